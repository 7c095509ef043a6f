"""A space on some of its pieces, with a quadrature. This is what the layers above get from a basis."""

from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array, in_chunks, mask_of, take_last
from ..integration.rows import Rows
from .matrices import Functions
from .shapes import Shapes
from .space import Space


class Quadrature(Protocol):
    """Rows of points in a space."""

    @property
    def space(self) -> Space: ...

    @property
    def cell(self) -> Array:
        """The mesh cell of each row."""
        ...

    @property
    def weight(self) -> Array:
        """Shape (point, row)."""
        ...

    @property
    def x(self) -> Array:
        """Shape (2, point, row)."""
        ...

    @property
    def in_cell(self) -> Array:
        """The same points in the reference coordinates of their mesh cells."""
        ...

    @property
    def shapes(self) -> Shapes:
        """Every row has the slots of the fullest, as scikit-fem needs."""
        ...

    @property
    def polynomial_slots(self) -> int:
        """How many of those slots, from the first, hold polynomials."""
        ...

    def combine(self, weights: Array) -> Array:
        """As `Shapes.combine`."""
        ...


class RowQuadrature:
    """The `Quadrature` of given rows. Its arrays are made on first use."""

    def __init__(self, space: Space, rows: Rows) -> None:
        self.space = space
        self.rows = rows
        self.weight = rows.weight
        self.polynomial_slots = space.lagrange.slots

    @cached_property
    def cell(self) -> Array:
        return self.space.cut.cell[self.rows.owner]

    @cached_property
    def x(self) -> Array:
        return in_chunks(self.space.cut.points, self.rows.owner, self.rows.local)

    @property
    def in_cell(self) -> Array:
        return self.space.cut.in_cell(self.rows.owner, self.rows.local)

    @cached_property
    def shapes(self) -> Shapes:
        return self.space.shapes(self.rows.owner, self.rows.local)

    @cached_property
    def groups(self) -> list[tuple[Array | slice, Shapes]]:
        """The shapes without empty slots: groups of rows, and the shapes on each group."""
        owner, local, _ = self.rows
        groups = self.space.by_slots(owner)
        if len(groups) == 1:
            return [(groups[0], self.shapes)]
        return [(rows, self.space.shapes(owner[rows], take_last(local, rows))) for rows in groups]

    @property
    def functions(self) -> list[Functions]:
        """Those groups as assembly takes them."""
        numbering = self.space.numbering
        slots = self.polynomial_slots
        return [
            Functions(
                rows=rows,
                dofs=numbering.slot_dofs(dofs, slots),
                shared=jets[:slots],
                enriched=jets[slots:].reshape(-1, numbering.components, *jets.shape[1:]),
                weight=take_last(self.weight, rows),
            )
            for rows, (dofs, jets) in self.groups
        ]

    def combine(self, weights: Array) -> Array:
        """Use whichever shapes there are already."""
        if "shapes" in vars(self):
            return self.shapes.combine(weights)
        jets = np.empty((*weights.shape[:-1], 3, *self.weight.shape), dtype=np.result_type(weights, float))
        for rows, shapes in self.groups:
            jets[..., rows] = shapes.combine(weights)
        return jets


class Region:
    """Pieces of a space, by default all, and the order at which the plain ones are integrated."""

    def __init__(self, space: Space, order: int, pieces: Array | None = None, twin: "Region | None" = None) -> None:
        """A `twin` has the same pieces, order and integrator, and lends its rows."""
        space.integrator.check_size(order)
        self.space = space
        self.order = order
        self.pieces = np.arange(space.cut.piece_count) if pieces is None else pieces
        self._twin = twin

    def in_space(self, space: Space) -> "Region":
        """The same points in a space that has the same integrator, such as that of a component."""
        return Region(space, self.order, self.pieces, twin=self)

    @cached_property
    def quadrature(self) -> RowQuadrature:
        if self._twin is not None:
            return RowQuadrature(self.space, self._twin.quadrature.rows)
        return RowQuadrature(self.space, self.space.integrator.piece_rows(self.pieces, self.order))

    @property
    def is_whole(self) -> bool:
        count = self.space.cut.piece_count
        return len(self.pieces) == count and bool(mask_of(self.pieces, count).all())
