"""The bounds on the control."""

import numpy as np

from ..arrays import Array, Data, format_point
from ..space.data import Datum, Points


class Bounds:
    def __init__(self, lower: Data, upper: Data, count: int) -> None:
        if lower is None or upper is None:
            raise TypeError("For no bound, leave it out, or pass lower=-np.inf or upper=np.inf.")
        self._lower = Datum(lower, "lower", count, allow_infinite=True)
        self._upper = Datum(upper, "upper", count, allow_infinite=True)

    def __call__(self, points: Points) -> tuple[Array, Array]:
        lower, upper = self._lower(points), self._upper(points)
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if empty.any():
            where = points.positions(slice(None))[(slice(None), *np.argwhere(empty)[0])]
            raise ValueError(
                f"No control lies between lower = {lower[empty][0]:g} and upper = {upper[empty][0]:g} at "
                f"{format_point(where)}; lower must not exceed upper anywhere."
            )
        return lower, upper


def contact(w: Array, lower: Array, upper: Array) -> Array:
    """-1 where the projection of w is at the lower bound, +1 at the upper, and 0 where it is free."""
    return ((w > upper) | (lower == upper) & (w >= lower)).view(np.int8) - (w < lower).view(np.int8)
