"""Solve the linear system of one Newton step.

With s = 1/√α and q = s · δp, it is [[A, s M_I], [−s M, Aᵀ]] (δy, q) = (r₁, s r₂), where M_I is the mass over the
inactive set. GMRES solves it, preconditioned by [[L, 0], [−s M, Lᵀ]] with L = A + s M_I. That is exact when
everything is active, and has eigenvalues bounded away from zero for every α when nothing is.

Source: L is the factor of the Schur complement's approximation by Pearson and Wathen (2012).
"""

import logging
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import bmat, csr_matrix
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from ..arrays import Array
from ..linalg.bordered import Inverse
from ..linalg.direct import Solver, factorise, solve_direct
from ..linalg.multigrid import Layout, suits_multigrid, v_cycle
from ..linalg.scaling import is_balanced, is_symmetric

logger = logging.getLogger(__name__)

RESTART = 80  # GMRES gives up after two cycles of so many steps
WEAK_COUPLING = 5  # s M_I is left out of L while s is under this many times the least eigenvalue of A
STALE = 0.02  # L is kept while s M_I has changed by less than this fraction


class SystemMatrices:
    """The matrices that do not change with α or the active set, on the free DOFs."""

    def __init__(
        self, operator: csr_matrix, observation: csr_matrix, mass: csr_matrix, constant: Array, layout: Layout | None
    ) -> None:
        """`observation` is M, the mass over the observed cells. `constant` has the coefficients of the function 1."""
        self.operator = operator
        self.observation = observation
        self.mass = mass
        self.constant = constant
        self.layout = layout
        self.is_symmetric = is_symmetric(operator)
        self.transpose = operator if self.is_symmetric else operator.T.tocsr()
        self.mass_diagonal = mass.diagonal()


class _Inverses(NamedTuple):
    coupling_diagonal: Array  # of the s M_I that they were made for
    forward: Inverse  # of L
    backward: Inverse  # of Lᵀ


