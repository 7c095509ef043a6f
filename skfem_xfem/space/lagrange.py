"""The polynomial part of a space: Lagrange DOFs, with a copy for each side of a crack."""

from functools import cache, cached_property

import numpy as np
from skfem import Element, MeshTri1
from skfem.assembly import Dofs

from ..arrays import Array, find_sorted, mask_of
from ..geometry.cells.straight import Cells
from ..geometry.connectivity import key_ends, separate
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.triangles import barycentric, diameters, signed_distances, to_global
from .shapes import Shapes


class Lagrange:
    """DOFs in scikit-fem's numbering on the hosts, followed by the copies."""

    vertex_count = 3  # of a cell; their slots come first

    def __init__(self, cut: CutMesh, element: Element) -> None:
        self.cut, self.element, self.degree = cut, element, cut.cells.elements.index(type(element)) + 1
        self.hosts_are_cells = not cut.is_fitted.any()
        self.stock, host_dofs, locations = self._number_hosts()
        count = locations.shape[1]
        self.unused = np.flatnonzero(~mask_of(host_dofs, count))

        self.dofs = host_dofs.take(cut.host, axis=1)
        pieces = cut.opening.near_cracks
        near, is_filled = self.dofs[:, pieces], self._is_filled(pieces)
        eligible = mask_of(host_dofs[:, cut.opening.cracked_hosts], count)[near] & is_filled
        # Whether each piece near a crack holds each of its nodes. Elsewhere, all do.
        self.holds = self._find_holders(pieces, locations[:, near])
        on_left = np.isin(pieces, cut.outline.piece[(cut.outline.crack >= 0) & (cut.outline.side > 0)])
        near, copied = separate(near, eligible, _links(cut), 2 * self.holds + on_left, count)
        self.dofs[:, pieces] = np.where(is_filled, near, near[0])
        self.vertex_dofs = self.dofs[: self.vertex_count]
        self.original = np.concatenate([np.arange(count), copied])
        self.locations = np.hstack([locations, locations[:, copied]])
        self.count = len(self.original)

    def _number_hosts(self) -> tuple[Dofs, Array, Array]:
        """The stock numbering, the DOFs (slot, host), and their locations."""
        cut, hosts = self.cut, self.cut.hosts
        stock = Dofs(cut.mesh if self.hosts_are_cells else MeshTri1(hosts.p, hosts.t, sort_t=False), self.element)
        dofs, locations = self._oriented(stock.element_dofs), np.zeros((2, stock.N))
        locations[:, : stock.nodal_dofs.size] = hosts.p[:, : stock.nodal_dofs.size]
        if self.degree > 1:
            nodes = self.element.doflocs.T[:, 3:, None]
            locations[:, dofs[3:]] = hosts.triangles.points(np.arange(dofs.shape[1]), nodes)
        return stock, dofs, locations

    def vertex_slots(self, pieces: Array) -> Array:
        """The slots (3, piece) of the vertices of the pieces' hosts."""
        return np.broadcast_to(np.arange(3)[:, None], (3, len(pieces)))

    def _node_coordinates(self, pieces: Array) -> Array:
        """Shape (host's vertex, slot, piece or 1). Positive where the function vanishes on the opposite edge."""
        return barycentric(self.element.doflocs.T)[:, :, None]

    def _is_filled(self, pieces: Array) -> Array:
        """Mask (slot, piece). An empty slot repeats the first DOF, and its function is zero."""
        return np.ones((len(self.dofs), len(pieces)), dtype=bool)

    def _find_holders(self, pieces: Array, nodes: Array) -> Array:
        if not len(pieces):
            return np.ones((len(self.dofs), 0), dtype=bool)
        cut = self.cut
        vertices = cut.vertices(pieces)
        if cut.triangles.is_curved:  # as they would be in a straight host
            host = cut.hosts.triangles.vertices(cut.host[pieces])
            vertices = np.einsum("dan,avn->dvn", host, cut.pieces.coordinates_in_parent(pieces))
            nodes = to_global(host, self.element.doflocs.T[:, :, None])
        return np.array([signed_distances(vertices - node[:, None]) <= cut.roundoff for node in nodes.swapaxes(0, 1)])

    def _oriented(self, dofs: Array) -> Array:
        """Make the DOFs along a facet run the same way in both its cells, however the cells are ordered."""
        per_facet, t = self.degree - 1, self.cut.hosts.t
        if per_facet < 2:
            return dofs
        dofs = dofs.copy()
        for facet, (first, second) in enumerate(((0, 1), (1, 2), (0, 2))):
            rows = slice(3 + facet * per_facet, 3 + (facet + 1) * per_facet)
            dofs[rows] = np.where(t[first] > t[second], dofs[rows][::-1], dofs[rows])
        return dofs

    def held_by(self, pieces: Array) -> Array:
        """Whether each piece holds each of its nodes, rather than a copy of one across a crack."""
        holds = np.ones((len(self.dofs), len(pieces)), dtype=bool)
        found, position = find_sorted(self.cut.opening.near_cracks, pieces)
        holds[:, found] = self.holds[:, position]
        return holds

    def on_edges(self, edges: Edges) -> Array:
        """Mask (local DOF, edge) of the functions that do not vanish on the edges."""
        off_host_edge = (self._node_coordinates(edges.piece) > 1e-12) & self._is_opposite(edges)[:, None]
        return ~off_host_edge.any(axis=0) & self._is_filled(edges.piece)

    def opposite_vertices(self, edges: Edges) -> Array:
        """For edges that lie on an edge of their host, the host's third vertex."""
        return self._is_opposite(edges).argmax(axis=0)

    def _is_opposite(self, edges: Edges) -> Array:
        ends = self.cut.pieces.coordinates_in_parent(edges.piece)[:, edges.ends, np.arange(len(edges))]
        return np.count_nonzero(ends, axis=1) == 0

    def dofs_on(self, edges: Edges) -> Array:
        return self.dofs[:, edges.piece][self.on_edges(edges)]

    def dofs_at(self, nodes: Array) -> Array:
        """The DOFs that give the values at mesh nodes: one for each side, at a node on a crack."""
        named = mask_of(nodes, self.count)[self.original[self.vertex_dofs]]
        return np.unique(self.vertex_dofs[named & self.held_by(np.arange(self.cut.t.shape[1]))[: self.vertex_count]])

    @cached_property
    def specks(self) -> Array:
        """The vertex DOFs whose whole support is a speck that a crack cuts off the corner of a cell."""
        near = self.cut.opening.near_cracks
        wide = diameters(self.cut.vertices(near)) > 1e-2 * self.cut.cells.diameters[self.cut.cell[near]]
        return np.setdiff1d(
            self.vertex_dofs[:, near][~self.holds[: self.vertex_count]], self.vertex_dofs[:, near[wide]]
        )

    def jets(self, pieces: Array, local: Array, depth: int) -> tuple[Array, Array]:
        """The hat functions and the element's own functions, each of shape (function, depth, point, row).

        Along the second axis stand the value and, if `depth` is 3, the two derivatives.
        """
        return self._jets(self.degree, pieces, local, depth)

    def shapes(self, pieces: Array, local: Array, depth: int) -> Shapes:
        return Shapes(self.dofs.take(pieces, axis=1), self.jets(pieces, local, depth)[1])

    def hats(self, pieces: Array, local: Array, depth: int) -> Array:
        return self._jets(1, pieces, local, depth)[0]

    def hats_at_nodes(self, slots: Array, pieces: Array) -> Array:
        """Shape (vertex, n), at the node in one slot of each piece."""
        return barycentric(self.element.doflocs.T[:, slots]).round(14)

    def _jets(self, degree: int, pieces: Array, local: Array, depth: int) -> tuple[Array, Array]:
        return triangle_jets(self.cut, degree, pieces, local, depth)


