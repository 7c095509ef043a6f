"""Input that is a little off, as it is when it was typed or read from a file."""

import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP2, MeshQuad, MeshTri, MeshTri2

from cases.meshes import l_shape, quadrilateral_square, square
from skfem_xfem import Corner, Crack, ElementEnriched, EnrichedBasis, Stable, enrich, find_corners, refine_mesh
from skfem_xfem.basis.conversion import region_of

from ..helpers import VECTOR_P1, may_be_coarse, poisson, slit_square, turn


def test_the_tip_of_a_slit_whose_faces_differ_by_round_off_has_a_whole_turn():
    mesh = slit_square(8)
    p = mesh.p.copy()
    p[1, 81:] -= 1e-12
    assert find_corners(MeshTri(p, mesh.t))[0].exponent == 0.5


def test_a_corner_may_be_given_with_a_few_digits():
    basis = EnrichedBasis(l_shape(8), ElementEnriched(ElementTriP1(), Stable(Corner((0, 0), 0, 4.71239))))
    assert poisson(basis)[1] == pytest.approx(poisson(enrich(l_shape(8)))[1], rel=1e-5)


def test_a_roller_may_be_a_little_off_its_axis():
    mesh = MeshTri().refined(2).with_defaults()
    rounded = MeshTri(turn(1e-5) @ mesh.p, mesh.t).with_boundaries(mesh.boundaries)
    assert len(enrich(rounded, VECTOR_P1, dirichlet=[], rollers="left").dirichlet_dofs) == 5


def test_a_probe_may_lie_outside_by_round_off():
    basis = enrich(square(4))
    assert basis.probes([[1 + 1e-10], [0.3]]) @ basis.mesh.p[0] == pytest.approx([1])


def test_a_probe_may_lie_on_the_true_circle_of_a_curved_mesh():
    basis = enrich(MeshTri2.init_circle(2), ElementTriP2())
    angles = np.linspace(0, 1, 30)
    on_circle = np.array([np.cos(angles), np.sin(angles)])
    np.testing.assert_allclose(basis.probes(on_circle) @ basis.doflocs[0], on_circle[0], atol=1e-4)


def test_a_straight_side_of_a_curved_mesh_may_bow_by_round_off():
    mesh = MeshTri2.from_mesh(l_shape(4))
    p = mesh.p.copy()
    p[:, mesh.nvertices :] += 1e-13
    assert not region_of(enrich(MeshTri2(p, mesh.t))).space.cut.outline.is_curved.any()


