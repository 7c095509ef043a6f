"""The part of the domain around a singular point: between its sides, however they bend, and up to its reach."""

from functools import cached_property
from math import pi
from typing import NamedTuple

import numpy as np

from ..arrays import Array, matches
from .corner import Corner, direction, is_half_tip, is_tip
from .cut_mesh import CutMesh
from .edges import Condition, Edges
from .paths import Network, Path
from .sides import Sides
from .triangles import cross, dot, nearest_on_edges, nearest_on_segments, norm, to_global

UNRESOLVED = 0.1  # cell diameters; the mesh sees nothing of a sector with a smaller radius
PAST_CORNERS = 4  # cell diameters; up to here, a sector reaches past the corners of its sides by default
SAME_DIRECTION = 1e-2  # radians, between a corner given by hand and the mesh's sides


class Branches(NamedTuple):
    """Which formula of a singular function holds, row by row."""

    angle: Array  # θ is taken on the branch nearest to this
    wedge: Array

    @classmethod
    def trivial(cls, count: int) -> "Branches":
        return cls(np.zeros(count), np.zeros(count, dtype=np.int8))

    def select(self, which: Array) -> "Branches":
        return Branches(self.angle[which], self.wedge[which])


class Border(NamedTuple):
    """One side of a wedge, as the edges of that wedge's pieces, outwards from the point."""

    edges: Edges
    path: Path
    wedge: int
    angle: float  # the nominal θ
    condition: Condition | None  # None on an interface