def triangle_jets(cut: CutMesh, degree: int, pieces: Array, local: Array, depth: int) -> tuple[Array, Array]:
    hosts, host = cut.hosts.triangles, cut.host[pieces]
    hats = np.empty((3, depth, *local.shape[1:]))
    hats[:, 0] = barycentric(local)
    split = np.flatnonzero(cut.pieces.frame_index[pieces])
    if len(split):
        guess = np.einsum("avn,vqn->aqn", cut.pieces.coordinates_in_parent(pieces[split]), hats[:, 0][:, :, split])
        if hosts.is_curved:
            guess = barycentric(
                hosts.pull_back(host[split], guess[1:], cut.triangles, pieces[split], local[..., split])
            )
        hats[:, 0][:, :, split] = guess
    if depth > 1:
        hats[:, 1:] = gradients = hosts.hat_gradients(host, hats[1:, 0])
    if degree == 1:
        return hats, hats

    coefficients = _monomial_coefficients(degree)
    monomials = _monomials(hats[1:, 0], degree)
    flat = monomials.reshape(len(monomials), -1)
    jets = np.empty((len(monomials), *hats.shape[1:]))
    jets[:, 0] = (coefficients[0] @ flat).reshape(monomials.shape)
    if depth > 1:
        first, second = ((part @ flat).reshape(monomials.shape) for part in coefficients[1:])
        for axis in range(2):
            jets[:, 1 + axis] = first * gradients[1, axis] + second * gradients[2, axis]
    return hats, jets


def _powers(degree: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]


def _monomials(local: Array, degree: int) -> Array:
    """Centred on the triangle, which keeps the coefficients small."""
    powers = np.ones((degree + 1, *local.shape))
    powers[1] = local - 1 / 3
    for n in range(1, degree):
        np.multiply(powers[n], powers[1], out=powers[n + 1])
    monomials = np.empty((len(_powers(degree)), *local.shape[1:]))
    for monomial, (i, j) in zip(monomials, _powers(degree), strict=True):
        np.multiply(powers[i, 0], powers[j, 1], out=monomial)
    return monomials


@cache
def _monomial_coefficients(degree: int) -> Array:
    """Matrices from monomials to the shape functions and their two derivatives: far faster than ``lbasis``."""
    powers = _powers(degree)
    values = np.linalg.inv(_monomials(Cells.elements[degree - 1].doflocs.T, degree))
    derivatives = np.zeros((2, len(powers), len(powers)))
    for n, (i, j) in enumerate(powers):
        if i:
            derivatives[0, n, powers.index((i - 1, j))] = i
        if j:
            derivatives[1, n, powers.index((i, j - 1))] = j
    return np.array([values, *(values @ derivatives)])


def _links(cut: CutMesh) -> Array:
    opening = cut.opening
    free_tips = np.setdiff1d(opening.tips, cut.snap_targets)
    carriers = cut.carrier_of(opening.near_cracks[opening.neighbours])
    in_host_of_tip = np.isin(key_ends(opening.common_edges), free_tips).any(axis=0) & (carriers[0] == carriers[1])
    return opening.neighbours[:, ~opening.is_parted | in_host_of_tip]
