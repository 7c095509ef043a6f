"""Split a band along segments whose ends are its vertices, or outside it."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..triangles import NEXT, cross, dot, edge_keys, norm
from .band import Band

MOST_TURNS = 12  # rounds of splitting arcs at their turning points; each leaves far flatter ones


def cut_along(band: Band, start: Array, end: Array) -> Array:
    """The edges on the segments, in order, as rows (start vertex, end vertex, segment).

    `band.pairs` lists the triangles that each segment may meet. Each round cuts along segments that share none.
    """
    margin, count = 2 * band.snapping[band.t].max(initial=0), start.shape[1]
    found = [np.empty((3, 0), dtype=int)]
    while band.pairs.size:
        segment, triangle = band.pairs
        margins = margin + 4 * norm(band.bulges(triangle)).max(axis=0)
        band.pairs = band.pairs[:, may_meet(band.vertices(triangle), start[:, segment], end[:, segment], margins)]
        is_free = np.zeros(count, dtype=bool)
        is_free[band.pairs[0, band.free_jobs(count)]] = True
        found.append(_Round(band, start, end, is_free).cut())
        band.straightened = np.append(band.straightened, edge_keys(*found[-1][:2]))
        band.pairs = band.pairs[:, ~is_free[band.pairs[0]]]
    edges = np.hstack(found)
    return edges[:, np.argsort(edges[2], kind="stable")]


def may_meet(triangles: Array, start: Array, end: Array, margin: Array | float) -> Array:
    """Whether no edge of a triangle, nor the segment's own axes, show the two to be further apart than `margin`."""
    vertices, step = triangles - start[:, None], end - start
    is_apart = np.zeros(start.shape[1], dtype=bool)
    for product, axis in (
        (dot, step),
        (cross, step),
        *((cross, vertices[:, NEXT[k]] - vertices[:, k]) for k in range(3)),
    ):
        of_triangle, of_end, room = product(axis[:, None], vertices), product(axis, step), margin * norm(axis)
        is_apart |= of_triangle.min(axis=0) > np.maximum(of_end, 0) + room
        is_apart |= of_triangle.max(axis=0) < np.minimum(of_end, 0) - room
    return ~is_apart


class _Measured(NamedTuple):
    """Triangles in the axes of their segments. Arrays are (vertex or edge, triangle)."""

    triangle: Array
    segment: Array
    along: Array
    left: Array  # exactly 0 where the segment is moved onto the vertex
    bulge_along: Array
    bulge_left: Array
    length: Array

    def along_at(self, fractions: Array) -> Array:
        return self.along + fractions * (self.along[NEXT] - self.along + 4 * (1 - fractions) * self.bulge_along)

    def roots(self) -> Array:
        """The two fractions of the way at which each edge, continued, meets the line. First that of a straight one."""
        square, linear = -4 * self.bulge_left, self.left[NEXT] - self.left + 4 * self.bulge_left
        half = -(linear + np.copysign(np.sqrt(np.maximum(linear**2 - 4 * square * self.left, 0)), linear)) / 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.clip(np.nan_to_num([self.left / half, half / square], nan=-1), -1, 2)


