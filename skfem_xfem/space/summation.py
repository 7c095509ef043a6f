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


def summed_batch(dofs: Array, local: Array, count: int) -> Batch:
    """For `local` matrices (row, slot, slot) on `dofs` (slot, row), among `count` DOFs."""
    slots, rows = dofs.shape
    distinct, place = (numbers.astype(np.int32) for numbers in renumber(dofs.T, count))

    # One sparse row for each row of each local matrix.
    starts = np.arange(0, local.size + 1, slots, dtype=np.int32)
    columns = place.repeat(slots, axis=0).ravel()
    stacked = csr_matrix((local.ravel(), columns, starts), shape=(rows * slots, len(distinct)))
    summed = _summing_matrix(place.ravel(), len(distinct)) @ stacked
    if len(distinct) < count:
        summed = csr_matrix((summed.data, distinct[summed.indices], summed.indptr), shape=(len(distinct), count))
    return Batch(distinct, summed)


def sum_of_batches(batches: Sequence[Batch], count: int) -> csr_matrix:
    if not batches:
        return csr_matrix((count, count))
    if len(batches) == 1:
        matrix = _with_all_rows(batches[0], count)
    else:
        dofs = np.concatenate([batch.dofs for batch in batches])
        matrix = _summing_matrix(dofs, count) @ vstack([batch.matrix for batch in batches], format="csr")
    matrix.sort_indices()
    return matrix


def _with_all_rows(batch: Batch, count: int) -> csr_matrix:
    if len(batch.dofs) == count:
        return batch.matrix
    lengths = np.zeros(count + 1, dtype=np.int32)
    lengths[batch.dofs + 1] = np.diff(batch.matrix.indptr)
    starts = np.cumsum(lengths, dtype=np.int32)
    return csr_matrix((batch.matrix.data, batch.matrix.indices, starts), shape=(count, count))


def _summing_matrix(targets: Array, count: int) -> csr_matrix:
    """A product with it adds each row into its target."""
    starts = np.arange(len(targets) + 1, dtype=np.int32)
    return csc_matrix((np.ones(len(targets)), targets, starts), shape=(count, len(targets))).tocsr()
