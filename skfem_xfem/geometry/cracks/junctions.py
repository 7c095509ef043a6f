"""Split cracks where they cross or meet, so that segments touch only at shared ends."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, owners_and_ranks
from ...warning import format_point
from ..connectivity import components
from ..crack import Crack
from ..triangles import cross, dot, nearest_on_segments, norm, roundoff
from .segments import Segments

# In cell diameters. An end this near to a crack or the boundary lies on it, but for rounding.
TOUCHES = 5e-3
GRAZING = 0.05  # the sine of the angle under which a crack runs beside another, not into it

MOST_PAIRS = 20_000_000
Lengths = Callable[[Array], Array]  # at points (2, n)


def join_cracks(segments: Segments, cracks: Sequence[Crack], cell_sizes: Lengths, largest_cell: float) -> Segments:
    if len(segments.crack) < 2:
        return segments
    pairs = _pairs_within(segments, TOUCHES * largest_cell)
    # Cracks that part at a grazing angle would be joined along a stretch. Those are taken as they are drawn.
    for forgiven in (TOUCHES, 1e-6 * TOUCHES):
        joined = _joined(segments, pairs, partial(_scaled, cell_sizes, forgiven))
        repeated = _repeated(joined)
        if not len(repeated):
            return joined
    one, other = joined.crack[repeated]
    raise ValueError(
        f"{cracks[one]} runs along {'itself' if one == other else cracks[other]} from "
        f"{format_point(joined.start[:, repeated[0]])}. Cracks may cross and meet, but give each stretch once."
    )


def _scaled(lengths: Lengths, factor: float, x: Array) -> Array:
    return factor * lengths(x)


def _joined(segments: Segments, pairs: Array, tolerance_at: Lengths) -> Segments:
    meetings = _crossings(segments, *pairs), _touches(segments, pairs.ravel(), pairs[::-1].ravel(), tolerance_at)
    points, owners = (np.hstack(parts) for parts in zip(*meetings, strict=True))
    return _split_at(segments, points, owners, tolerance_at(points)) if points.size else segments


def joined_groups(segments: Segments, count: int) -> Array:
    """A label for each of `count` cracks, the same for those that meet."""
    place = np.unique(_as_complex(np.hstack([segments.start, segments.end])), return_inverse=True)[1]
    return components(np.tile(segments.crack, 2), count + place, count + len(place))[:count]


def _pairs_within(segments: Segments, distance: float) -> Array:
    """Pairs (2, n) of segments, among which are all that come within `distance` of each other."""
    step = segments.end - segments.start
    spacing = max(float(norm(step).mean()), distance)
    counts = np.ceil(norm(step) / spacing).astype(int)
    owner, rank = owners_and_ranks(counts)
    samples = segments.start[:, owner] + step[:, owner] * (rank + 0.5) / counts[owner]
    tree, radius = cKDTree(samples.T), 1.01 * (spacing + distance)
    some = samples[:, :: len(owner) // 200 + 1]
    if tree.query_ball_point(some.T, radius, return_length=True).mean() * len(owner) / 2 > MOST_PAIRS:
        raise ValueError(
            f"The cracks' {len(counts):,} segments lie so densely that over {MOST_PAIRS:,} pairs of them may meet. "
            "Draw them with fewer points: a few segments to a cell are enough."
        )
    pairs = owner[tree.query_pairs(radius, output_type="ndarray")].T
    return np.unique(pairs[:, pairs[0] != pairs[1]], axis=1)


def _crossings(segments: Segments, first: Array, second: Array) -> tuple[Array, Array]:
    """The points at which the insides of two segments cross, and those segments."""
    step = segments.end - segments.start
    a, b, offset = step[:, first], step[:, second], segments.start[:, second] - segments.start[:, first]
    sine = cross(a, b)
    sine = np.where(np.abs(sine) > 1e-9 * norm(a) * norm(b), sine, np.inf)
    along = np.array([cross(offset, b), cross(offset, a)]) / sine
    crosses = ((along > 1e-9) & (along < 1 - 1e-9)).all(axis=0)
    return (segments.start[:, first] + along[0] * a)[:, crosses], np.array([first, second])[:, crosses]


def _touches(segments: Segments, own: Array, other: Array, tolerance_at: Lengths) -> tuple[Array, Array]:
    """The points of `other` segments on which an end of the `own` ones lies, and those segments."""
    start, end, crack = segments
    step = end - start
    is_first, is_last = np.diff(crack, prepend=-1) != 0, np.diff(crack, append=-1) != 0
    point, is_free = np.hstack([start[:, own], end[:, own]]), np.append(is_first[own], is_last[own])
    own, other = np.tile(own, 2), np.tile(other, 2)
    fraction, offset = nearest_on_segments(start[:, other] - point, end[:, other] - point)
    gap = norm(offset)
    is_shared = (point == start[:, other]).all(axis=0) | (point == end[:, other]).all(axis=0)
    touches = ~is_shared & (gap <= 8 * roundoff(start, end))

    # The end of a crack may be a little off. It does not join its own last bit, or a crack that it only runs beside.
    travelled = np.cumsum(norm(step))
    way_round = np.abs(travelled[own] - travelled[other]) - norm(step[:, np.maximum(own, other)])
    is_across = np.abs(cross(step[:, own], step[:, other])) > GRAZING * norm(step[:, own]) * norm(step[:, other])
    at_free_end = (fraction == 0) & is_first[other] | (fraction == 1) & is_last[other]
    is_own_last_bit = (crack[own] == crack[other]) & (way_round <= 4 * gap)
    is_small_part = gap < 0.1 * np.bincount(crack, norm(step))[crack[own]]
    maybe = is_free & ~is_shared & ~touches & (is_across | at_free_end) & ~is_own_last_bit & is_small_part
    if maybe.any():
        touches[maybe] = gap[maybe] <= tolerance_at(point[:, maybe])
    return (point + offset)[:, touches], np.array([own, other])[:, touches]


def _split_at(segments: Segments, points: Array, pairs: Array, tolerance: Array) -> Segments:
    """Points within their `tolerance` of each other become one junction, and take the ends of segments with them."""
    close = cKDTree(points.T).query_pairs(2 * tolerance.max(), output_type="ndarray").T
    close = close[:, norm(points[:, close[0]] - points[:, close[1]]) <= 2 * tolerance[close].min(axis=0)]
    cluster = components(close[0], close[1], len(tolerance))
    junctions = points[:, np.unique(cluster, return_index=True)[1]][:, cluster]

    count, ends = len(segments.crack), np.hstack([segments.start, segments.end])
    distance, nearest = cKDTree(points.T).query(ends.T)
    ends = np.where(distance <= 1.01 * tolerance[nearest], junctions[:, nearest], ends)

    owner, stops = np.concatenate([np.arange(count), np.arange(count), *pairs]), np.hstack([ends, junctions, junctions])
    order = np.lexsort((dot(stops - segments.start[:, owner], (segments.end - segments.start)[:, owner]), owner))
    owner, stops = owner[order], stops[:, order]
    is_part = (owner[1:] == owner[:-1]) & (stops[:, 1:] != stops[:, :-1]).any(axis=0)
    return Segments(stops[:, :-1], stops[:, 1:], segments.crack[owner[1:]]).select(is_part)


def _repeated(segments: Segments) -> Array:
    """Two segments with the same ends, or none."""
    ends = np.sort([_as_complex(segments.start), _as_complex(segments.end)], axis=0)
    order = np.lexsort((ends[1].imag, ends[1].real, ends[0].imag, ends[0].real))
    twins = np.flatnonzero((ends[:, order[1:]] == ends[:, order[:-1]]).all(axis=0))
    return order[twins[0] : twins[0] + 2] if len(twins) else twins


def _as_complex(points: Array) -> Array:
    return points[0] + 1j * points[1]
