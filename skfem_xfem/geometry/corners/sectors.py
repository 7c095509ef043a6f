"""The part of the domain around a singular point: between its sides, however they bend, and up to its reach."""

from functools import cached_property
from math import pi
from typing import NamedTuple

import numpy as np

from ...arrays import Array, find_sorted, in_chunks, mask_of
from ..corner import Corner, is_flat, is_tip
from ..cut.edges import Condition, Edges
from ..cut.mesh import CutMesh
from ..plane import angle_between, direction, nearest_on_segments, norm
from ..triangles import nearest_on_edges, to_global
from .paths import EdgeGraph, Path
from .sides import Sides

UNRESOLVED = 0.1  # cell diameters; the mesh sees nothing of a sector with a smaller radius
PAST_CORNERS = 4  # cell diameters; up to here, a sector reaches past the corners of its sides by default
SAME_DIRECTION = 1e-2  # radians between a corner that is given by hand and the mesh's sides
FIRST_SEARCH = 16  # cell diameters; the search for the nearest edge starts within this radius, not among all


class Branches(NamedTuple):
    """Which formula of a singular function holds, row by row."""

    angle: Array  # θ is taken on the branch nearest to this
    wedge: Array

    @classmethod
    def trivial(cls, count: int) -> "Branches":
        return cls(np.zeros(count), np.zeros(count, dtype=np.int8))

    def select(self, which: Array) -> "Branches":
        return Branches(self.angle[which], self.wedge[which])


class Flank(NamedTuple):
    """One of the two sides of a wedge, as the edges of that wedge's pieces, outwards from the point."""

    edges: Edges
    path: Path
    wedge: int
    angle: float  # the nominal θ
    condition: Condition | None  # None on an interface

    @property
    def is_interface(self) -> bool:
        return self.condition is None

    @property
    def is_fixed(self) -> bool:
        """Whether it is a Dirichlet side or a roller."""
        return self.condition in (Condition.DIRICHLET, Condition.ROLLER)


