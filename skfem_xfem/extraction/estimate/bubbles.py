"""Bubbles: functions of one degree more than the element's, on the edges and in the insides of pieces."""

import numpy as np

from ...arrays import Array, find_sorted
from ...geometry.connectivity import edge_keys, keys_of_edges
from ...geometry.cut.edges import Edges
from ...geometry.cut.mesh import CutMesh
from ...geometry.triangles import NEXT, barycentric
from ...jets import jet_product
from ...space.shapes import Shapes


class Bubbles:
    """On some sorted pieces. Those of the edges are numbered first."""

    def __init__(self, cut: CutMesh, pieces: Array, degree: int) -> None:
        self._cut = cut
        self._pieces = pieces
        self._degree = degree
        keys = keys_of_edges(cut.t[:, pieces])
        self._edge_keys, of_edges, piece_counts = np.unique(keys, return_inverse=True, return_counts=True)
        inside = len(self._edge_keys) + np.arange((degree - 1) * len(pieces)).reshape(degree - 1, len(pieces))
        self.numbers = np.vstack([of_edges.reshape(3, -1), inside])  # (slot, piece)
        self.count = len(self._edge_keys) + inside.size
        self.on_rim = np.flatnonzero(piece_counts == 1)  # on the outline, or where the pieces end

    def on(self, edges: Edges) -> Array:
        """The bubble of each edge, or -1 beyond the pieces."""
        found, place = find_sorted(self._edge_keys, edge_keys(*self._cut.end_vertices(edges)))
        bubbles = np.full(len(edges), -1)
        bubbles[found] = place
        return bubbles

    def shapes(self, pieces: Array, local: Array) -> Shapes:
        hats = np.empty((3, 3, *local.shape[1:]))  # (vertex, jet, point, row)
        hats[:, 0] = barycentric(local)
        hats[:, 1:] = self._cut.triangles.hat_gradients(pieces, local)
        t = self._cut.t[:, pieces]
        functions = []
        for first, second in enumerate(NEXT):
            # The sign makes an odd function the same from both pieces.
            along_edge = (hats[first] - hats[second]) * np.sign(t[second] - t[first])
            functions.append(_product([hats[first], hats[second]] + [along_edge] * (self._degree - 1)))
        for power in range(self._degree - 1):
            monomial = [hats[0]] * power + [hats[1]] * (self._degree - 2 - power)
            functions.append(_product([*hats, *monomial]))
        return Shapes(self.numbers[:, np.searchsorted(self._pieces, pieces)], np.array(functions))


def _product(jets: list[Array]) -> Array:
    product = jets[0][None]
    for factor in jets[1:]:
        product = jet_product(factor, product)
    return product[0]
