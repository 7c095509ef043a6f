"""A block: the functions that one enrichment adds on one mesh, with their pieces and their DOFs.

Each method in `methods/` has its own kind of block.
"""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..enrichment.family import Family
from ..geometry.corners.sectors import Branches


class BlockPoints(NamedTuple):
    """Where to evaluate a block."""

    which: Array  # (row,): the place of each row's piece among the block's pieces
    offset: Array  # (2, point, row): from the block's centre
    hats: Array  # (vertex, jet, point, row)
    polynomials: Array  # (slot, jet, point, row)

    @property
    def has_gradients(self) -> bool:
        return self.hats.shape[1] > 1


@dataclass(frozen=True)
class Block:
    """This plain block holds the functions of its family as they are."""

    family: Family
    pieces: Array  # sorted
    branches: Branches  # on each piece
    dofs: Array  # (slot, piece), counted from 0; -1 where a slot is empty
    locations: Array  # (2, DOF)
    _: KW_ONLY
    is_nearly_polynomial: bool = False  # whether the polynomials all but span its functions, which multigrid must know

    @property
    def has_component(self) -> Array:
        """Mask (component, DOF) of the components that are not zero everywhere."""
        return np.ones((self.family.components, self.locations.shape[1]), dtype=bool)

    @property
    def is_global(self) -> bool:
        """Whether each function lives on all of the block's pieces."""
        has_slot_for_each = self.locations.shape[1] == len(self.dofs)
        return has_slot_for_each and bool((self.dofs == self.dofs[:, :1]).all())

    def centres(self, which: Array) -> Array:
        """The point from which offsets are taken: one for all these pieces, or one for each."""
        return self.family.centre

    def jets(self, at: BlockPoints) -> Array:
        """Shape (slot · component, jet, point, row)."""
        return self._family_jets(at)

    def _family_jets(self, at: BlockPoints) -> Array:
        return self.family(at.offset, self.branches.select(at.which), at.has_gradients)

    def _with_empty_slots_zero(self, jets: Array, at: BlockPoints) -> Array:
        is_filled = self.dofs[:, None, None, at.which] >= 0
        return jets * is_filled.repeat(self.family.components, axis=0)


def one_dof_each(family: Family, pieces: Array) -> tuple[Array, Array]:
    """The `dofs` and `locations` of a block in which each function of the family has one DOF, at its centre."""
    dofs = np.broadcast_to(np.arange(len(family))[:, None], (len(family), len(pieces)))
    return dofs, np.tile(family.centre[:, None], len(family))


class PlacedBlock(NamedTuple):
    """A block among the functions and slots of a space."""

    block: Block
    first_function: int
    first_slot: Array  # on each of the block's pieces


@dataclass(frozen=True)
class _TwofoldBlock(Block):
    scalar: Block

    @property
    def has_component(self) -> Array:
        return np.tile(np.eye(2, dtype=bool), self.scalar.locations.shape[1])

    def jets(self, at: BlockPoints) -> Array:
        scalar = self.scalar.jets(at)
        jets = np.zeros((len(scalar), 2, 2, *scalar.shape[1:]))  # (scalar's slot, vector, component, ...)
        jets[:, 0, 0] = scalar
        jets[:, 1, 1] = scalar
        return jets.reshape(-1, *scalar.shape[1:])


def in_both_components(scalar: Block) -> Block:
    """From each scalar function S, make the two vector functions (S, 0) and (0, S)."""
    first = 2 * scalar.dofs
    second = np.where(scalar.dofs < 0, -1, first + 1)
    return _TwofoldBlock(
        family=scalar.family,
        pieces=scalar.pieces,
        branches=scalar.branches,
        dofs=np.stack([first, second], axis=1).reshape(-1, len(scalar.pieces)),
        locations=scalar.locations.repeat(2, axis=1),
        is_nearly_polynomial=scalar.is_nearly_polynomial,
        scalar=scalar,
    )


@dataclass(frozen=True)
class _ComponentBlock(Block):
    vector: Block
    component: int

    @property
    def has_component(self) -> Array:
        return self.vector.has_component[:1]

    def jets(self, at: BlockPoints) -> Array:
        return self.vector.jets(at)[self.component :: 2]


def one_component(vector: Block, component: int) -> Block:
    """The scalar block of one component of a block of vectors."""
    if isinstance(vector, _TwofoldBlock):
        return vector.scalar
    return _ComponentBlock(
        family=vector.family,
        pieces=vector.pieces,
        branches=vector.branches,
        dofs=vector.dofs,
        locations=vector.locations,
        is_nearly_polynomial=vector.is_nearly_polynomial,
        vector=vector,
        component=component,
    )
