"""The factorisation and its helpers, on small matrices that are made to be awkward."""

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_matrix, diags, identity

from skfem_xfem.linalg import direct, multigrid
from skfem_xfem.linalg.bordered import BorderedMatrix
from skfem_xfem.linalg.krylov import conjugate_gradients


def banded(size, width, off_diagonal):
    offsets = np.arange(-width, width + 1)
    return diags(np.where(offsets == 0, 1.0, off_diagonal), offsets, shape=(size, size), format="csr")


def with_dense_rows(size, count):
    """A Laplacian on a line, and so many more unknowns that are weakly coupled to all of it."""
    matrix = block_diag([banded(size, 1, -0.45), identity(count)], format="lil")
    coupling = np.random.default_rng(0).uniform(-1, 1, (count, size)) / size
    matrix[size:, :size] = coupling
    matrix[:size, size:] = coupling.T
    return matrix.tocsr()


def test_dependent_functions_are_solved_for():
    x = direct.solve_direct(csr_matrix(np.ones((2, 2))), np.array([3.0, 3.0]))
    assert x.sum() == pytest.approx(3)


def test_an_indefinite_matrix_passes_over_a_pivot_that_has_cancelled():
    matrix = banded(10, 1, 1.0)
    x = np.linspace(0.1, 0.77, 10)
    np.testing.assert_allclose(direct.factorise(matrix, definite=False)(matrix @ x), x, rtol=1e-10)


@pytest.mark.parametrize(("count", "is_bordered"), [(3, True), (30, False)])
def test_only_a_few_dense_rows_get_a_solve_each(count, is_bordered, spy):
    matrix, complements = with_dense_rows(2500, count), spy(BorderedMatrix, "schur_inverse")
    x = np.linspace(1, 2, matrix.shape[0])
    np.testing.assert_allclose(direct.solve_direct(matrix, matrix @ x), x)
    assert bool(complements) == is_bordered


@pytest.mark.parametrize(("count", "is_bordered"), [(3, True), (30, False)])
def test_only_a_few_dense_rows_get_cycles_each(count, is_bordered, spy):
    matrix, complements = with_dense_rows(2500, count), spy(BorderedMatrix, "schur_inverse")
    ones = np.ones(matrix.shape[0])
    assert conjugate_gradients(matrix, matrix @ ones, multigrid.v_cycle(matrix), ones, 1e-10).steps < 15
    assert bool(complements) == is_bordered


@pytest.mark.parametrize(
    "matrix",
    [with_dense_rows(500, 2), block_diag([identity(2500), np.ones((40, 40))]), banded(2500, 60, 1e-3)],
    ids=["a small matrix", "short rows among shorter ones", "long rows throughout"],
)
def test_rows_that_a_factorisation_takes_in_its_stride_are_not_split_off(matrix):
    assert not len(BorderedMatrix(matrix.tocsr()).dense)


@pytest.mark.parametrize(
    ("width", "off_diagonal", "suits"),
    [(2, -0.2, True), (9, -0.01, False), (4, 0.4, False)],
    ids=["P1", "wide", "heavy"],
)
def test_a_bare_matrix_gets_multigrid_only_if_it_is_like_that_of_linear_diffusion(width, off_diagonal, suits):
    assert multigrid.suits_multigrid(banded(multigrid.MIN_SIZE, width, off_diagonal)) == suits


def test_conjugate_gradients_give_up_early_when_they_cannot_arrive():
    """A system of this size is allowed 125 steps."""
    size = 250_000
    ones = np.ones(size)
    attempt = conjugate_gradients(diags(np.linspace(1e-9, 1, size), format="csr"), ones, np.copy, ones, 1e-10)
    assert attempt.solution is None
    assert attempt.steps < 60
