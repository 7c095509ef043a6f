"""An enrichment bound to a mesh: its pieces, its DOFs, and its functions at points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, take_last
from ..enrichment.family import Family, product
from ..geometry.corners.sectors import Branches
from .seams import Seams


class Site(NamedTuple):
    """Where to evaluate a block. The arrays end in (point, row), and their second axis is the depth."""

    which: Array  # for each row, the place of its piece in the block's support
    offset: Array  # from the block's centres
    hats: Array
    polynomials: Array


@dataclass(frozen=True)
class Block:
    """Functions of one family, on the pieces of their support. Arrays have one last index for each piece."""

    family: Family
    pieces: Array  # sorted
    branches: Branches
    dofs: Array  # (slot, piece), counted from 0; -1 where a slot is empty
    locations: Array  # (2, DOF)

    @property
    def has_part(self) -> Array:
        """Mask (component, DOF) of the components that are not zero everywhere."""
        return np.ones((self.family.parts, self.locations.shape[1]), dtype=bool)

    @property
    def is_global(self) -> bool:
        """Whether each function has the whole support."""
        return self.locations.shape[1] == len(self.dofs) and bool((self.dofs == self.dofs[:, :1]).all())

    def centres(self, which: Array) -> Array:
        """From which a site's offsets are taken: one for all these pieces, or one for each."""
        return self.family.centre

    def jets(self, site: Site) -> Array:
        """Shape (slot and component, depth, point, row). This plain block holds the family as it is."""
        return self._family_jets(site)

    def component(self, number: int) -> "Block":
        """The scalar block of one component."""
        return ComponentBlock(*self._base_fields(), self, number)

    def in_both_components(self) -> "Block":
        """From each scalar function S, the two vector functions (S, 0) and (0, S)."""
        doubled = np.stack([2 * self.dofs, np.where(self.dofs < 0, -1, 2 * self.dofs + 1)], axis=1)
        block = TwofoldBlock(*self._base_fields(), self)
        return replace(block, dofs=doubled.reshape(-1, len(self.pieces)), locations=self.locations.repeat(2, axis=1))

    def _base_fields(self) -> tuple[Family, Array, Branches, Array, Array]:
        return self.family, self.pieces, self.branches, self.dofs, self.locations

    def _family_jets(self, site: Site) -> Array:
        return self.family(site.offset, self.branches.select(site.which), site.hats.shape[1])

    def _take_off(self, jets: Array, at_nodes: Array, seams: Seams | None, site: Site) -> None:
        """Subtract an interpolant, and the liftings of seams, in place."""
        jets -= np.einsum("fln,ldqn->fdqn", take_last(at_nodes, site.which), site.polynomials)
        if seams is not None:
            seams.close(jets, self.pieces[site.which], site.hats)

    def _is_filled(self, which: Array) -> Array:
        return (self.dofs[:, None, None, which] >= 0).repeat(self.family.parts, axis=0)


class Placed(NamedTuple):
    """A block among the functions and slots of a space."""

    block: Block
    first_function: int
    first_slot: Array  # for each of the block's pieces


@dataclass(frozen=True)
class FixedAreaBlock(Block):
    """φᵢ (S − S(xᵢ)): the span of φᵢS and φᵢ, and zero on any edge along which S is constant."""

    nodal_values: Array  # (function and part, vertex, piece)
    # Where rounding bends a side, what to take off S so that it conforms: at the nodes, and between them.
    defects: Array | None = None
    seams: Seams | None = None

    def jets(self, site: Site) -> Array:
        functions, shifts = self._family_jets(site), take_last(self.nodal_values, site.which)
        if self.defects is not None:
            self._take_off(functions, self.defects, self.seams, site)
        products = [product(hat, functions) - shifts[:, n, None, None] * hat for n, hat in enumerate(site.hats)]
        return np.concatenate(products) * self._is_filled(site.which)


@dataclass(frozen=True)
class RemainderBlock(Block):
    """Φ (S − I_h S), for one or more piecewise linear windows Φ."""

    windows: Array  # (window, vertex, piece)
    nodal_values: Array  # (function and part, local DOF, piece)
    seams: Seams | None

    def jets(self, site: Site) -> Array:
        remainder = self._family_jets(site)
        self._take_off(remainder, self.nodal_values, self.seams, site)
        windows = np.einsum("wvn,vdqn->wdqn", take_last(self.windows, site.which), site.hats)
        products = [product(window, remainder) for window in windows]
        return products[0] if len(products) == 1 else np.concatenate(products) * self._is_filled(site.which)


@dataclass(frozen=True)
class TwofoldBlock(Block):
    scalar: Block

    @property
    def has_part(self) -> Array:
        return np.tile(np.eye(2, dtype=bool), self.scalar.locations.shape[1])

    def jets(self, site: Site) -> Array:
        scalar = self.scalar.jets(site)
        jets = np.zeros((4 * len(scalar), *scalar.shape[1:]))
        jets[0::4] = jets[3::4] = scalar
        return jets

    def component(self, number: int) -> Block:
        return self.scalar


@dataclass(frozen=True)
class ComponentBlock(Block):
    vector: Block
    number: int

    @property
    def has_part(self) -> Array:
        return self.vector.has_part[:1]

    def jets(self, site: Site) -> Array:
        return self.vector.jets(site)[self.number :: 2]
