"""Tell a mouth that falls a little short of the boundary from a tip.

The boundary is an array (coordinate, end, edge) of edges that have the domain on their left.
"""

from math import radians

import numpy as np

from ...arrays import Array
from ..nearby import nearest_of, several_nearest
from ..plane import angle_between, cross, distance_to_segments, nearest_on_segments, norm, roundoff
from .junctions import TOUCHES
from .segments import Segments

WITHIN_CURVE = 0.35  # cell diameters; no mouth on a curve is further from the facet that stands for it
ROUND = radians(46)  # the most that a polygon turns at each vertex, if it stands for a curve
SAGITTA_MARGIN = 1.6  # the true curve may be this many times further out than a circle through the polygon
STEEP_SINE = 0.25  # a crack that meets the boundary at a smaller angle takes the shortest way to it
STRAIGHT_ON = 1e-3  # radians; a smaller turn is that of a facet's parts after refinement
MOST_PARTS = 64  # into which refinement splits a facet of a polygon
CANDIDATE_EDGES = 8  # the edges with the nearest midpoints, among which the nearest edge is sought


def reach_boundary(segments: Segments, tips: Array, sizes: Array, boundary: Array, is_curved: bool) -> Segments:
    """Move those of the `tips` (2, n) that are mouths onto the `boundary`. `sizes` are those of their cells.

    If the edges are only chords of a boundary that `is_curved`, a mouth goes straight on, to a little past them.
    """
    _, candidates = several_nearest(boundary.mean(axis=1), tips, CANDIDATE_EDGES)
    gaps = distance_to_segments(boundary[:, 0, candidates] - tips[:, None], boundary[:, 1, candidates] - tips[:, None])
    ends = segments.ends
    moved = ends.copy()
    for tip in np.flatnonzero(gaps.min(axis=0) < WITHIN_CURVE * sizes):
        point = tips[:, tip]
        edge = candidates[gaps[:, tip].argmin(), tip]
        touching = TOUCHES * sizes[tip]
        if gaps[:, tip].min() > touching + SAGITTA_MARGIN * _sagitta(boundary, edge, point):
            continue
        end = norm(ends - point[:, None]).argmin()
        other_end = (end + len(segments)) % (2 * len(segments))
        heading = point - ends[:, other_end]
        if is_curved:
            overshoot = 2 * touching * heading / norm(heading)
            moved[:, end] = _landing(point, heading, boundary[:, :, edge], touching=0) + overshoot
        else:
            moved[:, end] = _landing(point, heading, boundary[:, :, edge], touching)
    return segments.with_ends(moved)


def reach_vertices(segments: Segments, vertices: Array, tolerance: Array) -> Segments:
    """Move the ends that are within its `tolerance` of one of the `vertices` (2, n) onto that vertex."""
    if not len(tolerance):
        return segments
    distance, nearest = nearest_of(vertices, segments.ends)
    # Within round-off, the splitting has moved them already.
    is_near = (distance <= tolerance[nearest]) & (distance > roundoff(vertices))
    return segments.with_ends(np.where(is_near, vertices[:, nearest], segments.ends))


def _landing(point: Array, heading: Array, edge: Array, touching: float) -> Array:
    """Where a crack meets an edge: at a vertex that it all but touches, else straight on if that is near."""
    start, end = edge.T
    for vertex in (start, end):
        if norm(vertex - point) <= touching:
            return vertex
    step = end - start
    area = cross(heading, step)
    if abs(area) > STEEP_SINE * norm(heading) * norm(step):
        fraction = np.clip(cross(heading, point - start) / area, 0, 1)
    else:
        fraction = nearest_on_segments(start - point, end - point).fraction
    return start + fraction * step


def _sagitta(boundary: Array, edge: int, point: Array) -> float:
    """How far into the domain the round hole lies that the polygon stands for, next to a point. 0 if there is none."""
    start, first_turn = _next_turn(boundary, edge, forwards=False)
    end, last_turn = _next_turn(boundary, edge, forwards=True)
    if not (0 < first_turn < ROUND and 0 < last_turn < ROUND):
        return 0.0
    fraction = float(nearest_on_segments(start - point, end - point).fraction)
    return float(norm(end - start)) * fraction * (1 - fraction) * (first_turn + last_turn) / 4


def _next_turn(boundary: Array, edge: int, *, forwards: bool) -> tuple[Array, float]:
    """Walk along the boundary to its first turn. Return that vertex, and the angle by which it turns right."""
    steps = boundary[:, 1] - boundary[:, 0]
    far_end = int(forwards)
    for _ in range(MOST_PARTS):
        vertex = boundary[:, far_end, edge]
        neighbours = np.flatnonzero((boundary[:, 1 - far_end] == vertex[:, None]).all(axis=0))
        if len(neighbours) != 1:
            break
        before = edge if forwards else neighbours[0]
        after = neighbours[0] if forwards else edge
        turn = float(angle_between(steps[:, after], steps[:, before]))
        if abs(turn) > STRAIGHT_ON:
            return vertex, turn
        edge = neighbours[0]
    return vertex, 0.0
