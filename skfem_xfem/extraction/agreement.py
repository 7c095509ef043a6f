"""How far around a point the solution agrees with the stated problem, and why it does not."""

import numpy as np

from ..arrays import Array, compact
from ..enrichment.modes import Modes
from ..geometry.sectors import Sector
from ..geometry.triangles import norm
from .residual import Residual
from .ring import step_of

AGREES = 0.012  # of the ambient factor, which is about a third of the factor itself where the singularity dominates
LEAST_RING, SHRINK = 2.0, 0.85  # cell diameters; and the ratio of successive radii tried


class Agreement:
    """A residual on the nodes is a load that was not stated. It changes a factor by its work on η Z."""

    def __init__(self, residual: Residual, sector: Sector, radius: float, duals: Modes) -> None:
        self.sector, self.radius, self._residual = sector, radius, residual
        space, points = residual.problem.space, residual.points
        pieces = sector.pieces(radius)[0]
        rows = residual.rows_of(pieces)[1]
        weight, r = points.weight[:, rows], norm(points.x[:, :, rows] - sector.corner.point[:, None, None])
        self._row_area, self._row_stress = weight.sum(axis=0), residual.stress_squared[rows]
        self._row_radius = (weight * r).sum(axis=0) / np.maximum(self._row_area, np.finfo(float).tiny)

        # Other sides carry loads that nobody is asked to state, and lie beyond the ring.
        others = sector.others_within(sector.sides.forwards, radius + 2 * space.cut.discs.radii[pieces].max(initial=0))
        self._nodes = np.setdiff1d(space.lagrange.dofs[:, pieces], space.lagrange.dofs_on(others))
        self._distance = self._mean_over_functions(rows, r)
        self._size = self._mean_over_functions(rows, space.cut.cell_diameters[points.cell[rows]])
        self._force = np.linalg.norm(residual.on_nodes[:, self._nodes], axis=0)

        directions, branches, _ = duals.on_arc(8)
        values = duals(directions, branches, 1).reshape(len(duals), duals.parts, -1)
        self._peaks, self._powers = np.linalg.norm(values, axis=1).max(axis=1), duals.exponents.real

    def ambient(self, radius: float) -> Array:
        """The size of factor that goes with the stresses in the ring."""
        outer = max(radius, 1.01 * self._row_radius.min(), self.sector.cell_size)
        rows = (self._row_radius < outer) & (self._row_radius > 0.25 * min(outer, self._row_radius.max()))
        stress = np.sqrt(self._row_stress[rows].sum() / max(self._row_area[rows].sum(), np.finfo(float).tiny))
        return stress * self._peaks * outer ** (1 + self._powers)

    def effect(self, radius: float) -> Array:
        """A bound on what the unstated loads do to each factor."""
        return self._peaks * (self._work(radius) * self._distance ** self._powers[:, None]).sum(axis=1)

    def holds(self, radius: float) -> bool:
        return bool((self.effect(radius) <= AGREES * self.ambient(radius)).all())

    def largest_radius(self) -> float | None:
        """At which the problem agrees, if that leaves a ring worth having."""
        radius = self.radius
        while not self.holds(radius):
            radius *= SHRINK
            if radius < LEAST_RING * self.sector.cell_size:
                return None
        return radius

    def where(self) -> str:
        """The pattern of the disagreement: "sides", "patch", "smooth", or "singular" if it grows like the stress."""
        work = self._work(self.radius)
        is_inner = ~self._residual.is_on_outline[self._nodes] & (self._distance < 0.7 * self.radius)
        if work[is_inner].sum() < 0.02 * work.sum():
            return "sides" if is_inner.any() else "patch"
        density, distance = (self._force / self._size**2)[is_inner], self._distance[is_inner]
        if np.quantile(density, 0.4) < 1e-4 * density.max():
            return "patch"
        is_near = distance <= np.quantile(distance, 0.1)
        return (
            "singular" if density[is_near].mean() > 1.8 * density[distance >= np.median(distance)].mean() else "smooth"
        )

    def _work(self, radius: float) -> Array:
        nearest = np.maximum(self._distance - self._size / 2, 0)
        return self._force * step_of(radius, self._residual.problem.space.degree)(np.array([nearest, 0 * nearest]))[0]

    def _mean_over_functions(self, rows: Array, values: Array) -> Array:
        """Weighted by the square of each node's function: the copy of a node is not where the node is."""
        dofs, jets = self._residual.polynomials.select(rows)
        weights = jets[:, 0] ** 2 * self._residual.points.weight[:, rows]
        nodes, place = compact(dofs, self._residual.on_nodes.shape[1])
        moment, mass = (np.bincount(place.ravel(), each.sum(axis=1).ravel()) for each in (weights * values, weights))
        return (moment / np.maximum(mass, np.finfo(float).tiny))[np.searchsorted(nodes, self._nodes)]
