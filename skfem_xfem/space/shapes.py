"""The functions of a space at points."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, in_chunks, take_last


class Shapes(NamedTuple):
    """The scalar functions that live on each row. An empty slot holds zeros and repeats the row's first number."""

    dofs: Array  # (slot, row)
    jets: Array  # (slot, value and derivatives, point, row)

    def combine(self, coefficients: Array) -> Array:
        """Shape (..., value and derivatives, point, row), for coefficients of shape (..., function)."""
        return in_chunks(
            lambda dofs, jets: np.einsum("...sn,sdqn->...dqn", coefficients.take(dofs, axis=-1), jets), *self
        )

    def select(self, rows: Array) -> "Shapes":
        return Shapes(take_last(self.dofs, rows), take_last(self.jets, rows))
