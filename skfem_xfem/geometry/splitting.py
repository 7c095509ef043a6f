"""Split the triangles of a mesh so that cracks run along edges."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .junctions import TOUCHES
from .segments import Segments
from .triangles import (
    NEXT,
    cross,
    determinants,
    diameters,
    dot,
    edge_keys,
    nearest_on_segments,
    norm,
    roundoff,
    signed_distances,
    split_pattern,
    to_local,
    with_edge_points,
)


@dataclass(frozen=True)
class Refinement:
    """A conforming refinement. Unsplit triangles and old vertices keep their numbers."""

    p: Array
    t: Array
    parent: Array
    frame_index: Array  # into `frames`; 0 for a triangle that is its own parent
    frames: Array
    crack_edges: Array  # rows: start vertex, end vertex, crack number
    crack_tangents: Array
    tolerance: float

    def coordinates_in_parent(self, triangles: Array) -> Array:
        """Barycentric coordinates (coordinate, vertex, triangle), exactly zero on the parent's edges."""
        return self.frames[:, :, self.frame_index[triangles]]


def split_along(p: Array, t: Array, segments: Segments, snap: float, magnets: Array) -> Refinement:
    """Refine (p, t) along cracks. A crack nearer to a vertex than `snap` of its cells' size goes through it.

    The vertices `magnets` draw cracks from as far as rounding may have parted the two.
    """
    snaps = np.full(p.shape[1], snap)
    snaps[magnets] = 2 * TOUCHES
    at_magnets = t[:, (snaps > snap)[t].any(axis=0)] if magnets.size else t[:, :0]
    cells = _cells_near(p, t, segments, 2 * TOUCHES * diameters(p[:, at_magnets]).max(initial=0))
    band = _Band(p, t[:, cells], cells)
    edges, tangents = [np.empty((3, 0), dtype=int)], [np.empty((2, 0))]
    if len(cells):
        band.set_snapping(snaps, 8 * roundoff(p[:, band.t], segments.start, segments.end))
        points = np.stack([segments.start.T, segments.end.T], axis=1)
        snapped = {point: band.insert(np.array(point)) for point in dict.fromkeys(map(tuple, points.reshape(-1, 2)))}
        for (first, last), number in zip(points, segments.crack, strict=True):
            start, end = snapped[tuple(first)], snapped[tuple(last)]
            if norm(end - start) > band.tolerance:
                found = band.cut(start, end)
                edges.append(np.vstack([found, np.full(found.shape[1], number)]))
                tangents.append(np.tile(((end - start) / norm(end - start))[:, None], found.shape[1]))

    split = np.flatnonzero(np.bincount(band.parent, minlength=1)[band.parent] > 1)
    first = split[np.unique(band.parent[split], return_index=True)[1]]
    rest = np.setdiff1d(split, first)
    refined = np.hstack([t, band.t[:, rest].astype(t.dtype)])
    refined[:, band.parent[first]] = band.t[:, first]
    frame_index = np.zeros(refined.shape[1], dtype=np.int32)
    frame_index[np.concatenate([band.parent[first], t.shape[1] + np.arange(len(rest))])] = 1 + np.arange(len(split))
    frames = np.concatenate([np.eye(3)[:, :, None], band.frames[:, :, first], band.frames[:, :, rest]], axis=2)
    parent = np.concatenate([np.arange(t.shape[1]), band.parent[rest]])
    return Refinement(
        band.p, refined, parent, frame_index, frames, np.hstack(edges), np.hstack(tangents), band.tolerance
    )


def _line_coordinates(p: Array, start: Array, end: Array) -> tuple[Array, Array, float]:
    """Distance along and to the left of a segment, and its length."""
    length = float(norm(end - start))
    tangent, offset = (end - start) / length, p - start[:, None]
    return dot(tangent, offset), cross(tangent, offset), length


def _cells_near(p: Array, t: Array, segments: Segments, margin: float) -> Array:
    near = np.zeros(t.shape[1], dtype=bool)
    if len(segments.crack):
        margin += 1e-5 * np.ptp(p, axis=1).max() + 32 * roundoff(p, segments.start, segments.end)
    for start, end in zip(segments.start.T, segments.end.T, strict=True):
        along, left, length = _line_coordinates(p, start, end)
        beyond = [left > margin, left < -margin, along < -margin, along > length + margin]
        code = np.packbits(beyond, axis=0)[0]
        near |= (code[t[0]] & code[t[1]] & code[t[2]]) == 0
    return np.flatnonzero(near)


