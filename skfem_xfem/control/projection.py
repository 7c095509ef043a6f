"""Integrate the control u = min(upper, max(lower, w)), cutting cells along the boundary of the active set."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, mask_of
from ..geometry.triangles import REFERENCE
from ..space.assembly import assemble_load, assemble_symmetric
from ..space.data import Datum, Points
from ..space.region import Region
from .bounds import Bounds, contact
from .cutting import CutRule, cut_by_interpolant
from .steep import Steep, cut_linearised, find_steep

SETTLED = 3e-4  # how far w may move, relative to the control, before the cells are cut again; the error is its square


class GentleCut(NamedTuple):
    """The rule on the cut pieces that are not steep."""

    pieces: Array
    rule: CutRule
    source_shift: Array  # what the rule changes in ∫ f v
    made_for: Array  # w at its points, when it was made


@dataclass(frozen=True)
class Projected:
    """The projection of one w."""

    load: Array  # ∫ u v, plus the gentle cut's `source_shift`
    square: float  # ∫ u²
    inactive: Array  # (point, row) of the basis; false in cut pieces
    cut_inactive: list[CutRule]  # with no weight outside the inactive set
    inactive_area: float
    steep: Steep
    gentle: GentleCut | None


class Projection:
    """The bounds on the control's subdomain."""

    def __init__(self, region: Region, points: Points, bounds: Bounds, source: Datum, f: Array) -> None:
        self.space, self._order, self._weight = region.space, region.order, region.quadrature.weight
        self.bounds, self._source, self._f = bounds, source, f
        self._points, self._limits = points, bounds(points)
        self.pieces, self.area = region.pieces, float(self._weight.sum())
        self.is_unconstrained = all(np.isinf(limit).all() for limit in self._limits)

        t = self.space.cut.t.take(region.pieces, axis=1)
        home = np.full(self.space.cut.p.shape[1], -1)
        home[t] = np.arange(t.size).reshape(t.shape)
        corner, piece = np.divmod(home[home >= 0], t.shape[1])
        self._vertices = Points(self.space, region.pieces[piece], REFERENCE[:, None, corner])
        self._vertex_limits = bounds(self._vertices)
        numbers = (np.cumsum(home >= 0) - 1).astype(np.int32)
        self._piece_vertices, self._row_vertex = numbers[t], numbers[self.space.cut.t[0, points.pieces]]
        self._last = (np.zeros(self._weight.shape, dtype=bool), csr_matrix((self.space.count,) * 2))

    def remember(self, mass: csr_matrix) -> None:
        """Take the mass matrix of the whole subdomain, so that it need not be assembled again."""
        self._last = (np.ones(self._weight.shape, dtype=bool), mass)

    def __call__(self, coefficients: Array, steep: Steep, gentle: GentleCut | None = None) -> Projected:
        """Project the function w with these coefficients. `steep` and `gentle` are the last iterate's."""
        space, count, points = self.space, self.space.count, self._points
        w = points.values(coefficients)
        state = contact(w, *self._limits)
        at_vertices = contact(self._vertices.values(coefficients), *self._vertex_limits)[0]
        is_crossed = np.ptp(at_vertices[self._piece_vertices], axis=0) != 0
        mixed = np.union1d(points.pieces[(state != at_vertices[self._row_vertex]).any(axis=0)], self.pieces[is_crossed])
        mixed = space.cut.with_other_tiles(mixed)
        u = np.clip(w, *self._limits, out=w)
        weighted = u * self._weight
        size = np.sqrt(np.vdot(u, weighted) / self.area)
        steep = find_steep(space, mixed, steep, coefficients, self.bounds, size)
        gentle = self._gentle(np.setdiff1d(mixed, steep.pieces), gentle, steep.pieces, coefficients, size)
        replaced = self._rows_in(steep.pieces if gentle is None else np.concatenate([steep.pieces, gentle.pieces]))
        weighted[:, replaced], state[:, replaced] = 0, 1
        load, square, inactive = assemble_load(points.shapes, count, weighted), np.vdot(u, weighted), state == 0

        rules = [cut_linearised(space, steep, coefficients, self.bounds)] if len(steep.pieces) else []
        if gentle is not None:
            rules.append(gentle.rule)
            load += gentle.source_shift
        cut_inactive = []
        for cut, weight in rules:
            w, limits = cut.values(coefficients), self.bounds(cut)
            u = np.clip(w, *limits)
            load += assemble_load(cut.shapes, count, u * weight)
            square += np.vdot(u, u * weight)
            cut_inactive.append(CutRule(cut, weight * (contact(w, *limits) == 0)))
        area = np.sum(self._weight, where=inactive) + sum(rule.weight.sum() for rule in cut_inactive)
        return Projected(load, float(square), inactive, cut_inactive, area, steep, gentle)

    def _rows_in(self, pieces: Array) -> Array:
        return np.flatnonzero(mask_of(pieces, self.space.cut.t.shape[1])[self._points.pieces])

    def _gentle(self, pieces: Array, old: GentleCut | None, steep: Array, w: Array, size: float) -> GentleCut | None:
        """Keep the last rule while w hardly moves: Newton then ends on a fixed rule, free of its noise."""
        covers = old is not None and np.isin(pieces, old.pieces).all() and not np.isin(steep, old.pieces).any()
        if old is not None and covers and np.abs(old.rule.points.values(w) - old.made_for).max() <= SETTLED * size:
            return old
        if not len(pieces):
            return None
        count, rows = self.space.count, self._rows_in(pieces)
        rule = points, weight = cut_by_interpolant(self.space, pieces, w, self.bounds, self._order)
        # A manufactured f shares the kink of u, so the two must share a rule.
        shift = assemble_load(points.shapes, count, self._source(points) * weight)
        shift -= assemble_load(self._points.shapes.select(rows), count, self._f[:, rows] * self._weight[:, rows])
        return GentleCut(pieces, rule, shift, points.values(w))

    def inactive_mass(self, projected: Projected) -> csr_matrix:
        """∫ u v over the inactive set. Only rows that differ from the last call are assembled."""
        count, (before, mass), now = self.space.count, self._last, projected.inactive
        rows = np.flatnonzero((before != now).any(axis=0))
        if len(rows) > np.count_nonzero(now.any(axis=0)):
            before, mass, rows = np.zeros_like(now), csr_matrix(mass.shape), np.flatnonzero(now.any(axis=0))
        change = self._weight[:, rows] * (now[:, rows].astype(float) - before[:, rows])
        if len(rows):
            mass = mass + assemble_symmetric(self._points.shapes.select(rows), count, mass=change)
        self._last = (now, mass)
        for cut, weight in projected.cut_inactive:
            rows = np.flatnonzero(weight.any(axis=0))
            mass = mass + assemble_symmetric(cut.shapes.select(rows), count, mass=weight[:, rows])
        return mass
