"""Taylor–Hood elements against closed forms and reference values."""

import numpy as np
import pytest
from scipy.optimize import newton
from skfem import BilinearForm, LinearForm
from skfem.helpers import ddot, div, dot, grad, sym_grad

from cases.benchmarks.stokes import force
from cases.flows import TRIANGLE_PAIR, stokes
from cases.inf_sup import inf_sup_constant, shifted_crack
from cases.meshes import bend, curved, l_shape, square
from skfem_xfem import Crack, assemble, enrich, error_norms

from ..helpers import last_order
from ..references import STOKES_L_ENERGY
from .helpers import L_SHAPES, SQUARES, FlowPastPlate, solid, solved


def work_of_force(basis, form):
    load = assemble(force, basis)
    return load @ solved(basis, form, load)


@pytest.mark.parametrize("cells", L_SHAPES)
def test_the_l_shape_has_the_order_of_a_smooth_flow(cells):
    make_mesh, element = L_SHAPES[cells]
    errors = [work_of_force(enrich(make_mesh(n), element, form=stokes), stokes) - STOKES_L_ENERGY for n in (8, 16)]
    assert last_order((8, 16), errors) > 3.4
    assert abs(errors[-1]) < 5e-7


@pytest.mark.parametrize("method", ["cutoff", "fixed_area"])
def test_the_papers_methods_serve_the_velocity_too(method):
    basis = enrich(l_shape(8), TRIANGLE_PAIR, form=stokes, method=method)
    assert work_of_force(basis, stokes) == pytest.approx(STOKES_L_ENERGY, rel=2e-3)  # plain elements: 2e-2


def test_the_exponents_of_a_no_slip_corner_have_ten_digits():
    (corner,) = enrich(l_shape(4), TRIANGLE_PAIR, form=stokes).singularities
    angle = 1.5 * np.pi
    for exponent, sign in zip(corner.exponents, (1, -1, 1, 1), strict=True):
        root = newton(lambda s, sign=sign: np.sin(s * angle) + sign * s * np.sin(angle), exponent + 1e-3, tol=1e-14)
        assert abs(exponent - root) < 1e-11
    assert corner.exponents[:3] == pytest.approx((0.544483736782, 0.908529189846, 1.629257377 + 0.231250547j))


@pytest.mark.parametrize(
    ("form", "other_side", "exponent"),
    [
        (solid(), "free", 0.5),  # stick-slip
        (stokes, "free", 0.5 + 1j * np.log(3) / (2 * np.pi)),  # the do-nothing condition
        (stokes, "roller", 0.5),
        (solid(0.3), "free", 0.5 + 1j * np.log(3 - 4 * 0.3) / (2 * np.pi)),
    ],
)
def test_the_exponents_where_no_slip_ends_on_a_straight_side(form, other_side, exponent):
    mesh = square(8)
    rest = mesh.facets_satisfying(lambda x: (x[1] == -1) & (x[0] > 0))
    walls = np.setdiff1d(mesh.boundary_facets(), rest)
    basis = enrich(mesh, TRIANGLE_PAIR, form=form, dirichlet=walls, rollers=rest if other_side == "roller" else None)
    (change,) = [each for each in basis.singularities if np.allclose(each.point, (0, -1))]
    assert abs(change.exponent - exponent) < 1e-10


def test_signs_factors_and_units_of_the_form_change_nothing():
    @BilinearForm
    def honey(u, p, v, q, w):
        return 1e4 * ddot(grad(u), grad(v)) + 1e-3 * p * div(v) - 7e6 * q * div(u)

    basis = enrich(l_shape(4), TRIANGLE_PAIR, form=honey)
    expected = work_of_force(enrich(l_shape(4), TRIANGLE_PAIR, form=stokes), stokes)
    assert 1e4 * work_of_force(basis, honey) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("cells", SQUARES)
def test_flow_past_a_baffle_that_the_mesh_does_not_know(cells, seed):
    random = np.random.default_rng(seed)
    exact = FlowPastPlate(random.uniform(-0.2, 0.2, 2), random.uniform(-0.4, 0.4))
    make_mesh, element = SQUARES[cells]
    errors = []
    for n in (8, 24):
        basis = enrich(make_mesh(n), element, form=stokes, cracks=exact.baffle)
        (u, velocity), (p, pressure) = basis.split(solved(basis, stokes, x=basis.boundary_values(exact.velocity)))
        mean = (exact.pressure(np.asarray(pressure.global_coordinates())) * pressure.dx).sum() / 4
        velocity_error = error_norms(velocity, u, exact.velocity, relative=True).l2
        pressure_error = error_norms(pressure, p, lambda x, mean=mean: exact.pressure(x) - mean, relative=True).l2
        errors.append((velocity_error, pressure_error))
    velocity_order, pressure_order = last_order((8, 24), errors)
    assert velocity_order > 2.7
    assert pressure_order > 1.8
    assert (np.array(errors[-1]) < (3e-5, 1e-3)).all()


