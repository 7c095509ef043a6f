"""Checks on the user's mesh, and its named facets and cells."""

from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

import numpy as np
from skfem import ElementTriP1, MeshQuad1, MeshQuad2, MeshTri1, MeshTri2
from skfem.assembly import DofsView

from ..arrays import Array, in_parts
from .triangles import determinants, diameters

Selection: TypeAlias = str | int | Array | Callable[[Array], Array] | Collection["Selection"]

CONVERSIONS = {
    MeshTri2: "straighten it with MeshTri.from_mesh(mesh), and name its boundaries again",
    MeshQuad1: "convert it with mesh.to_meshtri()",
    MeshQuad2: "convert it with MeshQuad.from_mesh(mesh).to_meshtri(), and name its boundaries again",
}


def check_mesh(mesh: object) -> None:
    if not isinstance(mesh, MeshTri1) or mesh.elem is not ElementTriP1 or mesh.p.shape[0] != 2:
        remedy = CONVERSIONS.get(type(mesh), "pass a skfem.MeshTri with two coordinates, not a periodic or solid mesh")
        raise TypeError(f"The mesh must be plane and of straight-sided triangles, not {type(mesh).__name__}; {remedy}.")
    if not np.isfinite(mesh.p).all():
        raise ValueError("The mesh has NaN or infinite coordinates; repair mesh.p.")


def measure_cells(mesh: MeshTri1) -> tuple[Array, Array]:
    """Twice their signed areas, and their diameters."""
    twice_areas = in_parts(lambda t: determinants(mesh.p.take(t, axis=1)), mesh.t)
    sizes = in_parts(lambda t: diameters(mesh.p.take(t, axis=1)), mesh.t)
    for flat in np.flatnonzero(np.abs(twice_areas) <= 1e-14 * sizes**2):
        raise ValueError(f"Cell {flat} of the mesh has zero area; remove it or mesh again.")
    return twice_areas, sizes


def select_facets(mesh: MeshTri1, selection: Selection) -> Array:
    """Facet numbers from anything that ``Basis.get_dofs`` takes."""
    return _select(selection, "boundary", mesh.boundaries or {}, mesh.facets_satisfying, mesh.nfacets)


def select_cells(mesh: MeshTri1, selection: Selection) -> Array:
    """Cell numbers from anything that ``Basis.with_elements`` takes."""
    if selection is True:
        return np.arange(mesh.nelements)
    return _select(selection, "subdomain", mesh.subdomains or {}, mesh.elements_satisfying, mesh.nelements)


def select_nodes(mesh: MeshTri1, selection: Selection) -> Array:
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
            raise ValueError(f"Unknown {kind} name {selection!r}; the mesh has {sorted(named) or 'none'}.")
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
    return numbers.astype(int) % count if numbers.min() < 0 else numbers


def _is_mask(items: Collection[object]) -> bool:
    return all(isinstance(item, (bool, np.bool_)) for item in items) and isinstance(items, (list, tuple))


def _union(parts: list[Array]) -> Array:
    return np.unique(np.concatenate([np.empty(0, dtype=int), *parts]))
