"""Pieces on which w = -p/α is steep, as it is for a small α.

There the control's free band is thinner than the error of an interpolant, so that points fall on the wrong side of it
at random and Newton stalls. Replacing every function by its L² projection onto linears, on patches small enough for w,
makes the cut exact and keeps the dual objective convex and smooth. Patches are only ever added, so nothing flickers.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, take_last
from ...geometry.triangles import barycentric, determinants, to_global, to_local
from ...integration.integrator import plain_rule
from ...integration.patches import Patches
from ...space.points import Points
from ...space.shapes import Shapes
from ...space.space import Space
from ..law import Bounds
from .base import Rule
from .kinks import split_at_kinks

MOST_PATCHES, PATCHES_PER_PIECE = 60_000, 16  # the limit is the larger
SMALLEST = 4.0**-14  # of its piece's area
SAMPLES = np.array([[0, 2, 0, 1, 1, 0], [0, 0, 2, 0, 1, 1]])[:, :, None] / 2


@dataclass(frozen=True)
class Steep:
    """Arrays have the patch last, and the slots of the fullest piece."""

    space: Space
    pieces: Array
    patches: Patches
    dofs: Array
    linear: Array  # (slot, vertex, patch): the projections
    departures: Array  # (slot, sample, patch): what the functions have beyond those
    areas: Array
    is_exhausted: bool = False

    @classmethod
    def on(cls, space: Space, pieces: Array, patches: Patches | None = None) -> "Steep":
        patches = space.integrator.patches(pieces) if patches is None else patches
        rows, patch = space.integrator.patch_rows(patches, 2 * space.degree, relief=2 * (space.degree > 2))
        count, jets = len(patches.piece), space.shapes(rows.owner, rows.local, gradients=False).jets
        # In the reference triangle, where the dual functions of the hats are known.
        weight = rows.weight / space.cut.triangles.area_elements(rows.owner, rows.local)
        weight /= np.bincount(patch, weight.sum(axis=0), count)[patch]
        duals = (12 * barycentric(to_local(take_last(patches.frame, patch)[:, :, None], rows.local)) - 3) * weight
        moments = np.einsum("sqn,vqn->svn", jets[:, 0], duals)
        linear = np.reshape(
            [np.bincount(patch, each, count) for each in moments.reshape(-1, len(patch))], (-1, 3, count)
        )

        dofs, sampled = space.shapes(patches.piece, to_global(patches.frame, SAMPLES), gradients=False)
        departures = sampled[:, 0] - barycentric(SAMPLES[:, :, 0]).T @ linear
        empty = int(space.slot_counts.max()) - len(dofs)
        linear, departures = (np.pad(each, [(0, empty), (0, 0), (0, 0)]) for each in (linear, departures))
        areas = np.bincount(patch, rows.weight.sum(axis=0), count)
        return cls(space, pieces, patches, np.vstack([dofs, *[dofs[:1]] * empty]), linear, departures, areas)

    def also_on(self, pieces: Array) -> "Steep":
        new = np.setdiff1d(pieces, self.pieces)
        return self._joined(slice(None), Steep.on(self.space, new)) if len(new) else self

    def resolving(
        self, w: Array, bounds: Bounds, threshold: float, tolerance: float, typical: float
    ) -> tuple["Steep", Rule]:
        """Refined for w, and its rule. `typical` is the mean of |u| on the other pieces."""
        steep, most = self, max(MOST_PATCHES, PATCHES_PER_PIECE * len(self.pieces))
        while True:
            rule, errors = steep._rule(w, bounds, threshold), steep._errors(w, bounds, threshold)
            u = bounds(rule.points, threshold).control(rule.points.values(w))
            # A control that is zero but for what the patches hide still has a size.
            allowed = (
                tolerance * (typical * steep.areas.sum() + np.vdot(np.abs(u), rule.weight))
                + 1e-12 * np.abs(w).max() * steep.areas.sum()
            )
            if errors.sum() <= allowed:
                return steep, rule
            marked = errors > max(allowed / (2 * np.count_nonzero(errors)), 0.02 * errors.max())
            marked &= np.abs(determinants(steep.patches.frame)) > SMALLEST
            if not marked.any() or len(errors) + 3 * marked.sum() > most:
                return replace(steep, is_exhausted=True), rule
            finer = Steep.on(self.space, self.pieces[:0], steep.patches.select(marked).subdivided(2))
            steep = steep._joined(np.flatnonzero(~marked), finer)

    def _joined(self, kept: Array | slice, other: "Steep") -> "Steep":
        pairs = ((getattr(self, name), getattr(other, name)) for name in ("dofs", "linear", "departures", "areas"))
        dofs, linear, departures, areas = [
            np.concatenate([take_last(own, kept), added], axis=-1) for own, added in pairs
        ]
        patches = Patches.join(self.patches.select(kept), other.patches)
        return Steep(self.space, np.union1d(self.pieces, other.pieces), patches, dofs, linear, departures, areas)

    @property
    def _vertices(self) -> Points:
        return Points(self.space, self.patches.piece, self.patches.frame, Shapes(self.dofs, self.linear[:, None]))

    def _errors(self, w: Array, bounds: Bounds, threshold: float) -> Array:
        """About the most that the projection changes ∫ |u| on each patch."""
        bend = np.abs(np.einsum("sn,sqn->qn", w[self.dofs], self.departures)).max(axis=0)
        values, law = self._vertices.values(w), bounds(self._vertices, threshold)
        low, high = values.min(axis=0) - bend, values.max(axis=0) + bend
        slope = (law.control(high) - law.control(low)).max(axis=0) / np.maximum(high - low, np.finfo(float).tiny)
        # Where the control is free throughout, only the test functions' own bend meets that of w.
        share = np.where(slope > 1 - 1e-9, np.abs(determinants(self.patches.frame)) * min(self.space.degree / 8, 1), 1)
        return self.areas * bend * slope * share

    def _rule(self, w: Array, bounds: Bounds, threshold: float) -> Rule:
        vertices = self._vertices
        children, parent = split_at_kinks(self.patches, vertices.values(w), bounds(vertices, threshold))
        points, weights = plain_rule(2)
        local = to_global(children.frame, points[:, :, None])
        hats = barycentric(to_local(take_last(self.patches.frame, parent)[:, :, None], local))
        linear = np.einsum("svn,vqn->sqn", take_last(self.linear, parent), hats)
        weight = 2 * weights[:, None] * np.abs(determinants(children.frame))
        weight = weight * self.space.cut.triangles.area_elements(children.piece, local)
        return Rule(
            Points(self.space, children.piece, local, Shapes(take_last(self.dofs, parent), linear[:, None])), weight
        )
