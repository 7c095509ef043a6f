"""Split patches along the lines on which w meets a kink of the control's law."""

from math import ceil, log

import numpy as np

from ...arrays import Array
from ...geometry.triangles import NEXT, determinants, split_pattern, with_edge_points
from ...integration.patches import Patches
from ...space.points import Points
from ...space.space import Space
from ..law import Bounds, ControlLaw
from .base import Rule

# A straight cut misses a curved kink by h², which leaves an error of h⁴. That is too much only for a higher order.
ORDER_OF_STRAIGHT_CUTS = 4
COARSE_PIECES = 200  # up to which a mesh's own error hides that of the cuts
MOST_QUARTERINGS = 3  # after which the cuts' error is that of round-off
NEAR_KINK = 0.25  # of a level's spread over a patch; a kink that is this near its vertices may bulge into it


def rule_along_kinks(space: Space, pieces: Array, w: Array, bounds: Bounds, threshold: float, order: int) -> Rule:
    """Split where the linear interpolant of w meets a kink. For P_k, it is that of a k times finer grid, or finer."""

    def at_vertices(patches: Patches) -> tuple[Array, ControlLaw]:
        vertices = Points(space, patches.piece, patches.frame)
        return vertices.values(w), bounds(vertices, threshold)

    def are_near_kinks(patches: Patches) -> Array:
        levels = _levels(*at_vertices(patches))
        margin = NEAR_KINK * np.ptp(levels, axis=1)
        return np.asarray(((levels.min(axis=1) < margin) & (levels.max(axis=1) > -margin)).any(axis=0))

    patches = space.integrator.patches(pieces).subdivided(space.degree).refined(are_near_kinks, _quarterings(space))
    parts, _ = split_at_kinks(patches, *at_vertices(patches))
    rows, _ = space.integrator.patch_rows(parts, order, relief=2 * max(space.degree - 2, 0))
    return Rule(Points(space, rows.owner, rows.local), rows.weight)


def _quarterings(space: Space) -> int:
    """Once more for each quartering of the mesh, so that the patches along a kink grow in number like the cells."""
    if space.degree + 1 <= ORDER_OF_STRAIGHT_CUTS:
        return 0
    return int(np.clip(ceil(log(space.cut.piece_count / COARSE_PIECES, 4)), 0, MOST_QUARTERINGS))


def _levels(w: Array, law: ControlLaw) -> Array:
    """How far w is above each kink: shape (kink, vertex, patch). For a missing bound, it is 1."""
    levels = np.array([w - kink for kink in law.kinks])
    return np.where(np.isfinite(levels).all(axis=1, keepdims=True), levels, 1)


def split_at_kinks(patches: Patches, w: Array, law: ControlLaw) -> tuple[Patches, Array]:
    """For w and the law at the patches' vertices. Return the parts, and the patch of each."""
    levels = _levels(w, law)
    is_crossed = ((levels.min(axis=1) < 0) & (levels.max(axis=1) > 0)).any(axis=0)

    parent = np.flatnonzero(is_crossed)
    frames = patches.frame[:, :, parent]
    levels = levels[:, :, parent]
    while len(levels):
        frames, levels, source = _split_at_last_level(frames, levels)
        parent = parent[source]
        has_area = np.abs(determinants(frames)) > 1e-14 * patches.select(parent).shares
        frames = frames[:, :, has_area]
        levels = levels[:, :, has_area]
        parent = parent[has_area]

    whole = np.flatnonzero(~is_crossed)
    return Patches.join(patches.select(whole), Patches(patches.piece[parent], frames)), np.append(whole, parent)


def _split_at_last_level(frames: Array, levels: Array) -> tuple[Array, Array, Array]:
    """Split triangles along the zero line of the last level. Return the parts, their other levels and their sources."""
    level = levels[-1]
    is_crossed = np.sign(level) * np.sign(level[NEXT]) < 0
    fractions = level / np.where(is_crossed, level - level[NEXT], np.inf)
    nodes, source = split_pattern(is_crossed)
    parts = with_edge_points(frames, fractions)[:, nodes, source]
    return parts, with_edge_points(levels[:-1], fractions)[:, nodes, source], source
