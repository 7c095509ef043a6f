"""Singular functions in closed form, as terms in the polar coordinates of a corner."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..geometry.corner import Corner, on_branch, polar_angle
from ..geometry.corners.sectors import Branches
from ..geometry.plane import norm
from ..jets import jet_length
from .step import AT_CENTRE

COSINE = 0.0  # the phases of a `Wave`
SINE = pi / 2


class Term(Protocol):
    """One function of r and θ. It must be hashable, and equal to the same term at another corner.

    r comes divided by the `length` of the `Expansion`, and is never zero. θ is 0 on the corner's first side.
    """

    def value(self, r: Array, theta: Array) -> Array: ...

    def derivatives(self, r: Array, theta: Array, value: Array) -> tuple[Array, Array]:
        """r ∂/∂r and ∂/∂θ. The `value` is passed to save computing it again."""
        ...


class Wave(NamedTuple):
    """weight · cos(frequency θ − phase)."""

    weight: float
    frequency: float
    phase: float


@dataclass(frozen=True)
class Power:
    """r^exponent times a sum of waves."""

    exponent: float
    waves: tuple[Wave, ...]

    def value(self, r: Array, theta: Array) -> Array:
        angular = sum(weight * np.cos(frequency * theta - phase) for weight, frequency, phase in self.waves)
        return r**self.exponent * angular

    def derivatives(self, r: Array, theta: Array, value: Array) -> tuple[Array, Array]:
        slope = sum(-weight * frequency * np.sin(frequency * theta - phase) for weight, frequency, phase in self.waves)
        return self.exponent * value, r**self.exponent * slope


@dataclass(frozen=True)
class Sum:
    first: Term
    second: Term

    def value(self, r: Array, theta: Array) -> Array:
        return self.first.value(r, theta) + self.second.value(r, theta)

    def derivatives(self, r: Array, theta: Array, value: Array) -> tuple[Array, Array]:
        first_radial, first_angular = self.first.derivatives(r, theta, self.first.value(r, theta))
        second_radial, second_angular = self.second.derivatives(r, theta, self.second.value(r, theta))
        return first_radial + second_radial, first_angular + second_angular


@dataclass(frozen=True)
class Expansion:
    """The `Family` of some terms at a corner, with r in units of `length`."""

    corner: Corner
    terms: Sequence[Term]
    length: float

    components: ClassVar[int] = 1

    @property
    def centre(self) -> Array:
        return self.corner.point

    def __len__(self) -> int:
        return len(self.terms)

    def __call__(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        distance = np.maximum(norm(offset), AT_CENTRE * self.length)
        r = distance / self.length
        theta = on_branch(polar_angle(self.corner, offset), branches.angle)
        jets = np.empty((len(self), jet_length(gradients), *r.shape))
        jets[:, 0] = [term.value(r, theta) for term in self.terms]
        if gradients:
            x, y = offset / (distance * distance)
            for jet, term in zip(jets, self.terms, strict=True):
                radial, angular = term.derivatives(r, theta, jet[0])
                jet[1] = radial * x - angular * y
                jet[2] = radial * y + angular * x
        return jets
