"""Triangles as maps from the reference triangle.

Points have reference coordinates `local` of shape (2, point, row), and `which` (row,) names each row's triangle.
A result that is the same at all points of a row has a point axis of length 1.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, in_chunks
from ..plane import distance_to_segments
from ..triangles import NEXT, determinants, edge_between, hat_gradients, signed_distances, to_global, to_local


class Location(NamedTuple):
    """Where one point lies against each of some triangles."""

    local: Array  # (2, row)
    distance: Array  # from the triangle's edges; negative inside
    to_edges: Array  # (edge, row)


class Triangles:
    """Triangles with straight edges, as scikit-fem's `p` and `t`. `CurvedTriangles` has the same methods."""

    is_curved = False

    def __init__(self, p: Array, t: Array) -> None:
        self.p = p
        self.t = t

    def renumbered(self, p: Array, t: Array) -> "Triangles":
        """The same triangles, with other numbers for their vertices."""
        return Triangles(p, t)

    def vertices(self, which: Array) -> Array:
        """Shape (coordinate, vertex, row)."""
        return self.p.take(self.t.take(which, axis=1), axis=1)

    def bulges(self, which: Array) -> Array:
        """The vectors (coordinate, edge, row) from the middle of each edge's chord to the middle of the edge."""
        return np.zeros((2, 3, len(which)))

    def bulges_between(self, which: Array, ends: Array) -> Array:
        """The bulges (coordinate, row) of the edges between the local vertices `ends` (2, row)."""
        return self.bulges(which)[:, edge_between(ends), np.arange(len(which))]

    def points(self, which: Array, local: Array, centre: Array | None = None) -> Array:
        """Positions, or offsets from a `centre` (2,) or (2, row). That is taken off first, which keeps their digits."""
        vertices = self.vertices(which)
        if centre is not None:
            vertices = vertices - centre.reshape(2, 1, -1)
        return to_global(vertices, local)

    def area_elements(self, which: Array, local: Array) -> Array:
        """Half of the Jacobian determinant (point, row): the triangle's area, if it is straight."""
        twice_the_areas = in_chunks(lambda some: determinants(self.vertices(some)), which)
        return np.abs(twice_the_areas)[None] / 2

    def hat_gradients(self, which: Array, local: Array) -> Array:
        """The gradients of the barycentric coordinates, with shape (vertex, derivative, point, row)."""
        return hat_gradients(self.vertices(which))[:, :, None]

    def pull_back(self, which: Array, guess: Array, parts: "Triangles", part: Array, local: Array) -> Array:
        """The reference coordinates in these triangles of points that are given in `parts` of them.

        The `guess` is what they would be if all edges were straight.
        """
        return guess

    def locate(self, which: Array, x: Array) -> Location:
        """For one point (2, row) in or near each triangle."""
        vertices = self.vertices(which)
        offsets = vertices - x[:, None]
        to_edges = distance_to_segments(offsets, offsets[:, NEXT])
        return Location(to_local(vertices, x), signed_distances(offsets), to_edges)
