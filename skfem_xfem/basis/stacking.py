"""Stack the rows of each facet into one, because scikit-fem takes a facet's row to be its only one."""

import numpy as np

from ..arrays import Array, counted
from .space import Shapes


class Stack:
    """Rows with the same `group` become one longer row. Short groups repeat their last row, with no weight."""

    def __init__(self, group: Array) -> None:
        counts = np.bincount(group)
        self.height = int(counts.max(initial=1))
        layer = np.arange(self.height)[:, None]
        self._is_own = layer < counts
        self._source = np.argsort(group, kind="stable")[np.cumsum(counts) - counts + np.minimum(layer, counts - 1)]
        self.first = self._source[0]

    def values(self, values: Array) -> Array:
        """From shape (..., point, row) to (..., point, group)."""
        layers = values[..., self._source].swapaxes(-3, -2)
        return layers.reshape(*values.shape[:-2], self.height * values.shape[-2], len(self.first))

    def weights(self, weight: Array) -> Array:
        return self.values(weight) * np.repeat(self._is_own, len(weight), axis=0)

    def shapes(self, shapes: Shapes, piece: Array) -> Shapes:
        """Where a crack cuts a facet, each of its pieces gets slots of its own."""
        pieces = piece[self._source]
        keys, first, inverse = np.unique(
            np.arange(len(self.first)) * (piece.max(initial=0) + 1) + pieces, return_index=True, return_inverse=True
        )
        group, part = counted(np.bincount(keys // (piece.max(initial=0) + 1)))
        part_of_point = np.repeat(part[inverse.reshape(pieces.shape)], shapes.jets.shape[2], axis=0)
        parts = np.arange(part.max(initial=0) + 1)
        dofs = np.tile(shapes.dofs[0, self.first], (len(parts), len(shapes.dofs), 1))
        dofs[part, :, group] = shapes.dofs[:, self._source.flat[first]].T
        jets = self.values(shapes.jets)
        return Shapes(np.concatenate(dofs), np.concatenate([jets * (part_of_point == n) for n in parts]))
