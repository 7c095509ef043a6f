"""Materials and points at the limits of what a space can serve."""

import numpy as np
import pytest
from skfem import ElementTriP3, MeshTri

from cases.meshes import l_shape, square
from skfem_xfem import Crack, EnrichmentWarning, enrich, stress_intensity_factors
from skfem_xfem.enrichment.eigenproblem import roots as roots_module
from skfem_xfem.enrichment.eigenproblem.spectrum import Spectrum
from skfem_xfem.enrichment.laplace import straightening
from skfem_xfem.geometry.cut.edges import Condition
from skfem_xfem.materials.tensors import isotropic_elasticity

from ..helpers import VECTOR_P1, conduction, elasticity, may_be_coarse, sector


def diagonal(*functions):
    """A matrix function that is singular at the zeros of these."""
    return lambda z: np.einsum("fn,fg->nfg", [function(z) for function in functions], np.eye(len(functions)))


def test_roots_at_the_ends_of_the_intervals_are_found_once():
    zeros = [0.003, 1.9995, 2.0, 2.0005, 3.999]
    roots = roots_module.find_roots(diagonal(*(lambda z, zero=zero: np.sin(0.7 * (z - zero)) for zero in zeros)), 4)
    assert [root.multiplicity for root in roots] == [1] * 5
    np.testing.assert_allclose([root.value for root in roots], zeros, atol=1e-12)


def spectrum_between(first, last, angle, contrast):
    tensors = np.array([isotropic_elasticity(1, 0.3), isotropic_elasticity(contrast, 0.3)])
    return Spectrum(tensors, [0, angle / 2, angle], [first, last])


def test_a_free_crack_has_each_half_of_a_whole_number_twice():
    roots = spectrum_between(Condition.NATURAL, Condition.NATURAL, 2 * np.pi, 1).roots(3.9)
    assert [(round(root.value.real, 9), root.multiplicity) for root in roots] == [(n / 2, 2) for n in range(1, 8)]


def test_roots_far_from_the_real_axis_are_found_with_few_false_guesses(spy):
    """Williams's equation of a wedge that is clamped on one side and free on the other, with κ = 3 − 4ν."""
    polished, kappa, angle = spy(roots_module, "_polish"), 1.8, 2.0
    roots = spectrum_between(Condition.NATURAL, Condition.DIRICHLET, angle, 1).roots(3.9)
    values = np.array([root.value for root in roots])
    misfit = kappa * np.sin(angle * values) ** 2 + (values * np.sin(angle)) ** 2 - (1 + kappa) ** 2 / 4
    np.testing.assert_allclose(misfit, 0, atol=1e-10)
    assert len(polished) <= 3 * len(roots)
    assert len(spectrum_between(Condition.NATURAL, Condition.NATURAL, np.pi, 10).roots(3.9)) == 5


def test_a_false_guess_is_not_polished_into_a_true_root_which_would_then_count_twice():
    assert roots_module._polish(diagonal(np.sin), np.pi + 0.01) == pytest.approx(np.pi)
    assert roots_module._polish(diagonal(np.sin), np.pi + 0.5) is None


def test_an_exponent_near_zero_warns():
    with pytest.warns(EnrichmentWarning, match="too strong to resolve"):
        enrich(square(4), form=conduction(lambda x: np.where(x[0] * x[1] > 0, 1e4, 1)))


def test_a_contrast_that_round_off_swamps_warns():
    with pytest.warns(EnrichmentWarning, match="too strong to resolve"):
        enrich(square(8), form=conduction(lambda x: np.where(np.abs(x).max(axis=0) < 0.5, 1e10, 1)))


def test_a_form_that_all_but_vanishes_at_a_corner_warns():
    with pytest.warns(EnrichmentWarning, match=r"vanishes at \(0, 0\)"):
        enrich(l_shape(4), form=conduction(lambda x: 1e-6 + np.hypot(*x)))


@pytest.mark.filterwarnings("ignore:An interface cuts")
def test_a_material_that_jumps_beside_a_corner_is_not_extrapolated():
    """Between the two points from which the coefficients would be extrapolated, they jump by a factor of nine."""
    form = conduction(lambda x: np.where(np.hypot(*x) > 0.0022, 9.0, 1.0))
    assert enrich(l_shape(4), form=form).singularities[0].exponent == pytest.approx(2 / 3)


def test_a_thin_wedge_that_is_held_on_its_faces_is_a_support_and_not_a_tip():
    basis = enrich(sector(np.radians(357), 3), VECTOR_P1, form=elasticity())
    with pytest.warns(EnrichmentWarning, match="no crack tip"):
        assert stress_intensity_factors(basis, basis.zeros()).shape == (0, 2)


@may_be_coarse
def test_a_crack_that_weaves_along_an_interface_says_so():
    crack = Crack((-1, 0.03), (-0.3, 0.01), (-0.13, -0.002), (-0.12, -0.002), (0.05, 0.003), (1, 0.03))
    with pytest.warns(EnrichmentWarning, match="weaves along an interface"):
        enrich(square(8), cracks=crack, form=conduction(lambda x: np.where(x[1] > 0, 5.0, 1.0)))


def test_two_sides_in_line_that_curve_differently_are_not_straightened():
    assert straightening(np.pi + 1e-3, 0.0, 1.0) == 0
    assert straightening(2 * np.pi, 1.0, 1.0) == pytest.approx(-0.5j)


def test_the_logarithm_of_a_corner_that_is_a_little_off_a_right_angle_is_not_fixed():
    mesh = MeshTri().refined(3)
    skewed = MeshTri(mesh.p + np.array([[0.005], [0]]) * mesh.p[1], mesh.t)
    assert [len(enrich(each, ElementTriP3()).dirichlet_dofs) for each in (mesh, skewed)] == [96, 96]
