"""A corner of the domain, its polar coordinates, and the exponents of the Laplacian there (Grisvard, 1985)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, pi, radians

import numpy as np

from ..arrays import Array
from ..warning import format_point
from .plane import angle_between, direction

THIN_WEDGE = radians(5)  # a notch that opens by less is a crack
# Relative to the nearest whole number. Rounded coordinates move an exponent so far, and its mode is all but polynomial.
NEARLY_WHOLE = 4e-3


@dataclass(frozen=True, eq=False)
class Corner:
    """A point where two sides of the domain meet. A crack tip is a corner of angle 2π.

    The angle θ runs anticlockwise through the domain, from 0 on the first side to `angle` on the second.
    The leading singular function is r^β sin βθ if the first side is Dirichlet, and r^β cos βθ if not.

    Parameters
    ----------
    point
        Its ``(x, y)``.
    start
        The direction of the first side, in radians from the x axis.
    angle
        The interior angle ω, in radians.
    dirichlet
        Whether the first and the second side carry a Dirichlet condition.

    See Also
    --------
    find_corners : Reads corners off a mesh.
    Stable, CutOff, FixedArea : Enrich a corner.

    Examples
    --------
    >>> from math import pi
    >>> from skfem_xfem import Corner
    >>> Corner((0, 0), start=0, angle=3 * pi / 2)
    <Corner at (0, 0): 270°, Dirichlet-Dirichlet, exponent 0.6667>
    """

    point: Array
    start: float
    angle: float
    dirichlet: tuple[bool, bool] = (True, True)

    def __post_init__(self) -> None:
        point = np.array(self.point, dtype=float)
        if point.shape != (2,) or not np.isfinite(point).all() or not isfinite(self.start):
            raise ValueError("A corner needs a finite (x, y) point and a finite start direction, without NaN.")
        if not 0 < self.angle <= 2 * pi + THIN_WEDGE:
            raise ValueError(f"A corner's angle must be in (0, 2π] radians, not {self.angle}.")
        if np.shape(self.dirichlet) != (2,):
            raise ValueError("dirichlet must be a pair of booleans, one for each side of the corner.")
        point.flags.writeable = False
        object.__setattr__(self, "point", point)
        object.__setattr__(self, "dirichlet", tuple(map(_is_dirichlet, self.dirichlet)))

    @property
    def exponent(self) -> float:
        """The leading exponent β: π/ω, or π/2ω where the condition changes."""
        if self.dirichlet[0] == self.dirichlet[1]:
            return pi / self.angle
        return pi / self.angle / 2

    def __repr__(self) -> str:
        sides = "-".join("Dirichlet" if is_fixed else "Neumann" for is_fixed in self.dirichlet)
        degrees = np.degrees(self.angle)
        return f"<Corner at {format_point(self.point)}: {degrees:.4g}°, {sides}, exponent {self.exponent:.4g}>"


def _is_dirichlet(side: object) -> bool:
    """A side may also be named as a crack's faces are."""
    return side.lower() == "dirichlet" if isinstance(side, str) else bool(side)


def corner_key(corner: Corner) -> tuple[float, ...]:
    """The same for two objects that stand for one corner of a mesh."""
    return (*corner.point, corner.start, corner.angle)


def points_of(corners: Sequence[Corner]) -> Array:
    """Shape (2, corner)."""
    return np.reshape([corner.point for corner in corners], (-1, 2)).T


def is_tip(corner: Corner) -> bool:
    return corner.angle > 2 * pi - THIN_WEDGE


def is_flat(corner: Corner) -> bool:
    """Whether its sides are in line, as they are at the tip of a half model."""
    return abs(corner.angle - pi) < THIN_WEDGE / 2


def polar_angle(corner: Corner, offset: Array) -> Array:
    """The angle θ of `offset`, with its branch cut in the middle of the wedge that the corner leaves out."""
    bisector = direction(corner.start + corner.angle / 2)
    return angle_between(bisector, offset) + corner.angle / 2


def on_branch(theta: Array, near: Array) -> Array:
    """Add to θ the whole turns that bring it nearest to `near`."""
    return theta + 2 * pi * np.rint((near - theta) / (2 * pi))


def is_whole_number(exponent: complex) -> bool:
    nearest = round(exponent.real)
    return abs(exponent - nearest) <= NEARLY_WHOLE * nearest


def singular_exponents(corner: Corner, degree: int) -> list[float]:
    """The exponents of the corner's expansion that cost elements of this degree their order."""
    exponents = np.arange(corner.exponent, degree, pi / corner.angle)
    return [float(exponent) for exponent in exponents if not is_whole_number(exponent)]


def nearest_right_angle(corner: Corner) -> float:
    return pi / 2 if corner.angle < pi else 3 * pi / 2


def has_logarithm(corner: Corner, degree: int) -> bool:
    """Whether a constant load brings an r² log r term that elements of this degree miss."""
    is_right_angle = abs(corner.angle / nearest_right_angle(corner) - 1) <= NEARLY_WHOLE
    return degree > 2 and all(corner.dirichlet) and is_right_angle


def is_only_logarithmic(corner: Corner, degree: int) -> bool:
    return has_logarithm(corner, degree) and not singular_exponents(corner, degree)
