"""The tractions between two faces: piecewise linear along each crack, on nodes of their own.

Nodes where the crack meets the mesh would be too many, and make the pressure oscillate. These are evenly spaced, a
little further apart than the element's nodes (Girault and Glowinski, 1995). Each node's hat function ψ holds the faces
apart in the mean: ∫ ψ · opening ≥ 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, diags, vstack

from ..arrays import Array, first_occurrences, mask_of, matching_pairs, owners_and_ranks
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import dot, turned_right
from ..geometry.triangles import barycentric
from ..integration.edge_rules import Spans
from ..space.space import Space
from .faces import MIRROR, Faces

SPACING = 1.2  # of the nodes, in widths of a cell along the crack, over the degree
ON_EDGE = 1e-9  # a point with less of the third barycentric coordinate lies on an edge


class FacePoints(NamedTuple):
    """Points on the left faces. The arrays have the shape (point, row)."""

    pair: Array  # (row,): the number of each row's pair of edges
    fraction: Array  # of the way along the left edge


class TractionSpace:
    """A *position* counts nodes along all cracks in a row. So between two nodes, it is no whole number."""

    def __init__(self, space: Space, faces: Faces) -> None:
        self.space = space
        self.faces = faces
        cut = space.cut
        self.left = cut.outline[faces.left]
        self._has_right = faces.right != MIRROR
        self._right = cut.outline[np.where(self._has_right, faces.right, faces.left)]

        sizes = np.maximum(_cell_widths(cut, self.left), _cell_widths(cut, self._right))
        wanted = cut.lengths(self.left) / (SPACING * sizes / space.degree)  # intervals on each edge
        stretch = np.cumsum(faces.is_after_corner) - 1
        wanted_by_stretch = np.bincount(stretch, wanted)
        intervals = np.rint(wanted_by_stretch).astype(int)  # a short stretch has none, and a constant traction
        steps = wanted * (intervals / wanted_by_stretch)[stretch]
        ends = np.cumsum(steps) + stretch  # each stretch starts at a new node
        self.positions = np.array([ends - steps, ends])  # (start or end, pair)
        self.count = int((intervals + 1).sum())
        self._last_node = (np.cumsum(intervals + 1) - 1)[stretch]
        self._first_node = self._last_node - intervals[stretch]

    def stretch_sizes(self) -> Array:
        """For each node, the number of nodes on its stretch."""
        sizes = np.diff(np.unique(self._first_node), append=self.count)
        return sizes.repeat(sizes)

    def second_differences(self) -> csr_matrix:
        """From values at the nodes to those of every three in a row, within one stretch."""
        is_inner = ~mask_of(np.append(self._first_node, self._last_node), self.count)
        middle = np.flatnonzero(is_inner)
        rows = np.tile(np.arange(len(middle)), 3)
        weights = np.repeat([1.0, -2.0, 1.0], len(middle))
        nodes = np.concatenate([middle - 1, middle, middle + 1])
        return coo_matrix((weights, (rows, nodes)), shape=(len(middle), self.count)).tocsr()

    def spans(self) -> Spans:
        """The left edges, parted at the nodes."""
        start, end = self.positions
        first = np.floor(start + ON_EDGE)
        pair, rank = owners_and_ranks(np.maximum(np.ceil(end - ON_EDGE) - first, 1).astype(int))
        length = (end - start)[pair]
        cuts = (first[pair] + rank - start[pair]) / np.where(length > 0, length, 1)
        lower = np.where(rank == 0, 0, cuts)
        is_last = np.diff(pair, append=-1) != 0
        return Spans(pair, np.array([lower, np.where(is_last, 1, np.roll(lower, -1))]))

    def mean_jumps(self) -> csr_matrix:
        """From a displacement to ∫ ψ · opening for each node, and then to ∫ ψ · slip for each."""
        spans = self.spans()
        order = 2 * self.space.degree + 2
        rows, span = self.space.integrator.edge_rows(self.left, order, spans, facing=self._right.piece)
        pair = spans.edge[span]
        points = FacePoints(pair, _fractions(self.left[pair], rows.local))
        weighted_hats = self.hats(points).T @ diags(rows.weight.ravel())
        return vstack([weighted_hats @ jump for jump in self.jumps(points)], format="csr")

    def hats(self, points: FacePoints) -> csr_matrix:
        """From values at the nodes to those at the points, in their flat order."""
        start, end = self.positions[:, points.pair]
        last = self._last_node[points.pair]
        position = np.clip(start + points.fraction * (end - start), self._first_node[points.pair], last)
        before = np.floor(position).astype(int)
        share = position - before
        nodes = np.array([before, np.minimum(before + 1, last)])
        numbers = np.tile(np.arange(position.size), 2)
        shape = (position.size, self.count)
        return coo_matrix((np.ravel([1 - share, share]), (numbers, nodes.ravel())), shape=shape).tocsr()

    def jumps(self, points: FacePoints) -> tuple[csr_matrix, csr_matrix]:
        """From a displacement to the opening at the points, and to the slip of the right face along the crack.

        On a half model, the opening is measured to the plane of symmetry, and there is no slip.
        """
        left = self.left[points.pair]
        local = left.local_points(points.fraction)
        has_right = np.broadcast_to(self._has_right[points.pair], points.fraction.shape).ravel()
        right = self._right[points.pair]
        on_right = self._values(right, right.local_points(1 - points.fraction))
        difference = diags(np.tile(1.0 * has_right, 2)) @ on_right - self._values(left, local)

        normal = np.broadcast_to(left.normals_at(local), local.shape).reshape(2, -1)
        count = len(has_right)

        def along(direction: Array) -> csr_matrix:
            return diags(direction[0]) @ difference[:count] + diags(direction[1]) @ difference[count:]

        return along(normal), along(-turned_right(normal) * has_right)

    def traction(self, nodal: Array, pieces: Array, local: Array, normal: Array) -> Array:
        """The force (2, point, row) on rows of points, each on an edge of the outline. Off the faces it is zero.

        `nodal` (2, node) holds the pressure and the shear, and `normal` points out of the pieces.
        """
        edges = self.left + self._right[self._has_right]
        pairs = np.append(np.arange(len(self.left)), np.flatnonzero(self._has_right))
        row, edge = matching_pairs(edges.piece, pieces)
        fractions = _fractions(edges[edge], local[..., row])
        to_start = _fractions(edges[edge], local[..., row], end=0)
        on_edge = np.flatnonzero((np.abs(fractions + to_start - 1) < ON_EDGE).all(axis=0))
        on_edge = on_edge[first_occurrences(row[on_edge])]
        row = row[on_edge]
        edge = edge[on_edge]
        fractions = np.where(edge < len(self.left), fractions[:, on_edge], to_start[:, on_edge])

        values = np.zeros((2, *local.shape[1:]))
        values[..., row] = (self.hats(FacePoints(pairs[edge], fractions)) @ nodal.T).T.reshape(2, *fractions.shape)
        pressure, shear = values
        return -pressure * normal + shear * turned_right(normal)

    def _values(self, edges: Edges, local: Array) -> csr_matrix:
        shapes = self.space.shapes(edges.piece, local, gradients=False)
        return self.space.numbering.evaluation_matrix(shapes).tocsr()


def _cell_widths(cut: CutMesh, edges: Edges) -> Array:
    """Of each edge's cell, along the edge."""
    vertices = cut.cells.p[:, cut.mesh.t[:, cut.cell[edges.piece]]]
    return np.ptp(dot(vertices, edges.tangent[:, None]), axis=0)


def _fractions(edges: Edges, local: Array, end: int = 1) -> Array:
    """The barycentric coordinate of each edge's end, which is the fraction of the way; or that of its start."""
    return np.take_along_axis(barycentric(local), edges.ends[end][None, None], axis=0)[0]
