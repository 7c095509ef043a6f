"""Integration cells: rows of quadrature points that all have the same length."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Rows(NamedTuple):
    """Points in groups, each group within one owner: a piece, or a triangle or edge of some list.

    The row comes last in memory, so that NumPy's inner loops are long.
    """

    owner: Array  # (row,)
    local: Array  # (coordinate, point, row), in the owner's reference coordinates
    weight: Array  # (point, row)

    def select(self, rows: Array | slice) -> "Rows":
        return Rows(self.owner[rows], self.local[:, :, rows], self.weight[:, rows])


def pack(groups: Iterable[Rows], length: int) -> Rows:
    """Join groups into rows of `length` points; the last point of a group, with no weight, fills the gaps."""
    owners, points, weights = [], [], []
    for owner, local, weight in groups:
        count = -(-len(weight) // length)
        if len(weight) != length:
            index = np.arange(count * length).reshape(count, length).T
            source = np.minimum(index, len(weight) - 1)
            local = local.take(source, axis=1).reshape(len(local), length, -1)
            weight = (weight[source] * (index == source)[:, :, None]).reshape(length, -1)
        owners.append(np.tile(owner, count))
        points.append(local)
        weights.append(weight)
    return Rows(np.concatenate(owners), np.concatenate(points, axis=2), np.concatenate(weights, axis=1))
