"""What every set of enrichment functions offers to a space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..geometry.corners.sectors import Branches
from .step import Step


class Family(Protocol):
    """Functions about a centre. Each has one DOF and `parts` components, and may have a formula for each wedge."""

    @property
    def centre(self) -> Array: ...

    @property
    def parts(self) -> int: ...

    def __len__(self) -> int: ...

    def __call__(self, offset: Array, branches: Branches, depth: int = 3) -> Array:
        """Shape (function and part, depth, ...) at offsets from the centre: the value and, at depth 3, the gradient."""
        ...


def product(scalar: Array, functions: Array) -> Array:
    """The jets (function, depth, ...) of the products of `functions` with one scalar's jet (depth, ...)."""
    result = scalar[0] * functions
    result[:, 1:] += scalar[1:] * functions[:, :1]
    return result


@dataclass(frozen=True)
class _Derived:
    family: Family

    @property
    def centre(self) -> Array:
        return self.family.centre

    @property
    def parts(self) -> int:
        return self.family.parts


@dataclass(frozen=True)
class Tapered(_Derived):
    """A family times a radial step."""

    step: Step

    def __len__(self) -> int:
        return len(self.family)

    def __call__(self, offset: Array, branches: Branches, depth: int = 3) -> Array:
        value, gradient = self.step(offset)
        return product(np.concatenate([value[None], gradient])[:depth], self.family(offset, branches, depth))


@dataclass(frozen=True)
class Multiplied(_Derived):
    """A family times each of some polynomials, given by their weights (polynomial, 5) of x, y, x², xy and y²."""

    polynomials: Array
    length: float  # the unit of x and y

    def __len__(self) -> int:
        return len(self.polynomials) * len(self.family)

    def __call__(self, offset: Array, branches: Branches, depth: int = 3) -> Array:
        x, y = offset / self.length
        zero, unit = np.zeros_like(x), np.full_like(x, 1 / self.length)
        linear = np.array([[x, unit, zero], [y, zero, unit]])[:, :depth]
        monomials = np.concatenate([linear, product(linear[0], linear), product(linear[1], linear[1:])])
        functions = self.family(offset, branches, depth)
        return np.concatenate([product(each, functions) for each in np.tensordot(self.polynomials, monomials, 1)])


@dataclass(frozen=True)
class Joined:
    """Families about one centre, one after another."""

    families: Sequence[Family]

    @property
    def centre(self) -> Array:
        return self.families[0].centre

    @property
    def parts(self) -> int:
        return self.families[0].parts

    def __len__(self) -> int:
        return sum(map(len, self.families))

    def __call__(self, offset: Array, branches: Branches, depth: int = 3) -> Array:
        return np.concatenate([family(offset, branches, depth) for family in self.families if len(family)])
