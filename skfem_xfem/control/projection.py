"""Integrate the control u = min(upper, max(lower, w)), cutting cells along the boundary of the active set."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, mask_of
from ..basis.assembly import assemble_load, assemble_symmetric
from ..basis.cell_basis import EnrichedBasis
from ..basis.data import Datum, Points
from ..basis.space import Shapes
from ..geometry.triangles import REFERENCE
from .bounds import Bounds, contact
from .cutting import CutRule, cut_by_interpolant, cut_linearised

STEEP = 2.0  # how far w may vary across a piece, in units of the control's size, before the piece is linearised


@dataclass(frozen=True)
class Projected:
    """The projection of one w."""

    load: Array  # ∫ u v, plus `source_shift`
    source_shift: Array  # what the cut rule changes in ∫ f v
    square: float  # ∫ u²
    inactive: Array  # (point, row) of the basis; false in cut pieces
    cut_inactive: list[CutRule]  # with no weight outside the inactive set
    inactive_area: float
    steep: Array  # pieces


class Projection:
    """The bounds on the control's subdomain."""

    def __init__(self, basis: EnrichedBasis, points: Points, bounds: Bounds, source: Datum, f: Array) -> None:
        self.space, self._order, self._weight = basis._space, basis._order, basis._rows.weight
        self.bounds, self._source, self._f = bounds, source, f
        self._points, self._limits = points, bounds(points)
        self.pieces, self.area = basis._pieces, float(self._weight.sum())
        self.is_unconstrained = all(np.isinf(limit).all() for limit in self._limits)

        t = self.space.cut.t.take(basis._pieces, axis=1)
        home = np.full(self.space.cut.p.shape[1], -1)
        home[t] = np.arange(t.size).reshape(t.shape)
        corner, piece = np.divmod(home[home >= 0], t.shape[1])
        self._vertices = Points(self.space, basis._pieces[piece], REFERENCE[:, None, corner])
        self._vertex_limits = bounds(self._vertices)
        self._row_vertices = (np.cumsum(home >= 0) - 1).astype(np.int32)[self.space.cut.t.take(points.pieces, axis=1)]
        self._last = (np.zeros(self._weight.shape, dtype=bool), csr_matrix((self.space.count,) * 2))

    def remember(self, mass: Any) -> None:
        """Take the mass matrix of the whole subdomain, so that it need not be assembled again."""
        self._last = (np.ones(self._weight.shape, dtype=bool), mass)

    def __call__(self, coefficients: Array, were_steep: Array) -> Projected:
        space, count, points = self.space, self.space.count, self._points
        w = points.values(coefficients)
        state = contact(w, *self._limits)
        at_vertices = contact(self._vertices.values(coefficients), *self._vertex_limits)[0][self._row_vertices]
        mixed = np.unique(points.pieces[(state != at_vertices[0]).any(axis=0) | (np.ptp(at_vertices, axis=0) != 0)])
        u = np.clip(w, *self._limits, out=w)
        weighted = u * self._weight
        steep = self._steep(mixed, were_steep, coefficients, np.sqrt(np.vdot(u, weighted) / self.area))
        gentle = np.setdiff1d(mixed, steep)
        replaced, recut = (np.flatnonzero(mask_of(p, space.cut.t.shape[1])[points.pieces]) for p in (steep, gentle))
        for rows in (replaced, recut):
            weighted[:, rows], state[:, rows] = 0, 1
        load, square, inactive = assemble_load(points.shapes, count, weighted), np.vdot(u, weighted), state == 0

        rules, shift = [], np.zeros(count)
        if len(gentle):
            patches = space.integrator.patches(gentle).subdivided(space.degree)
            cut, weight = cut_by_interpolant(space, patches, coefficients, self.bounds, self._order)
            rules.append(CutRule(cut, weight))
            # A manufactured f shares the kink of u, so the two must share a rule.
            shift += assemble_load(cut.shapes, count, self._source(cut) * weight)
            shift -= assemble_load(_rows_of(points.shapes, recut), count, self._f[:, recut] * self._weight[:, recut])
        if len(steep):
            patches = space.integrator.patches(steep).subdivided(space.degree + 1)
            rules.append(cut_linearised(space, patches, coefficients, self.bounds))
        cut_inactive = []
        for cut, weight in rules:
            w, limits = cut.values(coefficients), self.bounds(cut)
            u = np.clip(w, *limits)
            load += assemble_load(cut.shapes, count, u * weight)
            square += np.vdot(u, u * weight)
            cut_inactive.append(CutRule(cut, weight * (contact(w, *limits) == 0)))
        area = np.vdot(self._weight, inactive) + sum(rule.weight.sum() for rule in cut_inactive)
        return Projected(load + shift, shift, float(square), inactive, cut_inactive, area, steep)

    def _steep(self, mixed: Array, were_steep: Array, coefficients: Array, size: float) -> Array:
        """A steep piece stays so until it is clearly gentle or far from the bounds, so that none flickers."""
        pieces = np.union1d(mixed, were_steep)
        nodes = self.space.lagrange.nodes
        local = np.hstack([nodes, (nodes + 1 / 3) / 2])[:, :, None].repeat(len(pieces), axis=2)
        points = Points(self.space, pieces, local)
        w = points.values(coefficients)
        spread, gap = np.ptp(w, axis=0), np.abs(w - np.clip(w, *self.bounds(points))).min(axis=0)
        limit = np.where(np.isin(pieces, were_steep), STEEP / 4, STEEP) * size
        return pieces[(spread > limit) & (gap < 2 * spread)]

    def inactive_mass(self, projected: Projected) -> Any:
        """∫ u v over the inactive set. Only rows that differ from the last call are assembled."""
        count, (before, mass), now = self.space.count, self._last, projected.inactive
        rows = np.flatnonzero((before != now).any(axis=0))
        if len(rows) > np.count_nonzero(now.any(axis=0)):
            before, mass, rows = np.zeros_like(now), 0, np.flatnonzero(now.any(axis=0))
        change = self._weight[:, rows] * (now[:, rows].astype(float) - before[:, rows])
        mass = mass + assemble_symmetric(_rows_of(self._points.shapes, rows), count, mass=change)
        self._last = (now, mass)
        parts = [assemble_symmetric(cut.shapes, count, mass=weight) for cut, weight in projected.cut_inactive]
        return mass + sum(parts)


def _rows_of(shapes: Shapes, rows: Array) -> Shapes:
    return Shapes(shapes.dofs.take(rows, axis=1), shapes.jets[..., rows])
