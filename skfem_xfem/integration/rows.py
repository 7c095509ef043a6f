"""Integration cells: rows of quadrature points that all have the same length."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Rows(NamedTuple):
    """Points in rows, each row within one owner: a piece, or a triangle or an edge of some list.

    The row comes last in memory, so that NumPy's inner loops are long.
    """

    owner: Array  # (row,)
    local: Array  # (coordinate, point, row), in the owner's reference coordinates
    weight: Array  # (point, row)

    def owned_by(self, numbers: Array) -> "Rows":
        """For rows whose owners are places in `numbers`: the same rows, owned by those numbers."""
        return self._replace(owner=numbers[self.owner])


def same_rule_on(owners: Array, points: Array, weights: Array) -> Rows:
    """One row for each owner, all with the same `points` (coordinate, point) and `weights` (point,)."""
    shape = (len(weights), len(owners))
    local = np.broadcast_to(points[:, :, None], (len(points), *shape))
    return Rows(owners, local, np.broadcast_to(weights[:, None], shape))


def pack(groups: Sequence[Rows], length: int) -> Rows:
    """Join groups whose rows have any lengths into rows of `length` points.

    A longer row is spread over several. Its last point, with no weight, fills the gaps.
    """
    layer_counts = [ceil(len(group.weight) / length) for group in groups]
    owner = np.concatenate([np.tile(group.owner, count) for group, count in zip(groups, layer_counts, strict=True)])
    local = np.empty((len(groups[0].local), length, len(owner)))
    weight = np.empty((length, len(owner)))
    start = 0
    for group, count in zip(groups, layer_counts, strict=True):
        rows = slice(start, start + count * len(group.owner))
        if len(group.owner):
            _fold(group.local, filler=group.local[:, -1:], out=local[..., rows])
            _fold(group.weight, filler=0.0, out=weight[..., rows])
        start = rows.stop
    return Rows(owner, local, weight)


def _fold(values: Array, filler: Array | float, out: Array) -> None:
    """Write values (..., point, owner) into layers of rows (..., point, layer · owner), without a temporary."""
    *leading, points, owners = values.shape
    length = out.shape[-2]
    full_layers, rest = divmod(points, length)
    layers = out.reshape(*leading, length, -1, owners).swapaxes(-3, -2)  # a view (..., layer, point, owner)
    in_full_layers = values[..., : full_layers * length, :]
    layers[..., :full_layers, :, :] = in_full_layers.reshape(*leading, full_layers, length, owners)
    if rest:
        layers[..., full_layers, :rest, :] = values[..., -rest:, :]
        layers[..., full_layers, rest:, :] = filler
