"""Semi-smooth Newton for one α and one penalty, globalised by a line search.

Source: section 5 of the paper for the step, and Hinze and Vierling (2012) for damping it.

The residuals r₁ and r₂ of the two equations are the derivatives of a Lagrangian that is convex in y and concave in p.
So the *slope* δy · r₂ − δp · r₁ rises along a step, and the search for its zero needs no further solve. Without terms,
r₂ is zero, and that is the slope of a convex function of p, the dual objective. If the law is linear instead, r₁ is
zero, and it is the slope of the cost.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from .line_search import search_line
from .matrices import StepMatrix
from .optimality import Iterate, OptimalitySystem, iterate_at
from .step_solver import StepSolver
from .terms import Derivatives

FORCING = 1e-3  # the loosest relative tolerance to which a step's linear system is solved
FORCING_WITH_PENALTY = 0.03  # its active set moves in every step, so that more digits would be wasted
NEAR_SOLUTION = 0.1  # the relative defect from which a term's curvature may be negative


class Advance(NamedTuple):
    """What one Newton step has led to."""

    iterate: Iterate
    length: float  # 1 for a full step
    has_converged: bool


class _Direction(NamedTuple):
    step: Array  # (δy or δp, free DOF)
    predicted_change: Array  # of the iterate's `loads`, by the linearisation
    is_exact: bool  # whether its linear system was solved to the final tolerance


def newton_steps(system: OptimalitySystem, start: Iterate, tol: float, solver: StepSolver) -> Iterator[Advance]:
    """Take steps for as long as the caller asks for them."""
    current = start
    least_defect = np.inf  # so the first step is always whole, which brings the iterate onto the adjoint equation
    while True:
        direction = _newton_direction(system, current, tol, solver)
        length = _trusted_length(system, current, direction)
        trial = _advance(system, current, direction, length)
        is_small = length == 1 and trial.relative_defect <= tol
        if not is_small and trial.relative_defect > least_defect / 2:
            length, trial = _line_search(system, current, direction, length, trial)
        current = trial
        least_defect = min(least_defect, trial.relative_defect)
        yield Advance(current, length, has_converged=is_small and direction.is_exact)


def _newton_direction(system: OptimalitySystem, current: Iterate, tol: float, solver: StepSolver) -> _Direction:
    """Linearise the terms and the law: u changes by −δp/α on the inactive set, and not at all elsewhere."""
    inactive_mass = system.quadrature.inactive_mass(current.integrals)[system.free][:, system.free]
    derivatives = _derivatives_of_terms(system, current)
    matrix = StepMatrix(system.matrices, 1 / np.sqrt(current.alpha), inactive_mass, *derivatives)
    is_linear = system.has_linear_law and not system.has_terms
    forcing = FORCING if current.penalty is None else FORCING_WITH_PENALTY
    rtol = 0 if is_linear else min(forcing, current.relative_defect)
    step, is_exact = solver.solve(matrix, current.residuals, current.unknowns, rtol, tol)

    predicted_change = derivatives.change_of_loads(step)
    predicted_change[0] -= inactive_mass @ step[1] / current.alpha
    return _Direction(step, predicted_change, is_exact)


def _derivatives_of_terms(system: OptimalitySystem, current: Iterate) -> Derivatives:
    if not current.terms:
        return Derivatives(system.matrices.zero, system.matrices.zero)
    is_near_solution = current.relative_defect < NEAR_SOLUTION
    total, *others = (term.derivatives(is_near_solution=is_near_solution) for term in current.terms)
    for other in others:
        total = Derivatives(total.reaction + other.reaction, total.curvature + other.curvature)
    return total


def _trusted_length(system: OptimalitySystem, current: Iterate, direction: _Direction) -> float:
    if not current.terms:
        return 1.0
    state_step = direction.step[0]
    stiffness = float(state_step @ (system.matrices.operator @ state_step))
    return min(term.trusted_length(state_step, stiffness) for term in current.terms)


def _advance(system: OptimalitySystem, before: Iterate, direction: _Direction, length: float) -> Iterate:
    unknowns = before.unknowns + length * direction.step
    after = iterate_at(system, before.alpha, before.penalty, unknowns, before.subdivision)
    # No step has left a defect before the first one, so there the residuals stand for it.
    old_defect = before.residuals if np.isinf(before.relative_defect) else before.defect
    defect = (1 - length) * old_defect + after.loads - before.loads - length * direction.predicted_change
    sizes = np.maximum(after.sizes, before.sizes) + TINY
    relative_defect = max(system.norm(own) / float(size) for own, size in zip(defect, sizes, strict=True))
    return replace(after, defect=defect, relative_defect=relative_defect)


def _line_search(
    system: OptimalitySystem, before: Iterate, direction: _Direction, longest: float, furthest: Iterate
) -> tuple[float, Iterate]:
    """Find where the slope vanishes. The `longest` step leads to the `furthest` iterate."""
    state_step, adjoint_step = direction.step

    @lru_cache(maxsize=1)
    def iterate_after(length: float) -> Iterate:
        return furthest if length == longest else _advance(system, before, direction, length)

    def slope_at(iterate: Iterate) -> float:
        of_state, of_adjoint = iterate.residuals
        return float(state_step @ of_adjoint - adjoint_step @ of_state)

    length = search_line(lambda length: slope_at(iterate_after(length)), slope_at(before), longest)
    return length, iterate_after(length)
