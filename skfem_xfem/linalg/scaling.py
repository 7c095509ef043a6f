"""Checks of matrices and residuals that do not depend on the units of the rows."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array

STIFF_QUANTILE = 0.9  # rows that are stiffer than this share of all, such as those of a penalty, are weighted down


def as_double(matrix: csr_matrix) -> csr_matrix:
    """Convert to the one format that PyAMG takes. The caller's arrays are shared only if nothing will sort them."""
    converted = csr_matrix(matrix, dtype=float)
    if not converted.has_canonical_format:
        converted = converted.copy()
        converted.sum_duplicates()
    # From bare arrays, SciPy chooses the smallest type of index that fits.
    return csr_matrix((converted.data, converted.indices, converted.indptr), shape=converted.shape)


def unit_diagonal_scale(matrix: csr_matrix) -> Array:
    """The vector s for which diag(s) · matrix · diag(s) has ±1 on its diagonal."""
    diagonal = np.abs(matrix.diagonal())
    in_place_of_zero = diagonal.max(initial=0) or 1
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, in_place_of_zero))


def is_symmetric(matrix: csr_matrix) -> bool:
    """Up to round-off, as one product with a random vector shows."""
    scale = unit_diagonal_scale(matrix)
    probe = scale * np.random.default_rng(0).standard_normal(len(scale))
    asymmetry = np.linalg.norm(scale * (matrix @ probe - matrix.T @ probe))
    tolerance = 1e-5 if matrix.dtype == np.float32 else 1e-8
    return bool(asymmetry <= tolerance * np.sqrt(len(scale)))


def is_balanced(matrix: csr_matrix, residual: Array, b: Array, tolerance: float) -> bool:
    """Whether the residual is small against `b`, once stiff rows count no more than ordinary ones."""
    scale = unit_diagonal_scale(matrix)
    ordinary_scale = np.quantile(scale, STIFF_QUANTILE)
    weight = scale * np.minimum(scale / ordinary_scale, 1)
    return bool(np.linalg.norm(weight * residual) <= tolerance * np.linalg.norm(weight * b))
