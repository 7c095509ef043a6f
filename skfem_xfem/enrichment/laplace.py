"""The singular functions of the Laplacian: S_β = r^β sin βθ of the paper's section 2, and the terms that follow it.

The expansion is that of Grisvard (1985).
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry.corner import Corner, has_logarithm, nearest_right_angle, singular_exponents
from .expansion import COSINE, SINE, Power, Sum, Term, Wave

IN_LINE = 0.1  # the sine of a corner's angle under which its two sides must be one curve to be straightened


@dataclass(frozen=True)
class Logarithm:
    """Im(z² log z) + ω y², which vanishes on both sides of a corner of ω = 90° or 270°."""

    angle: float
    stretch: float  # on θ, so that it still does if the corner's own angle is a little off

    def value(self, r: Array, theta: Array) -> Array:
        theta = self.stretch * theta
        half_angle = self.angle / 2
        return r * r * (np.log(r) * np.sin(2 * theta) + (theta - half_angle) * np.cos(2 * theta) + half_angle)

    def derivatives(self, r: Array, theta: Array, value: Array) -> tuple[Array, Array]:
        theta = self.stretch * theta
        sine = r * r * np.sin(2 * theta)
        cosine = r * r * np.cos(2 * theta)
        angular = (2 * np.log(r) + 1) * cosine + (self.angle - 2 * theta) * sine
        return 2 * value + sine, self.stretch * angular


def harmonic(corner: Corner, exponent: float, power: float) -> Power:
    """r^power times the angular function that goes with `exponent` at this corner."""
    phase = SINE if corner.dirichlet[0] else COSINE
    return Power(power, (Wave(1.0, exponent, phase),))


def laplace_terms(corner: Corner, degree: int, bending: complex = 0j) -> list[Term]:
    """The terms that polynomials of this degree miss. `bending` is the c of `straightening`, in the terms' units."""
    terms: list[Term] = []
    for exponent in singular_exponents(corner, degree):
        term = harmonic(corner, exponent, exponent)
        misses_bending = bending != 0 and exponent + 1 < degree
        terms.append(_along_curved_sides(term, bending) if misses_bending else term)
        if exponent + 2 < degree:
            # Reaction terms and eigenproblems bring the factor r².
            terms.append(harmonic(corner, exponent, exponent + 2))
    if has_logarithm(corner, degree):
        right_angle = nearest_right_angle(corner)
        terms.append(Logarithm(right_angle, right_angle / corner.angle))
    return terms


def straightening(angle: float, first: float, second: float) -> complex:
    """The c for which z + c z² makes two sides of these curvatures straight, to that order. It is 0 if none does."""
    if abs(np.sin(angle)) > IN_LINE:
        return complex((first * np.cos(angle) - second) / np.sin(angle), -first) / 2
    # Sides in line must be one curve, as the faces of a slit are.
    return -0.25j * (first + second * np.cos(angle)) if first and second else 0j


def _along_curved_sides(term: Power, bending: complex) -> Term:
    """A harmonic term at z + c z², to first order in c. It obeys its conditions on the curved sides."""
    (wave,) = term.waves
    correction = Wave(term.exponent * abs(bending), term.exponent + 1, wave.phase - float(np.angle(bending)))
    return Sum(term, Power(term.exponent + 1, (correction,)))
