"""Solve saddle-point systems, such as those of Stokes flow, by sparse LU.

Scaled well and with a small term on the pressures' diagonal, such a matrix has a factorisation that needs next to no
pivoting (Vanderbei, 1995), and so keeps its sparsity. Iterative refinement takes that term out again.
"""

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, gmres

from ..arrays import TINY, Array
from .bordered import BorderedMatrix, Inverse
from .direct import SINGULAR_REMEDY, SOLVED, factorise_scaled

COMPLIANCE = 1e-9  # the term on the diagonal, beside a Schur complement of size 1
ROUND_OFF = 1e-13  # the relative residual at which refinement stops
MOST_STEPS = 20
ENCLOSED_REMEDY = (
    "If the velocity is given all round, as much must flow in as out; to allow for a small difference, pass the basis "
    "to solver_enriched."
)


def is_saddle(matrix: csr_matrix, is_pressure: Array) -> bool:
    """Whether these rows are the fewer, and each is coupled to one of the others, as constraints are."""
    if not 0 < is_pressure.sum() < len(is_pressure) / 2:
        return False
    return bool((abs(matrix[is_pressure]) @ (1.0 * ~is_pressure)).all())


def solve_saddle(matrix: csr_matrix, b: Array, is_pressure: Array) -> Array:
    """The matrix may be unsymmetric. It may leave constant pressures free, if `b` does no work on them."""
    if np.iscomplexobj(b):
        return solve_saddle(matrix, b.real, is_pressure) + 1j * solve_saddle(matrix, b.imag, is_pressure)
    if not b.any():
        return np.zeros(len(b))
    of_rows, _ = _scales(matrix, is_pressure)
    inverse = factorise_saddle(matrix, is_pressure)
    load = of_rows * b
    # With the inverse on the right, GMRES sees the true residual. It needs two or three steps.
    preconditioned = LinearOperator(matrix.shape, lambda y: of_rows * (matrix @ inverse(y / of_rows)), dtype=float)
    solution, _ = gmres(preconditioned, load, rtol=ROUND_OFF, restart=MOST_STEPS, maxiter=1)
    x = inverse(solution / of_rows)
    if not np.linalg.norm(of_rows * (b - matrix @ x)) <= SOLVED * np.linalg.norm(load):
        raise np.linalg.LinAlgError(f"The matrix is singular. {SINGULAR_REMEDY} {ENCLOSED_REMEDY}")
    return x


def factorise_saddle(matrix: csr_matrix, is_pressure: Array) -> Inverse:
    """An inverse that is exact but for the small term. It takes a vector, or several as columns."""
    of_rows, of_columns = _scales(matrix, is_pressure)
    order = _order_by_neighbours(matrix)
    back = np.argsort(order)
    scaled = diags(of_rows) @ matrix @ diags(of_columns) - diags(COMPLIANCE * is_pressure)
    inverse = factorise_scaled(scaled.tocsr()[order][:, order], definite=False)
    return lambda b: (of_columns * inverse((of_rows * b.T).T[order])[back].T).T


def _order_by_neighbours(matrix: csr_matrix) -> Array:
    """On these matrices, SuperLU's own ordering can be ten times worse if it starts from a refined mesh's numbers."""
    blocks = BorderedMatrix(matrix)
    inner = np.arange(matrix.shape[0])[blocks.inner]
    return np.append(inner[reverse_cuthill_mckee(blocks.core, symmetric_mode=True)], blocks.dense)


def _scales(matrix: csr_matrix, is_pressure: Array) -> tuple[Array, Array]:
    """For the rows and the columns. They give the matrix the form [[A, Bᵀ], [B, −C]], with unit diagonals in A and in
    the Schur complement C + B diag(A)⁻¹ Bᵀ.
    """
    diagonal = matrix.diagonal()
    inverse_stiffness = 1 / np.maximum(np.abs(diagonal[~is_pressure]), TINY)
    constraints = matrix[is_pressure][:, ~is_pressure]
    forces = matrix[~is_pressure][:, is_pressure].T
    # The user's equation for q may carry any factor, of either sign.
    products = constraints.multiply(forces) @ inverse_stiffness
    force_squares = forces.multiply(forces) @ inverse_stiffness
    is_coupled = (products != 0) & (force_squares > 0)
    factors = np.divide(force_squares, products, out=np.ones(len(products)), where=is_coupled)

    sizes = np.abs(diagonal)
    sizes[is_pressure] = force_squares + np.abs(factors * diagonal[is_pressure])
    of_columns = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
    of_rows = of_columns.copy()
    of_rows[is_pressure] *= factors
    return of_rows, of_columns
