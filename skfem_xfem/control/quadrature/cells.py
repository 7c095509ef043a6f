"""The quadrature of a control that acts on cells.

There are three kinds of piece. Those that no kink crosses keep the basis's own rule. *Gentle* ones are split along the
kinks of the interpolant of w. *Steep* ones need more, and `steep.py` says why.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, mask_of, no_indices, renumber, take_last
from ...geometry.triangles import REFERENCE
from ...space.data import Datum
from ...space.matrices import load_vector, mass_matrix
from ...space.points import Points
from ...space.region import Region
from ..law import AT_ZERO, Bounds, ControlLaw, is_inactive
from .base import ControlIntegrals, ControlOnRule, ControlQuadrature, Rule, Subdivision
from .kinks import rule_along_kinks
from .steep import SteepPatches

# Both are in units of the control's root mean square.
SETTLED = 3e-4  # how far w may move before the gentle pieces are split again; the error is the square of this
STEEP = 2.0  # how far w may vary across a gentle piece


class GentleRule(NamedTuple):
    pieces: Array
    rule: Rule
    source_shift: Array  # what the rule changes in ∫ f v
    made_for: Array  # w at its points, when it was made


@dataclass(frozen=True)
class CellSubdivision(Subdivision):
    gentle: GentleRule | None = None
    steep: SteepPatches | None = None

    @property
    def is_approximate(self) -> bool:
        return self.steep is not None

    @property
    def is_exhausted(self) -> bool:
        return self.steep is not None and self.steep.is_exhausted

    def lightened(self) -> Subdivision:
        return replace(self, gentle=None)


class _Sampled(NamedTuple):
    """One w, at the points of the whole rule and at the vertices."""

    law: ControlLaw
    values: Array
    regime: Array
    at_vertices: Array
    size: float  # the root mean square of its control


class CellQuadrature(ControlQuadrature):
    dimension = 2

    def __init__(self, region: Region, points: Points, bounds: Bounds, source: Datum, mass: csr_matrix | None) -> None:
        """`points` are those of the region's quadrature. Pass the region's `mass` matrix if it is known already."""
        super().__init__(bounds, Rule(points, region.quadrature.weight))
        self.pieces = region.pieces
        self._order = region.order
        self._source = source
        self._whole_mass = _IncrementalMass(self.whole, mass)

        self._vertices, self._vertices_of_piece = _vertices_of(region, are_shared=not bounds.are_by_cell)
        self._vertex_law = bounds(self._vertices)
        place = np.zeros(self.space.cut.piece_count, dtype=np.int32)
        place[region.pieces] = np.arange(len(region.pieces))
        self._piece_of_row = place[points.pieces]  # by its place among `pieces`
        self._vertex_of_row = self._vertices_of_piece[0, self._piece_of_row]

    def with_data(self, bounds: Bounds, source: Datum) -> "CellQuadrature":
        other = copy(self)
        other._source = source
        if bounds is not self.bounds:
            other.bounds = bounds
            other._whole_law = bounds(self.whole.points)
            other._vertex_law = bounds(self._vertices)
        return other

    def integrate(
        self, w: Array, threshold: float, before: Subdivision, *, may_have_spikes: bool = False
    ) -> tuple[ControlIntegrals, Subdivision]:
        kept = before if isinstance(before, CellSubdivision) else CellSubdivision(before.tolerance)
        law = self._whole_law.with_threshold(threshold)
        values = self.whole.points.values(w)
        control = law.control(values)
        size = float(np.sqrt(np.einsum("qn,qn,qn->", control, control, self.whole.weight) / self.measure))
        sampled = _Sampled(law, values, law.regime(values), self._vertices.values(w)[0], size)

        # Sort the pieces into the three kinds.
        is_crossed = self._find_crossed(sampled)
        steep = self._with_steep_pieces(kept.steep, self._find_steep(sampled, is_crossed, may_have_spikes))
        steep_pieces = no_indices() if steep is None else steep.pieces
        gentle_pieces = np.setdiff1d(self.space.cut.with_other_tiles(np.sort(self.pieces[is_crossed])), steep_pieces)
        gentle = kept.gentle
        if gentle is None or not _still_serves(gentle, gentle_pieces, steep_pieces, w, size):
            gentle = self._gentle_rule(gentle_pieces, w, threshold)

        # Integrate each kind. On the whole rule, the rows of the other two count for nothing.
        replaced = self._rows_in(steep_pieces if gentle is None else np.append(steep_pieces, gentle.pieces))
        control[:, replaced] = 0
        sampled.regime[:, replaced] = AT_ZERO
        integrals = ControlIntegrals.of(ControlOnRule(self.whole, control, sampled.regime))
        if gentle is not None:
            integrals += self._integrals_on(gentle.rule, w, threshold) + ControlIntegrals(gentle.source_shift)
        if steep is not None:
            typical = integrals.magnitude / self.measure
            steep, rule = steep.refined_for(w, self.bounds, threshold, kept.tolerance, typical)
            integrals += self._integrals_on(rule, w, threshold)
        return integrals, CellSubdivision(kept.tolerance, gentle, steep)

    def inactive_mass(self, integrals: ControlIntegrals) -> csr_matrix:
        whole, *others = integrals.parts
        return self._whole_mass.on(is_inactive(whole.regime)) + self.inactive_mass_on(others)

    def locate(self, x: Array, side: int | None) -> tuple[Array, Points]:
        pieces, local = self.space.locate(x, side)
        # The bounds are taken at the caller's own points, so that they hold there to the last bit.
        return self.among(pieces, local[:, None], x[:, None])

    def among(self, pieces: Array, local: Array, x: Array | None = None) -> tuple[Array, Points]:
        """As `locate`, for points whose pieces are known."""
        inside = np.flatnonzero(mask_of(self.pieces, self.space.cut.piece_count)[pieces])
        return inside, Points(self.space, pieces[inside], local[..., inside], x=None if x is None else x[..., inside])

    def _find_crossed(self, sampled: _Sampled) -> Array:
        """A mask over `pieces` of those whose vertices and points are not all in one regime."""
        at_vertices = self._vertex_law.with_threshold(sampled.law.threshold).regime(sampled.at_vertices[None])[0]
        is_crossed = np.ptp(at_vertices[self._vertices_of_piece], axis=0) != 0
        differs_from_vertex = (sampled.regime != at_vertices[self._vertex_of_row]).any(axis=0)
        is_crossed[self._piece_of_row[differs_from_vertex]] = True
        return is_crossed

    def _find_steep(self, sampled: _Sampled, is_crossed: Array, may_have_spikes: bool) -> Array:
        """The sorted pieces on which w is steep and may meet a kink."""
        if may_have_spikes:
            rows = np.arange(len(self._piece_of_row))
            spread = self._spread_over_pieces(sampled, np.arange(len(self.pieces)), rows)
            wide = np.flatnonzero(spread > STEEP * sampled.size)
            # Between the points at which it is known, w may still reach a kink.
            gaps = [np.abs(sampled.values[:, wide] - kink[:, wide]).min(axis=0) for kink in sampled.law.kinks]
            near_kink = wide[np.min(gaps, axis=0) < spread[wide] / 2]
            # All crossed pieces count: a rule that is split anew for each w would be too rough for the line search.
            steep_rows = np.append(near_kink, np.flatnonzero(is_crossed[self._piece_of_row]))
        else:
            rows = np.flatnonzero(is_crossed[self._piece_of_row])
            spread = self._spread_over_pieces(sampled, np.flatnonzero(is_crossed), rows)
            steep_rows = rows[spread > STEEP * sampled.size]
        return self.space.cut.with_other_tiles(np.unique(self.pieces[self._piece_of_row[steep_rows]]))

    def _spread_over_pieces(self, sampled: _Sampled, places: Array, rows: Array) -> Array:
        """For the `rows` of the pieces at some sorted `places`: the range of w over each row's whole piece."""
        place_of_row = np.searchsorted(places, self._piece_of_row[rows])
        at_vertices = sampled.at_vertices[self._vertices_of_piece.take(places, axis=1)]
        at_points = take_last(sampled.values, rows)
        low = at_vertices.min(axis=0)
        high = at_vertices.max(axis=0)
        np.minimum.at(low, place_of_row, at_points.min(axis=0))
        np.maximum.at(high, place_of_row, at_points.max(axis=0))
        return (high - low)[place_of_row]

    def _with_steep_pieces(self, steep: SteepPatches | None, pieces: Array) -> SteepPatches | None:
        if steep is not None:
            return steep.also_on(pieces)
        return SteepPatches.on(self.space, self.space.integrator.patches(pieces)) if len(pieces) else None

    def _gentle_rule(self, pieces: Array, w: Array, threshold: float) -> GentleRule | None:
        if not len(pieces):
            return None
        count = self.space.count
        rule = rule_along_kinks(self.space, pieces, w, self.bounds, threshold, self._order)
        # A manufactured f shares the kink of u, so the two must share a rule.
        rows = self._rows_in(pieces)
        by_new_rule = load_vector(rule.points.shapes, count, self._source(rule.points) * rule.weight)
        replaced = self.whole.points.select(rows)
        by_whole_rule = load_vector(replaced.shapes, count, self._source(replaced) * self.whole.weight[:, rows])
        return GentleRule(pieces, rule, by_new_rule - by_whole_rule, rule.points.values(w))

    def _rows_in(self, pieces: Array) -> Array:
        return np.flatnonzero(mask_of(pieces, self.space.cut.piece_count)[self.whole.points.pieces])


