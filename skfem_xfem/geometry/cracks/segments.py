"""The straight segments of cracks, as far as they are near the mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...arrays import Array, no_indices, owners_and_ranks
from ..crack import Crack


@dataclass(frozen=True)
class Segments:
    """They are in the order of the cracks and their points."""

    start: Array  # (2, segment)
    end: Array
    crack: Array  # (segment,)

    def __len__(self) -> int:
        return len(self.crack)

    @property
    def step(self) -> Array:
        return self.end - self.start

    @property
    def ends(self) -> Array:
        """Shape (2, 2 · segment): all starts, and then all ends."""
        return np.hstack([self.start, self.end])

    def with_ends(self, ends: Array) -> "Segments":
        start, end = np.split(ends, 2, axis=1)
        return Segments(start, end, self.crack)

    def select(self, which: Array) -> "Segments":
        return Segments(self.start[:, which], self.end[:, which], self.crack[which])

    def where(self, is_kept: Array, *, otherwise: "Segments") -> "Segments":
        """`otherwise` holds the same segments in other places."""
        start = np.where(is_kept, self.start, otherwise.start)
        end = np.where(is_kept, self.end, otherwise.end)
        return Segments(start, end, self.crack)

    def midpoints_of_parts(self, counts: Array) -> tuple[Array, Array]:
        """Part each segment evenly into so many. Return the midpoints (2, n), and the segment of each."""
        segment, rank = owners_and_ranks(counts)
        return self.start[:, segment] + self.step[:, segment] * (rank + 0.5) / counts[segment], segment


def segments_near(cracks: Sequence[Crack], p: Array) -> Segments:
    """The segments, clipped to a box around the points `p`, so that an end far outside costs no digits."""
    if not cracks:
        return Segments(np.empty((2, 0)), np.empty((2, 0)), no_indices())
    start = np.vstack([crack.points[:-1] for crack in cracks]).T
    end = np.vstack([crack.points[1:] for crack in cracks]).T
    number = np.repeat(np.arange(len(cracks)), [len(crack.points) - 1 for crack in cracks])

    margin = 2 * np.ptp(p, axis=1).max()
    low = p.min(axis=1) - margin
    high = p.max(axis=1) + margin
    is_kept = ((low <= np.minimum(start, end).T) & (high >= np.maximum(start, end).T)).all(axis=1)
    for leaving in np.flatnonzero(~is_kept):
        clipped = _clip(start[:, leaving], end[:, leaving], low, high)
        if clipped is not None:
            start[:, leaving], end[:, leaving] = clipped
            is_kept[leaving] = True
    return Segments(start, end, number).select(is_kept)


def _clip(start: Array, end: Array, low: Array, high: Array) -> Array | None:
    """The two ends of the part of a segment within a box, in exact arithmetic. None if it misses the box."""
    start, end, low, high = map(_as_fractions, (start, end, low, high))
    step = end - start
    first = Fraction(0)
    last = Fraction(1)
    for axis in range(2):
        if step[axis]:
            enters, leaves = sorted((wall[axis] - start[axis]) / step[axis] for wall in (low, high))
            first = max(first, enters)
            last = min(last, leaves)
        elif not low[axis] <= start[axis] <= high[axis]:
            return None
    if first >= last:
        return None
    return np.array([start + step * first, start + step * last], dtype=float)


def _as_fractions(point: Array) -> Array:
    return np.array([Fraction(coordinate) for coordinate in point])
