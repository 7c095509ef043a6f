"""Closing cracks against closed forms, and against the conditions of contact themselves."""

import numpy as np
import pytest
from skfem import (
    BilinearForm,
    ElementQuad2,
    ElementTriP3,
    ElementVector,
    LinearForm,
    MeshQuad,
    MeshTri,
    condense,
    solve,
)
from skfem.helpers import ddot, dot, mul, sym_grad

from cases.benchmarks.closing import solve_random
from cases.benchmarks.estimates import pins
from cases.flows import TRIANGLE_PAIR
from cases.meshes import square
from skfem_xfem import (
    ConvergenceError,
    Crack,
    EnrichmentWarning,
    assemble,
    energy_release_rates,
    enrich,
    solve_contact,
    stress_field,
    stress_intensity_factors,
)

from ..helpers import VECTOR_P1, VECTOR_P2, elasticity, even_plate, slit_square
from ..mixed.helpers import solid

FORM = elasticity()
UNIT = np.sqrt(np.pi)  # σ√(πa)
BENDING_K = (2 / 3) ** 1.5 * UNIT


def remote(basis, stress):
    """The load of a stress field that is in balance."""
    return LinearForm(lambda v, *rest: dot(mul(np.array(stress(rest[-1].x)), rest[-1].n), v)).assemble(basis.boundary())


def bending(x):
    return [[0 * x[0], 0 * x[0]], [0 * x[0], x[0]]]


def compression(x):
    return [[0 * x[0], 0 * x[0]], [0 * x[0], -1 + 0 * x[0]]]


def slanted(degrees):
    """Of half length 1, at this angle to the x₂ axis."""
    half = np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    return Crack(-half, half)


def in_plate(crack, stress, friction=0, element=VECTOR_P2, size=0.125, form=FORM):
    mesh = even_plate(size)
    if element.refdom.nnodes == 4:
        mesh = MeshQuad.init_tensor(*[np.unique(mesh.p[0])] * 2)
    basis = enrich(mesh, element, cracks=crack, dirichlet=[], form=form)
    x, y = mesh.p
    held = [*basis.nodal_dofs[:2, np.argmax(x - y)], basis.nodal_dofs[0, np.argmax(x + y)]]
    return basis, solve_contact(basis, assemble(form, basis), remote(basis, stress), D=held, friction=friction)


def test_a_crack_in_bending_closes_over_a_third_of_its_length():
    basis, result = in_plate(Crack((-1, 0), (1, 0)), bending)
    assert stress_intensity_factors(basis, result)[:, 0] == pytest.approx([0, BENDING_K], abs=2e-3 * UNIT)
    (along,) = result.cracks
    x = along.points[0]
    assert x[along.pressure > 0].max() == pytest.approx(-1 / 3, abs=0.125)
    # Beyond the tip of the open part, which runs from −1/3 to 1, the faces bear the stress ahead of a crack.
    closed = x < -0.5
    exact = np.sqrt((x[closed] + 1 / 3) / (x[closed] - 1)) * (2 / 3 - x[closed])
    np.testing.assert_allclose(along.pressure[closed], exact, atol=0.03)
    assert (np.diff(along.pressure) < 1e-3).all()  # it does not oscillate
    assert along.opening.min() > -3e-3 * along.opening.max()
    assert along.distance[-1] == pytest.approx(2)


@pytest.mark.parametrize(("degrees", "friction"), [(45, 0.3), (30, 0), (60, 0.4), (60, 0.7)])
def test_a_slanted_crack_in_compression_slides_or_sticks(degrees, friction):
    basis, result = in_plate(slanted(degrees), compression, friction, size=0.25)
    angle = np.radians(degrees)
    pressure = np.sin(angle) ** 2
    sliding = max(np.sin(angle) * np.cos(angle) - friction * pressure, 0) * UNIT
    np.testing.assert_allclose(np.abs(stress_intensity_factors(basis, result)), [[0, sliding]] * 2, atol=1e-3 * UNIT)
    np.testing.assert_allclose(result.cracks[0].pressure, pressure, rtol=0.01)
    if sliding:
        assert energy_release_rates(basis, result) == pytest.approx([0.91 * sliding**2] * 2, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("element", "form", "size"),
    [
        (VECTOR_P1, FORM, 0.1),
        (ElementVector(ElementTriP3()), FORM, 0.3),
        (ElementVector(ElementQuad2()), FORM, 0.25),
        (TRIANGLE_PAIR, solid(), 0.25),
    ],
    ids=["P1", "P3", "Q2", "Taylor-Hood"],
)
def test_other_elements(element, form, size):
    basis, result = in_plate(slanted(50), compression, 0.3, element, size, form)
    sliding = np.sin(np.radians(50)) * (np.cos(np.radians(50)) - 0.3 * np.sin(np.radians(50))) * UNIT
    np.testing.assert_allclose(np.abs(stress_intensity_factors(basis, result)), [[0, sliding]] * 2, atol=1e-2 * UNIT)


