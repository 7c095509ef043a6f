"""The matrix or the load of any form, from its coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ..arrays import Array
from ..threads import in_threads, slices

CHUNK = 150_000  # numbers in a temporary


class Functions(NamedTuple):
    """Vector functions on rows that all have the same slots."""

    rows: Array | slice  # their numbers in the quadrature
    dofs: Array  # (slot, row): each of the `shared` in every component in turn, and then the `enriched`
    shared: Array  # (function, 3, point, row)
    enriched: Array  # (function, component, 3, point, row)
    weight: Array

    def part(self, rows: slice) -> "Functions":
        numbers = self.rows[rows] if isinstance(self.rows, np.ndarray) else rows
        return Functions(numbers, *(array[..., rows] for array in self[1:]))


def matrix_of(groups: Sequence[Functions], coefficients: Array, count: int) -> csr_matrix:
    """For coefficients (test component, 3, trial component, 3, point or 1, row or 1)."""
    used = coefficients.any(axis=(0, 2, 4, 5))
    test, trial = (_span(used.any(axis=axis)) for axis in (1, 0))
    coefficients = coefficients[:, test, :, trial]

    # Row by row of the local matrices, which a product with a summing matrix adds up without sorting them.
    sizes = np.cumsum([0, *(len(group.dofs) * group.dofs.size for group in groups)])
    entries, columns = np.empty(sizes[-1], dtype=coefficients.dtype), np.empty(sizes[-1], dtype=np.int32)

    def fill(task: tuple[int, slice]) -> None:
        group, start, rows = groups[task[0]], sizes[task[0]], task[1]
        part, slots = group.part(rows), len(group.dofs)
        place = slice(start + rows.start * slots**2, start + rows.stop * slots**2)
        here = coefficients if coefficients.shape[-1] == 1 else coefficients[..., part.rows]
        _local_matrices(part, here, test, trial, out=entries[place].reshape(-1, slots, slots))
        columns[place].reshape(-1, slots, slots)[:] = part.dofs.T[:, None]

    tasks = [
        (number, rows)
        for number, group in enumerate(groups)
        for rows in slices(group.dofs.shape[1], CHUNK // (len(group.dofs) * len(group.weight) * 2 * len(coefficients)))
    ]
    in_threads(fill, tasks, pays=len(tasks) > 2 * len(groups))

    tests = np.concatenate([group.dofs.T.ravel() for group in groups])
    lengths = np.repeat([len(group.dofs) for group in groups], [group.dofs.size for group in groups])
    local = csr_matrix((entries, columns, np.append(0, np.cumsum(lengths))), shape=(len(tests), count))
    summing = csr_matrix((np.ones(len(tests)), tests, np.arange(len(tests) + 1)), shape=local.shape).T.tocsr()
    return _sorted_product(summing, local)


def load_of(groups: Sequence[Functions], coefficients: Array, count: int) -> Array:
    """For coefficients (component, 3, point or 1, row or 1)."""
    if np.iscomplexobj(coefficients):
        return load_of(groups, coefficients.real, count) + 1j * load_of(groups, coefficients.imag, count)
    load, used = np.zeros(count), _span(coefficients.any(axis=(0, 2, 3)))
    for rows, dofs, shared, enriched, weight in groups:
        weighted = (coefficients if coefficients.shape[-1] == 1 else coefficients[..., rows])[:, used] * weight
        of_shared = np.einsum("saqn,iaqn->sin", shared[:, used], weighted).reshape(-1, dofs.shape[1])
        of_enriched = np.einsum("siaqn,iaqn->sn", enriched[:, :, used], weighted)
        load += np.bincount(dofs.ravel(), np.vstack([of_shared, of_enriched]).ravel(), count)
    return load


def _span(is_used: Array) -> slice:
    """Of the value and the two derivatives."""
    return slice(int(not is_used[0] and is_used.any()), 3 if is_used[1:].any() else 1)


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


def _sorted_product(left: csr_matrix, right: csr_matrix) -> csr_matrix:
    def rows_of_product(rows: slice) -> csr_matrix:
        product = left[rows] @ right
        product.sort_indices()
        return product

    if right.nnz < 1_000_000:
        return rows_of_product(slice(None))
    return vstack(in_threads(rows_of_product, slices(left.shape[0], left.shape[0] // 4 + 1)), format="csr")
