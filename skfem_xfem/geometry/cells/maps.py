"""Triangles as maps from the reference triangle.

Points have reference coordinates of shape (2, point, row), and `which` names each row's triangle. A result that is
the same at all points of a row has a point axis of length 1.
"""

import numpy as np

from ...arrays import Array, in_chunks
from ..triangles import (
    NEXT,
    determinants,
    hat_gradients,
    nearest_on_segments,
    norm,
    signed_distances,
    to_global,
    to_local,
)


class Triangles:
    """With straight edges. `CurvedTriangles` has the same methods."""

    is_curved = False

    def __init__(self, p: Array, t: Array) -> None:
        self.p, self.t = p, t

    def renumbered(self, p: Array, t: Array) -> "Triangles":
        """The same triangles, with other numbers for their vertices."""
        return Triangles(p, t)

    def vertices(self, which: Array) -> Array:
        return self.p.take(self.t.take(which, axis=1), axis=1)

    def bulges(self, which: Array) -> Array:
        """From the middle of each edge's chord to the middle of the edge: shape (coordinate, edge, row)."""
        return np.zeros((2, 3, len(which)))

    def bulges_between(self, which: Array, ends: Array) -> Array:
        """Of the edges between the local vertices `ends` (2, row)."""
        return self.bulges(which)[:, np.where(NEXT[ends[0]] == ends[1], ends[0], ends[1]), np.arange(len(which))]

    def points(self, which: Array, local: Array, centre: Array | None = None) -> Array:
        """Positions, or offsets from a `centre` (2,) or (2, row). That is taken off first, which keeps their digits."""
        vertices = self.vertices(which)
        return to_global(vertices if centre is None else vertices - centre.reshape(2, 1, -1), local)

    def area_elements(self, which: Array, local: Array) -> Array:
        """The area of a triangle that is everywhere stretched as this one is at the point."""
        return np.abs(in_chunks(lambda some: determinants(self.vertices(some)), which))[None] / 2

    def hat_gradients(self, which: Array, local: Array) -> Array:
        """Of the barycentric coordinates, with shape (vertex, derivative, point, row)."""
        return hat_gradients(self.vertices(which))[:, :, None]

    def pull_back(self, which: Array, guess: Array, parts: "Triangles", part: Array, local: Array) -> Array:
        """The reference coordinates of points in `parts` of these triangles. The `guess` ignores all curves."""
        return guess

    def locate(self, which: Array, x: Array) -> tuple[Array, Array, Array]:
        """For one point (2, row) each: reference coordinates, distance (negative inside), and distance to each edge."""
        vertices = self.vertices(which)
        around = vertices - x[:, None]
        return to_local(vertices, x), signed_distances(around), norm(nearest_on_segments(around, around[:, NEXT])[1])
