"""The control as a function of w = −p/α: shrunk towards zero by the L¹ term, and then clipped to the bounds.

Source: the projection formula, equations (2.16) and (4.7) of the paper. The L¹ term is that of Stadler (2009).
"""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..inputs import Data
from ..space.data import CellData, Datum
from ..space.points import Points
from ..space.space import Space
from ..warning import format_point, warn

AT_LOWER, NEGATIVE, AT_ZERO, POSITIVE, AT_UPPER = np.arange(-2, 3, dtype=np.int8)  # the regimes, by rising w


class ControlLaw:
    """At some points. It is piecewise linear in w, with the slope 1 on the inactive set, and 0 elsewhere."""

    def __init__(self, lower: Array, upper: Array, threshold: float = 0.0) -> None:
        """The control is zero where |w| is under the `threshold`, which is the sparsity over α."""
        self.lower = lower
        self.upper = upper
        self.threshold = threshold

    def with_threshold(self, threshold: float) -> "ControlLaw":
        return ControlLaw(self.lower, self.upper, threshold)

    def control(self, w: Array) -> Array:
        shrunk = w - np.clip(w, -self.threshold, self.threshold) if self.threshold else w
        return np.clip(shrunk, self.lower, self.upper)

    @cached_property
    def kinks(self) -> list[Array]:
        """The values of w at which the slope changes, in rising order. A missing bound gives an infinite one."""
        threshold = self.threshold
        if not threshold:
            return [self.lower, self.upper]
        first = self.lower + np.where(self.lower < 0, -threshold, threshold)
        last = np.maximum(first, self.upper + np.where(self.upper > 0, threshold, -threshold))
        return [first, np.clip(-threshold, first, last), np.clip(threshold, first, last), last]

    def regime(self, w: Array) -> Array:
        """Without a threshold, a control on the inactive set counts as positive."""
        regime = np.full(w.shape, POSITIVE)
        if self.threshold:
            regime[w <= self.threshold] = AT_ZERO
            regime[w < -self.threshold] = NEGATIVE
        first, *_, last = self.kinks
        regime[(w > last) | (first == last)] = AT_UPPER
        regime[w < first] = AT_LOWER
        return regime


def is_inactive(regime: Array) -> Array:
    """Whether each point is in the paper's inactive set Ω_I."""
    return np.abs(regime) == POSITIVE


class Bounds:
    """The user's bounds on the control or on the state. Called with points, it returns the law that clips to them."""

    def __init__(self, lower: Data | CellData, upper: Data | CellData, space: Space, *, on_state: bool = False) -> None:
        prefix = "state_" if on_state else ""
        if lower is None or upper is None:
            raise TypeError(f"For no bound, leave it out, or pass {prefix}lower=-np.inf or {prefix}upper=np.inf.")
        self._on_state = on_state
        self._lower = Datum(lower, f"{prefix}lower", space, elsewhere=-np.inf)
        self._upper = Datum(upper, f"{prefix}upper", space, elsewhere=np.inf)
        self.are_by_cell = self._lower.is_by_cell or self._upper.is_by_cell

    def __call__(self, points: Points, threshold: float = 0.0) -> ControlLaw:
        lower = self._lower(points)
        upper = self._upper(points)
        is_empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if is_empty.any():
            where = format_point(points.positions()[:, is_empty][:, 0])
            start = "The bounds on the state cannot be met. No state" if self._on_state else "No control"
            raise ValueError(
                f"{start} lies between {self._lower.name} = {lower[is_empty][0]:g} and {self._upper.name} = "
                f"{upper[is_empty][0]:g} at {where}; {self._lower.name} must not exceed {self._upper.name} anywhere."
            )
        return ControlLaw(lower, upper, threshold)

    def warn_of_jumps(self, points: Points, law: ControlLaw) -> None:
        harm = "it is imposed only to within a cell" if self._on_state else "the state may be far from the control's"
        for bound, values in ((self._lower, law.lower), (self._upper, law.upper)):
            where = bound.find_jump(points, values)
            if where is not None:
                warn(
                    f"{bound.name} jumps within a cell at {format_point(where)}. Cells are not cut there, so {harm}. "
                    "Fit the mesh to the jump, or give the bound by cell or subdomain."
                )
