"""Scalar mass and stiffness matrices and loads, straight from the shapes."""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, diags

from ..arrays import Array, chunks, owners_and_ranks
from .matrices import BATCH, sum_of_batches, summed_batch
from .shapes import Shapes

FEW_SLOTS, MANY_ROWS = 8, 2500  # with both, it is faster to go entry by entry
LONGEST_BUNDLE = 8  # rows; longer ones would waste more in their gaps
AT_ONCE = 500_000  # numbers in a temporary


def assemble_load(shapes: Shapes, count: int, weighted: Array) -> Array:
    """∫ f v, for f times the weights at the points (point, row)."""
    if np.iscomplexobj(weighted):
        return assemble_load(shapes, count, weighted.real) + 1j * assemble_load(shapes, count, weighted.imag)
    load = np.zeros(count)
    for slots in chunks(len(shapes.dofs), AT_ONCE // max(shapes.dofs.shape[1], 1)):
        local = np.einsum("sqn,qn->sn", shapes.jets[slots, 0], weighted)
        load += np.bincount(shapes.dofs[slots].ravel(), local.ravel(), count)
    return load


def assemble_symmetric(
    shapes: Shapes,
    count: int,
    *,
    mass: Array | None = None,
    stiffness: Array | None = None,
    owners: Array | None = None,
) -> csr_matrix:
    """∫ c u v + k ∇u·∇v, for c and k times the weights at the points (point, row).

    If the rows' `owners` are given, those that have the same may be summed first.
    """
    dofs, jets = shapes
    weights = [*([] if mass is None else [mass]), *([] if stiffness is None else [stiffness] * 2)]
    jets = jets[:, slice(int(mass is None), 1 if stiffness is None else 3)]
    if len(dofs) > FEW_SLOTS or dofs.shape[1] < MANY_ROWS:
        return _by_matrix_products(dofs, jets, np.concatenate(weights), count, owners)
    slots, rows = dofs.shape
    first, second = np.triu_indices(slots, 1)
    diagonal, entries = np.empty((slots, rows)), np.empty((len(first), rows))
    for part in chunks(rows, AT_ONCE // int(np.prod(jets.shape[:3]))):
        functions = jets[..., part].reshape(slots, jets.shape[1] * jets.shape[2], -1)
        weighted = functions * np.concatenate([weight[:, part] for weight in weights])
        np.einsum("sqn,sqn->sn", weighted, functions, out=diagonal[:, part])
        for entry, i, j in zip(entries, first, second, strict=True):
            np.einsum("qn,qn->n", weighted[i], functions[j], out=entry[part])
    # Enriched slots come last, so the upper triangle has dense columns but no dense row to sort.
    upper = coo_matrix((entries.ravel(), (dofs[first].ravel(), dofs[second].ravel())), shape=(count, count)).tocsr()
    sums = np.bincount(dofs.ravel(), diagonal.ravel(), minlength=count)
    return upper + (upper.T + diags(sums, dtype=float))


def _by_matrix_products(dofs: Array, jets: Array, weight: Array, count: int, owners: Array | None) -> csr_matrix:
    """Batch by batch, with only the slots that some row of the batch fills."""
    batches = []
    for part in chunks(dofs.shape[1], BATCH // len(dofs) ** 2):
        slots = 1 + np.flatnonzero((dofs[:, part] != dofs[0, part]).any(axis=1)).max()
        numbers, weights = dofs[:slots, part], weight[:, part].T
        functions = np.ascontiguousarray(jets[:slots, ..., part].transpose(3, 1, 2, 0))
        if owners is not None and (bundles := _bundles(owners[part])) is not None:
            numbers, functions = numbers[:, bundles[:, 0]], functions[bundles]
            weights = weights[bundles] * (bundles >= 0)[:, :, None]
        functions = functions.reshape(len(functions), -1, slots)
        local = functions.swapaxes(1, 2) @ (functions * weights.reshape(len(functions), -1, 1))
        batches.append(summed_batch(numbers, local, count))
    return sum_of_batches(batches, count) if batches else csr_matrix((count, count))


def _bundles(owners: Array) -> Array | None:
    """Rows (bundle, rank) that share an owner, and so a local matrix; -1 fills the gaps. None if few rows do."""
    order = np.argsort(owners, kind="stable")
    counts = np.unique(owners, return_counts=True)[1]
    length = min(len(owners) // len(counts), LONGEST_BUNDLE)
    if length < 3:
        return None
    owner, rank = owners_and_ranks(counts)
    first_bundle = np.append(0, np.cumsum(-(-counts // length)))
    bundles = np.full((first_bundle[-1], length), -1)
    bundles[first_bundle[owner] + rank // length, rank % length] = order
    return bundles
