"""The polynomials of quadrilaterals.

Both tiles of a cell carry the cell's functions. A cell that a fitted crack splits carries those of triangles instead,
which agree with its neighbours' on the facets, and leave some slots empty.
"""

import numpy as np
from skfem import ElementQuad2, ElementTriP1, ElementTriP2, MeshTri1
from skfem.assembly import Dofs

from ..arrays import Array
from ..geometry.cells.quadrilaterals import TILE_CORNERS, Quadrilaterals
from ..geometry.plane import cross
from ..geometry.triangles import barycentric, to_global, to_local
from .lagrange import Lagrange, triangle_jets

NODES = ElementQuad2.doflocs.T  # the first four are Q1's
TRIANGLE = 4  # the kind of a host that is no tile
# The slots of a host's vertices and then of its edges' nodes, by its kind.
SLOTS = np.hstack([np.vstack([TILE_CORNERS, 4 + TILE_CORNERS[:2], np.full(4, 8)]), [[0], [1], [2], [4], [5], [6]]])


class QuadrilateralLagrange(Lagrange):
    vertex_count = 4

    def _number_hosts(self) -> tuple[Dofs, Array, Array]:
        cut, cells = self.cut, self.cut.cells
        assert isinstance(cells, Quadrilaterals)
        self._cells, tile, size = cells, cut.hosts.parent, (self.degree + 1) ** 2
        self._kinds = np.where(cut.is_fitted[tile // 2], TRIANGLE, cells.tile_kinds[tile])
        self._triangle = (ElementTriP1, ElementTriP2)[self.degree - 1]()
        self._slots = SLOTS[: len(self._triangle.doflocs)]

        if self.hosts_are_cells:
            stock = Dofs(cut.mesh, self.element)
            dofs = stock.element_dofs[:, tile // 2]
        else:
            stock = Dofs(MeshTri1(cut.hosts.p, cut.hosts.t, sort_t=False), self._triangle)
            dofs = np.tile(stock.element_dofs[0], (size, 1))
            dofs[self._slots[:, self._kinds], cut.carrier] = stock.element_dofs
            dofs = dofs[:, cut.carrier]

        locations = np.zeros((2, stock.N))
        locations[:, : stock.nodal_dofs.size] = cut.hosts.p[:, : stock.nodal_dofs.size]
        if self.degree > 1:
            middles = to_global(cut.hosts.p[:, cut.hosts.t], self._triangle.doflocs.T[:, 3:, None])
            locations[:, np.take_along_axis(dofs, self._slots[3:, self._kinds], axis=0)] = middles
            tiles = np.flatnonzero(self._kinds != TRIANGLE)
            locations[:, dofs[8, tiles]] = cells.centroids(tiles // 2)
        return stock, dofs, locations

    def vertex_slots(self, pieces: Array) -> Array:
        return SLOTS[:3, self._kinds[self.cut.host[pieces]]]

    def _node_coordinates(self, pieces: Array) -> Array:
        table = np.ones((3, 9, TRIANGLE + 1))
        table[:, :, :TRIANGLE] = barycentric(to_local(NODES[:, TILE_CORNERS, None], NODES[:, None])).swapaxes(1, 2)
        table[1, :, :TRIANGLE] = 0  # no function vanishes on the diagonal
        table[:, SLOTS[:, TRIANGLE], TRIANGLE] = barycentric(ElementTriP2.doflocs.T)
        return table[:, : len(self.dofs), self._kinds[self.cut.host[pieces]]]

    def _is_filled(self, pieces: Array) -> Array:
        in_triangle = np.isin(np.arange(len(self.dofs)), SLOTS[:, TRIANGLE])
        return in_triangle[:, None] | (self._kinds[self.cut.host[pieces]] != TRIANGLE)

    def hats_at_nodes(self, slots: Array, pieces: Array) -> Array:
        in_triangle = np.zeros((4, 9))
        in_triangle[:3, SLOTS[:, TRIANGLE]] = barycentric(ElementTriP2.doflocs.T)
        is_triangle = self._kinds[self.cut.host[pieces]] == TRIANGLE
        return np.where(is_triangle, in_triangle[:, slots], _tensor_jets(1, NODES, None)[:, 0, slots])

    def _jets(self, degree: int, pieces: Array, local: Array, depth: int) -> tuple[Array, Array]:
        cut, cells = self.cut, self.cut.cell[pieces]
        reference = self._cells.to_reference(cells, local, cut.triangles, pieces, local)
        inverse = None
        if depth > 1:
            along, across = self._cells.tangents(cells, reference)
            inverse = np.array([[across[1], -across[0]], [-along[1], along[0]]]) / cross(along, across)
        hats = _tensor_jets(1, reference, inverse)
        jets = hats if degree == 1 else _tensor_jets(2, reference, inverse)

        rows = np.flatnonzero(self._kinds[cut.host[pieces]] == TRIANGLE)
        if len(rows):
            own = triangle_jets(cut, degree, pieces[rows], np.broadcast_to(local, reference.shape)[..., rows], depth)
            for functions, of_triangle in zip((hats, jets), own, strict=True):
                padded = np.zeros((len(functions), *of_triangle.shape[1:]))
                padded[SLOTS[: len(of_triangle), TRIANGLE]] = of_triangle
                functions[..., rows] = padded
        return hats, jets


def _tensor_jets(degree: int, reference: Array, gradients: Array | None) -> Array:
    """`gradients` (reference coordinate, derivative, point, row) are those of the reference coordinates."""
    s = reference
    if degree == 1:
        values, slopes = [1 - s, s], [np.array([-1, -1]), np.array([1, 1])]
    else:
        values, slopes = [(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)], [4 * s - 3, 4 - 8 * s, 4 * s - 1]
    jets = np.empty(((degree + 1) ** 2, 1 if gradients is None else 3, *reference.shape[1:]))
    for jet, (i, j) in zip(jets, (degree * NODES.T).astype(int), strict=False):
        jet[0] = values[i][0] * values[j][1]
        if gradients is not None:
            jet[1:] = slopes[i][0] * values[j][1] * gradients[0] + values[i][0] * slopes[j][1] * gradients[1]
    return jets
