"""Quadrature for integrals around a singular point that a smooth step localises."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..enrichment.step import Step
from ..geometry.corner import polar_angle
from ..geometry.edges import Edges
from ..geometry.sectors import Sector
from ..geometry.triangles import to_global
from .foci import Focus
from .integrator import Integrator
from .patches import Patches
from .rows import Rows

INNER, OUTER = 0.2, 0.98  # of the corner's reach


@dataclass(frozen=True)
class RingPoints:
    rows: Rows
    x: Array
    offset: Array
    theta: Array
    step: Array
    step_gradient: Array


class Ring:
    """Stays within the corner's sector, and so inside the domain and clear of other tips and kinks."""

    def __init__(self, sector: Sector, degree: int) -> None:
        self.cut, self.corner, self._order, self._sector = sector.cut, sector.corner, 2 * degree + 4, sector
        straight = (side.path.radii[1:][np.abs(side.path.turns[1:]) < 1e-4].max() for side in sector.borders)
        reach = min(sector.reach, *straight)
        self.cells_across = reach / sector.cell_size
        self.step = Step(INNER * reach, OUTER * reach, degree + 2)
        self._pieces, (self._branch, _) = sector.pieces(self.step.outer)
        self._integrator = Integrator(self.cut, [Focus(self.corner.point, [self.corner.exponent])], degree)

    def area(self) -> RingPoints:
        outer = self.step.outer
        patches = Patches.whole(self._pieces).refined_in_disc(self.cut, self.corner.point, outer, outer / 6)
        return self._at(self._integrator.patch_rows(patches, self._order)[0])

    def edges(self, second: bool) -> Edges:
        """Those of the corner's first or second side."""
        edges = self._sector.borders[second].edges
        return edges[np.isin(edges.piece, self._pieces)]

    def side(self, second: bool) -> RingPoints:
        """The positions of points on a crack's face lie a hair inside it, so that data can tell the faces apart."""
        edges = self.edges(second)
        rows, edge = self._integrator.edge_rows(edges.piece, edges.ends, self._order + 4)
        points, (x, y) = self._at(rows), (edges.tangent * self.cut.are_faces(edges))[:, None, edge]
        return replace(points, x=points.x + (2 * self.cut.tolerance + 1e-9 * self.step.outer) * np.array([-y, x]))

    def _at(self, rows: Rows) -> RingPoints:
        offset = to_global(self.cut.vertices(rows.owner) - self.corner.point[:, None, None], rows.local)
        theta = polar_angle(self.corner, offset, self._branch[np.searchsorted(self._pieces, rows.owner)])
        return RingPoints(rows, self.corner.point[:, None, None] + offset, offset, theta, *self.step(offset))
