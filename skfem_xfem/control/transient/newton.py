"""Semi-smooth Newton on the dual problem, with conjugate gradients for its steps.

The unknown is a history y, which ends as the part of the state that the control gives. Its adjoint is
p = Sᵀ(O y + load), where S solves the heat equation and O observes. The law makes a control u of p, and the *residual*
is r = S u − y. In the inner product of O, −r is the gradient of a convex function whose Hessian is I + S M_I Sᵀ O / α.
That is the identity plus a compact operator, so neither iteration grows with the mesh or with the number of steps.

A *pass* applies the Hessian once, which takes one run backward and one forward. The control's integrals use rules that
are *uncut* at first, and cut along its kinks at the end.

The duality gap is ½‖r‖², which proves that the control is within ‖r‖/√α of the optimal one in L².

Source: Hinze and Vierling (2012) for the damped iteration on the dual problem.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array
from ..continuation import CONTRACTING, EASY, STRIDE, first_alpha, next_alpha
from ..line_search import FLAT, search_line
from ..quadrature.base import FINE, ROUGH, Subdivision
from .controls import ControlInTime, Controls, InactiveSet, Subdivisions
from .misfit import MisfitInTime
from .stepping import Stepper

logger = logging.getLogger(__name__)

FORCING = 0.05  # the loosest relative tolerance to which a step's linear system is solved
NEARLY_SOLVED = 0.1  # the relative residual at which α falls
WORTH_CUTTING = 0.01  # the relative residual from which the rules are cut along the control's kinks
MOST_PASSES = 2000  # of conjugate gradients in one step; a step that is cut short still descends
LEAST_CONTROL = 1e-6  # the residual is measured against the control's part of the cost, but no less than this of all
REPORTED_WORK = 2e7  # numbers in the histories that conjugate gradients go through between two lines of the log


class TransientSystem(NamedTuple):
    stepper: Stepper
    misfit: MisfitInTime
    control: ControlInTime


@dataclass
class Iterate:
    """A step uses it up, to save memory: the next iterate is made in the arrays of its `adjoint` and `residual`."""

    alpha: float
    dual_state: Array  # y; the control's own state is y + r
    adjoint: Array
    residual: Array
    relative_residual: float  # the bound on the control's relative error
    cost: float  # of the control and its own state
    active_fraction: float
    inactive_sets: list[InactiveSet]
    subdivisions: Subdivisions

    @property
    def is_uncut(self) -> bool:
        return self.subdivisions[0] is None


class Advance(NamedTuple):
    iterate: Iterate
    length: float


class Start(NamedTuple):
    alpha: float
    state: Array


def steps_towards(system: TransientSystem, aim: float, tol: float, start: Start | None) -> Iterator[Advance]:
    """Yield Newton steps for as long as the caller asks, for an α that falls to the `aim` by strides."""
    current = _first_iterate(system, start or _cold_start(system, aim), aim, is_warm=start is not None)
    is_nearly_solved = start is not None
    while True:
        is_new_alpha = current.alpha != aim and is_nearly_solved
        if is_new_alpha:
            current = _with_next_alpha(system, current, aim)
        residual_before = current.relative_residual
        current, length = _step(system, current, tol, is_whole=is_new_alpha)
        if current.alpha == aim and current.is_uncut and current.relative_residual < WORTH_CUTTING:
            current = _with_cut_rules(system, current)
        yield Advance(current, length)
        is_contracting = not is_new_alpha and current.relative_residual < CONTRACTING * min(residual_before, 1)
        is_nearly_solved = current.relative_residual < NEARLY_SOLVED or is_contracting


def _cold_start(system: TransientSystem, aim: float) -> Start:
    """Zero, at the largest α that is whole strides above the aim and no larger than the easy one."""
    zero = np.zeros_like(system.misfit.load)
    if system.control.data.has_linear_law:
        return Start(aim, zero)
    response = system.control.constant_loads()
    system.stepper.run_forward(response)
    gain = system.misfit.inner(response, response) / system.control.measure  # about 1/λ² in a stationary problem
    return Start(first_alpha(EASY * gain, aim), zero)


def _first_iterate(system: TransientSystem, start: Start, aim: float, *, is_warm: bool) -> Iterate:
    adjoint = _adjoint_of(system, start.state, out=np.empty_like(start.state))
    is_at_end = start.alpha == aim and (is_warm or system.control.data.has_linear_law)
    subdivisions = _at_all_times(system, Subdivision(FINE)) if is_at_end else _first_rules(system, start.alpha, aim)
    controls = system.control.integrate(adjoint, start.alpha, subdivisions, np.empty_like(adjoint))
    return _iterate_of(system, start.alpha, start.state, adjoint, controls)


def _adjoint_of(system: TransientSystem, state: Array, out: Array) -> Array:
    system.misfit.observed(state, out)
    out += system.misfit.load
    system.stepper.run_backward(out)
    return out


def _with_next_alpha(system: TransientSystem, solved: Iterate, aim: float) -> Iterate:
    """It keeps the inactive sets, so that the next step is that of an active-set method."""
    alpha = next_alpha(solved.alpha, aim, STRIDE)
    controls = system.control.integrate(solved.adjoint, solved.alpha, solved.subdivisions, solved.residual, alpha)
    controls = controls._replace(subdivisions=_first_rules(system, alpha, aim))
    return _iterate_of(system, alpha, solved.dual_state, solved.adjoint, controls)


def _with_cut_rules(system: TransientSystem, uncut: Iterate) -> Iterate:
    subdivisions = _at_all_times(system, Subdivision(FINE))
    controls = system.control.integrate(uncut.adjoint, uncut.alpha, subdivisions, uncut.residual)
    return _iterate_of(system, uncut.alpha, uncut.dual_state, uncut.adjoint, controls)


def _first_rules(system: TransientSystem, alpha: float, aim: float) -> Subdivisions:
    """Those with which Newton starts at an α. An uncut rule would miss a layer that is thinner than a cell."""
    if alpha >= system.control.resolved_alpha:
        return _at_all_times(system, None)
    return _at_all_times(system, Subdivision(FINE if alpha == aim else ROUGH))


def _at_all_times(system: TransientSystem, subdivision: Subdivision | None) -> Subdivisions:
    return [subdivision] * (2 * len(system.misfit.load))


def _iterate_of(system: TransientSystem, alpha: float, state: Array, adjoint: Array, controls: Controls) -> Iterate:
    """It uses up the loads of the `controls`."""
    system.stepper.run_forward(controls.loads)
    true_state = controls.loads  # which that has overwritten
    of_control = alpha * controls.square / 2
    cost = system.misfit.cost(true_state) + of_control + system.control.data.sparsity * controls.magnitude

    residual = true_state
    residual -= state
    gap = max(system.misfit.inner(residual, residual), 0) / 2
    return Iterate(
        alpha=alpha,
        dual_state=state,
        adjoint=adjoint,
        residual=residual,
        relative_residual=sqrt(gap / max(of_control, LEAST_CONTROL**2 * cost, TINY)),
        cost=float(cost),
        active_fraction=controls.active_fraction,
        inactive_sets=controls.inactive_sets,
        subdivisions=controls.subdivisions,
    )


def _step(system: TransientSystem, current: Iterate, tol: float, *, is_whole: bool) -> tuple[Iterate, float]:
    """One Newton step, and its length. Unless it `is_whole`, of length 1, it ends where the objective is least."""
    misfit = system.misfit
    relative = max(current.relative_residual, tol / 2)
    # A linear problem needs one step only, if that is solved to the final tolerance.
    forcing = 0 if system.control.data.has_linear_law else min(FORCING, relative)
    state_step, first_slope = _direction(system, current, max(forcing, tol / (2 * relative)))
    current.inactive_sets.clear()  # to make room for the next ones
    adjoint = _adjoint_of(system, current.dual_state, out=current.adjoint)  # the direction was found in its array
    adjoint_step = misfit.observed(state_step, out=np.empty_like(state_step))
    along_state = float(np.vdot(adjoint_step, current.dual_state))
    along_step = float(np.vdot(adjoint_step, state_step))
    system.stepper.run_backward(adjoint_step)

    @lru_cache(maxsize=1)
    def controls_after(length: float) -> Controls:
        moved = (p + length * change for p, change in zip(adjoint, adjoint_step, strict=True))
        return system.control.integrate(moved, current.alpha, current.subdivisions, current.residual)

    def slope_after(length: float) -> float:
        return along_state + length * along_step - float(np.vdot(adjoint_step, controls_after(length).loads))

    is_flat_enough = is_whole or slope_after(1.0) <= FLAT * abs(first_slope)
    length = 1.0 if is_flat_enough else search_line(slope_after, first_slope, longest=1.0)
    controls = controls_after(length)
    _add_multiple(adjoint, length, adjoint_step)
    state = state_step
    state *= length
    state += current.dual_state
    return _iterate_of(system, current.alpha, state, adjoint, controls), length


def _direction(system: TransientSystem, current: Iterate, rtol: float) -> tuple[Array, float]:
    """Solve for δy by conjugate gradients in the inner product of O. Return it, and the dual objective's slope.

    This works in the arrays of the iterate's `residual` and `adjoint`, and leaves both spoilt.
    """
    misfit = system.misfit
    residual = current.residual
    step = np.zeros_like(residual)
    slope = 0.0
    square = misfit.inner(residual, residual)
    first_square = square
    search = residual.copy()
    passes_per_report = ceil(REPORTED_WORK / residual.size)
    for passes in range(1, MOST_PASSES + 1):
        if square <= max(rtol**2 * first_square, 0):
            break
        product = _times_hessian(system, current, search)
        length = square / misfit.inner(search, product)
        _add_multiple(step, length, search)
        _add_multiple(residual, -length, product)
        slope -= length * square
        last_square = square
        square = misfit.inner(residual, residual)
        search *= square / last_square
        search += residual
        if passes % passes_per_report == 0:
            logger.info(
                "Pass %d of this step: residual %.1e, to reach %.1e", passes, sqrt(abs(square) / first_square), rtol
            )
    return step, slope


def _times_hessian(system: TransientSystem, current: Iterate, history: Array) -> Array:
    product = system.misfit.observed(history, out=current.adjoint)
    system.stepper.run_backward(product)
    system.control.apply_inactive_masses(product, current.inactive_sets)
    system.stepper.run_forward(product)
    product /= current.alpha
    product += history
    return product


def _add_multiple(history: Array, factor: float, other: Array) -> None:
    """Step by step, so that no further history is made."""
    for own, added in zip(history, other, strict=True):
        own += factor * added
