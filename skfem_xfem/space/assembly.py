"""Matrices and loads straight from the shapes."""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, diags

from ..arrays import Array
from ..integration.rows import Rows
from .shapes import Shapes

CHUNK = 500_000  # numbers in a temporary


def assemble_load(shapes: Shapes, count: int, weighted: Array) -> Array:
    """∫ f v, for f times the weights at the points (point, row)."""
    if np.iscomplexobj(weighted):
        return assemble_load(shapes, count, weighted.real) + 1j * assemble_load(shapes, count, weighted.imag)
    load = np.zeros(count)
    for dofs, jets in zip(*shapes, strict=True):
        load += np.bincount(dofs, np.einsum("qn,qn->n", jets[0], weighted), minlength=count)
    return load


def assemble_symmetric(
    shapes: Shapes, count: int, *, mass: Array | None = None, stiffness: Array | None = None
) -> csr_matrix:
    """∫ c u v + k ∇u·∇v, for c and k times the weights at the points (point, row)."""
    dofs, jets = shapes
    weights = [*([] if mass is None else [mass]), *([] if stiffness is None else [stiffness] * 2)]
    jets = jets[:, slice(int(mass is None), 1 if stiffness is None else 3)]
    slots, rows = dofs.shape
    first, second = np.triu_indices(slots, 1)
    diagonal, entries = np.empty((slots, rows)), np.empty((len(first), rows))
    step = max(1, CHUNK // int(np.prod(jets.shape[:3])))
    for start in range(0, rows, step):
        part = slice(start, start + step)
        functions = jets[..., part].reshape(slots, jets.shape[1] * jets.shape[2], -1)
        weighted = functions * np.concatenate([weight[:, part] for weight in weights])
        np.einsum("sqn,sqn->sn", weighted, functions, out=diagonal[:, part])
        if slots > 8:
            products = weighted.transpose(2, 0, 1).copy() @ functions.transpose(2, 1, 0).copy()
            entries[:, part] = products[:, first, second].T
        else:
            for entry, i, j in zip(entries, first, second, strict=True):
                np.einsum("qn,qn->n", weighted[i], functions[j], out=entry[part])

    # Enriched slots come last, so the upper triangle has dense columns but no dense row to sort.
    upper = coo_matrix((entries.ravel(), (dofs[first].ravel(), dofs[second].ravel())), shape=(count, count)).tocsr()
    sums = np.bincount(dofs.ravel(), diagonal.ravel(), minlength=count)
    return upper + (upper.T + diags(sums, dtype=float))


def assemble_vector_form(
    dofs: Array, shared: Array, enriched: Array, coefficients: Array, rows: Rows, count: int
) -> csr_matrix:
    """The matrix of any form, from its coefficients (component, 3, component, 3, point, row).

    Each of the `shared` jets (slot, 3, point, row) serves every component in turn, and the `enriched` ones
    (slot, component, 3, point, row) follow. `dofs` (slot, row) numbers them in that order.
    """
    slots, order = len(dofs), np.argsort(rows.owner, kind="stable")
    step = max(1, CHUNK // (8 * slots * len(coefficients) * len(rows.weight)))
    entries, numbers = [], []
    for part in (order[start : start + step] for start in range(0, len(order), step)):
        here = coefficients if coefficients.shape[-2:] == (1, 1) else coefficients[..., part]
        local = _local_matrices(shared[..., part], enriched[..., part], here, rows.weight[:, part])
        # The rows of one piece have the same DOFs.
        is_first = np.diff(rows.owner[part], prepend=-1) != 0
        summing = csr_matrix((np.ones(len(part)), np.arange(len(part)), np.flatnonzero(np.append(is_first, True))))
        entries.append((summing @ local.reshape(len(part), -1)).ravel())
        numbers.append(dofs[:, part[is_first]].T.astype(np.int32))
    tests = np.concatenate(numbers)
    indices = tests.repeat(slots, axis=1).ravel(), np.tile(tests, slots).ravel()
    return coo_matrix((np.concatenate(entries), indices), shape=(count, count)).tocsr()


def _local_matrices(shared: Array, enriched: Array, coefficients: Array, weight: Array) -> Array:
    """Shape (row, test slot, trial slot)."""
    components, (points, rows) = len(coefficients), weight.shape
    size, plain = 3 * components, components * len(shared)
    jets = np.zeros((rows, plain + len(enriched), points, components, 3))
    for component in range(components):
        jets[:, component:plain:components, :, component] = shared.transpose(3, 0, 2, 1)
    jets[:, plain:] = enriched.transpose(4, 0, 3, 1, 2)
    flat = jets.reshape(rows, -1, points, size)
    if coefficients.shape[-2:] == (1, 1):
        fluxes = (flat.reshape(-1, size) @ coefficients.reshape(size, size).T).reshape(flat.shape)
    else:
        fluxes = (flat.swapaxes(1, 2) @ coefficients.reshape(size, size, -1, rows).T).swapaxes(1, 2)
    weighted = fluxes.reshape(rows, -1, points * size) * weight.T.repeat(size, axis=1)[:, None]
    return flat.reshape(weighted.shape) @ weighted.swapaxes(1, 2)
