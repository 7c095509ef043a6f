import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP2, MeshTri

from cases.meshes import l_shape, square
from skfem_xfem import (
    Corner,
    Crack,
    CutOff,
    ElementEnriched,
    EnrichedBasis,
    EnrichmentWarning,
    FixedArea,
    Stable,
    enrich,
    find_corners,
)

from ...helpers import METHODS, poisson, sector, slit_square


def summary(corners):
    return [(*corner.point.round(9), round(corner.exponent, 9)) for corner in corners]


@pytest.mark.parametrize(
    ("dirichlet", "exponent", "sides"),
    [
        (None, 2 / 3, (True, True)),
        ([], 2 / 3, (False, False)),
        (lambda x: (x[1] == 0) & (x[0] > 0), 1 / 3, (True, False)),
        (lambda x: (x[0] == 0) & (x[1] < 0), 1 / 3, (False, True)),
    ],
)
def test_l_shape(dirichlet, exponent, sides):
    (corner,) = find_corners(l_shape(4), dirichlet)
    assert summary([corner]) == [(0, 0, round(exponent, 9))]
    assert corner.dirichlet == sides


def test_change_of_condition_on_a_straight_edge():
    assert summary(find_corners(square(4), lambda x: (x[1] == -1) & (x[0] < 0))) == [(0, -1, 0.5)]


def test_slit_tip():
    assert summary(find_corners(slit_square(4))) == [(0, 0, 0.5)]


def test_tips_come_first_then_kinks_and_mouths():
    corners = find_corners(square(7), cracks=[Crack((-1, -1 / 2), (-1 / 2, 0), (0, -1 / 2))])
    assert sorted(summary(corners[1:])) == [(-1, -0.5, round(2 / 3, 9)), (-0.5, 0, round(2 / 3, 9))]
    assert summary(corners[:1]) == [(0, -0.5, 0.5)]


def test_polygonal_hole_is_a_curve_unless_the_threshold_says_otherwise():
    grid = MeshTri.init_tensor(np.linspace(1, 2, 4), np.arange(25))
    radius, step = grid.p
    _, first, number = np.unique(radius + 1j * (step % 24), return_index=True, return_inverse=True)
    ring = MeshTri((radius * [np.cos(step * np.pi / 12), np.sin(step * np.pi / 12)])[:, first].copy(), number[grid.t])
    assert find_corners(ring) == []
    assert len(find_corners(ring, threshold=10)) == 24


def test_obtuse_corners_count_from_degree_two():
    mesh = sector(2 * np.pi / 3, 2)
    assert find_corners(mesh) == []
    assert (0, 0, 1.5) in summary(find_corners(mesh, degree=2))


def test_single_precision_coordinates_keep_their_straight_sides():
    mesh = l_shape(16)
    turned = np.array([[0.8, -0.6], [0.6, 0.8]]) @ mesh.p
    rounded = enrich(MeshTri(turned.astype(np.float32), mesh.t))
    assert poisson(rounded)[1] == pytest.approx(poisson(enrich(mesh))[1], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_an_invalid_radius_is_refused_with_the_largest_valid_one(method):
    u_shape = square(16).remove_elements(lambda x: (np.abs(x[0]) < 0.25) & (x[1] > 0))
    cases = [
        (l_shape(8), (), 1),
        (u_shape, (), 0.5),
        (square(16), [Crack((-0.3, 0.01), (0.3, 0.01))], 0.6),
        (square(16), [Crack((-1, 0.01), (0, 0.01), (0.3, 0.41))], 0.5),
    ]
    for mesh, cracks, largest in cases:
        with pytest.raises(ValueError, match=f"largest valid radius is {largest}\\.$"):
            enrich(mesh, cracks=cracks, method=method, radius=1.2)
        assert enrich(mesh, cracks=cracks, method=method, radius=largest).singularities


@pytest.mark.parametrize("method", METHODS)
def test_a_coarse_mesh_warns(method):
    with pytest.warns(EnrichmentWarning, match="too coarse"):
        enrich(l_shape(1), method=method)
    with pytest.warns(EnrichmentWarning, match="too coarse"):
        enrich(square(4), cracks=[Crack((0.3, 0.1), (0.4, 0.12))], method=method)


@pytest.mark.parametrize("kind", [Stable, CutOff, FixedArea])
def test_a_corner_given_by_hand_is_the_one_found(kind):
    mesh = l_shape(8)
    by_hand = ElementEnriched(ElementTriP2(), kind(Corner((0, 0), 0, 1.5 * np.pi)))
    found = ElementEnriched(ElementTriP2(), *map(kind, find_corners(mesh)))
    assert poisson(EnrichedBasis(mesh, by_hand))[1] == pytest.approx(poisson(EnrichedBasis(mesh, found))[1], rel=1e-12)


@pytest.mark.parametrize("kind", [Stable, CutOff, FixedArea])
def test_exponent_one_is_harmless(kind):
    element = ElementEnriched(ElementTriP1(), kind(Corner((0, -1), 0, np.pi)))
    plain, enriched = poisson(enrich(square(16)))[1], poisson(EnrichedBasis(square(16), element))[1]
    assert plain * (1 - 1e-9) <= enriched <= 0.5623081  # the square's energy, from its Fourier series


def test_dirichlet_facets_inside_the_domain_warn():
    with pytest.warns(EnrichmentWarning, match="inside the domain") as caught:
        basis = enrich(square(8), dirichlet=lambda x: (x[1] == 0) & (x[0] < 0))
    assert caught[0].filename == __file__
    assert len(basis.dirichlet_dofs) == 5


@pytest.mark.parametrize("method", METHODS)
def test_a_radius_below_the_cells_is_blamed(method):
    with pytest.warns(EnrichmentWarning, match="Give a larger radius"):
        enrich(l_shape(16), radius=0.03, method=method)


def test_a_corner_from_other_conditions_warns():
    mesh = l_shape(8)
    element = ElementEnriched(ElementTriP1(), CutOff(find_corners(mesh)[0]))
    with pytest.warns(EnrichmentWarning, match="same dirichlet="):
        EnrichedBasis(mesh, element, dirichlet=[])


def test_the_sides_of_a_corner_may_be_named():
    corner = Corner((0, 0), 0, 1.5 * np.pi, ("neumann", "dirichlet"))
    assert corner.dirichlet == (False, True)


@pytest.mark.parametrize(("degree", "count"), [(0, 0), (1.5, 1)])
def test_any_number_is_a_degree(degree, count):
    assert len(find_corners(l_shape(2), degree=degree)) == count
