"""Factors, energy release rates and T-stresses against closed forms and values from graded meshes."""

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP2, ElementTriP3, ElementVector, LinearForm, MeshTri, condense, solve
from skfem.helpers import ddot, div, dot, sym_grad
from skfem.models.elasticity import lame_parameters

from cases import kellogg
from cases.benchmarks.edge_crack import half_strip
from cases.benchmarks.estimates import InfinitePlate, pins
from cases.meshes import l_shape, square
from skfem_xfem import (
    Crack,
    EnrichmentWarning,
    assemble,
    energy_release_rates,
    enrich,
    intensity_factors,
    stress_intensity_factors,
    t_stresses,
)

from .. import references
from ..helpers import (
    EDGE_CRACK,
    VECTOR_P1,
    VECTOR_P2,
    conduction,
    elasticity,
    on_faces,
    pulled,
    strip,
    turn,
    wide_plate,
)

STEEL = elasticity()
LAME, SHEAR = lame_parameters(1.0, 0.3)
EDGE_K = references.EDGE_CRACK_K


def notched_strip(opening, n):
    """The strip 1 × 6 with an edge notch of depth 0.4."""
    mesh = MeshTri.init_tensor(np.linspace(0, 1, n + 1), 3 * np.linspace(-1, 1, 6 * n + 1))
    x, y = mesh.p
    face, twin = np.flatnonzero((y == 0) & (x < 0.4 - 1e-9)), np.arange(len(x))
    twin[face] = len(x) + np.arange(len(face))
    t = np.where(y[mesh.t].mean(axis=0) < 0, twin[mesh.t], mesh.t)
    sign, x, y = np.append(np.where(y < 0, -1, 1), -np.ones(len(face))), np.append(x, x[face]), np.append(y, y[face])
    lift = np.maximum(0.4 - x, 0) * np.tan(np.radians(opening / 2)) * (1 - np.abs(y) / 3)
    return MeshTri(np.array([x, y + sign * lift]), t)


@pytest.mark.parametrize(("opening", "expected"), references.NOTCH_FACTORS.items())
@pytest.mark.parametrize(("element", "n", "tolerance"), [(VECTOR_P1, 30, 1e-2), (VECTOR_P2, 10, 1e-3)], ids=["1", "2"])
def test_notch_factors(element, n, tolerance, opening, expected):
    basis = enrich(notched_strip(opening, n), element, dirichlet=[], form=STEEL)
    opening_mode, sliding_mode = intensity_factors(basis, pulled(basis, STEEL))[0]
    unit = np.sqrt(np.pi) * 0.4 ** (1 - basis.singularities[0].exponent)
    assert opening_mode / unit == pytest.approx(expected, rel=tolerance)
    assert abs(sliding_mode) < tolerance * opening_mode


@pytest.mark.parametrize(("form", "material"), [(STEEL, {}), (None, {"young": 1.0, "poisson": 0.3})])
def test_an_edge_crack_and_its_half_model(form, material):
    whole = enrich(strip(12, 3), VECTOR_P2, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=form)
    mesh = MeshTri.init_tensor(np.linspace(0, 1, 13), np.linspace(0, 3, 37)).with_defaults()
    half = enrich(mesh, VECTOR_P2, dirichlet=[], rollers=lambda x: (x[1] == 0) & (x[0] > 0.5), form=form)
    load = LinearForm(lambda v, w: v[1]).assemble(half.boundary("top"))
    fixed = np.append(half.dirichlet_dofs, half.nodal_dofs[0, -1])
    for basis, u in ((whole, pulled(whole, STEEL)), (half, solve(*condense(assemble(STEEL, half), load, D=fixed)))):
        np.testing.assert_allclose(stress_intensity_factors(basis, u, **material), [[EDGE_K, 0]], atol=2e-4 * EDGE_K)
        assert energy_release_rates(basis, u, **material) == pytest.approx([0.91 * EDGE_K**2], rel=4e-4)
        assert t_stresses(basis, u, **material) == pytest.approx([references.EDGE_CRACK_T], abs=1e-3)


