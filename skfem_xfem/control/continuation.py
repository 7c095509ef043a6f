"""Solve for a small α by continuation: solve for a larger α first, and start the next solve from its result.

1. Begin at an α for which Newton converges quickly from zero.
2. Once the relative defect is small or falls fast, divide α by the *stride*, which is ten at first.
3. If a step at the new α makes the inactive set far wider, go back and shorten the stride.
4. At the *aim*, at first the α that was asked for, check with a finer quadrature that the control gives the state.
   With bounds on the state, first follow their `PenaltyPath` there.
5. If the mesh cannot resolve the control at some α, *settle* for a larger one. The caller warns of that.

Steps 3 and 5 concern only an α under `OptimalitySystem.resolved_alpha`, at which the control changes within a cell.
Far under that, at a *tiny* α, a control that lacks a bound turns into *spikes*: tall peaks far thinner than a cell.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, floor, log, sqrt
from typing import NamedTuple

from ..arrays import Array
from ..linalg.direct import Solver
from .newton import Advance, newton_steps
from .optimality import Iterate, OptimalitySystem, iterate_at, with_other_alpha
from .penalty_path import PenaltyPath
from .quadrature.base import FINE, ROUGH, Subdivision
from .state_bounds import Penalty
from .step_solver import StepSolver

# The way down.
EASY = 0.03  # over λ², for the operator's least eigenvalue λ; from a much smaller α, a cold start takes many steps
STRIDE = 10.0  # the factor by which α falls, unless a step goes astray
SHORT_STRIDE = 2.0  # a stride of this or less is not shortened again, which would cost more steps than going astray
NEARLY_SOLVED = 0.03  # the relative defect at which α falls; more accuracy on the way would be wasted
CONTRACTING = 0.25  # α also falls after a step that leaves this part of the defect, as Newton does near a solution
ASTRAY = 2.0  # a step that makes the inactive set so many times larger leaves Newton to creep back cell by cell

# The check at the end.
FINER = 0.25  # the tolerance of the checking quadrature, over that of the one that is checked
REPRODUCED = 2e-3  # how far the checking quadrature may move the state, relative to it

# Where the state rests on its bound with the control just at its own, the active set creeps on a cell a step, with no
# effect to speak of.
CREEPS = 12  # steps under one penalty
WHILE_CREEPING = 1000  # the factor on the tolerance from then on
PENALTYS_ERROR = 1e-4  # the relative defect up to which that is lost in the penalty's own error

# Settling for a larger α.
TINY_ALPHA = 2e-5  # α is tiny under this part of the resolved α
SPIKY = 10.0  # at a tiny α, a spike that is this many times smaller than its cell says nothing of the true control
FIRST_PATIENCE = 45  # the most steps at one α that the mesh does not resolve
PATIENCE = 15  # the same at a tiny α, and once we have settled, so that the steps suffice to end with a result


class NewtonStep(NamedTuple):
    """One line of a result's history."""

    alpha: float  # larger than the problem's during continuation
    residual: float  # the relative defect: the L² error that linearising the law left in the control
    length: float  # 1 for a full step
    active_fraction: float


class Start(NamedTuple):
    """The unknowns that are known for some α."""

    alpha: float
    unknowns: Array  # (y or p, free DOF)
    penalty: Penalty | None = None  # None for the first one of the path


def first_alpha(easy_alpha: float, aim: float) -> float:
    """The largest α that is whole strides above the aim and no larger than the easy one, or else the aim."""
    return aim * STRIDE ** floor(log(max(easy_alpha / aim, 1), STRIDE))


def next_alpha(alpha: float, aim: float, stride: float) -> float:
    """The rest of the way is parted into equal strides."""
    way = alpha / aim
    strides = ceil(round(log(way, stride), 6))  # round-off must not add one
    return alpha / way ** (1 / strides) if strides > 1 else aim


