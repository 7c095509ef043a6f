"""A crack as a polyline, and the check that cracks keep apart."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ..arrays import Array, format_point
from .triangles import cross, dot, nearest_on_segments, norm, roundoff


class Crack:
    """A polyline across which the solution may jump.

    An end inside the domain is a tip; an end on or past the boundary is a mouth.

    Parameters
    ----------
    *points
        Two or more ``(x, y)`` points. Side +1 of the crack is on the left as you walk through them.
    faces
        ``"neumann"`` for natural (insulated, traction-free) faces, or ``"dirichlet"``.

    Examples
    --------
    >>> from skfem_xfem import Crack
    >>> Crack((-1, 0), (0, 0), (0.25, 0.25))
    Crack((-1, 0), (0, 0), (0.25, 0.25), faces='neumann')

    See Also
    --------
    enrich : Takes the cracks.
    """

    def __init__(self, *points: Any, faces: Literal["neumann", "dirichlet"] = "neumann") -> None:
        if faces not in ("neumann", "dirichlet"):
            raise ValueError(f"faces must be 'neumann' or 'dirichlet', not {faces!r}.")
        if len(points) < 2 or any(np.shape(point) != (2,) for point in points):
            raise ValueError("A crack needs two or more (x, y) points, as in Crack((0, 0), (1, 0)).")
        coordinates = np.array(points, dtype=float)
        if not np.isfinite(coordinates).all():
            raise ValueError("A crack's coordinates must be finite; one is NaN or infinite.")
        empty = np.flatnonzero(norm(np.diff(coordinates, axis=0).T) <= roundoff(coordinates))
        if len(empty):
            raise ValueError(
                f"The crack has a segment of zero length at {format_point(coordinates[empty[0]])}; "
                "give distinct points."
            )
        coordinates.flags.writeable = False
        self.points: Array = coordinates
        self.faces = faces

    def __repr__(self) -> str:
        return f"Crack({', '.join(map(format_point, self.points))}, faces={self.faces!r})"


def is_same_crack(crack: Crack, other: object) -> bool:
    """By value, so that a basis knows its cracks after it was copied or pickled."""
    return isinstance(other, Crack) and crack.faces == other.faces and np.array_equal(crack.points, other.points)


def as_cracks(cracks: Crack | Sequence[Crack]) -> tuple[Crack, ...]:
    """Check that these are cracks, and that none crosses, touches or doubles back on another or itself."""
    found = (cracks,) if isinstance(cracks, Crack) else tuple(cracks)
    if not all(isinstance(crack, Crack) for crack in found):
        raise TypeError("cracks must be Crack objects, as in cracks=[Crack((0, 0), (1, 0))].")
    if found:
        _refuse_contact(found)
    return found


def _refuse_contact(cracks: tuple[Crack, ...]) -> None:
    start = np.vstack([crack.points[:-1] for crack in cracks]).T
    end = np.vstack([crack.points[1:] for crack in cracks]).T
    owner = np.repeat(np.arange(len(cracks)), [len(crack.points) - 1 for crack in cracks])
    step = end - start
    tolerance = 1e-7 * norm(step).min() + 8 * roundoff(start, end)
    for i in range(len(owner) - 1):
        a, b = start[:, i, None], end[:, i, None]
        c, d, other = start[:, i + 1 :], end[:, i + 1 :], step[:, i + 1 :]
        gaps = [norm(nearest_on_segments(u - x, v - x)[1]) for u, v, x in ((a, b, c), (a, b, d), (c, d, a), (c, d, b))]
        crossing = (cross(b - a, c - a) * cross(b - a, d - a) < 0) & (cross(other, a - c) * cross(other, b - c) < 0)
        parallel = np.abs(cross(b - a, other)) <= 1e-7 * norm(b - a) * norm(other)
        contact = (crossing & ~parallel) | (np.min(gaps, axis=0) <= tolerance)
        own = np.flatnonzero(owner[i + 1 :] == owner[i])
        points = cracks[owner[i]].points
        closes_loop = (i == 0 or owner[i - 1] != owner[i]) and (points[0] == points[-1]).all()
        for joined in (own[:1], own[-1:]) if closes_loop else (own[:1],):
            contact[joined] = (parallel & (dot(b - a, other) < 0))[joined]
        if contact.any():
            second = owner[i + 1 + contact.argmax()]
            raise ValueError(
                f"Crossing or branching cracks are not supported: {cracks[owner[i]]} meets "
                f"{'itself' if second == owner[i] else cracks[second]}. Keep cracks apart, "
                "and give cracks that join end to end as one polyline."
            )
