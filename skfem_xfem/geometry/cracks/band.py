"""The triangles near cracks, while they are being split."""

import numpy as np

from ...arrays import TINY, Array, first_occurrences
from ..cells.curved_maps import bulges_of_parts, on_arcs
from ..cells.maps import Triangles
from ..connectivity import edge_keys, keys_of_edges
from ..plane import dot, norm
from ..triangles import NEXT, determinants, diameters, split_pattern, with_edge_points
from .jobs import Births

WITHIN_THINNEST = 1e-2  # of the least height of the triangles at a vertex; snapping further could fold one over


class Band:
    """A mesh that grows by splitting. Each triangle is a part of a `parent` among the `whole` triangles.

    `frames` (parent's vertex, vertex, triangle) are the barycentric coordinates of its vertices in that parent.
    A crack that passes within `snapping` of a vertex is moved onto it, so that no sliver is left.
    """

    def __init__(self, whole: Triangles, parent: Array, relative_snapping: Array, least_snapping: float) -> None:
        """`relative_snapping` is given for each vertex, in half diameters of its triangles."""
        self.whole = whole
        self.parent = parent
        self.p = whole.p
        self.t = whole.t[:, parent].astype(int)
        self.frames = np.tile(np.eye(3)[:, :, None], len(parent))
        self.snapping = _snapping_distances(self.p, self.t, relative_snapping) + least_snapping
        self.tolerance = float(self.snapping[self.t].min())  # no crack has been moved further
        self._crack_keys = np.empty(0, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.parent)

    def vertices(self, which: Array) -> Array:
        return self.p[:, self.t[:, which]]

    def flat_vertices(self, which: Array) -> Array:
        """Where the vertices would be if the parents were straight."""
        if not self.whole.is_curved:
            return self.vertices(which)
        return np.einsum("dan,avn->dvn", self.whole.vertices(self.parent[which]), self.frames[:, :, which])

    def bulges(self, which: Array) -> Array:
        """An edge is straight in its parent's reference coordinates. One on a crack is straight in space."""
        if not self.whole.is_curved:
            return self.whole.bulges(which)
        bulges = bulges_of_parts(self.whole.bulges(self.parent[which]), self.frames[:, :, which])
        return bulges * (self.is_on_parents_edge(which) | ~self.is_on_crack(which))

    def is_on_parents_edge(self, which: Array) -> Array:
        """Mask (edge, triangle)."""
        is_zero = self.frames[:, :, which] == 0
        return (is_zero & is_zero[:, NEXT]).any(axis=0)

    def is_on_crack(self, which: Array) -> Array:
        """Mask (edge, triangle)."""
        return np.isin(keys_of_edges(self.t[:, which]), self._crack_keys)

    def edge_snapping(self, which: Array) -> Array:
        """The smaller snapping distance of each edge's two ends: shape (edge, triangle)."""
        at_vertices = self.snapping[self.t[:, which]]
        return np.minimum(at_vertices, at_vertices[NEXT])

    def largest_snapping(self, which: Array) -> Array:
        return self.snapping[self.t[:, which]].max(axis=0)

    def local_tolerance(self, which: Array) -> Array:
        """How far a crack may have been moved here. A wide snap elsewhere must not swallow a short segment."""
        return np.minimum(self.tolerance, self.largest_snapping(which))

    def note_moves(self, distances: Array) -> None:
        """Record that cracks were moved by these distances."""
        self.tolerance = float(distances.max(initial=self.tolerance))

    def note_crack_edges(self, start: Array, end: Array) -> None:
        self._crack_keys = np.append(self._crack_keys, edge_keys(start, end))

    def split_edges(self, which: Array, is_crossed: Array, fractions: Array, directions: Array) -> tuple[Array, Births]:
        """Split up to two edges of each triangle. Return the new vertex on each (edge, triangle), and the births.

        The triangles on both sides of an edge must be among `which`. `directions` break ties between diagonals.
        """
        t = self.t[:, which]
        vertices = self.vertices(which)
        _, first, distinct = np.unique(keys_of_edges(t)[is_crossed], return_index=True, return_inverse=True)
        on_edges = t.copy()
        on_edges[is_crossed] = self.p.shape[1] + distinct
        points = on_arcs(vertices, vertices[:, NEXT], self.bulges(which), fractions)
        flat_nodes = with_edge_points(self.flat_vertices(which), fractions)
        children, source = split_pattern(is_crossed, _other_diagonal_is_better(flat_nodes, is_crossed, directions))

        self._add_vertices(points[:, is_crossed][:, first], self.edge_snapping(which)[is_crossed][first])
        nodes = np.vstack([t, on_edges])
        frames = with_edge_points(self.frames[:, :, which], fractions)
        return on_edges, self._replace(which[source], nodes[children, source], frames[:, children, source])

    def split_inside(self, which: Array, points: Array, weights: Array) -> Births:
        """Split each triangle in three at a point inside, whose barycentric coordinates in it are `weights`."""
        t = self.t[:, which]
        nodes = np.vstack([t, self.p.shape[1] + np.arange(len(which))])
        frames = self.frames[:, :, which]
        frame_of_point = np.einsum("avn,vn->an", frames, weights)
        frames = np.concatenate([frames, frame_of_point[:, None]], axis=1)
        self._add_vertices(points, self.snapping[t].min(axis=0))

        children = np.tile([np.arange(3), NEXT, np.full(3, 3)], len(which))
        source = np.arange(len(which)).repeat(3)
        return self._replace(which[source], nodes[children, source], frames[:, children, source])

    def _add_vertices(self, points: Array, snapping: Array) -> None:
        self.p = np.hstack([self.p, points])
        self.snapping = np.append(self.snapping, snapping)

    def _replace(self, old: Array, t: Array, frames: Array) -> Births:
        """Put children in place of their `old` triangles. The first of each takes its number, so all others stay."""
        first = first_occurrences(old)
        rest = np.delete(np.arange(len(old)), first)
        births = Births(len(self) + np.arange(len(rest)), old[rest])
        self.t[:, old[first]] = t[:, first]
        self.frames[:, :, old[first]] = frames[:, :, first]
        self.t = np.hstack([self.t, t[:, rest]])
        self.frames = np.concatenate([self.frames, frames[:, :, rest]], axis=2)
        self.parent = np.append(self.parent, self.parent[births.parent])
        return births


