"""The polynomials of triangles, straight or curved. This class is also the interface of all kinds of cell."""

from typing import NamedTuple

import numpy as np
from skfem import Element, MeshTri1
from skfem.assembly import Dofs
from skfem.refdom import RefTri

from ...arrays import Array
from ...geometry.cut.mesh import CutMesh
from ...geometry.triangles import barycentric
from .shape_functions import triangle_functions, triangle_hats


class HostNodes(NamedTuple):
    stock: Dofs  # scikit-fem's numbering
    dofs: Array  # (slot, host)
    locations: Array  # (2, DOF)


class Polynomials:
    """Continuous Lagrange polynomials on the hosts of a cut mesh, in scikit-fem's numbering. They have no jump yet."""

    vertex_count = 3  # of a cell; their slots come first

    def __init__(self, cut: CutMesh, element: Element) -> None:
        self.cut = cut
        self.element = element
        self.degree = cut.cells.elements.index(type(element)) + 1
        self.slots = len(element.doflocs)
        self.hosts_are_cells = not cut.is_fitted.any()
        self.stock, self.host_dofs, self.locations = self._number_nodes()

    def hats(self, pieces: Array, local: Array, gradients: bool) -> Array:
        """The jets (vertex, jet, point, row) of the functions of degree 1."""
        return triangle_hats(self.cut, pieces, local, gradients)

    def jets(self, pieces: Array, local: Array, gradients: bool) -> Array:
        """The jets (slot, jet, point, row) of the element's functions."""
        return triangle_functions(self.degree, self.hats(pieces, local, gradients))

    def hats_at_nodes(self, slots: Array, pieces: Array) -> Array:
        """The values (vertex, n) of the hat functions, at the node in one slot of each piece."""
        return barycentric(self.element.doflocs.T[:, slots]).round(14)

    def vertex_slots(self, pieces: Array) -> Array:
        """The slots (3, piece) of the vertices of the pieces' hosts."""
        return np.broadcast_to(np.arange(3)[:, None], (3, len(pieces)))

    def vanishes_opposite(self, pieces: Array) -> Array:
        """Mask (host's vertex, slot, piece or 1) of the functions that vanish on the edge opposite that vertex."""
        return barycentric(self.element.doflocs.T)[:, :, None] > 1e-12

    def is_filled(self, pieces: Array) -> Array:
        """Mask (slot, piece). An empty slot repeats the first DOF, and its function is zero."""
        return np.ones((self.slots, len(pieces)), dtype=bool)

    def _number_nodes(self) -> HostNodes:
        hosts = self.cut.hosts
        mesh = self.cut.mesh if self.hosts_are_cells else MeshTri1(hosts.p, hosts.t, sort_t=False)
        stock = Dofs(mesh, self.element)
        dofs = self._oriented(stock.element_dofs)
        locations = self._vertex_locations(stock)
        if self.degree > 1:
            other_nodes = self.element.doflocs.T[:, 3:, None]
            locations[:, dofs[3:]] = hosts.triangles.points(np.arange(dofs.shape[1]), other_nodes)
        return HostNodes(stock, dofs, locations)

    def _vertex_locations(self, stock: Dofs) -> Array:
        """The locations of all DOFs, with those of the vertices filled in."""
        locations = np.zeros((2, stock.N))
        count = stock.nodal_dofs.size
        locations[:, :count] = self.cut.hosts.p[:, :count]
        return locations

    def _oriented(self, dofs: Array) -> Array:
        """Make the DOFs along a facet run the same way in both its cells, however the cells are ordered."""
        per_facet = self.degree - 1
        if per_facet < 2:
            return dofs
        t = self.cut.hosts.t
        oriented = dofs.copy()
        for facet, (first, second) in enumerate(RefTri.facets):
            slots = slice(3 + facet * per_facet, 3 + (facet + 1) * per_facet)
            oriented[slots] = np.where(t[first] > t[second], dofs[slots][::-1], dofs[slots])
        return oriented
