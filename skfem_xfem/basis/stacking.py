"""Stack the rows of each facet into one, because scikit-fem takes a facet's row to be its only one."""

from functools import cached_property

import numpy as np

from ..arrays import Array, owners_and_ranks
from ..space.region import AtRows
from ..space.shapes import Shapes


class Stacked:
    """A `Quadrature` with one long row for each `group` of rows. Short groups repeat their last, with no weight."""

    def __init__(self, rows: AtRows, group: Array) -> None:
        self.space, self._rows = rows.space, rows
        counts = np.bincount(group)
        layer = np.arange(counts.max())[:, None]
        self._source = np.argsort(group, kind="stable")[np.cumsum(counts) - counts + np.minimum(layer, counts - 1)]
        self.first = self._source[0]
        self.cell = rows.cell[self.first]
        self.weight = self._stack(rows.weight) * np.repeat(layer < counts, len(rows.weight), axis=0)
        self._part = self._rank_of_pieces()
        self.polynomial_slots = int(self._part.max() + 1) * rows.polynomial_slots

    @cached_property
    def x(self) -> Array:
        return self._stack(self._rows.x)

    @property
    def in_cell(self) -> Array:
        return self._stack(self._rows.in_cell)

    @cached_property
    def shapes(self) -> Shapes:
        """Where a crack cuts a facet, the polynomials of its pieces differ. So each piece gets slots of its own."""
        dofs, jets = self._rows.shapes
        part = self._part
        parts = np.arange(part.max() + 1)
        stacked_dofs = np.tile(dofs[0, self.first], (len(parts), len(dofs), 1))
        stacked_dofs[part, :, np.arange(len(self.first))] = dofs.T[self._source]
        in_part = np.repeat(part, jets.shape[2], axis=0) == parts[:, None, None, None, None]
        plain = self._rows.polynomial_slots
        return Shapes(*(_polynomials_first(each, plain) for each in (stacked_dofs, self._stack(jets) * in_part)))

    def combine(self, weights: Array) -> Array:
        return self.shapes.combine(weights)

    def _rank_of_pieces(self) -> Array:
        """For each (layer, group), the rank of its piece among those of the group."""
        count = self.space.cut.t.shape[1]
        keys = np.arange(len(self.first)) * count + self._rows.rows.owner[self._source]
        distinct, inverse = np.unique(keys, return_inverse=True)
        return owners_and_ranks(np.bincount(distinct // count))[1][inverse.reshape(keys.shape)]

    def _stack(self, values: Array) -> Array:
        """From shape (..., point, row) to (..., point, group)."""
        layers = values[..., self._source].swapaxes(-3, -2)
        return layers.reshape(*values.shape[:-2], -1, len(self.first))


def _polynomials_first(by_part: Array, plain: int) -> Array:
    """Merge the axes (part, slot)."""
    return np.concatenate([*by_part[:, :plain], *by_part[:, plain:]])
