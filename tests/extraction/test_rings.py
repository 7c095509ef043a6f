"""The choice of the ring, and the integrals on it where the geometry or the data are awkward."""

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP2, ElementTriP4, LinearForm, MeshTri, condense, solve
from skfem.helpers import div, dot
from skfem.models.elasticity import lame_parameters
from skfem.models.poisson import laplace, unit_load

from cases.meshes import l_shape, square
from skfem_xfem import (
    Corner,
    Crack,
    EnrichmentWarning,
    Stable,
    assemble,
    energy_release_rates,
    enrich,
    intensity_factors,
    stress_intensity_factors,
    t_stresses,
)
from skfem_xfem.extraction import extract

from .. import references
from ..helpers import (
    VECTOR_P1,
    VECTOR_P2,
    bent,
    conduction,
    elasticity,
    on_faces,
    poisson,
    pulled,
    sector,
    slit_square,
    strip,
    turn,
)

STEEL = elasticity()
unwarned = pytest.mark.filterwarnings("ignore::skfem_xfem.EnrichmentWarning")


def corner_mode(x, exponent=2 / 3):
    angle = (np.arctan2(x[1], x[0]) + 0.1) % (2 * np.pi) - 0.1
    return np.hypot(*x) ** exponent * np.sin(exponent * angle)


def with_point_source(basis, at, strength=1.0):
    load = strength * basis.point_source(np.array(at))
    data = basis.boundary_values(corner_mode)
    return solve(*condense(assemble(laplace, basis), load, x=data, D=basis.dirichlet_dofs))


def radii(rings):
    return [ring.radius for _, ring in rings]


def test_a_ring_shrinks_to_leave_out_a_load_whose_work_is_in_doubt(spy):
    basis, rings = enrich(l_shape(16)), spy(extract, "Ring")
    y = with_point_source(basis, [-0.5, 0.3]) + 0.0
    rough = np.random.default_rng(0).normal(size=basis.N) * (np.hypot(*basis.doflocs) > 0.6)
    (factor,) = intensity_factors(basis, y + 0.1 * rough)
    assert factor == pytest.approx(intensity_factors(basis, y)[0], rel=2e-3)
    assert min(radii(rings)) < 0.8


@unwarned
def test_a_ring_does_not_shrink_under_two_cells(spy):
    basis, rings = enrich(l_shape(16)), spy(extract, "Ring")
    rough = np.random.default_rng(0).normal(size=basis.N) * (np.hypot(*basis.doflocs) > 0.2)
    intensity_factors(basis, rough + poisson(basis, lambda x: 0.0, corner_mode)[0])
    assert 2 <= min(radii(rings)) * 16 / 2**0.5 < 3


def test_a_load_at_the_point_itself_warns_and_no_smaller_ring_is_tried(spy):
    basis, rings = enrich(l_shape(16)), spy(extract, "Ring")
    with pytest.warns(EnrichmentWarning, match="does not obey"):
        intensity_factors(basis, with_point_source(basis, [-1 / 16, 0], 0.01))
    assert len(rings) == 1


@unwarned
def test_a_ring_goes_past_an_interface_that_is_very_near():
    """The two materials differ by 2%, and so may the factors."""
    factors = []
    for form in (STEEL, elasticity(lambda x: np.where(x[0] > 0.5, 1.02, 1))):
        basis = enrich(strip(20, 1), VECTOR_P2, cracks=Crack((0, 0), (0.496, 0)), dirichlet=[], form=form)
        factors.append(stress_intensity_factors(basis, pulled(basis, form))[0, 0])
    assert factors[1] == pytest.approx(factors[0], rel=0.02)


@unwarned
@pytest.mark.parametrize("radius", [0.1, 1.0])
def test_a_stress_along_the_crack_has_no_factor_however_coarse_the_ring(radius):
    basis = enrich(square(5), VECTOR_P1, cracks=Crack((-1, 0), (0, 0)), form=STEEL)
    along = basis.project(lambda x: [x[0], -3 / 7 * x[1]])
    np.testing.assert_allclose(stress_intensity_factors(basis, along, radius=radius), 0, atol=1e-6)


def test_a_right_angle_that_rounding_has_opened_has_no_factor():
    mesh = sector(np.pi / 2 + 1e-4, 3)
    basis = enrich(mesh, ElementTriP2(), enrichments=[Stable(Corner((0, 0), 0, np.pi / 2 + 1e-4))], method=None)
    assert np.isnan(intensity_factors(basis, poisson(basis)[0], source=1)).all()


