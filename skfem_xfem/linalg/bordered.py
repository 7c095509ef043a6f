"""Split the dense rows and columns of global functions off a sparse matrix."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array

Inverse = Callable[[Array], Array]
SMALL = 2000  # rows, up to which dense ones do no harm


class Bordered:
    """The matrix [[core, right], [bottom, corner]], where the border holds the dense rows and columns."""

    def __init__(self, matrix: csr_matrix) -> None:
        counts = np.diff(matrix.indptr)
        dense = (counts > max(100, 8 * np.median(counts))) & (len(counts) > SMALL)
        self.border, self.inner = np.flatnonzero(dense), np.flatnonzero(~dense)
        self.core = matrix
        if dense.any():
            if self.border[0] == len(self.inner):  # the usual case, and slices are much faster
                self.inner = slice(len(self.inner))  # type: ignore[assignment]
            upper, lower = matrix[self.inner], matrix[self.border]
            self.core, self.right = upper[:, self.inner], upper[:, self.border]
            self.bottom, self.corner = lower[:, self.inner], lower[:, self.border]

    def diagonal_inverse(self, core_inverse: Inverse, corner_inverse: Inverse) -> Inverse:
        """Ignore the coupling, which is weak for functions that vanish at the nodes."""

        def solve(b: Array) -> Array:
            x = np.empty_like(b)
            x[self.inner], x[self.border] = core_inverse(b[self.inner]), corner_inverse(b[self.border])
            return x

        return solve

    def inverse(self, core_inverse: Inverse, right: Array, *, is_approximate: bool = False) -> Inverse:
        """Eliminate the border by its Schur complement.

        `right` is core⁻¹ · right. If it `is_approximate`, it serves on both sides, which keeps the inverse symmetric.
        """
        schur = self.corner.toarray() - self.bottom @ right
        if is_approximate:
            schur -= right.T @ (self.right - self.core @ right)
        schur_inverse = _scaled_inverse(np.asarray(schur))

        def solve(b: Array) -> Array:
            x, inner = np.empty_like(b), core_inverse(b[self.inner])
            coupling = right.T @ b[self.inner] if is_approximate else self.bottom @ inner
            x[self.border] = schur_inverse @ (b[self.border] - coupling)
            x[self.inner] = inner - right @ x[self.border]
            return x

        return solve


def _scaled_inverse(matrix: Array) -> Array:
    scale = 1 / np.sqrt(np.maximum(np.abs(matrix.diagonal()), np.finfo(float).tiny))
    return scale[:, None] * np.linalg.pinv(scale[:, None] * matrix * scale, rcond=1e-14) * scale
