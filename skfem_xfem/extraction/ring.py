"""Quadrature around a singular point, for integrals that a smooth step localises."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted
from ..enrichment.step import Step
from ..geometry.corners.sectors import Branches, Flank, Sector
from ..geometry.plane import direction, norm
from ..integration.foci import Focus
from ..integration.integrator import Integrator
from ..integration.rows import Rows
from .statement.load_rule import LoadRule

INNER, OUTER = 0.2, 0.98  # of the ring's radius
CORE = 1e-6  # cell diameters


def step_of(radius: float, degree: int) -> Step:
    return Step(INNER * radius, OUTER * radius, degree + 2)


class RingPoints(NamedTuple):
    rows: Rows
    offset: Array
    x: Array
    branches: Branches
    step: Array
    step_gradient: Array


class Ring:
    """The part of a sector within a radius. `foci` are the ring's own point, and other singular points within it."""

    def __init__(self, sector: Sector, radius: float, foci: list[Focus], degree: int, load_rule: LoadRule) -> None:
        self.sector, self.cut, self.point, self.radius = sector, sector.cut, sector.corner.point, radius
        self.step = step_of(radius, degree)
        self._pieces, self._branches = sector.pieces(self.step.outer)
        # Across many cells, the step and the dual function are all but linear in each.
        self._order = 2 * degree + (2 if len(self._pieces) > 2000 else 4)
        self._integrator = Integrator(self.cut, foci, degree, self._pieces)
        self._load_rule = load_rule
        rough = load_rule.patches_in(self._pieces)
        self._integrator.refine(np.unique(rough.piece), lambda _: rough)

    def area(self, *, with_centre: bool) -> RingPoints:
        """Without the centre, where the step is 1, unless that is asked for."""
        pieces, outer = self._pieces, self.step.outer
        if not with_centre:
            pieces = pieces[norm(self.cut.vertices(pieces) - self.point[:, None, None]).max(axis=0) > self.step.inner]
        patches = self._integrator.patches(pieces).refined_in_disc(self.cut, self.point, outer, outer / 6)
        rows = self._integrator.patch_rows(patches, self._order)[0]
        return self._at(rows, self._branches.select(find_sorted(self._pieces, rows.owner)[1]))

    def along(self, flank: Flank) -> tuple[RingPoints, Array]:
        """The points on a flank, and the number of each row's edge in it."""
        edges = flank.edges[: np.searchsorted(flank.path.radii[:-1], self.step.outer)]
        spans = self._load_rule.spans_of(edges)
        edges = edges[spans.edge]
        rows, span = self._integrator.edge_rows(edges.piece, edges.ends, self._order + 4, spans=spans.fractions)
        edge = spans.edge[span]
        points = self._at(rows, self.sector.branches_on(flank).select(edge))
        # Exactly on the ray, or round-off in θ would swamp the dual function next to the point.
        on_ray = np.multiply.outer(direction(flank.path.direction), norm(points.offset))
        is_bent = flank.path.is_bent[edge]
        # A side that curves from the point on has no ray, and adds next to nothing that near.
        weight = rows.weight * ~(is_bent & (norm(points.offset) < CORE * self.sector.cell_size))
        return points._replace(rows=rows._replace(weight=weight), offset=np.where(is_bent, points.offset, on_ray)), edge

    def _at(self, rows: Rows, branches: Branches) -> RingPoints:
        offset = self.cut.points(rows.owner, rows.local, self.point)
        return RingPoints(rows, offset, self.point[:, None, None] + offset, branches, *self.step(offset))