class Continuation:
    """One solve. `aim` is the α at which it will end, which rises if the mesh cannot resolve the control."""

    def __init__(
        self, system: OptimalitySystem, alpha: float, tol: float, solver: Solver | None, path: PenaltyPath | None
    ) -> None:
        self.aim = alpha
        self._asked_alpha = alpha
        self._system = system
        self._tol = tol
        self._solver = StepSolver(system, solver)
        self._path = path
        self._tiny_alpha = TINY_ALPHA * system.resolved_alpha
        self._stride = STRIDE
        self._defects: list[float] = []  # the relative ones of the steps at the present α
        self._last_solved: Iterate | None = None
        self._passed: list[Start] = []

    def steps(self, start: Start | None) -> Iterator[Advance]:
        """Yield Newton steps for as long as the caller asks. Only one at the `aim` can count as converged."""
        first = self._cold_start() if start is None else self._start_from(start)
        while True:
            for step in newton_steps(self._system, first, self._tol, self._solver):
                self._defects.append(step.iterate.relative_defect)
                advance = step._replace(has_converged=self._is_final(step))
                restart = self._restart_after(advance)
                if restart is not None:
                    first = restart
                    yield advance._replace(has_converged=False)
                    break
                yield advance

    def _restart_after(self, advance: Advance) -> Iterate | None:
        """The iterate from which Newton must start anew, or None if it can go on."""
        iterate = advance.iterate
        if self._is_unresolved(iterate):
            return self._settle_above(iterate.alpha)
        if self._last_solved is not None and self._has_gone_astray(iterate, self._last_solved):
            if self.aim < self._tiny_alpha:  # short strides would never get there, so settle for one more decade
                self.aim = max(self.aim, iterate.alpha / STRIDE)
            self._stride = sqrt(self._last_solved.alpha / iterate.alpha)
            return self._stride_from(self._last_solved)
        if iterate.alpha == self.aim:
            if self._meets_bounds(iterate):
                return self._with_finer_quadrature(advance)
            return self._with_next_penalty(iterate)
        if self._is_nearly_solved():
            self._passed.append(Start(iterate.alpha, iterate.unknowns))
            return self._stride_from(iterate)
        return None

    def _is_nearly_solved(self) -> bool:
        *earlier, latest = self._defects
        is_contracting = bool(earlier) and latest < CONTRACTING * earlier[-1]
        return latest < NEARLY_SOLVED or is_contracting

    def _is_final(self, step: Advance) -> bool:
        """Whether a step has converged, to a state that meets its bounds."""
        creeps = self._path is not None and len(self._defects) >= CREEPS
        # One small defect may be luck, and the next step then shows how far off it was.
        is_close = max(self._defects[-2:]) <= min(WHILE_CREEPING * self._tol, PENALTYS_ERROR)
        return (step.has_converged or (creeps and is_close)) and self._meets_bounds(step.iterate)

    def _meets_bounds(self, iterate: Iterate) -> bool:
        return self._path is None or self._path.is_met(iterate)

    def _with_next_penalty(self, iterate: Iterate) -> Iterate | None:
        assert self._path is not None
        penalty = self._path.next_penalty(iterate)
        if penalty is None:
            return None
        self._defects = []
        self._last_solved = None  # its inactive set says nothing of that under another penalty
        return iterate_at(self._system, iterate.alpha, penalty, iterate.unknowns, iterate.subdivision)

    def _iterate_of(self, start: Start, subdivision: Subdivision) -> Iterate:
        penalty = start.penalty
        if penalty is None and self._path is not None:
            penalty = self._path.first_penalty(self.aim, self._solver.least_eigenvalue)
        return iterate_at(self._system, start.alpha, penalty, start.unknowns, subdivision)

    def _cold_start(self) -> Iterate:
        system = self._system
        is_easy = system.has_linear_law and system.nonlinearity is None
        alpha = self.aim if is_easy else first_alpha(self._easy_alpha(), self.aim)
        start = Start(alpha, system.first_unknowns)
        self._passed.append(start)
        return self._iterate_of(start, Subdivision())

    def _easy_alpha(self) -> float:
        quadrature = self._system.quadrature
        easy = EASY / self._solver.least_eigenvalue**2
        if quadrature.dimension == 2:
            return easy
        # On facets, α has one unit of length less.
        area = self._system.matrices.mass_diagonal.sum()
        return easy * quadrature.measure / area

    def _start_from(self, start: Start) -> Iterate:
        self._passed.append(start)
        subdivision = Subdivision(FINE if start.alpha == self.aim else ROUGH)
        return self._stride_from(self._iterate_of(start, subdivision))

    def _stride_from(self, solved: Iterate) -> Iterate:
        """The first iterate at the next α."""
        self._last_solved = solved
        self._defects = []
        if solved.alpha == self.aim:
            return solved
        alpha = next_alpha(solved.alpha, self.aim, self._stride)
        return with_other_alpha(self._system, solved, alpha)

    def _has_gone_astray(self, iterate: Iterate, last_solved: Iterate) -> bool:
        """Only a layer that is thinner than a cell leads Newton astray. Elsewhere the inactive set may truly grow."""
        is_within_cells = iterate.alpha < self._system.resolved_alpha
        can_be_shortened = last_solved.alpha / iterate.alpha > SHORT_STRIDE
        has_spread = iterate.integrals.inactive_measure > ASTRAY * last_solved.integrals.inactive_measure
        return is_within_cells and has_spread and can_be_shortened

    def _with_finer_quadrature(self, advance: Advance) -> Iterate | None:
        """The same unknowns under a finer quadrature, if the present one is too rough to end on."""
        iterate = advance.iterate
        subdivision = iterate.subdivision
        if not subdivision.is_approximate:
            return None
        if subdivision.tolerance == ROUGH:
            if iterate.relative_defect >= NEARLY_SOLVED:
                return None
            return iterate_at(self._system, iterate.alpha, iterate.penalty, iterate.unknowns, Subdivision(FINE))
        if not advance.has_converged:
            return None
        finer = replace(subdivision, tolerance=FINER * subdivision.tolerance)
        checked = iterate_at(self._system, iterate.alpha, iterate.penalty, iterate.unknowns, finer)
        return None if self._is_negligible(checked.loads[0] - iterate.loads[0], iterate) else checked

    def _is_negligible(self, load: Array, iterate: Iterate) -> bool:
        """Whether a load would hardly change the state."""
        mass = self._system.matrices.mass
        state = iterate.unknowns[0]
        change = self._solver.state_of(load)
        round_off = 1e-8 * self._system.norm(self._system.adjoint_load)  # for a state that is zero
        return bool(change @ (mass @ change) <= REPRODUCED**2 * (state @ (mass @ state)) + round_off**2)

    def _is_unresolved(self, iterate: Iterate) -> bool:
        """Whether there is no use in going on at this α."""
        is_out_of_patches = iterate.subdivision.is_exhausted and iterate.subdivision.tolerance < ROUGH
        if is_out_of_patches:
            return True
        if iterate.alpha >= self._system.resolved_alpha:
            return False

        is_tiny = iterate.alpha < self._tiny_alpha
        has_settled = self.aim != self._asked_alpha
        patience = PATIENCE if is_tiny or has_settled else FIRST_PATIENCE
        is_out_of_patience = len(self._defects) >= patience
        is_spiky = is_tiny and self._system.quadrature.sharpness(iterate.integrals) > SPIKY
        return is_out_of_patience or is_spiky

    def _settle_above(self, unresolved_alpha: float) -> Iterate:
        """Raise the aim, and start again from the nearest α that was passed."""
        self.aim = STRIDE * unresolved_alpha
        if unresolved_alpha < self._tiny_alpha:
            self.aim = min(self.aim, self._tiny_alpha)
        latest_first = reversed(self._passed)  # so that a solution wins against the zero from which it started
        nearest = min(latest_first, key=lambda start: abs(log(start.alpha / self.aim)))
        return self._stride_from(self._iterate_of(nearest, Subdivision()))
