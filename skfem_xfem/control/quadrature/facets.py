"""The quadrature of a control that acts on facets. On a line the kinks are points, which are found to round-off."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, first_occurrences
from ...geometry.cells.curved_maps import nearest_on_arcs
from ...geometry.cut.edges import Condition, Edges
from ...geometry.cut.locate import PAST_ARCS, check_points
from ...geometry.cut.mesh import CutMesh
from ...geometry.nearby import Discs
from ...geometry.plane import norm
from ...geometry.selection import Selection, select_facets
from ...integration.edge_rules import Spans
from ...space.data import Datum
from ...space.points import Points
from ...space.space import Space
from ...warning import format_point
from ..law import Bounds
from .base import ControlIntegrals, ControlQuadrature, Rule, Subdivision

SAMPLES_PER_DEGREE = 4  # evenly along each edge, between which a kink is sought
TOWARDS_CORNERS = 0.5 ** np.arange(3, 30, 0.5)  # further samples, as fractions of an edge from a singular point
ROOT_STEPS = 40
ON_EDGE = 1e-6  # of its length; how far from an edge a point may be and still get its control


class _Places(NamedTuple):
    """Points on the control's edges."""

    edge: Array
    fraction: Array  # of the way along it

    def select(self, which: Array) -> "_Places":
        return _Places(self.edge[which], self.fraction[which])

    @property
    def shares_edge_with_next(self) -> Array:
        return np.diff(self.edge) == 0


def _merged(*parts: _Places) -> tuple[_Places, Array]:
    """The distinct places, sorted by edge and along it, and where each stood among all the parts in a row."""
    edge = np.concatenate([part.edge for part in parts])
    fraction = np.concatenate([part.fraction for part in parts])
    order = first_occurrences(edge + 1j * fraction)
    return _Places(edge[order], fraction[order]), order


def _on_each(edges: Array, fractions: Array) -> _Places:
    return _Places(np.repeat(edges, len(fractions)), np.tile(fractions, len(edges)))


class FacetQuadrature(ControlQuadrature):
    dimension = 1

    def __init__(self, space: Space, selection: Selection, bounds: Bounds, order: int) -> None:
        self.edges = _natural_edges(space.cut, selection)
        self._order = order + 2
        super().__init__(bounds, _rule_on(space, self.edges, Spans.whole(len(self.edges)), self._order))
        self._grid = _search_grid(space, self.edges)
        self._grid_points = self._points(self._grid)

    def with_data(self, bounds: Bounds, source: Datum) -> "FacetQuadrature":
        other = copy(self)
        other.bounds = bounds
        other._whole_law = bounds(self.whole.points)
        return other

    def integrate(
        self, w: Array, threshold: float, before: Subdivision, *, may_have_spikes: bool = False
    ) -> tuple[ControlIntegrals, Subdivision]:
        ends = _on_each(np.arange(len(self.edges)), np.array([0.0, 1.0]))
        stops, _ = _merged(ends, self._find_kinks(w, threshold))
        first = np.flatnonzero(stops.shares_edge_with_next & (np.diff(stops.fraction) > 1e-14))
        spans = Spans(stops.edge[first], stops.fraction[[first, first + 1]])
        return self._integrals_on(_rule_on(self.space, self.edges, spans, self._order), w, threshold), before

    def locate(self, x: Array, side: int | None) -> tuple[Array, Points]:
        """On a slit, `side` tells the faces apart. By default the upper one wins."""
        check_points(x, side)
        cut = self.space.cut
        point, edge = self._discs.pairs(x)
        edges = self.edges[edge]
        start, end = cut.offsets_of_ends(edges, x[:, point])
        bulge = cut.triangles.bulges_between(edges.piece, edges.ends)
        fraction, distance = nearest_on_arcs(start, end, bulge)
        is_on = distance <= ON_EDGE * norm(end - start) + PAST_ARCS * norm(bulge) + 4 * cut.tolerance
        is_face = self._is_face[edge]
        if side is not None:
            is_on &= ~is_face | (edges.side == side)

        ranked = np.lexsort((distance, is_face & (edges.side < 0), point))
        ranked = ranked[is_on[ranked]]
        best = ranked[first_occurrences(point[ranked])]
        if len(best) < x.shape[1]:
            self.space.locate(np.delete(x, point[best], axis=1), None)  # which refuses points outside the domain
        return point[best], self._points(_Places(edge[best], fraction[best]), x[:, None, point[best]])

    @cached_property
    def _discs(self) -> Discs:
        cut = self.space.cut
        return Discs.around(cut.endpoints(self.edges), 0.5 * cut.lengths(self.edges) + 4 * cut.tolerance)

    @cached_property
    def _is_face(self) -> Array:
        return self.space.cut.are_faces(self.edges)

    def _points(self, places: _Places, x: Array | None = None) -> Points:
        edges = self.edges[places.edge]
        start, end = np.split(edges.local_points(np.array([0.0, 1.0])), 2, axis=1)
        return Points(self.space, edges.piece, start + places.fraction * (end - start), x=x)

    def _levels(self, points: Points, w: Array, threshold: float) -> Array:
        """How far w is above each kink: shape (kink, point). For a missing bound, it is ±1."""
        levels = points.values(w) - np.concatenate(self.bounds(points, threshold).kinks)
        return np.where(np.isfinite(levels), levels, np.sign(levels))

    def _find_kinks(self, w: Array, threshold: float) -> _Places:
        """Bracket the changes of sign of the levels on the grid, and close in on each."""
        grid = self._grid
        levels = self._levels(self._grid_points, w, threshold)
        peaks = _peaks(grid, levels)
        if len(peaks.edge):  # a spike of the control may lie between two points of the grid
            at_peaks = self._levels(self._points(peaks), w, threshold)
            grid, order = _merged(grid, peaks)
            levels = np.hstack([levels, at_peaks])[:, order]

        changes_sign = (levels[:, 1:] > 0) != (levels[:, :-1] > 0)
        kink, first = np.nonzero(changes_sign & grid.shares_edge_with_next)
        edge = grid.edge[first]

        def level_at(fraction: Array) -> Array:
            return self._levels(self._points(_Places(edge, fraction)), w, threshold)[kink, np.arange(len(kink))]

        return _Places(edge, _roots(level_at, grid.fraction[[first, first + 1]], levels[kink, [first, first + 1]]))


