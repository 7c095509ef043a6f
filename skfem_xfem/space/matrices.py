"""The matrix or the load of any form, from its coefficients. All assembly in the package ends here."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, as_slice, chunks, take_last
from ..threads import in_threads
from .shapes import Shapes
from .summation import Batch, sum_of_batches, summed_batch

NUMBERS_IN_CACHE = 100_000  # in one temporary
BATCH = 1_000_000  # entries of local matrices that are summed together
MASS = np.diag([1.0, 0, 0]).reshape(1, 3, 1, 3, 1, 1)  # the coefficients of ∫ u v


class Functions(NamedTuple):
    """Vector functions on rows that all have the same slots."""

    rows: Array | slice  # their numbers in the quadrature
    dofs: Array  # (slot, row): each of the `shared` in every component in turn, and then the `enriched`
    shared: Array  # (function, jet, point, row): scalar functions that serve every component
    enriched: Array  # (function, component, jet, point, row)
    weight: Array  # (point, row)

    @classmethod
    def of_scalar(cls, shapes: Shapes, weight: Array) -> "Functions":
        return cls(slice(None), shapes.dofs, shapes.jets, shapes.jets[:0, None], weight)

    def in_chunks(self, size: int) -> list["Functions"]:
        return [self._select(rows) for rows in chunks(self.dofs.shape[1], size)]

    def on(self, rows: Array, places: Array) -> "Functions":
        """On some `rows` of the quadrature, which stand at these `places` among its own."""
        which = as_slice(places)
        return Functions(rows, *(take_last(array, which) for array in self[1:]))

    def own_part(self, coefficients: Array) -> Array:
        """Of coefficients whose last axis has all rows of the quadrature, or length 1."""
        return coefficients if coefficients.shape[-1] == 1 else take_last(coefficients, self.rows)

    def _select(self, rows: slice) -> "Functions":
        numbers: Array | slice
        if isinstance(self.rows, slice):
            first = self.rows.start or 0
            numbers = slice(first + rows.start, first + rows.stop)
        else:
            numbers = self.rows[rows]
        return Functions(numbers, *(array[..., rows] for array in self[1:]))


class Pair(NamedTuple):
    """Test and trial functions on the same rows."""

    test: Functions
    trial: Functions

    def in_chunks(self, size: int) -> list["Pair"]:
        tests = self.test.in_chunks(size)
        return list(map(Pair, tests, tests if self.trial is self.test else self.trial.in_chunks(size)))


def paired(tests: Sequence[Functions], trials: Sequence[Functions], row_count: int) -> list[Pair]:
    """Two spaces group the rows of one quadrature in different ways. Make a pair of each group that they share."""
    if tests is trials:
        return [Pair(group, group) for group in tests]
    numbers = np.arange(row_count)
    pairs = []
    for test, trial in product(tests, trials):
        rows, in_test, in_trial = np.intersect1d(numbers[test.rows], numbers[trial.rows], True, return_indices=True)
        if len(rows):
            pairs.append(Pair(test.on(rows, in_test), trial.on(rows, in_trial)))
    return pairs


def matrix_of(groups: Sequence[Functions], coefficients: Array, count: int) -> csr_matrix:
    """For coefficients (test component, 3, trial component, 3, point or 1, row or 1), among `count` DOFs."""
    return matrix_between([Pair(group, group) for group in groups], coefficients, (count, count))


def matrix_between(pairs: Sequence[Pair], coefficients: Array, shape: tuple[int, int]) -> csr_matrix:
    """The same for test and trial functions that may differ."""
    is_used = np.asarray(coefficients.any(axis=(0, 2, 4, 5)))  # (test jet, trial jet)
    test_entries = _used_entries(is_used.any(axis=1))
    trial_entries = _used_entries(is_used.any(axis=0))
    coefficients = coefficients[:, test_entries, :, trial_entries]

    def summed(batch: Pair) -> Batch:
        trial_slots, rows = batch.trial.dofs.shape
        local = np.empty((rows, len(batch.test.dofs), trial_slots), dtype=coefficients.dtype)
        size = NUMBERS_IN_CACHE // (trial_slots * len(batch.trial.weight) * 2 * len(coefficients))
        for chunk, (test, trial) in zip(chunks(rows, size), batch.in_chunks(size), strict=True):
            fluxes = _trial_fluxes(trial, trial.own_part(coefficients), trial_entries)
            _test_against(test, test_entries, fluxes, out=local[chunk])
        return summed_batch(batch.test.dofs, batch.trial.dofs, local, shape)

    batches = []
    for pair in pairs:
        batches += pair.in_chunks(BATCH // (len(pair.test.dofs) * len(pair.trial.dofs)))
    return sum_of_batches(in_threads(summed, batches, pays=len(batches) > len(pairs)), shape)


def mass_matrix(shapes: Shapes, count: int, weight: Array) -> csr_matrix:
    """∫ c u v for scalar functions. `weight` (point, row) is c times the quadrature's weights."""
    return matrix_of([Functions.of_scalar(shapes, weight)], MASS, count)


