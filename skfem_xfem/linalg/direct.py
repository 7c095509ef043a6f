"""Sparse LU, by SuperLU, that copes with bad scaling, dense rows and nearly dependent functions.

A small shift and iterative refinement deal with dependent functions, as in Strouboulis, Babuška and Copps (2000).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import spilu, splu

from ..arrays import Array
from ..warning import warn
from .bordered import BorderedMatrix, Inverse
from .scaling import is_balanced, unit_diagonal_scale

Solver: TypeAlias = Callable[[csr_matrix, Array], Array]

SHIFT = 1e-14  # keeps dependent functions from giving a zero pivot
REFINEMENTS = 2  # steps of iterative refinement, which take the shift out again
SOLVED = 1e-5  # the relative residual above which the matrix counts as singular
FEW_DENSE = 12  # dense rows, up to which one solve for each is the cheaper way to eliminate them
INDEFINITE_PIVOT = 1e-3  # a diagonal entry that is smaller against its column is passed over as a pivot
SINGULAR_REMEDY = (
    "Condense basis.dirichlet_dofs, and check that every part of the domain, also one that a crack cuts off, "
    "has a Dirichlet condition or a reaction term."
)


def solve_direct(matrix: csr_matrix, b: Array, *, definite: bool = True) -> Array:
    """Solve with iterative refinement, and refuse to return what is not a solution."""
    if np.iscomplexobj(b):
        real = solve_direct(matrix, b.real, definite=definite)
        imaginary = solve_direct(matrix, b.imag, definite=definite)
        return real + 1j * imaginary
    if not b.any():
        return np.zeros(len(b))

    inverse = factorise(matrix, definite=definite)
    x = inverse(b)
    for _ in range(REFINEMENTS):
        x += inverse(b - matrix @ x)

    residual = b - matrix @ x
    scale = unit_diagonal_scale(matrix)
    if not np.linalg.norm(scale * residual) <= SOLVED * np.linalg.norm(scale * b):
        raise np.linalg.LinAlgError(f"The matrix is singular. {SINGULAR_REMEDY}")
    if not is_balanced(matrix, residual, b, SOLVED):
        warn(f"The matrix is singular to round-off, but for its stiffest rows. {SINGULAR_REMEDY}")
    return x


def factorise(matrix: csr_matrix, *, definite: bool) -> Inverse:
    """Return an inverse that is exact but for the shift. The matrix must have a nearly symmetric pattern."""
    scale = unit_diagonal_scale(matrix)
    scaled = csr_matrix(matrix, dtype=np.result_type(matrix.dtype, float), copy=True)
    scale_of_rows = np.repeat(scale, np.diff(scaled.indptr))
    scaled.data *= scale_of_rows * scale[scaled.indices]
    inverse = factorise_scaled(scaled, definite=definite)
    return lambda b: (scale * inverse((scale * b.T).T).T).T  # b may have several columns


def factorise_scaled(matrix: csr_matrix, *, definite: bool) -> Inverse:
    """The same for a matrix whose pivots are about 1."""
    shifted = matrix + SHIFT * identity(matrix.shape[0], format="csr")
    blocks = BorderedMatrix(shifted)
    if len(blocks.dense) > FEW_DENSE:
        return _inverse_in_order(shifted, _dense_rows_last(blocks), definite)
    inverse = _lu_inverse(blocks.core, "MMD_AT_PLUS_A", definite)
    if len(blocks.dense):
        return blocks.schur_inverse(inverse, inverse(blocks.border.right.toarray()))
    return inverse


def _lu_inverse(matrix: csr_matrix, ordering: str, definite: bool) -> Inverse:
    threshold = 0 if definite else INDEFINITE_PIVOT
    return splu(matrix.tocsc(), permc_spec=ordering, diag_pivot_thresh=threshold, options={"SymmetricMode": True}).solve


def _inverse_in_order(matrix: csr_matrix, order: Array, definite: bool) -> Inverse:
    solve = _lu_inverse(matrix[order][:, order], "NATURAL", definite)
    back = np.argsort(order)
    return lambda b: solve(b[order])[back]


def _dense_rows_last(blocks: BorderedMatrix) -> Array:
    """An order of elimination. SuperLU gives its own only with a factorisation, so ask for one that drops all."""
    pattern = blocks.core.tocsc(copy=True)
    pattern.data[:] = 1e-9  # so small beside the diagonal that every entry is dropped
    pattern = (pattern + identity(pattern.shape[0])).tocsc()
    dropped = spilu(pattern, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    inner = np.arange(pattern.shape[0] + len(blocks.dense))[blocks.inner]
    return np.append(inner[np.argsort(dropped.perm_c)], blocks.dense)
