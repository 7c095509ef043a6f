"""One algebraic multigrid cycle as an approximate inverse."""

from typing import NamedTuple

import numpy as np
from pyamg import ruge_stuben_solver
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import csr_matrix

from ..arrays import Array, find_sorted
from ..threads import in_threads
from .bordered import Bordered, Inverse
from .direct import as_double, factorise

MIN_SIZE = 20_000
THREADED = 200_000  # vertex unknowns
MAX_ELIMINATED = 8  # each eliminated border column costs two cycles and a dense vector


class Layout(NamedTuple):
    """What the unknowns of a vector field or a higher degree are. Multigrid works on the vertices' values."""

    vertices: Array  # their rows
    component: Array  # of each of those
    prolongation: csr_matrix | None  # from them to all rows, unless the degree is 1
    is_hard: Array  # a mask of the rows to solve for exactly
    is_nearly_dependent: bool  # whether polynomials all but span the dense rows' functions

    def within(self, rows: Array | slice) -> "Layout":
        kept = np.arange(len(self.is_hard))[rows]
        which, vertices = find_sorted(kept, self.vertices)
        prolongation = None if self.prolongation is None else self.prolongation[rows][:, which]
        return Layout(vertices, self.component[which], prolongation, self.is_hard[rows], self.is_nearly_dependent)


def suits_multigrid(matrix: csr_matrix) -> bool:
    """Without a layout: whether it is large, and nearly all rows look like those of scalar P1 diffusion."""
    if matrix.shape[0] < MIN_SIZE:
        return False
    stride = matrix.shape[0] // MIN_SIZE | 1
    rows, diagonal = matrix[::stride], matrix.diagonal()[::stride]
    magnitude = np.asarray(abs(rows).sum(axis=1)).ravel()
    return bool(np.mean((magnitude > 3 * diagonal) | (np.diff(rows.indptr) > 12)) < 0.02)


def v_cycle(matrix: csr_matrix, layout: Layout | None = None) -> Inverse:
    """A Ruge-Stüben V-cycle on the sparse core, symmetric if the matrix is."""
    if layout is not None and not layout.is_nearly_dependent:
        return _cycle_with_layout(matrix, layout)
    blocks = Bordered(matrix)
    cycle = _core_cycle(blocks.core) if layout is None else _cycle_with_layout(blocks.core, layout.within(blocks.inner))
    if not len(blocks.border):
        return cycle
    if len(blocks.border) > MAX_ELIMINATED:
        return blocks.diagonal_inverse(cycle, factorise(blocks.corner, definite=False))

    # χS is nearly a polynomial; what is left of it after two cycles is not.
    columns = []
    for column in blocks.right.T.toarray():
        first = cycle(column)
        columns.append(first + cycle(column - blocks.core @ first))
    return blocks.inverse(cycle, np.array(columns).T, is_approximate=True)


def _cycle_with_layout(matrix: csr_matrix, layout: Layout) -> Inverse:
    """One cycle for each component's vertices, which Korn's inequality makes enough. Higher degrees add smoothing."""
    prolongation, hard = layout.prolongation, np.flatnonzero(layout.is_hard)
    of_hard = matrix[hard]
    solve_hard = factorise(of_hard[:, hard], definite=False) if len(hard) else np.asarray
    parts = [np.flatnonzero(layout.component == number) for number in np.unique(layout.component)]
    if prolongation is None:
        vertex_matrix, parts = matrix, [layout.vertices[part] for part in parts]
    else:
        restriction = prolongation.T.tocsr()
        vertex_matrix = restriction @ (matrix @ prolongation)
    is_large = len(layout.vertices) > THREADED
    cycles = in_threads(lambda part: _core_cycle(as_double(vertex_matrix[part][:, part])), parts, pays=is_large)

    def on_vertices(b: Array) -> Array:
        x = np.zeros(len(b))

        def solve_part(number: int) -> None:
            x[parts[number]] = cycles[number](b[parts[number]])

        in_threads(solve_part, range(len(parts)), pays=is_large)
        return x

    def linear_cycle(b: Array) -> Array:
        x = on_vertices(b)
        x[hard] = solve_hard(b[hard])
        return x

    def higher_cycle(b: Array) -> Array:
        x = np.zeros(len(b))
        gauss_seidel(matrix, x, b, sweep="forward")
        x[hard] += solve_hard(b[hard] - of_hard @ x)
        x += prolongation @ on_vertices(restriction @ (b - matrix @ x))
        x[hard] += solve_hard(b[hard] - of_hard @ x)
        gauss_seidel(matrix, x, b, sweep="backward")
        return x

    return linear_cycle if prolongation is None else higher_cycle


def _core_cycle(matrix: csr_matrix) -> Inverse:
    # PyAMG compares entries with absolute limits, and prints when they are passed. A power of two costs no digit.
    unit = 2.0 ** np.frexp(np.abs(matrix.diagonal()).max(initial=0))[1]
    levels = ruge_stuben_solver(
        csr_matrix(matrix, dtype=float) / unit,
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

    return lambda b: cycle(b / unit)
