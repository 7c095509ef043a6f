"""A control that acts on facets. On a line the kinks are points, so they are found to round-off for every w."""

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...geometry.cells.curved_maps import nearest_on_arcs
from ...geometry.connectivity import edge_keys
from ...geometry.cut.edges import Condition, Edges
from ...geometry.cut.locate import PAST_ARCS
from ...geometry.nearby import Discs
from ...geometry.plane import norm
from ...geometry.selection import Selection, select_facets
from ...space.points import Points
from ...space.space import Space
from ...warning import format_point
from ..law import Bounds
from .base import Cut, Projected, Projection, Rule

ROOT_STEPS = 40
ON_FACET = 1e-6  # of its length


class FacetProjection(Projection):
    dimension = 1

    def __init__(self, space: Space, selection: Selection, bounds: Bounds, order: int) -> None:
        self.space = space  # before the base class has it, because the first rule needs it
        self.edges, self._order = _natural_edges(space, selection), order + 2
        count = len(self.edges)
        super().__init__(space, bounds, self._rule(np.arange(count), np.tile([[0.0], [1.0]], count)))

        # Where w is looked at: evenly, and ever nearer to the ends of edges at singular points.
        even, graded = np.linspace(0, 1, 4 * space.degree + 1), 0.5 ** np.arange(3, 30, 0.5)
        edges, fractions = [np.repeat(np.arange(count), len(even))], [np.tile(even, count)]
        for end, near_end in enumerate((graded, 1 - graded)):
            singular = np.unique(space.corner_discs.pairs(space.cut.endpoints(self.edges)[:, end])[0])
            edges.append(np.repeat(singular, len(graded)))
            fractions.append(np.tile(near_end, len(singular)))
        self._grid = np.unique(np.concatenate(edges) + 1j * np.concatenate(fractions))
        self._grid_points = self._points(self._grid.real.astype(int), self._grid.imag)

    def __call__(self, w: Array, threshold: float, before: Cut) -> Projected:
        count = len(self.edges)
        edge, fraction = self._kinks(w, threshold)
        stops = np.unique(np.concatenate([np.arange(count), np.arange(count) + 1j, edge + 1j * fraction]))
        first = np.flatnonzero((np.diff(stops.real) == 0) & (np.diff(stops.imag) > 1e-14))
        projected = Projected(w, threshold, before)
        self._add(projected, self._rule(stops.real[first].astype(int), stops.imag[[first, first + 1]]))
        return projected

    def locate(self, x: Array, side: int | None) -> tuple[Array, Points]:
        """On a slit, `side` tells the faces apart."""
        cut, edges = self.space.cut, self.edges
        point, edge = self._discs.pairs(x)
        start, end = (cut.endpoints(edges[edge]) - x[:, None, point]).swapaxes(0, 1)
        bulge = cut.triangles.bulges_between(edges.piece[edge], edges.ends[:, edge])
        fraction, distance = nearest_on_arcs(start, end, bulge)
        is_on = distance <= ON_FACET * norm(end - start) + PAST_ARCS * norm(bulge) + 4 * cut.tolerance
        is_on &= ~self._is_face[edge] | (edges.side[edge] == (side or 1)) | (side is None)
        order = np.lexsort((distance, self._is_face[edge] & (edges.side[edge] < 0), point))
        order = order[is_on[order]]
        inside, best = np.unique(point[order], return_index=True)
        return inside, self._points(edge[order[best]], fraction[order[best]], x[:, None, inside])

    @cached_property
    def _discs(self) -> Discs:
        ends = self.space.cut.endpoints(self.edges)
        return Discs.around(ends, 0.5 * norm(ends[:, 1] - ends[:, 0]) + 4 * self.space.cut.tolerance)

    @cached_property
    def _is_face(self) -> Array:
        return self.space.cut.are_faces(self.edges)

    def _points(self, edge: Array, fraction: Array, x: Array | None = None) -> Points:
        ends = self.edges[edge].local_points(np.array([0.0, 1.0]))
        return Points(self.space, self.edges.piece[edge], ends[:, :1] + fraction * (ends[:, 1:] - ends[:, :1]), x=x)

    def _rule(self, edge: Array, spans: Array) -> Rule:
        rows, _ = self.space.integrator.edge_rows(
            self.edges.piece[edge], self.edges.ends[:, edge], self._order, spans=spans
        )
        return Rule(Points(self.space, rows.owner, rows.local), rows.weight)

    def _levels(self, points: Points, w: Array, threshold: float) -> Array:
        """How far w is above each kink: shape (kink, point)."""
        levels = points.values(w) - np.concatenate(self.bounds(points, threshold).kinks)
        return np.where(np.isfinite(levels), levels, np.sign(levels))

    def _kinks(self, w: Array, threshold: float) -> tuple[Array, Array]:
        """The edges and the fractions along them at which w meets a kink of the law."""
        grid, levels = self._grid, self._levels(self._grid_points, w, threshold)
        peaks = _peaks(grid, levels)
        if len(peaks):  # a spike of the control may lie between two points of the grid
            at_peaks = self._levels(self._points(peaks.real.astype(int), peaks.imag), w, threshold)
            grid, order = np.unique(np.append(grid, peaks), return_index=True)
            levels = np.hstack([levels, at_peaks])[:, order]
        kink, first = np.nonzero(((levels[:, 1:] > 0) != (levels[:, :-1] > 0)) & (np.diff(grid.real) == 0))
        edge, each = grid.real[first].astype(int), np.arange(len(first))

        # Regula falsi, in which the value at an end that stays is halved.
        (old, new), (at_old, at_new) = grid.imag[[first, first + 1]], levels[kink, [first, first + 1]]
        for _ in range(ROOT_STEPS if len(first) else 0):
            guess = new - at_new * (new - old) / np.where(at_new == at_old, np.inf, at_new - at_old)
            if np.abs(guess - new).max() < 1e-12:
                break
            at_guess = self._levels(self._points(edge, guess), w, threshold)[kink, each]
            has_crossed = (at_guess > 0) != (at_new > 0)
            old, at_old = np.where(has_crossed, new, old), np.where(has_crossed, at_new, at_old / 2)
            new, at_new = guess, at_guess
        return edge, new