def test_a_mouth_that_just_misses_a_corner_of_the_domain_is_moved_onto_it():
    basis = enrich(l_shape(8), cracks=Crack((3e-4, 0), (-0.5, 0.5)), dirichlet=[], method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(0.5**0.5, rel=1e-12)


def test_a_mouth_that_falls_just_short_of_a_vertex_lands_on_it():
    basis = enrich(square(4), cracks=Crack((-0.9995, 0.0005), (0.3, 0.4)), dirichlet=[], method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(np.hypot(1.3, 0.4), rel=1e-12)


def test_a_dirichlet_crack_keeps_its_mouth_beside_a_vertex():
    basis = enrich(square(4), cracks=Crack((-1, 5e-4), (0.3, 0.4), faces="dirichlet"), method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(np.hypot(1.3, 0.3995), rel=1e-12)


def test_a_mouth_at_a_grazing_angle_takes_the_shortest_way_to_the_boundary():
    basis = enrich(square(4), cracks=Crack((-0.2, -0.9995), (0.8, -0.98)), dirichlet=[], method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(np.hypot(1, 0.02), rel=1e-9)


def test_a_mouth_at_a_long_facet_beside_short_ones():
    mesh = MeshTri.init_tensor(np.array([0, 0.01, 0.02, 1]), np.array([0, 0.5, 1]))
    basis = enrich(mesh, cracks=Crack((0.1, 1e-3), (0.1, 0.7)), dirichlet=[], method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(0.7)


def with_hole(sides):
    """The square of radius 3 less a regular polygon of radius 1, in one ring of cells."""
    z = np.outer([1, 2, 3], np.exp(2j * np.pi * np.arange(sides) / sides)).ravel()
    a = np.arange(2 * sides)
    b = a - a % sides + (a + 1) % sides
    return MeshTri(np.array([z.real, z.imag]), np.hstack([[a, a + sides, b + sides], [a, b + sides, b]]))


@pytest.mark.filterwarnings("ignore:The mesh looks as if cells were dropped")  # the hole could be a lost quadrilateral
def test_a_tip_before_a_square_hole_is_not_a_mouth_on_its_circle():
    basis = enrich(with_hole(4), cracks=Crack((0.6, 0.6), (3, 3)), dirichlet=[], method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(0.9 * 2**0.5)


def test_a_mouth_on_a_hole_that_is_not_quite_a_circle():
    middle = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])
    basis = enrich(with_hole(8), cracks=Crack(1.02 * middle, 2.5 * middle), dirichlet=[], method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(2.5 - np.cos(np.pi / 8))


def test_a_tip_several_cells_before_a_finely_meshed_polygon_stays_a_tip():
    middle = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])
    basis = enrich(with_hole(8).refined(4), cracks=Crack(middle, 2.5 * middle), dirichlet=[], method=None)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(1.5)


@pytest.mark.parametrize("angle", [0.1, 0.23, 0.3])
def test_a_mouth_just_short_of_a_curved_boundary(angle):
    end = 0.9995 * np.array([np.cos(angle), np.sin(angle)])
    basis = enrich(MeshTri2.init_circle(2), cracks=Crack(end, (0.1, 0.1)), dirichlet=[])
    np.testing.assert_allclose([each.point for each in basis.singularities], [(0.1, 0.1)])


def length_of(*cracks):
    return enrich(square(4), cracks=cracks, dirichlet=[], method=None).crack_faces(1).dx.sum()


def test_a_crack_that_ends_close_beside_another_does_not_join_it():
    beside = Crack((-0.6, 0.112), (0.2, 0.102))
    assert length_of(Crack((-0.8, 0.1), (0.8, 0.1)), beside) == pytest.approx(1.6 + np.hypot(0.8, 0.01), rel=1e-12)


def test_two_cracks_in_line_that_all_but_meet_are_one():
    assert length_of(Crack((-0.8, 0.1), (0.1, 0.1)), Crack((0.101, 0.1), (0.8, 0.1))) == pytest.approx(1.6)


def test_a_speck_of_a_crack_beside_another_is_not_swallowed():
    speck = Crack((0.2, 0.101), (0.2, 0.102))
    assert length_of(Crack((-0.8, 0.1), (0.8, 0.1)), speck) == pytest.approx(1.601, rel=1e-12)


def test_a_short_last_kink_does_not_join_its_own_crack():
    assert length_of(Crack((-0.8, 0.1), (0.2, 0.1), (0.2, 0.101))) == pytest.approx(1.001, rel=1e-12)


def test_a_crack_through_very_thin_cells_is_not_snapped_across_them():
    mesh = MeshTri.init_tensor(np.linspace(0, 1, 3), np.array([0, 0.5, 0.5 + 2e-7, 1]))
    for crack in (Crack((0, 0.5 + 1e-7), (1, 0.5 + 1e-7)), Crack((0.1, 0.2), (0.7, 0.8))):
        basis = enrich(mesh, ElementTriP2(), cracks=crack, method=None)
        assert basis.dx.sum() == pytest.approx(1)
        assert basis.crack_faces(1).dx.sum() == pytest.approx(np.hypot(*np.diff(crack.points, axis=0)[0]))


def test_a_crack_under_p1_is_moved_by_no_more_than_round_off_needs():
    basis = enrich(square(4), cracks=Crack((-1, 1e-7), (1, 1e-7)), dirichlet=[], method=None)
    np.testing.assert_allclose(np.asarray(basis.crack_faces(1).global_coordinates())[1], 1e-7, rtol=1e-6)


def test_a_quadrilateral_with_a_corner_that_is_straight_but_for_round_off_is_refused():
    with pytest.raises(ValueError, match="not strictly convex"):
        enrich(MeshQuad(np.array([[0, 1, 2, 1], [0, -1e-12, 0, 1]]), np.arange(4)[:, None]))


def tile_areas(mesh):
    cut = region_of(enrich(mesh, method=None)).space.cut
    return cut.triangles.area_elements(np.arange(cut.piece_count), None)[0]


def test_a_flat_kite_is_split_along_its_longer_diagonal():
    kite = MeshQuad(np.array([[0, 1, 2, 1], [0, -0.01, 0, 3]]), np.arange(4)[:, None])
    np.testing.assert_allclose(tile_areas(kite), 1.505)


@pytest.mark.parametrize("mesh", [quadrilateral_square(6), square(6)], ids=["quadrilaterals", "triangles"])
def test_a_fitted_crack_gives_the_same_space_however_the_cells_are_numbered(mesh):
    crack = Crack((-1, -0.9), (0.1, 0.2), (1, 0.2), faces="dirichlet")
    turned = (
        MeshQuad(mesh.p, np.roll(mesh.t, 1, axis=0))
        if mesh.t.shape[0] == 4
        else MeshTri(mesh.p, mesh.t[::-1], sort_t=False)
    )
    first, second = (poisson(enrich(each, cracks=crack, method=None))[1] for each in (mesh, turned))
    assert first == pytest.approx(second, rel=1e-10)


@may_be_coarse
def test_refinement_makes_stretched_quadrilaterals_squarer():
    mesh = MeshQuad.init_tensor(np.linspace(0, 1, 3), np.linspace(0, 1, 33))
    fine = refine_mesh(enrich(mesh, cracks=Crack((0.3, 0.51), (0.6, 0.52))), cells=4)
    assert len(np.unique(fine.p[1])) == 33


@may_be_coarse
def test_a_feature_that_round_off_would_swallow_is_not_meshed():
    basis = enrich(square(4).translated([1e6, 0]), cracks=Crack((1e6 + 0.1, 0.2), (1e6 + 0.1001, 0.2)))
    with pytest.raises(ValueError, match="too small to mesh"):
        refine_mesh(basis)