class _Band:
    """The triangles near the cracks, split one point and one segment at a time."""

    def __init__(self, p: Array, t: Array, parent: Array) -> None:
        self.p, self.t, self.parent = p, t, parent
        self.frames = np.tile(np.eye(3)[:, :, None], len(parent))
        self.tolerance = 0.0  # no crack has moved further
        self._snapping = np.zeros(p.shape[1])  # how near to each vertex a crack is moved onto it

    def set_snapping(self, snaps: Array, least: float) -> None:
        """Go by the largest cell at each vertex, so that it keeps no sliver; but stay far within the thinnest."""
        triangles = self.p[:, self.t]
        sizes, thinnest = diameters(triangles), np.full(self.p.shape[1], np.inf)
        np.maximum.at(self._snapping, self.t.ravel(), (snaps[self.t] * sizes / 2).ravel())
        np.minimum.at(thinnest, self.t.ravel(), np.tile(np.abs(determinants(triangles)) / sizes, 3))
        self._snapping = np.minimum(self._snapping, 1e-2 * thinnest) + least
        self.tolerance = float(self._snapping[self.t].min())

    def insert(self, point: Array) -> Array:
        """Make `point` a vertex if it is in the mesh, and return it as snapped to a vertex or an edge."""
        around, snapping = self.p[:, self.t] - point[:, None, None], self._snapping[self.t]
        distance = norm(around)
        best = distance.argmin()
        if distance.flat[best] <= 2 * snapping.flat[best]:
            self.tolerance = max(self.tolerance, distance.flat[best] / 2)
            return self.p[:, self.t.flat[best]]
        fractions, nearest = nearest_on_segments(around, around[:, NEXT])
        distance = norm(nearest)
        best = distance.argmin()
        if distance.flat[best] <= np.minimum(snapping, snapping[NEXT]).flat[best]:
            self.tolerance = max(self.tolerance, distance.flat[best])
            keys = edge_keys(self.t, self.t[NEXT])
            self._split_edges(keys == keys.flat[best], fractions, np.ones(2))
            return self.p[:, -1]
        for inside in np.flatnonzero(signed_distances(around) < 0)[:1]:
            local = to_local(self.p[:, self.t[:, inside]], point)
            centre = self.frames[:, :, inside] @ np.array([1 - local.sum(), *local])
            fan = np.array([np.arange(3), NEXT, np.full(3, 3)])
            others = np.arange(len(self.parent)) != inside
            children = np.column_stack([self.frames[:, :, inside], centre])[:, fan]
            self.frames = np.concatenate([self.frames[:, :, others], children], axis=2)
            self.t = np.hstack([self.t[:, others], np.append(self.t[:, inside], self.p.shape[1])[fan]])
            self.parent = np.append(self.parent[others], [self.parent[inside]] * 3)
            self.p = np.column_stack([self.p, point])
            self._snapping = np.append(self._snapping, snapping[:, inside].min())
        return point

    def cut(self, start: Array, end: Array) -> Array:
        """Split along a segment whose ends are vertices or outside; return its edges, in order."""
        along, left, length = self._measure(start, end)
        crossed = np.sign(left) * np.sign(left[NEXT]) < 0
        fractions = left / np.where(crossed, left - left[NEXT], np.inf)
        crossed &= np.abs(along + fractions * (along[NEXT] - along) - length / 2) <= length / 2 + self.tolerance
        old_count = self.p.shape[1]
        self._split_edges(crossed, fractions, end - start)

        along, left, _ = self._measure(start, end)
        on = (self.t >= old_count) | ((left == 0) & (np.abs(along - length / 2) <= length / 2 + self.tolerance))
        lying = on & on[NEXT]
        forward = (along < along[NEXT])[lying]
        edges = np.array([self.t[lying], self.t[NEXT][lying]])
        edges, first = np.unique(np.where(forward, edges, edges[::-1]), axis=1, return_index=True)
        if edges.shape[1] == 1:
            # A lone edge between two tips has no vertex at which the faces could part.
            self._split_edges(lying, np.full(lying.shape, 0.5), end - start)
            middle = self.p.shape[1] - 1
            return np.array([[edges[0, 0], middle], [middle, edges[1, 0]]])
        return edges[:, np.argsort(np.minimum(along, along[NEXT])[lying][first])]

    def _measure(self, start: Array, end: Array) -> tuple[Array, Array, float]:
        along, left, length = _line_coordinates(self.p[:, self.t.ravel()], start, end)
        snapped = np.abs(left) <= self._snapping[self.t.ravel()]
        self.tolerance = np.abs(left[snapped & (along >= 0) & (along <= length)]).max(initial=self.tolerance)
        left[snapped] = 0
        return along.reshape(3, -1), left.reshape(3, -1), length

    def _split_edges(self, crossed: Array, fractions: Array, direction: Array) -> None:
        points = with_edge_points(self.p[:, self.t], fractions)
        _, first, inverse = np.unique(edge_keys(self.t, self.t[NEXT])[crossed], return_index=True, return_inverse=True)
        numbers = np.vstack([self.t, self.t])
        numbers[3:][crossed] = self.p.shape[1] + inverse
        # Measured from the edge's start, a point on a vertical or horizontal edge stays exactly on it.
        added = points[:, :3] + fractions * (points[:, NEXT] - points[:, :3])
        self.p = np.hstack([self.p, added[:, crossed][:, first]])
        snapping = np.minimum(self._snapping[self.t], self._snapping[self.t[NEXT]])
        self._snapping = np.append(self._snapping, snapping[crossed][first])
        nodes, parent = split_pattern(crossed, _other_diagonal_is_better(points, crossed, direction))
        self.t, self.parent = numbers[nodes, parent], self.parent[parent]
        self.frames = with_edge_points(self.frames, fractions)[:, nodes, parent]


def _other_diagonal_is_better(points: Array, crossed: Array, direction: Array) -> Array:
    """Choose the diagonal with the smaller largest angle; `direction` breaks ties, so that numbering does not."""
    twice = np.flatnonzero(crossed.sum(axis=0) == 2)
    cosines = []
    for flip in (False, True):
        nodes, parent = split_pattern(crossed[:, twice], flip)
        children = points[:, nodes, twice[parent]]
        edges = children[:, NEXT] - children
        edges /= np.maximum(norm(edges), np.finfo(float).tiny)
        cosines.append((-dot(edges, edges[:, NEXT])).min(axis=0).reshape(3, -1)[1:].min(axis=0))
    b = NEXT[crossed[:, twice].argmin(axis=0)]
    ahead = dot(direction, points[:, NEXT[b] + 3, twice] - points[:, b + 3, twice]) > 0
    better = np.zeros(crossed.shape[1], dtype=bool)
    better[twice] = np.where(np.abs(cosines[1] - cosines[0]) < 1e-6, ahead, cosines[1] > cosines[0])
    return better
