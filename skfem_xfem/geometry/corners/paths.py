"""Follow sides and interfaces outwards from a point, through their bends."""

from dataclasses import dataclass
from functools import cached_property
from math import cos, pi, radians

import numpy as np

from ...arrays import Array, matching_pairs
from ..cut.edges import Edges, bowed
from ..nearby import Discs
from ..triangles import angle_between, cross, dot, norm

# A path ends where it no longer leads away from the point. That is past any kink of a growing crack (70.5° at most),
# and short of a right angle.
LEADS_AWAY = cos(radians(80))
SHORT = 16  # edges; a walk starts with so many at once
LONG = 256  # edges; a shorter path is always walked to its end
ROUNDING = 5e-3  # radians; coordinates with five decimals bend a straight side by less


@dataclass(frozen=True)
class Path:
    """A polyline from a point, along which the distance from the point rises."""

    numbers: Array  # of its edges, in its network
    offsets: Array  # (2, vertex), from the point
    radii: Array
    turns: Array  # the angle from the nominal direction to each vertex
    direction: float  # nominal, from the x axis
    to_first_corner: float  # the radius at its first sharp turn, or at its end
    is_bent: Array  # for each edge, whether it leaves the nominal ray
    curvature: float  # at the point, if the first edge is curved; positive where it turns anticlockwise

    @property
    def length(self) -> float:
        return float(self.radii[-1])

    @property
    def straight_edges(self) -> int:
        """How many edges, from the first, lie on the nominal ray but for rounding."""
        return max(1, int(np.append(np.abs(self.turns[1:]) > ROUNDING, True).argmax()))

    def turn_at(self, r: Array) -> Array | float:
        """The angle from the nominal direction to where the path crosses each radius, or to its end."""
        if np.abs(self.turns).max() < 1e-13:
            return 0.0
        r = np.clip(r, self.radii[1], self.length)
        edge = np.clip(np.searchsorted(self.radii, r) - 1, 0, len(self.numbers) - 1)
        start, step = self.offsets[:, edge], self.offsets[:, edge + 1] - self.offsets[:, edge]
        # The positive root of |start + t step| = r, in the form that does not cancel.
        along, room = dot(start, step), np.maximum(r * r - dot(start, start), 0)
        t = room / np.maximum(along + np.sqrt(along**2 + dot(step, step) * room), np.finfo(float).tiny)
        crossing = start + np.minimum(t, 1) * step
        return np.where(edge > 0, self.turns[edge] + angle_between(start, crossing), self.turns[1])


class Network:
    """Edges to be walked from tail to head, each with at most one successor."""

    def __init__(self, edges: Edges, ends: Array, tangent: Array, successor: Array, p: Array) -> None:
        self.edges, self.tangent, self.successor = edges, tangent, successor
        self.leaving, self.arriving = (bowed(tangent, edges.bow, fraction) for fraction in (0, 1))  # unit tangents
        self.is_curved = edges.is_curved
        self.tail, self.head = ends  # vertex numbers
        self._p, self._tails, self.discs = p, Discs(p[:, self.tail]), Discs.around(p[:, ends])
        # Entry k leaps 2^k edges ahead. The last place stands for "no edge", and leads to itself.
        self._leaps = [np.append(successor, -1)]

    def starting_at(self, point: Array) -> Array:
        return self._tails.near(point)

    @cached_property
    def reverse(self) -> Array:
        """The same edge in the other direction, in a network that has both."""
        count = self._p.shape[1]
        tail = self.tail.astype(np.int64)
        head = self.head.astype(np.int64)
        return matching_pairs(tail * count + head, head * count + tail)[1]

    def path(self, first: int, direction: float, sharp: float, tolerance: float, enough: float) -> Path:
        """The path that starts with an edge. `sharp` is the turn that makes a corner.

        It may stop once it is `enough` beyond twice the distance of its first corner.
        """
        p = self._p
        origin = p[:, self.tail[first], None]
        numbers = self._walk(first, origin, sharp, enough)
        offsets = np.hstack([np.zeros((2, 1)), p[:, self.head[numbers]] - origin])
        radii = np.maximum.accumulate(norm(offsets))
        bearings = np.hstack([[[np.cos(direction)], [np.sin(direction)]], offsets[:, 1:]])
        turns = np.append(0, np.cumsum(angle_between(bearings[:, :-1], bearings[:, 1:])))
        is_off_ray = np.abs(turns) * radii > 4 * tolerance + 1e-9 * radii
        first_corner = self._edges_to_first_corner(numbers, sharp)
        is_bent = is_off_ray[1:] | is_off_ray[:-1] | self.is_curved[numbers]
        tangent, bow = self.tangent[:, first], self.edges.bow[:, first]
        curvature = -2 * cross(tangent, bow) / (radii[1] * norm(tangent + bow) ** 3) if self.is_curved[first] else 0.0
        return Path(numbers, offsets, radii, turns, direction, radii[first_corner], is_bent, float(curvature))

    def _edges_to_first_corner(self, numbers: Array, sharp: float) -> int:
        bends = np.abs(angle_between(self.arriving[:, numbers[:-1]], self.leaving[:, numbers[1:]]))
        return int(np.argmax(np.append(bends, pi + sharp) > sharp)) + 1

    def _walk(self, first: int, origin: Array, sharp: float, enough: float) -> Array:
        """Double the walk until it holds an edge that is missing or does not lead away."""
        p, numbers = self._p, np.array([first])
        while True:
            further = self._next_edges(numbers)
            while len(further) < SHORT - 1:
                further = np.append(further, self._next_edges(np.append(numbers, further)))
            offset = p[:, self.tail[further]] - origin
            goes_on = (further >= 0) & (dot(offset, self.tangent[:, further]) > LEADS_AWAY * norm(offset))
            if not goes_on.all():
                return np.append(numbers, further[: goes_on.argmin()])
            numbers = np.append(numbers, further)
            if len(numbers) >= LONG and enough < np.inf:
                corner, last = norm(
                    p[:, self.head[numbers[[self._edges_to_first_corner(numbers, sharp) - 1, -1]]]] - origin
                )
                if last > 2 * corner + enough:
                    return numbers

    def _next_edges(self, walked: Array) -> Array:
        """As many again as were `walked`, which is a power of two; -1 past the end."""
        level = len(walked).bit_length() - 1
        if level == len(self._leaps):
            self._leaps.append(self._leaps[-1][self._leaps[-1]])
        return self._leaps[level][walked]
