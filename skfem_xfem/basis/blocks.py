"""An enrichment bound to a mesh: its pieces, its DOFs, and its functions at points."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..enrichment.singular import Expansion
from ..enrichment.step import Step
from ..enrichment.user import UserField

Field = Expansion | UserField


@dataclass(frozen=True)
class Block:
    """Functions of one field, on the pieces of their support. Arrays have one last index for each piece."""

    field: Field
    pieces: Array  # sorted
    branch: Array
    dofs: Array  # (slot, piece), counted from 0; -1 where a slot is empty
    locations: Array  # (2, DOF)

    def jets(self, which: Array, offset: Array, hats: Array, polynomials: Array) -> Array:
        """The functions of each slot, in the layout of `Lagrange.jets`, on the pieces `which`."""
        raise NotImplementedError

    def _field_jets(self, which: Array, offset: Array, depth: int) -> Array:
        return self.field(offset, self.branch[which], depth)


@dataclass(frozen=True)
class CutOffBlock(Block):
    step: Step

    def jets(self, which: Array, offset: Array, hats: Array, polynomials: Array) -> Array:
        value, gradient = self.step(offset)
        window = np.concatenate([value[None], gradient])[: hats.shape[1]]
        return _product(window, self._field_jets(which, offset, hats.shape[1]))


@dataclass(frozen=True)
class FixedAreaBlock(Block):
    """φᵢ (S − S(xᵢ)): the span of φᵢS and φᵢ, and zero on any edge along which S is constant."""

    nodal_values: Array  # (function, vertex, piece)

    def jets(self, which: Array, offset: Array, hats: Array, polynomials: Array) -> Array:
        field, shifts = self._field_jets(which, offset, hats.shape[1]), self.nodal_values[:, :, which]
        products = [_product(hat, field) - shifts[:, n, None, None] * hat for n, hat in enumerate(hats)]
        return np.concatenate(products) * (self.dofs[:, None, None, which] >= 0)


@dataclass(frozen=True)
class StableBlock(Block):
    window: Array  # (vertex, piece)
    nodal_values: Array  # (function, local DOF, piece)

    def jets(self, which: Array, offset: Array, hats: Array, polynomials: Array) -> Array:
        remainder = self._field_jets(which, offset, hats.shape[1])
        remainder -= np.einsum("fln,ldqn->fdqn", self.nodal_values[:, :, which], polynomials)
        return _product(np.einsum("vn,vdqn->dqn", self.window[:, which], hats), remainder)


def _product(window: Array, functions: Array) -> Array:
    product = window[0] * functions
    product[:, 1:] += window[1:] * functions[:, :1]
    return product