def _peaks(grid: Array, levels: Array) -> Array:
    """Where the parabolas through three neighbours on an edge turn, if they may reach zero there."""
    steps = np.diff(grid.imag)
    slopes = np.diff(levels, axis=1) / np.where(np.diff(grid.real) == 0, steps, np.nan)
    bends = np.diff(slopes, axis=1) / ((steps[1:] + steps[:-1]) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        offsets = -slopes[:, 1:] / bends + steps[1:] / 2
        is_near = np.abs(levels[:, 1:-1]) < np.abs(bends) * np.maximum(steps[1:], steps[:-1]) ** 2
    kink, middle = np.nonzero(is_near & (offsets > -steps[:-1]) & (offsets < steps[1:]))
    return grid[middle + 1] + 1j * offsets[kink, middle]


def _natural_edges(space: Space, selection: Selection) -> Edges:
    cut = space.cut
    facets = np.unique(select_facets(cut.mesh, selection))
    is_inner = cut.mesh.f2t[1, facets] >= 0
    # A function of the midpoints, such as x[0] == 0, may well hold inside too.
    if is_inner.any() and not callable(selection):
        raise ValueError("control_boundary holds facets inside the domain; select boundary facets only.")
    chosen = np.isin(cut.outline.facet_key, edge_keys(*cut.mesh.facets[:, facets[~is_inner]])) & (cut.outline.crack < 0)
    if not chosen.any():
        raise ValueError("control_boundary holds no boundary facet; a function is tested at the facets' midpoints.")
    for fixed in np.flatnonzero(chosen & (cut.outline_conditions != Condition.NATURAL)):
        where = format_point(cut.endpoints(cut.outline)[:, :, fixed].mean(axis=1))
        raise ValueError(
            f"control_boundary holds a Dirichlet facet, at {where}, where a flux has no effect. "
            "Leave the control's facets out of enrich(..., dirichlet=)."
        )
    return cut.outline[chosen]