def _snapping_distances(p: Array, t: Array, relative: Array) -> Array:
    """Go by the largest triangle at each vertex, so that it keeps no sliver. But stay far within the thinnest."""
    triangles = p[:, t]
    sizes = diameters(triangles)
    by_largest = np.zeros(p.shape[1])
    np.maximum.at(by_largest, t.ravel(), (relative[t] * sizes / 2).ravel())
    least_height = np.full(p.shape[1], np.inf)
    np.minimum.at(least_height, t.ravel(), np.tile(np.abs(determinants(triangles)) / sizes, 3))
    return np.minimum(by_largest, WITHIN_THINNEST * least_height)


def _other_diagonal_is_better(nodes: Array, is_crossed: Array, directions: Array) -> Array:
    """Two crossed edges leave a quadrilateral. Choose the diagonal that gives it the smaller largest angle."""
    twice = np.flatnonzero(is_crossed.sum(axis=0) == 2)
    usual = _cosine_of_largest_angle(nodes[..., twice], is_crossed[:, twice], other_diagonal=False)
    other = _cosine_of_largest_angle(nodes[..., twice], is_crossed[:, twice], other_diagonal=True)

    # The crack's direction breaks ties, so that the numbering does not.
    first_edge = NEXT[is_crossed[:, twice].argmin(axis=0)]
    cut = nodes[:, NEXT[first_edge] + 3, twice] - nodes[:, first_edge + 3, twice]
    runs_with_crack = dot(directions[:, twice], cut) > 0
    is_better = np.zeros(is_crossed.shape[1], dtype=bool)
    is_better[twice] = np.where(np.abs(other - usual) < 1e-6, runs_with_crack, other > usual)
    return is_better


def _cosine_of_largest_angle(nodes: Array, is_crossed: Array, *, other_diagonal: bool) -> Array:
    pattern, parent = split_pattern(is_crossed, other_diagonal)
    children = nodes[:, pattern, parent]
    edges = children[:, NEXT] - children
    edges /= np.maximum(norm(edges), TINY)
    by_child = (-dot(edges, edges[:, NEXT])).min(axis=0).reshape(3, -1)
    return by_child[1:].min(axis=0)  # the first child is the corner, which both diagonals leave alike