class _IncrementalMass:
    """The mass matrix on some points of a rule. Only the rows that differ from the last call are assembled."""

    def __init__(self, rule: Rule, on_all_points: csr_matrix | None) -> None:
        self._rule = rule
        self._count = rule.points.space.count
        is_known = on_all_points is not None
        # One attribute, so that two threads never see a mask with another mask's matrix.
        self._last = (np.full(rule.weight.shape, is_known), on_all_points if is_known else self._zero())

    def on(self, is_included: Array) -> csr_matrix:
        was_included, mass = self._last
        rows = np.flatnonzero((was_included != is_included).any(axis=0))
        included_rows = np.flatnonzero(is_included.any(axis=0))
        if len(included_rows) < len(rows):  # then it is less work to start afresh
            was_included = np.zeros_like(is_included)
            mass = self._zero()
            rows = included_rows
        if len(rows):
            change = self._rule.weight[:, rows] * (is_included[:, rows].astype(float) - was_included[:, rows])
            mass = mass + mass_matrix(self._rule.points.shapes.select(rows), self._count, change)
        self._last = (is_included, mass)
        return mass

    def _zero(self) -> csr_matrix:
        return csr_matrix((self._count, self._count))


def _vertices_of(region: Region, *, are_shared: bool) -> tuple[Points, Array]:
    """The vertices of a region's pieces as points, and the numbers (vertex, piece) of each piece's among those.

    Unless they `are_shared`, each piece has its own three, so that the bounds may differ between pieces.
    """
    cut = region.space.cut
    places = np.arange(3 * len(region.pieces)).reshape(3, -1)
    if are_shared:
        distinct, numbers = renumber(cut.t.take(region.pieces, axis=1), cut.p.shape[1])
        home = np.empty(len(distinct), dtype=int)
        home[numbers] = places
    else:
        numbers = places
        home = places.ravel()
    corner, piece = np.divmod(home, len(region.pieces))
    return Points(region.space, region.pieces[piece], REFERENCE[:, None, corner]), numbers


def _still_serves(gentle: GentleRule, pieces: Array, steep_pieces: Array, w: Array, size: float) -> bool:
    """Keep the last rule while w hardly moves. Newton then ends on a fixed rule, free of its noise."""
    covers = np.isin(pieces, gentle.pieces).all() and not np.isin(steep_pieces, gentle.pieces).any()
    return bool(covers and np.abs(gentle.rule.points.values(w) - gentle.made_for).max() <= SETTLED * size)
