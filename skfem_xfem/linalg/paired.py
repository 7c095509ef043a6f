"""Approximate inverses of two coupled diffusion equations, [[A + C, U], [−V, Aᵀ + C]], with mass matrices C, U and V.

The two unknowns of each node form a *pair*, and are relaxed together. That works however strong the masses are, and
wherever they vanish. The coarse levels are those of A, with lumped masses, so new masses need no new coarsening.

Source: the collective smoothing of Borzì and Schulz (2009).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import bsr_matrix, csr_matrix, diags, identity, kron, vstack

from ..arrays import Array
from .bordered import Inverse
from .direct import factorise
from .multigrid import Layout, coarsen
from .scaling import as_double

COARSEST = 300  # nodes of the level that is factorised, anew for each set of masses
SHRINKS = 0.35  # a level with a larger part of the last one's nodes is passed over: it costs more than it saves


class Operators(NamedTuple):
    forward: csr_matrix  # A
    transpose: csr_matrix


class Masses(NamedTuple):
    reaction: csr_matrix  # C
    upper: csr_matrix  # U
    lower: csr_matrix  # V


class _Part(NamedTuple):
    """A matrix that adds to one of the four blocks."""

    row: int
    column: int
    matrix: csr_matrix


class PairedMatrix:
    """The unknowns of node i have the numbers 2i and 2i + 1.

    It is kept as the product of `own`, which has the nodes' own 2 × 2 blocks, and `relaxed`, in which those are the
    identity. On that, plain Gauss–Seidel relaxes pairs, and LU needs no pivoting.
    """

    def __init__(self, operators: Operators, masses: Masses) -> None:
        parts = [
            _Part(0, 0, operators.forward),
            _Part(1, 1, operators.transpose),
            _Part(0, 1, masses.upper),
            _Part(1, 0, -masses.lower),
        ]
        if masses.reaction.nnz:
            parts += [_Part(0, 0, masses.reaction), _Part(1, 1, masses.reaction)]
        own = np.zeros((2, 2, operators.forward.shape[0]))
        for part in parts:
            own[part.row, part.column] += part.matrix.diagonal()
        inverses = _inverses_of(own)
        self.own = _block_diagonal(own)
        self.inverse_of_own = _block_diagonal(inverses)
        self.relaxed = _product(inverses, parts)

    def __matmul__(self, x: Array) -> Array:
        return self.own @ (self.relaxed @ x)

    def factorised(self) -> Inverse:
        inverse = factorise(self.relaxed, definite=True)
        return lambda b: inverse(self.inverse_of_own @ b)


class _Coarser(NamedTuple):
    """The way to the next level, for pairs, and the operators there."""

    prolongation: csr_matrix
    restriction: csr_matrix
    restriction_of_nodes: csr_matrix
    operators: Operators


class PairedMultigrid:
    """The levels of one A."""

    def __init__(self, operator: csr_matrix, layout: Layout, constant: Array) -> None:
        """`constant` has the coefficients of the function 1."""
        self._constant = constant
        self._hard = np.flatnonzero(layout.is_hard.repeat(2))

        from_vertices = layout.prolongation
        if from_vertices is None:
            from_vertices = identity(operator.shape[0], format="csr")[:, layout.vertices]
        operators, prolongations = coarsen(as_double(from_vertices.T @ (operator @ from_vertices)), COARSEST)

        self._coarser = []
        prolongation = None
        for coarse, to_last in zip(operators, [from_vertices, *prolongations], strict=True):
            prolongation = to_last if prolongation is None else prolongation @ to_last
            fine_nodes, coarse_nodes = prolongation.shape
            if coarse_nodes > SHRINKS * fine_nodes and coarse is not operators[-1]:
                continue
            of_pairs = kron(prolongation, identity(2), format="csr")
            self._coarser.append(_Coarser(of_pairs, of_pairs.T, prolongation.T, Operators(coarse, coarse.T.tocsr())))
            prolongation = None

    def v_cycle(self, finest: PairedMatrix, masses: Masses) -> Inverse:
        """For the matrix that has these `masses`."""
        return _Cycle([finest, *self._coarse_matrices(masses)], self._coarser, self._hard)

    def _coarse_matrices(self, masses: Masses) -> list[PairedMatrix]:
        lumped = np.array([mass @ self._constant for mass in masses]).T  # (node, mass)
        matrices = []
        for coarser in self._coarser:
            lumped = coarser.restriction_of_nodes @ lumped
            diagonals = [diags(np.maximum(column, 0), format="csr") for column in lumped.T]
            matrices.append(PairedMatrix(coarser.operators, Masses(*diagonals)))
        return matrices


class _Cycle:
    """On the finest level, it also solves exactly for the `hard` unknowns, which the coarse levels lack."""

    def __init__(self, matrices: Sequence[PairedMatrix], coarser: Sequence[_Coarser], hard: Array) -> None:
        self._matrices = matrices
        self._coarser = coarser
        self._solve_coarsest = matrices[-1].factorised()
        self._hard = hard
        self._hard_rows = matrices[0].relaxed[hard]
        self._solve_hard = factorise(self._hard_rows[:, hard], definite=True) if len(hard) else None

    def __call__(self, b: Array, level: int = 0) -> Array:
        if level == len(self._coarser):
            return self._solve_coarsest(b)
        matrix = self._matrices[level]
        coarser = self._coarser[level]
        load = matrix.inverse_of_own @ b
        x = np.zeros(len(b))
        gauss_seidel(matrix.relaxed, x, load, sweep="forward")
        self._correct_hard(level, x, load)
        x += coarser.prolongation @ self(coarser.restriction @ (b - matrix @ x), level + 1)
        self._correct_hard(level, x, load)
        gauss_seidel(matrix.relaxed, x, load, sweep="backward")
        return x

    def _correct_hard(self, level: int, x: Array, load: Array) -> None:
        if level == 0 and self._solve_hard is not None:
            x[self._hard] += self._solve_hard(load[self._hard] - self._hard_rows @ x)


def _inverses_of(blocks: Array) -> Array:
    """For blocks (2, 2, node)."""
    (first, upper), (lower, second) = blocks
    determinants = first * second - upper * lower
    return np.array([[second, -upper], [-lower, first]]) / np.where(determinants == 0, 1, determinants)


def _block_diagonal(blocks: Array) -> csr_matrix:
    nodes = np.arange(blocks.shape[-1] + 1, dtype=np.int32)
    return bsr_matrix((blocks.transpose(2, 0, 1), nodes[:-1], nodes)).tocsr()


def _product(blocks: Array, parts: Sequence[_Part]) -> csr_matrix:
    """A block-diagonal matrix times the sum of the parts. The product does the sum, which is faster than adding."""
    nodes = blocks.shape[-1]
    stacked = vstack([_with_paired_columns(part) for part in parts], format="csr")

    # Each of a node's two rows is a combination of that node's rows in all the parts.
    factors = blocks[:, [part.row for part in parts]].transpose(2, 0, 1)  # (node, row of the pair, part)
    rows_in_stack = np.arange(stacked.shape[0], dtype=np.int32).reshape(len(parts), nodes).T.repeat(2, axis=0)
    starts = np.arange(0, factors.size + 1, len(parts), dtype=np.int32)
    combinations = csr_matrix((factors.ravel(), rows_in_stack.ravel(), starts), shape=(2 * nodes, stacked.shape[0]))
    return combinations @ stacked


def _with_paired_columns(part: _Part) -> csr_matrix:
    matrix = part.matrix
    rows, columns = matrix.shape
    return csr_matrix((matrix.data, 2 * matrix.indices + part.column, matrix.indptr), shape=(rows, 2 * columns))
