"""Cracks that run along curved facets, or all but do."""

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array
from ...warning import format_point
from ..cells.curved_maps import CurvedTriangles, least_stretch
from ..nearby import Discs
from ..triangles import NEXT, cross, diameters, norm
from .junctions import TOUCHES
from .segments import Segments
from .splitting import Refinement

REMEDY = "Move the crack a little, or straighten the inner facets there."


def followed_vertices(tiles: CurvedTriangles, segments: Segments) -> Array:
    """The ends of the curved facets that hold both ends of a short segment, as when a polyline traces them."""
    vertices = tiles.vertices(np.arange(tiles.t.shape[1]))
    segment, tile = Discs.around(vertices, diameters(vertices) / 2).pairs(segments.start)
    chords, is_on = vertices[:, NEXT][..., tile] - vertices[..., tile], np.array(True)
    for end in (segments.start, segments.end):
        is_on = is_on & (tiles.locate(tile, end[:, segment])[2] < TOUCHES * norm(chords))
    # Its own sagitta must be as small, and the whole facet's must not.
    sagitta = np.abs(cross(chords, tiles.bulges(tile))) / norm(chords) ** 2
    share = norm(segments.end - segments.start)[segment] / norm(chords)
    edge, pair = np.nonzero(is_on & (sagitta > 1e-9) & (sagitta * share**2 < TOUCHES) & (share > 1e-3) & (share < 0.9))
    return tiles.t[[edge, NEXT[edge]], tile[pair]].ravel()


def check_hosts(hosts: Refinement) -> None:
    triangles, split = hosts.triangles, np.flatnonzero(hosts.frame_index)
    assert isinstance(triangles, CurvedTriangles)
    for folded in split[
        least_stretch(triangles.vertices(split), triangles.bulges(split), triangles.senses[split]) <= 0
    ]:
        raise ValueError(
            f"A crack grazes a curved facet at {format_point(hosts.p[:, hosts.t[:, folded]].mean(axis=1))}, and the "
            f"cell cannot be fitted to it. {REMEDY} With natural faces, P1 and P2 need no fitting."
        )


def check_tips(tips: Array, segments: Segments, tolerance: float) -> None:
    """A tip (2, n) that is at no end of a segment is a gap, where slivers too thin to split have broken a crack."""
    if tips.size:
        distance = cKDTree(np.hstack([segments.start, segments.end]).T).query(tips.T)[0]
        for gap in np.flatnonzero(distance > 4 * tolerance):
            raise ValueError(
                f"A crack grazes a curved facet at {format_point(tips[:, gap])}, too near to cut. {REMEDY}"
            )