class Sector:
    """Interfaces part it into wedges. θ runs anticlockwise from the first side; at an inner point, from an interface.

    `reach` is the radius up to which nothing else is in the way, and `extent` the part of it used by default.
    """

    def __init__(self, sides: Sides, corner: Corner) -> None:
        self.cut, self.corner, self._sides = sides.cut, corner, sides
        joint = self._find_joint()
        self.vertex = self._find_inner_vertex() if joint is None else int(sides.joints.vertex[joint])
        self.is_inner = joint is None
        self.borders = self._find_borders(joint)
        self.wedges = len(self.borders) // 2
        self.is_tip = is_tip(corner) and not self.is_inner
        # Half of a crack's tip, in a model cut along its plane of symmetry.
        conditions = {self.borders[0].condition, self.borders[-1].condition}
        self.is_half_tip = conditions == {Condition.NATURAL, Condition.ROLLER} and is_half_tip(corner)

    @cached_property
    def fan(self) -> Array:
        """The pieces that have the point as a vertex."""
        return np.flatnonzero((self.cut.t == self.vertex).any(axis=0))

    @cached_property
    def cell_size(self) -> float:
        return float(self.cut.cell_diameters[self.cut.cell[self.fan]].max())

    @cached_property
    def reach(self) -> float:
        return min(self.to_own_ends, self.ligament)

    @cached_property
    def ligament(self) -> float:
        """The distance to the nearest other boundary or crack, if that is nearer than the ends of the borders."""
        return self._distance_to(self.cut.outline[~self.is_own(self.cut.outline)], self.to_own_ends)

    @property
    def to_own_ends(self) -> float:
        return min(border.path.length for border in self.borders)

    @cached_property
    def extent(self) -> float:
        """Only a tip goes far past other corners: on a polygon, every support would cover every other."""
        if self.is_tip or self.is_half_tip:
            return self.reach
        next_corner = min(border.path.to_first_corner for border in self.borders)
        return min(self.reach, max(next_corner, PAST_CORNERS * self.cell_size))

    @property
    def to_next_interface(self) -> float:
        """The distance to the nearest interface that does not start here."""
        edges = self._sides.interfaces.edges
        return self._distance_to(edges[~self.is_own(edges)], self.reach)

    def is_own(self, edges: Edges) -> Array:
        """Whether each edge is on a border."""
        own = [3 * border.edges.piece.astype(np.int64) + border.edges.ends[0] for border in self.borders]
        return np.isin(3 * edges.piece.astype(np.int64) + edges.ends[0], np.concatenate(own))

    def branches(self, offset: Array) -> tuple[Branches, Array]:
        """For points (2, n) given by their offsets: their branches, and by what angle they are inside the sector."""
        r, corner = norm(offset), self.corner
        bounds = [border.angle + border.path.turn_at(r) for border in (*self.borders[::2], self.borders[-1])]
        # The cut lies in the middle of the angle that the sector leaves out.
        middle = (bounds[0] + bounds[-1]) / 2
        bisector = direction(corner.start + middle)
        theta = np.arctan2(cross(bisector, offset), dot(bisector, offset)) + middle
        wedge = np.zeros(len(r), dtype=np.int8)
        for bound in bounds[1:-1]:
            wedge += theta > bound
        return Branches(theta, wedge), np.minimum(theta - bounds[0], bounds[-1] - theta)

    def pieces(self, radius: float) -> tuple[Array, Branches]:
        """The pieces that meet the sector within a radius, and their branches."""
        pieces, inner = pieces_in_disc(self.cut, self.corner.point, radius)
        branches, margin = self.branches(inner)
        inside = np.flatnonzero(margin > -1e-12)
        return pieces[inside], branches.select(inside)

    def branches_on(self, border: Border, wedge_of: Border | None = None) -> Branches:
        """For a border's edges: the branches of its own wedge, or of the wedge across the interface."""
        wedge, angle = (wedge_of or border).wedge, (wedge_of or border).angle
        turns = border.path.turns
        return Branches(angle + (turns[1:] + turns[:-1]) / 2, np.full(len(border.edges), wedge, dtype=np.int8))

    def across(self, border: Border) -> Border:
        """The same interface, as a border of the other wedge."""
        return next(other for other in self.borders if other.path is border.path and other is not border)

    def _distance_to(self, edges: Edges, limit: float) -> float:
        """To the nearest edge inside the sector. The far face of a crack lies on a border, and so is not inside."""
        start, end = (self.cut.endpoints(edges) - self.corner.point[:, None, None]).swapaxes(0, 1)
        nearest = nearest_on_segments(start, end)[1]
        nearest = nearest[:, (norm(nearest) < limit) & (norm(nearest) > 0)]
        distance, margin = norm(nearest), self.branches(nearest)[1]
        inside = margin * distance > self.cut.tolerance + 1e-9 * distance
        return float(distance[inside].min(initial=np.inf))

    def _find_joint(self) -> int | None:
        joints, corner = self._sides.joints, self.corner
        here = np.flatnonzero((self.cut.p[:, joints.vertex] == corner.point[:, None]).all(axis=0))
        leaving = self._sides.forwards.leaving[:, joints.leaving[here]]
        misfit = norm(leaving - direction(corner.start)[:, None]) + np.abs(joints.angle[here] - corner.angle)
        return int(here[misfit.argmin()]) if misfit.min(initial=np.inf) < SAME_DIRECTION else None

    def _find_inner_vertex(self) -> int:
        tails = self._sides.interfaces.tail
        here = tails[(self.cut.p[:, tails] == self.corner.point[:, None]).all(axis=0)]
        if len(here) < 2 or self.corner.angle != 2 * pi or np.isin(here, self._sides.joints.vertex).any():
            raise ValueError(f"{self.corner} does not match the sides of the domain there; take it from find_corners.")
        return int(here[0])

    def _find_borders(self, joint: int | None) -> list[Border]:
        """Two for each wedge, in the order of θ."""
        sides, corner = self._sides, self.corner
        interfaces = [self._interface_borders(edge, angle) for angle, edge in self._interfaces_by_angle()]
        if joint is None:
            last, first = interfaces.pop(0)
            last = last._replace(angle=2 * pi)
        else:
            conditions = [Condition(value) for value in sides.joints.conditions[:, joint]]
            first = self._border(sides.forwards, sides.joints.leaving[joint], 0.0, conditions[0])
            last = self._border(sides.backwards, sides.joints.arriving[joint], corner.angle, conditions[1])
        borders = [first, *(border for pair in interfaces for border in pair), last]
        return [border._replace(wedge=number // 2) for number, border in enumerate(borders)]

    def _interfaces_by_angle(self) -> list[tuple[float, int]]:
        network, first = self._sides.interfaces, direction(self.corner.start)
        edges = np.flatnonzero(network.tail == self.vertex)
        angles = np.arctan2(cross(first, network.leaving[:, edges]), dot(first, network.leaving[:, edges]))
        angles = np.where(np.abs(angles) < 1e-12, 0, angles % (2 * pi))
        return sorted(zip(angles.tolist(), edges.tolist(), strict=True))

    def _interface_borders(self, first_edge: int, angle: float) -> tuple[Border, Border]:
        """Of the wedge before the interface, and of the wedge after it."""
        network = self._sides.interfaces
        after = self._border(network, first_edge, angle, None)
        count, numbers = np.int64(self.cut.p.shape[1]), after.path.numbers
        reverse = matches(network.tail * count + network.head, network.head[numbers] * count + network.tail[numbers])[1]
        return after._replace(edges=network.edges[reverse]), after

    def _border(self, network: Network, first_edge: int, angle: float, condition: Condition | None) -> Border:
        path = network.path(first_edge, self.cut.p, self.corner.start + angle, self._sides.sharp, self.cut.tolerance)
        return Border(network.edges[path.numbers], path, 0, angle, condition)


def pieces_in_disc(cut: CutMesh, centre: Array, radius: float) -> tuple[Array, Array]:
    """The pieces that meet an open disc, and for each the offset of a point well inside both."""
    offset = cut.p - centre[:, None]
    distance = norm(offset)[cut.t]
    pieces = np.flatnonzero(distance.min(axis=0) < radius + cut.cell_diameters[cut.cell])
    t = cut.t.take(pieces, axis=1)
    inner = (offset.take(t[0], axis=1) + offset.take(t[1], axis=1) + offset.take(t[2], axis=1)) / 3
    rim = np.flatnonzero(norm(inner) >= radius)
    triangles = offset[:, t[:, rim]]
    local, gap = nearest_on_edges(triangles)
    nearest = to_global(triangles, local[:, None])[:, 0]
    inwards = inner[:, rim] - nearest
    inner[:, rim] = nearest + inwards * np.clip(0.5 * (radius - gap) / norm(inwards), 0, 1)
    meets = ~np.isin(np.arange(len(pieces)), rim[gap >= radius * (1 - 1e-6)], kind="table")
    return pieces[meets], inner[:, meets]
