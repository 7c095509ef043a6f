"""Singular functions in closed form: those of the Laplacian, and of the isotropic crack tip."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..geometry.corner import (
    Corner,
    has_logarithm,
    is_tip,
    nearest_right_angle,
    on_branch,
    polar_angle,
    singular_exponents,
)
from ..geometry.corners.sectors import Branches
from ..geometry.plane import norm

COSINE, SINE = 0.0, pi / 2


@dataclass(frozen=True)
class Power:
    """r^exponent Σ weight · cos(n θ − phase)."""

    exponent: float
    waves: tuple[tuple[float, float, float], ...]

    def value(self, r: Array, theta: Array) -> Array:
        return r**self.exponent * sum(weight * np.cos(n * theta - phase) for weight, n, phase in self.waves)

    def derivatives(self, r: Array, theta: Array, value: Array) -> tuple[Array, Array]:
        """r ∂/∂r and ∂/∂θ."""
        turn = sum(-weight * n * np.sin(n * theta - phase) for weight, n, phase in self.waves)
        return self.exponent * value, r**self.exponent * turn


@dataclass(frozen=True)
class Logarithm:
    """Im(z² log z) + ω y², which vanishes on both sides of a corner of ω = 90° or 270°."""

    angle: float
    stretch: float  # on θ, so that it still does if the corner's own angle is a little off

    def value(self, r: Array, theta: Array) -> Array:
        theta = self.stretch * theta
        return r * r * (np.log(r) * np.sin(2 * theta) + (theta - self.angle / 2) * np.cos(2 * theta) + self.angle / 2)

    def derivatives(self, r: Array, theta: Array, value: Array) -> tuple[Array, Array]:
        theta = self.stretch * theta
        sine, cosine = r * r * np.sin(2 * theta), r * r * np.cos(2 * theta)
        return 2 * value + sine, self.stretch * ((2 * np.log(r) + 1) * cosine + (self.angle - 2 * theta) * sine)


@dataclass(frozen=True)
class Sum:
    first: Power
    second: Power

    def value(self, r: Array, theta: Array) -> Array:
        return self.first.value(r, theta) + self.second.value(r, theta)

    def derivatives(self, r: Array, theta: Array, value: Array) -> tuple[Array, Array]:
        first, second = (term.derivatives(r, theta, term.value(r, theta)) for term in (self.first, self.second))
        return first[0] + second[0], first[1] + second[1]


Term = Power | Logarithm | Sum


def harmonic(corner: Corner, exponent: float, power: float) -> Power:
    """r^power times the angular function that goes with `exponent` at this corner."""
    return Power(power, ((1.0, exponent, SINE if corner.dirichlet[0] else COSINE),))


def laplace_terms(corner: Corner, degree: int) -> list[Term]:
    """The terms that polynomials of this degree miss. Reaction terms and eigenproblems bring the factors r²."""
    terms: list[Term] = [
        harmonic(corner, exponent, power)
        for exponent in singular_exponents(corner, degree)
        for power in (exponent, exponent + 2)
        if power < degree
    ]
    right = nearest_right_angle(corner)
    return [*terms, Logarithm(right, right / corner.angle)] if has_logarithm(corner, degree) else terms


def straightening(angle: float, first: float, second: float) -> complex:
    """The c for which z + c z² makes two sides of these curvatures straight, to that order; 0 if there is none."""
    if abs(np.sin(angle)) > 0.1:
        return complex((first * np.cos(angle) - second) / np.sin(angle), -first) / 2
    # Sides in line must be one curve, as the faces of a slit are.
    return -0.25j * (first + second * np.cos(angle)) if first and second else 0j


def following_sides(term: Term, c: complex, degree: int) -> Term:
    """A harmonic term at z + c z², as far as the element misses it. It obeys its conditions on the curved sides."""
    if not c or not isinstance(term, Power) or term.exponent + 1 >= degree or term.exponent != term.waves[0][1]:
        return term
    exponent, phase = term.exponent, term.waves[0][2]
    return Sum(term, Power(exponent + 1, ((exponent * abs(c), exponent + 1, phase - float(np.angle(c))),)))


def is_elastic_tip(corner: Corner) -> bool:
    return is_tip(corner) and corner.dirichlet[0] == corner.dirichlet[1]


def elastic_terms(corner: Corner, degree: int) -> list[Term]:
    """The four crack-tip functions, less the one that opens a clamped crack; and the same times r for P2."""
    if not is_elastic_tip(corner):
        raise ValueError(
            f"{corner} is not a crack tip with one condition on both faces, and its scalar exponents are wrong "
            "for a vector field. Leave it out, or pass the elastic functions as an EnrichmentFunction."
        )
    half = pi / corner.angle  # so that they vanish on both faces of a thin wedge, too
    shapes = [
        ((1.0, half, COSINE),),
        ((1.0, half, SINE),),
        ((1.0, 3 * half, SINE),),
        ((1.0, half, COSINE), (-1.0, 3 * half, COSINE)),
    ][corner.dirichlet[0] :]
    return [Power(exponent, waves) for exponent in (0.5, 1.5)[:degree] for waves in shapes]


@dataclass(frozen=True)
class Expansion:
    """The `Family` of terms at a corner, in units of `length`."""

    corner: Corner
    terms: Sequence[Term]
    length: float

    parts: ClassVar[int] = 1

    @property
    def centre(self) -> Array:
        return self.corner.point

    def __len__(self) -> int:
        return len(self.terms)

    def __call__(self, offset: Array, branches: Branches, depth: int = 3) -> Array:
        r = np.maximum(norm(offset), 1e-60 * self.length)
        theta, scaled = on_branch(polar_angle(self.corner, offset), branches.angle), r / self.length
        jets = np.empty((len(self), depth, *r.shape))
        jets[:, 0] = [term.value(scaled, theta) for term in self.terms]
        if depth > 1:
            x, y = offset / (r * r)
            for jet, term in zip(jets, self.terms, strict=True):
                radial, angular = term.derivatives(scaled, theta, jet[0])
                jet[1], jet[2] = radial * x - angular * y, radial * y + angular * x
        return jets
