"""Sum local matrices into a sparse one, batch by batch, by matrix products that need no sorting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix, vstack

from ..arrays import Array, renumber


class Batch(NamedTuple):
    """The rows of the global matrix to which some local matrices add."""

    dofs: Array  # the numbers of those rows
    matrix: csr_matrix  # (row among `dofs`, DOF)


def summed_batch(test_dofs: Array, trial_dofs: Array, local: Array, shape: tuple[int, int]) -> Batch:
    """For `local` matrices (row, test slot, trial slot) on DOFs (slot, row), within a matrix of this `shape`."""
    rows, test_slots, trial_slots = local.shape
    tested, row_place = _renumbered(test_dofs, shape[0])
    tried, column_place = (tested, row_place) if trial_dofs is test_dofs else _renumbered(trial_dofs, shape[1])
    # One sparse row for each row of each local matrix.
    starts = np.arange(0, local.size + 1, trial_slots, dtype=np.int32)
    columns = column_place.repeat(test_slots, axis=0).ravel()
    stacked = csr_matrix((local.ravel(), columns, starts), shape=(rows * test_slots, len(tried)))
    summed = _summing_matrix(row_place.ravel(), len(tested)) @ stacked
    if len(tried) < shape[1]:
        summed = csr_matrix((summed.data, tried[summed.indices], summed.indptr), shape=(len(tested), shape[1]))
    return Batch(tested, summed)


def sum_of_batches(batches: Sequence[Batch], shape: tuple[int, int]) -> csr_matrix:
    if not batches:
        return csr_matrix(shape)
    if len(batches) == 1:
        matrix = _with_all_rows(batches[0], shape[0])
    else:
        dofs = np.concatenate([batch.dofs for batch in batches])
        matrix = _summing_matrix(dofs, shape[0]) @ vstack([batch.matrix for batch in batches], format="csr")
    matrix.sort_indices()
    return matrix


def _renumbered(dofs: Array, count: int) -> tuple[Array, Array]:
    distinct, place = renumber(dofs.T, count)
    return distinct.astype(np.int32), place.astype(np.int32)


def _with_all_rows(batch: Batch, count: int) -> csr_matrix:
    if len(batch.dofs) == count:
        return batch.matrix
    lengths = np.zeros(count + 1, dtype=np.int32)
    lengths[batch.dofs + 1] = np.diff(batch.matrix.indptr)
    starts = np.cumsum(lengths, dtype=np.int32)
    return csr_matrix((batch.matrix.data, batch.matrix.indices, starts), shape=(count, batch.matrix.shape[1]))


def _summing_matrix(targets: Array, count: int) -> csr_matrix:
    """A product with it adds each row into its target."""
    starts = np.arange(len(targets) + 1, dtype=np.int32)
    return csc_matrix((np.ones(len(targets)), targets, starts), shape=(count, len(targets))).tocsr()
