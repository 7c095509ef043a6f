"""The matrices of the optimality system, on the free DOFs."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import bmat, csr_matrix

from ..arrays import Array
from ..linalg.multigrid import Layout
from ..linalg.scaling import is_symmetric


class SystemMatrices:
    """Those that do not change with α or the iterate."""

    def __init__(
        self, operator: csr_matrix, observation: csr_matrix, mass: csr_matrix, constant: Array, layout: Layout | None
    ) -> None:
        """`observation` is M, the mass of what is observed. `constant` has the coefficients of the function 1."""
        self.operator = operator
        self.observation = observation
        self.mass = mass
        self.constant = constant
        self.layout = layout
        self.is_symmetric = is_symmetric(operator)
        self.transpose = operator if self.is_symmetric else operator.T.tocsr()
        self.mass_diagonal = mass.diagonal()
        self.zero = csr_matrix(operator.shape)


class StepMatrix(NamedTuple):
    """[[A + C, s M_I], [−s (M + H), Aᵀ + C]], for the unknowns δy and q = s · δp. That scaling balances its blocks."""

    fixed: SystemMatrices
    s: float  # 1/√α
    inactive_mass: csr_matrix  # M_I, the mass over the inactive set
    reaction: csr_matrix  # C and H are what the terms add; see `terms.py`
    curvature: csr_matrix

    def __matmul__(self, x: Array) -> Array:
        """For x of the shape (δy or q, free DOF)."""
        fixed = self.fixed
        y, q = x
        of_state = fixed.operator @ y + self.reaction @ y + self.s * (self.inactive_mass @ q)
        of_adjoint = fixed.transpose @ q + self.reaction @ q - self.s * (fixed.observation @ y + self.curvature @ y)
        return np.array([of_state, of_adjoint])

    def as_a_whole(self) -> csr_matrix:
        fixed = self.fixed
        of_state = [fixed.operator + self.reaction, self.s * self.inactive_mass]
        of_adjoint = [-self.s * (fixed.observation + self.curvature), fixed.transpose + self.reaction]
        return bmat([of_state, of_adjoint], format="csr")