def test_a_quarter_model_under_pressure():
    s = np.linspace(0, 1, 25)
    mesh = MeshTri.init_tensor(*[2 * s + 58 * s**7] * 2)
    a = mesh.p[0, np.argmin(np.abs(mesh.p[0] - 1))]
    rollers = lambda x: (x[0] == 0) | (x[1] == 0) & (x[0] > a)  # noqa: E731
    basis = enrich(mesh, VECTOR_P2, dirichlet=[], rollers=rollers, form=STEEL)
    load = LinearForm(lambda v, w: v[1]).assemble(basis.boundary(lambda x: (x[1] == 0) & (x[0] < a)))
    u = solve(*condense(assemble(STEEL, basis), load, D=basis.dirichlet_dofs))
    np.testing.assert_allclose(stress_intensity_factors(basis, u, pressure=1), [[np.sqrt(np.pi * a), 0]], rtol=1e-3)
    assert t_stresses(basis, u, pressure=1) == pytest.approx([-1], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_all_three_terms_of_a_slanted_crack(seed):
    rng = np.random.default_rng(seed)
    normal, shear, along = 1, *rng.uniform(-1, 1, 2)
    plate = InfinitePlate(0.1j, 0.4, rng.uniform(0, 3), normal, shear, along)
    basis = enrich(square(17), VECTOR_P2, cracks=plate.crack, form=STEEL)
    u = solve(*condense(assemble(STEEL, basis), x=basis.boundary_values(plate.displacement), D=basis.dirichlet_dofs))
    np.testing.assert_allclose(stress_intensity_factors(basis, u), [plate.factors] * 2, atol=1e-3)
    assert t_stresses(basis, u) == pytest.approx([along - normal] * 2, abs=3e-3)


def test_shear_on_the_faces():
    basis = enrich(wide_plate(40), VECTOR_P2, cracks=Crack((-1, 0), (1, 0)), dirichlet=[], form=STEEL)
    u = pulled(basis, STEEL, on_faces(basis, lambda v, w: -w.n[1] * v[0]))
    factors = stress_intensity_factors(basis, u, traction=lambda x: [np.sign(x[1]), 0])
    np.testing.assert_allclose(factors, [[0, np.sqrt(np.pi)]] * 2, atol=2e-3)


@pytest.mark.slow
def test_interface_crack():
    form = elasticity(lambda x: np.where(x[1] > 0, 10, 1))
    basis = enrich(wide_plate(40), VECTOR_P2, cracks=Crack((-1, 0), (1, 0)), dirichlet=[], form=form)
    u = pulled(basis, form, on_faces(basis, lambda v, w: -dot(w.n, v)))
    assert energy_release_rates(basis, u, pressure=1) == pytest.approx([references.INTERFACE_G] * 2, rel=1e-3)
    # Rice's K = (1 + 2iε) √(πa) (2a)^(-iε), where ε is negative with the stiff material on the left.
    expected = (1 - 2j * references.INTERFACE_EPSILON) * np.sqrt(np.pi) * 2 ** (1j * references.INTERFACE_EPSILON)
    assert complex(*stress_intensity_factors(basis, u, pressure=1)[1]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("along", "across"), [(10, 1), (1, 10)])
@pytest.mark.slow
def test_orthotropic_plate(along, across):
    compliance = np.array([[1 / along, -0.025, 0], [-0.025, 1 / across, 0], [0, 0, 2]])

    def strain(u):
        return np.array([u.grad[0, 0], u.grad[1, 1], u.grad[0, 1] + u.grad[1, 0]])

    form = BilinearForm(lambda u, v, w: np.einsum("ij,j...,i...", np.linalg.inv(compliance), strain(u), strain(v)))
    basis = enrich(wide_plate(40), VECTOR_P2, cracks=Crack((-1, 0.01), (1, 0.01)), dirichlet=[], form=form)
    u = pulled(basis, form)
    np.testing.assert_allclose(stress_intensity_factors(basis, u), [[np.sqrt(np.pi), 0]] * 2, atol=4e-3)
    assert t_stresses(basis, u) == pytest.approx([-np.sqrt(along / across)] * 2, rel=3e-3)
    (a, b), (_, c), d = compliance[0, :2], compliance[1, :2], compliance[2, 2]
    sih_paris_irwin = np.pi * np.sqrt(a * c / 2) * np.sqrt(np.sqrt(c / a) + (2 * b + d) / (2 * a))
    assert energy_release_rates(basis, u) == pytest.approx([sih_paris_irwin] * 2, rel=5e-3)


@pytest.mark.parametrize(
    "young", [lambda x: np.exp(2 * x[0] + x[1]), lambda x: np.where(x[1] > 0.125, 0.1, 1)], ids=["graded", "layered"]
)
def test_g_is_the_slope_of_the_energy(young):
    form, mesh = elasticity(young), MeshTri.init_tensor(np.linspace(0, 1, 17), np.linspace(-1, 1, 33))

    def run(length):
        basis = enrich(mesh, VECTOR_P2, cracks=Crack((0, -0.05), (length, -0.05)), dirichlet=[], form=form)
        u = pulled(basis, form)
        return basis, u, u @ assemble(form, basis) @ u / 2

    basis, u, _ = run(0.47)
    slope = (run(0.475)[2] - run(0.465)[2]) / 0.01
    for radius in (None, 0.4):  # the second crosses the layer
        assert energy_release_rates(basis, u, radius=radius) == pytest.approx([slope], rel=4e-3)


def test_a_penny_crack_through_an_axisymmetric_form():
    @BilinearForm
    def form(u, v, w):
        r = w.x[0]
        hoop_u, hoop_v = u[0] / r, v[0] / r
        density = LAME * (div(u) + hoop_u) * (div(v) + hoop_v) + 2 * SHEAR * (
            ddot(sym_grad(u), sym_grad(v)) + hoop_u * hoop_v
        )
        return 2 * np.pi * r * density

    s = np.linspace(0, 1, 21)
    mesh = MeshTri.init_tensor(
        3 * (2.2 * s + 18 * s**7), 3 * (2 * np.linspace(-1, 1, 40) + 18 * np.linspace(-1, 1, 40) ** 7)
    )
    basis = enrich(mesh, VECTOR_P2, cracks=Crack((0, 0), (3, 0)), dirichlet=[], rollers=lambda x: x[0] == 0, form=form)
    load = on_faces(basis, lambda v, w: -2 * np.pi * w.x[0] * dot(w.n, v))
    u = solve(*condense(assemble(form, basis), load, D=np.append(basis.dirichlet_dofs, pins(basis)[1])))
    expected = 2 * np.sqrt(3 / np.pi)
    assert stress_intensity_factors(basis, u, young=1, poisson=0.3, pressure=1)[0, 0] == pytest.approx(
        expected, rel=2e-3
    )
    with pytest.warns(EnrichmentWarning, match="axisymmetric"):
        assert stress_intensity_factors(basis, u, pressure=2 * np.pi)[0, 0] == pytest.approx(
            2 * np.pi * expected, rel=2e-3
        )


def test_thermal_strain():
    """A strain that is compatible leaves no stress. Uniform cooling of a held plate acts like a pressure."""
    basis = enrich(strip(10), VECTOR_P2, cracks=Crack((0, 0), (0.51, 0)), dirichlet=[], form=STEEL)
    heating = LinearForm(lambda v, w: 2 * (LAME + SHEAR) * (1 + w.x[0] - 2 * w.x[1]) * div(v)).assemble(basis)
    u = pulled(basis, STEEL, heating)
    for strain in (lambda x: 1 + x[0] - 2 * x[1], lambda x: np.multiply.outer(np.eye(2), 1 + x[0] - 2 * x[1])):
        np.testing.assert_allclose(stress_intensity_factors(basis, u, initial_strain=strain), 0, atol=1e-5)
        np.testing.assert_allclose(t_stresses(basis, u, initial_strain=strain), 0, atol=1e-4)

    basis = enrich(square(12), VECTOR_P2, cracks=EDGE_CRACK, form=STEEL)
    u = solve(*condense(assemble(STEEL, basis), on_faces(basis, lambda v, w: -dot(w.n, v)), D=basis.dirichlet_dofs))
    cooling = {"initial_strain": -np.eye(2) / (2 * (LAME + SHEAR))}
    expected = stress_intensity_factors(basis, u, pressure=1)
    np.testing.assert_allclose(stress_intensity_factors(basis, u, **cooling), expected, atol=1e-5)
    np.testing.assert_allclose(t_stresses(basis, u, **cooling), t_stresses(basis, u, pressure=1) + 1, atol=1e-4)


def test_kelloggs_coefficient():
    theta = np.linspace(0, 2 * np.pi, 2001)
    peak = np.abs(kellogg.exact(np.array([np.cos(theta), np.sin(theta)]))).max()
    assert abs(intensity_factors(*kellogg.solve_on(64))[0]) == pytest.approx(peak, rel=1e-4)


@pytest.mark.parametrize("skew", [0, 2])
def test_an_anisotropic_corner_with_lower_terms_and_data(skew):
    """y = 0.7 S + x₁ + x₂², where S is the Laplacian's function in stretched coordinates."""
    stretch = turn(0.4) @ np.diag([1.0, 2.5])
    conductivity = stretch @ stretch.T + skew * np.array([[0, 1], [-1, 0]])
    first, last = np.linalg.solve(stretch, [[1, 0], [0, -1]]).T @ [1, 1j]
    angle = np.angle(last / first) % (2 * np.pi)

    def mode(x):
        z = np.tensordot(np.array([1, 1j]) @ np.linalg.inv(stretch), x, 1) / first
        return np.abs(z) ** (np.pi / angle) * np.cos(np.pi / angle * np.angle(z * np.exp(-0.5j * angle)))

    theta = np.linspace(0, 1.5 * np.pi, 20001)
    peak = mode(np.array([np.cos(theta), np.sin(theta)])).max()

    def exact(x):
        return 0.7 * mode(x) / peak + x[0] + x[1] ** 2

    def source(x):
        return 3 * exact(x) - 2 * conductivity[1, 1]

    form = BilinearForm(lambda u, v, w: conduction(conductivity).form(u, v, w) + 3 * u * v)
    basis = enrich(l_shape(8), ElementTriP2(), form=form)
    load = LinearForm(lambda v, w: source(np.asarray(w.x)) * v).assemble(basis)
    y = solve(*condense(assemble(form, basis), load, x=basis.boundary_values(exact), D=basis.dirichlet_dofs))
    assert intensity_factors(basis, y, source)[0] == pytest.approx(0.7, abs=2e-4)


@pytest.mark.parametrize(("scale", "units", "angle"), [(1e-6, 2e11, 0.7), (1e5, 1e-7, 4.0)])
@pytest.mark.slow
def test_factors_do_not_depend_on_motion_scale_or_units(scale, units, angle):
    def results(scale, units, angle):
        matrix, mesh = scale * turn(angle), square(12)
        moved = MeshTri(matrix @ mesh.p + 50 * scale, mesh.t)
        young = units * np.where(mesh.p[1, mesh.t].mean(axis=0) > 0, 4, 1)
        form = BilinearForm(lambda u, v, w: w.young * STEEL.form(u, v, w))
        crack = Crack(*np.array([[-1, 0], [0, 0]]) @ matrix.T + 50 * scale)
        basis = enrich(moved, VECTOR_P2, cracks=crack, form=form, parameters={"young": young})
        u = solve(*condense(assemble(form, basis), on_faces(basis, lambda v, w: -dot(w.n, v)), D=basis.dirichlet_dofs))
        rate = energy_release_rates(basis, u, pressure=1)
        size = np.linalg.norm(stress_intensity_factors(basis, u, pressure=1)) / np.sqrt(scale)
        return rate[0] * units / scale, size, t_stresses(basis, u, pressure=1)[0]

    assert results(scale, units, angle) == pytest.approx(results(1, 1, 0), rel=1e-5)


def test_a_crack_that_ends_on_an_interface_has_no_g():
    form = elasticity(lambda x: np.where(x[0] > 0, 10, 1))
    basis = enrich(square(12), VECTOR_P2, cracks=EDGE_CRACK, dirichlet=[], form=form)
    u = pulled(basis, form)
    assert basis.singularities[0].exponent > 0.6
    with pytest.warns(EnrichmentWarning, match="ends on an interface"):
        assert np.isnan(energy_release_rates(basis, u)).all()
    with pytest.warns(EnrichmentWarning, match="exponent is not 1/2"):
        factors = stress_intensity_factors(basis, u)
    generalised = intensity_factors(basis, u, flux=lambda x: [0, np.sign(x[1]) * (np.abs(x[1]) > 0.99)])
    np.testing.assert_allclose(factors, generalised[:1], atol=1e-9)


def test_a_tip_at_a_corner_of_an_interface_has_no_t_stress():
    mesh = square(12)
    young = np.where(mesh.p[1, mesh.t].mean(axis=0) > 0, 10, 1)
    kinked = MeshTri(mesh.p + np.array([[0], [0.2]]) * np.maximum(mesh.p[0], 0) * (1 - np.abs(mesh.p[1])), mesh.t)
    form = BilinearForm(lambda u, v, w: w.young * STEEL.form(u, v, w))
    basis = enrich(kinked, VECTOR_P2, cracks=EDGE_CRACK, dirichlet=[], form=form, parameters={"young": young[:, None]})
    with pytest.warns(EnrichmentWarning, match="no constant stress"):
        assert np.isnan(t_stresses(basis, pulled(basis, form))).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_field_has_no_factor_at_the_convex_corners_of_a_polygon(seed):
    """Each ring runs past the next corners, and exponents near 2 magnify any noise on the sides."""
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(7) + rng.uniform(-0.3, 0.3, 7)) / 7
    p = np.hstack([np.zeros((2, 1)), rng.uniform(0.8, 1.2, 7) * [np.cos(angles), np.sin(angles)]])
    mesh = MeshTri(p, np.array([np.zeros(7, dtype=int), np.arange(1, 8), np.roll(np.arange(1, 8), 1)])).refined(2)
    basis = enrich(mesh, ElementTriP2(), form=conduction(np.array([[3, 1], [1, 1]]) if seed % 2 else 1.0))
    assert np.nanmax(np.abs(intensity_factors(basis, basis.project(lambda x: x[0] + 2 * x[1])))) < 1e-5


