"""The part of the domain around a singular point: between its sides, however they bend, and up to its reach."""

from functools import cached_property
from math import pi
from typing import NamedTuple

import numpy as np

from ...arrays import Array, find_sorted, in_chunks, mask_of
from ..corner import Corner, direction, is_half_tip, is_tip
from ..cut.edges import Condition, Edges
from ..cut.mesh import CutMesh
from ..triangles import angle_between, nearest_on_edges, nearest_on_segments, norm, to_global
from .paths import Network, Path
from .sides import Sides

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
        self.cut, self.corner, self.sides = sides.cut, corner, sides
        self._joint = joint = self._find_joint()
        self.vertex = self._find_inner_vertex() if joint is None else int(sides.joints.vertex[joint])
        self.is_inner = joint is None
        # On a zigzag, each of many corners would otherwise follow its sides past all the others.
        self._enough = np.inf if is_tip(corner) or is_half_tip(corner) else 2 * PAST_CORNERS * self.cell_size
        self.borders = self._find_borders(joint)
        self.wedges = len(self.borders) // 2
        self.is_tip = is_tip(corner) and not self.is_inner
        # Half of a crack's tip, in a model cut along its plane of symmetry.
        conditions = {self.borders[0].condition, self.borders[-1].condition}
        self.is_half_tip = conditions == {Condition.NATURAL, Condition.ROLLER} and is_half_tip(corner)

    def look_as_far_as(self, radius: float) -> None:
        """Make `reach` the true one, if a support of this radius needs that."""
        if radius > self.extent and self._enough < np.inf:
            self._enough = np.inf
            self.borders = self._find_borders(self._joint)
            del self.reach, self.ligament

    @cached_property
    def fan(self) -> Array:
        """The pieces that have the point as a vertex."""
        near = self.cut.pieces_near(self.corner.point, 0)
        return near[(self.cut.t[:, near] == self.vertex).any(axis=0)]

    @cached_property
    def cell_size(self) -> float:
        return float(self.cut.cell_diameters[self.cut.cell[self.fan]].max())

    @cached_property
    def reach(self) -> float:
        return min(self.to_own_ends, self.ligament)

    @cached_property
    def ligament(self) -> float:
        """The distance to the nearest other boundary or crack, if that is nearer than the ends of the borders."""
        return self._distance_to(self.sides.forwards, self.to_own_ends)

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
        return self._distance_to(self.sides.interfaces, self.reach)

    def others_within(self, network: Network, radius: float) -> Edges:
        """Edges of a network that are on no border, among which are all such within a radius."""
        edges = network.edges[network.discs.near(self.corner.point, radius)]
        return edges[~self.is_own(edges)]

    def is_own(self, edges: Edges) -> Array:
        """Whether each edge is on a border."""
        own = np.sort(np.concatenate([border.edges.keys for border in self.borders]))
        return mask_of(find_sorted(own, edges.keys)[0], len(edges))

    def branches(self, offset: Array) -> tuple[Branches, Array]:
        """For points (2, n) given by their offsets: their branches, and by what angle they are inside the sector."""
        r, corner = norm(offset), self.corner
        bounds = [border.angle + border.path.turn_at(r) for border in (*self.borders[::2], self.borders[-1])]
        # The cut lies in the middle of the angle that the sector leaves out.
        middle = (bounds[0] + bounds[-1]) / 2
        bisector = direction(corner.start + middle)
        theta = angle_between(bisector, offset) + middle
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

    def _distance_to(self, network: Network, limit: float) -> float:
        """To the nearest of its edges that is on no border, or infinity beyond the limit. Search outwards."""
        radius = limit if len(network.edges) < 2000 else 16 * self.cell_size
        while len(network.edges):
            radius = min(radius, limit)
            distance = self._distance_among(self.others_within(network, radius), radius)
            if distance < np.inf or radius == limit:
                return distance
            radius *= 4
        return np.inf

    def _distance_among(self, edges: Edges, limit: float) -> float:
        """To the nearest edge inside the sector. The far face of a crack lies on a border, and so is not inside."""
        start, end = (self.cut.endpoints(edges) - self.corner.point[:, None, None]).swapaxes(0, 1)
        nearest = nearest_on_segments(start, end)[1]
        nearest = nearest[:, (norm(nearest) < limit) & (norm(nearest) > 0)]
        distance, margin = norm(nearest), self.branches(nearest)[1]
        inside = margin * distance > self.cut.tolerance + 1e-9 * distance
        return float(distance[inside].min(initial=np.inf))

    def _find_joint(self) -> int | None:
        joints, corner = self.sides.joints, self.corner
        here = self.sides.joint_before[self.sides.forwards.starting_at(corner.point)]
        here = here[here >= 0]
        leaving = self.sides.forwards.leaving[:, joints.leaving[here]]
        misfit = norm(leaving - direction(corner.start)[:, None]) + np.abs(joints.angle[here] - corner.angle)
        return int(here[misfit.argmin()]) if misfit.min(initial=np.inf) < SAME_DIRECTION else None

    def _find_inner_vertex(self) -> int:
        here = self.sides.interfaces.tail[self.sides.interfaces.starting_at(self.corner.point)]
        if len(here) < 2 or self.corner.angle != 2 * pi or self.sides.is_on_outline[here].any():
            raise ValueError(f"{self.corner} does not match the sides of the domain there; take it from find_corners.")
        return int(here[0])

    def _find_borders(self, joint: int | None) -> list[Border]:
        """Two for each wedge, in the order of θ."""
        sides, corner = self.sides, self.corner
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
        network, first = self.sides.interfaces, direction(self.corner.start)
        if not len(network.edges):
            return []
        edges = network.starting_at(self.corner.point)
        edges = edges[network.tail[edges] == self.vertex]
        angles = angle_between(first, network.leaving[:, edges])
        angles = np.where(np.abs(angles) < 1e-12, 0, angles % (2 * pi))
        return sorted(zip(angles.tolist(), edges.tolist(), strict=True))

    def _interface_borders(self, first_edge: int, angle: float) -> tuple[Border, Border]:
        """Of the wedge before the interface, and of the wedge after it."""
        network = self.sides.interfaces
        after = self._border(network, first_edge, angle, None)
        return after._replace(edges=network.edges[network.reverse[after.path.numbers]]), after

    def _border(self, network: Network, first_edge: int, angle: float, condition: Condition | None) -> Border:
        path = network.path(first_edge, self.corner.start + angle, self.sides.sharp, self.cut.tolerance, self._enough)
        return Border(network.edges[path.numbers], path, 0, angle, condition)


def pieces_in_disc(cut: CutMesh, centre: Array, radius: float) -> tuple[Array, Array]:
    """The pieces that meet an open disc, and for each the offset of a point well inside both."""
    pieces = cut.discs.near(centre, radius)
    inner = in_chunks(lambda some: (cut.vertices(some) - centre[:, None, None]).sum(axis=1) / 3, pieces)
    rim = np.flatnonzero(norm(inner) >= radius)
    triangles = cut.vertices(pieces[rim]) - centre[:, None, None]
    local, gap = nearest_on_edges(triangles)
    nearest = to_global(triangles, local[:, None])[:, 0]
    inwards = inner[:, rim] - nearest
    inner[:, rim] = nearest + inwards * np.clip(0.5 * (radius - gap) / norm(inwards), 0, 1)
    meets = ~mask_of(rim[gap >= radius * (1 - 1e-6)], len(pieces))
    return pieces[meets], inner[:, meets]