class _Round:
    """The segments that are free share no triangle, so each triangle has one line to be cut by."""

    def __init__(self, band: Band, start: Array, end: Array, is_free: Array) -> None:
        self.band, self.start, self.step, self.is_free = band, start, end - start, is_free

    def cut(self) -> Array:
        band = self.band
        for _ in range(MOST_TURNS if band.whole.is_curved else 0):
            if not self._split_turning_arcs():
                break
        old_count, lines = band.p.shape[1], self._measure()
        roots = lines.roots()
        fractions = np.clip(np.where(np.abs(roots[0] - 0.5) <= np.abs(roots[1] - 0.5), *roots), 0, 1)
        crossed = np.sign(lines.left) * np.sign(lines.left[NEXT]) < 0
        self._split(lines, crossed & self._is_within(lines, lines.along_at(fractions)), fractions)

        lines = self._measure()
        t = band.t[:, lines.triangle]
        on = (t >= old_count) | ((lines.left == 0) & self._is_within(lines, lines.along))
        return self._edges(lines, on & on[NEXT])

    def _edges(self, lines: _Measured, lying: Array) -> Array:
        t, segment = self.band.t[:, lines.triangle], np.broadcast_to(lines.segment, lying.shape)
        edges = np.where(lines.along < lines.along[NEXT], [t, t[NEXT], segment], [t[NEXT], t, segment])[:, lying]
        first = np.unique(edge_keys(*edges[:2]), return_index=True)[1]
        edges, position = edges[:, first], np.minimum(lines.along, lines.along[NEXT])[lying][first]

        # A lone edge between two tips has no vertex at which the faces could part.
        is_lone = np.bincount(edges[2], minlength=len(self.is_free)) == 1
        lone = np.flatnonzero(is_lone[edges[2]])
        if len(lone):
            self.band.straightened = np.append(self.band.straightened, edge_keys(*edges[:2, lone]))
            middles = self._split(lines, lying & is_lone[segment], np.full(lying.shape, 0.5))[lying][first[lone]]
            edges = np.hstack([edges, [middles, *edges[1:, lone]]])
            edges[1, lone], position = middles, np.append(position, np.full(len(lone), np.inf))
        return edges[:, np.argsort(position)]

    def _split_turning_arcs(self) -> bool:
        """An arc may cross a line twice, or all but touch it. Its two parts at the turning point do not."""
        band, lines = self.band, self._measure()
        left, bulge, t = lines.left, lines.bulge_left, band.t[:, lines.triangle]
        turn = 0.5 + (left[NEXT] - left) / np.where(bulge == 0, np.inf, 8 * bulge)
        height = left + turn * (left[NEXT] - left + 4 * (1 - turn) * bulge)
        turns_back = (turn > 0) & (turn < 1) & (bulge != 0) & (left * bulge <= 0) & (left[NEXT] * bulge <= 0)
        beyond, turn = height * np.sign(bulge), np.clip(turn, 0, 1)
        meets = self._is_within(lines, lines.along_at(turn))
        grazes = meets & (beyond <= 0) & (beyond > -2 * np.abs(bulge)) & (np.abs(turn - 0.5) < 0.4)
        for root in lines.roots():
            meets = meets | (root > 1e-9) & (root < 1 - 1e-9) & self._is_within(lines, lines.along_at(root))
        snapping = np.minimum(band.snapping[t], band.snapping[t[NEXT]])
        wanted = (
            turns_back
            & (np.abs(bulge) > snapping)
            & (meets & (beyond > snapping) | grazes & band.on_parents_edge(lines.triangle))
        )

        # Both triangles at an edge must agree, and none can split all three at once.
        keys = edge_keys(t, t[NEXT])
        wanted = np.isin(keys, keys[wanted])
        wanted &= ~np.isin(keys, keys[:, wanted.all(axis=0)].max(axis=0))
        if wanted.any():
            self._split(lines, wanted, turn)
        return bool(wanted.any())

    def _split(self, lines: _Measured, crossed: Array, fractions: Array) -> Array:
        return self.band.split_edges(lines.triangle, crossed, fractions, self.step[:, lines.segment])

    def _is_within(self, lines: _Measured, along: Array) -> Array:
        return np.abs(along - lines.length / 2) <= lines.length / 2 + self.band.local_tolerance(lines.triangle)

    def _measure(self) -> _Measured:
        band = self.band
        segment, triangle = band.pairs[:, self.is_free[band.pairs[0]]]
        length = norm(self.step[:, segment])
        tangent, offsets = self.step[:, None, segment] / length, band.vertices(triangle) - self.start[:, None, segment]
        along, left, bulges = dot(tangent, offsets), cross(tangent, offsets), band.bulges(triangle)
        snaps = np.abs(left) <= band.snapping[band.t[:, triangle]]
        band.tolerance = np.abs(left[snaps & (along >= 0) & (along <= length)]).max(initial=band.tolerance)
        left[snaps] = 0
        return _Measured(triangle, segment, along, left, dot(tangent, bulges), cross(tangent, bulges), length)
