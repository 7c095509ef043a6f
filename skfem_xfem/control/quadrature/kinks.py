"""Split patches along the lines on which w meets a kink of the control's law."""

import numpy as np

from ...arrays import Array
from ...geometry.triangles import NEXT, determinants, split_pattern, with_edge_points
from ...integration.patches import Patches
from ...space.points import Points
from ...space.space import Space
from ..law import Bounds, ControlLaw
from .base import Rule


def rule_along_kinks(space: Space, pieces: Array, w: Array, bounds: Bounds, threshold: float, order: int) -> Rule:
    """Split where the linear interpolant of w meets a kink. For P_k, it is that of a k times finer grid."""
    patches = space.integrator.patches(pieces).subdivided(space.degree)
    vertices = Points(space, patches.piece, patches.frame)
    parts, _ = split_at_kinks(patches, vertices.values(w), bounds(vertices, threshold))
    rows, _ = space.integrator.patch_rows(parts, order, relief=2 * max(space.degree - 2, 0))
    return Rule(Points(space, rows.owner, rows.local), rows.weight)


def split_at_kinks(patches: Patches, w: Array, law: ControlLaw) -> tuple[Patches, Array]:
    """For w and the law at the patches' vertices. Return the parts, and the patch of each."""
    levels = np.array([w - kink for kink in law.kinks])  # (kink, vertex, patch)
    levels = np.where(np.isfinite(levels).all(axis=1, keepdims=True), levels, 1)  # a missing bound has no kink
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
