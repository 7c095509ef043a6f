"""Split cracks where they cross or meet, so that segments touch only at shared ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, first_occurrences, no_indices
from ...warning import format_point
from ..cells.straight import Cells
from ..connectivity import component_labels
from ..crack import Crack
from ..nearby import nearest_of
from ..plane import Nearest, as_complex, cross, dot, nearest_on_segments, norm, roundoff
from .segments import Segments

TOUCHES = 5e-3  # cell diameters; an end this near to a crack or the boundary lies on it, but for rounding
GRAZING = 0.05  # the sine of the angle under which a crack runs beside another, not into it
SMALL_GAP = 0.1  # of a crack's length; closing a wider gap would swallow a crack that is far smaller than a cell
LAST_BIT = 4  # gaps; an end does not join its own crack within this way along it
MOST_PAIRS = 20_000_000  # of segments that may meet; more would not fit into memory


class Meetings(NamedTuple):
    points: Array  # (2, n)
    segments: Array  # (2, n): the two that meet at each


def join_cracks(segments: Segments, cracks: Sequence[Crack], cells: Cells) -> Segments:
    """Return segments that have an end at every junction, the same to the last bit in all that meet there."""
    if len(segments) < 2:
        return segments
    pairs = _pairs_within(segments, TOUCHES * cells.diameters.max())
    joined = _joined(segments, pairs, cells, TOUCHES)
    if len(_two_with_the_same_ends(joined)):
        # Cracks that part at a grazing angle were joined along a stretch. Take them as they are drawn.
        joined = _joined(segments, pairs, cells, 1e-6 * TOUCHES)
        _refuse_overlaps(joined, cracks)
    return joined


def joined_groups(segments: Segments, crack_count: int) -> Array:
    """A label for each crack, which is the same for those that meet."""
    _, point = np.unique(as_complex(segments.ends), return_inverse=True)
    # In this graph, each crack is linked to its points.
    labels = component_labels(np.tile(segments.crack, 2), crack_count + point, crack_count + len(point))
    return labels[:crack_count]


def _joined(segments: Segments, pairs: Array, cells: Cells, reach: float) -> Segments:
    """`reach` is the gap, in cell diameters, that is closed."""
    crossings = _crossings(segments, pairs)
    touches = _touches(segments, pairs, cells, reach)
    points = np.hstack([crossings.points, touches.points])
    if not points.size:
        return segments
    meetings = Meetings(points, np.hstack([crossings.segments, touches.segments]))
    return _split_at(segments, meetings, reach * cells.diameters_at(points))


def _pairs_within(segments: Segments, distance: float) -> Array:
    """Pairs (2, n) of segments, among which are all that come within `distance` of each other."""
    lengths = norm(segments.step)
    spacing = max(float(lengths.mean()), distance)
    samples, segment = segments.midpoints_of_parts(np.ceil(lengths / spacing).astype(int))
    tree = cKDTree(samples.T)
    radius = 1.01 * (spacing + distance)

    some_samples = samples[:, :: len(segment) // 200 + 1]
    mean_neighbours = tree.query_ball_point(some_samples.T, radius, return_length=True).mean()
    if mean_neighbours * len(segment) / 2 > MOST_PAIRS:
        raise ValueError(
            f"The cracks' {len(segments):,} segments lie so densely that over {MOST_PAIRS:,} pairs of them may meet. "
            "Draw them with fewer points: a few segments to a cell are enough."
        )
    pairs = segment[tree.query_pairs(radius, output_type="ndarray")].T
    return np.unique(pairs[:, pairs[0] != pairs[1]], axis=1)


def _crossings(segments: Segments, pairs: Array) -> Meetings:
    """Where the insides of two segments cross."""
    first = segments.select(pairs[0])
    second = segments.select(pairs[1])
    offset = second.start - first.start
    area = cross(first.step, second.step)
    is_parallel = np.abs(area) <= 1e-9 * norm(first.step) * norm(second.step)
    fractions = np.array([cross(offset, second.step), cross(offset, first.step)]) / np.where(is_parallel, np.inf, area)
    crosses = ((fractions > 1e-9) & (fractions < 1 - 1e-9)).all(axis=0)
    points = first.start + fractions[0] * first.step
    return Meetings(points[:, crosses], pairs[:, crosses])


def _touches(segments: Segments, pairs: Array, cells: Cells, reach: float) -> Meetings:
    """Where an end of one segment lies on another: to round-off, or within `reach` if it is the end of a crack."""
    # Each pair gives four cases: either end of either segment, against the other segment.
    own_end = np.append(pairs.ravel(), len(segments) + pairs.ravel())
    own = own_end % len(segments)
    other = np.tile(pairs[::-1].ravel(), 2)
    point = segments.ends[:, own_end]
    other_start = segments.start[:, other]
    other_end = segments.end[:, other]

    nearest = nearest_on_segments(other_start - point, other_end - point)
    gap = norm(nearest.point)
    is_shared = (point == other_start).all(axis=0) | (point == other_end).all(axis=0)
    touches = ~is_shared & (gap <= 8 * roundoff(segments.ends))

    may_be_meant = ~is_shared & ~touches & _may_fall_short(segments, own_end, other, nearest)
    if may_be_meant.any():
        touches[may_be_meant] = gap[may_be_meant] <= reach * cells.diameters_at(point[:, may_be_meant])
    return Meetings((point + nearest.point)[:, touches], np.array([own, other])[:, touches])


def _may_fall_short(segments: Segments, own_end: Array, other: Array, nearest: Nearest) -> Array:
    """Whether each end is a crack's own, and may be meant to lie at the `nearest` point of the `other` segment."""
    crack = segments.crack
    own = own_end % len(segments)
    is_first = np.diff(crack, prepend=-1) != 0
    is_last = np.diff(crack, append=-1) != 0
    ends_a_crack = np.append(is_first, is_last)[own_end]

    step = segments.step
    lengths = norm(step)
    runs_into = np.abs(cross(step[:, own], step[:, other])) > GRAZING * lengths[own] * lengths[other]
    meets_its_end = (nearest.fraction == 0) & is_first[other] | (nearest.fraction == 1) & is_last[other]

    gap = norm(nearest.point)
    travelled = np.cumsum(lengths)
    way_between = np.abs(travelled[own] - travelled[other]) - lengths[np.maximum(own, other)]
    is_own_last_bit = (crack[own] == crack[other]) & (way_between <= LAST_BIT * gap)
    is_small_gap = gap < SMALL_GAP * np.bincount(crack, lengths)[crack[own]]
    return ends_a_crack & (runs_into | meets_its_end) & ~is_own_last_bit & is_small_gap


