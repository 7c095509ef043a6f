"""The solver for the symmetric positive definite systems of enriched bases."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator, cg

from .arrays import Array
from .linalg.direct import is_symmetric, solve_direct, unit_diagonal_scale
from .linalg.multigrid import suits_multigrid, v_cycle

logger = logging.getLogger(__name__)

MAX_CYCLES = 60


def solver_enriched(*, rtol: float = 1e-10) -> Callable[[Any, Array], Array]:
    """A fast solver for symmetric positive definite systems, to pass to ``skfem.solve``.

    It splits off the dense rows of global functions. Large scalar P1 systems then get conjugate gradients with
    algebraic multigrid; the rest, and any that multigrid does not solve, get a sparse factorisation.

    Parameters
    ----------
    rtol
        The relative residual at which conjugate gradients stop.

    Examples
    --------
    >>> from skfem import MeshTri, condense, solve
    >>> from skfem.models.poisson import laplace, unit_load
    >>> from skfem_xfem import enrich, solver_enriched
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> A, b = laplace.assemble(basis), unit_load.assemble(basis)
    >>> y = solve(*condense(A, b, D=basis.dirichlet_dofs), solver=solver_enriched())
    >>> print(f"{b @ y:.3f}")
    0.214
    """
    if not 0 < rtol < 1:
        raise ValueError(f"rtol must be between 0 and 1, not {rtol}.")

    def solver(matrix: Any, b: Array) -> Array:
        matrix = csr_matrix(matrix)
        _check_system(matrix, b)
        if np.isrealobj(b) and suits_multigrid(matrix):
            x, failed = _conjugate_gradients(matrix, b, rtol)
            if not failed:
                return x
            logger.info("Multigrid did not converge in %d cycles; factorising instead.", MAX_CYCLES)
        return solve_direct(matrix, b)

    return solver


def _conjugate_gradients(matrix: Any, b: Array, rtol: float) -> tuple[Array, bool]:
    # Scaled, so that the residual counts a sliver's DOF like any other.
    scale, cycle = unit_diagonal_scale(matrix), v_cycle(matrix)
    operator = LinearOperator(matrix.shape, lambda x: scale * (matrix @ (scale * x)), dtype=float)
    preconditioner = LinearOperator(matrix.shape, lambda r: cycle(r / scale) / scale, dtype=float)
    x, info = cg(operator, scale * b, rtol=rtol, maxiter=MAX_CYCLES, M=preconditioner)
    drifted = not np.linalg.norm(scale * b - operator @ x) <= max(1e-6, 10 * rtol) * np.linalg.norm(scale * b)
    return scale * x, info != 0 or drifted


def _check_system(matrix: Any, b: Any) -> None:
    if np.shape(b) != matrix.shape[:1] or matrix.shape[0] != matrix.shape[1] or np.iscomplexobj(matrix.data):
        raise ValueError("solver_enriched() solves A x = b for a real square A and one vector b, not eigenproblems.")
    if not (np.isfinite(matrix.data).all() and np.isfinite(b).all()):
        raise ValueError("The system holds NaN or infinite entries; check the data in the forms.")
    if not is_symmetric(matrix) or (matrix.diagonal() <= 0).any():
        raise ValueError(
            "solver_enriched() needs a symmetric positive definite matrix. Use condense, not enforce; "
            "for an unsymmetric or indefinite form, use scikit-fem's default solver."
        )
