"""Follow sides and interfaces outwards from a point, through their bends."""

from dataclasses import dataclass
from functools import cached_property
from math import cos, radians

import numpy as np

from ...arrays import TINY, Array, matching_pairs
from ..cut.edges import Edges, unit_tangents
from ..cut.mesh import CutMesh
from ..nearby import Discs
from ..plane import angle_between, cross, dot, norm

# A path ends where it no longer leads away from the point. That is past any kink of a growing crack (70.5° at most),
# and short of a right angle.
LEADS_AWAY = cos(radians(80))
LONG = 256  # edges; a shorter path is always walked to its end
ROUNDING = 5e-3  # radians; coordinates with five decimals bend a straight side by less


@dataclass(frozen=True)
class Path:
    """A polyline from a point, along which the distance from the point rises."""

    numbers: Array  # (edge,): of its edges, in its graph
    offsets: Array  # (2, vertex): from the point, which is the first vertex
    radii: Array  # (vertex,)
    turns: Array  # (vertex,): the angle from the nominal direction to each
    direction: float  # nominal, from the x axis
    to_first_corner: float  # the radius at its first sharp turn, or at its end
    is_bent: Array  # (edge,): whether it leaves the nominal ray
    curvature: float  # at the point, if the first edge is curved; positive where it turns anticlockwise

    @property
    def length(self) -> float:
        """The distance to its end."""
        return float(self.radii[-1])

    @property
    def straight_edges(self) -> int:
        """How many edges, from the first, lie on the nominal ray but for rounding."""
        has_turned = np.append(np.abs(self.turns[1:]) > ROUNDING, True)
        return max(1, int(has_turned.argmax()))

    def edges_within(self, radius: float) -> int:
        """How many edges start within a radius."""
        return int(np.searchsorted(self.radii[:-1], radius))

    def turn_at(self, r: Array) -> Array | float:
        """The angle from the nominal direction to where the path crosses each radius, or to its end."""
        if np.abs(self.turns).max() < 1e-13:
            return 0.0
        r = np.clip(r, self.radii[1], self.length)
        edge = np.clip(np.searchsorted(self.radii, r) - 1, 0, len(self.numbers) - 1)
        start = self.offsets[:, edge]
        step = self.offsets[:, edge + 1] - start
        # The positive root t of |start + t step| = r, in the form that does not cancel.
        along = dot(start, step)
        room = np.maximum(r * r - dot(start, start), 0)
        t = room / np.maximum(along + np.sqrt(along**2 + dot(step, step) * room), TINY)
        crossing = start + np.minimum(t, 1) * step
        return np.where(edge > 0, self.turns[edge] + angle_between(start, crossing), self.turns[1])


class EdgeGraph:
    """Edges to be walked from tail to head. Each has at most one `successor`, which is -1 if it has none."""

    def __init__(self, cut: CutMesh, edges: Edges, successor: Array, *, backwards: bool = False) -> None:
        """The edges are walked in their own direction, or `backwards`."""
        ends = cut.end_vertices(edges)[::-1] if backwards else cut.end_vertices(edges)
        self.edges = edges
        self.successor = successor
        self.tail, self.head = ends
        self.tangent = -edges.tangent if backwards else edges.tangent
        self.leaving = unit_tangents(self.tangent, edges.bow, 0)  # at the tails
        self.arriving = unit_tangents(self.tangent, edges.bow, 1)  # at the heads
        self.discs = Discs.around(cut.p[:, ends])
        self._p = cut.p
        self._tolerance = cut.tolerance
        self._is_curved = edges.is_curved
        self._tails = Discs(cut.p[:, self.tail])
        # Entry k leaps 2^k edges ahead. The last place stands for "no edge", and leads to itself.
        self._leaps = [np.append(successor, -1)]

    def starting_at(self, point: Array) -> Array:
        return self._tails.near(point)

    def leaving_vertex(self, vertex: int) -> Array:
        """The two faces of a crack have the same points, but not the same vertices."""
        edges = self.starting_at(self._p[:, vertex])
        return edges[self.tail[edges] == vertex]

    @cached_property
    def reverse(self) -> Array:
        """The same edge in the other direction, in a graph that has both."""
        count = self._p.shape[1]
        tail = self.tail.astype(np.int64)
        head = self.head.astype(np.int64)
        _, reverse = matching_pairs(tail * count + head, head * count + tail)
        return reverse

    def path(self, first: int, direction: float, sharp: float, enough: float) -> Path:
        """The path that starts with an edge, in a nominal `direction`. `sharp` is the turn that makes a corner.

        A long one may stop once it is `enough` beyond twice the distance of its first corner.
        """
        origin = self._p[:, self.tail[first], None]
        numbers = self._walk(first, origin, sharp, enough)
        offsets = np.hstack([np.zeros((2, 1)), self._p[:, self.head[numbers]] - origin])
        radii = np.maximum.accumulate(norm(offsets))
        bearings = np.hstack([[[np.cos(direction)], [np.sin(direction)]], offsets[:, 1:]])
        turns = np.append(0, np.cumsum(angle_between(bearings[:, :-1], bearings[:, 1:])))
        is_off_ray = np.abs(turns) * radii > 4 * self._tolerance + 1e-9 * radii
        return Path(
            numbers=numbers,
            offsets=offsets,
            radii=radii,
            turns=turns,
            direction=direction,
            to_first_corner=radii[self._edges_to_first_corner(numbers, sharp)],
            is_bent=is_off_ray[1:] | is_off_ray[:-1] | self._is_curved[numbers],
            curvature=self._curvature_at_tail(first, length=radii[1]),
        )

    def _curvature_at_tail(self, edge: int, length: float) -> float:
        if not self._is_curved[edge]:
            return 0.0
        tangent = self.tangent[:, edge]
        bow = self.edges.bow[:, edge]
        return float(-2 * cross(tangent, bow) / (length * norm(tangent + bow) ** 3))

    def _edges_to_first_corner(self, numbers: Array, sharp: float) -> int:
        bends = np.abs(angle_between(self.arriving[:, numbers[:-1]], self.leaving[:, numbers[1:]]))
        ends_at_corner = np.append(bends > sharp, True)
        return int(ends_at_corner.argmax()) + 1

    def _walk(self, first: int, origin: Array, sharp: float, enough: float) -> Array:
        """Double the walk until it holds an edge that is missing or does not lead away."""
        numbers = np.array([first])
        while True:
            further = self._next_edges(numbers)
            offsets = self._p[:, self.tail[further]] - origin
            leads_away = dot(offsets, self.tangent[:, further]) > LEADS_AWAY * norm(offsets)
            goes_on = (further >= 0) & leads_away
            if not goes_on.all():
                return np.append(numbers, further[: goes_on.argmin()])
            numbers = np.append(numbers, further)
            if len(numbers) >= LONG and self._is_far_past_first_corner(numbers, origin, sharp, enough):
                return numbers

    def _is_far_past_first_corner(self, numbers: Array, origin: Array, sharp: float, enough: float) -> bool:
        before_corner = numbers[self._edges_to_first_corner(numbers, sharp) - 1]
        to_corner, to_end = norm(self._p[:, self.head[[before_corner, numbers[-1]]]] - origin)
        return bool(to_end > 2 * to_corner + enough)

    def _next_edges(self, walked: Array) -> Array:
        """As many edges again as were `walked`, which is a power of two. Past the end, they are -1."""
        level = len(walked).bit_length() - 1
        if level == len(self._leaps):
            self._leaps.append(self._leaps[-1][self._leaps[-1]])
        return self._leaps[level][walked]
