"""Quadrature on pieces that the boundary of the active set crosses."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..basis.data import Points
from ..basis.space import Shapes, Space
from ..geometry.triangles import (
    NEXT,
    barycentric,
    determinants,
    split_pattern,
    to_local,
    with_edge_points,
)
from ..integration.integrator import plain_rule
from ..integration.patches import Patches
from .bounds import Bounds


class CutRule(NamedTuple):
    points: Points
    weight: Array


def cut_by_interpolant(space: Space, pieces: Array, w: Array, bounds: Bounds, order: int) -> CutRule:
    """Cut where the linear interpolant of the function `w` meets a bound; for P_k, on a k times finer grid."""
    patches = space.integrator.patches(pieces).subdivided(space.degree)
    vertices = Points(space, patches.piece, patches.frame)
    parts = _split(patches, vertices.values(w), *bounds(vertices))[0]
    rows, _ = space.integrator.patch_rows(parts, order, relief=2 * max(space.degree - 2, 0))
    return CutRule(Points(space, rows.owner, rows.local), rows.weight)


def cut_linearised(space: Space, pieces: Array, w: Array, bounds: Bounds) -> CutRule:
    """Replace every function by its L² projection onto the linears of each patch, and cut exactly.

    Where `w` is steep, the inactive band is thinner than the error of an interpolant, and points fall on the wrong
    side of it at random. Here nothing is approximate, so the dual objective stays convex and smooth.
    """
    patches = space.integrator.patches(pieces).subdivided(space.degree + 1)
    rows, patch = space.integrator.patch_rows(patches, 2 * space.degree)
    dofs, jets = space.shapes(rows.owner, rows.local, gradients=False)
    hats = barycentric(to_local(patches.frame[:, :, None, patch], rows.local))
    area = np.bincount(patch, rows.weight.sum(axis=0), minlength=len(patches.piece))
    values = np.zeros((len(dofs), 3, len(area)))
    np.add.at(values.T, patch, np.einsum("sqn,vqn->nvs", jets[:, 0], (12 * hats - 3) * rows.weight / area[patch]))
    patch_dofs = np.empty((len(dofs), len(area)), dtype=dofs.dtype)
    patch_dofs[:, patch] = dofs
    vertices = Points(space, patches.piece, patches.frame, Shapes(patch_dofs, values[:, None]))

    children, parent = _split(patches, vertices.values(w), *bounds(vertices))
    points, weights = plain_rule(2)
    local = np.einsum("dvn,vq->dqn", children.frame, barycentric(points))
    frames = patches.frame[:, :, parent]
    linear = np.einsum("svn,vqn->sqn", values[:, :, parent], barycentric(to_local(frames[:, :, None], local)))
    weight = 2 * weights[:, None] * area[parent] * np.abs(determinants(children.frame) / determinants(frames))
    return CutRule(Points(space, children.piece, local, Shapes(patch_dofs[:, parent], linear[:, None])), weight)


def _split(patches: Patches, w: Array, lower: Array, upper: Array) -> tuple[Patches, Array]:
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
