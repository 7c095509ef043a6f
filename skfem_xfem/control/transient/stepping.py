"""Solve C ∂y/∂t + A y = f by the discontinuous Galerkin method with linear functions, and solve its transpose.

For the values Y at a step's two Gauss points, with the weight w = τ/2 of each, the step's equations are

    DERIVATIVE · C Y + w A Y = w f + AT_START · C y(the end of the step before).

The eigenvalues of DERIVATIVE are a complex pair, so one complex system of the size of A solves both equations. The
method is L-stable. It has order 2 at all times, and order 3 at the ends of steps. Its transpose is the same method
run backwards, so the adjoint is exact.

Source: Meidner and Vexler (2007) for the method in optimal control.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator, gmres

from ...arrays import Array
from ...linalg.bordered import Inverse
from ...linalg.direct import factorise
from ...linalg.scaling import is_symmetric
from .grid import AT_END, AT_START, TimeGrid

SOLVED = 1e-11  # the relative error of a step that has no factorisation of its own
MOST_RESTARTS = 3  # of GMRES, after which a new factorisation is cheaper

DERIVATIVE = (AT_END - AT_START) / 2 + np.outer(AT_START, AT_START)  # the slope within a step, and the jump before it
_EIGENVALUES, _EIGENVECTORS = np.linalg.eig(DERIVATIVE)
EIGENVALUE = _EIGENVALUES[0]
TO_COMPLEX = np.linalg.inv(_EIGENVECTORS)[0]
FROM_COMPLEX = 2 * _EIGENVECTORS[:, 0]  # and then the real part


class Stepper:
    """A *history* is an array (step, Gauss point, free DOF). The loads in one carry their weights w."""

    def __init__(self, grid: TimeGrid, capacity: csr_matrix, operator: csr_matrix, most_factorisations: int) -> None:
        self._grid = grid
        self._capacity = capacity
        self._operator = operator
        self._is_symmetric = is_symmetric(operator)
        # Lengths are factorised as far as there is room, at even quantiles, so that a common one is among them.
        room = int(np.clip(most_factorisations // (1 if self._is_symmetric else 2), 1, len(grid)))
        places = ((np.arange(room) + 0.5) * len(grid) / room).astype(int)
        self._factorised_kinds = np.unique(np.sort(grid.kind_of_step)[places])
        self._inverses: dict[tuple[int, bool], Inverse] = {}

    def solve_step(self, step: int, loads: Array, *, transposed: bool = False) -> Array:
        """For the right-hand sides (Gauss point, free DOF) of one step. With Aᵀ for A if it is `transposed`."""
        kind = int(self._grid.kind_of_step[step])
        transposed = transposed and not self._is_symmetric
        b = TO_COMPLEX[0] * loads[0] + TO_COMPLEX[1] * loads[1]
        if kind in self._factorised_kinds:
            solution = self._inverse(kind, transposed)(b)
        else:
            solution = self._solve_by_nearest(kind, transposed, b)
        return np.outer(FROM_COMPLEX, solution).real

    def run_forward(self, history: Array) -> None:
        """Overwrite loads with the states that they give from zero."""
        self._run(history, range(len(history)), transposed=False)

    def run_backward(self, history: Array) -> None:
        """Overwrite loads with the solution of the transposed equations."""
        self._run(history[:, ::-1], range(len(history))[::-1], transposed=True)

    def _run(self, history: Array, steps: range, *, transposed: bool) -> None:
        incoming = np.zeros(history.shape[-1])
        for step in steps:
            history[step] = self.solve_step(step, history[step] + np.outer(AT_START, incoming), transposed=transposed)
            incoming = self._capacity @ (AT_END @ history[step])

    def _solve_by_nearest(self, kind: int, transposed: bool, b: Array) -> Array:
        """By GMRES, with the factorisation of the nearest length. For twice the length, it takes about 15 steps."""
        lengths = self._grid.distinct_lengths
        nearest = self._factorised_kinds[np.abs(np.log(lengths[self._factorised_kinds] / lengths[kind])).argmin()]
        inverse = self._inverse(int(nearest), transposed)
        matrix = self._matrix(kind, transposed)
        preconditioned = LinearOperator(matrix.shape, lambda x: inverse(matrix @ x), dtype=complex)
        solution, failure = gmres(preconditioned, inverse(b), rtol=SOLVED, maxiter=MOST_RESTARTS)
        return factorise(matrix, definite=False)(b) if failure else solution

    def _inverse(self, kind: int, transposed: bool) -> Inverse:
        if (kind, transposed) not in self._inverses:
            self._inverses[kind, transposed] = factorise(self._matrix(kind, transposed), definite=False)
        return self._inverses[kind, transposed]

    def _matrix(self, kind: int, transposed: bool) -> csr_matrix:
        operator = self._operator.T if transposed else self._operator
        return csr_matrix(EIGENVALUE * self._capacity + self._grid.distinct_lengths[kind] / 2 * operator)
