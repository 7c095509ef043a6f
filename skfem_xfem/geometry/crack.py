"""A crack as a polyline."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..warning import format_point
from .plane import roundoff


class Crack:
    """A polyline across which the solution may jump.

    An end inside the domain is a tip. An end on or past the boundary is a mouth. Cracks may cross and meet.

    Parameters
    ----------
    *points
        Two or more ``(x, y)`` points. Side +1 of the crack is on the left as you walk through them.
    faces
        ``"neumann"`` for natural (insulated, traction-free) faces, or ``"dirichlet"``.

    Attributes
    ----------
    points : numpy.ndarray
        The points, of shape ``(n, 2)``. It is read-only.
    faces : str
        As given.

    See Also
    --------
    enrich : Takes the cracks.

    Examples
    --------
    >>> from skfem_xfem import Crack
    >>> Crack((-1, 0), (0, 0), (0.25, 0.25))
    Crack((-1, 0), (0, 0), (0.25, 0.25), faces='neumann')
    """

    def __init__(self, *points: ArrayLike, faces: Literal["neumann", "dirichlet"] = "neumann") -> None:
        if faces not in ("neumann", "dirichlet"):
            raise ValueError(f"faces must be 'neumann' or 'dirichlet', not {faces!r}.")
        self.points = _checked_points(points)
        self.faces = faces

    def __repr__(self) -> str:
        return f"Crack({', '.join(map(format_point, self.points))}, faces={self.faces!r})"


def _checked_points(points: Sequence[ArrayLike]) -> Array:
    if len(points) < 2 or any(np.shape(point) != (2,) for point in points):
        raise ValueError("A crack needs two or more (x, y) points, as in Crack((0, 0), (1, 0)).")
    coordinates = np.array(points, dtype=float)  # (point, coordinate)
    if not np.isfinite(coordinates).all():
        raise ValueError("A crack's coordinates must be finite; one is NaN or infinite.")

    lengths = np.hypot(*np.diff(coordinates, axis=0).T)
    magnitudes = np.abs(coordinates[1:]).max(axis=1)
    is_empty = lengths <= magnitudes * roundoff(np.ones(1))
    if is_empty.any():
        where = format_point(coordinates[is_empty.argmax()])
        raise ValueError(f"The crack has a segment of zero length at {where}; give distinct points.")
    coordinates.flags.writeable = False
    return coordinates


def is_same_crack(crack: Crack, other: object) -> bool:
    """Compare by value, so that a basis knows its cracks after it was copied or pickled."""
    return isinstance(other, Crack) and crack.faces == other.faces and np.array_equal(crack.points, other.points)


def as_cracks(cracks: Crack | Sequence[Crack]) -> tuple[Crack, ...]:
    found = (cracks,) if isinstance(cracks, Crack) else tuple(cracks)
    if not all(isinstance(crack, Crack) for crack in found):
        raise TypeError("cracks must be Crack objects, as in cracks=[Crack((0, 0), (1, 0))].")
    return found
