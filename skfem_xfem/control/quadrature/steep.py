"""Pieces on which w = −p/α is steep, as it is for a small α.

There the control's inactive band is thinner than the error of an interpolant, so points would fall on the wrong side
at random, and Newton would stall. Instead, every function is replaced by its L² projection onto linear functions, on
patches that are small enough for w. That makes the split exact, and keeps the dual objective convex and smooth.
Patches are only ever added, so that the rule does not flicker between iterates.
"""

from dataclasses import dataclass, replace

import numpy as np
from skfem import ElementTriP2

from ...arrays import TINY, Array, take_last
from ...geometry.triangles import barycentric, to_global, to_local
from ...integration.patches import Patches
from ...integration.plain import plain_rule
from ...integration.rows import Rows
from ...space.points import Points
from ...space.shapes import Shapes
from ...space.space import Space
from ..law import Bounds
from .base import Rule
from .kinks import split_at_kinks

# The limit on the number of patches is the larger of these two.
MOST_PATCHES = 60_000
PATCHES_PER_PIECE = 16
PROBES = ElementTriP2.doflocs.T[:, :, None]  # at which a function is compared with its projection


@dataclass(frozen=True)
class SteepPatches:
    """The arrays have the patch last, and the slots of the fullest piece."""

    space: Space
    pieces: Array
    patches: Patches
    dofs: Array  # (slot, patch)
    projections: Array  # (slot, vertex, patch): the functions' linear projections
    departures: Array  # (slot, probe, patch): what the functions have beyond those
    areas: Array
    is_exhausted: bool = False

    @classmethod
    def on(cls, space: Space, patches: Patches) -> "SteepPatches":
        rows, patch = space.integrator.patch_rows(patches, 2 * space.degree, relief=2 if space.degree > 2 else 0)
        projections = _linear_projections(space, patches, rows, patch)
        dofs, at_probes = space.shapes(patches.piece, to_global(patches.frame, PROBES), gradients=False)
        departures = at_probes[:, 0] - barycentric(PROBES[:, :, 0]).T @ projections

        empty_slots = int(space.slot_counts.max()) - len(dofs)
        padding = [(0, empty_slots), (0, 0), (0, 0)]
        return cls(
            space=space,
            pieces=np.unique(patches.piece),
            patches=patches,
            dofs=np.vstack([dofs, np.tile(dofs[0], (empty_slots, 1))]),
            projections=np.pad(projections, padding),
            departures=np.pad(departures, padding),
            areas=np.bincount(patch, rows.weight.sum(axis=0), len(patches.piece)),
        )

    def also_on(self, pieces: Array) -> "SteepPatches":
        new = np.setdiff1d(pieces, self.pieces)
        if not len(new):
            return self
        return self._joined(slice(None), SteepPatches.on(self.space, self.space.integrator.patches(new)))

    def refined_for(
        self, w: Array, bounds: Bounds, threshold: float, tolerance: float, typical: float
    ) -> tuple["SteepPatches", Rule]:
        """Refine until the projection changes ∫ |u| by under the `tolerance`. Return the patches and their rule.

        `typical` is the mean of |u| on the other pieces.
        """
        most_patches = max(MOST_PATCHES, PATCHES_PER_PIECE * len(self.pieces))
        steep = self
        while True:
            rule = steep._rule(w, bounds, threshold)
            errors = steep._errors(w, bounds, threshold)
            u = bounds(rule.points, threshold).control(rule.points.values(w))
            area = steep.areas.sum()
            # A control that is zero but for what the patches hide still has the size of w's round-off.
            allowed = tolerance * (typical * area + np.vdot(np.abs(u), rule.weight)) + 1e-12 * np.abs(w).max() * area
            if errors.sum() <= allowed:
                return steep, rule

            even_share = allowed / (2 * np.count_nonzero(errors))
            is_marked = errors > even_share
            if len(errors) + 3 * is_marked.sum() > most_patches:
                return replace(steep, is_exhausted=True), rule
            finer = SteepPatches.on(self.space, steep.patches.select(is_marked).quartered())
            steep = steep._joined(np.flatnonzero(~is_marked), finer)

    def _joined(self, kept: Array | slice, other: "SteepPatches") -> "SteepPatches":
        def join(own: Array, added: Array) -> Array:
            return np.concatenate([take_last(own, kept), added], axis=-1)

        return SteepPatches(
            space=self.space,
            pieces=np.union1d(self.pieces, other.pieces),
            patches=Patches.join(self.patches.select(kept), other.patches),
            dofs=join(self.dofs, other.dofs),
            projections=join(self.projections, other.projections),
            departures=join(self.departures, other.departures),
            areas=join(self.areas, other.areas),
        )

    @property
    def _vertices(self) -> Points:
        """With the projections in place of the space's functions."""
        return Points(self.space, self.patches.piece, self.patches.frame, Shapes(self.dofs, self.projections[:, None]))

    def _errors(self, w: Array, bounds: Bounds, threshold: float) -> Array:
        """About the most that the projection changes ∫ |u| on each patch."""
        departure = np.abs(np.einsum("sn,sqn->qn", w[self.dofs], self.departures)).max(axis=0)
        values = self._vertices.values(w)
        law = bounds(self._vertices, threshold)
        low = values.min(axis=0) - departure
        high = values.max(axis=0) + departure
        mean_slope = (law.control(high) - law.control(low)).max(axis=0) / np.maximum(high - low, TINY)
        # On a patch that is all inactive, only the test functions' own departure meets that of w.
        of_test_functions = self.patches.shares * self.space.degree / 8
        return self.areas * departure * mean_slope * np.where(mean_slope > 1 - 1e-9, of_test_functions, 1)

    def _rule(self, w: Array, bounds: Bounds, threshold: float) -> Rule:
        """On the parts between the kinks, the integrands are quadratic."""
        vertices = self._vertices
        parts, patch = split_at_kinks(self.patches, vertices.values(w), bounds(vertices, threshold))
        points, weights = plain_rule(2)
        local = to_global(parts.frame, points[:, :, None])
        hats = _hats_of_patches(self.patches, patch, local)
        values = np.einsum("svn,vqn->sqn", take_last(self.projections, patch), hats)
        weight = 2 * weights[:, None] * parts.shares * self.space.cut.triangles.area_elements(parts.piece, local)
        shapes = Shapes(take_last(self.dofs, patch), values[:, None])
        return Rule(Points(self.space, parts.piece, local, shapes), weight)


def _linear_projections(space: Space, patches: Patches, rows: Rows, patch: Array) -> Array:
    """The values (slot, vertex, patch), by a rule whose rows each lie in a `patch`."""
    count = len(patches.piece)
    # Project in the reference triangle, where the functions that are dual to the hat functions are 12 λ − 3.
    weight = rows.weight / space.cut.triangles.area_elements(rows.owner, rows.local)
    weight /= np.bincount(patch, weight.sum(axis=0), count)[patch]
    duals = (12 * _hats_of_patches(patches, patch, rows.local) - 3) * weight
    values = space.shapes(rows.owner, rows.local, gradients=False).jets[:, 0]
    by_row = np.einsum("sqn,vqn->svn", values, duals).reshape(-1, len(patch))
    return np.reshape([np.bincount(patch, moments, count) for moments in by_row], (-1, 3, count))


def _hats_of_patches(patches: Patches, patch: Array, local: Array) -> Array:
    """The barycentric coordinates (vertex, point, row) of points in the `patch` of each row."""
    return barycentric(to_local(take_last(patches.frame, patch)[:, :, None], local))
