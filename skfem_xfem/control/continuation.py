"""Solve for a small α by continuation: solve for a larger α first, and start the next solve from its result.

At the end, check with a finer quadrature that the control reproduces the state.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..linalg.direct import Solver
from .coupled import StepSolver
from .newton import Advance, newton_steps
from .optimality import Iterate, OptimalitySystem, iterate_at, with_other_alpha
from .quadrature.base import FINE, ROUGH, Subdivision

REDUCTION = 10.0
LEAST_REDUCTION = 2.0
GROWTH = 1.5
ON_PATH = 0.03
NEAR_PATH = 0.1
CONTRACTION = 0.3
SPREAD = 2.0
NEARLY = 0.02
FINER = 0.25
REPRODUCED = 2e-3
TINY_ALPHA = 2e-5
SPIKY = 10.0
PATIENCE = 15
STEPS_PER_DECADE = 3.0


class NewtonStep(NamedTuple):
    """One line of a result's history."""

    alpha: float  # larger than the problem's during continuation
    residual: float  # the relative L² error that linearising the projection left in the control
    length: float  # 1 for a full step
    active_fraction: float


class Continuation:
    """`alpha` is the aim. It rises if the control proves too sharp for the mesh."""

    def __init__(self, system: OptimalitySystem, alpha: float, tol: float, solver: Solver | None) -> None:
        self.alpha = alpha
        self._system = system
        self._tol = tol
        self._solver = StepSolver(system.matrices, solver)
        self._tiny_alpha = TINY_ALPHA * system.resolved_alpha
        self._reduction = REDUCTION
        self._has_given_way = False
        self._steps_within_cells = 0  # those taken at an α that the mesh does not resolve
        self._last_solved: Iterate | None = None
        self._passed: list[tuple[float, Array]] = []

    def steps(self, start: tuple[float, Array] | None) -> Iterator[Advance]:
        """Yield each Newton step. `start` is an α and its unknowns."""
        first = self._first_iterate(start)
        while True:
            solved = yield from self._steps_at_one_alpha(first)
            self._last_solved = solved
            first = self._lowered(solved)

    def _first_iterate(self, start: tuple[float, Array] | None) -> Iterate:
        system = self._system
        if start is None:
            easy = 0.0 if system.is_linear else self._easy_alpha()
            alpha = easy if easy > 2 * self.alpha else self.alpha
            unknowns = np.zeros((2, len(system.free)))
            self._passed.append((alpha, unknowns))
            return iterate_at(system, alpha, unknowns, Subdivision())
        self._passed.append(start)
        self._last_solved = iterate_at(system, *start, Subdivision(FINE if start[0] == self.alpha else ROUGH))
        return self._lowered(self._last_solved)

    def _steps_at_one_alpha(self, first: Iterate) -> Generator[Advance, None, Iterate]:
        """Return the iterate from which to go on."""
        newton = newton_steps(self._system, first, self._tol, self._solver)
        last = self._last_solved
        error_before = 0.0
        for taken in count(1):
            advance = next(newton)
            iterate = advance.iterate
            unfinished = advance._replace(has_converged=False)
            self._steps_within_cells += iterate.alpha < self._system.resolved_alpha
            if taken == 1 and last is not None and self._has_strayed(iterate, last):
                yield unfinished
                self._reduction = np.sqrt(last.alpha / iterate.alpha)
                return last
            if self._is_unresolved(iterate, taken, advance.has_converged):
                yield unfinished
                return self._give_way(iterate.alpha)
            if iterate.alpha != self.alpha and iterate.error < np.clip(CONTRACTION * error_before, ON_PATH, NEAR_PATH):
                yield unfinished
                self._passed.append((iterate.alpha, iterate.unknowns))
                self._reduction = min(REDUCTION, self._reduction ** (GROWTH if taken <= 2 else 1))
                return iterate
            finer = self._finer_subdivision(advance) if iterate.alpha == self.alpha else None
            if finer is None:
                yield advance
                error_before = iterate.error
            else:
                yield unfinished
                restart = iterate_at(self._system, self.alpha, iterate.unknowns, finer)
                newton = newton_steps(self._system, restart, self._tol, self._solver)
        raise AssertionError

    def _lowered(self, iterate: Iterate) -> Iterate:
        """The start for the next α on the way."""
        if iterate.alpha == self.alpha:
            return iterate
        is_far = iterate.alpha > self._reduction**1.3 * self.alpha
        return with_other_alpha(self._system, iterate, iterate.alpha / self._reduction if is_far else self.alpha)

    def _has_strayed(self, first: Iterate, last: Iterate) -> bool:
        """A first step may free the control on wide regions, from which Newton would only creep back."""
        has_spread = first.integrals.free_measure > SPREAD * last.integrals.free_measure
        return has_spread and first.error > 0.6 and last.alpha > LEAST_REDUCTION * first.alpha

    def _give_way(self, lost: float) -> Iterate:
        is_tiny = lost < self._tiny_alpha
        self.alpha = max(min(REDUCTION**2 * lost, self._tiny_alpha), 2 * lost) if is_tiny else REDUCTION * lost
        self._has_given_way = True
        alpha, unknowns = min(self._passed, key=lambda each: abs(np.log(each[0] / self.alpha)))
        return iterate_at(self._system, alpha, unknowns, Subdivision())

    def _easy_alpha(self) -> float:
        """An α down to which a cold start is quick: about 0.02/λ², for A's least eigenvalue λ."""
        matrices = self._system.matrices
        quadrature = self._system.quadrature
        area = matrices.mass_diagonal.sum()
        diffusion = np.median(np.abs(matrices.operator.diagonal())) / area
        reaction = np.median(np.abs(matrices.operator @ matrices.constant) / matrices.mass_diagonal)
        easy = max(1e-3 / float(diffusion + reaction / 6) ** 2, 0.02 / self._solver.least_eigenvalue**2)
        return easy * (1 if quadrature.dimension == 2 else quadrature.measure / area)

    def _is_unresolved(self, iterate: Iterate, taken: int, converged: bool) -> bool:
        """Whether there is no use in going on at this α."""
        if iterate.subdivision.is_exhausted and iterate.subdivision.tolerance < ROUGH:
            return True
        if self.alpha < self._tiny_alpha and iterate.alpha != self.alpha and self._is_creeping(iterate.alpha):
            return True
        if iterate.alpha >= self._tiny_alpha:
            patience = PATIENCE if self._has_given_way else 3 * PATIENCE
            return iterate.alpha < self._system.resolved_alpha and taken >= patience
        is_spiky = iterate.error < 10 * ON_PATH and self._system.quadrature.sharpness(iterate.integrals) > SPIKY
        return is_spiky or taken >= PATIENCE or (converged and not self._is_negligible(iterate.residual, iterate))

    def _is_creeping(self, alpha: float) -> bool:
        decades = max(float(np.log10(self._system.resolved_alpha / alpha)), 0)
        return self._steps_within_cells > PATIENCE + STEPS_PER_DECADE * decades

    def _is_negligible(self, load: Array, iterate: Iterate) -> bool:
        """Whether a load would hardly change the state."""
        mass = self._system.matrices.mass
        state = iterate.unknowns[0]
        change = self._solver.state_of(load)
        floor = 1e-8 * self._system.norm(self._system.adjoint_load)
        return bool(change @ (mass @ change) <= REPRODUCED**2 * (state @ (mass @ state)) + floor**2)

    def _finer_subdivision(self, advance: Advance) -> Subdivision | None:
        """The one with which to start again, or None to go on with this one."""
        iterate = advance.iterate
        subdivision = iterate.subdivision
        if not subdivision.is_approximate:
            return None
        if subdivision.tolerance == ROUGH:
            return Subdivision(FINE) if iterate.error < NEARLY else None
        if not advance.has_converged:
            return None
        finer = replace(subdivision, tolerance=FINER * subdivision.tolerance)
        check = iterate_at(self._system, iterate.alpha, iterate.unknowns, finer)
        return None if self._is_negligible(check.load - iterate.load, iterate) else check.subdivision