class Sector:
    """Interfaces part it into wedges. θ runs anticlockwise from the first side; at an inner point, from an interface.

    `flanks` holds two for each wedge, in the order of θ. `reach` is the radius up to which nothing else is in the way,
    and `extent` is the part of that which is used by default.
    """

    def __init__(self, sides: Sides, corner: Corner, *, is_complete: bool = False) -> None:
        """Unless it `is_complete`, the flanks may end far beyond `extent`, but short of their true ends.

        On a zigzag, each of many corners would otherwise follow its sides past all the others.
        """
        self.sides = sides
        self.cut = sides.cut
        self.corner = corner
        joint = _find_joint(sides, corner)
        self.is_inner = joint is None
        self.vertex = _find_inner_vertex(sides, corner) if joint is None else int(sides.joints.vertex[joint])
        self._is_complete = is_complete or is_tip(corner) or is_flat(corner)
        self.flanks = self._find_flanks(joint)
        self.wedges = len(self.flanks) // 2
        self.is_tip = is_tip(corner) and not self.is_inner
        # Half of a crack's tip, in a model that is cut along its plane of symmetry.
        conditions = {self.flanks[0].condition, self.flanks[-1].condition}
        self.is_half_tip = conditions == {Condition.NATURAL, Condition.ROLLER} and is_flat(corner)

    def for_radius(self, radius: float) -> "Sector":
        """This sector, with flanks that are long enough to tell whether a support of this radius has room."""
        return self if self._is_complete or radius <= self.extent else self._complete

    @property
    def is_whole_or_half_tip(self) -> bool:
        return self.is_tip or self.is_half_tip

    @property
    def rays(self) -> list[Flank]:
        """The first flank of each wedge, and the last flank of all."""
        return [*self.flanks[::2], self.flanks[-1]]

    @cached_property
    def fan(self) -> Array:
        """The pieces that have the point as a vertex."""
        near = self.cut.pieces_near(self.corner.point, 0)
        return near[(self.cut.t[:, near] == self.vertex).any(axis=0)]

    @cached_property
    def cell_size(self) -> float:
        return float(self.cut.cell_sizes(self.fan).max())

    @property
    def to_own_ends(self) -> float:
        return min(flank.path.length for flank in self.flanks)

    @cached_property
    def ligament(self) -> float:
        """The distance to the nearest other boundary or crack. It is infinite if the flanks end sooner."""
        return self._distance_to(self.sides.forwards, self.to_own_ends)

    @cached_property
    def reach(self) -> float:
        return min(self.to_own_ends, self.ligament)

    @cached_property
    def extent(self) -> float:
        """Only a tip goes far past other corners: on a polygon, every support would cover every other."""
        if self.is_whole_or_half_tip:
            return self.reach
        to_next_corner = min(flank.path.to_first_corner for flank in self.flanks)
        return min(self.reach, max(to_next_corner, PAST_CORNERS * self.cell_size))

    @property
    def to_next_interface(self) -> float:
        """The distance to the nearest interface that does not start here."""
        return self._distance_to(self.sides.interfaces, self.reach)

    def others_within(self, graph: EdgeGraph, radius: float) -> Edges:
        """Edges of a graph that are on no flank, among which are all such within a radius."""
        edges = graph.edges[graph.discs.near(self.corner.point, radius)]
        return edges[~self.is_own(edges)]

    def is_own(self, edges: Edges) -> Array:
        """Whether each edge is on a flank."""
        own_keys = np.sort(np.concatenate([flank.edges.keys for flank in self.flanks]))
        found, _ = find_sorted(own_keys, edges.keys)
        return mask_of(found, len(edges))

    def branches(self, offset: Array) -> tuple[Branches, Array]:
        """For points (2, n) given by their offsets: their branches, and by what angle they are inside the sector."""
        r = norm(offset)
        first, *interfaces, last = (flank.angle + flank.path.turn_at(r) for flank in self.rays)
        # The branch cut lies in the middle of the angle that the sector leaves out.
        middle = (first + last) / 2
        theta = angle_between(direction(self.corner.start + middle), offset) + middle
        wedge = np.zeros(len(r), dtype=np.int8)
        for interface in interfaces:
            wedge += theta > interface
        return Branches(theta, wedge), np.minimum(theta - first, last - theta)

    def pieces(self, radius: float) -> tuple[Array, Branches]:
        """The sorted pieces that meet the sector within a radius, and their branches."""
        pieces, inner_points = pieces_in_disc(self.cut, self.corner.point, radius)
        branches, margin = self.branches(inner_points)
        inside = np.flatnonzero(margin > -1e-12)
        return pieces[inside], branches.select(inside)

    def branches_on(self, flank: Flank, wedge_of: Flank | None = None) -> Branches:
        """For a flank's edges: the branches of its own wedge, or those of the flank across the interface."""
        formula = wedge_of or flank
        turns = flank.path.turns
        angles = formula.angle + (turns[1:] + turns[:-1]) / 2
        return Branches(angles, np.full(len(flank.edges), formula.wedge, dtype=np.int8))

    def across(self, flank: Flank) -> Flank:
        """The same interface, as a flank of the other wedge."""
        return next(other for other in self.flanks if other.path is flank.path and other is not flank)

    @cached_property
    def _complete(self) -> "Sector":
        return Sector(self.sides, self.corner, is_complete=True)

    def _distance_to(self, graph: EdgeGraph, limit: float) -> float:
        """To the nearest of its edges that is on no flank, or infinity beyond the limit. The search goes outwards."""
        if not len(graph.edges):
            return np.inf
        radius = FIRST_SEARCH * self.cell_size
        while True:
            radius = min(radius, limit)
            distance = self._distance_among(self.others_within(graph, radius), radius)
            if distance < np.inf or radius == limit:
                return distance
            radius *= 4

    def _distance_among(self, edges: Edges, limit: float) -> float:
        """To the nearest edge inside the sector. The far face of a crack lies on a flank, and so is not inside."""
        nearest = nearest_on_segments(*self.cut.offsets_of_ends(edges, self.corner.point)).point
        nearest = nearest[:, (norm(nearest) < limit) & (norm(nearest) > 0)]
        distance = norm(nearest)
        _, margin = self.branches(nearest)
        is_inside = margin * distance > self.cut.tolerance + 1e-9 * distance
        return float(distance[is_inside].min(initial=np.inf))

    def _find_flanks(self, joint: int | None) -> list[Flank]:
        sides = self.sides
        at_interfaces = []
        for angle, edge in self._interfaces_by_angle():
            at_interfaces += self._interface_flanks(edge, angle)
        if joint is None:
            # The first interface is also the last.
            flanks = [*at_interfaces[1:], at_interfaces[0]._replace(angle=2 * pi)]
        else:
            first_condition, last_condition = map(Condition, sides.joints.conditions[:, joint])
            first = self._flank(sides.forwards, sides.joints.leaving[joint], 0.0, first_condition)
            last = self._flank(sides.backwards, sides.joints.arriving[joint], self.corner.angle, last_condition)
            flanks = [first, *at_interfaces, last]
        return [flank._replace(wedge=number // 2) for number, flank in enumerate(flanks)]

    def _interfaces_by_angle(self) -> list[tuple[float, int]]:
        """The θ and the first edge of each interface that starts here."""
        graph = self.sides.interfaces
        if not len(graph.edges):
            return []
        edges = graph.leaving_vertex(self.vertex)
        angles = angle_between(direction(self.corner.start), graph.leaving[:, edges])
        angles = np.where(np.abs(angles) < 1e-12, 0, angles % (2 * pi))
        return sorted(zip(angles.tolist(), edges.tolist(), strict=True))

    def _interface_flanks(self, first_edge: int, angle: float) -> list[Flank]:
        """That of the wedge before the interface, and that of the wedge after it."""
        graph = self.sides.interfaces
        after = self._flank(graph, first_edge, angle, None)
        before = after._replace(edges=graph.edges[graph.reverse[after.path.numbers]])
        return [before, after]

    def _flank(self, graph: EdgeGraph, first_edge: int, angle: float, condition: Condition | None) -> Flank:
        enough = np.inf if self._is_complete else 2 * PAST_CORNERS * self.cell_size
        path = graph.path(first_edge, self.corner.start + angle, self.sides.sharp, enough)
        return Flank(graph.edges[path.numbers], path, 0, angle, condition)


def _find_joint(sides: Sides, corner: Corner) -> int | None:
    """The joint of the outline that has the corner's point, direction and angle, if there is one."""
    here = sides.joint_before[sides.forwards.starting_at(corner.point)]
    here = here[here >= 0]
    first_sides = sides.forwards.leaving[:, sides.joints.leaving[here]]
    misfit = norm(first_sides - direction(corner.start)[:, None]) + np.abs(sides.joints.angle[here] - corner.angle)
    return int(here[misfit.argmin()]) if misfit.min(initial=np.inf) < SAME_DIRECTION else None


def _find_inner_vertex(sides: Sides, corner: Corner) -> int:
    here = sides.interfaces.tail[sides.interfaces.starting_at(corner.point)]
    if len(here) < 2 or corner.angle != 2 * pi or sides.is_on_outline[here].any():
        raise ValueError(f"{corner} does not match the sides of the domain there; take it from find_corners.")
    return int(here[0])


def pieces_in_disc(cut: CutMesh, centre: Array, radius: float) -> tuple[Array, Array]:
    """The sorted pieces that meet an open disc, and for each the offset (2, n) of a point well inside both."""
    pieces = cut.discs.near(centre, radius)
    inner_points = in_chunks(lambda some: (cut.vertices(some) - centre[:, None, None]).sum(axis=1) / 3, pieces)

    # Where the centroid is outside the disc, go from the piece's nearest point towards it, half way to the circle.
    rim = np.flatnonzero(norm(inner_points) >= radius)
    triangles = cut.vertices(pieces[rim]) - centre[:, None, None]
    local, gap = nearest_on_edges(triangles)
    nearest = to_global(triangles, local[:, None])[:, 0]
    inwards = inner_points[:, rim] - nearest
    inner_points[:, rim] = nearest + inwards * np.clip(0.5 * (radius - gap) / norm(inwards), 0, 1)

    meets = ~mask_of(rim[gap >= radius * (1 - 1e-6)], len(pieces))
    return pieces[meets], inner_points[:, meets]
