"""Find the length of a step at which a rising slope vanishes, by the Illinois variant of regula falsi."""

from collections.abc import Callable
from typing import NamedTuple

SEARCH_STEPS = 30
FLAT = 0.1  # the search ends once the slope is this fraction of the first
KEPT_END = 0.25  # the factor on the slope at an end of the bracket that stays again


class _Probe(NamedTuple):
    length: float
    slope: float  # after a step of that length


def search_line(slope_after: Callable[[float], float], first_slope: float, longest: float) -> float:
    """The length is the last one for which `slope_after` was called, or else the `longest`."""
    short = _Probe(0.0, first_slope)
    long = _Probe(longest, slope_after(longest))
    if not short.slope < 0 < long.slope:
        return longest
    was_short = None
    for _ in range(SEARCH_STEPS):
        length = short.length - short.slope * (long.length - short.length) / (long.slope - short.slope)
        slope = slope_after(length)
        if abs(slope) <= FLAT * abs(first_slope):
            return length
        is_short = slope < 0
        # An end that stays counts less, or the search would creep up to a sharp bend of the slope.
        weight = KEPT_END if is_short == was_short else 1
        if is_short:
            short = _Probe(length, slope)
            long = long._replace(slope=weight * long.slope)
        else:
            long = _Probe(length, slope)
            short = short._replace(slope=weight * short.slope)
        was_short = is_short
    return longest  # the slope jumps, because the quadrature does, and so it is no guide
