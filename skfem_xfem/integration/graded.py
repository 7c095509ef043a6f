"""Rules for triangles and segments that touch or nearly touch a singular point at the origin.

A triangle gets Duffy's rule (Duffy, 1982), with the substitution r = s^m of Mousavi and Sukumar (2010).
All rules are exact for polynomials up to the order asked for. Weights are fractions of the whole.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, owners_and_ranks
from ..geometry.plane import cross, nearest_on_segments, norm
from ..geometry.triangles import NEXT, REFERENCE, diameters, nearest_on_edges, on_reference_edges, to_global
from .plain import gauss
from .rows import Rows

TOUCHING = 1e-12  # of the size of the triangle or segment
TINY_EXPONENT = 0.24  # below it, much of the energy lies nearer to the point than coordinates can tell
CORE = 1e-7  # of the triangle's size; for such an exponent, one point stands for all that lies within this
CORE_POINTS = 28  # on the rest of such a ray, which spans seven decades
NEAR_END = 0.2  # of the gap; a foot point that is nearer to a segment's end moves there, to save an interval


class Grading(NamedTuple):
    """How a radial rule crowds towards the origin: by r = s^power and, for tiny exponents, by a core."""

    power: int
    core: tuple[float, float] | None = None  # the core's point integrates r^(a-1) exactly for these two a


class _Intervals(NamedTuple):
    owner: Array
    low: Array
    high: Array


def grading_for(exponents: Sequence[complex]) -> Grading:
    """The substitution that turns products of r^exponent and their gradients into polynomials in s, or nearly so."""
    real = np.unique(np.real(exponents))
    if real[0] < TINY_EXPONENT:
        # The core's point must not sink to where coordinates cannot tell it from the origin.
        fits_second = len(real) > 1 and real[0] > 0.05 and real[1] < 2 * TINY_EXPONENT
        return Grading(4, (2 * real[0], 2 * real[1] if fits_second else real[0] + 1))
    for power in (2, 3, 4):
        in_s = power * np.array(exponents)
        if np.abs(in_s - np.rint(in_s.real)).max() < 1e-9:
            return Grading(power)
    return Grading(4 if real[0] > 0.5 else 5)


def segment_rules(start: Array, end: Array, gradings: Sequence[Grading], focus: Array, order: int) -> list[Rows]:
    """Rules in the fraction of the way from `start` to `end`. `focus` picks each segment's grading."""
    length = norm(end - start)
    ends_at_origin = norm(end) <= TOUCHING * length
    is_touching = ends_at_origin | (norm(start) <= TOUCHING * length)

    apart = np.flatnonzero(~is_touching)
    owner, low, high = _intervals(start[:, apart], end[:, apart])
    s, weights = gauss(max(7, order // 2 + 3))
    groups = [Rows(apart[owner], (low + s * (high - low))[None], weights * np.abs(high - low))]

    for grading, segments in _by_grading(gradings, focus, np.flatnonzero(is_touching)):
        s, weights = _radial_rule(grading, order)
        fractions = np.where(ends_at_origin[segments], 1 - s, s)
        groups.append(Rows(segments, fractions[None], np.tile(weights, len(segments))))
    return groups


def triangle_rules(triangles: Array, gradings: Sequence[Grading], focus: Array, order: int) -> list[Rows]:
    """Duffy rules on a fan about each triangle's point nearest to the origin, graded along and across its rays."""
    apex, gap = nearest_on_edges(triangles)
    fan = _fan_about(apex, triangles)
    is_touching = (gap <= TOUCHING * diameters(triangles))[fan.owner]
    across = gauss(max(6, order // 2 + 3))

    # Off the origin, the rays are parted into layers that grow with the distance.
    apart = np.flatnonzero(~is_touching)
    blades = to_global(triangles[:, :, fan.owner[apart]], fan.vertices[:, :, apart])
    ray_length = norm(blades[:, 1:] - blades[:, :1]).max(axis=0)
    blade_gap = gap[fan.owner[apart]]
    blade, low, high = _layers(np.ones(len(apart)), blade_gap / np.maximum(ray_length, 1e-3 * blade_gap))
    s, weights = across
    groups = [fan.duffy_rule(apart[blade], (low + s * (high - low), weights * (high - low)), across)]

    for grading, touching in _by_grading(gradings, focus[fan.owner], np.flatnonzero(is_touching)):
        groups.append(fan.duffy_rule(touching, _radial_rule(grading, order), across))
    return groups


class _Fan(NamedTuple):
    """Thin triangles, or *blades*, that share an apex and together fill their owner."""

    owner: Array  # (blade,)
    vertices: Array  # (2, vertex, blade), in the owner's reference coordinates; the apex is the first
    share: Array  # of the owner's area

    def duffy_rule(self, blades: Array, along: tuple[Array, Array], across: tuple[Array, Array]) -> Rows:
        """From the points and weights (point, blade or 1) `along` the rays and `across` them."""
        s, along_weights = along
        t, across_weights = across
        apex, first, second = (self.vertices[:, None, None, vertex, blades] for vertex in range(3))
        local = apex + s[:, None] * (first - apex + t * (second - first))  # (2, along, across, blade)
        weight = 2 * (s * along_weights)[:, None] * across_weights * self.share[blades]
        count = len(s) * len(t)
        return Rows(self.owner[blades], local.reshape(2, count, -1), weight.reshape(count, -1))


def _fan_about(apex: Array, triangles: Array) -> _Fan:
    """The blades are narrowest where an edge passes nearest to the origin."""
    shares = cross(REFERENCE[:, :, None] - apex[:, None], REFERENCE[:, NEXT, None] - apex[:, None])  # (edge, triangle)
    edge, owner = np.nonzero(shares > 1e-15)
    interval, low, high = _intervals(triangles[:, edge, owner], triangles[:, NEXT[edge], owner])
    edge = edge[interval]
    owner = owner[interval]
    vertices = np.stack([apex[:, owner], on_reference_edges(edge, low), on_reference_edges(edge, high)], axis=1)
    return _Fan(owner, vertices, shares[edge, owner] * np.abs(high - low))


@cache
def _radial_rule(grading: Grading, order: int) -> tuple[Array, Array]:
    """Points and weights on (0, 1), as columns."""
    power, core = grading
    for_singularity = CORE_POINTS if core else 3 * power + 1
    for_polynomials = (power * (order + 2) + 1) // 2
    s, weights = gauss(max(for_singularity, for_polynomials))
    if core is None:
        return s**power, power * s ** (power - 1) * weights

    start = CORE ** (1 / power)
    s = start + (1 - start) * s
    weights = (1 - start) * weights
    a, b = core
    core_point = CORE * (a / b) ** (1 / (b - a))
    core_weight = CORE**a / a * core_point ** (1 - a)
    return np.vstack([core_point, s**power]), np.vstack([core_weight, power * s ** (power - 1) * weights])


def _by_grading(gradings: Sequence[Grading], focus: Array, chosen: Array) -> list[tuple[Grading, Array]]:
    """Group the `chosen` items by the grading of their focus."""
    foci_by_grading: dict[Grading, list[int]] = {}
    for number in np.unique(focus[chosen]).tolist():
        foci_by_grading.setdefault(gradings[number], []).append(number)
    return [(grading, chosen[np.isin(focus[chosen], foci)]) for grading, foci in foci_by_grading.items()]


def _intervals(start: Array, end: Array) -> _Intervals:
    """Split segments into intervals of (0, 1) that grow away from the point nearest to the origin."""
    foot, nearest = nearest_on_segments(start, end)
    gap = np.maximum(norm(nearest) / norm(end - start), TOUCHING)
    is_near_end = np.minimum(foot, 1 - foot) < NEAR_END * np.minimum(gap, 1)
    foot = np.where(is_near_end, np.rint(foot), foot)

    # First all the parts before the foot, and then those after it.
    part, low, high = _layers(np.concatenate([foot, 1 - foot]), np.tile(gap, 2))
    sign = np.where(part < len(foot), -1, 1)
    owner = part % max(len(foot), 1)
    return _Intervals(owner, foot[owner] + sign * low, foot[owner] + sign * high)


def _layers(length: Array, gap: Array) -> _Intervals:
    """Split (0, length) into intervals no longer than twice their distance from a point `gap` away from 0."""
    growth = np.log1p(2 * length / gap)
    counts = np.maximum(np.ceil(growth / np.log(3) - 1e-3), 1)
    counts = np.where(length > TOUCHING, counts, 0).astype(int)
    owner, rank = owners_and_ranks(counts)
    low, high = gap[owner] / 2 * np.expm1(growth[owner] * np.array([rank, rank + 1]) / counts[owner])
    return _Intervals(owner, low, high)
