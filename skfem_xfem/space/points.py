"""Points at which the functions of a space, and data, are evaluated."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from .shapes import Shapes
from .space import Space


class Points:
    """Reference points (2, point, row) of pieces, with the values of the space's functions there."""

    def __init__(
        self, space: Space, pieces: Array, local: Array, shapes: Shapes | None = None, x: Array | None = None
    ) -> None:
        """Pass the `shapes` and the positions `x` if they are known already."""
        self.space = space
        self.pieces = pieces
        self.local = local
        self.shapes = space.shapes(pieces, local, gradients=False) if shapes is None else shapes.without_gradients()
        self._x = x

    def positions(self, rows: slice = slice(None)) -> Array:
        if self._x is not None:
            return self._x[:, :, rows]
        return self.space.cut.points(self.pieces[rows], self.local[:, :, rows])

    def select(self, rows: Array) -> "Points":
        x = None if self._x is None else self._x[:, :, rows]
        return Points(self.space, self.pieces[rows], self.local[:, :, rows], self.shapes.select(rows), x)

    def values(self, coefficients: Array) -> Array:
        """Shape (point, row), of a scalar field."""
        return self.shapes.combine(coefficients)[0]

    def evaluation_matrix(self) -> csr_matrix:
        """From the coefficients of a scalar field to its values, ordered by row and then by point."""
        dofs, jets = self.shapes
        values = jets[:, 0].T  # (row, point, slot)
        columns = np.broadcast_to(dofs.T[:, None], values.shape)
        starts = np.arange(0, values.size + 1, len(dofs))
        matrix = csr_matrix((values.flatten(), columns.flatten(), starts), shape=(len(starts) - 1, self.space.count))
        matrix.eliminate_zeros()  # those of empty slots
        return matrix
