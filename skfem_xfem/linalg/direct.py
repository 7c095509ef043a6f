"""Sparse LU that copes with bad scaling, dense rows and nearly dependent functions."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import spilu, splu

from ..arrays import Array
from ..warning import warn
from .bordered import Bordered, Inverse

Solver = Callable[[csr_matrix, Array], Array]

# Keeps dependent functions from giving a zero pivot; iterative refinement takes it out again.
SHIFT = 1e-14
FEW_DENSE = 12  # rows, up to which a solve for each is the cheaper way to eliminate them
SINGULAR_REMEDY = (
    "Condense basis.dirichlet_dofs, and check that every part of the domain, also one that a crack cuts off, "
    "has a Dirichlet condition or a reaction term."
)


def factorise(matrix: csr_matrix, *, definite: bool) -> Inverse:
    """An inverse that is exact but for the shift. The matrix must have a nearly symmetric pattern."""
    scale = unit_diagonal_scale(matrix)
    scaled = csr_matrix(matrix, dtype=float, copy=True)
    scaled.data *= np.repeat(scale, np.diff(scaled.indptr)) * scale[scaled.indices]
    scaled = scaled + SHIFT * identity(len(scale), format="csr")
    blocks, options = (
        Bordered(scaled),
        {"diag_pivot_thresh": 0 if definite else 1e-3, "options": {"SymmetricMode": True}},
    )
    if len(blocks.border) > FEW_DENSE:
        order = _dense_rows_last(blocks)
        solve, back = splu(scaled[order][:, order].tocsc(), permc_spec="NATURAL", **options).solve, np.argsort(order)
        return lambda b: scale * solve((scale * b)[order])[back]
    inverse: Inverse = splu(blocks.core.tocsc(), permc_spec="MMD_AT_PLUS_A", **options).solve
    if len(blocks.border):
        inverse = blocks.inverse(inverse, inverse(blocks.right.toarray()))
    return lambda b: scale * inverse(scale * b)


def _dense_rows_last(blocks: Bordered) -> Array:
    """An order of elimination. SuperLU gives its own only with a factorisation, so ask for one that drops all."""
    pattern = blocks.core.tocsc(copy=True)
    pattern.data[:] = 1e-9
    pattern = (pattern + identity(pattern.shape[0])).tocsc()
    dropped = spilu(pattern, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    inner = np.arange(pattern.shape[0] + len(blocks.border))[blocks.inner]
    return np.append(inner[np.argsort(dropped.perm_c)], blocks.border)


def as_double(matrix: csr_matrix) -> csr_matrix:
    """In the one format that PyAMG takes. It shares the caller's arrays only if nothing will have to sort them."""
    converted = csr_matrix(matrix, dtype=float)
    if not converted.has_canonical_format:
        converted = converted.copy()
        converted.sum_duplicates()
    # From bare arrays, SciPy chooses the smallest type of index that fits.
    return csr_matrix((converted.data, converted.indices, converted.indptr), shape=converted.shape)


def unit_diagonal_scale(matrix: csr_matrix) -> Array:
    diagonal = np.abs(matrix.diagonal())
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max(initial=0) or 1))


def is_symmetric(matrix: csr_matrix) -> bool:
    scale = unit_diagonal_scale(matrix)
    probe = scale * np.random.default_rng(0).standard_normal(len(scale))
    tolerance = 1e-5 if matrix.dtype == np.float32 else 1e-8
    return bool(np.linalg.norm(scale * (matrix @ probe - matrix.T @ probe)) <= tolerance * np.sqrt(len(scale)))


def is_balanced(matrix: csr_matrix, residual: Array, b: Array, tolerance: float) -> bool:
    """Whether the residual is small against `b`, once stiff rows count no more than ordinary ones."""
    scale = unit_diagonal_scale(matrix)
    weight = scale * np.minimum(scale / np.quantile(scale, 0.9), 1)
    return bool(np.linalg.norm(weight * residual) <= tolerance * np.linalg.norm(weight * b))


def solve_direct(matrix: csr_matrix, b: Array, *, definite: bool = True) -> Array:
    """Solve with iterative refinement, and refuse to return what is not a solution."""
    if np.iscomplexobj(b):
        return solve_direct(matrix, b.real, definite=definite) + 1j * solve_direct(matrix, b.imag, definite=definite)
    if not b.any():
        return np.zeros(len(b))
    inverse, scale = factorise(matrix, definite=definite), unit_diagonal_scale(matrix)
    x = inverse(b)
    for _ in range(2):
        x += inverse(b - matrix @ x)
    residual = b - matrix @ x
    if not np.linalg.norm(scale * residual) <= 1e-5 * np.linalg.norm(scale * b):
        raise np.linalg.LinAlgError(f"The matrix is singular. {SINGULAR_REMEDY}")
    if not is_balanced(matrix, residual, b, 1e-5):
        warn(f"The matrix is singular to round-off, but for its stiffest rows. {SINGULAR_REMEDY}")
    return x
