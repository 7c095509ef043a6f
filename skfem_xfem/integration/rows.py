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
    groups = list(groups)
    layers = [-(-len(group.weight) // length) for group in groups]
    owner = np.concatenate([np.tile(group.owner, count) for group, count in zip(groups, layers, strict=True)])
    packed = Rows(owner, np.empty((len(groups[0].local), length, len(owner))), np.empty((length, len(owner))))
    start = 0
    for group, count in zip(groups, layers, strict=True):
        rows = slice(start, start + count * len(group.owner))
        if len(group.owner):
            _fold(group.local, group.local[:, -1:], packed.local[..., rows])
            _fold(group.weight, 0.0, packed.weight[..., rows])
        start = rows.stop
    return packed


def _fold(values: Array, filler: Array | float, out: Array) -> None:
    """From (..., point, owner) into layers of rows (..., point, layer and owner), without a temporary."""
    *leading, points, owners = values.shape
    length = out.shape[-2]
    whole, rest = divmod(points, length)
    layers = out.reshape(*leading, length, -1, owners).swapaxes(-3, -2)
    layers[..., :whole, :, :] = values[..., : whole * length, :].reshape(*leading, whole, length, owners)
    if rest:
        layers[..., whole, :rest, :], layers[..., whole, rest:, :] = values[..., -rest:, :], filler
