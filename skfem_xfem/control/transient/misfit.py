"""The cost of a history's misfit, as a quadratic function of the part Y of the state that the control gives.

With the observation O, it is cost_at_zero + Y · load + ½ Y · O Y. The rest of the state enters only those two data.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...space.data import Datum
from ..tracking import Tracking
from .data import TimeDatum
from .grid import AT_END, TimeGrid


class Targets(NamedTuple):
    running: TimeDatum | None
    final: Datum | None
    final_weight: float


class MisfitInTime:
    """`uncontrolled_ends` (step, DOF) is the state with no control at the end of each step."""

    def __init__(
        self, tracking: Tracking, grid: TimeGrid, targets: Targets, uncontrolled: Iterable[Array], free: Array
    ) -> None:
        """`uncontrolled` gives that state step by step."""
        mass = tracking.mass()
        self._mass = mass[free][:, free]
        tracking.warn_if_fixed(self._mass)
        self._weights = grid.weights * (targets.running is not None)
        self._final_weight = targets.final_weight * (targets.final is not None)
        self.cost_at_zero = 0.0
        self.load = np.zeros((len(grid), 2, len(free)))
        self.uncontrolled_ends = np.empty((len(grid), mass.shape[0]))

        def add_misfit(state: Array, target: Datum, weight: float) -> Array:
            """Add its cost, and return its load."""
            against_target = tracking.against(target)
            self.cost_at_zero += weight * against_target.cost(state)
            return weight * (mass @ state - against_target.load())[free]

        for step, states in enumerate(uncontrolled):
            self.uncontrolled_ends[step] = AT_END @ states
            if targets.running is not None:
                for point, t in enumerate(grid.points[step]):
                    self.load[step, point] = add_misfit(states[point], targets.running.datum_at(t), grid.weights[step])
        if targets.final is not None:
            self.load[-1] += np.outer(AT_END, add_misfit(self.uncontrolled_ends[-1], targets.final, self._final_weight))

    def observed(self, history: Array, out: Array) -> Array:
        """O times the history."""
        for step in range(len(history)):
            out[step] = self._observed_in_step(history, step)
        return out

    def inner(self, first: Array, second: Array) -> float:
        """first · O second."""
        return float(sum(np.vdot(first[step], self._observed_in_step(second, step)) for step in range(len(first))))

    def cost(self, history: Array) -> float:
        return max(self.cost_at_zero + float(np.vdot(history, self.load)) + self.inner(history, history) / 2, 0.0)

    def _observed_in_step(self, history: Array, step: int) -> Array:
        weighted = self._weights[step] * history[step]
        if step == len(history) - 1:
            weighted += self._final_weight * np.outer(AT_END, AT_END @ history[step])
        return np.array([self._mass @ values for values in weighted])
