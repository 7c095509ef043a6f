"""Semi-smooth Newton for one α, globalised by a line search on the dual objective.

Source: section 5 of the paper for the step, and Hinze and Vierling (2012) for damping it.

Among iterates that obey the adjoint equation, the residual r of the state equation is the gradient of a convex
function, the dual objective. Its slope along a step is −δp · r, so the search needs no further solve.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from .coupled import StepSolver
from .optimality import Iterate, OptimalitySystem, iterate_at

FORCING = 1e-3  # the loosest relative tolerance to which a step's linear system is solved
SEARCH_STEPS = 30
FLAT = 0.1  # the search ends once the slope is this fraction of the first


class Advance(NamedTuple):
    """What one Newton step has led to."""

    iterate: Iterate
    length: float  # 1 for a full step
    has_converged: bool


class _Direction(NamedTuple):
    step: Array  # (δy or δp, free DOF)
    predicted_change: Array  # of ∫ u v, by the linearised law
    is_exact: bool  # whether its linear system was solved to the final tolerance


def newton_steps(system: OptimalitySystem, start: Iterate, tol: float, solver: StepSolver) -> Iterator[Advance]:
    """Take steps for as long as the caller asks for them."""
    current = start
    least_defect = np.inf  # so the first step is always whole, which brings the iterate onto the adjoint equation
    while True:
        direction = _newton_direction(system, current, tol, solver)
        length = 1.0
        trial = _advance(system, current, direction, length)
        is_small = trial.relative_defect <= tol
        if not is_small and trial.relative_defect > least_defect / 2:
            length, trial = _line_search(system, current, direction, trial)
        current = trial
        least_defect = min(least_defect, trial.relative_defect)
        yield Advance(current, length, has_converged=is_small and direction.is_exact)


def _newton_direction(system: OptimalitySystem, current: Iterate, tol: float, solver: StepSolver) -> _Direction:
    """Linearise the law: u changes by −δp/α on the inactive set, and not at all elsewhere."""
    matrices = system.matrices
    state, adjoint = current.unknowns
    inactive_mass = system.quadrature.inactive_mass(current.integrals)[system.free][:, system.free]
    adjoint_residual = system.adjoint_load + matrices.observation @ state - matrices.transpose @ adjoint
    residuals = np.array([current.state_residual, adjoint_residual])
    rtol = 0 if system.is_linear else min(FORCING, current.relative_defect)
    step, is_exact = solver.solve(inactive_mass, current.alpha, residuals, current.unknowns, rtol, tol)
    return _Direction(step, -(inactive_mass @ step[1]) / current.alpha, is_exact)


def _advance(system: OptimalitySystem, before: Iterate, direction: _Direction, length: float) -> Iterate:
    after = iterate_at(system, before.alpha, before.unknowns + length * direction.step, before.subdivision)
    defect = (1 - length) * before.defect + after.load - before.load - length * direction.predicted_change
    size = max(after.size, before.size, TINY)
    return replace(after, defect=defect, relative_defect=system.norm(defect) / size)


def _line_search(
    system: OptimalitySystem, before: Iterate, direction: _Direction, after_whole_step: Iterate
) -> tuple[float, Iterate]:
    """Find where the slope vanishes, by regula falsi."""

    def slope_at(iterate: Iterate) -> float:
        return float(-direction.step[1] @ iterate.state_residual)

    first_slope = slope_at(before)
    short = _Probe(0.0, first_slope)
    long = _Probe(1.0, slope_at(after_whole_step))
    length = 1.0
    trial = after_whole_step
    if not short.slope < 0 < long.slope:
        return length, trial
    for _ in range(SEARCH_STEPS):
        length = short.length - short.slope * (long.length - short.length) / (long.slope - short.slope)
        trial = _advance(system, before, direction, length)
        probe = _Probe(length, slope_at(trial))
        if abs(probe.slope) <= FLAT * abs(first_slope):
            break
        if probe.slope < 0:
            short = probe
        else:
            long = probe
    return length, trial


class _Probe(NamedTuple):
    length: float
    slope: float  # of the dual objective, after a step of that length
