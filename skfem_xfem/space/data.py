"""Data given as numbers, functions or coefficient vectors, and points at which to evaluate them."""

import numpy as np

from ..arrays import Array, Data, as_coefficients, sample
from .shapes import Shapes
from .space import CHUNK, Space


class Points:
    """Points (2, point, row) of pieces, with the values of the space's functions there."""

    def __init__(
        self, space: Space, pieces: Array, local: Array, shapes: Shapes | None = None, x: Array | None = None
    ) -> None:
        self._x = x
        self.space, self.pieces, self.local = space, pieces, local
        dofs, jets = space.shapes(pieces, local, gradients=False) if shapes is None else shapes
        self.shapes = Shapes(dofs, jets[:, :1])

    def positions(self, rows: slice) -> Array:
        if self._x is not None:
            return self._x[:, :, rows]
        return self.space.cut.points(self.pieces[rows], self.local[:, :, rows])

    def values(self, coefficients: Array) -> Array:
        return self.shapes.combine(coefficients)[0]


class Datum:
    """A number, a function of x or a coefficient vector."""

    def __init__(self, value: Data, name: str, count: int, *, allow_infinite: bool = False) -> None:
        self.name, self.allow_infinite = name, allow_infinite
        self.value = value
        is_vector = not callable(value) and np.ndim(value) > 0
        self.coefficients = as_coefficients(value, count, name).copy() if is_vector else None

    def __call__(self, points: Points) -> Array:
        if self.coefficients is not None:
            return points.values(self.coefficients)
        if callable(self.value):
            # In parts, so that the function's temporaries stay in the cache.
            values = np.empty(points.local.shape[1:])
            step = max(1, CHUNK // len(values))
            for rows in (slice(start, start + step) for start in range(0, len(points.pieces), step)):
                values[:, rows] = sample(
                    self.value, points.positions(rows), self.name, allow_infinite=self.allow_infinite
                )
            return values
        number = sample(self.value, points.space.cut.p[:, :1], self.name, allow_infinite=self.allow_infinite)
        return np.broadcast_to(number, points.local.shape[1:])
