"""Two preconditioners for a `StepMatrix`. Each works with multigrid or with LU. Vectors have the shape (2, DOF)."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..linalg.bordered import Inverse
from ..linalg.direct import factorise
from ..linalg.multigrid import v_cycle
from ..linalg.paired import Masses, Operators, PairedMatrix, PairedMultigrid
from .matrices import StepMatrix, SystemMatrices

WEAK_COUPLING = 5  # s M_I is left out of L while s is under this many times the least eigenvalue of A
STALE = 0.02  # L is kept while s M_I has changed by less than this fraction


class Preconditioned(NamedTuple):
    solve: Callable[[Array], Array]  # P⁻¹ b
    product: Callable[[Array], Array]  # P⁻¹ K x, for the step's matrix K


class Preconditioner(Protocol):
    def state_of(self, load: Array) -> Array:
        """The state that a load gives, or near that."""
        ...

    def of(self, step: StepMatrix) -> Preconditioned: ...


def least_eigenvalue(matrices: SystemMatrices, preconditioner: Preconditioner) -> float:
    """Of the state equation, roughly: the Rayleigh quotient of the state under a constant load."""
    load = matrices.mass @ matrices.constant
    state = preconditioner.state_of(load)
    return float(abs(state @ load) / (state @ (matrices.mass @ state)))


class _Inverses(NamedTuple):
    coupling_diagonal: Array  # of the s M_I that they were made for
    forward: Inverse  # of L
    backward: Inverse  # of Lᵀ


class Triangular:
    """[[L, 0], [−s M, Lᵀ]] with L = A + s M_I, for a problem that observes cells and has no terms.

    It is exact when everything is active, and has eigenvalues bounded away from zero for every α when nothing is.
    L is the factor of the Schur complement's approximation by Pearson and Wathen (2012).
    """

    def __init__(self, matrices: SystemMatrices, *, uses_multigrid: bool) -> None:
        self._matrices = matrices
        self._uses_multigrid = uses_multigrid
        self._kept: _Inverses | None = None

    def state_of(self, load: Array) -> Array:
        return self._inverses_for(self._matrices.zero).forward(load)

    def of(self, step: StepMatrix) -> Preconditioned:
        matrices = self._matrices
        s = step.s
        is_weak = s < WEAK_COUPLING * self._least_eigenvalue
        _, forward, backward = self._inverses_for(matrices.zero if is_weak else s * step.inactive_mass)

        def solve(state_load: Array, adjoint_load: Array, observed: Array | float) -> Array:
            """The second block row also has the load −s M times `observed`, which saves one product with M."""
            y = forward(state_load)
            q = backward(adjoint_load + s * (matrices.observation @ (y - observed)))
            return np.array([y, q])

        def product(x: Array) -> Array:
            y, q = x
            return solve(matrices.operator @ y + s * (step.inactive_mass @ q), matrices.transpose @ q, observed=y)

        return Preconditioned(lambda b: solve(b[0], b[1], observed=0.0), product)

    @cached_property
    def _least_eigenvalue(self) -> float:
        return least_eigenvalue(self._matrices, self)

    def _inverses_for(self, coupling: csr_matrix) -> _Inverses:
        diagonal = coupling.diagonal()
        if self._kept is not None and np.abs(diagonal - self._kept.coupling_diagonal).sum() <= STALE * diagonal.sum():
            return self._kept
        self._kept = None  # free the old ones first
        matrices = self._matrices
        forward = self._invert(matrices.operator + coupling if diagonal.any() else matrices.operator)
        backward = forward if matrices.is_symmetric else self._invert(matrices.transpose + coupling)
        self._kept = _Inverses(diagonal, forward, backward)
        return self._kept

    def _invert(self, matrix: csr_matrix) -> Inverse:
        return v_cycle(matrix, self._matrices.layout) if self._uses_multigrid else factorise(matrix, definite=False)


class Paired:
    """An inverse of both equations at once, for any problem. It takes more memory; see `linalg/paired.py`."""

    def __init__(self, matrices: SystemMatrices, first_reaction: csr_matrix, *, uses_multigrid: bool) -> None:
        """`state_of` adds the `first_reaction` to A, which alone may be singular."""
        self._matrices = matrices
        self._first_reaction = first_reaction
        self._operators = Operators(matrices.operator, matrices.transpose)
        self._multigrid = None
        if uses_multigrid and matrices.layout is not None:
            self._multigrid = PairedMultigrid(matrices.operator, matrices.layout, matrices.constant)

    def state_of(self, load: Array) -> Array:
        zero = self._matrices.zero
        solve = self._inverse_for(Masses(self._first_reaction, zero, zero))
        return solve(np.array([load, np.zeros(len(load))]))[0]

    def of(self, step: StepMatrix) -> Preconditioned:
        lower = step.s * (self._matrices.observation + step.curvature)
        solve = self._inverse_for(Masses(step.reaction, step.s * step.inactive_mass, lower))
        return Preconditioned(solve, lambda x: solve(step @ x))

    def _inverse_for(self, masses: Masses) -> Callable[[Array], Array]:
        matrix = PairedMatrix(self._operators, masses)
        inverse = matrix.factorised() if self._multigrid is None else self._multigrid.v_cycle(matrix, masses)
        return lambda b: inverse(b.T.ravel()).reshape(-1, 2).T
