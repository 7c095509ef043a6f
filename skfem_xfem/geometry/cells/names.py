"""Carry a mesh's named boundaries and subdomains through a step of refinement."""

import numpy as np
from skfem import Mesh
from skfem.generic_utils import OrientedBoundary

from ...arrays import Array, matching_pairs
from ..selection import select_cells, select_facets
from ..triangles import cross, edge_keys, norm


def with_boundaries_of(mesh: Mesh, fine: Mesh) -> Mesh:
    """`fine` has the old vertices first, and each old facet whole or in two straight halves."""
    boundaries = mesh.boundaries or {}
    named = {name: _children(mesh, fine, select_facets(mesh, facets)) for name, facets in boundaries.items()}
    return fine.with_boundaries(named) if named else fine


def cell_sets(mesh: Mesh) -> dict[str, Array]:
    """The subdomains as cell numbers. Gmsh files bring entries that are not sets of cells, and the name None."""
    subdomains = mesh.subdomains or {}
    return {name: select_cells(mesh, cells) for name, cells in subdomains.items() if not str(name).startswith("gmsh:")}


def _children(mesh: Mesh, fine: Mesh, facets: Array) -> Array:
    """The facets of `fine` that make up these of `mesh`, with their orientation if they have one."""
    ends, keys = mesh.facets[:, facets], edge_keys(*fine.facets)
    kept, whole = matching_pairs(keys, edge_keys(*ends))
    # A half runs from an old end to a new vertex at the midpoint. The other end tells the faces of a slit apart.
    parent, half = matching_pairs(fine.facets.min(axis=0), ends.ravel())
    other_end, parent, middle = ends[::-1].ravel()[parent], parent % max(len(facets), 1), fine.facets.max(axis=0)[half]
    first, last = mesh.p[:, ends[:, parent]].swapaxes(0, 1)
    is_half = (middle >= mesh.p.shape[1]) & np.isin(edge_keys(other_end, middle), keys)
    is_half &= norm(fine.p[:, middle] - (first + last) / 2) < 1e-6 * norm(last - first)
    children, parent = np.append(whole, half[is_half]), np.append(kept, parent[is_half])
    order = np.argsort(children)
    children, parent = children[order], parent[order]
    if not isinstance(facets, OrientedBoundary):
        return children

    def side(of: Mesh, cells: Array) -> Array:
        first, last = mesh.p[:, ends[:, parent]].swapaxes(0, 1)
        return cross(last - first, of.p[:, of.t[:, cells]].mean(axis=1) - first) > 0

    is_flipped = side(fine, fine.f2t[0, children]) != side(mesh, mesh.f2t[0, np.asarray(facets)[parent]])
    return OrientedBoundary(children, facets.ori[parent] ^ is_flipped)
