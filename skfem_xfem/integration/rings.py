"""Quadrature for integrals around a singular point that a smooth step localises."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..enrichment.step import Step
from ..geometry.corner import Corner, direction, polar_angle
from ..geometry.cut_mesh import Edges
from ..geometry.sectors import STRAIGHT, Sides, pieces_in_sector
from ..geometry.triangles import norm, to_global
from .integrator import Integrator
from .patches import Patches
from .rows import Rows

INNER, OUTER = 0.2, 0.98  # of the corner's reach


@dataclass(frozen=True)
class RingPoints:
    rows: Rows
    offset: Array
    theta: Array
    step: Array
    step_gradient: Array


class Ring:
    """Stays within the corner's sector, and so inside the domain and clear of other tips and kinks."""

    def __init__(self, sides: Sides, corner: Corner, degree: int) -> None:
        self.cut, self.corner, self._order = sides.cut, corner, 2 * degree + 4
        reach = sides.reach(corner)
        self.step = Step(INNER * reach, OUTER * reach, degree + 2)
        self._pieces, self._branch = pieces_in_sector(self.cut, corner, self.step.outer)
        self._integrator = Integrator(self.cut, [corner], degree)

    def area(self) -> RingPoints:
        outer = self.step.outer
        patches = Patches.whole(self._pieces).refined_in_disc(self.cut, self.corner.point, outer, outer / 6)
        return self._at(self._integrator.patch_rows(patches, self._order)[0])

    def edges(self, second: bool) -> Edges:
        """Those of the corner's first or second side."""
        outline, corner = self.cut.outline, self.corner
        ray = direction(corner.start + second * corner.angle)
        ends = self.cut.endpoints(outline) - corner.point[:, None, None]
        tolerance = 4 * self.cut.tolerance + STRAIGHT * norm(ends)
        on_ray = (norm(ends - ray[:, None, None] * norm(ends)) <= tolerance).all(axis=0)
        on_ray &= norm(outline.tangent - (-ray if second else ray)[:, None]) < 2 * STRAIGHT
        return outline[on_ray & np.isin(outline.piece, self._pieces)]

    def side(self, second: bool) -> RingPoints:
        edges = self.edges(second)
        return self._at(self._integrator.edge_rows(edges.piece, edges.ends, self._order + 4)[0])

    def _at(self, rows: Rows) -> RingPoints:
        offset = to_global(self.cut.vertices(rows.owner) - self.corner.point[:, None, None], rows.local)
        theta = polar_angle(self.corner, offset, self._branch[np.searchsorted(self._pieces, rows.owner)])
        return RingPoints(rows, offset, theta, *self.step(offset))