def test_an_open_crack_gives_the_linear_solution():
    basis = enrich(square(12), VECTOR_P2, cracks=Crack((-0.4, -0.1), (0.4, 0.2)), dirichlet=[], form=FORM)
    matrix = assemble(FORM, basis)
    load = -remote(basis, compression)
    result = solve_contact(basis, matrix, load, D=pins(basis), friction=0.5)
    np.testing.assert_allclose(result.u, solve(*condense(matrix, load, D=pins(basis))), atol=1e-9)
    assert not result.cracks[0].pressure.any()


@pytest.mark.parametrize(
    "cracks", [[Crack((-0.6, 0), (0, 0.1), (0.3, 0.55))], [Crack((-0.6, 0), (0.6, 0.1)), Crack((0, 0.05), (0.1, 0.6))]]
)
def test_stuck_kinks_and_junctions_pass_the_stress_on(cracks):
    basis = enrich(square(16), VECTOR_P2, cracks=cracks, dirichlet=[], form=FORM)
    load = remote(basis, lambda x: np.multiply.outer([[-1, 0.1], [0.1, -1.3]], np.ones_like(x[0])))
    result = solve_contact(basis, assemble(FORM, basis), load, D=pins(basis), friction=0.6)
    stress = stress_field(basis, result)(np.random.default_rng(0).uniform(-1, 1, (2, 200)))
    assert np.abs(stress.T - [[-1, 0.1], [0.1, -1.3]]).max() < 1e-3


def test_a_slit_in_the_mesh_closes_as_a_crack_does():
    factors = []
    for mesh, cracks in ((slit_square(12), []), (square(12), Crack((0, 0), (1, 0)))):
        basis = enrich(mesh, VECTOR_P2, cracks=cracks, dirichlet=lambda x: x[1] == -1, form=FORM)
        load = LinearForm(lambda v, w: 0.5 * v[0] - v[1]).assemble(basis.boundary(lambda x: x[1] == 1))
        result = solve_contact(basis, assemble(FORM, basis), load, friction=0.1)
        factors.append(stress_intensity_factors(basis, result))
        assert result.cracks[0].pressure.min() > 0
    np.testing.assert_allclose(*factors, atol=1e-6)


def test_the_crack_of_a_half_model_closes_on_its_plane_of_symmetry():
    grid = np.append(np.arange(0, 1.5, 0.125), 1.5 * 1.5 ** np.arange(10))
    mesh = MeshTri.init_tensor(np.append(-grid[:0:-1], grid), grid)
    basis = enrich(mesh, VECTOR_P2, dirichlet=[], rollers=lambda x: (x[1] == 0) & (abs(x[0]) > 1), form=FORM)
    load = LinearForm(lambda v, w: w.x[0] * v[1]).assemble(basis.boundary(lambda x: x[1] == grid[-1]))
    result = solve_contact(basis, assemble(FORM, basis), load, D=basis.nodal_dofs[0, :1], friction=0.5)
    assert stress_intensity_factors(basis, result)[:, 0] == pytest.approx([0, BENDING_K], abs=2e-3 * UNIT)
    assert len(result.cracks) == 1


@pytest.fixture(scope="module")
def block():
    """A crack cuts off the top of a square, which only contact holds."""
    basis = enrich(square(7), VECTOR_P2, cracks=Crack((-1, 0.8), (1, 0.8)), dirichlet=lambda x: x[1] == -1, form=FORM)

    def push(force, **options):
        load = LinearForm(lambda v, w: force[0] * v[0] + force[1] * v[1]).assemble(basis.boundary(lambda x: x[1] == 1))
        return solve_contact(basis, assemble(FORM, basis), load, **options)

    return push


def test_friction_holds_a_block_that_a_crack_cuts_off(block):
    (along,) = block((0.2, -1), friction=0.5, thickness=4).cracks
    forces = [np.sum((each[1:] + each[:-1]) / 2 * np.diff(along.distance)) for each in (along.pressure, along.shear)]
    assert forces == pytest.approx([2 / 4, 0.4 / 4])


