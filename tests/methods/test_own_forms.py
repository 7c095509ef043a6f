"""Orders, conformity and invariance of the spaces that a form's own modes make."""

import numpy as np
import pytest
from skfem import (
    BilinearForm,
    ElementTriP1,
    ElementTriP2,
    ElementTriP4,
    ElementVector,
    Functional,
    LinearForm,
    MeshTri,
    condense,
    solve,
)
from skfem.helpers import dot
from skfem.models.poisson import unit_load

from cases.meshes import l_shape, square
from skfem_xfem import Crack, assemble, enrich, error_norms

from .. import references
from ..helpers import (
    EDGE_CRACK,
    METHODS,
    VECTOR_P1,
    VECTOR_P2,
    bent,
    conduction,
    elasticity,
    energy,
    last_order,
    may_be_coarse,
    tilted_load,
    turn,
)

ANISOTROPY = np.array([[10, 3], [3, 1.5]])


def quadrants(x):
    return np.where(x[1] > 0, np.where(x[0] > 0, 10, 2), np.where(x[0] > 0, 1, 20))


def anisotropic_l(n, element):
    form = conduction(ANISOTROPY)
    return 1 - energy(enrich(l_shape(n), element(), form=form), form, lambda v, w: v) / references.ANISOTROPIC_L_ENERGY


def four_materials(n, element):
    form = conduction(quadrants)
    return 1 - energy(enrich(square(2 * n), element(), form=form), form, tilted_load) / references.FOUR_MATERIALS_ENERGY


def elastic_l(n, element):
    basis = enrich(l_shape(n), ElementVector(element()), dirichlet=lambda x: x[1] == -1, form=elasticity())
    return 1 - energy(basis, elasticity(), lambda v, w: -v[1]) / references.ELASTIC_L_ENERGY


@pytest.mark.parametrize("error", [anisotropic_l, four_materials, elastic_l])
@pytest.mark.parametrize(
    ("element", "sizes", "order", "bound"), [(ElementTriP1, (16, 32), 1.85, 3e-3), (ElementTriP2, (8, 16), 3.5, 4e-5)]
)
def test_energy_order(error, element, sizes, order, bound):
    errors = [error(n, element) for n in sizes]
    assert 0 < errors[1] < bound
    assert last_order(sizes, errors) > order


def test_a_scalar_keeps_wide_supports_for_its_later_modes():
    basis = enrich(l_shape(16), ElementTriP2(), form=conduction(ANISOTROPY))
    widest = enrich(basis.mesh, ElementTriP2(), form=conduction(ANISOTROPY), radius=1.0)
    supports = [np.isin(each.element_dofs, each.N - 1).any(axis=0) @ each.dx.sum(axis=1) for each in (basis, widest)]
    assert supports[0] == pytest.approx(supports[1])


VARYING = conduction(lambda x: np.multiply.outer(ANISOTROPY, np.exp(x[0] + 2 * x[1])))
LOWER_TERMS = {
    "varying": BilinearForm(lambda u, v, w: VARYING.form(u, v, w) + 5 * u * v),
    "convection": BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + (6 * u.grad[0] - 4 * u.grad[1]) * v),
}


@pytest.mark.parametrize("form", LOWER_TERMS.values(), ids=LOWER_TERMS)
def test_varying_coefficients_and_convection_keep_the_order_of_p2(form):
    """Both bring a term in r^(λ+1). Without it, the order at a crack's tip would be 3."""
    loads_work = []
    for n in (16, 32, 64):
        basis = enrich(square(n), ElementTriP2(), cracks=Crack((-1, 0), (0, 0), faces="dirichlet"), form=form)
        load = unit_load.assemble(basis)
        loads_work.append(load @ solve(*condense(assemble(form, basis), load, D=basis.dirichlet_dofs)))
    assert last_order((16, 32), np.diff(loads_work)) > 3.5


