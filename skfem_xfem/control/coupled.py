"""Solve the linear system of one Newton step.

With s = 1/√α and q = s · δp, it is [[A, s M_I], [-s M, Aᵀ]] (δy, q) = (r₁, s r₂), where M_I is the mass over the
inactive set. GMRES solves it, preconditioned by [[L, 0], [-s M, Lᵀ]] with L = A + s M_I. That is exact when
everything is active, and has eigenvalues bounded away from zero for every α when nothing is.
"""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import bmat
from scipy.sparse.linalg import LinearOperator, gmres

from ..arrays import Array
from ..linalg.bordered import Inverse
from ..linalg.direct import factorise, is_symmetric, solve_direct
from ..linalg.multigrid import suits_multigrid, v_cycle

logger = logging.getLogger(__name__)

RESTART, RESTARTS = 80, 2
NEGLIGIBLE = 5  # s M_I is left out of L while s is under this many times the least eigenvalue of A


class CoupledSystem:
    """Holds what does not change with α or the active set. All matrices are on the free DOFs."""

    def __init__(self, operator: Any, observation: Any, mass_diagonal: Array) -> None:
        self.operator, self.observation = operator, observation
        self._symmetric = is_symmetric(operator)
        self.transpose = operator if self._symmetric else operator.T.tocsr()
        self._weights, self._mass_diagonal = np.tile(np.sqrt(mass_diagonal), 2), mass_diagonal
        self.uses_multigrid = suits_multigrid(operator)
        self._plain: tuple[Inverse, Inverse, float] | None = None

    def solve(
        self, inactive: Any, alpha: float, residuals: Array, iterate: Array, rtol: float, tol: float, solver: Any
    ) -> tuple[Array, bool]:
        """The step (δy, δp), to `rtol` of itself or `tol` of the iterate; and whether it met the latter."""
        s = 1 / np.sqrt(alpha)
        scaling = np.array([[1.0], [s]])
        b = (residuals * scaling).ravel()
        if not b.any():
            return np.zeros_like(residuals), True
        step, exact = None, True
        while solver is None and step is None:
            step, exact = self._iterate(s * inactive, s, b, (iterate * scaling).ravel(), rtol, tol)
            if step is None:
                logger.info("GMRES did not converge; turning to a factorisation.")
                solver = None if self.uses_multigrid else lambda matrix, b: solve_direct(matrix, b, definite=False)
                self.uses_multigrid, self._plain = False, None
        if step is None:
            matrix = bmat([[self.operator, s * inactive], [-s * self.observation, self.transpose]], format="csr")
            step, exact = _checked(solver, matrix, b)
        return step.reshape(2, -1) / scaling, exact

    def _iterate(self, coupling: Any, s: float, b: Array, iterate: Array, rtol: float, tol: float) -> tuple[Any, bool]:
        weights, size = self._weights, len(b) // 2
        forward, backward = self._inverses(coupling, s)

        def precondition(state: Array, adjoint: Array) -> Array:
            y = forward(state)
            return weights * np.concatenate([y, backward(adjoint + s * (self.observation @ y))])

        def apply(x: Array) -> Array:
            y, q = (x / weights).reshape(2, size)
            return precondition(self.operator @ y + coupling @ q, self.transpose @ q - s * (self.observation @ y))

        # The preconditioned residual stands for the error, and the weights make its norm that of L².
        rhs = precondition(b[:size], b[size:])
        norms = np.linalg.norm((weights * iterate + rhs).reshape(2, size), axis=1)
        floor = tol * max(norms.min(), 1e-4 * norms.max())
        target = max(floor, rtol * float(np.linalg.norm(rhs)))
        operator = LinearOperator((len(b), len(b)), apply, dtype=float)
        x, info = gmres(operator, rhs, rtol=0, atol=target, restart=RESTART, maxiter=RESTARTS)
        return (x / weights if info == 0 else None), target <= floor

    def _inverses(self, coupling: Any, s: float) -> tuple[Inverse, Inverse]:
        if self._plain is None:
            forward, backward = self._invert(self.operator)
            mode = forward(self._mass_diagonal)
            self._plain = forward, backward, abs(mode @ self._mass_diagonal) / (mode**2 @ self._mass_diagonal)
        forward, backward, least_eigenvalue = self._plain
        return (forward, backward) if s < NEGLIGIBLE * least_eigenvalue else self._invert(self.operator + coupling)

    def _invert(self, matrix: Any) -> tuple[Inverse, Inverse]:
        invert = v_cycle if self.uses_multigrid else lambda part: factorise(part, definite=False)
        forward = invert(matrix)
        return forward, forward if self._symmetric else invert(matrix.T.tocsr())


def _checked(solver: Callable[[Any, Array], Array], matrix: Any, b: Array) -> tuple[Array, bool]:
    step = np.asarray(solver(matrix, b.copy()), dtype=float)
    if step.shape != b.shape or not np.isfinite(step).all():
        raise ValueError(f"solver(A, b) must return a finite vector of shape {b.shape}.")
    return step, bool(np.linalg.norm(b - matrix @ step) <= 1e-6 * np.linalg.norm(b))
