"""Lead Newton down to the wanted α, and accept only a control that produces its state."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..linalg.direct import Solver
from .coupled import StepSolver
from .newton import Iterate, OptimalitySystem, newton_steps
from .quadrature.base import ROUGH, Cut

REDUCTION, LEAST_REDUCTION, GROWTH = 10.0, 2.0, 1.5  # α falls by a factor between these; after an easy fall, by more
ON_PATH = 0.03  # the residual at which it does
NEAR_PATH, CONTRACTION = 0.1, 0.3  # a larger one will do if the step has shrunk it so much
SPREAD = 2.0  # how many times larger a first step may leave the free set
NEARLY = 0.02  # the residual at which the cut gets its full accuracy
FINE, FINER = 0.03, 0.25  # the tolerance of the cut then, and the factor on it of the one that checks it
REPRODUCED = 2e-3  # how far that may move the state, relative to it
TINY_ALPHA = 2e-5  # of the α at which the control changes within a cell; only below it may one be too spiky
SPIKY, PATIENCE = 10.0, 15  # the sharpness that is too much then, and the most steps at one α
STEPS_PER_DECADE = 3.0  # the slowest fall that is worth following towards a tiny α


class NewtonStep(NamedTuple):
    """One line of a result's history."""

    alpha: float  # larger than the problem's during continuation
    residual: float  # the relative L² error that linearising the projection left in the control
    length: float  # 1 for a full step
    active_fraction: float


