"""Cracks that run along curved facets, or all but do."""

import numpy as np

from ...arrays import Array
from ...warning import format_point
from ..cells.curved_maps import CurvedTriangles, jacobian_ratios
from ..nearby import Discs, nearest_of
from ..plane import cross, norm
from ..triangles import NEXT, diameters
from .junctions import TOUCHES
from .segments import Segments
from .splitting import Splitting

GRAZING_REMEDY = "Move the crack a little, or straighten the inner facets there."
LEAST_SHARE = 1e-3  # of a facet; a shorter segment is a speck of a crack, which the facet's ends would swallow


def traced_vertices(tiles: CurvedTriangles, segments: Segments) -> Array:
    """The ends of the curved facets that hold both ends of a short segment, as when a polyline traces them."""
    vertices = tiles.vertices(np.arange(tiles.t.shape[1]))
    segment, tile = Discs.around(vertices, diameters(vertices) / 2).pairs(segments.start)
    near = segments.select(segment)
    chords = (vertices[:, NEXT] - vertices)[..., tile]  # (coordinate, edge, pair)
    lengths = norm(chords)
    holds_start = tiles.locate(tile, near.start).to_edges < TOUCHES * lengths
    holds_end = tiles.locate(tile, near.end).to_edges < TOUCHES * lengths

    sagitta = np.abs(cross(chords, tiles.bulges(tile))) / lengths**2  # relative to the chord
    share = norm(near.step) / lengths
    stays_on_facet = sagitta * share**2 < TOUCHES
    is_no_speck = share > LEAST_SHARE
    edge, pair = np.nonzero(holds_start & holds_end & (sagitta > 1e-9) & stays_on_facet & is_no_speck)
    return tiles.t[[edge, NEXT[edge]], tile[pair]].ravel()


def refuse_folded_hosts(hosts: Splitting) -> None:
    triangles = hosts.triangles
    assert isinstance(triangles, CurvedTriangles)
    split = np.flatnonzero(hosts.frame_index)
    vertices = triangles.vertices(split)
    is_folded = jacobian_ratios(vertices, triangles.bulges(split), triangles.senses[split]) <= 0
    if is_folded.any():
        where = format_point(vertices[:, :, is_folded.argmax()].mean(axis=1))
        raise ValueError(
            f"A crack grazes a curved facet at {where}, and the cell cannot be fitted to it. {GRAZING_REMEDY} "
            "With natural faces, P1 and P2 need no fitting."
        )


def refuse_gaps(tips: Array, segments: Segments, tolerance: float) -> None:
    """A tip (2, n) that is at no end of a segment is a gap, where slivers too thin to split have broken a crack."""
    if not tips.size:
        return
    distance, _ = nearest_of(segments.ends, tips)
    is_gap = distance > 4 * tolerance
    if is_gap.any():
        where = format_point(tips[:, is_gap.argmax()])
        raise ValueError(f"A crack grazes a curved facet at {where}, too near to cut. {GRAZING_REMEDY}")
