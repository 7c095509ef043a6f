"""Everything that a scikit-fem basis does."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from skfem import (
    Basis,
    BilinearForm,
    ElementTriP0,
    ElementTriP1,
    ElementTriP2,
    ElementTriP3,
    ElementTriP4,
    ElementVector,
    FacetBasis,
    Functional,
    LinearForm,
    MeshTri,
    asm,
    condense,
    enforce,
    solve,
)
from skfem.helpers import dot, jump
from skfem.models.poisson import laplace, mass, unit_load

from cases.exact import CRACKED_SQUARE, crack_function, crack_gradient
from cases.meshes import l_shape, square
from skfem_xfem import Crack, enrich, error_norms, reaction_diffusion, weighted_mass

from ..helpers import EDGE_CRACK, METHODS, jittered_square, last_order, poisson, slit_square


@pytest.fixture(params=METHODS)
def basis(request):
    mesh = square(15).with_defaults().with_subdomains({"west": lambda x: x[0] < 0.2})
    return enrich(mesh, cracks=[EDGE_CRACK], method=request.param)


def two_sided(x):
    return np.where(x[1] > 0, 1 + x[0], 3 * x[1] - 2)


@pytest.mark.parametrize(
    "element", [ElementTriP1(), ElementTriP2(), ElementTriP3(), ElementTriP4(), ElementVector(ElementTriP2())]
)
def test_without_singularities_it_is_the_stock_basis(element):
    mesh = jittered_square(4, np.random.default_rng(0)).with_defaults()
    ours, stock = enrich(mesh, element, method=None), Basis(mesh, element)
    y = np.random.default_rng(1).normal(size=stock.N)
    for a, b in ((ours, stock), (ours.boundary(), stock.boundary()), (ours.boundary("top"), stock.boundary("top"))):
        np.testing.assert_allclose(a.interpolate(y), b.interpolate(y), atol=1e-11)
        np.testing.assert_allclose(a.interpolate(y).grad, b.interpolate(y).grad, atol=1e-10)
        np.testing.assert_allclose(a.dx, b.dx)
        for name, value in b.default_parameters().items():
            np.testing.assert_allclose(a.default_parameters()[name], value, atol=1e-14)
    for name in ("doflocs", "nodal_dofs", "element_dofs"):
        np.testing.assert_allclose(getattr(ours, name), getattr(stock, name), atol=1e-15)
    for selection in (
        {},
        {"facets": "left"},
        {"facets": lambda x: x[0] < 0},
        {"elements": [1, 2]},
        {"nodes": np.array([3])},
    ):
        np.testing.assert_array_equal(ours.get_dofs(**selection).all(), stock.get_dofs(**selection).all())
    x = np.random.default_rng(2).uniform(-1, 1, (2, 20))
    np.testing.assert_allclose(ours.probes(x).toarray(), stock.probes(x).toarray(), atol=1e-12)


def test_stock_assembly_routes_agree(basis):
    matrix, load = laplace.assemble(basis), unit_load.assemble(basis)
    assert abs(asm(laplace, basis) - matrix).max() < 1e-12
    condensed = solve(*condense(matrix, load, D=basis.get_dofs()))
    np.testing.assert_allclose(solve(*enforce(matrix, load, D=basis.dirichlet_dofs)), condensed, atol=1e-8)
    assert Functional(lambda w: w.y).assemble(basis, y=condensed) == pytest.approx(load @ condensed)
    assert basis.zero_w().shape == basis.dx.shape == basis.interpolate(condensed).shape


def test_our_forms_equal_their_stock_versions(basis):
    form = reaction_diffusion(diffusion=lambda x: 2 + x[0], reaction=3)
    expected = BilinearForm(lambda u, v, w: (2 + w.x[0]) * dot(u.grad, v.grad) + 3 * u * v).assemble(basis)
    for matrix in (form.assemble(basis), asm(form, basis)):
        assert abs(matrix - expected).max() < 1e-11
    assert abs(weighted_mass().assemble(basis) - mass.assemble(basis)).max() < 1e-14
    assert weighted_mass(2).assemble(Basis(basis.mesh, ElementTriP1())).sum() == pytest.approx(8)


def test_get_dofs_by_name_and_function(basis):
    by_name = basis.get_dofs("left")
    np.testing.assert_array_equal(by_name, basis.get_dofs(lambda x: x[0] == -1))
    assert len(by_name) == len(by_name.nodal["u"]) == 16 + 2
    np.testing.assert_array_equal(basis.get_dofs({"left", "right", "top", "bottom"}), basis.dirichlet_dofs)
    assert len(basis.complement_dofs(basis.get_dofs())) == basis.N - len(basis.dirichlet_dofs)


def test_get_dofs_takes_the_enriched_functions_that_do_not_vanish():
    mesh = l_shape(8)
    for dirichlet, fixed in ((None, False), ([], True)):
        basis = enrich(mesh, dirichlet=dirichlet)
        assert (basis.N - 1 in basis.get_dofs().all()) == fixed


def test_boundary_values_differ_across_the_mouth(basis):
    edge = basis.boundary("left")
    trace = edge.interpolate(basis.boundary_values(two_sided))
    np.testing.assert_allclose(trace, two_sided(edge.global_coordinates()), atol=1e-10)
    projected = edge.interpolate(edge.project(two_sided))
    np.testing.assert_allclose(projected, trace, atol=1e-10)


def test_boundary_values_on_a_slit_and_only_on_the_boundary():
    basis = enrich(slit_square(8))
    values = basis.boundary_values(lambda x: np.sign(x[1]) * x[0])
    x = np.array([[0.5, 1], [0, 0]])
    np.testing.assert_allclose([basis.probes(x, side) @ values for side in (1, -1)], [[0.5, 1], [-0.5, -1]], atol=1e-10)
    cracked = enrich(square(7), cracks=[EDGE_CRACK])
    values = cracked.boundary_values(lambda x: 1.0 * (x[0] == -1))
    np.testing.assert_allclose(cracked.boundary(lambda x: x[0] == -1).interpolate(values), 1)


def test_project_and_evaluate(basis):
    y = basis.project(CRACKED_SQUARE.value)
    np.testing.assert_allclose(basis.project(basis.interpolate(y)), y, atol=1e-5)
    np.testing.assert_allclose(basis.project(lambda x: 2j * CRACKED_SQUARE.value(x), dtype=complex), 2j * y, atol=1e-8)
    x = np.asarray(basis.global_coordinates())
    np.testing.assert_allclose(basis.interpolator(y)(x), basis.interpolate(y), atol=1e-10)
    assert error_norms(basis, y, CRACKED_SQUARE.value).l2 < 8e-3
    point = np.array([0.03, 0.02])
    assert basis.point_source(point) @ y == pytest.approx(basis.interpolator(y)(point))
    mesh, values = basis.refinterp(y)
    centres = mesh.p[:, mesh.t].mean(axis=1)
    np.testing.assert_allclose(values[mesh.t].mean(axis=0), basis.interpolator(y)(centres), atol=0.01)


def test_probes_take_a_side(basis):
    y = basis.project(CRACKED_SQUARE.value)
    x = np.array([[-0.5, -0.25], [0, 0]])
    expected = np.sqrt(-x[0]) * (1 - x[0] ** 2)
    for side in (1, -1):
        np.testing.assert_allclose(basis.probes(x, side) @ y, side * expected, atol=0.02)
        np.testing.assert_allclose(basis.probes(x + np.array([[0], [side * 1e-12]])) @ y, basis.probes(x, side) @ y)
    reverse = enrich(basis.mesh, cracks=[Crack((0, 0), (-1, 0))])
    np.testing.assert_allclose(reverse.probes(x, 1) @ reverse.project(CRACKED_SQUARE.value), -expected, atol=0.02)


def test_probes_find_every_vertex_and_boundary_point_of_a_graded_mesh():
    mesh = l_shape(4)
    for _ in range(10):
        mesh = mesh.refined(np.flatnonzero((mesh.p[:, mesh.t] == 0).all(axis=0).any(axis=0)))
    mesh = MeshTri(np.array([[0.8, -0.6], [0.6, 0.8]]) @ mesh.p + 1e3, mesh.t)
    basis = enrich(mesh)
    ends = mesh.p[:, mesh.facets[:, mesh.boundary_facets()]]
    x = np.hstack([mesh.p, ends[:, 0] + (ends[:, 1] - ends[:, 0]) / 3])
    np.testing.assert_allclose(basis.probes(x) @ basis.project(lambda x: x[0] - 1e3), x[0] - 1e3, atol=1e-8)


def test_probing_many_points_takes_little_memory():
    basis = enrich(square(224), cracks=[EDGE_CRACK])
    tracemalloc.start()
    matrix = basis.probes(np.random.default_rng(0).uniform(-1, 1, (2, 100_000)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8
    np.testing.assert_allclose(matrix @ (np.arange(basis.N) < basis.N - 1), 1)


def test_subdomains(basis):
    west, east = basis.with_elements("west"), basis.with_elements(lambda x: x[0] >= 0.2)
    assert abs(laplace.assemble(west) + laplace.assemble(east) - laplace.assemble(basis)).max() < 1e-11
    for y in (west.project(lambda x: x[0]), basis.project(lambda x: x[0], elements="west")):
        assert error_norms(west, y, lambda x: x[0]).l2 < 1e-9
    np.testing.assert_array_equal(basis.get_dofs(elements="west"), np.unique(west.element_dofs))


def test_mixed_forms_with_a_plain_basis(basis):
    y, constants = basis.project(CRACKED_SQUARE.value), basis.with_element(ElementTriP0())
    integrals = mass.assemble(basis, constants) @ y
    np.testing.assert_allclose(integrals, np.bincount(basis.tind, Functional(lambda w: w.y).elemental(basis, y=y)))
    quadratic = basis.with_element(ElementTriP2())
    field = Basis(basis.mesh, ElementTriP2()).project(lambda x: x[0] * x[1])
    np.testing.assert_allclose(quadratic.interpolate(field), np.prod(basis.global_coordinates(), axis=0), atol=1e-12)
    assert quadratic.interpolator(field)(np.array([[0.3], [0.5]])) == pytest.approx(0.15)
    assert quadratic.zero_w().shape == basis.dx.shape
    gradient = basis.with_element(ElementVector(ElementTriP1())).project(
        basis.interpolate(basis.project(lambda x: x[0])).grad
    )
    np.testing.assert_allclose(gradient.reshape(-1, 2) - [1, 0], 0, atol=1e-7)
    with pytest.raises(ValueError, match="broadcast"):
        mass.assemble(basis, Basis(basis.mesh, ElementTriP0(), quadrature=basis.quadrature))


def test_neumann_and_robin_terms_give_the_order():
    errors = []
    for n in (19, 39):
        basis = enrich(square(n), cracks=[EDGE_CRACK], dirichlet=[])
        edge = basis.boundary()
        load = LinearForm(lambda v, w: (dot(crack_gradient(w.x), w.n) + crack_function(w.x)) * v).assemble(edge)
        y = solve(laplace.assemble(basis) + mass.assemble(edge), load)
        errors.append(error_norms(basis, y, crack_function).l2)
    assert errors[1] < 1e-4
    assert last_order((19, 39), errors) > 1.8


def test_a_jump_term_on_the_faces_gives_a_contact_resistance():
    mesh = square(5).with_defaults()
    basis = enrich(mesh, cracks=[Crack((-1, 0.1), (1, 0.1))], dirichlet=["top", "bottom"])
    faces = [basis.crack_faces(1), basis.crack_faces(-1)]
    contact = asm(BilinearForm(lambda u, v, w: 2 * np.prod(jump(w, u, v), axis=0)), faces, faces)
    y = solve(*condense(laplace.assemble(basis) + contact, x=basis.boundary_values(1, "top"), D=basis.dirichlet_dofs))
    np.testing.assert_allclose(faces[0].interpolate(y) - faces[1].interpolate(y), 0.5 / 2.5)
    np.testing.assert_allclose(faces[0].normals[1], -1)


def test_what_cannot_work_raises(basis):
    for call in (lambda: Basis(basis.mesh, basis.elem), lambda: FacetBasis(basis.mesh, basis.elem)):
        with pytest.raises(TypeError, match="EnrichedBasis"):
            call()
    with pytest.raises(NotImplementedError):
        basis.boundary().trace(basis.zeros(), lambda x: x[0])
    with pytest.raises(NotImplementedError):
        basis.with_elements("west").boundary()
    with pytest.raises(NotImplementedError, match="get_dofs"):
        enrich(square(7), ElementTriP2(), cracks=[Crack((-1, 0), (0, 0), faces="dirichlet")]).facet_dofs  # noqa: B018


def test_copies_and_pickles_are_whole(basis):
    energy = poisson(basis)[1]
    for other in (copy.deepcopy(basis), pickle.loads(pickle.dumps(basis))):
        assert poisson(other)[1] == pytest.approx(energy, rel=1e-12)


def test_bases_do_not_share_their_rule():
    enrich(square(2)).W[:] = 0
    assert enrich(square(2)).dx.sum() == pytest.approx(4)
