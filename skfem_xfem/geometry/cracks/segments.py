"""The straight segments of cracks, as far as they are near the mesh."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..crack import Crack


class Segments(NamedTuple):
    """In the order of the cracks and their points."""

    start: Array  # (2, segment)
    end: Array
    crack: Array

    def select(self, which: Array) -> "Segments":
        return Segments(self.start[:, which], self.end[:, which], self.crack[which])

    def where(self, is_kept: Array, *, otherwise: "Segments") -> "Segments":
        """`otherwise` holds the same segments in other places."""
        start = np.where(is_kept, self.start, otherwise.start)
        end = np.where(is_kept, self.end, otherwise.end)
        return Segments(start, end, self.crack)


def segments_near(cracks: Sequence[Crack], p: Array) -> Segments:
    """Clipped to a box around the points `p`, so that an end far outside costs no digits."""
    start = np.vstack([np.empty((0, 2)), *(crack.points[:-1] for crack in cracks)]).T
    end = np.vstack([np.empty((0, 2)), *(crack.points[1:] for crack in cracks)]).T
    number = np.repeat(np.arange(len(cracks)), [len(crack.points) - 1 for crack in cracks])
    if not cracks:
        return Segments(start, end, number)
    margin = 2 * np.ptp(p, axis=1).max()
    low, high = p.min(axis=1) - margin, p.max(axis=1) + margin
    kept = ((low <= np.minimum(start, end).T) & (high >= np.maximum(start, end).T)).all(axis=1)
    for n in np.flatnonzero(~kept):
        clipped = _clip(start[:, n], end[:, n], low, high)
        if clipped is not None:
            start[:, n], end[:, n] = clipped
            kept[n] = True
    return Segments(start, end, number).select(kept)


def _clip(start: Array, end: Array, low: Array, high: Array) -> Array | None:
    """The two ends of the part of a segment within a box, in exact arithmetic."""
    start, end, low, high = (np.array([Fraction(value) for value in point]) for point in (start, end, low, high))
    first, last, step = Fraction(0), Fraction(1), end - start
    for axis in range(2):
        if step[axis]:
            enters, leaves = sorted((wall[axis] - start[axis]) / step[axis] for wall in (low, high))
            first, last = max(first, enters), min(last, leaves)
        elif not low[axis] <= start[axis] <= high[axis]:
            return None
    return np.array([start + step * first, start + step * last], dtype=float) if first < last else None
