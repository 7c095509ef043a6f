"""Triangles whose edges are parabolas: x = Σ λₖ xₖ + 4 Σ λₖ λₖ₊₁ bₖ, where bₖ is the bulge of edge k."""

import numpy as np
from skfem import ElementTriP4

from ...arrays import TINY, Array
from ..plane import cross, dot, inverse_of_columns, nearest_on_segments, norm
from ..triangles import NEXT, REFERENCE, barycentric, to_global
from .maps import Location, Triangles

NEWTON_STEPS = 30  # to invert the map; a point in a fair cell takes three or four
PROJECTION_STEPS = 6  # to find the nearest point of an arc


class CurvedTriangles(Triangles):
    """`senses` are +1 for the anticlockwise ones and -1 for the others. The chords of a thin one may say otherwise."""

    is_curved = True

    def __init__(self, p: Array, t: Array, bulges: Array, senses: Array) -> None:
        super().__init__(p, t)
        self._bulges = bulges
        self.senses = senses

    def renumbered(self, p: Array, t: Array) -> "CurvedTriangles":
        return CurvedTriangles(p, t, self._bulges, self.senses)

    def bulges(self, which: Array) -> Array:
        return self._bulges.take(which, axis=2)

    def points(self, which: Array, local: Array, centre: Array | None = None) -> Array:
        return super().points(which, local, centre) + _displacements(self.bulges(which), local)

    def area_elements(self, which: Array, local: Array) -> Array:
        """They are negative where a triangle folds over, so that the integrals over neighbours still add up."""
        return cross(*self.tangents(which, local)) * self.senses[which] / 2

    def tangents(self, which: Array, local: Array) -> Array:
        """The derivatives of the map, with shape (reference coordinate, coordinate, point, row)."""
        return _tangents(self.vertices(which), self.bulges(which), local)

    def hat_gradients(self, which: Array, local: Array) -> Array:
        second, third = inverse_of_columns(*self.tangents(which, local))
        return np.array([-second - third, second, third])

    def pull_back(self, which: Array, guess: Array, parts: Triangles, part: Array, local: Array) -> Array:
        first_vertices = self.p[:, self.t[0, which]]
        found, _ = self._invert(which, parts.points(part, local, first_vertices), guess)
        return found

    def locate(self, which: Array, x: Array) -> Location:
        offsets = self.vertices(which) - x[:, None]
        fractions, to_edges = nearest_on_arcs(offsets, offsets[:, NEXT], self.bulges(which))
        edge = to_edges.argmin(axis=0)
        row = np.arange(len(which))
        on_edge = REFERENCE[:, edge] + fractions[edge, row] * (REFERENCE[:, NEXT[edge]] - REFERENCE[:, edge])

        # Newton's method starts both there and at the centroid, since either alone may lead out of the triangle.
        starts = np.stack([on_edge, np.full_like(on_edge, 1 / 3)], axis=1)  # (2, start, row)
        found, misses = self._invert(which, np.broadcast_to(-offsets[:, :1], starts.shape), starts)
        has_converged = misses <= 1e-12 * norm(offsets).max(axis=0)
        depths = np.where(has_converged, barycentric(found).min(axis=0), -np.inf)
        depth = depths.max(axis=0)  # positive inside
        local = np.where(depth > -1, found[:, depths.argmax(axis=0), row], on_edge)
        return Location(local, to_edges[edge, row] * np.where(depth > 0, -1, 1), to_edges)

    def _invert(self, which: Array, offsets: Array, guess: Array) -> tuple[Array, Array]:
        """Reference coordinates for offsets from the first vertex, by Newton's method, and how far each misses."""
        all_vertices = self.vertices(which)
        all_vertices = all_vertices - all_vertices[:, :1]
        all_bulges = self.bulges(which)
        tolerance = 2e-15 * norm(all_vertices).max(axis=0)

        local = np.array(np.broadcast_to(guess, offsets.shape))
        misses = np.zeros(offsets.shape[1:])
        rows = np.arange(len(which))  # those that have not converged
        for _ in range(NEWTON_STEPS):
            vertices = all_vertices[..., rows]
            bulges = all_bulges[..., rows]
            here = local[..., rows]
            misfit = offsets[..., rows] - to_global(vertices, here) - _displacements(bulges, here)
            misses[:, rows] = norm(misfit)
            goes_on = (misses[:, rows] > tolerance[rows]).any(axis=0)
            if not goes_on.any():
                break
            along, across = _tangents(vertices, bulges, here)
            jacobian = cross(along, across)
            step = np.array([cross(misfit, across), cross(along, misfit)]) / np.where(jacobian == 0, np.inf, jacobian)
            local[..., rows] = here + step * goes_on
            rows = rows[goes_on]
        return local, misses


def on_arcs(start: Array, end: Array, bulge: Array, fraction: Array) -> Array:
    """The points at a fraction of the way. Measured from the start, they stay exactly on an edge along an axis."""
    return start + fraction * (end - start) + 4 * fraction * (1 - fraction) * bulge


def arc_velocity(chord: Array, bulge: Array, fraction: Array) -> Array:
    """The derivative of `on_arcs` by the fraction."""
    return chord + 4 * (1 - 2 * fraction) * bulge


def nearest_on_arcs(start: Array, end: Array, bulge: Array) -> tuple[Array, Array]:
    """The point of each parabola nearest to the origin, as its fraction of the way, and its distance."""
    fraction = nearest_on_segments(start, end).fraction
    for _ in range(PROJECTION_STEPS):
        velocity = arc_velocity(end - start, bulge, fraction)
        step = dot(on_arcs(start, end, bulge, fraction), velocity) / np.maximum(dot(velocity, velocity), TINY)
        fraction = np.clip(fraction - step, 0, 1)
    return fraction, norm(on_arcs(start, end, bulge, fraction))


def bulges_of_parts(bulges: Array, frames: Array) -> Array:
    """For parts that are straight in the reference triangle, with barycentric `frames` (coordinate, vertex, n)."""
    steps = frames[:, NEXT] - frames
    return -np.einsum("dkn,ken->den", bulges, steps * steps[NEXT])


def jacobian_ratios(vertices: Array, bulges: Array, senses: Array) -> Array:
    """About the least Jacobian of each triangle over the largest in magnitude. A fold makes it negative."""
    lattice = ElementTriP4.doflocs.T[:, :, None]
    jacobians = cross(*_tangents(vertices, bulges, lattice)) * senses
    return jacobians.min(axis=0) / np.maximum(np.abs(jacobians).max(axis=0), TINY)


def _displacements(bulges: Array, local: Array) -> Array:
    """From the points of the straight triangle to those of the curved one."""
    hats = barycentric(local)
    first, second, third = (bulges[:, None, edge] * (4 * hats[edge] * hats[NEXT[edge]]) for edge in range(3))
    return first + second + third


def _tangents(vertices: Array, bulges: Array, local: Array) -> Array:
    hat = 4 * barycentric(local)
    bulge = bulges.swapaxes(0, 1)[:, :, None]  # (edge, coordinate, 1, row)
    chord = (vertices[:, 1:] - vertices[:, :1]).swapaxes(0, 1)[:, :, None]
    along = chord[0] + (hat[0] - hat[1]) * bulge[0] + hat[2] * (bulge[1] - bulge[2])
    across = chord[1] + (hat[0] - hat[2]) * bulge[2] + hat[1] * (bulge[1] - bulge[0])
    return np.array([along, across])
