"""The matrix or the load of any form, from its coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix, vstack

from ..arrays import Array, chunks, renumber, take_last
from ..threads import in_threads

NUMBERS_AT_ONCE = 100_000  # numbers in a temporary
BATCH = 1_000_000  # entries of local matrices that are summed together
FEW_DOFS = 5000  # up to which a batch keeps all rows


class Functions(NamedTuple):
    """Vector functions on rows that all have the same slots."""

    rows: Array | slice  # their numbers in the quadrature
    dofs: Array  # (slot, row): each of the `shared` in every component in turn, and then the `enriched`
    shared: Array  # (function, 3, point, row)
    enriched: Array  # (function, component, 3, point, row)
    weight: Array

    def part(self, rows: slice) -> "Functions":
        if isinstance(self.rows, slice):
            first = self.rows.start or 0
            numbers: Array | slice = slice(first + rows.start, first + rows.stop)
        else:
            numbers = self.rows[rows]
        return Functions(numbers, *(array[..., rows] for array in self[1:]))


def matrix_of(groups: Sequence[Functions], coefficients: Array, count: int) -> csr_matrix:
    """For coefficients (test component, 3, trial component, 3, point or 1, row or 1)."""
    used = np.asarray(coefficients.any(axis=(0, 2, 4, 5)))
    test, trial = (_span(used.any(axis=axis)) for axis in (1, 0))
    coefficients = coefficients[:, test, :, trial]

    def summed(part: Functions) -> tuple[Array, csr_matrix]:
        slots, rows = part.dofs.shape
        local = np.empty((rows, slots, slots), dtype=coefficients.dtype)
        for some in chunks(rows, NUMBERS_AT_ONCE // (slots * len(part.weight) * 2 * len(coefficients))):
            functions = part.part(some)
            here = coefficients if coefficients.shape[-1] == 1 else take_last(coefficients, functions.rows)
            _local_matrices(functions, here, test, trial, out=local[some])
        return summed_batch(part.dofs, local, count)

    parts = [
        group.part(rows) for group in groups for rows in chunks(group.dofs.shape[1], BATCH // len(group.dofs) ** 2)
    ]
    return sum_of_batches(in_threads(summed, parts, pays=len(parts) > len(groups)), count)


def summed_batch(dofs: Array, local: Array, count: int) -> tuple[Array, csr_matrix]:
    """The rows that local matrices (row, slot, slot) add to, by their numbers. Small batches reuse their memory."""
    slots, rows = dofs.shape
    if count <= FEW_DOFS:
        distinct, place = np.arange(count, dtype=np.int32), dofs.T
    else:
        distinct, place = (each.astype(np.int32) for each in renumber(dofs.T, count))
    starts = np.arange(0, local.size + 1, slots, dtype=np.int32)
    stacked = csr_matrix(
        (local.ravel(), place.repeat(slots, axis=0).ravel(), starts), shape=(rows * slots, len(distinct))
    )
    matrix = _summing(place.ravel(), len(distinct)) @ stacked
    if len(distinct) == count:
        return distinct, matrix
    return distinct, csr_matrix((matrix.data, distinct[matrix.indices], matrix.indptr), shape=(len(distinct), count))


def sum_of_batches(batches: Sequence[tuple[Array, csr_matrix]], count: int) -> csr_matrix:
    dofs, matrices = zip(*batches, strict=True)
    if len(batches) == 1 and len(dofs[0]) == count:
        (matrix,) = matrices
    elif len(batches) == 1:
        (only,), lengths = matrices, np.zeros(count + 1, dtype=np.int32)
        lengths[dofs[0] + 1] = np.diff(only.indptr)
        matrix = csr_matrix((only.data, only.indices, np.cumsum(lengths, dtype=np.int32)), shape=(count, count))
    else:
        matrix = _summing(np.concatenate(dofs), count) @ vstack(matrices, format="csr")
    matrix.sort_indices()
    return matrix


def _summing(targets: Array, count: int) -> csr_matrix:
    """A product with it adds each row into its target, and needs no sorting."""
    columns = np.arange(len(targets) + 1, dtype=np.int32)
    return csc_matrix((np.ones(len(targets)), targets, columns), shape=(count, len(targets))).tocsr()


def load_of(groups: Sequence[Functions], coefficients: Array, count: int) -> Array:
    """For coefficients (component, 3, point or 1, row or 1)."""
    if np.iscomplexobj(coefficients):
        return load_of(groups, coefficients.real, count) + 1j * load_of(groups, coefficients.imag, count)
    load, used = np.zeros(count), _span(coefficients.any(axis=(0, 2, 3)))
    step = max(NUMBERS_AT_ONCE, count)  # each part costs a vector of sums
    parts = (group.part(rows) for group in groups for rows in chunks(group.dofs.shape[1], step))
    for rows, dofs, shared, enriched, weight in parts:
        weighted = (coefficients if coefficients.shape[-1] == 1 else take_last(coefficients, rows))[:, used] * weight
        of_shared = np.einsum("saqn,iaqn->sin", shared[:, used], weighted).reshape(-1, dofs.shape[1])
        of_enriched = np.einsum("siaqn,iaqn->sn", enriched[:, :, used], weighted)
        load += np.bincount(dofs.ravel(), np.vstack([of_shared, of_enriched]).ravel(), count)
    return load


def _span(is_used: Array | np.bool_) -> slice:
    """Of the value and the two derivatives."""
    value, *derivatives = np.asarray(is_used)
    return slice(int(not value and any(derivatives)), 3 if any(derivatives) else 1)


def _local_matrices(functions: Functions, coefficients: Array, test: slice, trial: slice, out: Array) -> None:
    """`out` is (row, test slot, trial slot). A shared function has one component, which halves the work."""
    _, dofs, shared, enriched, weight = functions
    (components, depth), (points, rows), plain = coefficients.shape[:2], weight.shape, len(coefficients) * len(shared)
    fluxes = np.empty((len(dofs), components, depth, points, rows), dtype=out.dtype)
    of_shared = fluxes[:plain].reshape(len(shared), components, components, depth, points, rows)
    if coefficients.shape[-2:] == (1, 1):
        by_trial = coefficients[..., 0, 0].transpose(2, 0, 1, 3).reshape(components**2 * depth, -1)
        jets = (shared[:, trial] * weight).reshape(len(shared), -1, points * rows)
        np.matmul(by_trial, jets, out=of_shared.reshape(len(shared), -1, points * rows))
        if len(enriched):
            jets = (enriched[:, :, trial] * weight).reshape(len(enriched), -1, points * rows)
            flat = fluxes[plain:].reshape(len(enriched), -1, points * rows)
            np.matmul(coefficients.reshape(components * depth, -1), jets, out=flat)
    else:
        weighted = coefficients * weight
        np.einsum("iajbqn,sbqn->sjiaqn", weighted, shared[:, trial], out=of_shared)
        np.einsum("iajbqn,sjbqn->siaqn", weighted, enriched[:, :, trial], out=fluxes[plain:])

    by_row = np.ascontiguousarray(fluxes.transpose(4, 2, 3, 1, 0))  # (row, derivative, point, component, trial)
    tests = np.ascontiguousarray(shared[:, test].transpose(3, 0, 1, 2)).reshape(rows, len(shared), -1)
    out[:, :plain] = (tests @ by_row.reshape(rows, depth * points, -1)).reshape(rows, plain, -1)
    if len(enriched):
        tests = np.ascontiguousarray(enriched[:, :, test].transpose(4, 0, 2, 3, 1)).reshape(rows, len(enriched), -1)
        out[:, plain:] = tests @ by_row.reshape(rows, -1, len(dofs))