def _split_at(segments: Segments, meetings: Meetings, tolerance: Array) -> Segments:
    """Split the segments at their junctions. Ends within a meeting's `tolerance` move onto its junction."""
    junctions = _merge_close_points(meetings.points, tolerance)
    distance, nearest = nearest_of(meetings.points, segments.ends)
    ends = np.where(distance <= 1.01 * tolerance[nearest], junctions[:, nearest], segments.ends)

    numbers = np.arange(len(segments))
    segment = np.concatenate([numbers, numbers, *meetings.segments])
    stops = np.hstack([ends, junctions, junctions])
    along = dot(stops - segments.start[:, segment], segments.step[:, segment])
    order = np.lexsort((along, segment))
    segment = segment[order]
    stops = stops[:, order]
    is_part = (segment[1:] == segment[:-1]) & (stops[:, 1:] != stops[:, :-1]).any(axis=0)
    return Segments(stops[:, :-1], stops[:, 1:], segments.crack[segment[1:]]).select(is_part)


def _merge_close_points(points: Array, tolerance: Array) -> Array:
    """Move each point onto the first of its cluster."""
    close = cKDTree(points.T).query_pairs(2 * tolerance.max(), output_type="ndarray").T
    gaps = norm(points[:, close[0]] - points[:, close[1]])
    first, second = close[:, gaps <= 2 * tolerance[close].min(axis=0)]
    cluster = component_labels(first, second, len(tolerance))
    return points[:, first_occurrences(cluster)[cluster]]


def _two_with_the_same_ends(segments: Segments) -> Array:
    """The numbers of two such segments, or of none."""
    ends = np.sort([as_complex(segments.start), as_complex(segments.end)], axis=0)
    order = np.lexsort((ends[1].imag, ends[1].real, ends[0].imag, ends[0].real))
    repeats = np.flatnonzero((ends[:, order[1:]] == ends[:, order[:-1]]).all(axis=0))
    return order[repeats[0] : repeats[0] + 2] if len(repeats) else no_indices()


def _refuse_overlaps(segments: Segments, cracks: Sequence[Crack]) -> None:
    twins = _two_with_the_same_ends(segments)
    if len(twins):
        one, other = segments.crack[twins]
        raise ValueError(
            f"{cracks[one]} runs along {'itself' if one == other else cracks[other]} from "
            f"{format_point(segments.start[:, twins[0]])}. Cracks may cross and meet, but give each stretch once."
        )
