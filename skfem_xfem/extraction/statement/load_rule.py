"""A quadrature that follows the stated loads: a step in a pressure, a narrow source, the rim of a heated spot.

A patch or a span of an edge is split for as long as that changes the integral of a load over it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array, mask_of, matching_pairs
from ...geometry.cut.edges import Edges
from ...geometry.triangles import determinants
from ...integration.edge_rules import Spans
from ...integration.patches import Patches
from ...integration.rows import Rows
from ...materials.tensors import flux_of
from .loads import is_function
from .problem import Problem

# Of the largest load times the size of the piece or edge. Along a line, more digits cost next to nothing.
AREA_TOLERANCE = 1e-4
LINE_TOLERANCE = 1e-6
AREA_LEVELS = 7
LINE_LEVELS = 18
MOST_SPLIT = 10_000  # patches or spans at one level; a load that needs more is rough everywhere

Density = Callable[[Array, Array], Array]  # from pieces and reference points to values (entry, point, row)


class Missed(NamedTuple):
    """What even the finest rule may have missed of a load, place by place."""

    amount: Array
    pieces: Array
    derivatives: int  # of the test function that the load acts on


class LoadRule:
    """On some sorted pieces, and on their loaded `sides`. A piece or side is *rough* if the usual rule fails on it."""

    def __init__(self, problem: Problem, pieces: Array, sides: Edges, inset: float) -> None:
        """Loads on the sides are taken at the distance `inset` inside the domain."""
        self._problem = problem
        self._inset = inset
        self.sides = sides
        self.missed: list[Missed] = []
        loads = problem.loads
        integrator = problem.space.integrator

        self.rough_pieces = pieces[:0]
        self.patches = Patches.whole(self.rough_pieces)  # of the rough pieces
        if is_function(loads.body) or is_function(loads.initial_strain):
            usual = integrator.patches(pieces)
            patches = usual
            if is_function(loads.body):
                patches = self._resolve_patches(patches, self._body_load, derivatives=0)
            if is_function(loads.initial_strain):
                patches = self._resolve_patches(patches, self._initial_stress, derivatives=1)
            count = problem.cut.piece_count
            is_rough = np.bincount(patches.piece, minlength=count) > np.bincount(usual.piece, minlength=count)
            self.rough_pieces = np.flatnonzero(is_rough)
            self.patches = patches.select(is_rough[patches.piece])

        self.spans = Spans.whole(len(sides))
        if len(sides) and loads.vary_on_sides:
            self.spans = self._resolve_spans(self.spans)
        self.rough_sides = sides[np.bincount(self.spans.edge, minlength=len(sides)) > 1]

    def patches_in(self, pieces: Array) -> Patches:
        """Of the rough ones among these pieces."""
        return self.patches.select(np.isin(self.patches.piece, pieces))

    def spans_of(self, edges: Edges) -> Spans:
        """For any edges. Those that are not among the sides stay whole."""
        edge, span = matching_pairs(self.sides.keys[self.spans.edge], edges.keys)
        others = Spans.whole(len(edges)).select(~mask_of(edge, len(edges)))
        return Spans.join(Spans(edge, self.spans.fractions[:, span]), others)

    def side_loads(self, spans: Spans) -> tuple[Rows, Array, Array]:
        """The points on spans of the sides, the span of each row, and the load (component, point, row) there."""
        problem = self._problem
        order = 2 * problem.space.lagrange.polynomials.element.maxdeg  # that of a facet basis
        rows, span = problem.space.integrator.edge_rows(self.sides, order, spans)
        normal = self.sides[spans.edge[span]].normals_at(rows.local)
        x = problem.cut.points(rows.owner, rows.local) - self._inset * normal
        return rows, span, problem.side_load(rows.owner, rows.local, x, normal)

    def _body_load(self, pieces: Array, local: Array) -> Array:
        return self._problem.body_load(pieces, local, self._problem.cut.points(pieces, local))

    def _initial_stress(self, pieces: Array, local: Array) -> Array:
        problem = self._problem
        x = problem.cut.points(pieces, local)
        coefficients = problem.material.moderate_coefficients(pieces, x)
        stress = flux_of(coefficients, problem.stress_free_jets(pieces, x))[:, 1:]
        return stress.reshape(-1, *x.shape[1:])

    def _resolve_patches(self, patches: Patches, density: Density, derivatives: int) -> Patches:
        problem = self._problem

        def integrate(some: Patches) -> tuple[Array, float]:
            rows, patch = problem.space.integrator.patch_rows(some, problem.order)
            return _integrals(density(rows.owner, rows.local), rows.weight, patch, len(some.piece))

        done = []
        integrals, peak = integrate(patches)
        for level in range(AREA_LEVELS + 1):
            quarters = patches.quartered()
            of_quarters, finer_peak = integrate(quarters)
            peak = max(peak, finer_peak)
            change = np.linalg.norm(of_quarters.reshape(len(integrals), -1, 4).sum(axis=2) - integrals, axis=0)
            areas = np.abs(determinants(problem.cut.vertices(patches.piece))) / 2
            splits = _to_split(change > AREA_TOLERANCE * peak * areas, is_last=level == AREA_LEVELS)
            done.append(patches.select(~splits))
            self.missed.append(Missed(change[~splits], patches.piece[~splits], derivatives))
            if not splits.any():
                break
            patches = quarters.select(splits.repeat(4))
            integrals = of_quarters[:, splits.repeat(4)]
        return Patches.join(*done)

    def _resolve_spans(self, spans: Spans) -> Spans:
        def integrate(some: Spans) -> tuple[Array, float]:
            rows, span, load = self.side_loads(some)
            return _integrals(load, rows.weight, span, len(some.edge))

        lengths = self._problem.cut.lengths(self.sides)
        done = []
        integrals, peak = integrate(spans)
        for level in range(LINE_LEVELS + 1):
            halves = spans.halved()
            of_halves, finer_peak = integrate(halves)
            peak = max(peak, finer_peak)
            change = np.linalg.norm(of_halves.reshape(len(integrals), 2, -1).sum(axis=1) - integrals, axis=0)
            splits = _to_split(change > LINE_TOLERANCE * peak * lengths[spans.edge], is_last=level == LINE_LEVELS)
            done.append(spans.select(~splits))
            self.missed.append(Missed(change[~splits], self.sides.piece[spans.edge[~splits]], derivatives=0))
            if not splits.any():
                break
            spans = halves.select(np.tile(splits, 2))
            integrals = of_halves[:, np.tile(splits, 2)]
        return Spans.join(*done)


def _integrals(values: Array, weight: Array, owner: Array, count: int) -> tuple[Array, float]:
    """Shape (entry, owner), and the largest magnitude of the values."""
    by_row = np.einsum("eqn,qn->en", values, weight)
    return np.array([np.bincount(owner, entry, count) for entry in by_row]), float(np.abs(values).max(initial=0))


def _to_split(is_unresolved: Array, *, is_last: bool) -> Array:
    may_go_on = not is_last and is_unresolved.sum() <= MOST_SPLIT
    return is_unresolved & may_go_on