def test_t_stress_under_a_singular_temperature():
    """The strain Im √z is harmonic, and comes from the displacement -(2i/3) z^(3/2) with no stress."""

    def root(x):
        return np.sqrt(x[0] + 1j * x[1])

    def displacement(x):
        return [(2 / 3 * root(x) ** 3).imag, -(2 / 3 * root(x) ** 3).real]

    basis = enrich(square(13), VECTOR_P2, cracks=EDGE_CRACK)
    load = LinearForm(lambda v, w: 2 * (LAME + SHEAR) * root(w.x).imag * div(v)).assemble(basis)
    u = solve(*condense(assemble(STEEL, basis), load, x=basis.boundary_values(displacement), D=basis.dirichlet_dofs))
    assert abs(t_stresses(basis, u, young=1, poisson=0.3, initial_strain=lambda x: root(x).imag)[0]) < 2e-4


def test_p4_gives_six_digits_of_the_edge_cracks_factor():
    assert half_strip(degree=4, n=6)["error"] < 1e-6


@pytest.mark.slow
def test_p3_without_a_form_has_the_tip_functions_of_its_degree():
    plate = InfinitePlate(0.03 + 0.02j, 0.45, 0.4, normal=1, shear=0.5, along=0)
    basis = enrich(square(12), ElementVector(ElementTriP3()), cracks=plate.crack)
    u = solve(*basis.constrain(assemble(elasticity(), basis), x=basis.boundary_values(plate.displacement)))
    factors = stress_intensity_factors(basis, u, young=1.0, poisson=0.3)
    np.testing.assert_allclose(factors, [plate.factors] * 2, rtol=2e-5)
