import numpy as np
import pytest
from skfem import MeshTri

from cases.meshes import square
from skfem_xfem import Crack, EnrichmentWarning, advance_cracks, enrich, stress_intensity_factors

from .. import references
from ..helpers import VECTOR_P1, elasticity, even_plate, may_be_coarse, pulled, slit_square, strip

STEEL, OPENING = elasticity(), [1.0, 0.0]


def cracked(*paths, mesh=None):
    return enrich(mesh or square(20), VECTOR_P1, cracks=[Crack(*path) for path in paths], dirichlet=[], form=STEEL)


@may_be_coarse
@pytest.mark.slow
def test_the_slanted_crack_ends_where_dislocations_put_it():
    mesh, tip = even_plate(0.05, 1.0), np.full(2, 0.5**1.5)
    cracks = [Crack(-tip, tip)]
    for step in range(11):
        basis = enrich(mesh, VECTOR_P1, cracks=cracks, dirichlet=[], form=STEEL)
        factors = stress_intensity_factors(basis, pulled(basis, STEEL))
        if step < 10:
            cracks = advance_cracks(basis, factors, 0.05)
    ends = cracks[0].points[[-1, 0]]
    np.testing.assert_allclose(ends, np.outer([1, -1], references.GROWN_TIP), atol=0.01)
    np.testing.assert_allclose(factors[:, 0], references.GROWN_K, rtol=0.02)


def test_a_crack_in_a_symmetric_strip_goes_straight():
    cracks = [Crack((0, 0), (0.31, 0))]
    for _ in range(5):
        basis = enrich(strip(20), VECTOR_P1, cracks=cracks, dirichlet=[], form=STEEL)
        cracks = advance_cracks(basis, stress_intensity_factors(basis, pulled(basis, STEEL)), 0.05)
    np.testing.assert_allclose(cracks[0].points[-1], (0.56, 0), atol=1e-3)


def test_each_tip_turns_and_moves_by_its_own_step():
    basis = cracked([(-0.3, 0), (0.3, 0)], [(0.5, 0.5), (-1, 0.5)])
    first, second = advance_cracks(basis, [[0, 1], [0, -1], [1, 0]], [0.3, 0.15, 0])
    sideways = 8**0.5 / 3  # pure sliding turns a crack by arccos(1/3)
    np.testing.assert_allclose(first.points[[0, -1]], [(-0.4, 0.3 * sideways), (0.35, 0.15 * sideways)])
    np.testing.assert_array_equal(second.points, [(0.5, 0.5), (-1, 0.5)])


@pytest.mark.parametrize("length", [0.49, 0.5, 5])
def test_a_tip_stops_at_the_boundary_a_hole_or_a_crack(length):
    holed = square(20).remove_elements(lambda x: (np.abs(x[0] - 0.6) < 0.1) & (np.abs(x[1]) < 0.2))
    for mesh, start, others in ((None, 0.5, []), (holed, 0, []), (None, 0, [[(0.5, -1), (0.5, 1)]])):
        basis = cracked([(-1, 0.03), (start, 0.03)], *others, mesh=mesh)
        cracks = advance_cracks(basis, [OPENING], length)
        np.testing.assert_allclose(cracks[0].points[-1], (start + 0.5, 0.03))
        after = enrich(basis.mesh, VECTOR_P1, cracks=cracks, dirichlet=[], form=STEEL, method=None)
        with pytest.warns(EnrichmentWarning, match="nothing grows"):
            advance_cracks(after, np.empty((0, 2)), length)


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-4])
def test_tips_that_meet_head_on_join(offset):
    basis = cracked([(-1, 0.03), (-0.2, 0.03)], [(1, 0.03 + offset), (0.2, 0.03 + offset)])
    cracks = advance_cracks(basis, [OPENING] * 2, 0.3)
    assert enrich(basis.mesh, cracks=cracks).singularities == []


def test_a_slit_grows_a_crack():
    basis = cracked(mesh=slit_square(16))
    (crack,) = advance_cracks(basis, [OPENING], 0.3)
    (tip,) = enrich(basis.mesh, VECTOR_P1, cracks=crack, dirichlet=[], form=STEEL).singularities
    np.testing.assert_allclose(tip.point, (-0.3, 0), atol=1e-12)


def test_a_closed_crack_is_reported_and_stays():
    basis = cracked([(-0.3, 0), (0.3, 0)])
    with pytest.warns(EnrichmentWarning, match=r"closed \(K_I < 0\) at \(-0.3, 0\),"):
        (crack,) = advance_cracks(basis, [[-1, 0.2], OPENING], 0.1)
    np.testing.assert_allclose(crack.points, [(-0.3, 0), (0.3, 0), (0.4, 0)], atol=1e-15)


@pytest.mark.parametrize(
    ("factors", "length", "message"),
    [
        ([OPENING], 0.1, "each of the 2 tips"),
        ([OPENING] * 2, [0.1] * 3, "one for each"),
        ([OPENING] * 2, -0.1, "from 0 up"),
        ([OPENING, [np.nan] * 2], 0.1, r"at \(0.3, 0\) are NaN"),
    ],
)
def test_bad_input(factors, length, message):
    with pytest.raises(ValueError, match=message):
        advance_cracks(cracked([(-0.3, 0), (0.3, 0)]), factors, length)


def test_a_half_model_is_refused():
    basis = enrich(MeshTri().refined(3), VECTOR_P1, dirichlet=[], rollers=lambda x: (x[1] == 0) & (x[0] > 0.5))
    with pytest.raises(ValueError, match="rollers"):
        advance_cracks(basis, [OPENING], 0.1)


def test_very_short_steps_bend_the_crack_and_make_no_kink():
    cracks = [Crack((-1, 0.03), (0.02, 0.03))]
    for _ in range(4):
        before = cracks[0].points[-1]
        cracks = advance_cracks(cracked(cracks[0].points), [[1.0, 1.0]], 1e-3)
        assert np.hypot(*(cracks[0].points[-1] - before)) == pytest.approx(1e-3)
    last_segment = cracks[0].points[-1] - cracks[0].points[-2]
    assert len(cracks[0].points) == 3
    assert -0.1 < np.arctan2(*last_segment[::-1]) < 0


@may_be_coarse
def test_a_tip_does_not_break_through_to_its_own_last_kinks():
    path = [(-1, 0.03), (0.02, 0.03), (0.025, 0.023), (0.022, 0.015)]
    (crack,) = advance_cracks(cracked(path), [[1.0, 1.0]], 0.015)
    assert np.hypot(*(crack.points[-1] - path[-1])) == pytest.approx(0.015)


def test_pure_sliding_with_a_small_error_is_not_a_closed_crack():
    (crack,) = advance_cracks(cracked([(-1, 0.03), (0, 0.03)]), [[-1e-3, 1]], 0.3)
    np.testing.assert_allclose(crack.points[-1], (0.1, 0.03 - 0.1 * 8**0.5))


@may_be_coarse
def test_a_crack_that_has_curled_back_stops_at_its_own_path():
    (crack,) = advance_cracks(
        cracked([(-1, 0.03), (0.25, 0.03), (0.25, 0.35), (0.02, 0.35), (0.02, 0.15)]), [OPENING], 0.3
    )
    np.testing.assert_allclose(crack.points[-1], (0.02, 0.03))


@may_be_coarse
def test_a_tip_that_ends_up_just_beside_the_boundary_breaks_through():
    (crack,) = advance_cracks(cracked([(-1, 0.9), (0, 0.96)]), [OPENING], 0.5)
    assert crack.points[-1, 1] == pytest.approx(1)
