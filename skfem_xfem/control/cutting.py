"""Quadrature on pieces that the boundary of the active set crosses."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.triangles import (
    NEXT,
    determinants,
    split_pattern,
    with_edge_points,
)
from ..integration.patches import Patches
from ..space.data import Points
from ..space.space import Space
from .bounds import Bounds


class CutRule(NamedTuple):
    points: Points
    weight: Array


def cut_by_interpolant(space: Space, pieces: Array, w: Array, bounds: Bounds, order: int) -> CutRule:
    """Cut where the linear interpolant of the function `w` meets a bound; for P_k, on a k times finer grid."""
    patches = space.integrator.patches(pieces).subdivided(space.degree)
    vertices = Points(space, patches.piece, patches.frame)
    parts = split_at_bounds(patches, vertices.values(w), *bounds(vertices))[0]
    rows, _ = space.integrator.patch_rows(parts, order, relief=2 * max(space.degree - 2, 0))
    return CutRule(Points(space, rows.owner, rows.local), rows.weight)


def split_at_bounds(patches: Patches, w: Array, lower: Array, upper: Array) -> tuple[Patches, Array]:
    """Split along w = lower and w = upper, for values at the vertices; return the parts and their parents."""
    levels = np.array([w - lower, w - upper])
    levels = np.where(np.isfinite(levels).all(axis=1, keepdims=True), levels, 1)
    data, parent = np.concatenate([patches.frame, levels]), np.arange(len(patches.piece))
    for row in (2, 3):
        level = data[row]
        crossed = np.sign(level) * np.sign(level[NEXT]) < 0
        nodes, source = split_pattern(crossed)
        data = with_edge_points(data, level / np.where(crossed, level - level[NEXT], np.inf))[:, nodes, source]
        kept = np.abs(determinants(data[:2])) > 1e-14 * np.abs(determinants(patches.frame))[parent[source]]
        data, parent = data[:, :, kept], parent[source][kept]
    return Patches(patches.piece[parent], data[:2]), parent
