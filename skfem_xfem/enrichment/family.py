"""What every set of enrichment functions offers to a space, and ways to combine such sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..geometry.corners.sectors import Branches
from ..jets import jet_length, jet_product


class Family(Protocol):
    """Functions about a centre. Each will get one DOF, and may have a formula of its own in each wedge."""

    @property
    def centre(self) -> Array:
        """Shape (2,)."""
        ...

    @property
    def components(self) -> int:
        """1 for scalar functions, and 2 for vectors."""
        ...

    def __len__(self) -> int:
        """The number of functions."""
        ...

    def __call__(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        """The jets (function · component, jet, ..., row) at offsets (2, ..., row) from the centre.

        A jet is the value and its derivatives by x and y. Without `gradients` it is the value alone, on an axis of
        length 1. An offset may be zero, and the jet must be finite there too.

        `branches` says, for each row, on which branch of θ and in which wedge its points lie. θ itself is
        ``on_branch(polar_angle(corner, offset), branches.angle)``, with the functions of `geometry/corner.py`.
        """
        ...


@dataclass(frozen=True)
class DerivedFamily:
    """The base of a family that is made from another."""

    family: Family

    @property
    def centre(self) -> Array:
        return self.family.centre

    @property
    def components(self) -> int:
        return self.family.components


@dataclass(frozen=True)
class Multiplied(DerivedFamily):
    """A family times each of some polynomials, given by their weights (polynomial, 5) of x, y, x², xy and y²."""

    polynomials: Array
    length: float  # the unit of x and y

    def __len__(self) -> int:
        return len(self.polynomials) * len(self.family)

    def __call__(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        x, y = offset / self.length
        zero = np.zeros_like(x)
        slope = np.full_like(x, 1 / self.length)
        linear = np.array([[x, slope, zero], [y, zero, slope]])[:, : jet_length(gradients)]
        monomials = np.concatenate([linear, jet_product(linear[0], linear), jet_product(linear[1], linear[1:])])
        polynomials = np.tensordot(self.polynomials, monomials, 1)
        functions = self.family(offset, branches, gradients)
        return np.concatenate([jet_product(polynomial, functions) for polynomial in polynomials])


@dataclass(frozen=True)
class Subset(DerivedFamily):
    """Some functions of a scalar family."""

    which: Array

    def __len__(self) -> int:
        return len(self.which)

    def __call__(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        return self.family(offset, branches, gradients)[self.which]


@dataclass(frozen=True)
class Joined:
    """Families about one centre, one after another."""

    families: Sequence[Family]

    def __post_init__(self) -> None:
        if len({family.components for family in self.families if len(family)}) > 1:
            raise ValueError("Only families with the same number of components can be joined.")

    @property
    def centre(self) -> Array:
        return self.families[0].centre

    @property
    def components(self) -> int:
        return self.families[0].components

    def __len__(self) -> int:
        return sum(map(len, self.families))

    def __call__(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        return np.concatenate([family(offset, branches, gradients) for family in self.families if len(family)])
