"""Semi-smooth Newton, globalised by a line search on the dual objective.

Among iterates that obey the adjoint equation, the residual r of the state equation is the gradient of a convex
function, the dual objective. Its slope along a step is -δp · r, so the search needs no further solve.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from .coupled import CoupledSystem, StepSolver
from .quadrature.base import Cut, Projection

SEARCH_STEPS, FLAT = 30, 0.1  # the search ends once the slope is this fraction of the first
FORCING = 1e-3  # the loosest relative tolerance of an inexact step


@dataclass(frozen=True)
class OptimalitySystem:
    """A y = state_load + ∫ u v and Aᵀ p = M y + adjoint_load on the free DOFs, with u the projection of -p/α."""

    coupled: CoupledSystem
    projection: Projection
    sparsity: float
    free: Array
    state_load: Array
    adjoint_load: Array

    @property
    def is_linear(self) -> bool:
        return self.projection.is_unbounded and not self.sparsity

    @cached_property
    def resolved_alpha(self) -> float:
        """Below it, the control may change within a typical cell."""
        space, diagonal = self.projection.space, self.coupled.operator.diagonal()
        size = np.median(space.cut.cells.diameters) / space.degree
        return float(size ** (2 + self.projection.dimension) / np.median(np.abs(diagonal)) ** 2)

    def norm(self, load: Array) -> float:
        """About the L² norm of the function that has this load vector."""
        return float(np.sqrt(load**2 @ (1 / self.coupled.mass_diagonal)))


class Iterate:
    """The unknowns (y, p) for one α, with their control and the residual of the state equation."""

    def __init__(self, system: OptimalitySystem, alpha: float, unknowns: Array, cut: Cut) -> None:
        self.alpha, self.unknowns = alpha, unknowns
        w = np.zeros(system.projection.space.count)
        w[system.free] = -unknowns[1] / alpha
        self.projected = system.projection(
            w, system.sparsity / alpha, replace(cut, is_wary=alpha < system.resolved_alpha)
        )
        self.load = self.projected.load[system.free]
        self.residual = system.state_load + self.load - system.coupled.operator @ unknowns[0]
        # The part of the residual that is not the linear solver's, and its relative size.
        self.defect, self.error, self.size = np.zeros(len(self.load)), np.inf, system.norm(self.load)

    def continued(self, system: OptimalitySystem, alpha: float, cut: Cut) -> "Iterate":
        """The start for another α, which keeps the sets on which the control is free and at its bounds."""
        other, gain = copy(self), (self.alpha / alpha - 1) * self.projected.free_load[system.free]
        other.alpha, other.projected = alpha, replace(self.projected, cut=cut)
        other.load, other.residual = self.load + gain, self.residual + gain
        other.defect, other.error = np.zeros(len(gain)), np.inf
        return other


def newton_steps(
    system: OptimalitySystem, current: Iterate, tol: float, solve_step: StepSolver
) -> Iterator[tuple[Iterate, float, bool]]:
    """Yield each iterate, the length of its step, and whether it has converged."""
    coupled, projection, free = system.coupled, system.projection, system.free
    best = np.inf
    while True:
        y, p = current.unknowns
        inactive = projection.inactive_mass(current.projected)[free][:, free]
        residuals = np.array([current.residual, system.adjoint_load + coupled.observation @ y - coupled.transpose @ p])
        rtol = 0 if system.is_linear else min(FORCING, current.error)
        step, exact = solve_step(inactive, current.alpha, residuals, current.unknowns, rtol, tol)
        advance = partial(_advance, system, current, step, inactive @ step[1] / current.alpha)

        length, trial = 1.0, advance(1.0)
        small = trial.error <= tol
        # The first step is always whole, which brings the iterate onto the adjoint equation.
        if not small and trial.error > best / 2:
            length, trial = _line_search(advance, step[1], current, trial)
        current, best = trial, min(best, trial.error)
        yield current, length, small and exact


def _advance(system: OptimalitySystem, before: Iterate, step: Array, predicted_drop: Array, length: float) -> Iterate:
    trial = Iterate(system, before.alpha, before.unknowns + length * step, before.projected.cut)
    trial.defect = (1 - length) * before.defect + trial.load - before.load + length * predicted_drop
    scale = max(trial.size, before.size) + 1e-6 * system.norm(system.state_load)
    trial.error = system.norm(trial.defect) / max(scale, float(np.finfo(float).tiny))
    return trial


def _line_search(
    advance: Callable[[float], Iterate], dp: Array, before: Iterate, trial: Iterate
) -> tuple[float, Iterate]:
    """Find where the slope vanishes, by secants and by bisection of the logarithm in turn."""
    length, first = 1.0, -dp @ before.residual
    (low, low_slope), (high, high_slope) = (0.0, first), (1.0, -dp @ trial.residual)
    for count in range(SEARCH_STEPS if first < 0 < high_slope else 0):
        secant = low - low_slope * (high - low) / (high_slope - low_slope)
        length = float(np.sqrt(max(low, 1e-2 * high) * high) if count % 2 else secant)
        trial = advance(length)
        slope = -dp @ trial.residual
        if abs(slope) <= -FLAT * first:
            break
        if slope < 0:
            low, low_slope = length, slope
        else:
            high, high_slope = length, slope
    return length, trial
