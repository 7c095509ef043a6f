"""The polynomials of quadrilaterals.

Both tiles of a cell carry the cell's functions. A cell that a fitted crack splits carries those of triangles instead,
which agree with its neighbours' on the facets, and leave some slots empty.
"""

import numpy as np
from skfem import Element, ElementQuad2, ElementTriP2, MeshTri1
from skfem.assembly import Dofs

from ...arrays import Array
from ...geometry.cells.quadrilaterals import TILE_CORNERS, Quadrilaterals
from ...geometry.cells.straight import Cells
from ...geometry.cut.mesh import CutMesh
from ...geometry.plane import inverse_of_columns
from ...geometry.triangles import barycentric, to_global, to_local
from .shape_functions import square_functions, triangle_functions, triangle_hats
from .triangles import HostNodes, Polynomials

Q2_NODES = ElementQuad2.doflocs.T  # the first four are Q1's
CENTRE_SLOT = 8
TRIANGLE = 4  # the kind of a host that is no tile; the kinds of tiles are 0 to 3
TRIANGLE_SLOTS = np.array([0, 1, 2, 4, 5, 6])  # of such a host's vertices, and then of its edges' nodes
# The same for every kind of host: shape (node of P2, kind).
HOST_SLOTS = np.column_stack([np.vstack([TILE_CORNERS, 4 + TILE_CORNERS[:2], np.full(4, CENTRE_SLOT)]), TRIANGLE_SLOTS])


class QuadrilateralPolynomials(Polynomials):
    vertex_count = 4

    def __init__(self, cut: CutMesh, element: Element) -> None:
        assert isinstance(cut.cells, Quadrilaterals)
        tile = cut.hosts.parent
        self._kind_of_host = np.where(cut.is_fitted[tile // 2], TRIANGLE, cut.cells.tile_kinds[tile])
        super().__init__(cut, element)

    def hats(self, pieces: Array, local: Array, gradients: bool) -> Array:
        return self._functions(1, pieces, local, gradients)

    def jets(self, pieces: Array, local: Array, gradients: bool) -> Array:
        return self._functions(self.degree, pieces, local, gradients)

    def hats_at_nodes(self, slots: Array, pieces: Array) -> Array:
        in_square = square_functions(1, Q2_NODES, None)[:, 0]  # (vertex, slot)
        in_triangle = np.zeros_like(in_square)
        in_triangle[:3, TRIANGLE_SLOTS] = barycentric(ElementTriP2.doflocs.T)
        return np.where(self._kinds(pieces) == TRIANGLE, in_triangle[:, slots], in_square[:, slots])

    def vertex_slots(self, pieces: Array) -> Array:
        return HOST_SLOTS[:3, self._kinds(pieces)]

    def vanishes_opposite(self, pieces: Array) -> Array:
        coordinates = np.ones((3, Q2_NODES.shape[1], TRIANGLE + 1))  # barycentric: (host's vertex, slot, kind)
        in_tiles = to_local(Q2_NODES[:, TILE_CORNERS, None], Q2_NODES[:, None])
        coordinates[:, :, :TRIANGLE] = barycentric(in_tiles).swapaxes(1, 2)
        coordinates[1, :, :TRIANGLE] = 0  # no function vanishes on the diagonal
        coordinates[:, TRIANGLE_SLOTS, TRIANGLE] = barycentric(ElementTriP2.doflocs.T)
        return coordinates[:, : self.slots, self._kinds(pieces)] > 1e-12

    def is_filled(self, pieces: Array) -> Array:
        is_triangles_slot = np.isin(np.arange(self.slots), TRIANGLE_SLOTS)
        return is_triangles_slot[:, None] | (self._kinds(pieces) != TRIANGLE)

    def _kinds(self, pieces: Array) -> Array:
        return self._kind_of_host[self.cut.host[pieces]]

    def _number_nodes(self) -> HostNodes:
        cut = self.cut
        triangle = Cells.elements[self.degree - 1]()
        slots = HOST_SLOTS[: len(triangle.doflocs), self._kind_of_host]  # (triangle's node, host)
        if self.hosts_are_cells:
            stock = Dofs(cut.mesh, self.element)
            dofs = stock.element_dofs[:, cut.hosts.parent // 2]
        else:
            # Number all hosts as triangles. The two tiles of a whole cell then pool their nodes.
            stock = Dofs(MeshTri1(cut.hosts.p, cut.hosts.t, sort_t=False), triangle)
            pooled = np.tile(stock.element_dofs[0], (self.slots, 1))
            pooled[slots, cut.carrier] = stock.element_dofs
            dofs = pooled[:, cut.carrier]

        locations = self._vertex_locations(stock)
        if self.degree > 1:
            midpoints = to_global(cut.hosts.p[:, cut.hosts.t], triangle.doflocs.T[:, 3:, None])
            locations[:, np.take_along_axis(dofs, slots[3:], axis=0)] = midpoints
            tiles = np.flatnonzero(self._kind_of_host != TRIANGLE)
            locations[:, dofs[CENTRE_SLOT, tiles]] = cut.cells.centroids(tiles // 2)
        return HostNodes(stock, dofs, locations)

    def _functions(self, degree: int, pieces: Array, local: Array, gradients: bool) -> Array:
        cut = self.cut
        cells = cut.cell[pieces]
        reference = cut.cells.to_reference(cells, local, cut.triangles, pieces, local)
        inverse_jacobian = inverse_of_columns(*cut.cells.tangents(cells, reference)) if gradients else None
        jets = square_functions(degree, reference, inverse_jacobian)

        rows = np.flatnonzero(self._kinds(pieces) == TRIANGLE)
        if len(rows):
            hats = triangle_hats(cut, pieces[rows], np.broadcast_to(local, reference.shape)[..., rows], gradients)
            of_triangles = triangle_functions(degree, hats)
            padded = np.zeros((len(jets), *of_triangles.shape[1:]))
            padded[TRIANGLE_SLOTS[: len(of_triangles)]] = of_triangles
            jets[..., rows] = padded
        return jets