class Continuation:
    """`alpha` is the aim. It rises if the control proves too sharp for the mesh."""

    def __init__(self, system: OptimalitySystem, alpha: float, tol: float, solver: Solver | None) -> None:
        self.system, self.alpha, self._tol = system, alpha, tol
        self._tiny_alpha = TINY_ALPHA * system.resolved_alpha
        self._reduction, self._has_given_way = REDUCTION, False
        self._steps_within_cells = 0  # those taken at an α that the mesh does not resolve
        self._solve_step = StepSolver(system.coupled, solver)

    def steps(self, start: tuple[float, Array] | None) -> Iterator[tuple[Iterate, NewtonStep, bool]]:
        """Yield each iterate, its history line, and whether it has converged. `start` is an α and its (y, p)."""
        system, last = self.system, None
        if start is None:
            easy = 0.0 if system.is_linear else self._easy_alpha()
            first_alpha = easy if easy > 2 * self.alpha else self.alpha
            start = first_alpha, np.zeros((2, len(system.free)))
            first = Iterate(system, *start, Cut())
        else:
            last = Iterate(system, *start, Cut(FINE if start[0] == self.alpha else ROUGH))
            first = self._lowered(last)
        passed, taken, before = [start], 0, 0.0
        while True:
            for iterate, length, converged in newton_steps(system, first, self._tol, self._solve_step):
                taken += 1
                self._steps_within_cells += iterate.alpha < system.resolved_alpha
                has_strayed = taken == 1 and last is not None and self._has_strayed(iterate, last)
                is_lost = not has_strayed and self._is_unresolved(iterate, taken, converged)
                next_cut = None if is_lost or has_strayed else self._next_cut(iterate, before, converged)
                active = max(1 - iterate.projected.free_measure / system.projection.measure, 0)
                line = NewtonStep(iterate.alpha, iterate.error, length, active)
                yield iterate, line, converged and next_cut is None and not is_lost
                if has_strayed or is_lost or next_cut is not None:
                    break
                before = iterate.error

            if has_strayed and last is not None:
                self._reduction = np.sqrt(last.alpha / iterate.alpha)
            elif is_lost:
                self._give_way(iterate.alpha)
                level, unknowns = min(passed, key=lambda each: abs(np.log(each[0] / self.alpha)))
                last = Iterate(system, level, unknowns, Cut())
            elif iterate.alpha != self.alpha:
                passed.append((iterate.alpha, iterate.unknowns))
                last, self._reduction = iterate, min(REDUCTION, self._reduction ** (GROWTH if taken <= 2 else 1))
            else:
                first = Iterate(system, self.alpha, iterate.unknowns, next_cut or Cut())
                continue
            first, taken, before = self._lowered(last), 0, 0.0

    def _lowered(self, iterate: Iterate) -> Iterate:
        """The start for the next α on the way."""
        if iterate.alpha == self.alpha:
            return iterate
        is_far = iterate.alpha > self._reduction**1.3 * self.alpha
        return iterate.continued(self.system, iterate.alpha / self._reduction if is_far else self.alpha, Cut())

    def _has_strayed(self, first: Iterate, last: Iterate) -> bool:
        """A first step may free the control on wide regions, from which Newton would only creep back."""
        has_spread = first.projected.free_measure > SPREAD * last.projected.free_measure
        return has_spread and first.error > 0.6 and last.alpha > LEAST_REDUCTION * first.alpha

    def _give_way(self, lost: float) -> None:
        is_tiny = lost < self._tiny_alpha
        self.alpha = max(min(REDUCTION**2 * lost, self._tiny_alpha), 2 * lost) if is_tiny else REDUCTION * lost
        self._has_given_way = True

    def _easy_alpha(self) -> float:
        """An α down to which a cold start is quick: about 0.02/λ², for A's least eigenvalue λ."""
        coupled, projection = self.system.coupled, self.system.projection
        area = coupled.mass_diagonal.sum()
        diffusion = np.median(np.abs(coupled.operator.diagonal())) / area
        reaction = np.median(np.abs(coupled.operator @ coupled.constant) / coupled.mass_diagonal)
        easy = max(1e-3 / float(diffusion + reaction / 6) ** 2, 0.02 / self._solve_step.least_eigenvalue**2)
        return easy * (1 if projection.dimension == 2 else projection.measure / area)

    def _is_unresolved(self, iterate: Iterate, taken: int, converged: bool) -> bool:
        """Whether there is no use in going on at this α."""
        if iterate.projected.cut.is_exhausted and iterate.projected.cut.tolerance < ROUGH:
            return True
        if self.alpha < self._tiny_alpha and iterate.alpha != self.alpha and self._is_creeping(iterate.alpha):
            return True
        if iterate.alpha >= self._tiny_alpha:
            patience = PATIENCE if self._has_given_way else 3 * PATIENCE
            return iterate.alpha < self.system.resolved_alpha and taken >= patience
        is_spiky = iterate.error < 10 * ON_PATH and self.system.projection.sharpness(iterate.projected) > SPIKY
        return is_spiky or taken >= PATIENCE or (converged and not self._is_negligible(iterate.residual, iterate))

    def _is_creeping(self, alpha: float) -> bool:
        decades = max(float(np.log10(self.system.resolved_alpha / alpha)), 0)
        return self._steps_within_cells > PATIENCE + STEPS_PER_DECADE * decades

    def _is_negligible(self, load: Array, iterate: Iterate) -> bool:
        """Whether a load would hardly change the state."""
        mass, state, change = self.system.coupled.mass, iterate.unknowns[0], self._solve_step.state_of(load)
        return bool(
            change @ (mass @ change)
            <= REPRODUCED**2 * (state @ (mass @ state)) + (1e-8 * self.system.norm(self.system.adjoint_load)) ** 2
        )

    def _next_cut(self, iterate: Iterate, before: float, converged: bool) -> Cut | None:
        """The cut with which to start again, or None to go on with this one. `before` is the last step's residual."""
        cut = iterate.projected.cut
        if iterate.alpha != self.alpha:
            return Cut() if iterate.error < np.clip(CONTRACTION * before, ON_PATH, NEAR_PATH) else None
        if not cut.is_approximate:
            return None
        if cut.tolerance == ROUGH:
            return Cut(FINE) if iterate.error < NEARLY else None
        if not converged:
            return None
        check = Iterate(self.system, iterate.alpha, iterate.unknowns, replace(cut, tolerance=FINER * cut.tolerance))
        return None if self._is_negligible(check.load - iterate.load, iterate) else check.projected.cut
