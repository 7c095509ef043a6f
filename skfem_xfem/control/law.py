"""The control as a function of w = -p/α: shrunk towards zero by the L¹ term, and then clipped to the bounds."""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..inputs import Data
from ..space.data import CellData, Datum
from ..space.points import Points
from ..space.space import Space
from ..warning import format_point, warn

AT_LOWER, NEGATIVE, AT_ZERO, POSITIVE, AT_UPPER = np.arange(-2, 3, dtype=np.int8)  # the regimes, by rising w


class Law:
    """At some points. It is piecewise linear in w, with the slope 1 where the control is free, and 0 elsewhere."""

    def __init__(self, lower: Array, upper: Array, threshold: float = 0.0) -> None:
        self.lower, self.upper, self.threshold = lower, upper, threshold

    def control(self, w: Array) -> Array:
        shrunk = w - np.clip(w, -self.threshold, self.threshold) if self.threshold else w
        return np.clip(shrunk, self.lower, self.upper)

    @cached_property
    def kinks(self) -> list[Array]:
        """The values of w at which the slope changes, in rising order. A missing bound gives an infinite one."""
        lower, upper, threshold = self.lower, self.upper, self.threshold
        if not threshold:
            return [lower, upper]
        first, last = (
            lower + np.where(lower < 0, -threshold, threshold),
            upper + np.where(upper > 0, threshold, -threshold),
        )
        last = np.maximum(first, last)
        return [first, np.clip(-threshold, first, last), np.clip(threshold, first, last), last]

    def regime(self, w: Array) -> Array:
        """Without a threshold, a free control counts as positive."""
        regime = np.full(w.shape, POSITIVE)
        if self.threshold:
            regime[w <= self.threshold], regime[w < -self.threshold] = AT_ZERO, NEGATIVE
        first, last = self.kinks[0], self.kinks[-1]
        regime[(w > last) | (first == last)], regime[w < first] = AT_UPPER, AT_LOWER
        return regime

    def with_threshold(self, threshold: float) -> "Law":
        return Law(self.lower, self.upper, threshold)


def is_free(regime: Array) -> Array:
    return np.abs(regime) == POSITIVE


class Bounds:
    def __init__(self, lower: Data | CellData, upper: Data | CellData, space: Space) -> None:
        if lower is None or upper is None:
            raise TypeError("For no bound, leave it out, or pass lower=-np.inf or upper=np.inf.")
        self._lower = Datum(lower, "lower", space, elsewhere=-np.inf)
        self._upper = Datum(upper, "upper", space, elsewhere=np.inf)
        self.are_by_cell = self._lower.is_by_cell or self._upper.is_by_cell

    def warn_of_jumps(self, points: Points, law: Law) -> None:
        for bound, values in ((self._lower, law.lower), (self._upper, law.upper)):
            if (where := bound.find_jump(points, values)) is not None:
                warn(
                    f"{bound.name} jumps within a cell at {format_point(where)}. Cells are not cut there, so the state "
                    "may be far from the control's. Fit the mesh to the jump, or give the bound by cell or subdomain."
                )

    def __call__(self, points: Points, threshold: float = 0.0) -> Law:
        lower, upper = self._lower(points), self._upper(points)
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if empty.any():
            where = points.positions(slice(None))[(slice(None), *np.argwhere(empty)[0])]
            raise ValueError(
                f"No control lies between lower = {lower[empty][0]:g} and upper = {upper[empty][0]:g} at "
                f"{format_point(where)}; lower must not exceed upper anywhere."
            )
        return Law(lower, upper, threshold)
