"""Bent sides, curved cracks, rounded coordinates, thin wedges, and mouths on round holes."""

import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP2, ElementTriP3, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot

from cases.inner_crack import source
from cases.meshes import l_shape, square
from skfem_xfem import (
    Crack,
    EnrichmentWarning,
    energy_release_rates,
    enrich,
    intensity_factors,
    stress_intensity_factors,
)

from ... import references
from ...helpers import (
    METHODS,
    VECTOR_P1,
    VECTOR_P2,
    bent,
    elasticity,
    even_plate,
    last_order,
    on_faces,
    poisson,
    pulled,
    slit_square,
    smooth_error_bound,
    strip,
    turn,
)

STEEL, MATERIAL = elasticity(), {"young": 1.0, "poisson": 0.3}
EITHER_WAY = pytest.mark.parametrize(("form", "material"), [(STEEL, {}), (None, MATERIAL)], ids=["form", "no form"])


@pytest.mark.parametrize(("method", "order"), [("stable", 1.93), ("fixed_area", 1.93), ("cutoff", 1.85)])
def test_bent_l(method, order):
    errors = [1 - poisson(enrich(bent(l_shape(n)), method=method))[1] / references.BENT_L_ENERGY for n in (16, 32)]
    assert 0 < errors[1] < smooth_error_bound(64) / references.BENT_L_ENERGY
    assert last_order((16, 32), errors) > order


@pytest.mark.parametrize(("faces", "value"), references.ARCHED_CRACK_ENERGY.items())
def test_arched_crack(faces, value):
    errors = []
    for n in (32, 64):
        x = np.linspace(-0.5, 0.5, n // 2 + 1)
        basis = enrich(square(n), cracks=Crack(*np.column_stack([x, 0.4 * (1 - x**2)]), faces=faces))
        errors.append(1 - poisson(basis, source)[1] / value)
    assert 0 < errors[1] < smooth_error_bound(64, source) / value
    assert last_order((32, 64), errors) > 1.9


@pytest.mark.parametrize("segments", [16, 150])
def test_a_circular_arc_under_equal_tension_both_ways(segments):
    half = np.pi / 4
    theta = np.linspace(-half, half, segments + 1)
    crack = Crack(*np.column_stack([np.sin(theta), np.cos(theta) - 0.8]))
    basis = enrich(even_plate(0.06, 1.1), VECTOR_P1, cracks=crack, dirichlet=[], form=STEEL)
    u = pulled(basis, STEEL, LinearForm(lambda v, w: dot(w.n, v)).assemble(basis.boundary()))
    size = np.sqrt(np.pi * np.sin(half)) / (1 + np.sin(half / 2) ** 2)
    exact = size * np.array([np.cos(half / 2), np.sin(half / 2)])
    factors = np.abs(stress_intensity_factors(basis, u))
    # The last chord is off the tangent by π / (4 · segments), and the factors turn with it.
    np.testing.assert_allclose(factors, [exact] * 2, atol=size * (0.005 + 0.5 / segments))


@EITHER_WAY
def test_a_slight_bend_or_bow_changes_the_factors_slightly(form, material):
    def factors(points):
        basis = enrich(strip(16), VECTOR_P1, cracks=Crack(*points), dirichlet=[], form=form)
        u = pulled(basis, STEEL, on_faces(basis, lambda v, w: -dot(w.n, v)))
        return stress_intensity_factors(basis, u, pressure=1, **material)

    x, straight = np.linspace(0, 0.51, 41), factors([(0, 0), (0.51, 0)])
    for points in ([(0, 0), (0.45, 0), (0.51, 2e-5)], np.column_stack([x, 1e-3 * x * (0.51 - x)])):
        np.testing.assert_allclose(factors(points), straight, atol=5e-4 * straight[0, 0])


ROUNDINGS = {
    "five": lambda p: p.round(5),
    "six": lambda p: p.round(6),
    "single": lambda p: p.astype("f4").astype(float),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2, ElementTriP3])