def load_of(groups: Sequence[Functions], coefficients: Array, count: int) -> Array:
    """For coefficients (component, 3, point or 1, row or 1), among `count` DOFs."""
    if np.iscomplexobj(coefficients):
        return load_of(groups, coefficients.real, count) + 1j * load_of(groups, coefficients.imag, count)
    used = _used_entries(coefficients.any(axis=(0, 2, 3)))
    load = np.zeros(count)
    for group in groups:
        for functions in group.in_chunks(max(NUMBERS_IN_CACHE, count)):  # each chunk costs a vector of sums
            weighted = functions.own_part(coefficients)[:, used] * functions.weight
            of_shared = np.einsum("saqn,iaqn->sin", functions.shared[:, used], weighted)
            of_enriched = np.einsum("siaqn,iaqn->sn", functions.enriched[:, :, used], weighted)
            by_slot = np.vstack([*of_shared, of_enriched])
            load += np.bincount(functions.dofs.ravel(), by_slot.ravel(), count)
    return load


def load_vector(shapes: Shapes, count: int, weighted: Array) -> Array:
    """∫ f v for scalar functions. `weighted` (point, row) is f times the quadrature's weights."""
    if np.iscomplexobj(weighted):
        return load_vector(shapes, count, weighted.real) + 1j * load_vector(shapes, count, weighted.imag)
    load = np.zeros(count)
    for slots in chunks(len(shapes.dofs), BATCH // max(shapes.dofs.shape[1], 1)):
        by_slot = np.einsum("sqn,qn->sn", shapes.jets[slots, 0], weighted)
        load += np.bincount(shapes.dofs[slots].ravel(), by_slot.ravel(), count)
    return load


def _used_entries(is_used: Array | np.bool_) -> slice:
    """The part of a jet that a form needs, from a mask over its three entries."""
    uses_value, *uses_derivatives = np.asarray(is_used)
    if not any(uses_derivatives):
        return slice(0, 1)
    return slice(0, 3) if uses_value else slice(1, 3)


def _trial_fluxes(functions: Functions, coefficients: Array, trial: slice) -> Array:
    """The weighted fluxes (slot, test component, test jet, point, row) of the trial functions.

    A shared function has one component that is not zero, which halves the work on it.
    """
    shared = functions.shared[:, trial]
    enriched = functions.enriched[:, :, trial]
    test_components, test_entries, components = coefficients.shape[:3]
    fluxes = np.empty((len(functions.dofs), test_components, test_entries, *functions.weight.shape), coefficients.dtype)
    of_shared, of_enriched = np.split(fluxes, [components * len(shared)])  # views

    if coefficients.shape[-2:] != (1, 1):
        weighted = coefficients * functions.weight
        by_trial_component = of_shared.reshape(len(shared), components, *fluxes.shape[1:])
        np.einsum("iajbqn,sbqn->sjiaqn", weighted, shared, out=by_trial_component)
        np.einsum("iajbqn,sjbqn->siaqn", weighted, enriched, out=of_enriched)
        return fluxes

    # With uniform coefficients, the same two sums are matrix products, which are far faster.
    uniform = coefficients[..., 0, 0]
    for_shared = uniform.transpose(2, 0, 1, 3).reshape(components * test_components * test_entries, -1)
    _multiply_each(for_shared, shared * functions.weight, out=of_shared)
    if len(enriched):
        for_enriched = uniform.reshape(test_components * test_entries, -1)
        _multiply_each(for_enriched, enriched * functions.weight, out=of_enriched)
    return fluxes


def _multiply_each(matrix: Array, jets: Array, out: Array) -> None:
    """Apply a matrix to the middle axes of `jets` (function, ..., point, row)."""
    shape = (len(jets), -1, jets.shape[-2] * jets.shape[-1])
    np.matmul(matrix, jets.reshape(shape), out=out.reshape(shape))


def _test_against(functions: Functions, test: slice, fluxes: Array, out: Array) -> None:
    """Write the local matrices (row, test slot, trial slot), by one matrix product for each row."""
    slots, components, entries, points, rows = fluxes.shape
    shared_slots = components * len(functions.shared)
    by_row = np.ascontiguousarray(fluxes.transpose(4, 2, 3, 1, 0))  # (row, jet, point, component, trial slot)

    shared = np.ascontiguousarray(functions.shared[:, test].transpose(3, 0, 1, 2))  # (row, function, jet, point)
    products = shared.reshape(rows, -1, entries * points) @ by_row.reshape(rows, entries * points, -1)
    out[:, :shared_slots] = products.reshape(rows, shared_slots, slots)
    if len(functions.enriched):
        enriched = np.ascontiguousarray(functions.enriched[:, :, test].transpose(4, 0, 2, 3, 1))
        out[:, shared_slots:] = enriched.reshape(rows, len(functions.enriched), -1) @ by_row.reshape(rows, -1, slots)
