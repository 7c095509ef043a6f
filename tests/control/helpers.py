import numpy as np
from skfem.models.poisson import mass

from skfem_xfem import ControlProblem, enrich, error_norms

from ..helpers import last_order

TRACKING = {"target": lambda x: 1 + x[0] * x[1], "alpha": 1e-3}


def left(x):
    return x[0] == -1


def enrich_with_natural(natural, mesh, *element, **options):
    """The other boundary facets are Dirichlet."""
    return enrich(
        mesh, *element, dirichlet=np.setdiff1d(mesh.boundary_facets(), mesh.facets_satisfying(natural)), **options
    )


def taylor_order(basis, cost=lambda result: result.cost, solve_options=None, **data):
    """The order of j(u + t v) − j(u) − t ∫ (α u + p) v in t, which is 2 only if that is the reduced cost's gradient.

    Equal bounds prescribe the control.
    """
    control = basis.project(lambda x: 8 + 5 * np.sin(2 * x[0] + x[1]))
    direction = basis.project(lambda x: 4 * np.cos(3 * x[1]) + 6 * x[0])

    def solved(u):
        return ControlProblem(basis, lower=u, upper=u, **data).solve(tol=1e-10, **solve_options or {})

    result = solved(control)
    slope = (data["alpha"] * control + result.adjoint) @ mass.assemble(basis) @ direction
    remainders = [cost(solved(control + t * direction)) - cost(result) - t * slope for t in (2e-3, 1e-3)]
    assert abs(remainders[1]) < 1e-2 * abs(1e-3 * slope)
    return np.log2(remainders[0] / remainders[1])


def control_error(result, exact):
    return error_norms(result.basis, result.control, exact, relative=True).l2


def converges(error_at, sizes, order, last_error):
    errors = [error_at(n) for n in sizes]
    assert last_order(sizes, errors) > order, errors
    assert abs(errors[-1]) < last_error, errors
