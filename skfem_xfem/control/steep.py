"""Pieces on which w = -p/α is steep, as it is for a small α.

There the inactive band is thinner than the error of an interpolant, so that points fall on the wrong side of it at
random and Newton stalls. Replacing every function by its L² projection onto linears, on patches small enough for w,
makes the cut exact and keeps the dual objective convex and smooth.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted
from ..geometry.triangles import barycentric, determinants, to_global, to_local
from ..integration.integrator import plain_rule
from ..integration.patches import Patches
from ..space.data import Points
from ..space.shapes import Shapes
from ..space.space import Space
from .bounds import Bounds
from .cutting import CutRule, split_at_bounds

# Both in units of the control's root mean square.
STEEP = 2.0  # how far w may vary across a piece that is not steep
BEND = 0.02  # how far w may depart from a linear function on a patch
ROUGH_DEPTH, MAX_DEPTH = 1, 6

SAMPLES = np.array([[0, 3, 0, 1, 2, 2, 1, 0, 0, 1], [0, 0, 3, 0, 0, 1, 2, 2, 1, 1]])[:, :, None] / 3


class Steep(NamedTuple):
    pieces: Array = np.empty(0, dtype=int)
    depths: Array = np.empty(0, dtype=int)  # how often each needs quartering
    limit: int = ROUGH_DEPTH  # far from the solution, deeper patches are not worth their time

    @property
    def is_rough(self) -> bool:
        return bool((self.depths > self.limit).any())


def find_steep(space: Space, mixed: Array, before: Steep, w: Array, bounds: Bounds, size: float) -> Steep:
    """A piece stays steep, and keeps its depth, until clearly it need not, so that nothing flickers."""
    pieces = np.union1d(mixed, before.pieces)
    spread, bend, gap, band = _survey(space, Patches.whole(pieces), w, bounds)
    old, position = find_sorted(before.pieces, pieces)
    limit = np.full(len(pieces), STEEP * size)
    limit[old] /= 4
    # Where u all but jumps, only the place of the jump matters.
    tolerance = BEND * np.maximum(size, np.where(spread > band, spread / 4, 0))
    depths = np.sum(bend > tolerance * 4.0 ** np.arange(MAX_DEPTH)[:, None], axis=0)
    depths[old] = np.clip(before.depths[position], depths[old], depths[old] + 1)
    steep = (spread > limit) & (gap < 2 * spread)
    if space.cut.cells.tiles_per_cell > 1:  # they share their rows
        steep = np.isin(space.cut.cell[pieces], space.cut.cell[pieces[steep]])
    return Steep(pieces[steep], depths[steep], before.limit)


def _survey(space: Space, patches: Patches, w: Array, bounds: Bounds) -> tuple[Array, Array, Array, Array]:
    """The range of w on each patch, its departure from linear, its distance from the band, and the band's width."""
    points = Points(space, patches.piece, to_global(patches.frame, SAMPLES))
    values, (lower, upper) = points.values(w), bounds(points)
    bend = np.abs(values - barycentric(SAMPLES[:, :, 0]).T @ values[:3]).max(axis=0)
    gap = np.maximum((lower - values).min(axis=0), (values - upper).min(axis=0))
    return np.ptp(values, axis=0), bend, gap, (upper - lower).max(axis=0)


def cut_linearised(space: Space, steep: Steep, w: Array, bounds: Bounds) -> CutRule:
    def is_unresolved(patches: Patches) -> Array:
        depth = steep.depths[np.searchsorted(steep.pieces, patches.piece)]
        marked = np.abs(determinants(patches.frame)) > 2 * 0.25**depth
        # On a patch that is active throughout, the depth makes no difference.
        _, bend, gap, _ = _survey(space, patches.select(marked), w, bounds)
        marked[marked] = gap < bend
        return marked

    patches = space.integrator.patches(steep.pieces).refined(is_unresolved, steep.limit)
    rows, patch = space.integrator.patch_rows(patches, 2 * space.degree, relief=2 * (space.degree > 2))
    dofs, jets = space.shapes(rows.owner, rows.local, gradients=False)
    hats = barycentric(to_local(patches.frame[:, :, None, patch], rows.local))
    # In the reference triangle, where the dual functions of the hats are known.
    weight = rows.weight / space.cut.triangles.area_elements(rows.owner, rows.local)
    weight /= np.bincount(patch, weight.sum(axis=0), minlength=len(patches.piece))[patch]
    values = np.zeros((len(dofs), 3, len(patches.piece)))
    np.add.at(values.T, patch, np.einsum("sqn,vqn->nvs", jets[:, 0], (12 * hats - 3) * weight))
    patch_dofs = np.empty((len(dofs), len(patches.piece)), dtype=dofs.dtype)
    patch_dofs[:, patch] = dofs
    vertices = Points(space, patches.piece, patches.frame, Shapes(patch_dofs, values[:, None]))

    children, parent = split_at_bounds(patches, vertices.values(w), *bounds(vertices))
    points, weights = plain_rule(2)
    local = np.einsum("dvn,vq->dqn", children.frame, barycentric(points))
    frames = patches.frame[:, :, parent]
    linear = np.einsum("svn,vqn->sqn", values[:, :, parent], barycentric(to_local(frames[:, :, None], local)))
    weight = 2 * weights[:, None] * np.abs(determinants(children.frame))
    weight = weight * space.cut.triangles.area_elements(children.piece, local)
    return CutRule(Points(space, children.piece, local, Shapes(patch_dofs[:, parent], linear[:, None])), weight)