def test_an_anisotropic_mode_is_scaled_by_its_true_peak():
    """In the coordinates that `stretch` makes, the operator is the Laplacian."""
    stretch = np.diag([1, 3.0]) @ turn(0.4)
    first, last = (complex(*stretch @ side) for side in ([1, 0], [0, -1]))
    exponent = np.pi / (np.angle(last / first) % (2 * np.pi))

    def mode(x):
        return corner_mode(np.tensordot(turn(-np.angle(first)) @ stretch, x, 1), exponent)

    form = conduction(np.linalg.inv(stretch.T @ stretch))
    basis = enrich(l_shape(16), ElementTriP4(), form=form)
    y = solve(*condense(assemble(form, basis), x=basis.boundary_values(mode), D=basis.dirichlet_dofs))
    angles = np.linspace(0, 1.5 * np.pi, 100_001)
    assert intensity_factors(basis, y)[0] == pytest.approx(
        mode(np.array([np.cos(angles), np.sin(angles)])).max(), rel=5e-7
    )


def test_the_estimate_does_not_fall_short_on_an_ordinary_crack():
    basis = enrich(strip(10), VECTOR_P1, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=STEEL)
    with pytest.warns(EnrichmentWarning, match="estimated error"):
        factors, errors = stress_intensity_factors(basis, pulled(basis, STEEL), return_error=True)
    assert errors[0, 0] >= references.EDGE_CRACK_K - factors[0, 0] > 0


def thin_wedge(opening):
    mesh = slit_square(16)
    x, y = mesh.p
    side = np.where((y < 0) | (np.arange(len(x)) >= 17**2), -1, 1)
    return MeshTri(np.array([x, y + side * np.maximum(x, 0) * (1 - np.abs(y)) * opening / 2]), mesh.t)


def top_and_bottom(x):
    return np.abs(x[1]) == 1


def test_a_flux_on_the_faces_of_a_slit_that_rounding_has_opened():
    """On a crack no linear field has that flux on both faces, and on a very thin wedge only a huge one has."""
    factors = []
    for opening in (0, 1e-5):
        basis = enrich(thin_wedge(opening), ElementTriP2(), dirichlet=top_and_bottom)
        faces = basis.boundary(lambda x: (np.abs(x[1]) < 0.01) & (np.abs(x[0] - 0.5) < 0.5))
        load = unit_load.assemble(faces) + LinearForm(lambda v, w: w.x[1] * v).assemble(basis)
        y = solve(*condense(laplace.assemble(basis), load, D=basis.dirichlet_dofs))
        factors.append(intensity_factors(basis, y, lambda x: x[1], flux=1)[0])
    assert factors[1] == pytest.approx(factors[0], rel=3e-4)


def test_a_wedge_of_three_degrees_has_nearly_the_factors_of_a_crack():
    factors = []
    for opening in (0, np.radians(3)):
        basis = enrich(thin_wedge(opening), VECTOR_P1, dirichlet=top_and_bottom, form=STEEL)
        data = basis.boundary_values(lambda x: [x[1], x[1]])
        factors.append(
            stress_intensity_factors(basis, solve(*condense(STEEL.assemble(basis), x=data, D=basis.dirichlet_dofs)))
        )
    np.testing.assert_allclose(*factors, rtol=0.015)


def test_a_material_that_is_given_by_position_on_a_rounded_mesh():
    axes = turn(0.5)
    form = elasticity(lambda x: np.where(np.tensordot(axes[:, 1], x, 1) > 0, 10, 1))
    rates = []
    for digits in (15, 5):
        mesh = MeshTri((axes @ square(12).p).round(digits), square(12).t)
        basis = enrich(mesh, VECTOR_P2, cracks=Crack(axes @ [-1, 0], axes @ [0.1, 0]), form=form)
        u = solve(*condense(assemble(form, basis), on_faces(basis, lambda v, w: -dot(w.n, v)), D=basis.dirichlet_dofs))
        rates.append(energy_release_rates(basis, u, pressure=1))
    assert rates[1] == pytest.approx(rates[0], rel=1e-4)


def factors_by_position_and_by_cell(n, interface, crack):
    """On a square whose mesh line x₂ = 0 is moved onto the graph of `interface`."""
    flat = square(n)
    mesh = MeshTri(flat.p + np.outer([0, 1], interface(flat.p[0])), flat.t)
    by_position = {"form": conduction(lambda x: np.where(x[1] > interface(x[0]), 9.0, 1))}
    by_cell = {
        "form": BilinearForm(lambda u, v, w: w.k * dot(u.grad, v.grad)),
        "parameters": {"k": np.where(flat.p[1, flat.t].mean(axis=0) > 0, 9.0, 1)},
    }
    for options in (by_position, by_cell):
        basis = enrich(mesh, ElementTriP2(), cracks=crack, **options)
        load = LinearForm(lambda v, w: (1 + 4 * w.x[1] - 3 * w.x[0]) * v).assemble(basis)
        y = solve(*condense(assemble(options["form"], basis), load, D=basis.dirichlet_dofs))
        yield intensity_factors(basis, y, lambda x: 1 + 4 * x[1] - 3 * x[0])[0]


