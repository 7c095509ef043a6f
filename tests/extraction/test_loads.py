"""Loads that are not stated, loads that are rough, and what the error estimate must see. Closed forms are Tada's."""

import warnings

import numpy as np
import pytest
from scipy.sparse.linalg import splu
from skfem import ElementTriP2, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot
from skfem.models.poisson import laplace

from cases.benchmarks.estimates import pins
from cases.meshes import l_shape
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
from ..helpers import VECTOR_P1, VECTOR_P2, elasticity, even_plate, may_be_coarse, on_faces, pulled, strip

STEEL = elasticity()
HALF_LENGTH = 1.03
UP = np.array([0.0, 1.0])


@pytest.fixture(scope="module")
def plate():
    """A centre crack in a wide plate, and the function from a load to the displacement."""
    crack = Crack((-HALF_LENGTH, 0), (HALF_LENGTH, 0))
    basis = enrich(even_plate(0.1, 1.3), VECTOR_P2, cracks=crack, dirichlet=[], form=STEEL)
    free = basis.complement_dofs(pins(basis))
    factorised = splu(assemble(STEEL, basis)[free][:, free].tocsc())

    def displacement(load):
        u = basis.zeros()
        u[free] = factorised.solve(load[free])
        return u

    return basis, displacement


@pytest.mark.parametrize("behind", [0.3, 0.7])
def test_a_wedge_force(plate, behind):
    basis, displacement = plate
    place = HALF_LENGTH - behind
    at = np.array([[place], [0.0]])
    u = displacement((basis.probes(at, side=1) - basis.probes(at, side=-1)).T @ UP)
    ratio = np.sqrt((HALF_LENGTH + place) / (HALF_LENGTH - place))
    expected = np.array([1 / ratio, ratio]) / np.sqrt(np.pi * HALF_LENGTH)
    np.testing.assert_allclose(stress_intensity_factors(basis, u)[:, 0], expected, rtol=5e-3)


def test_a_pair_of_forces_above_and_below_the_crack(plate):
    basis, displacement = plate
    height = 0.3
    u = displacement((basis.probes([[0], [height]]) - basis.probes([[0], [-height]])).T @ UP)
    distance = np.hypot(HALF_LENGTH, height)
    expected = np.sqrt(HALF_LENGTH / np.pi) / distance * (1 + (height / distance) ** 2 / (2 * 0.7))
    np.testing.assert_allclose(stress_intensity_factors(basis, u)[:, 0], expected, rtol=2e-3)


def test_a_force_at_the_tip_warns(plate):
    basis, displacement = plate
    u = displacement(basis.probes([[HALF_LENGTH - 0.05], [0.0]], side=1).T @ UP)
    with pytest.warns(EnrichmentWarning, match=r"does not obey .* at \(1.03, "):
        stress_intensity_factors(basis, u, radius=0.5)


@pytest.mark.parametrize("intorder", [None, 19])
@pytest.mark.parametrize("start", [1.02, 0.93, 0.52])
def test_a_pressure_that_starts_within_a_cell(plate, start, intorder):
    basis, displacement = plate

    def pressure(x):
        return 1.0 * (np.abs(x[0]) > start)

    push = LinearForm(lambda v, w: -pressure(w.x) * dot(w.n, v))
    u = displacement(sum(push.assemble(basis.crack_faces(side, intorder=intorder)) for side in (1, -1)))
    expected = 2 * np.sqrt(HALF_LENGTH / np.pi) * np.arccos(start / HALF_LENGTH)
    np.testing.assert_allclose(stress_intensity_factors(basis, u, pressure=pressure)[:, 0], expected, rtol=2e-3)


def corner_mode(x):
    angle = (np.arctan2(x[1], x[0]) + np.pi / 4) % (2 * np.pi) - np.pi / 4
    return np.hypot(*x) ** (2 / 3) * np.sin(2 * angle / 3)


