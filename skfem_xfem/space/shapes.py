"""The shape functions of a space at points."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, in_chunks, take_last


class Shapes(NamedTuple):
    """The scalar functions that live on each row. An empty slot holds zeros and repeats the row's first number."""

    dofs: Array  # (slot, row)
    jets: Array  # (slot, jet, point, row)

    def combine(self, coefficients: Array) -> Array:
        """The jets (..., jet, point, row) of the sum with `coefficients` (..., function)."""

        def on_rows(dofs: Array, jets: Array) -> Array:
            return np.einsum("...sn,sdqn->...dqn", coefficients.take(dofs, axis=-1), jets)

        return in_chunks(on_rows, self.dofs, self.jets)

    def select(self, rows: Array) -> "Shapes":
        return Shapes(take_last(self.dofs, rows), take_last(self.jets, rows))

    def without_gradients(self) -> "Shapes":
        return Shapes(self.dofs, self.jets[:, :1])
