"""Checks on the user's mesh, and its named facets and cells."""

from typing import Any

import numpy as np
from skfem import ElementTriP1, MeshTri1
from skfem.assembly import DofsView

from ..arrays import Array


def check_mesh(mesh: Any) -> None:
    if not isinstance(mesh, MeshTri1) or mesh.elem is not ElementTriP1 or mesh.p.shape[0] != 2:
        remedy = "convert it with to_meshtri()" if hasattr(mesh, "to_meshtri") else "pass a skfem.MeshTri"
        raise TypeError(f"The mesh must be plane and of straight-sided triangles, not {type(mesh).__name__}; {remedy}.")
    if not np.isfinite(mesh.p).all():
        raise ValueError("The mesh has NaN or infinite coordinates; repair mesh.p.")


def select_facets(mesh: MeshTri1, selection: Any) -> Array:
    """Facet numbers from anything that ``Basis.get_dofs`` takes."""
    return _select(selection, "boundary", mesh.boundaries, mesh.facets_satisfying, mesh.nfacets)


def select_cells(mesh: MeshTri1, selection: Any) -> Array:
    """Cell numbers from anything that ``Basis.with_elements`` takes."""
    if selection is True:
        return np.arange(mesh.nelements)
    return _select(selection, "subdomain", mesh.subdomains, mesh.elements_satisfying, mesh.nelements)


def _select(selection: Any, kind: str, named: dict[str, Array] | None, satisfying: Any, count: int) -> Array:
    if isinstance(selection, str):
        if selection not in (named or {}):
            raise ValueError(f"Unknown {kind} name {selection!r}; the mesh has {sorted(named or {}) or 'none'}.")
        selection = (named or {})[selection]
    if isinstance(selection, DofsView):
        raise TypeError(f"Give a {kind} as what you passed to get_dofs, not as the DOFs that it returned.")
    if callable(selection):
        return satisfying(selection)
    if isinstance(selection, (list, tuple, set)):
        parts = [_select(part, kind, named, satisfying, count) for part in selection]
        return np.unique(np.concatenate([np.empty(0, dtype=int), *parts]))
    numbers = np.atleast_1d(selection)
    if numbers.size == 0:
        return np.empty(0, dtype=int)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count:
        raise ValueError(f"Give a {kind} as a name, a function of x, or integer indices from 0 to {count - 1}.")
    return numbers
