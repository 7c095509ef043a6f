"""Stack the rows of each facet into one, because scikit-fem takes a facet's row to be its only one."""

from functools import cached_property

import numpy as np

from ..arrays import Array, owners_and_ranks
from ..space.region import RowQuadrature
from ..space.shapes import Shapes


class Stacked:
    """A `Quadrature` with one long row for each `group` of rows. Short groups repeat their last, with no weight."""

    def __init__(self, rows: RowQuadrature, group: Array) -> None:
        self.space = rows.space
        self._rows = rows
        counts = np.bincount(group)
        self.layers = int(counts.max())
        layer = np.arange(self.layers)[:, None]
        starts = np.cumsum(counts) - counts
        self._source = np.argsort(group, kind="stable")[starts + np.minimum(layer, counts - 1)]  # (layer, group)
        self.first = self._source[0]
        self.cell = rows.cell[self.first]
        is_real = np.repeat(layer < counts, len(rows.weight), axis=0)
        self.weight = self._stack(rows.weight) * is_real
        self._piece_rank = self._rank_of_pieces()
        self._most_pieces = int(self._piece_rank.max()) + 1
        self.polynomial_slots = self._most_pieces * rows.polynomial_slots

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
        groups = np.arange(len(self.first))
        dofs_by_piece = np.tile(dofs[0, self.first], (self._most_pieces, len(dofs), 1))  # (piece's rank, slot, group)
        dofs_by_piece[self._piece_rank, :, groups] = dofs.T[self._source]

        rank_of_point = np.repeat(self._piece_rank, jets.shape[2], axis=0)  # (point, group)
        is_in_piece = rank_of_point == np.arange(self._most_pieces)[:, None, None]
        jets_by_piece = self._stack(jets) * is_in_piece[:, None, None]
        return Shapes(self._polynomials_first(dofs_by_piece), self._polynomials_first(jets_by_piece))

    def combine(self, weights: Array) -> Array:
        return self.shapes.combine(weights)

    def _rank_of_pieces(self) -> Array:
        """For each (layer, group), the rank of its piece among those of the group."""
        count = self.space.cut.piece_count
        group_and_piece = np.arange(len(self.first)) * count + self._rows.rows.owner[self._source]
        distinct, inverse = np.unique(group_and_piece, return_inverse=True)
        _, ranks = owners_and_ranks(np.bincount(distinct // count))
        return ranks[inverse.reshape(group_and_piece.shape)]

    def _stack(self, values: Array) -> Array:
        """From shape (..., point, row) to (..., layer · point, group)."""
        layers = values[..., self._source].swapaxes(-3, -2)
        return layers.reshape(*values.shape[:-2], -1, len(self.first))

    def _polynomials_first(self, by_piece: Array) -> Array:
        """Merge the axes (piece's rank, slot) into one."""
        slots = self._rows.polynomial_slots
        return np.concatenate([*by_piece[:, :slots], *by_piece[:, slots:]])
