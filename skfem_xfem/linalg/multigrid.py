"""One algebraic multigrid cycle as an approximate inverse."""

import numpy as np
from pyamg import ruge_stuben_solver
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import csr_matrix

from ..arrays import Array
from .bordered import Bordered, Inverse
from .direct import factorise

MIN_SIZE = 20_000
MAX_ELIMINATED = 8  # each eliminated border column costs two cycles and a dense vector


def suits_multigrid(matrix: csr_matrix) -> bool:
    """Whether it is large, and nearly all rows look like those of scalar P1 diffusion."""
    if matrix.shape[0] < MIN_SIZE:
        return False
    stride = matrix.shape[0] // MIN_SIZE | 1
    rows, diagonal = matrix[::stride], matrix.diagonal()[::stride]
    magnitude = np.asarray(abs(rows).sum(axis=1)).ravel()
    return bool(np.mean((magnitude > 3 * diagonal) | (np.diff(rows.indptr) > 12)) < 0.02)


def v_cycle(matrix: csr_matrix) -> Inverse:
    """A Ruge-Stüben V-cycle on the sparse core, symmetric if the matrix is."""
    blocks = Bordered(matrix)
    cycle = _core_cycle(blocks.core)
    if not len(blocks.border):
        return cycle
    if len(blocks.border) > MAX_ELIMINATED:
        nothing = csr_matrix(blocks.right.shape)
        return blocks.inverse(cycle, nothing, nothing)
    # χS is nearly a polynomial; what is left of it after two cycles is not.
    columns = []
    for column in blocks.right.T.toarray():
        first = cycle(column)
        columns.append(first + cycle(column - blocks.core @ first))
    right = np.array(columns).T
    return blocks.inverse(cycle, right, right)


def _core_cycle(matrix: csr_matrix) -> Inverse:
    levels = ruge_stuben_solver(
        csr_matrix(matrix, dtype=float),
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        CF=("RS", {"second_pass": True}),
        max_coarse=2000,
        presmoother=None,
        postsmoother=None,
    ).levels
    coarsest = factorise(levels[-1].A, definite=False)

    # PyAMG's own driver forms two residuals on the finest level that a preconditioner has no use for.
    def cycle(b: Array, depth: int = 0) -> Array:
        if depth == len(levels) - 1:
            return coarsest(b)
        level, x = levels[depth], np.zeros(len(b))
        gauss_seidel(level.A, x, b, sweep="forward")
        x += level.P @ cycle(level.R @ (b - level.A @ x), depth + 1)
        gauss_seidel(level.A, x, b, sweep="backward")
        return x

    return cycle
