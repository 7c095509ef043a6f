"""Quadrature on pieces that the kinks of the control's law cross."""

import numpy as np

from ...arrays import Array
from ...geometry.triangles import NEXT, determinants, split_pattern, with_edge_points
from ...integration.patches import Patches
from ...space.points import Points
from ...space.space import Space
from ..law import Bounds, Law
from .base import Rule


def cut_by_interpolant(space: Space, pieces: Array, w: Array, bounds: Bounds, threshold: float, order: int) -> Rule:
    """Cut where the linear interpolant of the function `w` meets a kink; for P_k, on a k times finer grid."""
    patches = space.integrator.patches(pieces).subdivided(space.degree)
    vertices = Points(space, patches.piece, patches.frame)
    parts = split_at_kinks(patches, vertices.values(w), bounds(vertices, threshold))[0]
    rows, _ = space.integrator.patch_rows(parts, order, relief=2 * max(space.degree - 2, 0))
    return Rule(Points(space, rows.owner, rows.local), rows.weight)


def split_at_kinks(patches: Patches, w: Array, law: Law) -> tuple[Patches, Array]:
    """For w and the law at the vertices; return the parts and their parents."""
    levels = np.array([w - kink for kink in law.kinks])
    levels = np.where(np.isfinite(levels).all(axis=1, keepdims=True), levels, 1)
    is_crossed = ((levels.min(axis=1) < 0) & (levels.max(axis=1) > 0)).any(axis=0)
    parent = np.flatnonzero(is_crossed)
    data, areas = (
        np.concatenate([patches.frame[:, :, parent], levels[:, :, parent]]),
        np.abs(determinants(patches.frame)),
    )
    for _ in levels:
        level, data = data[-1], data[:-1]
        crossed = np.sign(level) * np.sign(level[NEXT]) < 0
        nodes, source = split_pattern(crossed)
        data = with_edge_points(data, level / np.where(crossed, level - level[NEXT], np.inf))[:, nodes, source]
        kept = np.abs(determinants(data[:2])) > 1e-14 * areas[parent[source]]
        data, parent = data[:, :, kept], parent[source][kept]
    whole = np.flatnonzero(~is_crossed)
    return Patches.join(patches.select(whole), Patches(patches.piece[parent], data)), np.append(whole, parent)