@may_be_coarse
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("element", [ElementTriP1(), ElementTriP2(), VECTOR_P1, VECTOR_P2], ids=["1", "2", "v1", "v2"])
@pytest.mark.parametrize("is_bent", [False, True])
def test_every_function_conforms(is_bent, element, method):
    """Gauss's theorem holds only for a function that does not jump at an interface, also where a crack crosses one."""
    mesh = square(12)
    materials = {"k": quadrants(mesh.p[:, mesh.t].mean(axis=1))}
    wall = mesh.facets_satisfying(lambda x: (x[0] == -1) | (x[1] == 1) & (x[0] < 0.5))
    unit = elasticity() if isinstance(element, ElementVector) else conduction(ANISOTROPY / 10 + np.eye(2))
    form = BilinearForm(lambda u, v, w: w.k * unit.form(u, v, w))
    crack = Crack((0.4, -0.45), (0.72, 0.5))
    options = {"cracks": crack, "dirichlet": wall, "form": form, "parameters": materials, "method": method}
    basis = enrich(bent(mesh) if is_bent else mesh, element, **options)

    def mixed(field):
        return field[0] - 0.7 * field[1] if isinstance(element, ElementVector) else field

    inside = LinearForm(lambda v, w: mixed(v.grad)[0] + 2 * mixed(v.grad)[1]).assemble(basis)
    flux = LinearForm(lambda v, w: mixed(v) * (w.n[0] + 2 * w.n[1]))
    around = sum(flux.assemble(each) for each in (basis.boundary(), basis.crack_faces(1), basis.crack_faces(-1)))
    np.testing.assert_allclose(inside, around, atol=5e-5)
    y = np.random.default_rng(0).normal(size=basis.N)
    y[basis.dirichlet_dofs] = 0
    assert np.abs(basis.boundary(wall).interpolate(y)).max() < 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_results_do_not_depend_on_motion_scale_numbering_or_units(seed):
    rng = np.random.default_rng(seed)
    mesh = l_shape(8)
    young = np.where(mesh.p[0, mesh.t].mean(axis=0) > 0, 5.0, 1.0)
    fibre, points = np.array([0.8, 0.6]), np.array([[-1, -0.3], [-0.45, 0.2]])

    def compliance(matrix, shift, units, number, order):
        scale = np.sqrt(abs(np.linalg.det(matrix)))
        along, down = matrix @ fibre / scale, matrix @ [0, -1] / scale

        def fibre_strain(u):
            return np.einsum("i,ij...,j", along, u.grad, along)

        form = BilinearForm(lambda u, v, w: w.E * (elasticity().form(u, v, w) + 4 * fibre_strain(u) * fibre_strain(v)))
        moved = MeshTri((matrix @ mesh.p + shift[:, None])[:, np.argsort(number)], number[mesh.t][:, order])
        basis = enrich(
            moved,
            VECTOR_P1,
            cracks=Crack(*points @ matrix.T + shift),
            dirichlet=lambda x: np.linalg.solve(matrix, x - shift[:, None])[1] < -0.999,
            form=form,
            parameters={"E": units * young[order]},
        )
        work = energy(basis, form, lambda v, w: dot(down[:, None, None], v)) * units / scale**4
        return [work, *sorted(np.real(point.exponent) for point in basis.singularities)]

    scale, units = ((1e-6, 1e11), (1e6, 1e-9), (1, 1), (1e3, 2e5))[seed]
    matrix = scale * turn(rng.uniform(0, 6)) * [1, (-1) ** seed]
    moved = compliance(matrix, 100 * scale * rng.normal(size=2), units, *map(rng.permutation, (225, mesh.nelements)))
    assert moved == pytest.approx(compliance(np.eye(2), np.zeros(2), 1, np.arange(225), np.arange(384)), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_mode_with_two_components_splits_projects_and_probes(method):
    basis = enrich(
        square(11).with_defaults(), VECTOR_P1, cracks=EDGE_CRACK, dirichlet=[], form=elasticity(), method=method
    )
    u, x = np.random.default_rng(0).normal(size=basis.N), np.array([[0.03, -0.5, -0.5], [0.02, 0.1, -0.1]])
    for component, (part, scalar) in enumerate(basis.split(u)):
        np.testing.assert_allclose(scalar.interpolator(part)(x), basis.interpolator(u)(x)[component])
        expected = Functional(lambda w, n=component: w.u.grad[n, 0]).assemble(basis, u=u)
        assert Functional(lambda w: w.u.grad[0]).assemble(scalar, u=part) == pytest.approx(expected)
    assert error_norms(basis, basis.project(basis.interpolate(u)) - u, 0).l2 < 1e-8


@pytest.mark.parametrize("form", [None, elasticity()])
def test_rollers_fix_the_normal_component_and_leave_the_tip_free(form):
    mesh = MeshTri.init_tensor(np.linspace(-1, 1, 9), np.linspace(0, 1, 5)).with_defaults()
    rollers = ["right", lambda x: (x[1] == 0) & (x[0] > 0)]
    basis = enrich(mesh, VECTOR_P1, dirichlet=[], rollers=rollers, form=form)
    expected = np.union1d(basis.nodal_dofs[0, mesh.p[0] == 1], basis.nodal_dofs[1, (mesh.p[1] == 0) & (mesh.p[0] >= 0)])
    np.testing.assert_array_equal(basis.dirichlet_dofs, expected)
    assert [(*tip.point, tip.exponent) for tip in basis.singularities] == [(0, 0, pytest.approx(0.5))]


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_p4_gives_the_elastic_l_shapes_energy_to_six_digits_on_a_coarse_mesh():
    basis = enrich(l_shape(3), ElementVector(ElementTriP4()), dirichlet=lambda x: x[1] == -1, form=elasticity())
    assert energy(basis, elasticity(), lambda v, w: -v[1]) == pytest.approx(references.ELASTIC_L_ENERGY, rel=1e-6)