@pytest.mark.parametrize("force", [(0, 1), (0.6, -1)])
def test_a_block_that_lifts_or_slides_off_is_refused(block, force):
    with pytest.raises((np.linalg.LinAlgError, ConvergenceError), match=r"slide off|hold the body"):
        block(force, friction=0.5)


def test_too_few_steps_and_bad_input_are_refused(block):
    with pytest.raises(ConvergenceError, match="max_iterations"):
        block((0.4, -1), friction=0.5, max_iterations=1)
    with pytest.raises(ValueError, match="negative"):
        block((0, -1), friction=lambda x: x[0])
    with pytest.raises(TypeError, match="ElementVector"):
        solve_contact(enrich(square(2)), None, None)


def test_no_faces_warn():
    basis = enrich(square(2), VECTOR_P1)
    with pytest.warns(EnrichmentWarning, match="no faces"):
        result = solve_contact(basis, FORM.assemble(basis), basis.ones())
    np.testing.assert_allclose(result.u, solve(*basis.constrain(FORM.assemble(basis), basis.ones())))
    assert result.cracks == []


@pytest.mark.parametrize("seed", range(8))
def test_random_cracks_obey_coulombs_law(seed):
    _, result, friction = solve_random(seed, 12)
    assert result.iterations < 15
    for along in result.cracks:
        assert along.pressure.min() > -1e-7
        assert (np.abs(along.shear) <= friction * along.pressure + 1e-7).all()
        # The pressure does no work, and the friction only takes energy out.
        steps = np.gradient(along.distance)
        size = np.hypot(along.pressure, along.shear) @ steps * (np.hypot(along.opening, along.slip).max() + 0.01)
        assert abs(along.pressure * along.opening @ steps) <= 0.05 * size
        assert along.shear * along.slip @ steps <= 0.05 * size


def pressed_square(cells, crack, **options):
    mesh = MeshTri.init_tensor(*[np.linspace(-4, 4, cells + 1)] * 2).with_defaults()
    basis = enrich(mesh, VECTOR_P2, cracks=crack, dirichlet=[], rollers="bottom", form=FORM)
    load = LinearForm(lambda v, w: -v[1]).assemble(basis.boundary("top"))
    return basis, solve_contact(basis, assemble(FORM, basis), load, D=basis.nodal_dofs[0, :1], friction=0.3, **options)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("cells", [13, 15, 17])
def test_the_pressure_on_a_short_crack_is_smooth_and_the_estimate_sees_an_overlap(cells):
    basis, result = pressed_square(cells, Crack((-0.7, -0.7), (0.7, 0.7)))
    factors, errors = stress_intensity_factors(basis, result, return_error=True)
    assert result.cracks[0].pressure == pytest.approx(0.5, abs=0.05)
    assert factors == pytest.approx(np.array([[0, -0.64]] * 2), abs=0.032)  # 5% of K, with three cells along the crack
    assert (factors[:, 0] + errors[:, 0] > -0.01).all()


def test_the_factors_need_the_thickness_that_contact_was_given():
    basis, result = pressed_square(19, Crack((-0.7, -0.7), (0.7, 0.7)), thickness=5)
    for reader in (stress_intensity_factors, stress_field):
        with pytest.raises(ValueError, match="pass the same thickness"):
            reader(basis, result)
    assert stress_intensity_factors(basis, result, thickness=5)[0, 1] == pytest.approx(-0.64 / 5, rel=0.01)


@pytest.mark.parametrize("axisymmetric", [None, True])
def test_the_pressure_on_a_penny_crack_is_free_of_the_weight(axisymmetric):
    @BilinearForm
    def form(u, v, w):
        r = w.x[0]
        return r * (ddot(sym_grad(u), sym_grad(v)) + u[0] * v[0] / r**2)

    mesh = MeshTri.init_tensor(np.linspace(0, 3, 10), np.linspace(-3, 3, 18)).with_defaults()
    options = {"dirichlet": [], "rollers": ["left", "bottom"], "axisymmetric": axisymmetric}
    basis = enrich(mesh, VECTOR_P2, form=form, cracks=Crack((0, 0), (1.1, 0)), **options)
    load = LinearForm(lambda v, w: -w.x[0] * v[1]).assemble(basis.boundary("top"))
    assert solve_contact(basis, assemble(form, basis), load).cracks[0].pressure == pytest.approx(1, abs=1e-5)
