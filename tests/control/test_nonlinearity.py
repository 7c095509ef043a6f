import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from skfem import ElementTriP1, ElementTriP2
from skfem.models.poisson import laplace

from cases.exact import L_SHAPE
from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, ConvergenceError, EnrichmentWarning, enrich, reaction_diffusion

from .. import references
from ..helpers import METHODS
from .helpers import TRACKING, control_error, converges, taylor_order

CUBIC = TRACKING | {"nonlinearity": lambda x, y: 10 * y**3, "lower": 0, "upper": 20}


@pytest.mark.parametrize(
    ("element", "sizes", "order", "error"), [(ElementTriP1, (16, 32), 1.9, 1e-3), (ElementTriP2, (4, 8), 3.5, 3e-5)]
)
def test_the_semilinear_cost(element, sizes, order, error):
    def error_at(n):
        result = ControlProblem(enrich(l_shape(n), element()), **CUBIC).solve()
        assert result.iterations <= 6
        return result.cost - references.SEMILINEAR_COST

    converges(error_at, sizes, order, error)


@pytest.mark.parametrize(("element", "order", "error"), [(ElementTriP1, 1.9, 3e-3), (ElementTriP2, 2.8, 2e-5)])
def test_a_manufactured_solution(element, order, error):
    """The state is singular, and the adjoint is α times it. d depends on x too."""
    alpha = 1e-2
    y = L_SHAPE.value

    def reaction(x, y):
        return (3 + x[0]) * np.sinh(2 * y)

    def control(x):
        return np.maximum(-y(x), -0.3)

    data = {
        "source": lambda x: L_SHAPE.minus_laplacian(x) + reaction(x, y(x)) - control(x),
        "target": lambda x: y(x) - alpha * (L_SHAPE.minus_laplacian(x) + 2 * (3 + x[0]) * np.cosh(2 * y(x)) * y(x)),
    }

    def error_at(n):
        problem = ControlProblem(enrich(l_shape(n), element()), alpha=alpha, lower=-0.3, nonlinearity=reaction, **data)
        return control_error(problem.solve(), control)

    converges(error_at, (16, 32), order, error)


def test_the_adjoint_gives_the_reduced_gradient():
    order = taylor_order(enrich(l_shape(8)), **TRACKING, nonlinearity=CUBIC["nonlinearity"], boundary=0.3)
    assert order == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_d_is_a_reaction_term(method):
    basis = enrich(l_shape(8), method=method)
    by_operator = ControlProblem(basis, **TRACKING, upper=20, operator=reaction_diffusion(reaction=7)).solve()
    by_term = ControlProblem(basis, **TRACKING, upper=20, nonlinearity=lambda x, y: 7 * y).solve()
    assert by_term.cost == pytest.approx(by_operator.cost, rel=1e-8)


@pytest.mark.parametrize(
    ("reaction", "data"),
    [
        (lambda x, y: np.exp(y), {"source": 1e5}),  # an undamped first step would overflow
        (lambda x, y: 1e6 * y**5, {}),
        (lambda x, y: 50 * np.maximum(y - 0.3, 0), {}),
        (lambda x, y: 20 * np.log(y), {"boundary": 1, "source": -30}),  # undefined at zero
        (lambda x, y: 1e-7 * (y**4 - 300**4), {"boundary": 300, "target": 310, "upper": 500}),
        (lambda x, y: 30 * np.tanh(5 * y), {"alpha": 1e-5, "upper": 50}),  # its curvature is negative
    ],
    ids=["exp", "fifth", "kink", "log", "radiation", "saturating"],
)
@pytest.mark.slow
def test_hard_cold_starts(reaction, data):
    result = ControlProblem(enrich(l_shape(8)), **CUBIC | data | {"nonlinearity": reaction}).solve()
    assert result.history[-1].residual < 1e-7
    assert result.iterations < 30


def test_d_alone_may_hold_the_state():
    """With no Dirichlet facet, the constant y that minimises (y − 2)² + α y⁶ is the solution."""
    result = ControlProblem(enrich(square(4), dirichlet=[]), target=2, alpha=1 / 3, nonlinearity=lambda x, y: y**3)
    np.testing.assert_allclose(result.solve().state, 1, rtol=1e-7)


def test_units_do_not_matter():
    basis = enrich(l_shape(6))
    unit = 1e-9
    scaled = {"target": lambda x: unit * (1 + x[0] * x[1]), "nonlinearity": lambda x, y: 10 * y**3 / unit**2}
    result = ControlProblem(basis, **CUBIC | scaled | {"upper": 20 * unit}).solve()
    assert result.cost / unit**2 == pytest.approx(ControlProblem(basis, **CUBIC).solve().cost, rel=1e-8)


def test_a_users_solver_and_a_warm_start():
    problem = ControlProblem(enrich(l_shape(6)), **CUBIC)
    result = problem.solve(solver=spsolve)
    assert result.cost == pytest.approx(problem.solve().cost, rel=1e-9)
    assert problem.solve(start=result).iterations == 1


@pytest.mark.slow
def test_a_decreasing_d_is_reported():
    basis = enrich(l_shape(6))
    with pytest.warns(EnrichmentWarning, match="nonlinearity decreases"):
        ControlProblem(basis, **CUBIC | {"nonlinearity": lambda x, y: y**3 - y}).solve()
    with pytest.raises(ConvergenceError, match="nonlinearity decreases"):
        ControlProblem(basis, **CUBIC | {"nonlinearity": lambda x, y: -np.exp(y), "source": 50}).solve(
            max_iterations=20
        )


@pytest.mark.parametrize(
    ("reaction", "error", "message"),
    [
        (lambda x, y: y**1.5, ValueError, "NaN or infinite at x = .*y = -"),
        (lambda x, y: np.where(y < 0.5, y, np.nan), ValueError, r"NaN or infinite at x = .*y = 0\.5"),
        (lambda x, y: x * y, ValueError, "nonlinearity has shape"),
        (lambda y: y**3, TypeError, r"d\(x, y\)"),
        (lambda y, x: y**3, TypeError, r"d\(x, y\)"),
        (np.sinh, TypeError, r"d\(x, y\)"),
        (laplace, TypeError, r"d\(x, y\)"),
    ],
)
def test_a_bad_d_is_refused(reaction, error, message):
    with pytest.raises(error, match=message):
        ControlProblem(enrich(l_shape(6)), **CUBIC | {"nonlinearity": reaction}).solve()
