"""Cut a mesh along cracks as the user means them, although their coordinates may be rounded."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, matching_pairs, no_indices
from ..cells.curved_maps import CurvedTriangles
from ..cells.straight import Cells
from ..connectivity import key_ends
from ..crack import Crack
from ..cracks.grazing import traced_vertices
from ..cracks.junctions import TOUCHES, join_cracks
from ..cracks.mouths import reach_boundary, reach_vertices
from ..cracks.segments import Segments, segments_near
from ..plane import dot, norm
from .mesh import CutMesh, Fixings
from .partition import Partition, find_fitted_segments, partition_cells

ROUNDED = 1.5e-3  # cell diameters between a mouth and the Dirichlet vertex that it is meant to be on
CORNER_COSINE = 0.9  # the boundary has a corner, which draws mouths onto it, where it turns by more than this


def cut_mesh(
    cells: Cells, cracks: Sequence[Crack], degree: int, fixings: Fixings, interface_facets: Array | None = None
) -> CutMesh:
    """Cut along the cracks as they are drawn. If that shows mouths that fall short, move those and cut again."""
    drawn = join_cracks(segments_near(cracks, cells.p), cracks, cells)
    snap_targets = _snap_targets(cells, drawn, interface_facets)

    def split(segments: Segments) -> Partition:
        return partition_cells(cells, segments, find_fitted_segments(segments, cracks, degree), degree, snap_targets)

    partition = split(drawn)
    _refuse_idle_cracks(partition, cracks)
    as_drawn = CutMesh(cells, cracks, partition, fixings)
    if not cracks:
        return as_drawn
    meant = _with_mouths_on_boundary(as_drawn, drawn, find_fitted_segments(drawn, cracks, degree))
    if np.array_equal(meant.ends, drawn.ends):
        return as_drawn

    partition = split(meant)
    # A crack that runs beside the boundary all the way would be moved onto it. That one stays as drawn.
    stays = np.isin(drawn.crack, _idle_cracks(partition, cracks))
    if stays.any():
        meant = drawn.where(stays, otherwise=meant)
        partition = split(meant)
    return CutMesh(cells, cracks, partition, fixings, mouth_shift=float(norm(meant.ends - drawn.ends).max()))


def _snap_targets(cells: Cells, segments: Segments, interface_facets: Array | None) -> Array:
    """The vertices of interfaces, and of the curved facets that a crack traces."""
    targets = no_indices()
    if interface_facets is not None and len(interface_facets):
        targets = cells.mesh.facets[:, interface_facets].ravel()
    if isinstance(cells.tiles, CurvedTriangles) and len(segments):
        targets = np.append(targets, traced_vertices(cells.tiles, segments))
    return targets


def _idle_cracks(partition: Partition, cracks: Sequence[Crack]) -> Array:
    """The numbers of those that cut nothing."""
    return np.setdiff1d(np.arange(len(cracks)), partition.opening.crack_edges.crack)


def _refuse_idle_cracks(partition: Partition, cracks: Sequence[Crack]) -> None:
    idle = _idle_cracks(partition, cracks)
    if len(idle):
        raise ValueError(
            f"{cracks[idle[0]]} does not cut the mesh: it lies outside it or along its boundary, "
            "or has no length at the mesh's scale. Check its coordinates and units."
        )


def _with_mouths_on_boundary(cut: CutMesh, segments: Segments, is_fitted: Array) -> Segments:
    """Move the ends that fall just short of the boundary, or just miss a vertex of it."""
    boundary = cut.outline[~cut.outline.is_on_crack]
    from_tips = cut.outline[np.isin(cut.end_vertices(cut.outline)[0], cut.opening.tips)]
    tips = cut.endpoints(from_tips)[:, 0]
    sizes = cut.cell_sizes(from_tips.piece)
    moved = reach_boundary(segments, tips, sizes, cut.polyline(boundary), cut.triangles.is_curved)

    arriving, leaving = matching_pairs(*cut.end_vertices(boundary))
    cosines = dot(boundary.tangent_at(1)[:, arriving], boundary.tangent_at(0)[:, leaving])
    from_corners = boundary[leaving[cosines < CORNER_COSINE]]
    moved = reach_vertices(moved, cut.endpoints(from_corners)[:, 0], TOUCHES * cut.cell_sizes(from_corners.piece))

    # A mouth just off a vertex leaves a cell a sliver of the facet, whose data would fix the whole of it.
    fixed = cut.dirichlet_edges[~cut.dirichlet_edges.is_on_crack]
    vertices = cut.cells.p[:, key_ends(fixed.facet_key).ravel()]
    on_vertices = reach_vertices(moved, vertices, ROUNDED * np.tile(cut.cell_sizes(fixed.piece), 2))
    # A fitted crack has a node at its mouth, and may stay where it is.
    return moved.where(is_fitted, otherwise=on_vertices)
