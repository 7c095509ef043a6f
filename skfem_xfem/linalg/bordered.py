"""Split the dense rows and columns of global functions off a sparse matrix."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import TINY, Array, as_slice

Inverse: TypeAlias = Callable[[Array], Array]

SMALL = 2000  # rows, up to which dense ones cost a factorisation nothing
LEAST_DENSE = 100  # entries; the rows of P4 and of cracked cells have fewer
DENSE_RATIO = 8  # a dense row has more than this many times the entries of a typical one


class Border(NamedTuple):
    """The blocks of [[core, right], [bottom, corner]] that hold dense rows or columns."""

    right: csr_matrix
    bottom: csr_matrix
    corner: csr_matrix


class BorderedMatrix:
    """A matrix as a sparse `core` on its `inner` rows, and a `border` on its `dense` rows."""

    def __init__(self, matrix: csr_matrix) -> None:
        is_dense = _find_dense_rows(matrix)
        self.dense = np.flatnonzero(is_dense)
        self.inner = as_slice(np.flatnonzero(~is_dense))
        if is_dense.any():
            upper = matrix[self.inner]
            lower = matrix[self.dense]
            self.core = upper[:, self.inner]
            self.border = Border(upper[:, self.dense], lower[:, self.inner], lower[:, self.dense])
        else:
            self.core = matrix
            size = matrix.shape[0]
            self.border = Border(csr_matrix((size, 0)), csr_matrix((0, size)), csr_matrix((0, 0)))

    def block_diagonal_inverse(self, core_inverse: Inverse, corner_inverse: Inverse) -> Inverse:
        """Ignore the coupling of core and border, which is weak for functions that vanish at the nodes."""

        def solve(b: Array) -> Array:
            x = np.empty_like(b)
            x[self.inner] = core_inverse(b[self.inner])
            x[self.dense] = corner_inverse(b[self.dense])
            return x

        return solve

    def schur_inverse(self, core_inverse: Inverse, solved_right: Array, *, is_approximate: bool = False) -> Inverse:
        """Eliminate the border by its Schur complement.

        `solved_right` is core⁻¹ · right. If it `is_approximate`, it also stands for bottom · core⁻¹, which keeps the
        inverse symmetric.
        """
        right, bottom, corner = self.border
        complement = corner.toarray() - bottom @ solved_right
        if is_approximate:
            complement -= solved_right.T @ (right - self.core @ solved_right)
        complement_inverse = _scaled_pseudoinverse(np.asarray(complement))

        def solve(b: Array) -> Array:
            on_core = core_inverse(b[self.inner])
            coupling = solved_right.T @ b[self.inner] if is_approximate else bottom @ on_core
            x = np.empty_like(b)
            x[self.dense] = complement_inverse @ (b[self.dense] - coupling)
            x[self.inner] = on_core - solved_right @ x[self.dense]
            return x

        return solve


def _find_dense_rows(matrix: csr_matrix) -> Array:
    entries = np.diff(matrix.indptr)
    if len(entries) <= SMALL:
        return np.zeros(len(entries), dtype=bool)
    return entries > max(LEAST_DENSE, DENSE_RATIO * np.median(entries))


def _scaled_pseudoinverse(matrix: Array) -> Array:
    scale = 1 / np.sqrt(np.maximum(np.abs(matrix.diagonal()), TINY))
    with_unit_diagonal = scale[:, None] * matrix * scale
    return scale[:, None] * np.linalg.pinv(with_unit_diagonal, rcond=1e-14) * scale
