"""Tell a mouth that falls a little short of the boundary from a tip."""

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array
from ..triangles import angle_between, cross, nearest_on_segments, norm, roundoff
from .junctions import TOUCHES
from .segments import Segments

ROUNDED = 1.5e-3  # cell diameters between a mouth and the Dirichlet vertex that it is meant to be on
WITHIN_CURVE = 0.35  # cell diameters; no mouth on a curve is further from the facet that stands for it
ROUND = np.radians(46)  # the most that a polygon turns at each vertex, if it stands for a curve


def reach_boundary(segments: Segments, tips: Array, sizes: Array, boundary: Array, is_curved: bool) -> Segments:
    """The segments with those of the `tips` (2, n) that are mouths moved onto the `boundary`.

    The boundary's edges (2, end, edge) have the domain on their left. `sizes` are those of the cells at the tips.
    If the edges are only chords of a boundary that `is_curved`, a mouth goes straight on, to a little past them.
    """
    count, ends = len(segments.crack), np.hstack([segments.start, segments.end])
    near = cKDTree(boundary.mean(axis=1).T).query(tips.T, k=np.arange(1, min(8, boundary.shape[2]) + 1))[1].T
    gaps = norm(nearest_on_segments(*(boundary[:, k, near] - tips[:, None] for k in (0, 1)))[1])
    moved = ends.copy()
    for tip in np.flatnonzero(gaps.min(axis=0) < WITHIN_CURVE * sizes):
        point, edge, touching = tips[:, tip], near[gaps[:, tip].argmin(), tip], TOUCHES * sizes[tip]
        if gaps[:, tip].min() <= touching + 1.6 * _bulge(boundary, edge, point):
            end = norm(ends - point[:, None]).argmin()
            heading = point - ends[:, (end + count) % (2 * count)]
            moved[:, end] = _landing(point, heading, boundary[:, :, edge], 0 if is_curved else touching)
            moved[:, end] += is_curved * 2 * touching * heading / norm(heading)
    return Segments(moved[:, :count], moved[:, count:], segments.crack)


def reach_vertices(segments: Segments, vertices: Array, tolerance: Array) -> Segments:
    """The segments with the ends that are within its `tolerance` of one of the `vertices` (2, n) moved onto it."""
    if not len(tolerance):
        return segments
    count, ends = len(segments.crack), np.hstack([segments.start, segments.end])
    distance, nearest = cKDTree(vertices.T).query(ends.T)
    # Within round-off, the splitting has moved them already.
    is_near = (distance <= tolerance[nearest]) & (distance > roundoff(vertices))
    ends = np.where(is_near, vertices[:, nearest], ends)
    return Segments(ends[:, :count], ends[:, count:], segments.crack)


def _landing(point: Array, heading: Array, edge: Array, touching: float) -> Array:
    """Where a crack meets an edge: at a vertex that it all but touches, else straight on if that is near."""
    start, end = edge.T
    for vertex in (start, end):
        if norm(vertex - point) <= touching:
            return vertex
    sine = cross(heading, end - start)
    fraction = nearest_on_segments(start - point, end - point)[0]
    if abs(sine) > 0.25 * norm(heading) * norm(end - start):
        fraction = np.clip(cross(heading, point - start) / sine, 0, 1)
    return start + fraction * (end - start)


def _bulge(boundary: Array, edge: int, point: Array) -> float:
    """How far into the domain the hole lies that the polygon stands for, next to a point; 0 if it stands for none."""
    (start, first_turn), (end, last_turn) = (_end_of_straight(boundary, edge, towards) for towards in (0, 1))
    if not (0 < first_turn < ROUND and 0 < last_turn < ROUND):
        return 0.0
    fraction = float(nearest_on_segments(start - point, end - point)[0])
    return float(norm(end - start)) * fraction * (1 - fraction) * (first_turn + last_turn) / 4


def _end_of_straight(boundary: Array, edge: int, towards: int) -> tuple[Array, float]:
    """Walk backwards (0) or forwards (1) to the first turn: its vertex, and the angle by which it turns right."""
    steps = boundary[:, 1] - boundary[:, 0]
    for _ in range(64):  # refinement leaves a facet of a polygon in many parts
        vertex = boundary[:, towards, edge]
        neighbours = np.flatnonzero((boundary[:, 1 - towards] == vertex[:, None]).all(axis=0))
        if len(neighbours) != 1:
            break
        before, after = steps[:, [neighbours[0], edge][:: 1 - 2 * towards]].T
        turn = float(angle_between(after, before))
        if abs(turn) > 1e-3:
            return vertex, turn
        edge = neighbours[0]
    return vertex, 0.0
