"""Programs written against release 0.1.0, with their right answers. They use public names only, and never change."""

import meshio
import numpy as np
import pytest
from scipy.sparse.linalg import eigsh
from skfem import (
    BilinearForm,
    ElementTriP0,
    ElementTriP1,
    ElementTriP2,
    ElementTriP4,
    ElementVector,
    Functional,
    LinearForm,
    MeshTri,
    asm,
    condense,
    solve,
)
from skfem.helpers import jump
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace, mass, unit_load

import skfem_xfem as xfem


def rectangle(x, y):
    return MeshTri.init_tensor(np.linspace(*x), np.linspace(*y)).with_defaults()


def l_shape(n):
    return rectangle((-1, 1, 2 * n + 1), (-1, 1, 2 * n + 1)).remove_elements(lambda x: (x[0] > 0) & (x[1] < 0))


@pytest.mark.parametrize(("method", "added"), [("stable", 2), ("cutoff", 2), ("fixed_area", 157)])
def test_energy_of_the_l_shape(method, added):
    mesh = l_shape(16)
    basis = xfem.enrich(mesh, ElementTriP2(), method=method)
    load = unit_load.assemble(basis)
    matrix = xfem.reaction_diffusion().assemble(basis)
    y = solve(*condense(matrix, load, D=basis.dirichlet_dofs), solver=xfem.solver_enriched(rtol=1e-9))
    assert mesh.nvertices + mesh.nfacets + added == basis.N
    assert load @ y == pytest.approx(0.2140758, rel=3e-5)
    (corner,) = basis.singularities
    assert isinstance(corner, xfem.Corner)
    assert (corner.exponent, corner.angle, corner.dirichlet) == (2 / 3, 1.5 * np.pi, (True, True))


def test_first_eigenvalue_of_the_l_shape():
    basis = xfem.enrich(l_shape(4), ElementTriP4())
    A, M = condense(laplace.assemble(basis), xfem.weighted_mass().assemble(basis), D=basis.get_dofs(), expand=False)
    assert eigsh(A, 1, M, sigma=0)[0][0] == pytest.approx(9.639723844021941, rel=1e-7)


def test_the_motz_coefficient():
    mesh = rectangle((-1, 1, 33), (0, 1, 17))
    basis = xfem.enrich(mesh, ElementTriP2(), dirichlet=["right", lambda x: (x[1] == 0) & (x[0] < 0)])
    y = solve(*condense(laplace.assemble(basis), x=basis.boundary_values(500, "right"), D=basis.dirichlet_dofs))
    assert xfem.intensity_factors(basis, y, 0, flux=0) == pytest.approx([401.16245374523], rel=1e-6)


def test_an_element_made_by_hand():
    mesh, crack = rectangle((-1, 1, 33), (-1, 1, 33)), xfem.Crack((-0.4, -0.1), (0.3, 0.25), faces="dirichlet")
    first, second = xfem.find_corners(mesh, None, cracks=[crack], threshold=25, degree=2)
    parts = xfem.Heaviside(crack), xfem.Stable(first, 0.5), xfem.FixedArea(second, radius=0.3)
    basis = xfem.EnrichedBasis(mesh, xfem.ElementEnriched(ElementTriP2(), *parts), dirichlet=None, intorder=5)
    load = LinearForm(lambda v, w: (1 + 4 * w.x[1] - 3 * w.x[0]) * v).assemble(basis)
    y = solve(*condense(laplace.assemble(basis), load, D=basis.dirichlet_dofs))
    assert load @ y == pytest.approx(1.684134, rel=5e-5)


def test_a_contact_resistance_with_probes_and_cell_values(tmp_path):
    mesh, crack = rectangle((-1, 1, 6), (-1, 1, 6)), xfem.Crack((-1, 0.1), (1, 0.1))
    basis = xfem.enrich(mesh, cracks=crack, dirichlet=["top", "bottom"])
    faces = [basis.crack_faces(1, crack), basis.crack_faces(-1, crack)]
    contact = asm(BilinearForm(lambda u, v, w: 2 * np.prod(jump(w, u, v), axis=0)), faces, faces)
    y = solve(*condense(laplace.assemble(basis) + contact, x=basis.boundary_values(1, "top"), D=basis.dirichlet_dofs))
    on_crack = np.array([[0.3], [0.1]])
    assert basis.probes(on_crack, side=1) @ y == pytest.approx(0.64)
    assert basis.interpolator(y, side=-1)(on_crack) == pytest.approx(0.44)
    by_cell = np.bincount(basis.tind, Functional(lambda w: w.y).elemental(basis, y=y))
    np.testing.assert_allclose(mass.assemble(basis, basis.with_element(ElementTriP0())) @ y, by_cell)
    xfem.export_vtu(tmp_path / "y.vtu", basis, {"y": y}, nrefs=1)
    file = meshio.read(tmp_path / "y.vtu")
    assert np.ptp(file.point_data["y"]) == pytest.approx(1)
    assert set(file.cell_data["cell"][0]) == set(range(mesh.nelements))


def test_a_boundary_layer_of_the_users_own():
    eps = 0.005
    layer = xfem.EnrichmentFunction(lambda x: 1 - np.exp(-x[0] / eps), lambda x: [np.exp(-x[0] / eps) / eps, 0])
    added = xfem.FixedArea(layer, nodes=lambda x: x[0] < 0.2)
    basis = xfem.enrich(rectangle((0, 1, 9), (0, 1, 9)), dirichlet="left", enrichments=[added])
    matrix = xfem.reaction_diffusion(diffusion=eps**2, reaction=1).assemble(basis)
    y = solve(*condense(matrix, unit_load.assemble(basis), D=basis.dirichlet_dofs))
    l2, h1 = xfem.error_norms(basis, y, layer.value, layer.gradient, relative=True)
    assert max(l2, h1) < 1e-4


def test_an_edge_crack_in_tension():
    mesh = rectangle((0, 1, 32), (-1.5, 1.5, 94))
    basis = xfem.enrich(mesh, ElementVector(ElementTriP1()), cracks=[xfem.Crack((0, 0), (0.5, 0))], dirichlet=[])
    load, foot = LinearForm(lambda v, w: v[1]).assemble(basis.boundary("top")), basis.get_dofs("bottom")
    matrix = linear_elasticity(*lame_parameters(7.0, 0.3)).assemble(basis)
    u = solve(*condense(matrix, load, D=np.append(foot.all("u^2"), foot.nodal["u^1"][0])))
    ((opening, sliding),) = xfem.stress_intensity_factors(basis, u, young=7.0, poisson=0.3, plane="strain")
    assert opening == pytest.approx(2.8245 * np.sqrt(np.pi / 2), rel=0.01)
    assert abs(sliding) < 2e-3 * opening
    np.testing.assert_array_equal(basis.split(u)[1][0], u[1::2])


def test_constrained_control():
    data = {"target": lambda x: 1 + x[0] * x[1], "alpha": 1e-3, "lower": 0, "upper": 12}
    problem = xfem.ControlProblem(xfem.enrich(l_shape(16), ElementTriP2()), **data)
    result = problem.solve(tol=1e-8)
    assert result.cost == pytest.approx(0.781168, rel=1e-3)
    assert result.control(np.array([[0.5], [0.5]])) == 12
    assert result.history[-1].residual < 1e-8
    with pytest.raises(xfem.ConvergenceError) as caught:
        problem.solve(alpha=1e-6, start=result, max_iterations=1)
    assert caught.value.result.iterations == len(caught.value.history) == 1
