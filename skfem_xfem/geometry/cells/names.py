"""Carry a mesh's named boundaries and subdomains through a step of refinement."""

import numpy as np
from skfem import Mesh
from skfem.generic_utils import OrientedBoundary

from ...arrays import Array, matching_pairs
from ..connectivity import edge_keys
from ..plane import cross, norm
from ..selection import select_cells, select_facets


def with_boundaries_of(mesh: Mesh, fine: Mesh) -> Mesh:
    """Give `fine` the names of `mesh`. It has the old vertices first, and each old facet whole or in two halves."""
    if not mesh.boundaries:
        return fine
    named = {name: _children(mesh, fine, select_facets(mesh, facets)) for name, facets in mesh.boundaries.items()}
    return fine.with_boundaries(named)


def cell_sets(mesh: Mesh) -> dict[str, Array]:
    """The subdomains as cell numbers. Gmsh files bring entries that are not sets of cells, and the name None."""
    subdomains = mesh.subdomains or {}
    return {name: select_cells(mesh, cells) for name, cells in subdomains.items() if not str(name).startswith("gmsh:")}


def _children(mesh: Mesh, fine: Mesh, facets: Array) -> Array:
    """The facets of `fine` that make up these of `mesh`, with their orientation if they have one."""
    ends = mesh.facets[:, facets]
    parents_of_whole, whole = matching_pairs(edge_keys(*fine.facets), edge_keys(*ends))
    parents_of_halves, halves = _halves(mesh, fine, ends)
    children = np.append(whole, halves)
    order = np.argsort(children)
    children = children[order]
    if not isinstance(facets, OrientedBoundary):
        return children

    parent = np.append(parents_of_whole, parents_of_halves)[order]
    line = mesh.p[:, ends[:, parent]]
    was_on_left = _is_first_cell_on_left(mesh, np.asarray(facets)[parent], line)
    is_on_left = _is_first_cell_on_left(fine, children, line)
    return OrientedBoundary(children, facets.ori[parent] ^ (is_on_left != was_on_left))


def _halves(mesh: Mesh, fine: Mesh, ends: Array) -> tuple[Array, Array]:
    """For old facets with these `ends` (2, n): the numbers of the halved ones, and the fine facets that are halves."""
    old_end, candidate = matching_pairs(fine.facets.min(axis=0), ends.ravel())
    parent = old_end % max(ends.shape[1], 1)
    middle = fine.facets.max(axis=0)[candidate]
    first, last = mesh.p[:, ends[:, parent]].swapaxes(0, 1)
    is_new_vertex = middle >= mesh.p.shape[1]
    is_at_midpoint = norm(fine.p[:, middle] - (first + last) / 2) < 1e-6 * norm(last - first)
    # The two faces of a slit share their midpoints. The other end tells them apart.
    other_end = ends[::-1].ravel()[old_end]
    leads_to_other_end = np.isin(edge_keys(other_end, middle), edge_keys(*fine.facets))
    is_half = is_new_vertex & is_at_midpoint & leads_to_other_end
    return parent[is_half], candidate[is_half]


def _is_first_cell_on_left(mesh: Mesh, facets: Array, line: Array) -> Array:
    """`line` (coordinate, end, n) runs along each facet."""
    centroids = mesh.p[:, mesh.t[:, mesh.f2t[0, facets]]].mean(axis=1)
    return cross(line[:, 1] - line[:, 0], centroids - line[:, 0]) > 0
