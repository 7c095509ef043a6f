"""Tell a jump in a user's function from a smooth change, by bisection."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .arrays import Array

HALVINGS = 10  # after these, a steep but smooth change across a thousandth of the path still counts as a jump
SURVIVES = 0.6  # a halving leaves more than this of a jump, and about half of a smooth change

# From the numbers (n,) of some paths and a place s (n,) on each, to values (entry, n).
ValuesOnPaths: TypeAlias = Callable[[Array, Array], Array]
# From two sets of values (entry, n), to the size (n,) of the change between them.
Change: TypeAlias = Callable[[Array, Array], Array]


class Jumps(NamedTuple):
    """Each array has one entry for each path."""

    size: Array  # at most `least` where there is no jump
    place: Array  # from 0 to 1


def find_jumps(values_at: ValuesOnPaths, first: Array, last: Array, change: Change, least: float) -> Jumps:
    """Look for a jump of over `least` on each of some paths, which have the values `first` at s = 0 and `last` at 1.

    Each path is halved again and again towards its larger change. A jump survives that, and a smooth change does not.
    """
    first = first.copy()
    last = last.copy()
    start = np.zeros(first.shape[1])
    width = 1.0
    size = change(first, last)
    for _ in range(HALVINGS):
        paths = np.flatnonzero(size > least)
        if not len(paths):
            break
        width /= 2
        middle = values_at(paths, start[paths] + width)
        in_first_half = change(first[:, paths], middle)
        in_second_half = change(middle, last[:, paths])

        is_later = in_second_half > in_first_half
        first[:, paths[is_later]] = middle[:, is_later]
        last[:, paths[~is_later]] = middle[:, ~is_later]
        start[paths[is_later]] += width

        larger = np.maximum(in_first_half, in_second_half)
        size[paths] = np.where(larger > SURVIVES * size[paths], larger, 0)
    return Jumps(size, start + width / 2)
