"""Triangles whose edges are parabolas: x = Σ λₖ xₖ + 4 Σ λₖ λₖ₊₁ bₖ, where bₖ is the bulge of edge k."""

import numpy as np

from ...arrays import Array
from ..triangles import NEXT, REFERENCE, barycentric, cross, dot, nearest_on_segments, norm, to_global
from .maps import Triangles

NEWTON_STEPS = 30


class CurvedTriangles(Triangles):
    """`senses` are +1 for the anticlockwise ones and -1 for the others. The chords of a thin one may say otherwise."""

    is_curved = True

    def __init__(self, p: Array, t: Array, bulges: Array, senses: Array) -> None:
        super().__init__(p, t)
        self._bulges, self.senses = bulges, senses

    def renumbered(self, p: Array, t: Array) -> "CurvedTriangles":
        return CurvedTriangles(p, t, self._bulges, self.senses)

    def bulges(self, which: Array) -> Array:
        return self._bulges.take(which, axis=2)

    def points(self, which: Array, local: Array, centre: Array | None = None) -> Array:
        return super().points(which, local, centre) + _displacements(self.bulges(which), local)

    def area_elements(self, which: Array, local: Array) -> Array:
        """Negative where a triangle folds over, so that the integrals over neighbours still add up."""
        return cross(*self.tangents(which, local)) * self.senses[which] / 2

    def tangents(self, which: Array, local: Array) -> Array:
        """The derivatives by the two reference coordinates: shape (reference coordinate, coordinate, point, row)."""
        return _tangents(self.vertices(which), self.bulges(which), local)

    def hat_gradients(self, which: Array, local: Array) -> Array:
        along, across = self.tangents(which, local)
        second, third = np.array([[across[1], -across[0]], [-along[1], along[0]]]) / cross(along, across)
        return np.array([-second - third, second, third])

    def pull_back(self, which: Array, guess: Array, parts: Triangles, part: Array, local: Array) -> Array:
        return self.invert(which, parts.points(part, local, self.p[:, self.t[0, which]]), guess)[0]

    def invert(self, which: Array, offsets: Array, guess: Array) -> tuple[Array, Array]:
        """Reference coordinates for offsets from the first vertex, by Newton's method, and how far each misses."""
        vertices, bulges = self.vertices(which), self.bulges(which)
        vertices = vertices - vertices[:, :1]
        local, enough = np.array(np.broadcast_to(guess, offsets.shape)), 2e-15 * norm(vertices).max(axis=0)
        misses, rows = np.zeros(offsets.shape[1:]), np.arange(len(which))
        for _ in range(NEWTON_STEPS):
            here, shape = local[..., rows], (vertices[..., rows], bulges[..., rows])
            misfit = offsets[..., rows] - to_global(shape[0], here) - _displacements(shape[1], here)
            misses[:, rows] = norm(misfit)
            goes_on = (misses[:, rows] > enough[rows]).any(axis=0)
            if not goes_on.any():
                break
            along, across = _tangents(*shape, here)
            stretch = cross(along, across)
            step = np.array([cross(misfit, across), cross(along, misfit)]) / np.where(stretch == 0, np.inf, stretch)
            # Far outside, the map need not be one to one.
            local[..., rows] = np.clip(here + step * goes_on, -1e6, 1e6)
            rows = rows[goes_on]
        return local, misses

    def locate(self, which: Array, x: Array) -> tuple[Array, Array, Array]:
        around = self.vertices(which) - x[:, None]
        fractions, to_edges = nearest_on_arcs(around, around[:, NEXT], self.bulges(which))
        edge, row = to_edges.argmin(axis=0), np.arange(len(which))
        nearest = REFERENCE[:, edge] + fractions[edge, row] * (REFERENCE[:, NEXT[edge]] - REFERENCE[:, edge])
        starts = np.stack([nearest, np.full_like(nearest, 1 / 3)], axis=1)
        found, misses = self.invert(which, np.broadcast_to(-around[:, :1], starts.shape), starts)
        depth = np.where(misses <= 1e-12 * norm(around).max(axis=0), barycentric(found).min(axis=0), -np.inf)
        best, deepest = depth.argmax(axis=0), depth.max(axis=0)
        local = np.where(deepest > -1, found[:, best, row], nearest)
        return local, to_edges[edge, row] * np.where(deepest > 0, -1, 1), to_edges


def nearest_on_arcs(start: Array, end: Array, bulge: Array) -> tuple[Array, Array]:
    """The point of each parabola nearest to the origin, as its fraction of the way, and its distance."""
    fraction = nearest_on_segments(start, end)[0]
    for _ in range(6):
        velocity = end - start + 4 * (1 - 2 * fraction) * bulge
        speed = np.maximum(dot(velocity, velocity), np.finfo(float).tiny)
        fraction = np.clip(fraction - dot(on_arcs(start, end, bulge, fraction), velocity) / speed, 0, 1)
    return fraction, norm(on_arcs(start, end, bulge, fraction))


def on_arcs(start: Array, end: Array, bulge: Array, fraction: Array) -> Array:
    """Measured from the start, a point on a vertical or horizontal edge stays exactly on it."""
    return start + fraction * (end - start) + 4 * fraction * (1 - fraction) * bulge


def bulges_of_parts(bulges: Array, frames: Array) -> Array:
    """For parts that are straight in the reference triangle, with barycentric `frames` (coordinate, vertex, n)."""
    steps = frames[:, NEXT] - frames
    return -np.einsum("dkn,ken->den", bulges, steps * steps[NEXT])


def least_stretch(vertices: Array, bulges: Array, senses: Array) -> Array:
    """About the least Jacobian of each triangle over the largest in magnitude. A fold makes it negative."""
    lattice = np.array([(i, j) for i in range(5) for j in range(5 - i)]).T[:, :, None] / 4
    stretches = cross(*_tangents(vertices, bulges, lattice)) * senses
    return stretches.min(axis=0) / np.maximum(np.abs(stretches).max(axis=0), np.finfo(float).tiny)


def _displacements(bulges: Array, local: Array) -> Array:
    hats = barycentric(local)
    first, second, third = (bulges[:, None, edge] * (4 * hats[edge] * hats[NEXT[edge]]) for edge in range(3))
    return first + second + third


def _tangents(vertices: Array, bulges: Array, local: Array) -> Array:
    first, second, third = 4 * barycentric(local)
    a, b, c = bulges.swapaxes(0, 1)[:, :, None]
    along, across = (vertices[:, 1:] - vertices[:, :1]).swapaxes(0, 1)[:, :, None]
    return np.array([along + (first - second) * a + third * (b - c), across + (first - third) * c + second * (b - a)])
