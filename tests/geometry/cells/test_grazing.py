"""Cracks that all but run along the facets of strongly curved cells."""

import numpy as np
import pytest
from skfem import ElementTriP2, MeshTri2, condense, solve
from skfem.models.poisson import laplace

from cases.meshes import curved, square
from skfem_xfem import Crack, assemble, enrich, error_norms
from skfem_xfem.basis.conversion import region_of
from skfem_xfem.geometry.cells.curved_maps import jacobian_ratios
from skfem_xfem.geometry.cracks.grazing import refuse_gaps
from skfem_xfem.geometry.cracks.segments import segments_near

MESH = curved(square(4), lambda x: x + 0.12 * np.sin(3 * x[::-1] + 0.3))


def facet_of(number):
    """Its start, its chord and its bulge."""
    start, end = MESH.p[:, MESH.facets[:, number]].T
    return start, end - start, MESH.p[:, MESH.nvertices + number] - (start + end) / 2


def grazing_crack(seed, faces="dirichlet"):
    """A little to one side of a tangent of an inner facet."""
    rng = np.random.default_rng(seed)
    start, chord, bulge = facet_of(rng.choice(np.flatnonzero(MESH.f2t[1] >= 0)))
    s = rng.uniform(0, 1)
    tangent = chord + 4 * (1 - 2 * s) * bulge
    point = start + s * chord + bulge * (4 * s * (1 - s) + rng.choice([-1, 1]) * 10 ** rng.uniform(-5, 0.3))
    return Crack(point - tangent * rng.choice([5, 0.3]), point + 5 * tangent, faces=faces)


def linear(x):
    return 1 + 0.7 * x[0] - 0.4 * x[1]


@pytest.mark.parametrize("seed", [0, *range(2, 8), *range(9, 18)])
def test_the_cells_are_fitted_and_pass_the_patch_test(seed):
    basis = enrich(MESH, ElementTriP2(), cracks=grazing_crack(seed), method=None)
    y = solve(*condense(assemble(laplace, basis), x=basis.boundary_values(linear), D=basis.dirichlet_dofs))
    assert basis.dx.min() >= 0
    assert error_norms(basis, y, linear).l2 < 1e-7


@pytest.mark.parametrize("seed", [1, 8])
def test_a_cell_that_cannot_be_fitted_without_a_fold_is_refused(seed):
    with pytest.raises(ValueError, match="cannot be fitted"):
        enrich(MESH, ElementTriP2(), cracks=grazing_crack(seed))


def test_pieces_that_are_nearly_folded_are_improved_too():
    cut = region_of(enrich(MESH, ElementTriP2(), cracks=grazing_crack(4, "neumann"), method=None)).space.cut
    pieces = np.arange(cut.piece_count)
    assert jacobian_ratios(cut.vertices(pieces), cut.triangles.bulges(pieces), cut.triangles.senses).min() > 0.3


def test_a_tip_in_the_middle_of_a_crack_is_refused_as_a_gap():
    segments = segments_near([Crack((0, 0), (1, 0))], MESH.p)
    with pytest.raises(ValueError, match="too near to cut"):
        refuse_gaps(np.array([[0.5], [0.0]]), segments, 1e-9)


def test_a_speck_of_a_crack_on_a_curved_facet_is_kept():
    start, chord, bulge = facet_of(np.flatnonzero(MESH.f2t[1] >= 0)[10])
    crack = Crack(start + chord / 2 + bulge, start + 0.5005 * chord + bulge)
    length = enrich(MESH, cracks=crack, method=None).crack_faces(1).dx.sum()
    assert length == pytest.approx(5e-4 * np.hypot(*chord), rel=1e-3)


def test_the_disc_about_a_piece_holds_the_bulge_of_its_cell():
    vertices = np.array([[0, 1, 0.5], [0, 0, 0.87]])
    mesh = MeshTri2(np.hstack([vertices, [[0.5, 0.25, 0.75], [-0.25, 0.435, 0.435]]]), np.arange(3)[:, None])
    basis = enrich(mesh, cracks=Crack((0, 0.83), (1, 0.83)), dirichlet=[], method=None)
    cut = region_of(basis).space.cut
    assert len(cut.pieces_near(np.array([0.5, -0.24]), 0)) == cut.piece_count


def test_probes_find_their_points_in_a_piece_that_folds_over():
    """Only where the fold overlaps a neighbour may a quadrature point and a probe disagree."""
    basis = enrich(MESH, ElementTriP2(), cracks=grazing_crack(118, "neumann"), method=None, intorder=8)
    y, has_weight = np.random.default_rng(0).normal(size=basis.N), basis.dx > 1e-12
    probed = basis.probes(np.asarray(basis.global_coordinates())[:, has_weight]) @ y
    differs = np.abs(probed - np.asarray(basis.interpolate(y))[has_weight]) > 1e-5
    assert differs.sum() < 100
