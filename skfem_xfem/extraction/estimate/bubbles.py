"""Functions of one degree more than the element's, on the edges and in the insides of pieces."""

import numpy as np

from ...arrays import Array
from ...enrichment.family import product
from ...geometry.connectivity import edge_keys
from ...geometry.cut.edges import Edges
from ...geometry.cut.mesh import CutMesh
from ...geometry.triangles import NEXT, barycentric
from ...space.shapes import Shapes


class Bubbles:
    """On some sorted pieces. Those of the edges are numbered first."""

    def __init__(self, cut: CutMesh, pieces: Array, degree: int) -> None:
        self.cut, self.pieces, self.degree = cut, pieces, degree
        t = cut.t[:, pieces]
        self._keys, numbers, counts = np.unique(edge_keys(t, t[NEXT]), return_inverse=True, return_counts=True)
        inside = len(self._keys) + np.arange((degree - 1) * len(pieces)).reshape(degree - 1, len(pieces))
        self.numbers = np.vstack([numbers.reshape(3, -1), inside])  # (slot, piece)
        self.count = len(self._keys) + inside.size
        self.on_rim = np.flatnonzero(counts == 1)  # on the outline, or where the pieces end

    def on(self, edges: Edges) -> Array:
        """The bubble of each edge, or -1 beyond the pieces."""
        keys = edge_keys(*self.cut.t[edges.ends, edges.piece])
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, place, -1)

    def shapes(self, pieces: Array, local: Array) -> Shapes:
        hats = np.empty((3, 3, *local.shape[1:]))
        hats[:, 0], hats[:, 1:] = barycentric(local), self.cut.triangles.hat_gradients(pieces, local)
        t, functions = self.cut.t[:, pieces], []
        for first, second in enumerate(NEXT):
            # The sign makes an odd function the same from both pieces.
            along = (hats[first] - hats[second]) * np.sign(t[second] - t[first])
            functions.append(_product_of(hats[first], hats[second], *[along] * (self.degree - 1)))
        for power in range(self.degree - 1):
            functions.append(_product_of(*hats, *[hats[0]] * power, *[hats[1]] * (self.degree - 2 - power)))
        return Shapes(self.numbers[:, np.searchsorted(self.pieces, pieces)], np.array(functions))


def _product_of(first: Array, *others: Array) -> Array:
    for other in others:
        first = product(other, first[None])[0]
    return first