@pytest.mark.parametrize("method", METHODS)
def test_rounded_coordinates(method, element, rounding):
    mesh = l_shape(8)
    clean = turn(0.5) @ mesh.p + 2
    bases = [enrich(MeshTri(p, mesh.t), element(), method=method) for p in (clean, ROUNDINGS[rounding](clean))]
    (y, energy), (z, rounded_energy) = map(poisson, bases)
    assert len(bases[1].singularities) == 1
    assert rounded_energy == pytest.approx(energy, rel=3e-5)
    assert intensity_factors(bases[1], z, 1) == pytest.approx(intensity_factors(bases[0], y, 1), rel=3e-4)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_an_interface_crack_on_a_rounded_mesh(rounding):
    mesh = square(12).with_subdomains({"hard": lambda x: x[1] > 0, "soft": lambda x: x[1] < 0})
    forms, crack = {"hard": elasticity(10.0), "soft": STEEL}, Crack(turn(0.5) @ [-1, 0], turn(0.5) @ [0.1, 0])

    def rate(p):
        basis = enrich(MeshTri(p, mesh.t).with_subdomains(mesh.subdomains), VECTOR_P1, cracks=crack, form=forms)
        matrix = sum(form.assemble(basis.with_elements(name)) for name, form in forms.items())
        u = solve(*condense(matrix, on_faces(basis, lambda v, w: -dot(w.n, v)), D=basis.dirichlet_dofs))
        assert basis.singularities[0].exponent == pytest.approx(0.5 + 1j * references.INTERFACE_EPSILON, abs=1e-4)
        return energy_release_rates(basis, u, pressure=1)

    assert rate(ROUNDINGS[rounding](turn(0.5) @ mesh.p)) == pytest.approx(rate(turn(0.5) @ mesh.p), rel=2e-4)


@EITHER_WAY
@pytest.mark.parametrize("degrees", [-0.05, 0.1, 0.2, 3])
def test_a_thin_wedge_is_a_tip(degrees, form, material):
    def factors(opening):
        mesh = slit_square(16)
        x, y = mesh.p
        sign = np.where((y < 0) | (np.arange(len(x)) >= 17**2), -1, 1)
        mesh = MeshTri(np.array([x, y + sign * np.maximum(x, 0) * (1 - np.abs(y)) * np.radians(opening) / 2]), mesh.t)
        basis = enrich(mesh, VECTOR_P1, dirichlet=lambda x: np.abs(x[1]) == 1, form=form)
        u = solve(
            *condense(STEEL.assemble(basis), x=basis.boundary_values(lambda x: [x[1], x[1]]), D=basis.dirichlet_dofs)
        )
        return stress_intensity_factors(basis, u, **material)

    np.testing.assert_allclose(factors(degrees), factors(0), rtol=0.02 * abs(degrees))


def plate_with_hole(sides):
    ring, step = np.meshgrid(np.arange(13), np.arange(sides), indexing="ij")
    z = (1 + 2 * np.pi / sides) ** ring * np.exp(2j * np.pi * (step + 0.3) / sides)
    a, b = (ring * sides + step)[:-1].ravel(), (ring * sides + (step + 1) % sides)[:-1].ravel()
    return MeshTri(
        np.array([z.real.ravel(), z.imag.ravel()]), np.hstack([[a, a + sides, b + sides], [a, b + sides, b]])
    )


@pytest.mark.parametrize("refinements", [0, 1])
@pytest.mark.parametrize("sides", [16, 48])
@pytest.mark.parametrize("slope", [0, 0.7])
def test_a_mouth_on_the_true_circle_of_a_hole(slope, sides, refinements):
    mesh = plate_with_hole(sides).refined(refinements)
    bases = [enrich(mesh, cracks=Crack((x, slope * (x - 1)), (2.2, 1.2 * slope)), method=None) for x in (0.9, 1.0)]
    assert bases[1].crack_faces(1).dx.sum() == pytest.approx(bases[0].crack_faces(1).dx.sum(), rel=1e-12)
    assert bases[1].N == bases[0].N


def test_an_end_near_a_straight_boundary_is_a_mouth_or_says_so():
    assert len(enrich(square(10), cracks=Crack((-1 + 5e-4, 0.03), (0, 0.03))).singularities) == 1
    with pytest.warns(EnrichmentWarning, match=r"ends 0\.07. of a cell from the boundary.*mouth.*refine_mesh"):
        assert len(enrich(square(10), cracks=Crack((-0.98, 0.03), (0, 0.03))).singularities) == 2


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_kink_of_two_cells():
    crack = Crack((-1, 0), (1, 0), (1 + 0.4 * 0.5**0.5, 0.4 * 0.5**0.5))
    basis = enrich(even_plate(0.2), VECTOR_P2, cracks=crack, dirichlet=[], form=STEEL)
    np.testing.assert_allclose(stress_intensity_factors(basis, pulled(basis, STEEL))[1], [1.133, 1.057], rtol=3e-3)


@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2])
def test_rounded_mouths_on_the_vertices_of_a_dirichlet_boundary(element):
    energies = [
        poisson(enrich(square(12), element(), cracks=Crack((1, y), (x, -1)), method=None), source)[1]
        for x, y in ((5 / 6, 2 / 3), (0.83333, 0.66666), (0.83334, 0.66667))
    ]
    np.testing.assert_allclose(energies, energies[0], rtol=1e-9)
