"""One cycle of algebraic multigrid (Ruge and Stüben, 1987) as an approximate inverse. PyAMG makes the levels."""

from typing import NamedTuple

import numpy as np
from pyamg import ruge_stuben_solver
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import csr_matrix

from ..arrays import Array, find_sorted, groups_of_equals
from ..threads import in_threads
from .bordered import BorderedMatrix, Inverse
from .direct import factorise
from .scaling import as_double

MIN_SIZE = 20_000  # unknowns; a smaller system is factorised more quickly
THREADED = 200_000  # vertex unknowns, from which the components' cycles run in threads
COARSEST = 2000  # unknowns of the level that is factorised
MAX_ELIMINATED = 8  # dense rows; each one that is eliminated costs two cycles and a dense vector
# Without a layout, multigrid takes only matrices whose rows look like those of scalar P1 diffusion.
MOST_ENTRIES = 12  # in such a row
MOST_MAGNITUDE = 3  # its sum of magnitudes, over its diagonal entry
UNUSUAL_ROWS = 0.02  # the share of rows that may differ, such as those at cracks


class Layout(NamedTuple):
    """What the unknowns of a vector field or a higher degree are. Multigrid works on the values at vertices."""

    vertices: Array  # the rows of those values
    component: Array  # of each of those rows
    prolongation: csr_matrix | None  # from them to all rows, unless the degree is 1
    is_hard: Array  # a mask of the rows to solve for exactly
    is_nearly_dependent: bool  # whether polynomials all but span the functions of the dense rows

    def within(self, rows: Array | slice) -> "Layout":
        """The layout of the matrix on some of the rows."""
        kept = np.arange(len(self.is_hard))[rows]
        which, vertices = find_sorted(kept, self.vertices)
        prolongation = None if self.prolongation is None else self.prolongation[rows][:, which]
        return Layout(vertices, self.component[which], prolongation, self.is_hard[rows], self.is_nearly_dependent)


def suits_multigrid(matrix: csr_matrix) -> bool:
    """For a matrix with no layout: whether it is large, and like that of scalar P1 diffusion."""
    if matrix.shape[0] < MIN_SIZE:
        return False
    stride = matrix.shape[0] // MIN_SIZE | 1  # odd, so that the sample holds both components of a vector field
    rows = matrix[::stride]
    magnitudes = np.asarray(abs(rows).sum(axis=1)).ravel()
    is_unusual = (magnitudes > MOST_MAGNITUDE * matrix.diagonal()[::stride]) | (np.diff(rows.indptr) > MOST_ENTRIES)
    return bool(np.mean(is_unusual) < UNUSUAL_ROWS)


def v_cycle(matrix: csr_matrix, layout: Layout | None = None) -> Inverse:
    """A V-cycle on the sparse core, with the dense rows solved beside it. It is symmetric if the matrix is."""
    if layout is not None and not layout.is_nearly_dependent:
        return _cycle_with_layout(matrix, layout)
    blocks = BorderedMatrix(matrix)
    if layout is None:
        cycle = _scalar_cycle(blocks.core)
    else:
        cycle = _cycle_with_layout(blocks.core, layout.within(blocks.inner))
    if not len(blocks.dense):
        return cycle
    if len(blocks.dense) > MAX_ELIMINATED:
        return blocks.block_diagonal_inverse(cycle, factorise(blocks.border.corner, definite=False))

    # χS is nearly a polynomial. What is left of it after two cycles is not.
    solved_columns = []
    for column in blocks.border.right.T.toarray():
        after_one = cycle(column)
        solved_columns.append(after_one + cycle(column - blocks.core @ after_one))
    return blocks.schur_inverse(cycle, np.array(solved_columns).T, is_approximate=True)


def _cycle_with_layout(matrix: csr_matrix, layout: Layout) -> Inverse:
    """Multigrid on the vertices, and an exact solve on the hard rows. Higher degrees add smoothing on all rows."""
    hard = np.flatnonzero(layout.is_hard)
    hard_rows = matrix[hard]
    solve_hard = factorise(hard_rows[:, hard], definite=False) if len(hard) else np.asarray
    by_component = groups_of_equals(layout.component)
    prolongation = layout.prolongation

    if prolongation is None:
        on_vertices = _cycle_by_component(matrix, [layout.vertices[rows] for rows in by_component])

        def linear_cycle(b: Array) -> Array:
            x = on_vertices(b)
            x[hard] = solve_hard(b[hard])
            return x

        return linear_cycle

    restriction = prolongation.T.tocsr()
    on_vertices = _cycle_by_component(restriction @ (matrix @ prolongation), by_component)

    def higher_cycle(b: Array) -> Array:
        x = np.zeros(len(b))
        gauss_seidel(matrix, x, b, sweep="forward")
        x[hard] += solve_hard(b[hard] - hard_rows @ x)
        x += prolongation @ on_vertices(restriction @ (b - matrix @ x))
        x[hard] += solve_hard(b[hard] - hard_rows @ x)
        gauss_seidel(matrix, x, b, sweep="backward")
        return x

    return higher_cycle


def _cycle_by_component(matrix: csr_matrix, components: list[Array]) -> Inverse:
    """One scalar cycle on the rows of each component. By Korn's inequality, that is enough for elasticity."""
    is_large = sum(map(len, components)) > THREADED
    cycles = in_threads(lambda rows: _scalar_cycle(as_double(matrix[rows][:, rows])), components, pays=is_large)

    def cycle(b: Array) -> Array:
        x = np.zeros(len(b))

        def solve_component(number: int) -> None:
            rows = components[number]
            x[rows] = cycles[number](b[rows])

        in_threads(solve_component, range(len(components)), pays=is_large)
        return x

    return cycle


def coarsen(matrix: csr_matrix, coarsest: int) -> tuple[list[csr_matrix], list[csr_matrix]]:
    """The matrices of all levels, from this one down, and the prolongation to each level from the next."""
    # PyAMG compares entries with absolute limits, and prints when they are passed. A power of two costs no digit.
    largest = np.abs(matrix.diagonal()).max(initial=0)
    unit = 2.0 ** np.frexp(largest)[1]
    levels = ruge_stuben_solver(
        csr_matrix(matrix, dtype=float) / unit,
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        CF=("RS", {"second_pass": True}),
        max_coarse=coarsest,
        presmoother=None,
        postsmoother=None,
    ).levels
    for level in levels:
        level.A.data *= unit
    return [csr_matrix(level.A) for level in levels], [csr_matrix(level.P) for level in levels[:-1]]


def _scalar_cycle(matrix: csr_matrix) -> Inverse:
    matrices, prolongations = coarsen(matrix, COARSEST)
    restrictions = [prolongation.T for prolongation in prolongations]
    solve_coarsest = factorise(matrices[-1], definite=False)

    # PyAMG's own driver forms two residuals on the finest level that a preconditioner has no use for.
    def cycle(b: Array, number: int = 0) -> Array:
        if number == len(prolongations):
            return solve_coarsest(b)
        level = matrices[number]
        x = np.zeros(len(b))
        gauss_seidel(level, x, b, sweep="forward")
        x += prolongations[number] @ cycle(restrictions[number] @ (b - level @ x), number + 1)
        gauss_seidel(level, x, b, sweep="backward")
        return x

    return cycle