class StepSolver:
    """Solves the steps of one Newton iteration.

    It tries GMRES with multigrid if that suits, then GMRES with LU, and then LU of the whole system. A way that has
    failed once is not tried again. A user's own solver takes the place of all three.
    """

    def __init__(self, matrices: SystemMatrices, solver: Solver | None) -> None:
        self._matrices = matrices
        self._whole_solver = solver
        self._uses_multigrid = solver is None and (matrices.layout is not None or suits_multigrid(matrices.operator))
        if solver is None:
            logger.info(
                "Newton's steps are preconditioned by %s.", "multigrid" if self._uses_multigrid else "sparse LU"
            )
        self._no_coupling = csr_matrix(matrices.operator.shape)
        self._kept: _Inverses | None = None

    def solve(
        self, inactive_mass: csr_matrix, alpha: float, residuals: Array, unknowns: Array, rtol: float, tol: float
    ) -> tuple[Array, bool]:
        """Return the step (δy, δp), to `rtol` of itself or `tol` of the `unknowns`, and whether it met the latter."""
        s = 1 / np.sqrt(alpha)
        scaling = np.array([[1.0], [s]])
        b = (residuals * scaling).ravel()
        if not b.any():
            return np.zeros_like(residuals), True
        scaled_unknowns = (unknowns * scaling).ravel()

        while self._whole_solver is None:
            if self._uses_multigrid:
                step, is_exact = self._by_gmres(inactive_mass, s, b, scaled_unknowns, rtol, tol)
            else:  # with LU, further digits cost next to nothing
                step, is_exact = self._by_gmres(inactive_mass, s, b, scaled_unknowns, 0, tol / 100)
            if step is not None:
                return step.reshape(2, -1) / scaling, is_exact
            self._fall_back()
        step, is_exact = self._as_a_whole(self._whole_solver, inactive_mass, s, b, scaled_unknowns, tol)
        return step.reshape(2, -1) / scaling, is_exact

    def state_of(self, load: Array) -> Array:
        """A⁻¹ times the load, or near that."""
        return self._inverses_for(self._no_coupling).forward(load)

    @cached_property
    def least_eigenvalue(self) -> float:
        """Of A, roughly: the Rayleigh quotient of the state under a constant load."""
        mass = self._matrices.mass
        load = mass @ self._matrices.constant
        state = self.state_of(load)
        return float(abs(state @ load) / (state @ (mass @ state)))

    def _fall_back(self) -> None:
        logger.info("GMRES did not converge; turning to a factorisation.")
        if not self._uses_multigrid:
            self._whole_solver = _solve_whole
        self._uses_multigrid = False
        self._kept = None

    def _as_a_whole(
        self, solver: Solver, inactive_mass: csr_matrix, s: float, b: Array, unknowns: Array, tol: float
    ) -> tuple[Array, bool]:
        matrices = self._matrices
        blocks = [[matrices.operator, s * inactive_mass], [-s * matrices.observation, matrices.transpose]]
        matrix = bmat(blocks, format="csr")
        step = np.asarray(solver(matrix, b.copy()), dtype=float)
        if step.shape != b.shape or not np.isfinite(step).all():
            raise ValueError(f"solver(A, b) must return a finite vector of shape {b.shape}.")
        return step, is_balanced(matrix, b - matrix @ step, b + matrix @ unknowns, 10 * tol)

    def _by_gmres(
        self, inactive_mass: csr_matrix, s: float, b: Array, unknowns: Array, rtol: float, tol: float
    ) -> tuple[Array | None, bool]:
        """The preconditioned residual stands for the error, and weights make its norm that of L²."""
        matrices = self._matrices
        weights = np.tile(np.sqrt(matrices.mass_diagonal), 2)
        is_weak = s < WEAK_COUPLING * self.least_eigenvalue
        _, forward, backward = self._inverses_for(self._no_coupling if is_weak else s * inactive_mass)

        def precondition(state_load: Array, adjoint_load: Array, observed: Array | float = 0.0) -> Array:
            """The second block row also has the load −s M times `observed`, which saves one product with M."""
            y = forward(state_load)
            q = backward(adjoint_load + s * (matrices.observation @ (y - observed)))
            return weights * np.concatenate([y, q])

        def preconditioned_product(x: Array) -> Array:
            y, q = (x / weights).reshape(2, -1)
            return precondition(matrices.operator @ y + s * (inactive_mass @ q), matrices.transpose @ q, observed=y)

        rough_step = precondition(*b.reshape(2, -1))
        sizes = np.linalg.norm((weights * unknowns + rough_step).reshape(2, -1), axis=1)  # of y and of q
        # The smaller of the two sets the tolerance, as far as round-off in the larger allows.
        final = max(tol * sizes.min(), max(1e-4 * tol, 1e-13) * sizes.max())
        target = max(final, rtol * float(np.linalg.norm(rough_step)))
        operator = LinearOperator((len(b), len(b)), preconditioned_product, dtype=float)
        x, failure = gmres(operator, rough_step, rtol=0, atol=target, restart=RESTART, maxiter=2)
        return (None if failure else x / weights), target <= final

    def _inverses_for(self, coupling: csr_matrix) -> _Inverses:
        diagonal = coupling.diagonal()
        if self._kept is not None and np.abs(diagonal - self._kept.coupling_diagonal).sum() <= STALE * diagonal.sum():
            return self._kept
        self._kept = None  # free the old ones first
        matrices = self._matrices
        forward = self._invert(matrices.operator + coupling if diagonal.any() else matrices.operator)
        backward = forward if matrices.is_symmetric else self._invert(matrices.transpose + coupling)
        self._kept = _Inverses(diagonal, forward, backward)
        return self._kept

    def _invert(self, matrix: csr_matrix) -> Inverse:
        return v_cycle(matrix, self._matrices.layout) if self._uses_multigrid else factorise(matrix, definite=False)


def _solve_whole(matrix: csr_matrix, b: Array) -> Array:
    try:
        return solve_direct(matrix, b, definite=False)
    except np.linalg.LinAlgError:  # nearly dependent functions need full pivoting
        return spsolve(matrix, b)
