"""The control's integrals at all Gauss points in time, and their linearisation."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import coo_matrix

from ...arrays import Array
from ..law import Bounds, is_inactive
from ..quadrature.base import ControlIntegrals, ControlQuadrature, Subdivision
from .data import TimeDatum
from .grid import TimeGrid

# One for each step and Gauss point. None stands for a rule that is not cut along the kinks.
Subdivisions: TypeAlias = Sequence[Subdivision | None]


class InactiveSet(NamedTuple):
    """At one time. A mass matrix for each time would take more memory than all else."""

    on_whole_rule: Array | None  # a mask over that rule's points, packed into bits
    elsewhere: coo_matrix | None  # the mass on the rules that are cut along the kinks


class Controls(NamedTuple):
    """For one adjoint history. The lists go by step and then by Gauss point, and the integrals are over time too."""

    loads: Array  # the history of ∫ u v, with the weights in time
    inactive_sets: list[InactiveSet]
    subdivisions: Subdivisions
    square: float  # ∬ u²
    magnitude: float  # ∬ |u|
    active_fraction: float


class DataOfControl(NamedTuple):
    """What a quadrature needs at each time."""

    quadrature: ControlQuadrature  # for any one time
    lower: TimeDatum
    upper: TimeDatum
    source: TimeDatum
    sparsity: float

    @property
    def has_linear_law(self) -> bool:
        return self.quadrature.is_unbounded and self.lower.is_steady and self.upper.is_steady and not self.sparsity

    def bounds_at(self, t: float) -> Bounds:
        if self.lower.is_steady and self.upper.is_steady:
            return self.quadrature.bounds
        return Bounds(self.lower.at(t), self.upper.at(t), self.quadrature.space)

    def quadrature_at(self, t: float) -> ControlQuadrature:
        return self.quadrature.with_data(self.bounds_at(t), self.source.datum_at(t))


class ControlInTime:
    def __init__(self, data: DataOfControl, grid: TimeGrid, free: Array, resolved_alpha: float) -> None:
        """Below the `resolved_alpha`, the control may change within a cell."""
        self.data = data
        self._grid = grid
        self._free = free
        self.resolved_alpha = resolved_alpha
        whole = data.quadrature.whole
        self._evaluation = whole.points.evaluation_matrix()[:, free]
        self._transpose = self._evaluation.T
        self._weight = whole.weight.T.ravel()
        self.measure = 2 * float(grid.weights.sum()) * data.quadrature.measure  # in space and time

    def integrate(
        self,
        adjoint: Iterable[Array],
        alpha: float,
        subdivisions: Subdivisions,
        loads: Array,
        next_alpha: float | None = None,
    ) -> Controls:
        """For the `adjoint` step by step. It fills the history `loads`.

        With a `next_alpha`, the loads are those that it gives on the same inactive sets.
        """
        inactive_sets = []
        new_subdivisions = []
        totals = np.zeros(3)
        w = np.zeros(self.data.quadrature.space.count)
        places = np.ndindex(len(self._grid), 2)
        for (step, point), p, before in zip(places, chain.from_iterable(adjoint), subdivisions, strict=True):
            w[self._free] = -p / alpha
            integrals, after = self._integrate_at(self._grid.points[step, point], w, alpha, before)
            load = integrals.load
            if next_alpha is not None:
                load = load + (alpha / next_alpha - 1) * integrals.inactive_load()
            weight = self._grid.weights[step]
            loads[step, point] = weight * load[self._free]
            totals += weight * np.array([integrals.square, integrals.magnitude, integrals.inactive_measure])
            inactive_sets.append(self._inactive_set(integrals))
            new_subdivisions.append(after)
        square, magnitude, inactive_measure = totals.tolist()
        active_fraction = max(1 - inactive_measure / self.measure, 0.0)
        return Controls(loads, inactive_sets, new_subdivisions, square, magnitude, active_fraction)

    def apply_inactive_masses(self, history: Array, inactive_sets: Sequence[InactiveSet]) -> None:
        """Overwrite a history p with ∫ p v over the inactive sets, with the weights in time."""
        for (step, point), inactive in zip(np.ndindex(len(self._grid), 2), inactive_sets, strict=True):
            p = history[step, point]
            product = np.zeros(len(p)) if inactive.elsewhere is None else inactive.elsewhere @ p
            if inactive.on_whole_rule is not None:
                weight = self._weight * np.unpackbits(inactive.on_whole_rule, count=len(self._weight))
                product += self._transpose @ (weight * (self._evaluation @ p))
            history[step, point] = self._grid.weights[step] * product

    def constant_loads(self) -> Array:
        """The history of ∫ v, with the weights in time."""
        return np.multiply.outer(np.outer(self._grid.weights, [1, 1]), self._transpose @ self._weight)

    def _integrate_at(
        self, t: float, w: Array, alpha: float, before: Subdivision | None
    ) -> tuple[ControlIntegrals, Subdivision | None]:
        quadrature = self.data.quadrature_at(t)
        threshold = self.data.sparsity / alpha
        if before is None:
            return quadrature.integrate_uncut(w, threshold), None
        integrals, after = quadrature.integrate(w, threshold, before, may_have_spikes=alpha < self.resolved_alpha)
        return integrals, after.lightened()

    def _inactive_set(self, integrals: ControlIntegrals) -> InactiveSet:
        quadrature = self.data.quadrature
        on_whole_rule = None
        cut_parts = []
        for part in integrals.parts:
            is_included = is_inactive(part.regime)
            if not is_included.any():
                continue
            if part.rule is quadrature.whole:
                on_whole_rule = np.packbits(is_included.T.ravel())
            else:
                cut_parts.append(part)
        if not cut_parts:
            return InactiveSet(on_whole_rule, None)
        return InactiveSet(on_whole_rule, quadrature.inactive_mass_on(cut_parts)[self._free][:, self._free].tocoo())
