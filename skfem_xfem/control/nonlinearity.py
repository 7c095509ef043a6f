"""The term of a semilinear state equation, a(y, v) + (d(x, y), v) = (u + source, v).

It adds −∫ d v to the state's load, and −∫ d′ p v to the adjoint's. The derivatives in y are central differences.

Source: Tröltzsch (2010), chapter 4.
"""

import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from skfem.assembly.form.form import Form

from ..arrays import Array, chunks
from ..inputs import evaluate
from ..space.space import POINTS_IN_CACHE
from ..warning import format_point
from .terms import Derivatives, PointRule

Reaction: TypeAlias = Callable[[Array, Array], ArrayLike]  # d(x, y)

DIFFERENCE = 1e-5  # the step of the differences, over the state's range; near the cube root of round-off
DECREASES = 1e-3  # of the largest slope; a state that dips just under zero must not count against y⁴
MOST_HALVINGS = 200  # of a step


class Nonlinearity:
    def __init__(self, function: Reaction, rule: PointRule, typical_state: float) -> None:
        """`typical_state` scales the differences while the state is zero."""
        _check_signature(function)
        self.rule = rule
        self._function = function
        self._typical_state = typical_state

    def at(self, unknowns: Array) -> "NonlinearityAtIterate":
        state, adjoint = unknowns
        return NonlinearityAtIterate(self, self.rule.state(state), self.rule.values(adjoint))

    def values(self, y: Array) -> Array:
        """d at the rule's points, where the state is `y`. They may be NaN or infinite."""
        y = y.view()
        y.flags.writeable = False
        values = np.empty(len(y))
        with np.errstate(all="ignore"):
            for part in chunks(len(y), POINTS_IN_CACHE):
                values[part] = self._values_of_part(y, part)
        return values

    def finite_values(self, y: Array) -> Array:
        values = self.values(y)
        is_bad = ~np.isfinite(values)
        if is_bad.any():
            first = is_bad.argmax()
            raise ValueError(
                f"nonlinearity is NaN or infinite at x = {format_point(self.rule.x[:, first])}, y = {y[first]:.6g}. "
                "It must be finite a little beyond the states that can occur, so extend it as an increasing function: "
                "for y**1.5, write np.abs(y)**0.5 * y."
            )
        return values

    def difference_step(self, y: Array) -> float:
        size = max(float(np.ptp(y)), float(np.abs(y).max()) / 10)  # a large offset brings its own round-off
        return DIFFERENCE * (size or self._typical_state)

    def _values_of_part(self, y: Array, part: slice) -> Array:
        return evaluate(lambda x: self._function(x, y[part]), self.rule.x[:, part], "nonlinearity")


class NonlinearityAtIterate:
    def __init__(self, term: Nonlinearity, y: Array, p: Array) -> None:
        """For y and p at the rule's points."""
        self._term = term
        self._y = y
        self._value = term.finite_values(y)
        step = term.difference_step(y)
        above = term.finite_values(y + step)
        below = term.finite_values(y - step)
        self._slope = (above - below) / (2 * step)
        self._curvature = -p * (above - 2 * self._value + below) / step**2
        self.loads = -np.array([term.rule.load(self._value), term.rule.load(self._slope * p)])

    def derivatives(self, *, is_near_solution: bool) -> Derivatives:
        rule = self._term.rule
        curvature = self._curvature if is_near_solution else np.maximum(self._curvature, 0)
        return Derivatives(rule.mass(self._slope), rule.mass(curvature))

    def trusted_length(self, state_step: Array, stiffness: float) -> float:
        """Halve the step until the state equation is at most twice as stiff along it as its linearisation says."""
        rule = self._term.rule
        change = rule.values(state_step)
        predicted_stiffness = abs(stiffness) + rule.weight @ (np.abs(self._slope) * change**2)
        length = 1.0
        for _ in range(MOST_HALVINGS):
            after = self._term.values(self._y + length * change)
            with np.errstate(all="ignore"):
                unpredicted = after - self._value - length * self._slope * change
                extra_stiffness = rule.weight @ (unpredicted * change) / length
            if abs(extra_stiffness) <= predicted_stiffness:  # never so for NaN
                break
            length /= 2
        return length

    def describe_decrease(self) -> str | None:
        """Say where d falls as y rises. None if it does not."""
        round_off = 1e-14 * np.abs(self._value) / self._term.difference_step(self._y)
        steepest = int(np.argmin(self._slope + round_off))
        if self._slope[steepest] + round_off[steepest] >= -DECREASES * np.abs(self._slope).max():
            return None
        return (
            f"nonlinearity decreases in y at x = {format_point(self._term.rule.x[:, steepest])}, "
            f"y = {self._y[steepest]:.6g}, so a control may have several states, or none. It must be increasing. "
            "Check its sign: it stands on the left, in a(y, v) + (d, v) = (u + source, v)."
        )


def _check_signature(function: object) -> None:
    remedy = "nonlinearity must be a function d(x, y) of the points and the state there, such as lambda x, y: y**3."
    # A NumPy function such as np.sinh would take y for its output.
    if isinstance(function, (Form, np.ufunc)) or not callable(function):
        raise TypeError(remedy)
    try:
        names = list(inspect.signature(function).bind("x", "y").arguments)
    except TypeError as error:
        raise TypeError(remedy) from error
    if names == ["y", "x"]:
        raise TypeError(remedy)