def _rule_on(space: Space, edges: Edges, spans: Spans, order: int) -> Rule:
    rows, _ = space.integrator.edge_rows(edges, order, spans)
    return Rule(Points(space, rows.owner, rows.local), rows.weight)


def _search_grid(space: Space, edges: Edges) -> _Places:
    """Where w is looked at: evenly, and ever nearer to the ends of edges at singular points."""
    parts = [_on_each(np.arange(len(edges)), np.linspace(0, 1, SAMPLES_PER_DEGREE * space.degree + 1))]
    for end, fractions in enumerate((TOWARDS_CORNERS, 1 - TOWARDS_CORNERS)):
        at_corner, _ = space.corner_discs.pairs(space.cut.endpoints(edges)[:, end])
        parts.append(_on_each(np.unique(at_corner), fractions))
    grid, _ = _merged(*parts)
    return grid


def _peaks(grid: _Places, levels: Array) -> _Places:
    """Where the parabolas through three neighbours on an edge turn, if they may reach zero there."""
    steps = np.diff(grid.fraction)
    before = steps[:-1]
    after = steps[1:]
    slopes = np.diff(levels, axis=1) / np.where(grid.shares_edge_with_next, steps, np.nan)
    curvatures = np.diff(slopes, axis=1) / ((after + before) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        to_peak = after / 2 - slopes[:, 1:] / curvatures  # from the middle one
        may_reach_zero = np.abs(levels[:, 1:-1]) < np.abs(curvatures) * np.maximum(after, before) ** 2
    kink, first = np.nonzero(may_reach_zero & (to_peak > -before) & (to_peak < after))
    middle = grid.select(first + 1)
    return _Places(middle.edge, middle.fraction + to_peak[kink, first])


def _roots(function: Callable[[Array], Array], brackets: Array, values: Array) -> Array:
    """A root within each of the `brackets` (2, n), by the Illinois variant of regula falsi."""
    old, new = brackets
    at_old, at_new = values
    for _ in range(ROOT_STEPS):
        guess = new - at_new * (new - old) / np.where(at_new == at_old, np.inf, at_new - at_old)
        if np.abs(guess - new).max(initial=0) < 1e-12:
            break
        at_guess = function(guess)
        has_crossed = (at_guess > 0) != (at_new > 0)
        old = np.where(has_crossed, new, old)
        at_old = np.where(has_crossed, at_new, at_old / 2)  # halved at an end that stays
        new = guess
        at_new = at_guess
    return new


def _natural_edges(cut: CutMesh, selection: Selection) -> Edges:
    facets = np.unique(select_facets(cut.mesh, selection))
    is_inner = cut.mesh.f2t[1, facets] >= 0
    # A function of the midpoints, such as x[0] == 0, may well hold inside too.
    if is_inner.any() and not callable(selection):
        raise ValueError("control_boundary holds facets inside the domain; select boundary facets only.")
    is_chosen = np.isin(cut.outline.facet_key, cut.facet_keys(facets[~is_inner])) & ~cut.outline.is_on_crack
    if not is_chosen.any():
        raise ValueError("control_boundary holds no boundary facet; a function is tested at the facets' midpoints.")
    is_fixed = is_chosen & (cut.outline_conditions != Condition.NATURAL)
    if is_fixed.any():
        where = format_point(cut.endpoints(cut.outline)[:, :, is_fixed.argmax()].mean(axis=1))
        raise ValueError(
            f"control_boundary holds a Dirichlet facet, at {where}, where a flux has no effect. "
            "Leave the control's facets out of enrich(..., dirichlet=)."
        )
    return cut.outline[is_chosen]
