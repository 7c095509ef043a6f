"""Matrices and loads straight from the shapes."""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, diags

from ..arrays import Array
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
    shapes: Shapes,
    count: int,
    *,
    mass: Array | None = None,
    stiffness: Array | None = None,
    owners: Array | None = None,
) -> csr_matrix:
    """∫ c u v + k ∇u·∇v, for c and k times the weights at the points (point, row).

    If the rows' `owners` are given, the runs of rows that have the same are summed first.
    """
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

    if owners is not None and rows:
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        dofs, diagonal, entries = (
            dofs[:, starts],
            *(np.add.reduceat(each, starts, axis=1) for each in (diagonal, entries)),
        )
    # Enriched slots come last, so the upper triangle has dense columns but no dense row to sort.
    upper = coo_matrix((entries.ravel(), (dofs[first].ravel(), dofs[second].ravel())), shape=(count, count)).tocsr()
    sums = np.bincount(dofs.ravel(), diagonal.ravel(), minlength=count)
    return upper + (upper.T + diags(sums, dtype=float))
