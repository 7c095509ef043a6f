"""What a term of the optimality system must provide.

A term adds a load to the state equation, to the adjoint equation, or to both, and those loads may depend on y and p.
For a Newton step it gives their derivatives, as two symmetric matrices:

    change of the state's load = −C δy        change of the adjoint's load = H δy − C δp

C is the *reaction*, and H the *curvature*. `nonlinearity.py` and `state_bounds.py` each hold a term.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..space.points import Points


class Derivatives(NamedTuple):
    reaction: csr_matrix
    curvature: csr_matrix

    def change_of_loads(self, step: Array) -> Array:
        """For a step (δy or δp, free DOF)."""
        of_state, of_adjoint = step
        return np.array([-(self.reaction @ of_state), self.curvature @ of_state - self.reaction @ of_adjoint])


class TermAtIterate(Protocol):
    @property
    def loads(self) -> Array:
        """Shape (state or adjoint equation, free DOF)."""
        ...

    def derivatives(self, *, is_near_solution: bool) -> Derivatives:
        """Far from the solution, the curvature must not be negative."""
        ...

    def trusted_length(self, state_step: Array, stiffness: float) -> float:
        """The part of a step δy over which the derivatives hold well enough. `stiffness` is δyᵀ A δy."""
        ...


class Term(Protocol):
    def at(self, unknowns: Array) -> TermAtIterate:
        """For the unknowns (y or p, free DOF)."""
        ...


class PointRule:
    """Weighted points in one flat list, at which a term evaluates the functions of the free DOFs."""

    def __init__(self, points: Points, weight: Array, free: Array, lifting: Array) -> None:
        evaluation = points.evaluation_matrix()
        self.weight = weight.T.ravel()
        self.x = points.positions().swapaxes(1, 2).reshape(2, -1)
        self.lifting = evaluation @ lifting  # what the Dirichlet data add to the state
        self._transpose = evaluation[:, free].T.tocsr()  # (free DOF, point)
        self._evaluation = self._transpose.T  # which shares its arrays

    def values(self, coefficients: Array) -> Array:
        return self._evaluation @ coefficients

    def state(self, coefficients: Array) -> Array:
        return self.values(coefficients) + self.lifting

    def load(self, density: Array) -> Array:
        """∫ density v."""
        return self._transpose @ (density * self.weight)

    def mass(self, density: Array) -> csr_matrix:
        """∫ density u v."""
        test = self._transpose
        entries = (density * self.weight)[test.indices]
        entries *= test.data
        return csr_matrix((entries, test.indices, test.indptr), shape=test.shape) @ self._evaluation

    def find_fixed(self) -> Array:
        """A mask of the points at which the Dirichlet data alone give the state."""
        return abs(self._evaluation) @ np.ones(self._evaluation.shape[1]) < 1e-9
