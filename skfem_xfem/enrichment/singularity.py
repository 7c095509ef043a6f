"""A singular point with the exponents of the user's own operator."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..geometry.corner import Corner
from ..warning import format_point

Exponent: TypeAlias = float | np.complex128


@dataclass(frozen=True, eq=False, repr=False)
class Singularity(Corner):
    """A `Corner` whose exponents come from a form. At a point inside the domain, `angle` is 2π.

    Attributes
    ----------
    exponents
        One for each singular function that the element misses, by rising real part. Complex ones come in conjugate
        pairs, and a double one stands twice.
    """

    exponents: tuple[Exponent, ...] = ()
    _description: str = ""

    @property
    def exponent(self) -> Exponent:  # type: ignore[override]
        """The leading exponent; of a complex pair, the one with a positive imaginary part."""
        return self.exponents[0]

    def __repr__(self) -> str:
        exponents = ", ".join(f"{exponent:.4g}" for exponent in self.exponents)
        return f"<Singularity at {format_point(self.point)}: {self._description}, exponents {exponents}>"
