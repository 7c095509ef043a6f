"""Rules for triangles and segments that touch or nearly touch a singular point at the origin.

All of them are exact for polynomials up to the order asked for. Weights are fractions of the whole.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, owners_and_ranks
from ..geometry.plane import cross, nearest_on_segments, norm
from ..geometry.triangles import NEXT, REFERENCE, diameters, nearest_on_edges, to_global
from .rows import Rows

TOUCHING = 1e-12  # of the size of the triangle or segment
TINY_EXPONENT, CORE = 0.24, 1e-7


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss points and weights on (0, 1), as columns."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points[:, None] + 1) / 2, weights[:, None] / 2


class Grading(NamedTuple):
    """How a radial rule crowds towards the origin: by r = s^power and, for tiny exponents, by a core."""

    power: int
    core: tuple[float, float] | None = None  # one point for r < CORE integrates r^(a-1) exactly for these two a


def grading_for(exponents: Sequence[complex]) -> Grading:
    """The substitution that turns products of r^exponent and their gradients into polynomials in s, or nearly so."""
    real = np.unique(np.real(exponents))
    if real[0] < TINY_EXPONENT:
        # The core's point must not sink to where coordinates cannot tell it from the origin.
        fits_second = len(real) > 1 and real[0] > 0.05 and real[1] < 2 * TINY_EXPONENT
        return Grading(4, (2 * real[0], 2 * real[1] if fits_second else real[0] + 1))
    for power in (2, 3, 4):
        if np.abs(power * np.array(exponents) - np.rint(power * np.real(exponents))).max() < 1e-9:
            return Grading(power)
    return Grading(4 if real[0] > 0.5 else 5)


@cache
def _radial_rule(grading: Grading, order: int) -> tuple[Array, Array]:
    power, core = grading
    count = max(28 if core else 3 * power + 1, (power * (order + 2) + 1) // 2)
    s, weights = gauss(count)
    if core is None:
        return s**power, power * s ** (power - 1) * weights
    (a, b), first = core, CORE ** (1 / power)
    s, weights = first + (1 - first) * s, (1 - first) * weights
    point = CORE * (a / b) ** (1 / (b - a))
    return np.vstack([point, s**power]), np.vstack([CORE**a / a * point ** (1 - a), power * s ** (power - 1) * weights])


def _by_grading(gradings: Sequence[Grading], focus: Array) -> dict[Grading, Array]:
    """Masks over `focus`, which holds indices into `gradings`."""
    alike: dict[Grading, list[int]] = {}
    for number in np.unique(focus).tolist():
        alike.setdefault(gradings[number], []).append(number)
    return {grading: np.isin(focus, numbers) for grading, numbers in alike.items()}


def _layers(length: Array, gap: Array) -> tuple[Array, Array, Array]:
    """Split (0, length) into intervals no longer than twice their distance from a point `gap` away from 0."""
    growth = np.log1p(2 * length / gap)
    counts = np.where(length > TOUCHING, np.maximum(np.ceil(growth / np.log(3) - 1e-3), 1), 0).astype(int)
    owner, rank = owners_and_ranks(counts)
    low, high = gap[owner] / 2 * np.expm1(growth[owner] * np.array([rank, rank + 1]) / counts[owner])
    return owner, low, high


def _intervals(start: Array, end: Array) -> tuple[Array, Array, Array]:
    """Split segments into intervals of (0, 1) that grow away from the point nearest to the origin."""
    foot, nearest = nearest_on_segments(start, end)
    gap = np.maximum(norm(nearest) / norm(end - start), TOUCHING)
    foot = np.where(np.minimum(foot, 1 - foot) < 0.2 * np.minimum(gap, 1), np.rint(foot), foot)
    owner, low, high = _layers(np.concatenate([foot, 1 - foot]), np.tile(gap, 2))
    sign, owner = np.where(owner < len(foot), -1, 1), owner % max(len(foot), 1)
    return owner, foot[owner] + sign * low, foot[owner] + sign * high


def segment_rules(start: Array, end: Array, gradings: Sequence[Grading], focus: Array, order: int) -> list[Rows]:
    """Rules in the fraction of the way from `start` to `end`."""
    length = norm(end - start)
    from_end = norm(end) <= TOUCHING * length
    touching = from_end | (norm(start) <= TOUCHING * length)
    apart = np.flatnonzero(~touching)
    owner, low, high = _intervals(start[:, apart], end[:, apart])
    s, weights = gauss(max(7, order // 2 + 3))
    groups = [Rows(apart[owner], (low + s * (high - low))[None], weights * np.abs(high - low))]
    for grading, has_it in _by_grading(gradings, focus[touching]).items():
        owner = np.flatnonzero(touching)[has_it]
        s, weights = _radial_rule(grading, order)
        groups.append(Rows(owner, np.where(from_end[owner], 1 - s, s)[None], np.tile(weights, len(owner))))
    return groups


def triangle_rules(triangles: Array, gradings: Sequence[Grading], focus: Array, order: int) -> list[Rows]:
    """Duffy rules on a fan about each triangle's point nearest to the origin, graded along and across its rays."""
    apex, gap = nearest_on_edges(triangles)
    shares = cross(REFERENCE[:, :, None] - apex[:, None], REFERENCE[:, NEXT, None] - apex[:, None])
    edge, owner = np.nonzero(shares > 1e-15)
    blade, low, high = _intervals(triangles[:, edge, owner], triangles[:, NEXT[edge], owner])
    edge, owner = edge[blade], owner[blade]
    share = shares[edge, owner] * np.abs(high - low)
    first, second = ((1 - t) * REFERENCE[:, edge] + t * REFERENCE[:, NEXT[edge]] for t in (low, high))
    blades = np.stack([apex[:, owner], first, second], axis=1)
    across, across_weights = gauss(max(6, order // 2 + 3))

    def collapse(which: Array, s: Array, weights: Array) -> Rows:
        tip, first, second = (blades[:, None, None, k, which] for k in range(3))
        local = tip + s[:, None] * (first - tip + across * (second - first))
        weight = 2 * (s * weights)[:, None] * across_weights * share[which]
        count = len(s) * len(across)
        return Rows(owner[which], local.reshape(2, count, -1), weight.reshape(count, -1))

    touching = (gap <= TOUCHING * diameters(triangles))[owner]
    apart = np.flatnonzero(~touching)
    rays = to_global(triangles[:, :, owner[apart]], blades[:, :, apart])
    length = norm(rays[:, 1:] - rays[:, :1]).max(axis=0)
    layer, low, high = _layers(np.ones(len(apart)), gap[owner[apart]] / np.maximum(length, 1e-3 * gap[owner[apart]]))
    groups = [collapse(apart[layer], low + across * (high - low), across_weights * (high - low))]
    for grading, has_it in _by_grading(gradings, focus[owner[touching]]).items():
        groups.append(collapse(np.flatnonzero(touching)[has_it], *_radial_rule(grading, order)))
    return groups
