"""Solve the linear system of one Newton step: its `StepMatrix` times (δy, s δp) is (r₁, s r₂)."""

import logging
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from ..arrays import Array
from ..linalg.direct import Solver, solve_direct
from ..linalg.multigrid import suits_multigrid
from ..linalg.scaling import is_balanced
from .matrices import StepMatrix
from .optimality import OptimalitySystem
from .preconditioners import Paired, Preconditioner, Triangular, least_eigenvalue

logger = logging.getLogger(__name__)

RESTART = 80  # GMRES gives up after two cycles of so many steps


class StepSolver:
    """Solves the steps of one Newton iteration.

    It tries GMRES with multigrid if that suits, then GMRES with LU, and then LU of the whole system. A way that has
    failed once is not tried again. A user's own solver takes the place of all three.
    """

    def __init__(self, system: OptimalitySystem, solver: Solver | None) -> None:
        self._system = system
        self._whole_solver = solver
        matrices = system.matrices
        suits = matrices.layout is not None or (system.is_plain and suits_multigrid(matrices.operator))
        self._uses_multigrid = solver is None and suits
        if solver is None:
            logger.info(
                "Newton's steps are preconditioned by %s.", "multigrid" if self._uses_multigrid else "sparse LU"
            )
        self._preconditioner = self._new_preconditioner()

    def solve(
        self, matrix: StepMatrix, residuals: Array, unknowns: Array, rtol: float, tol: float
    ) -> tuple[Array, bool]:
        """Return the step (δy, δp), to `rtol` of itself or `tol` of the `unknowns`, and whether it met the latter."""
        scaling = np.array([[1.0], [matrix.s]])
        b = residuals * scaling
        if not b.any():
            return np.zeros_like(residuals), True
        scaled_unknowns = unknowns * scaling

        while self._whole_solver is None:
            if self._uses_multigrid:
                step, is_exact = self._by_gmres(matrix, b, scaled_unknowns, rtol, tol)
            else:  # with LU, further digits cost next to nothing
                step, is_exact = self._by_gmres(matrix, b, scaled_unknowns, 0, tol / 100)
            if step is not None:
                return step / scaling, is_exact
            self._fall_back()
        step, is_exact = _as_a_whole(self._whole_solver, matrix.as_a_whole(), b.ravel(), scaled_unknowns.ravel(), tol)
        return step.reshape(2, -1) / scaling, is_exact

    def state_of(self, load: Array) -> Array:
        """A⁻¹ times the load, or near that."""
        return self._preconditioner.state_of(load)

    @cached_property
    def least_eigenvalue(self) -> float:
        return least_eigenvalue(self._system.matrices, self._preconditioner)

    def _new_preconditioner(self) -> Preconditioner:
        system = self._system
        if system.is_plain:
            return Triangular(system.matrices, uses_multigrid=self._uses_multigrid)
        return Paired(system.matrices, system.first_reaction, uses_multigrid=self._uses_multigrid)

    def _fall_back(self) -> None:
        logger.info("GMRES did not converge; turning to a factorisation.")
        if not self._uses_multigrid:
            self._whole_solver = _solve_whole
        self._uses_multigrid = False
        self._preconditioner = self._new_preconditioner()

    def _by_gmres(
        self, matrix: StepMatrix, b: Array, unknowns: Array, rtol: float, tol: float
    ) -> tuple[Array | None, bool]:
        """The preconditioned residual stands for the error, and weights make its norm that of L²."""
        weights = np.sqrt(matrix.fixed.mass_diagonal)
        preconditioned = self._preconditioner.of(matrix)

        def weighted_product(x: Array) -> Array:
            return (weights * preconditioned.product(x.reshape(2, -1) / weights)).ravel()

        rough_step = weights * preconditioned.solve(b)
        sizes = np.linalg.norm(weights * unknowns + rough_step, axis=1)  # of y and of q
        # The smaller of the two sets the tolerance, as far as round-off in the larger allows.
        final = max(tol * sizes.min(), max(1e-4 * tol, 1e-13) * sizes.max())
        target = max(final, rtol * float(np.linalg.norm(rough_step)))
        operator = LinearOperator((b.size, b.size), weighted_product, dtype=float)
        x, failure = gmres(operator, rough_step.ravel(), rtol=0, atol=target, restart=RESTART, maxiter=2)
        return (None if failure else x.reshape(2, -1) / weights), target <= final


def _as_a_whole(solver: Solver, matrix: csr_matrix, b: Array, unknowns: Array, tol: float) -> tuple[Array, bool]:
    step = np.asarray(solver(matrix, b.copy()), dtype=float)
    if step.shape != b.shape or not np.isfinite(step).all():
        raise ValueError(f"solver(A, b) must return a finite vector of shape {b.shape}.")
    return step, is_balanced(matrix, b - matrix @ step, b + matrix @ unknowns, 10 * tol)


def _solve_whole(matrix: csr_matrix, b: Array) -> Array:
    try:
        return solve_direct(matrix, b, definite=False)
    except np.linalg.LinAlgError:  # nearly dependent functions need full pivoting
        return spsolve(matrix, b)
