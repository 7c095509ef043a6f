"""What every set of enrichment functions offers to a space."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..geometry.sectors import Branches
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
class Tapered:
    """A family times a radial step."""

    family: Family
    step: Step

    @property
    def centre(self) -> Array:
        return self.family.centre

    @property
    def parts(self) -> int:
        return self.family.parts

    def __len__(self) -> int:
        return len(self.family)

    def __call__(self, offset: Array, branches: Branches, depth: int = 3) -> Array:
        value, gradient = self.step(offset)
        return product(np.concatenate([value[None], gradient])[:depth], self.family(offset, branches, depth))
