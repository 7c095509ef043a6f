"""The facets, cells and nodes that a user names."""

from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

import numpy as np
from skfem import Mesh
from skfem.assembly import DofsView

from ..arrays import Array
from ..warning import warn

Selection: TypeAlias = str | int | Array | Callable[[Array], Array] | Collection["Selection"]


def select_facets(mesh: Mesh, selection: Selection) -> Array:
    """Facet numbers from anything that ``Basis.get_dofs`` takes."""
    return _select(selection, "boundary", mesh.boundaries or {}, mesh.facets_satisfying, mesh.nfacets)


def select_cells(mesh: Mesh, selection: Selection) -> Array:
    """Cell numbers from anything that ``Basis.with_elements`` takes."""
    if selection is True:
        return np.arange(mesh.nelements)
    return _select(selection, "subdomain", mesh.subdomains or {}, mesh.elements_satisfying, mesh.nelements)


def select_nodes(mesh: Mesh, selection: Selection) -> Array:
    """Node numbers from anything that ``Basis.get_dofs`` takes as nodes. A tuple is a point."""
    if isinstance(selection, tuple):
        return mesh.normalize_nodes(selection)
    if isinstance(selection, (list, set)) and not _is_mask(selection):
        return _union([select_nodes(mesh, part) for part in selection])
    return _select(selection, "set of nodes", {}, mesh.nodes_satisfying, mesh.p.shape[1])


def _select(
    selection: Selection, kind: str, named: Mapping[str, Array], satisfying: Callable[..., Array], count: int
) -> Array:
    if isinstance(selection, str):
        if selection not in named:
            raise ValueError(f"Unknown {kind} name {selection!r}; the mesh has {sorted(named, key=str) or 'none'}.")
        selection = named[selection]
    if isinstance(selection, DofsView):
        raise TypeError(f"Give a {kind} as what you passed to get_dofs, not as the DOFs that it returned.")
    if callable(selection):
        return satisfying(selection)
    if isinstance(selection, Mapping):
        selection = list(selection.values())
    if isinstance(selection, Collection) and not isinstance(selection, np.ndarray) and not _is_mask(selection):
        return _union([_select(part, kind, named, satisfying, count) for part in selection])

    numbers = np.atleast_1d(np.asanyarray(selection))
    if numbers.size == 0:
        return np.empty(0, dtype=int)
    if numbers.dtype == bool and numbers.shape == (count,):
        return np.flatnonzero(numbers)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or int(numbers.min()) < -count or numbers.max() >= count:
        raise ValueError(
            f"Give a {kind} as a name, a function of x, a boolean mask of length {count}, "
            f"or integer indices from 0 to {count - 1}."
        )
    if len(numbers) == count > 2 and np.isin(numbers, (0, 1)).all():
        warn(f"A {kind} is given as {count} zeros and ones, which count as indices. For a mask, use .astype(bool).")
    return numbers.astype(int) % count if numbers.min() < 0 else numbers


def _is_mask(items: Collection[object]) -> bool:
    return all(isinstance(item, (bool, np.bool_)) for item in items) and isinstance(items, (list, tuple))


def _union(parts: list[Array]) -> Array:
    return np.unique(np.concatenate([np.empty(0, dtype=int), *parts]))
