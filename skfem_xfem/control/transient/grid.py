"""The steps in time. On each, a function is linear, and is held by its values at the two Gauss points."""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array

GAUSS_POINTS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2  # as fractions of a step
SUDDEN = 2.0  # times the time that has passed; the modes that a shorter step would flip have died out
SAME_LENGTH = 1e-9  # steps that differ by this fraction differ by round-off, and share a factorisation


def linear_weights(fraction: float) -> Array:
    """Those that take the values at the Gauss points to the value at a fraction of the step."""
    first, second = GAUSS_POINTS
    return np.array([second - fraction, fraction - first]) / (second - first)


AT_START = linear_weights(0)
AT_END = linear_weights(1)


def checked_times(given: ArrayLike) -> Array:
    times = np.array(given)
    if times.ndim != 1 or len(times) < 2 or times.dtype.kind not in "fiu":
        raise ValueError("times must list two or more real times, from the first, such as np.linspace(0, 1, 21).")
    times = times.astype(float)
    if not np.isfinite(times).all():
        raise ValueError("times holds NaN or an infinite value.")
    falls = np.flatnonzero(np.diff(times) <= 0)
    if len(falls):
        first = falls[0]
        raise ValueError(
            f"times must increase, but times[{first}] = {times[first]:g} is followed by {times[first + 1]:g}."
        )
    return times


def interpolate_rows(times: Array, rows: Array, t: float) -> Array:
    """Linearly, for one row at each of the times."""
    before = int(np.clip(np.searchsorted(times, t) - 1, 0, len(rows) - 2))
    start, end = times[before : before + 2]
    fraction = (t - start) / (end - start)
    return (1 - fraction) * rows[before] + fraction * rows[before + 1]


class TimeGrid:
    """The user's steps, which begin and end at the `stops`.

    The first step is halved, and so is any that is far longer than all before it together. That damps a rough initial
    state without an undershoot.
    """

    def __init__(self, times: Array) -> None:
        self.times = times
        halved = np.flatnonzero(np.diff(times) > SUDDEN * (times[:-1] - times[0]))
        self.stops = np.insert(times, halved + 1, (times[halved] + times[halved + 1]) / 2)
        self.step_ending_at = np.searchsorted(self.stops, times[1:]) - 1  # each of the times but the first
        exact_lengths = np.diff(self.stops)
        self.points = self.stops[:-1, None] + exact_lengths[:, None] * GAUSS_POINTS  # (step, Gauss point)

        # Far from t = 0, the round-off of the times counts too.
        in_order = np.sort(exact_lengths)
        tolerance = SAME_LENGTH * in_order + 4 * np.spacing(np.abs(times).max())
        self.distinct_lengths = in_order[np.diff(in_order, prepend=-np.inf) > tolerance]
        self.kind_of_step = np.searchsorted(self.distinct_lengths, exact_lengths, side="right") - 1
        self.weights = self.distinct_lengths[self.kind_of_step] / 2  # of each of a step's two points

    def __len__(self) -> int:
        return len(self.weights)

    def value_at(self, history: Array, t: float) -> Array:
        """For a `history` (step, Gauss point, DOF). At a stop it is that of the later step."""
        slack = SAME_LENGTH * self.distinct_lengths[0] + np.spacing(np.abs(self.times).max())
        if not self.times[0] - slack <= t <= self.times[-1] + slack:
            raise ValueError(f"t = {t:g} is outside the times, which run from {self.times[0]:g} to {self.times[-1]:g}.")
        step = int(np.clip(np.searchsorted(self.stops, t + slack, side="right") - 1, 0, len(self) - 1))
        start, end = self.stops[step : step + 2]
        return linear_weights((t - start) / (end - start)) @ history[step]
