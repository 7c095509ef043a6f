"""The singular points and exponents that `enrich` finds for a form."""

import numpy as np
import pytest
from scipy.optimize import brentq
from skfem import BilinearForm, ElementTriP2, ElementTriP4, MeshTri
from skfem.helpers import ddot

from cases.meshes import l_shape, square
from skfem_xfem import Crack, EnrichmentWarning, enrich

from .. import references
from ..helpers import EDGE_CRACK, VECTOR_P1, VECTOR_P2, conduction, elasticity, sector, turn


def at_origin(basis):
    (point,) = [each for each in basis.singularities if not each.point.any()]
    return point.exponents


def assert_digits(found, expected, digits):
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=0, atol=0.71 * 10.0**-digits)


def test_free_notch_of_270_degrees():
    exponents = at_origin(enrich(l_shape(4), VECTOR_P2, dirichlet=[], form=elasticity()))
    roots = [brentq(lambda z, s=s: np.sin(1.5 * np.pi * z) + s * z, 0.3, 0.95, xtol=1e-15) for s in (-1, 1)]
    assert_digits(exponents, roots, 13)
    assert_digits(exponents[2:], [1.629257377 + 0.231250547j, 1.629257377 - 0.231250547j], 9)


@pytest.mark.parametrize(
    ("degrees", "expected"),
    [(330, (0.5014530, 0.5981918)), (300, (0.5122214, 0.7309007)), (240, (0.6157311, 1.1489128))],
)
def test_free_notches(degrees, expected):
    basis = enrich(sector(np.radians(degrees), 2), VECTOR_P2, dirichlet=[], form=elasticity())
    assert_digits(at_origin(basis), expected, 7)


@pytest.mark.parametrize(
    ("degrees", "expected"), [(90, 0.7111729), (180, 0.5 + 0.0935492j), (270, 0.3417449 + 0.0342724j)]
)
def test_clamped_meets_free(degrees, expected):
    mesh = sector(np.radians(degrees), 2)
    basis = enrich(mesh, VECTOR_P1, dirichlet=lambda x: (x[1] == 0) & (x[0] > 0), form=elasticity())
    assert_digits(at_origin(basis), [expected], 7)


def test_interface_crack():
    form = elasticity(lambda x: np.where(x[1] > 0, 10, 1))
    tip = enrich(square(8), VECTOR_P1, cracks=EDGE_CRACK, dirichlet=[], form=form).singularities[0]
    assert_digits(tip.exponents, [0.5 + 1j * references.INTERFACE_EPSILON, 0.5 - 1j * references.INTERFACE_EPSILON], 6)
    assert repr(tip) == "<Singularity at (0, 0): 360°, Natural-Natural, 2 wedges, exponents 0.5+0.07581j, 0.5-0.07581j>"


@pytest.mark.parametrize("seed", range(6))
def test_anisotropy_is_a_change_of_angle(seed):
    rng = np.random.default_rng(seed)
    stretch = turn(rng.uniform(0, 3)) @ np.diag([1, rng.uniform(1.5, 8)])
    first, second = np.linalg.solve(stretch, [[1, 0], [0, -1]]).T @ [1, 1j]
    angle = np.angle(second / first) % (2 * np.pi)
    basis = enrich(l_shape(4), ElementTriP4(), dirichlet=[], form=conduction(1e-9 * stretch @ stretch.T))
    assert_digits(at_origin(basis), np.arange(np.pi / angle, 4, np.pi / angle), 11)


@pytest.mark.parametrize("contrast", [1.1, 161.4476387975881, 900])
def test_chequerboard(contrast):
    basis = enrich(square(4), form=conduction(lambda x: np.where(x[0] * x[1] > 0, contrast, 1)))
    assert_digits(at_origin(basis), [4 / np.pi * np.arctan(contrast**-0.5)], 12)


