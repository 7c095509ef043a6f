"""A control that acts on cells."""

from dataclasses import dataclass, replace
from itertools import starmap
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, mask_of, take_last
from ...geometry.triangles import REFERENCE
from ...space.data import Datum
from ...space.points import Points
from ...space.region import Region
from ...space.scalar_assembly import assemble_load, assemble_symmetric
from ..law import AT_UPPER, Bounds, Law, is_free
from .base import Cut, Projected, Projection, Rule
from .kinks import cut_by_interpolant
from .steep import Steep

SETTLED = 3e-4  # how far w may move, relative to the control, before the cells are cut again; the error is its square
STEEP = 2.0  # how far w may vary across a piece that is not steep, in units of the control's root mean square


class Gentle(NamedTuple):
    """The rule on the cut pieces that are not steep."""

    pieces: Array
    rule: Rule
    source_shift: Array  # what the rule changes in ∫ f v
    made_for: Array  # w at its points, when it was made


@dataclass(frozen=True)
class CellCut(Cut):
    gentle: Gentle | None = None
    steep: Steep | None = None

    @property
    def is_approximate(self) -> bool:
        return self.steep is not None

    @property
    def is_exhausted(self) -> bool:
        return self.steep is not None and self.steep.is_exhausted


class CellProjection(Projection):
    """The basis's own rule serves the pieces that no kink crosses."""

    dimension = 2

    def __init__(self, region: Region, points: Points, bounds: Bounds, source: Datum, f: Array) -> None:
        super().__init__(region.space, bounds, Rule(points, region.quadrature.weight))
        self.pieces, self._order, self._source, self._f = region.pieces, region.order, source, f
        self._last = (np.zeros(self._whole.weight.shape, dtype=bool), csr_matrix((self.space.count,) * 2))

        # Pieces share their vertices, unless the bounds differ between them.
        t, count = self.space.cut.t.take(region.pieces, axis=1), self.space.cut.p.shape[1]
        if bounds.are_by_cell:
            t, count = np.arange(t.size).reshape(t.shape), t.size
        home = np.full(count, -1)
        home[t] = np.arange(t.size).reshape(t.shape)
        corner, piece = np.divmod(home[home >= 0], t.shape[1])
        self._vertices = Points(self.space, region.pieces[piece], REFERENCE[:, None, corner])
        self._vertex_law = bounds(self._vertices)
        self._piece_vertices = (np.cumsum(home >= 0) - 1).astype(np.int32)[t]
        place = np.zeros(len(self.space.cut.cell), dtype=np.int32)
        place[region.pieces] = np.arange(len(region.pieces))
        self._row_piece = place[points.pieces]
        self._row_vertex = self._piece_vertices[0, self._row_piece]

    def remember(self, mass: csr_matrix) -> None:
        """Take the mass matrix of the whole subdomain, so that it need not be assembled again."""
        self._last = (np.ones(self._whole.weight.shape, dtype=bool), mass)

    def locate(self, x: Array, side: int | None) -> tuple[Array, Points]:
        pieces, local = self.space.locate(x, side)
        return self.at(pieces, local[:, None], x[:, None])

    def at(self, pieces: Array, local: Array, x: Array | None = None) -> tuple[Array, Points]:
        """Bounds are taken at the caller's own points `x`, so that they hold there to the last bit."""
        inside = np.flatnonzero(mask_of(self.pieces, len(self.space.cut.cell))[pieces])
        return inside, Points(self.space, pieces[inside], local[..., inside], x=None if x is None else x[..., inside])

    def __call__(self, w: Array, threshold: float, before: Cut) -> Projected:
        cut = before if isinstance(before, CellCut) else CellCut(before.tolerance, before.is_wary)
        (points, weight), law = self._whole, self._whole_law.with_threshold(threshold)
        values = points.values(w)
        u, regime = law.control(values), law.regime(values)
        size = float(np.sqrt(np.einsum("qn,qn,qn->", u, u, weight) / self.measure))

        crossed, steep_pieces = self._classify(w, values, regime, law, size, cut.is_wary)
        steep = cut.steep
        if len(steep_pieces):
            steep = Steep.on(self.space, steep_pieces) if steep is None else steep.also_on(steep_pieces)
        steep_pieces = steep_pieces if steep is None else steep.pieces
        gentle = self._gentle(np.setdiff1d(crossed, steep_pieces), cut.gentle, steep_pieces, w, threshold, size)

        replaced = self._rows_in(steep_pieces if gentle is None else np.append(steep_pieces, gentle.pieces))
        u[:, replaced], regime[:, replaced] = 0, AT_UPPER
        projected = Projected(w, threshold)
        projected.add(self._whole, u, regime)
        if gentle is not None:
            self._add(projected, gentle.rule)
            projected.load += gentle.source_shift
        if steep is not None:
            steep, rule = steep.resolving(w, self.bounds, threshold, cut.tolerance, projected.magnitude / self.measure)
            self._add(projected, rule)
        projected.cut = replace(cut, gentle=gentle, steep=steep)
        return projected

    def _classify(
        self, w: Array, values: Array, regime: Array, law: Law, size: float, is_wary: bool
    ) -> tuple[Array, Array]:
        """The pieces that a kink crosses, and those on which w is steep and a kink may be."""
        at_vertices, cut = self._vertices.values(w)[0], self.space.cut
        vertex_regime = self._vertex_law.with_threshold(law.threshold).regime(at_vertices[None])[0]
        is_crossed = np.ptp(vertex_regime[self._piece_vertices], axis=0) != 0
        is_crossed[self._row_piece[(regime != vertex_regime[self._row_vertex]).any(axis=0)]] = True

        # Unless spikes may hide between the points, only a crossed piece can be steep.
        suspects = np.flatnonzero(is_crossed | is_wary)
        rows = np.flatnonzero(is_crossed[self._row_piece] | is_wary)
        suspect = np.searchsorted(suspects, self._row_piece[rows])
        corners, values = at_vertices[self._piece_vertices.take(suspects, axis=1)], take_last(values, rows)
        low, high = corners.min(axis=0), corners.max(axis=0)
        np.minimum.at(low, suspect, values.min(axis=0))
        np.maximum.at(high, suspect, values.max(axis=0))
        spread = (high - low)[suspect]
        wide = np.flatnonzero(spread > STEEP * size)
        if is_wary:
            # Between the points at which it is known, w may still reach a kink.
            gaps = np.min([np.abs(values[:, wide] - kink[:, wide]).min(axis=0) for kink in law.kinks], axis=0)
            # All crossed pieces count: a rule that is cut anew for each w would be too rough for the line search.
            wide = np.append(wide[gaps < spread[wide] / 2], np.flatnonzero(is_crossed[self._row_piece]))
        steep = np.unique(self.pieces[self._row_piece[rows[wide]]])
        return cut.with_other_tiles(np.sort(self.pieces[is_crossed])), cut.with_other_tiles(steep)

    def _rows_in(self, pieces: Array) -> Array:
        return np.flatnonzero(mask_of(pieces, self.space.cut.t.shape[1])[self._whole.points.pieces])

    def _gentle(
        self, pieces: Array, old: Gentle | None, steep: Array, w: Array, threshold: float, size: float
    ) -> Gentle | None:
        """Keep the last rule while w hardly moves: Newton then ends on a fixed rule, free of its noise."""
        covers = old is not None and np.isin(pieces, old.pieces).all() and not np.isin(steep, old.pieces).any()
        if old is not None and covers and np.abs(old.rule.points.values(w) - old.made_for).max() <= SETTLED * size:
            return old
        if not len(pieces):
            return None
        count, rows = self.space.count, self._rows_in(pieces)
        rule = points, weight = cut_by_interpolant(self.space, pieces, w, self.bounds, threshold, self._order)
        # A manufactured f shares the kink of u, so the two must share a rule.
        shift = assemble_load(points.shapes, count, self._source(points) * weight)
        shift -= assemble_load(
            self._whole.points.shapes.select(rows), count, self._f[:, rows] * self._whole.weight[:, rows]
        )
        return Gentle(pieces, rule, shift, points.values(w))

    def inactive_mass(self, projected: Projected) -> csr_matrix:
        """Of the basis's own rule, only the rows that differ from the last call are assembled."""
        (before, mass), now = self._last, is_free(projected.parts[0][1])
        rows = np.flatnonzero((before != now).any(axis=0))
        if len(rows) > np.count_nonzero(now.any(axis=0)):
            before, mass, rows = np.zeros_like(now), csr_matrix(mass.shape), np.flatnonzero(now.any(axis=0))
        if len(rows):
            change = self._whole.weight[:, rows] * (now[:, rows].astype(float) - before[:, rows])
            mass = mass + assemble_symmetric(self._whole.points.shapes.select(rows), self.space.count, mass=change)
        self._last = (now, mass)
        return sum(starmap(self._mass_of, projected.parts[1:]), mass)
