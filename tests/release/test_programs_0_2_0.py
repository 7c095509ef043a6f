"""Programs written against release 0.2.0, with their right answers. They use public names only, and never change."""

import numpy as np
import pytest
from skfem import (
    BilinearForm,
    ElementQuad2,
    ElementTriP2,
    ElementVector,
    LinearForm,
    MeshQuad,
    MeshTri,
    MeshTri2,
    condense,
    solve,
)
from skfem.helpers import dot, grad
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace, unit_load

import skfem_xfem as xfem


def l_shape(n):
    grid = np.linspace(-1, 1, 2 * n + 1)
    return MeshTri.init_tensor(grid, grid).remove_elements(lambda x: (x[0] > 0) & (x[1] < 0))


def energy(basis, form, load):
    b = xfem.assemble(load, basis)
    return b @ solve(
        *condense(xfem.assemble(form, basis), b, D=basis.dirichlet_dofs), solver=xfem.solver_enriched(basis)
    )


def test_four_materials_by_cell():
    mesh = MeshTri.init_tensor(*[np.linspace(-1, 1, 25)] * 2)
    x, y = mesh.p[:, mesh.t].mean(axis=1)
    conductivity = np.where(y > 0, np.where(x > 0, 10, 2), np.where(x > 0, 1, 20))
    form = BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v)))
    basis = xfem.enrich(mesh, ElementTriP2(), form=form, parameters={"k": conductivity})
    assert energy(basis, form, LinearForm(lambda v, w: (1 + 4 * w.x[1] - 3 * w.x[0]) * v)) == pytest.approx(
        0.746023, rel=2e-4
    )
    assert len(basis.singularities[0].exponents) >= 1


def test_curved_cells():
    flat = MeshTri2.from_mesh(l_shape(8))
    mesh = MeshTri2(flat.p + flat.p[::-1] ** 2 / 4, flat.t)
    assert energy(xfem.enrich(mesh, ElementTriP2()), laplace, unit_load) == pytest.approx(0.20248573, rel=2e-4)


def test_an_edge_crack_on_quadrilaterals_and_its_growth():
    mesh = MeshQuad.init_tensor(np.linspace(0, 1, 12), np.linspace(-3, 3, 50)).with_defaults()
    form, element = linear_elasticity(*lame_parameters(1.0, 0.3)), ElementVector(ElementQuad2())
    options = {"cracks": [xfem.Crack((0, 0), (0.5, 0))], "dirichlet": [], "rollers": "bottom", "form": form}
    basis = xfem.enrich(xfem.refine_mesh(xfem.enrich(mesh, element, **options), cells=3), element, **options)
    fixed = np.append(basis.dirichlet_dofs, basis.get_dofs("bottom").nodal["u^1"][0])
    load = xfem.assemble(LinearForm(lambda v, w: w.tension * v[1]), basis.boundary("top"), tension=1.0)
    u = solve(*condense(xfem.assemble(form, basis), load, D=fixed), solver=xfem.solver_enriched(basis=basis, D=fixed))

    factors, errors = xfem.stress_intensity_factors(basis, u, return_error=True)
    assert factors[0, 0] == pytest.approx(2.8245 * np.sqrt(np.pi / 2), rel=2e-3)
    assert errors.max() < 0.02
    assert xfem.energy_release_rates(basis, u) == pytest.approx(0.91 * factors[0, 0] ** 2, rel=1e-4)
    assert xfem.t_stresses(basis, u) == pytest.approx(-0.422, abs=0.01)
    np.testing.assert_allclose(xfem.advance_cracks(basis, factors, 0.1)[0].points[-1], (0.6, 0), atol=1e-3)


def test_sparse_and_boundary_control():
    def target(x):
        return np.sin(3 * x[0]) + x[1]

    def at_the_origin(x):
        return (x[0] == 0) & (x[1] < 0) | (x[1] == 0) & (x[0] > 0)

    mesh = l_shape(12)
    upper = np.full(mesh.nelements, 12.0)
    sparse = xfem.ControlProblem(
        xfem.enrich(mesh, ElementTriP2()), target=target, alpha=1e-3, sparsity=5e-3, lower=-10, upper=upper
    )
    assert sparse.solve().cost == pytest.approx(0.855427, rel=2e-4)
    basis = xfem.enrich(mesh, ElementTriP2(), dirichlet=lambda x: x[0] == -1)
    flux = xfem.ControlProblem(basis, target=target, alpha=0.1, lower=-0.3, upper=0.5, control_boundary=at_the_origin)
    assert flux.solve().cost == pytest.approx(1.2202226, rel=2e-5)