def test_an_interface_that_meets_the_boundary():
    form = conduction(lambda x: np.where(x[0] > x[1] + 1, 1, 10))
    points = enrich(square(8), dirichlet=[], form=form).singularities
    root = brentq(lambda z: np.tan(z * np.pi / 4) + 10 * np.tan(3 * z * np.pi / 4), 0.67, 1.3)
    exponents = [point.exponent for point in enrich(square(8), ElementTriP2(), dirichlet=[], form=form).singularities]
    assert (points, root > 1) == ([], True)
    assert exponents == pytest.approx([root, root], abs=1e-10)


def test_the_corners_of_an_inclusion():
    form = conduction(lambda x: np.where(np.abs(x).max(axis=0) < 0.5, 20, 1))
    points = enrich(square(8), form=form).singularities
    assert sorted(tuple(point.point) for point in points) == [(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)]
    assert [point.exponent for point in points] == pytest.approx([2 / np.pi * np.arccos(19 / 42)] * 4)


def test_a_round_inclusion_has_no_corners():
    mesh = MeshTri.init_circle(3)
    rings = np.rint(8 * np.abs(MeshTri.init_circle(0).refined(3).p).sum(axis=0)) / 8
    mesh = MeshTri(mesh.p * rings / np.maximum(np.hypot(*mesh.p), 1e-9), mesh.t)
    assert enrich(mesh, form=conduction(lambda x: np.where(np.hypot(*x) < 0.75, 20, 1))).singularities == []


def test_the_laplacian_gives_the_space_that_no_form_gives():
    options = {"cracks": Crack((-1, 0.3), (-0.4, 0.5)), "dirichlet": lambda x: x[1] == 1}
    plain, formed = (enrich(l_shape(8), ElementTriP4(), form=form, **options) for form in (None, conduction(3.0)))
    assert [point.exponent for point in formed.singularities] == [point.exponent for point in plain.singularities]
    assert abs(conduction(1.0).assemble(formed) - conduction(1.0).assemble(plain)).max() < 1e-9


def test_the_vector_laplacian_has_the_scalar_exponent_twice():
    basis = enrich(l_shape(4), VECTOR_P1, form=BilinearForm(lambda u, v, w: ddot(u.grad, v.grad)))
    assert at_origin(basis) == pytest.approx([2 / 3, 2 / 3])


def test_tips_come_first_and_a_tip_takes_two_slots():
    cracks = [Crack((0.6, 0.5), (0.2, 0.5)), Crack((-1, -0.2), (-0.5, -0.2))]
    basis = enrich(
        l_shape(16), VECTOR_P1, cracks=cracks, dirichlet=lambda x: (x[1] == 0) & (x[0] > 0), form=elasticity()
    )
    np.testing.assert_allclose([tip.point for tip in basis.singularities[:3]], [(0.6, 0.5), (0.2, 0.5), (-0.5, -0.2)])
    assert enrich(square(9), VECTOR_P1, cracks=EDGE_CRACK, dirichlet=[], form=elasticity()).Nbfun == 8


@pytest.mark.parametrize(
    ("mesh", "element", "form", "message"),
    [
        (square(9), None, conduction(lambda x: np.where(x[0] * x[1] > 0, 9, 1)), "cuts through the cells"),
        (
            l_shape(8),
            None,
            conduction(lambda x: np.where(x[1] > -0.4 * x[0], 9, 1)),
            r"cuts through the cells at \(0, 0\)",
        ),
        (l_shape(8), None, conduction(lambda x: np.where(x[1] > 0.004, 9, 1)), r"cuts through the cells at .*\(0, 0\)"),
        (square(4), None, conduction(lambda x: np.where(x[0] * x[1] > 0, 1e6, 1)), "contrast or the anisotropy"),
        (l_shape(4), None, conduction(np.diag([1e5, 1])), "contrast or the anisotropy"),
        (square(4), VECTOR_P1, elasticity(poisson=0.49), "P1 locks.*ElementTriP2"),
    ],
)
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_what_cannot_be_resolved_warns(mesh, element, form, message):
    with pytest.warns(EnrichmentWarning, match=message):
        enrich(mesh, element, form=form)