@BilinearForm
def brinkman(u, p, v, q, w):
    return stokes.form(u, p, v, q, w) + 30 * dot(u, v)


@BilinearForm
def thickening(u, p, v, q, w):
    return np.exp(w.x[0] + w.x[1] / 2) * ddot(sym_grad(u), sym_grad(v)) - p * div(v) - q * div(u)


VARIETY = {
    "brinkman": lambda n: (enrich(l_shape(n), TRIANGLE_PAIR, form=brinkman), brinkman),
    "varying": lambda n: (enrich(l_shape(n), TRIANGLE_PAIR, form=thickening), thickening),
    "two materials": lambda n: (
        enrich(l_shape(n), TRIANGLE_PAIR, form=(form := solid(young=lambda x: 1 + 9 * (x[1] > 0)))),
        form,
    ),
    "free crack": lambda n: (
        enrich(square(2 * n + 1), TRIANGLE_PAIR, form=solid(0.499), cracks=Crack((-0.45, -0.2), (0.4, 0.2))),
        solid(0.499),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VARIETY)
def test_other_forms_and_shapes_keep_their_order(name):
    """Plain elements have an order near 1."""
    energies = np.array([work_of_force(*VARIETY[name](n)) for n in (5, 10, 20)])
    assert last_order((5, 10), np.diff(energies)) > 3.0
    assert energies[1] == pytest.approx(energies[2], rel=1e-3)


def test_curved_cells():
    coarse, fine = (
        work_of_force(enrich(curved(l_shape(n), bend), TRIANGLE_PAIR, form=stokes), stokes) for n in (5, 10)
    )
    assert coarse == pytest.approx(fine, rel=1e-3)  # plain elements: 2e-2


@pytest.mark.parametrize("cells", SQUARES)
def test_the_pressure_jumps_between_two_fluids(cells):
    """In the flow (x₁, −x₂), the normal stress −2μ − p is continuous only if it does."""
    make_mesh, element = SQUARES[cells]
    form = solid(young=lambda x: 3 + 12 * (x[1] > 0))
    basis = enrich(make_mesh(6), element, form=form)
    flow = solved(basis, form, x=basis.boundary_values(lambda x: [x[0], -x[1]]))
    above, below = basis.interpolator(flow)(np.array([[0.3, 0.3], [0.01, -0.01]])).T
    assert above == pytest.approx([0.3, -0.01, -4], abs=1e-5)
    assert below == pytest.approx([0.3, 0.01, 4], abs=1e-5)


def test_a_baffle_from_wall_to_wall_parts_two_pressures():
    basis = enrich(square(7), TRIANGLE_PAIR, form=stokes, cracks=Crack((-1, 0.1), (1, 0.1), faces="dirichlet"))
    flow = solved(basis, stokes, assemble(LinearForm(lambda v, q, w: -v[1]), basis))
    # At rest, and each side has the mean pressure zero.
    expected = [[0, 0], [0, 0], [0.55 - 0.2, -0.45 - 0]]
    np.testing.assert_allclose(basis.interpolator(flow)(np.array([[0, 0], [0.2, 0]])), expected, atol=1e-9)


def test_a_mode_without_a_pressure_gets_no_pressure_dof():
    """Between two rollers, one of each pair of modes is a potential flow."""
    mesh = l_shape(4)
    at_corner = mesh.facets_satisfying(lambda x: x[0] * x[1] == 0, boundaries_only=True)
    basis = enrich(mesh, TRIANGLE_PAIR, form=stokes, rollers=at_corner)
    _, pressure = basis.split_bases()
    assert len(basis.singularities[0].exponents) == 4
    assert mesh.nvertices + 2 == pressure.N


def test_the_inf_sup_constant_does_not_fall_under_refinement():
    constants = [inf_sup_constant(enrich(l_shape(n), TRIANGLE_PAIR, form=stokes)) for n in (4, 8)]
    assert min(constants) > 0.25
    assert constants[1] > 0.99 * constants[0]


@pytest.mark.parametrize("shift", [1e-5, 0.03, 0.5])
@pytest.mark.parametrize("faces", ["dirichlet", "neumann"])
def test_the_inf_sup_constant_does_not_depend_on_the_cut(faces, shift):
    basis = enrich(square(12), TRIANGLE_PAIR, form=stokes, cracks=shifted_crack(12, shift, faces))
    assert inf_sup_constant(basis) > 0.18
