"""The solver for the symmetric positive definite systems of enriched bases."""

import logging

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator, cg

from .arrays import Array
from .linalg.direct import Solver, as_double, is_balanced, is_symmetric, solve_direct, unit_diagonal_scale
from .linalg.multigrid import suits_multigrid, v_cycle

logger = logging.getLogger(__name__)

MAX_CYCLES, MAX_RESTARTS = 60, 4


def solver_enriched(*, rtol: float = 1e-10) -> Solver:
    """A fast solver for symmetric positive definite systems, to pass to ``skfem.solve``.

    It splits off the dense rows of global functions. Large scalar P1 systems then get conjugate gradients with
    algebraic multigrid; the rest, and any that multigrid does not solve, get a sparse factorisation.

    Parameters
    ----------
    rtol
        The relative residual at which conjugate gradients stop. The relative error must be about as small.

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

    def solver(matrix: csr_matrix, b: Array) -> Array:
        _check_system(csr_matrix(matrix), b)
        matrix, b = as_double(matrix), np.asarray(b, dtype=complex if np.iscomplexobj(b) else float)
        if np.isrealobj(b) and suits_multigrid(matrix):
            x = _conjugate_gradients(matrix, b, rtol)
            if x is not None:
                return x
            logger.info("Multigrid did not converge in %d cycles; factorising instead.", MAX_CYCLES)
        return solve_direct(matrix, b)

    return solver


def _conjugate_gradients(matrix: csr_matrix, b: Array, rtol: float) -> Array | None:
    """Stop when the residual is small, and so is the error that a cycle makes of it.

    Stiff rows, such as those of a penalty, dominate the first test. The second does not depend on the rows' scale.
    """
    # Scaled, so that the residual counts a sliver's DOF like any other.
    scale, cycle = unit_diagonal_scale(matrix), v_cycle(matrix)
    operator = LinearOperator(matrix.shape, lambda x: scale * (matrix @ (scale * x)), dtype=float)
    preconditioner = LinearOperator(matrix.shape, lambda r: cycle(r / scale) / scale, dtype=float)
    x, residual = np.zeros(len(b)), b
    for _ in range(MAX_RESTARTS):
        correction, info = cg(operator, scale * residual, rtol=rtol, maxiter=MAX_CYCLES, M=preconditioner)
        x += scale * correction
        residual = b - matrix @ x
        if info != 0 or not np.linalg.norm(scale * residual) <= max(1e-6, 10 * rtol) * np.linalg.norm(scale * b):
            return None
        if np.linalg.norm(cycle(residual)) <= max(1e-9, 10 * rtol) * np.linalg.norm(x):
            return x if is_balanced(matrix, residual, b, max(1e-5, 10 * rtol)) else None
    return None


def _check_system(matrix: csr_matrix, b: Array) -> None:
    if np.iscomplexobj(matrix.data):
        raise ValueError("solver_enriched() takes no complex matrix; leave out solver= for scikit-fem's default.")
    if np.shape(b) != matrix.shape[:1] or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"solver_enriched() solves A x = b for a square A and one vector b, not shapes {matrix.shape} and "
            f"{np.shape(b)}. For an eigenproblem, leave out solver=."
        )
    if not (np.isfinite(matrix.data).all() and np.isfinite(b).all()):
        raise ValueError("The system holds NaN or infinite entries; check the data in the forms.")
    if not is_symmetric(matrix) or (matrix.diagonal() <= 0).any():
        raise ValueError(
            "solver_enriched() needs a symmetric positive definite matrix. Use condense, not enforce; "
            "for an unsymmetric or indefinite form, use scikit-fem's default solver."
        )
