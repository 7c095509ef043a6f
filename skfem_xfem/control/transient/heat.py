"""The heat equation's matrices, and its solution with no control."""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...inputs import Data
from ...linalg.direct import solve_direct
from ...space.data import Datum
from ...space.matrices import load_vector, mass_matrix
from ...space.points import Points
from ...warning import format_point
from ..quadrature.base import Rule
from ..state_equation import lifting_of
from .data import TimeDatum
from .grid import AT_END, AT_START, GAUSS_POINTS, TimeGrid
from .memory import most_factorisations
from .stepping import DERIVATIVE, Stepper

JUST_BEFORE = 1e-9  # of half a step; boundary data that jump at the step's end must not act in it


class HeatEquation:
    def __init__(self, rule: Rule, grid: TimeGrid, operator: csr_matrix, capacity: TimeDatum, free: Array) -> None:
        """The `rule` covers the domain, and the `operator` is on all DOFs."""
        self._rule = rule
        self._grid = grid
        self._free = free
        self._operator = operator
        self._capacities = _checked_capacity(capacity, rule.points)
        self._capacity = mass_matrix(rule.points.shapes, rule.points.space.count, self._capacities * rule.weight)
        room = most_factorisations(len(free), self._capacity.nnz)
        self.stepper = Stepper(grid, self._capacity[free][:, free], operator[free][:, free], room)

    def initial_state(self, initial: Datum) -> Array:
        """Its L² projection, weighted with the capacity, so that it holds the same heat."""
        if initial.coefficients is not None:
            return initial.coefficients
        return solve_direct(self._capacity, self._load_of(self._capacities * initial(self._rule.points)))

    def uncontrolled_states(
        self, initial: Array, source: TimeDatum, load: Array | float, boundary: TimeDatum
    ) -> Iterator[Array]:
        """Step by step, the state (Gauss point, DOF) on all DOFs."""
        grid = self._grid
        space = self._rule.points.space
        load_at = _once_if(source.is_steady, lambda t: self._load_of(source.datum_at(t)(self._rule.points)) + load)
        is_steady = boundary.is_steady or not len(space.cut.dirichlet_edges)
        lifting_at = _once_if(is_steady, lambda t: lifting_of(cast(Data, boundary.at(t)), space))

        last = initial
        for step, (times, weight) in enumerate(zip(grid.points, grid.weights, strict=True)):
            state = _lifting_in_step(lifting_at, times, grid.stops[step + 1] - JUST_BEFORE * weight)
            loads = weight * np.array([load_at(t) for t in times]) + np.outer(AT_START, self._capacity @ last)
            loads -= DERIVATIVE @ (self._capacity @ state.T).T + weight * (self._operator @ state.T).T
            state[:, self._free] = self.stepper.solve_step(step, loads[:, self._free])
            last = AT_END @ state
            yield state

    def _load_of(self, values: Array) -> Array:
        points, weight = self._rule
        return load_vector(points.shapes, points.space.count, values * weight)


def _once_if(is_steady: bool, function: Callable[[float], Array]) -> Callable[[float], Array]:
    """The function, which is called only at the first time if it `is_steady`."""
    first: list[Array] = []

    def value_at(t: float) -> Array:
        if not is_steady:
            return function(t)
        if not first:
            first.append(function(t))
        return first[0]

    return value_at


def _lifting_in_step(lifting_at: Callable[[float], Array], times: Array, end: float) -> Array:
    """The line that has the data's mean over the step, and their value at its end."""
    mean = np.mean([lifting_at(t) for t in times], axis=0)
    return mean + np.outer(2 * GAUSS_POINTS - 1, lifting_at(end) - mean)


def _checked_capacity(capacity: TimeDatum, points: Points) -> Array:
    if not capacity.is_steady:
        raise ValueError("capacity cannot depend on time; give a number, a function of x, or a dict by subdomain.")
    values = capacity.datum_at(0)(points)
    if (values <= 0).any():
        where = format_point(points.positions()[:, values <= 0][:, 0])
        raise ValueError(f"capacity must be positive, and is not at {where}. A dict must cover all cells.")
    return values
