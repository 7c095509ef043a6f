"""Saddle-point forms a(u, p, v, q): Stokes flow, and elasticity with the pressure as a second unknown.

Their coefficients have three components, of which the last is the pressure. Eliminating it gives an operator on u
alone. That has no finite coefficients in an incompressible material, so the bulk modulus is limited first.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from .tensors import largest_entry, principal_part

MIXED = 3  # the number of components of a velocity and a pressure together
# A term in p q that only fixes the pressure's constant may have either sign. It gives up to this compliance, times μ.
REGULARISING = 1e-3
EXPECTED = (
    "A Taylor–Hood form has the terms a(u, v) − p div v − q div u − c p q. Their signs and factors are free, and c may "
    "be zero."
)


class Saddle(NamedTuple):
    """The four blocks of the coefficients. Any further axes are those of points."""

    viscous: Array  # (2, jet, 2, jet): the terms in v and u
    force: Array  # (2, jet): those in v and p
    constraint: Array  # (2, jet): those in q and u
    diagonal: Array  # the term in q and p

    @classmethod
    def of(cls, coefficients: Array) -> "Saddle":
        return cls(coefficients[:2, :, :2], coefficients[:2, :, 2, 0], coefficients[2, 0, :2], coefficients[2, 0, 2, 0])

    @property
    def shear(self) -> Array:
        """The size of the viscosity, or of the shear modulus."""
        return largest_entry(principal_part(self.viscous))

    @property
    def on_divergence(self) -> Array:
        """The factor on p div v."""
        return self.force[0, 1]

    @property
    def compliance(self) -> Array:
        """1/λ, for the Lamé modulus λ that the pressure adds. It is zero in an incompressible material."""
        return -self.diagonal / self._coupling

    def divergence(self, jets: Array) -> Array:
        """Of a velocity with these jets (2, jet, ...), with the hoop term if the form is axisymmetric."""
        return (self.constraint * jets).sum(axis=(0, 1)) * (self.on_divergence / self._coupling)

    def with_bulk_at_most(self, ratio: float) -> "Saddle":
        """The same, but so compressible that λ is at most `ratio` times the shear."""
        shear = np.maximum(self.shear, np.sqrt(TINY))
        is_negative = self.compliance * shear < -REGULARISING  # as with a negative Poisson's ratio
        limited = np.where(is_negative, self.compliance, np.abs(self.compliance) + 1 / (ratio * shear))
        return self._replace(diagonal=-limited * self._coupling)

    def eliminated(self) -> Array:
        """The coefficients for u alone. The material must be compressible."""
        return self.viscous - self.force[:, :, None, None] * self.constraint / self.diagonal

    @property
    def _coupling(self) -> Array:
        """It vanishes on the axis of an axisymmetric form, and so do all other terms."""
        product = self.on_divergence * self.constraint[0, 1]
        return np.where(product == 0, 1, product)


def without_pressure(coefficients: Array) -> Array:
    """Those of a like material of moderate bulk modulus, by which to check a form and tell materials apart.

    Coefficients that have no pressure stay as they are.
    """
    if len(coefficients) != MIXED:
        return coefficients
    return Saddle.of(coefficients).with_bulk_at_most(1.0).eliminated()


def check_saddle(coefficients: Array, name: str) -> None:
    """Refuse a form whose pressure does more than hold the divergence. `name` is what messages call it."""
    if coefficients[:, :, 2, 1:].any() or coefficients[2, 1:].any():
        raise ValueError(
            f"{name} holds the gradient of a pressure. Integrate ∇p · v and u · ∇q by parts, and leave out any "
            "stabilisation, which these elements do not need. Darcy flow and poroelasticity are not supported. "
            + EXPECTED
        )
    saddle = Saddle.of(coefficients)
    for block, term in ((saddle.force, "p div v"), (saddle.constraint, "q div u")):
        factor = block[0, 1]
        misfit = np.abs(block[:, 1:] - np.multiply.outer(np.eye(2), factor)).max(axis=(0, 1))
        if not (misfit < 1e-6 * np.abs(factor)).all():
            raise ValueError(f"{name} lacks the term {term}, or has another coupling in its place. {EXPECTED}")
