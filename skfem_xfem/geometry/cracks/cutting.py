"""Split a band along segments whose ends are its vertices, or lie outside it."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, first_occurrences, mask_of
from ..connectivity import edge_keys, keys_of_edges
from ..plane import cross, dot, norm, turned_right
from ..triangles import NEXT
from .band import Band
from .jobs import Jobs
from .segments import Segments

MOST_TURNS = 12  # rounds of splitting arcs at their turning points; each leaves far flatter ones
GRAZES = 2  # bulges; a facet that turns back this near to a crack leaves a part so thin that it would fold
OFF_THE_ENDS = 0.1  # of an arc; splitting it nearer to an end would leave a sliver


def cut_along(band: Band, segments: Segments, jobs: Jobs) -> Array:
    """Cut, and return the edges on the segments, in order, as rows (start vertex, end vertex, segment).

    `jobs` pairs each segment with the triangles that it may meet.
    """
    margin = 2 * band.snapping[band.t].max(initial=0)
    found = [np.empty((3, 0), dtype=int)]
    while len(jobs.job):
        margins = margin + 4 * norm(band.bulges(jobs.triangle)).max(axis=0)
        jobs = jobs.select(may_meet(band.vertices(jobs.triangle), segments.select(jobs.job), margins))
        is_due = mask_of(jobs.job[jobs.independent(len(segments), len(band))], len(segments))
        cutting = _Round(band, segments, jobs, is_due)
        edges = cutting.cut()
        band.note_crack_edges(edges[0], edges[1])
        found.append(edges)
        jobs = cutting.waiting_jobs()
    edges = np.hstack(found)
    return edges[:, np.argsort(edges[2], kind="stable")]


def may_meet(triangles: Array, segments: Segments, margin: Array | float) -> Array:
    """Whether each triangle may come within `margin` of its segment, by the test of separating axes."""
    vertices = triangles - segments.start[:, None]
    step = segments.step
    edges = [vertices[:, NEXT[k]] - vertices[:, k] for k in range(3)]
    is_apart = np.zeros(len(segments), dtype=bool)
    for axis in (step, *map(turned_right, (step, *edges))):
        of_triangle = dot(axis[:, None], vertices)
        of_end = dot(axis, step)
        room = margin * norm(axis)
        is_apart |= of_triangle.min(axis=0) > np.maximum(of_end, 0) + room
        is_apart |= of_triangle.max(axis=0) < np.minimum(of_end, 0) - room
    return ~is_apart


class _Measured(NamedTuple):
    """Triangles in the axes of their segments. The arrays of distances have shape (vertex or edge, triangle)."""

    triangle: Array
    segment: Array
    length: Array  # of that segment
    along: Array
    left: Array  # exactly 0 where the segment is moved onto the vertex
    bulge_along: Array
    bulge_left: Array

    def along_at(self, fractions: Array) -> Array:
        """At a fraction of the way along each edge."""
        return self.along + fractions * (self.along[NEXT] - self.along + 4 * (1 - fractions) * self.bulge_along)

    def left_at(self, fractions: Array) -> Array:
        return self.left + fractions * (self.left[NEXT] - self.left + 4 * (1 - fractions) * self.bulge_left)

    def roots(self) -> Array:
        """The two fractions of the way at which each edge, continued, meets the line. A straight one has the first."""
        square = -4 * self.bulge_left
        linear = self.left[NEXT] - self.left + 4 * self.bulge_left
        discriminant = np.maximum(linear**2 - 4 * square * self.left, 0)
        # This form of the quadratic formula does not cancel.
        half_sum = -(linear + np.copysign(np.sqrt(discriminant), linear)) / 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            roots = np.nan_to_num([self.left / half_sum, half_sum / square], nan=-1)
        return np.clip(roots, -1, 2)

    def turning_points(self) -> Array:
        """The fraction of the way at which each arc runs parallel to the line."""
        curvature = np.where(self.bulge_left == 0, np.inf, 8 * self.bulge_left)
        return 0.5 + (self.left[NEXT] - self.left) / curvature


class _Round:
    """Cuts along the segments that are due. They share no triangle, so each triangle has one line to be cut by."""

    def __init__(self, band: Band, segments: Segments, jobs: Jobs, is_due: Array) -> None:
        self._band = band
        self._segments = segments
        self._jobs = jobs
        self._is_due = is_due

    def waiting_jobs(self) -> Jobs:
        return self._jobs.select(~self._is_due[self._jobs.job])

    def cut(self) -> Array:
        """Return the edges on the segments, as `cut_along` does."""
        band = self._band
        if band.whole.is_curved:
            self._split_turning_arcs()
        first_new_vertex = band.p.shape[1]
        self._split_crossed_edges()

        measured = self._measure()
        is_new = band.t[:, measured.triangle] >= first_new_vertex
        is_on_segment = is_new | ((measured.left == 0) & self._is_within(measured, measured.along))
        return self._crack_edges(measured, is_on_segment & is_on_segment[NEXT])

    def _split_crossed_edges(self) -> None:
        measured = self._measure()
        first, second = measured.roots()
        fractions = np.clip(np.where(np.abs(first - 0.5) <= np.abs(second - 0.5), first, second), 0, 1)
        changes_side = np.sign(measured.left) * np.sign(measured.left[NEXT]) < 0
        self._split(measured, changes_side & self._is_within(measured, measured.along_at(fractions)), fractions)

    def _crack_edges(self, measured: _Measured, is_on_segment: Array) -> Array:
        """From a mask (edge, triangle), each edge once, directed with its segment and in order along it."""
        t = self._band.t[:, measured.triangle]
        segment = np.broadcast_to(measured.segment, t.shape)
        is_forward = measured.along < measured.along[NEXT]
        edges = np.where(is_forward, [t, t[NEXT], segment], [t[NEXT], t, segment])[:, is_on_segment]
        once = first_occurrences(edge_keys(edges[0], edges[1]))
        edges = edges[:, once]
        position = np.minimum(measured.along, measured.along[NEXT])[is_on_segment][once]

        # A lone edge between two tips has no vertex at which the faces could part, so halve it.
        has_one_edge = np.bincount(edges[2], minlength=len(self._segments)) == 1
        lone = np.flatnonzero(has_one_edge[edges[2]])
        if len(lone):
            self._band.note_crack_edges(edges[0, lone], edges[1, lone])
            on_edges = self._split(measured, is_on_segment & has_one_edge[segment], np.full(t.shape, 0.5))
            middles = on_edges[is_on_segment][once[lone]]
            second_halves = [middles, edges[1, lone], edges[2, lone]]
            edges[1, lone] = middles
            edges = np.hstack([edges, second_halves])
            position = np.append(position, np.full(len(lone), np.inf))
        return edges[:, np.argsort(position)]

    def _split_turning_arcs(self) -> None:
        """An arc may cross a line twice, or all but touch it. Its two parts at the turning point do neither."""
        for _ in range(MOST_TURNS):
            measured = self._measure()
            keys = keys_of_edges(self._band.t[:, measured.triangle])
            # Both triangles at an edge must agree.
            is_split = np.isin(keys, keys[self._needs_turning_point(measured)])
            # No triangle can split all three edges at once, so one waits for the next round.
            is_split &= ~np.isin(keys, keys[:, is_split.all(axis=0)].max(axis=0))
            if not is_split.any():
                return
            self._split(measured, is_split, np.clip(measured.turning_points(), 0, 1))

    def _needs_turning_point(self, measured: _Measured) -> Array:
        """Mask (edge, triangle)."""
        bulge = measured.bulge_left
        turn = measured.turning_points()
        snapping = self._band.edge_snapping(measured.triangle)
        bulges_towards_line = (measured.left * bulge <= 0) & (measured.left[NEXT] * bulge <= 0)
        turns_back = (turn > 0) & (turn < 1) & bulges_towards_line & (np.abs(bulge) > snapping)

        past_line = measured.left_at(turn) * np.sign(bulge)  # negative if the arc turns back short of the line
        turns_beside_segment = self._is_within(measured, measured.along_at(np.clip(turn, 0, 1)))
        crosses_twice = (past_line > snapping) & (turns_beside_segment | self._meets_segment(measured))

        is_close = (past_line <= 0) & (past_line > -GRAZES * np.abs(bulge))
        is_mid_arc = np.abs(turn - 0.5) < 0.5 - OFF_THE_ENDS
        grazes = turns_beside_segment & is_close & is_mid_arc & self._band.is_on_parents_edge(measured.triangle)
        return turns_back & (crosses_twice | grazes)

    def _meets_segment(self, measured: _Measured) -> Array:
        """Whether the inside of each edge meets the segment itself, and not only its line."""
        meets = np.zeros(measured.left.shape, dtype=bool)
        for root in measured.roots():
            meets |= (root > 1e-9) & (root < 1 - 1e-9) & self._is_within(measured, measured.along_at(root))
        return meets

    def _split(self, measured: _Measured, is_crossed: Array, fractions: Array) -> Array:
        directions = self._segments.step[:, measured.segment]
        on_edges, births = self._band.split_edges(measured.triangle, is_crossed, fractions, directions)
        self._jobs = self._jobs.after(births)
        return on_edges

    def _is_within(self, measured: _Measured, along: Array) -> Array:
        half = measured.length / 2
        return np.abs(along - half) <= half + self._band.local_tolerance(measured.triangle)

    def _measure(self) -> _Measured:
        band = self._band
        segment, triangle = self._jobs.select(self._is_due[self._jobs.job])
        lines = self._segments.select(segment)
        length = norm(lines.step)
        tangent = lines.step[:, None] / length
        offsets = band.vertices(triangle) - lines.start[:, None]
        along = dot(tangent, offsets)
        left = cross(tangent, offsets)

        snaps = np.abs(left) <= band.snapping[band.t[:, triangle]]
        band.note_moves(np.abs(left[snaps & (along >= 0) & (along <= length)]))
        left[snaps] = 0
        bulges = band.bulges(triangle)
        return _Measured(triangle, segment, length, along, left, dot(tangent, bulges), cross(tangent, bulges))
