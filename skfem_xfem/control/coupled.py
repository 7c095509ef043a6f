"""Solve the linear system of one Newton step.

With s = 1/√α and q = s · δp, it is [[A, s M_I], [-s M, Aᵀ]] (δy, q) = (r₁, s r₂), where M_I is the mass over the
inactive set. GMRES solves it, preconditioned by [[L, 0], [-s M, Lᵀ]] with L = A + s M_I. That is exact when
everything is active, and has eigenvalues bounded away from zero for every α when nothing is.
"""

import logging
from functools import cached_property, partial

import numpy as np
from scipy.sparse import bmat, csr_matrix
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from ..arrays import Array
from ..linalg.bordered import Inverse
from ..linalg.direct import Solver, factorise, solve_direct
from ..linalg.multigrid import Layout, suits_multigrid, v_cycle
from ..linalg.scaling import is_balanced, is_symmetric

logger = logging.getLogger(__name__)

RESTART, RESTARTS = 80, 2
NEGLIGIBLE = 5  # s M_I is left out of L while s is under this many times the least eigenvalue of A
STALE = 0.02  # L is kept while s M_I has changed by less than this fraction


class CoupledSystem:
    """The matrices that do not change with α or the active set, on the free DOFs."""

    def __init__(
        self, operator: csr_matrix, observation: csr_matrix, mass: csr_matrix, constant: Array, layout: Layout | None
    ) -> None:
        self.operator, self.observation, self.mass, self.constant = operator, observation, mass, constant
        self.layout = layout
        self.is_symmetric = is_symmetric(operator)
        self.transpose = operator if self.is_symmetric else operator.T.tocsr()
        self.mass_diagonal = mass.diagonal()


class StepSolver:
    """Solves the steps of one Newton iteration: by multigrid if that suits, else or on its failure by LU."""

    def __init__(self, system: CoupledSystem, solver: Solver | None) -> None:
        self.system, self._solver = system, solver
        self.uses_multigrid = solver is None and (system.layout is not None or suits_multigrid(system.operator))
        if solver is None:
            logger.info("Newton's steps are preconditioned by %s.", "multigrid" if self.uses_multigrid else "sparse LU")
        self._weights = np.tile(np.sqrt(system.mass_diagonal), 2)
        self._nothing = csr_matrix(system.operator.shape)
        self._kept: tuple[Array, tuple[Inverse, Inverse]] | None = None

    def __call__(
        self, inactive: csr_matrix, alpha: float, residuals: Array, iterate: Array, rtol: float, tol: float
    ) -> tuple[Array, bool]:
        """The step (δy, δp), to `rtol` of itself or `tol` of the iterate; and whether it met the latter."""
        s, system = 1 / np.sqrt(alpha), self.system
        scaling = np.array([[1.0], [s]])
        b = (residuals * scaling).ravel()
        if not b.any():
            return np.zeros_like(residuals), True
        while self._solver is None:
            # With LU, further digits cost next to nothing.
            tolerances = (rtol, tol) if self.uses_multigrid else (0, tol / 100)
            step, exact = self._gmres(inactive, s, b, (iterate * scaling).ravel(), *tolerances)
            if step is not None:
                return step.reshape(2, -1) / scaling, exact
            logger.info("GMRES did not converge; turning to a factorisation.")
            self._solver = None if self.uses_multigrid else _solve_whole
            self.uses_multigrid, self._kept = False, None

        matrix = bmat([[system.operator, s * inactive], [-s * system.observation, system.transpose]], format="csr")
        step = np.asarray(self._solver(matrix, b.copy()), dtype=float)
        if step.shape != b.shape or not np.isfinite(step).all():
            raise ValueError(f"solver(A, b) must return a finite vector of shape {b.shape}.")
        loads = b + matrix @ (iterate * scaling).ravel()
        return step.reshape(2, -1) / scaling, is_balanced(matrix, b - matrix @ step, loads, 10 * tol)

    def state_of(self, load: Array) -> Array:
        """A⁻¹ times it, or near that."""
        return self._invert(self._nothing)[0](load)

    def _gmres(
        self, inactive: csr_matrix, s: float, b: Array, iterate: Array, rtol: float, tol: float
    ) -> tuple[Array | None, bool]:
        system, weights = self.system, self._weights
        forward, backward = self._inverses(inactive, s)

        def precondition(state: Array, adjoint: Array, observed: Array | float = 0.0) -> Array:
            """The load on the adjoint is `adjoint` less s M times `observed`."""
            y = forward(state)
            return weights * np.concatenate([y, backward(adjoint + s * (system.observation @ (y - observed)))])

        def apply(x: Array) -> Array:
            y, q = (x / weights).reshape(2, -1)
            return precondition(system.operator @ y + s * (inactive @ q), system.transpose @ q, y)

        # The preconditioned residual stands for the error, and the weights make its norm that of L².
        rhs = precondition(*b.reshape(2, -1))
        norms = np.linalg.norm((weights * iterate + rhs).reshape(2, -1), axis=1)
        floor = max(tol * norms.min(), max(1e-4 * tol, 1e-13) * norms.max())
        target = max(floor, rtol * float(np.linalg.norm(rhs)))
        operator = LinearOperator((len(b), len(b)), apply, dtype=float)
        x, info = gmres(operator, rhs, rtol=0, atol=target, restart=RESTART, maxiter=RESTARTS)
        return (x / weights if info == 0 else None), target <= floor

    def _inverses(self, inactive: csr_matrix, s: float) -> tuple[Inverse, Inverse]:
        return self._invert(self._nothing if s < NEGLIGIBLE * self.least_eigenvalue else s * inactive)

    @cached_property
    def least_eigenvalue(self) -> float:
        """Of A, roughly."""
        load = self.system.mass @ self.system.constant
        mode = self.state_of(load)
        return float(abs(mode @ load) / (mode @ (self.system.mass @ mode)))

    def _invert(self, coupling: csr_matrix) -> tuple[Inverse, Inverse]:
        diagonal, system = coupling.diagonal(), self.system
        if self._kept is None or np.abs(diagonal - self._kept[0]).sum() > STALE * diagonal.sum():
            self._kept = None  # free the old one first
            invert = (
                partial(v_cycle, layout=system.layout) if self.uses_multigrid else partial(factorise, definite=False)
            )
            forward = invert(system.operator + coupling if diagonal.any() else system.operator)
            self._kept = diagonal, (forward, forward if system.is_symmetric else invert(system.transpose + coupling))
        return self._kept[1]


def _solve_whole(matrix: csr_matrix, b: Array) -> Array:
    try:
        return solve_direct(matrix, b, definite=False)
    except np.linalg.LinAlgError:  # nearly dependent functions need full pivoting
        return spsolve(matrix, b)
