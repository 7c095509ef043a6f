"""The triangles near cracks, while they are being split."""

import numpy as np

from ...arrays import Array, matching_pairs
from ..cells.curved_maps import bulges_of_parts, on_arcs
from ..cells.maps import Triangles
from ..triangles import NEXT, determinants, diameters, dot, edge_keys, norm, split_pattern, with_edge_points


class Band:
    """Each triangle is a part of a `parent` among the `whole` ones, with barycentric `frames` in it.

    `pairs` has the rows (job, triangle). A job is a point or a segment, and the triangle's children inherit it.
    """

    def __init__(self, whole: Triangles, parent: Array, snaps: Array, least_snapping: float) -> None:
        self.whole, self.p, self.t, self.parent = whole, whole.p, whole.t[:, parent].astype(int), parent
        self.frames = np.tile(np.eye(3)[:, :, None], len(parent))
        self.pairs = np.empty((2, 0), dtype=int)
        self.straightened = np.empty(0, dtype=np.int64)  # the keys of edges on cracks

        # How near to each vertex a crack is moved onto it. Go by the largest cell there, so that it keeps no sliver;
        # but stay far within the thinnest.
        triangles = self.p[:, self.t]
        sizes, snapping, thinnest = diameters(triangles), np.zeros(self.p.shape[1]), np.full(self.p.shape[1], np.inf)
        np.maximum.at(snapping, self.t.ravel(), (snaps[self.t] * sizes / 2).ravel())
        np.minimum.at(thinnest, self.t.ravel(), np.tile(np.abs(determinants(triangles)) / sizes, 3))
        self.snapping = np.minimum(snapping, 1e-2 * thinnest) + least_snapping
        self.tolerance = float(self.snapping[self.t].min()) if len(parent) else 0.0  # no crack has moved further

    def local_tolerance(self, which: Array) -> Array:
        """How far a crack may have moved in these triangles. A magnet elsewhere must not swallow a short segment."""
        return np.minimum(self.tolerance, self.snapping[self.t[:, which]].max(axis=0))

    def vertices(self, which: Array) -> Array:
        return self.p[:, self.t[:, which]]

    def flat(self, which: Array) -> Array:
        """Where the vertices would be if the parents were straight."""
        if not self.whole.is_curved:
            return self.vertices(which)
        return np.einsum("dan,avn->dvn", self.whole.vertices(self.parent[which]), self.frames[:, :, which])

    def on_parents_edge(self, which: Array) -> Array:
        """Mask (edge, triangle)."""
        is_zero = self.frames[:, :, which] == 0
        return (is_zero & is_zero[:, NEXT]).any(axis=0)

    def on_cracks(self, which: Array) -> Array:
        t = self.t[:, which]
        return np.isin(edge_keys(t, t[NEXT]), self.straightened)

    def bulges(self, which: Array) -> Array:
        """An edge is straight in its parent's reference coordinates, unless it lies on a crack."""
        if not self.whole.is_curved:
            return self.whole.bulges(which)
        bulges = bulges_of_parts(self.whole.bulges(self.parent[which]), self.frames[:, :, which])
        return bulges * (self.on_parents_edge(which) | ~self.on_cracks(which))

    def free_jobs(self, count: int) -> Array:
        """A mask over `pairs` of some jobs that share no triangle. Along a crack, they halve what is left."""
        job, triangle = self.pairs
        bits = np.arange(max(count - 1, 1).bit_length())
        priority = (((job[:, None] >> bits) & 1) << bits[::-1]).sum(axis=1)
        first = np.full(len(self.parent), np.iinfo(int).max)
        np.minimum.at(first, triangle, priority)
        return np.bincount(job, priority > first[triangle], count)[job] == 0

    def split_edges(self, which: Array, crossed: Array, fractions: Array, directions: Array) -> Array:
        """Split up to two edges of each triangle, and return the number of the vertex on each (edge, triangle).

        The triangles on both sides of an edge must be among `which`. `directions` break ties between diagonals.
        """
        t, vertices = self.t[:, which], self.vertices(which)
        _, first, inverse = np.unique(edge_keys(t, t[NEXT])[crossed], return_index=True, return_inverse=True)
        numbers = np.vstack([t, t])
        numbers[3:][crossed] = self.p.shape[1] + inverse
        added = on_arcs(vertices, vertices[:, NEXT], self.bulges(which), fractions)
        flips = _other_diagonal_is_better(with_edge_points(self.flat(which), fractions), crossed, directions)

        self._add_vertices(
            added[:, crossed][:, first], np.minimum(self.snapping[t], self.snapping[t[NEXT]])[crossed][first]
        )
        nodes, source = split_pattern(crossed, flips)
        frames = with_edge_points(self.frames[:, :, which], fractions)
        self._replace(which, source, numbers[nodes, source], frames[:, nodes, source])
        return numbers[3:]

    def split_at(self, which: Array, points: Array, weights: Array) -> None:
        """Split each triangle in three at a point inside, whose barycentric coordinates in it are `weights`."""
        t, frames = self.t[:, which], self.frames[:, :, which]
        numbers = np.vstack([t, self.p.shape[1] + np.arange(len(which))])
        frames = np.concatenate([frames, np.einsum("avn,vn->an", frames, weights)[:, None]], axis=1)
        self._add_vertices(points, self.snapping[t].min(axis=0))
        nodes, source = np.tile([np.arange(3), NEXT, np.full(3, 3)], len(which)), np.arange(len(which)).repeat(3)
        self._replace(which, source, numbers[nodes, source], frames[:, nodes, source])

    def _add_vertices(self, points: Array, snapping: Array) -> None:
        self.p, self.snapping = np.hstack([self.p, points]), np.append(self.snapping, snapping)

    def _replace(self, which: Array, source: Array, t: Array, frames: Array) -> None:
        """The first child of each triangle takes its number, so that those of all others stay."""
        first = np.unique(source, return_index=True)[1]
        rest = np.delete(np.arange(len(source)), first)
        pair, child = matching_pairs(which[source[rest]], self.pairs[1])
        self.pairs = np.hstack([self.pairs, [self.pairs[0, pair], len(self.parent) + child]])
        self.t[:, which], self.frames[:, :, which] = t[:, first], frames[:, :, first]
        self.t, self.frames = np.hstack([self.t, t[:, rest]]), np.concatenate([self.frames, frames[:, :, rest]], axis=2)
        self.parent = np.append(self.parent, self.parent[which[source[rest]]])


def _other_diagonal_is_better(points: Array, crossed: Array, directions: Array) -> Array:
    """Choose the diagonal with the smaller largest angle; `directions` break ties, so that numbering does not."""
    twice = np.flatnonzero(crossed.sum(axis=0) == 2)
    cosines = []
    for flip in (False, True):
        nodes, parent = split_pattern(crossed[:, twice], flip)
        children = points[:, nodes, twice[parent]]
        edges = children[:, NEXT] - children
        edges /= np.maximum(norm(edges), np.finfo(float).tiny)
        cosines.append((-dot(edges, edges[:, NEXT])).min(axis=0).reshape(3, -1)[1:].min(axis=0))
    b = NEXT[crossed[:, twice].argmin(axis=0)]
    ahead = dot(directions[:, twice], points[:, NEXT[b] + 3, twice] - points[:, b + 3, twice]) > 0
    better = np.zeros(crossed.shape[1], dtype=bool)
    better[twice] = np.where(np.abs(cosines[1] - cosines[0]) < 1e-6, ahead, cosines[1] > cosines[0])
    return better
