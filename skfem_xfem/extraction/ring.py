"""Quadrature around a singular point, for integrals that a smooth step η localises."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted, take_last
from ..enrichment.eigenproblem.modes import Modes
from ..enrichment.step import Step
from ..geometry.corner import Corner
from ..geometry.corners.sectors import Branches, Flank, Sector
from ..geometry.plane import direction, norm
from ..integration.foci import Focus, focus_at
from ..integration.integrator import Integrator
from ..integration.needs import FinerPatches
from ..integration.rows import Rows
from ..space.space import Space
from .statement.load_rule import LoadRule

# η falls from 1 to 0 between these parts of the ring's radius.
STEP_START = 0.2
STEP_END = 0.98
# By degree: so many patches at least span the radius, so that the rule follows the step on a coarse mesh.
PATCHES_ACROSS = {1: 6, 2: 6, 3: 4, 4: 4}
MANY_PIECES = 2000  # across more, the step and the dual function are all but linear in each
CURVED_CORE = 1e-6  # cell diameters; a side that curves from the point on adds next to nothing within this
STRONG_DUAL = 1.1  # a dual function that grows faster than r to minus this needs a rule with a core


def ring_step(radius: float, degree: int) -> Step:
    return Step(STEP_START * radius, STEP_END * radius, degree + 2)


class RingPoints(NamedTuple):
    rows: Rows
    offset: Array  # (2, point, row): from the singular point
    x: Array
    branches: Branches
    step: Array  # (point, row): η
    step_gradient: Array  # (2, point, row)


class FlankPoints(NamedTuple):
    """The points of a ring on one flank."""

    flank: Flank
    points: RingPoints
    edge: Array  # of each row, by its number in the flank

    @property
    def normal(self) -> Array:
        """Shape (2, point or 1, row), out of the wedge."""
        return self.flank.edges[self.edge].normals_at(self.points.rows.local)

    @property
    def is_bent(self) -> Array:
        """For each row."""
        return self.flank.path.is_bent[self.edge]


class Ring:
    """The part of a sector within a radius, with rules for integrals of some dual functions."""

    def __init__(self, space: Space, sector: Sector, radius: float, duals: Modes, load_rule: LoadRule) -> None:
        self.sector = sector
        self.point = sector.corner.point
        self.radius = radius
        self.step = ring_step(radius, space.degree)
        self._cut = sector.cut
        self._pieces, self._branches = sector.pieces(self.step.outer)
        self._order = 2 * space.degree + (2 if len(self._pieces) > MANY_PIECES else 4)
        self._load_rule = load_rule

        rough = load_rule.patches_in(self._pieces)
        follow_loads = FinerPatches(np.unique(rough.piece), lambda _: rough)
        foci = [_focus(space, sector.corner, duals)]
        self._integrator = Integrator(self._cut, foci, space.degree, [follow_loads], self._pieces)

    def area(self, *, with_centre: bool) -> RingPoints:
        """The centre is where η is 1."""
        cut = self._cut
        pieces = self._pieces
        if not with_centre:
            furthest = norm(cut.vertices(pieces) - self.point[:, None, None]).max(axis=0)
            pieces = pieces[furthest > self.step.inner]
        outer = self.step.outer
        patch_size = outer / PATCHES_ACROSS[self._integrator.degree]
        patches = self._integrator.patches(pieces).refined_in_disc(cut, self.point, outer, patch_size)
        rows, _ = self._integrator.patch_rows(patches, self._order)
        if not with_centre:  # with it, the pieces stay whole, because a projection onto their functions needs that
            distance = norm(cut.points(rows.owner, rows.local, self.point))
            is_on_step = (distance < outer) & (distance > self.step.inner)
            rows = Rows(*(take_last(array, np.flatnonzero(is_on_step.any(axis=0))) for array in rows))
        _, place = find_sorted(self._pieces, rows.owner)
        return self._at(rows, self._branches.select(place))

    def along(self, flank: Flank) -> FlankPoints:
        edges = flank.edges[: flank.path.edges_within(self.step.outer)]
        spans = self._load_rule.spans_of(edges)
        rows, span = self._integrator.edge_rows(edges, self._order + 4, spans)
        edge = spans.edge[span]
        points = self._at(rows, self.sector.branches_on(flank).select(edge))

        # On a straight edge, go exactly onto the ray, or round-off in θ would swamp the dual function near the point.
        is_bent = flank.path.is_bent[edge]
        distance = norm(points.offset)
        on_ray = np.multiply.outer(direction(flank.path.direction), distance)
        # A side that curves from the point on has no ray, so leave out its nearest points.
        is_in_core = is_bent & (distance < CURVED_CORE * self.sector.cell_size)
        points = points._replace(
            rows=rows._replace(weight=rows.weight * ~is_in_core), offset=np.where(is_bent, points.offset, on_ray)
        )
        return FlankPoints(flank, points, edge)

    def _at(self, rows: Rows, branches: Branches) -> RingPoints:
        offset = self._cut.points(rows.owner, rows.local, self.point)
        step = self.step(offset)
        return RingPoints(rows, offset, self.point[:, None, None] + offset, branches, step[0], step[1:])


def _focus(space: Space, corner: Corner, duals: Modes) -> Focus:
    """At the ring's point, a load times the dual function goes like r^(1-λ)."""
    focus = focus_at(space.body, corner)
    strongest = float(-duals.exponents.real.min())
    if strongest > STRONG_DUAL:
        return focus._replace(exponents=[min(1 - strongest / 2, 0.2)])
    return focus