@pytest.mark.parametrize(
    ("centre", "width"), [((0.01, 0.01), 0.03), ((-0.11, 0.13), 0.02), ((-0.3, 0.2), 0.012), ((-0.3, 0.2), 0.1)]
)
def test_the_estimate_sees_a_peak_that_the_mesh_does_not_resolve(centre, width):
    """The solution is the corner's mode plus a smooth peak, so its factor is 1."""

    def exponent(x):
        return ((x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2) / width**2

    def source(x):
        return 4 / width**2 * (1 - exponent(x)) * np.exp(-exponent(x))

    basis = enrich(l_shape(16), ElementTriP2())
    load = LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    data = basis.boundary_values(lambda x: corner_mode(x) + np.exp(-exponent(x)))
    y = solve(*condense(laplace.assemble(basis), load, x=data, D=basis.dirichlet_dofs))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        (factor,), (estimate,) = intensity_factors(basis, y, source, return_error=True)
    assert abs(factor - 1) < max(2 * estimate, 1e-4)
    assert bool(said) == (abs(factor - 1) > 0.02)


@pytest.mark.parametrize("element", [VECTOR_P1, VECTOR_P2], ids=["1", "2"])
def test_the_estimate_covers_a_tip_with_no_enrichment(element):
    basis = enrich(strip(14), element, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=STEEL, method=None)
    with pytest.warns(EnrichmentWarning, match="leave out method=None"):
        factors, errors = stress_intensity_factors(basis, pulled(basis, STEEL), return_error=True)
    assert errors[0, 0] == pytest.approx(references.EDGE_CRACK_K - factors[0, 0], rel=0.25)


def test_g_and_t_warn_of_a_closed_tip_but_not_of_an_unloaded_one():
    basis = enrich(strip(10), VECTOR_P2, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=STEEL)
    for extract in (energy_release_rates, t_stresses):
        with pytest.warns(EnrichmentWarning, match=r"closed \(K_I < 0\)"):
            extract(basis, -pulled(basis, STEEL))
    for sign in (1, -1):
        along = basis.project(lambda x, sign=sign: [sign * 0.91 * x[0], -sign * 0.39 * x[1]])
        assert t_stresses(basis, along) == pytest.approx([sign], abs=1e-4)


@pytest.mark.parametrize("length", [1e-12, 1e12])
def test_an_open_interface_crack_is_open_in_any_units(length):
    """The phase of its K turns with the logarithm of the unit of length."""
    mesh = MeshTri.init_tensor(*[length * np.linspace(-1, 1, 11)] * 2)
    form = elasticity(lambda x: np.where(x[1] > 0, 50, 1))
    basis = enrich(mesh, VECTOR_P2, cracks=Crack((-length, 0), (0, 0)), form=form)
    u = solve(*condense(assemble(form, basis), on_faces(basis, lambda v, w: -dot(w.n, v)), D=basis.dirichlet_dofs))
    assert stress_intensity_factors(basis, u, pressure=1)[0, 0] < 0 < energy_release_rates(basis, u, pressure=1)[0]


@may_be_coarse
@pytest.mark.parametrize("gap", [-0.02, -0.002, 0.002, 0.02])
def test_a_tip_beside_an_interface_warns(gap):
    form = elasticity(lambda x: np.where(x[0] > 0.5, 3, 1))
    basis = enrich(strip(10, 1), VECTOR_P2, cracks=Crack((0, 0), (0.5 + gap, 0)), dirichlet=[], form=form)
    with pytest.warns(EnrichmentWarning, match="estimated error"):
        stress_intensity_factors(basis, pulled(basis, form))


def test_a_field_from_another_basis_is_refused_with_the_way_to_pass_it():
    basis = enrich(strip(6), VECTOR_P1, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=STEEL)
    heat = enrich(basis.mesh)
    for temperature in (heat.ones(), heat.interpolate(heat.ones())):
        with pytest.raises(ValueError, match="interpolator"):
            stress_intensity_factors(basis, basis.zeros(), initial_strain=temperature)
