"""The facets, cells and nodes that a user names."""

from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

import numpy as np
from skfem import Mesh
from skfem.assembly import DofsView
from skfem.generic_utils import OrientedBoundary

from ..arrays import Array, mask_of, no_indices
from ..warning import warn

Selection: TypeAlias = str | int | Array | Callable[[Array], Array] | Collection["Selection"]


def select_facets(mesh: Mesh, selection: Selection) -> Array:
    """Facet numbers from anything that ``Basis.get_dofs`` takes."""
    if _is_one_of(selection, mesh.subdomains):
        warn("A subdomain's cells are given where facets are wanted, and their numbers count as those of facets.")
    return _select(selection, "boundary", mesh.boundaries or {}, mesh.facets_satisfying, mesh.nfacets)


def select_cells(mesh: Mesh, selection: Selection) -> Array:
    """Cell numbers from anything that ``Basis.with_elements`` takes."""
    if selection is True:
        return np.arange(mesh.nelements)
    if isinstance(selection, OrientedBoundary) or _is_one_of(selection, mesh.boundaries):
        warn(
            "A boundary's facets are given where cells are wanted, and their numbers count as those of cells. "
            "In ControlProblem, give facets as observation_boundary= or control_boundary=."
        )
    return _select(selection, "subdomain", mesh.subdomains or {}, mesh.elements_satisfying, mesh.nelements)


def cell_mask(mesh: Mesh, selection: Selection) -> Array:
    return mask_of(select_cells(mesh, selection), mesh.nelements)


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
    """`kind` is what messages call the selection. `satisfying` selects by a function, among `count` entities."""
    if isinstance(selection, str):
        if selection not in named:
            raise ValueError(f"Unknown {kind} name {selection!r}; the mesh has {sorted(named, key=str) or 'none'}.")
        if not len(named[selection]):
            warn(f"The {kind} {selection!r} is empty. For single nodes, use basis.get_dofs(nodes=(x, y)).")
        selection = named[selection]
    if isinstance(selection, DofsView):
        raise TypeError(f"Give a {kind} as what you passed to get_dofs, not as the DOFs that it returned.")
    if callable(selection):
        return satisfying(selection)
    if isinstance(selection, Mapping):
        selection = list(selection.values())
    if isinstance(selection, Collection) and not isinstance(selection, np.ndarray) and not _is_mask(selection):
        return _union([_select(part, kind, named, satisfying, count) for part in selection])
    return _as_indices(np.atleast_1d(np.asanyarray(selection)), kind, count)


def _as_indices(given: Array, kind: str, count: int) -> Array:
    """From a mask, or from indices that may count from the end."""
    if given.size == 0:
        return no_indices()
    if given.dtype == bool and given.shape == (count,):
        return np.flatnonzero(given)
    are_integers = given.ndim == 1 and given.dtype.kind in "iu"
    if not are_integers or int(given.min()) < -count or given.max() >= count:
        raise ValueError(
            f"Give a {kind} as a name, a function of x, a boolean mask of length {count}, "
            f"or integer indices from 0 to {count - 1}."
        )
    if len(given) == count > 2 and np.isin(given, (0, 1)).all():
        warn(f"A {kind} is given as {count} zeros and ones, which count as indices. For a mask, use .astype(bool).")
    return given.astype(int) % count if given.min() < 0 else given


def _is_one_of(selection: Selection, named: Mapping[str, Array] | None) -> bool:
    return any(selection is numbers for numbers in (named or {}).values())


def _is_mask(items: Collection[object]) -> bool:
    return all(isinstance(item, (bool, np.bool_)) for item in items) and isinstance(items, (list, tuple))


def _union(parts: list[Array]) -> Array:
    return np.unique(np.concatenate([no_indices(), *parts]))