@unwarned
@pytest.mark.slow
def test_the_material_beside_a_curved_interface_is_sampled_clear_of_its_bulge():
    crack = Crack((0.1, 1.5), (1 / 3, 0.25 * np.sin(2 / 3)))
    by_position, by_cell = factors_by_position_and_by_cell(48, lambda x: 0.25 * np.sin(2 * x), crack)
    assert by_position == pytest.approx(by_cell, rel=4e-3)


@unwarned
def test_the_material_on_each_face_of_a_bent_dirichlet_crack_is_its_own():
    crack = Crack((-1, -0.5), (0, 0), (1 / 3, 0), faces="dirichlet")
    by_position, by_cell = factors_by_position_and_by_cell(12, lambda x: np.minimum(x, 0) / 2, crack)
    assert by_position == pytest.approx(by_cell, rel=1e-9)


def test_a_harmonic_temperature_that_is_singular_at_the_tip_makes_no_stress():
    def temperature(x):
        root = np.sqrt(x[0] - 0.5 + 1j * x[1])
        return root.real + root.imag

    basis = enrich(strip(12), VECTOR_P2, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=STEEL)
    heating = LinearForm(lambda v, w: 2 * sum(lame_parameters(1, 0.3)) * temperature(w.x) * div(v))
    u = pulled(basis, STEEL, heating.assemble(basis))
    assert t_stresses(basis, u, initial_strain=temperature) == pytest.approx([0], abs=5e-5)


def test_the_factor_between_bent_dirichlet_sides_converges_at_second_order():
    bases = [enrich(bent(l_shape(n))) for n in (8, 16, 32)]
    changes = np.diff([intensity_factors(basis, poisson(basis)[0], source=1)[0] for basis in bases])
    assert np.log2(changes[0] / changes[1]) > 1.9


def test_a_narrow_source_is_integrated_on_finer_patches():
    """The solution is the corner's mode plus a peak, so its factor is 1."""

    def source(x):
        exponent = ((x[0] + 0.11) ** 2 + (x[1] - 0.13) ** 2) / 0.02**2
        return 4 / 0.02**2 * (1 - exponent) * np.exp(-exponent)

    basis = enrich(l_shape(16), ElementTriP2())
    assert intensity_factors(basis, poisson(basis, source, corner_mode)[0], source) == pytest.approx([1], abs=1e-3)


def test_the_estimate_holds_the_error_of_a_source_that_no_rule_resolves():
    """The ripple adds next to nothing to the true factor."""

    def source(x):
        return 1 + np.sin(3e4 * x[0])

    basis = enrich(l_shape(16), ElementTriP2())
    (smooth,) = intensity_factors(basis, poisson(basis)[0], source=1)
    (factor,), (estimate,) = intensity_factors(basis, poisson(basis, source)[0], source, return_error=True)
    assert abs(factor - smooth) < estimate


def test_a_point_source_far_from_the_corner_does_not_swell_the_estimate():
    basis = enrich(l_shape(8))
    y = solve(*condense(laplace.assemble(basis), basis.point_source(np.array([-0.8, 0.7])), D=basis.dirichlet_dofs))
    (factor,), (estimate,) = intensity_factors(basis, y, return_error=True)
    assert estimate < 2e-3 * factor


def test_an_unstated_soft_layer_does_not_make_a_large_doubt_look_small():
    """The stated law turns the layer's large strain into a huge stress, against which any doubt would pass."""
    form = elasticity(lambda x: np.where(np.abs(x[1] - 0.3) < 0.05, 1e-3, 1))
    mesh, crack = MeshTri.init_tensor(np.linspace(0, 1, 21), np.linspace(-1, 1, 41)), Crack((0, 0), (0.51, 0))
    told, untold = (enrich(mesh, VECTOR_P2, cracks=crack, dirichlet=[], form=each) for each in (form, None))
    found = stress_intensity_factors(untold, pulled(untold, form), young=1, poisson=0.3)
    np.testing.assert_allclose(found, stress_intensity_factors(told, pulled(told, form)), rtol=5e-3)
