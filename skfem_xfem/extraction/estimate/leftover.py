"""The load that a solution bears but that was not stated, such as a point force, and its part in the factors.

A load ℓ adds its work ℓ(ηZ) on the cut-off dual function. The residual tells that work only on the polynomials, so
ηZ is replaced by its L² projection onto them. That fails at the point itself, where ηZ is unbounded. What is left over
there may as well come from a wrong material law, so all of its work counts as *doubt*: a bound on the error.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag

from ...arrays import TINY, Array, renumber
from ...enrichment.eigenproblem.modes import Modes
from ...geometry.corners.sectors import Sector
from ...geometry.plane import norm
from ...linalg.direct import factorise
from ...space.matrices import load_vector
from ...space.shapes import Shapes
from ..ring import Ring, ring_step
from .residual import Residual

AT_THE_POINT = 1.0  # cell diameters, within which a leftover load counts as an error


class Work(NamedTuple):
    """Of the leftover load. Each array has one entry for each factor."""

    values: Array
    doubt_at_point: Array  # bounds on the error of `values`
    doubt_elsewhere: Array

    @property
    def doubt(self) -> Array:
        return self.doubt_at_point + self.doubt_elsewhere


class Leftover:
    """Around one point, on rings up to a `radius`."""

    def __init__(self, residual: Residual, sector: Sector, radius: float, duals: Modes) -> None:
        self._residual = residual
        self._sector = sector
        self._radius = radius
        self._duals = duals
        space = residual.problem.space
        points = residual.points

        pieces, _ = sector.pieces(radius)
        _, rows = residual.rows_of(pieces)
        weight = points.weight[:, rows]
        distance = norm(points.x[:, :, rows] - sector.corner.point[:, None, None])
        self._row_area = weight.sum(axis=0)
        self._row_stress = residual.stress_squared[rows]
        self._row_radius = (weight * distance).sum(axis=0) / np.maximum(self._row_area, TINY)

        # Other sides carry loads that nobody is asked to state, and lie beyond the ring.
        others = sector.others_within(sector.sides.forwards, radius + 2 * space.cut.discs.radii[pieces].max(initial=0))
        self._nodes = np.setdiff1d(space.lagrange.dofs[:, pieces], space.lagrange.dofs_on(others))
        self._load = residual.unstated[:, self._nodes]  # (component, node)
        self._force = np.linalg.norm(self._load, axis=0)
        # The copy of a node is not where the node is, so each goes by where its function is large.
        dofs, jets = residual.polynomials.select(rows)
        squares = jets[:, 0] ** 2 * weight
        self._distance = self._mean_by_node(dofs, squares, distance)
        self._size = self._mean_by_node(dofs, squares, space.cut.cells.diameters[points.cell[rows]])

        directions, branches, _ = duals.arc(8)
        on_arc = duals.by_component(directions, branches, gradients=False)[:, :, 0]
        self._peaks = np.linalg.norm(on_arc, axis=1).max(axis=1)

    def dual_sizes(self, distance: Array) -> Array:
        """The largest magnitude (factor, n) of each dual function at these distances from the point."""
        return self._peaks[:, None] * distance ** self._duals.exponents.real[:, None]

    def ambient(self, radius: float) -> Array:
        """The size of factor that goes with the stresses in the ring."""
        outer = max(radius, 1.01 * self._row_radius.min(), self._sector.cell_size)
        rows = (self._row_radius < outer) & (self._row_radius > 0.25 * min(outer, self._row_radius.max()))
        stress = np.sqrt(self._row_stress[rows].sum() / max(self._row_area[rows].sum(), TINY))
        return stress * outer * self.dual_sizes(np.array([outer]))[:, 0]

    def ambient_of_norm(self, stress_norm: float, radius: float) -> Array:
        """The same for stresses that have this L² norm, if all of them lay in the ring."""
        area = self._row_area[self._row_radius < radius].sum()
        return stress_norm / np.sqrt(max(area, TINY)) * radius * self.dual_sizes(np.array([radius]))[:, 0]

    def bound(self, radius: float) -> Array:
        """A bound on the whole work, at next to no cost."""
        return self.dual_sizes(self._distance) @ self._forces_within(radius)

    def error_of_load_rule(self, ring: Ring) -> Array:
        """What the ring's rule may have missed of the stated loads. The misses have any sign, so their squares add."""
        centroids = self._sector.cut.discs.centres
        squares = np.zeros(len(self._duals))
        for amount, pieces, derivatives in self._residual.load_rule.missed:
            distance = norm(centroids[:, pieces] - ring.point[:, None])
            is_within = distance < ring.radius
            sizes = self.dual_sizes(distance[is_within]) / distance[is_within] ** derivatives
            squares += sizes**2 @ amount[is_within] ** 2
        return np.sqrt(squares)

    def work(self, ring: Ring) -> Work:
        lagrange = self._residual.problem.space.lagrange
        area = ring.area(with_centre=True)
        pieces, local, weight = area.rows
        duals = self._duals.by_component(area.offset, area.branches, gradients=False)[:, :, 0]
        cut_off = duals * area.step  # (factor, component, point, row)
        shapes = lagrange.shapes(pieces, local, gradients=False)

        projection = self._project(cut_off, shapes, weight)  # (factor, component, polynomial)
        misfit = np.linalg.norm(shapes.combine(projection)[:, :, 0] - cut_off, axis=1)
        magnitudes = np.abs(shapes.jets[:, 0]) * weight
        misfit_by_node = np.array([self._mean_by_node(shapes.dofs, magnitudes, each) for each in misfit])

        is_near = self._distance < AT_THE_POINT * self._sector.cell_size
        return Work(
            values=np.einsum("fin,in->f", projection[:, :, self._nodes], self._load),
            doubt_at_point=self.dual_sizes(self._distance[is_near]) @ self._force[is_near],
            doubt_elsewhere=misfit_by_node[:, ~is_near] @ self._force[~is_near],
        )

    def pattern(self) -> str:
        """Where the load lies: "sides", "patch", "smooth", or "singular" if it grows like the stress.

        This only chooses the likely cause that a warning names.
        """
        forces = self._forces_within(self._radius)
        is_inner = ~self._residual.is_on_outline[self._nodes] & (self._distance < 0.7 * self._radius)
        is_all_on_outline = forces[is_inner].sum() < 0.02 * forces.sum()
        if is_all_on_outline:
            return "sides" if is_inner.any() else "patch"
        density = (self._force / self._size**2)[is_inner]
        is_mostly_unloaded = np.quantile(density, 0.4) < 1e-4 * density.max()
        if is_mostly_unloaded:
            return "patch"
        distance = self._distance[is_inner]
        near = density[distance <= np.quantile(distance, 0.1)].mean()
        far = density[distance >= np.median(distance)].mean()
        grows_towards_point = near > 1.8 * far
        return "singular" if grows_towards_point else "smooth"

    def _project(self, functions: Array, shapes: Shapes, weight: Array) -> Array:
        """Onto the free polynomials of the ring's nodes: on fixed ones, a load cannot be told from a reaction."""
        space = self._residual.problem.space
        count = space.lagrange.count
        nodes = np.intersect1d(self._nodes, shapes.dofs)
        expansion = space.constraints.expansion[space.numbering.table[:, nodes].ravel()]
        expansion = expansion[:, np.unique(expansion.indices)]
        projection = np.zeros((*functions.shape[:2], count))
        if not expansion.nnz:
            return projection
        mass = block_diag([self._residual.mass[nodes][:, nodes]] * space.components)
        solve = factorise((expansion.T @ mass @ expansion).tocsr(), definite=True)
        for coefficients, vector in zip(projection, functions, strict=True):
            load = np.concatenate([load_vector(shapes, count, values * weight)[nodes] for values in vector])
            coefficients[:, nodes] = (expansion @ solve(expansion.T @ load)).reshape(space.components, -1)
        return projection

    def _forces_within(self, radius: float) -> Array:
        nearest = np.maximum(self._distance - self._size / 2, 0)
        step = ring_step(radius, self._residual.problem.space.degree)
        return self._force * step(np.array([nearest, np.zeros_like(nearest)]))[0]

    def _mean_by_node(self, dofs: Array, weights: Array, values: Array) -> Array:
        """Of values (point, row), with weights (slot, point, row). It is zero for a node that has no weight."""
        numbers, place = renumber(np.append(self._nodes, dofs), self._residual.problem.space.lagrange.count)
        of_nodes, of_slots = np.split(place, [len(self._nodes)])
        moment = np.bincount(of_slots, (weights * values).sum(axis=1).ravel(), len(numbers))
        mass = np.bincount(of_slots, weights.sum(axis=1).ravel(), len(numbers))
        return (moment / np.maximum(mass, TINY))[of_nodes]
