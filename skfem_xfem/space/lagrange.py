"""The polynomial part of a space: Lagrange DOFs, with a copy for each side of a crack."""

from functools import cache

import numpy as np
from skfem import Element, MeshTri1
from skfem.assembly import Dofs

from ..arrays import Array, find_sorted, mask_of
from ..geometry.connectivity import separate
from ..geometry.cut_mesh import CutMesh
from ..geometry.edges import Edges
from ..geometry.triangles import barycentric, diameters, hat_gradients, signed_distances, to_global


class Lagrange:
    """DOFs in scikit-fem's numbering on the hosts, followed by the copies."""

    def __init__(self, cut: CutMesh, element: Element) -> None:
        self.cut, self.degree = cut, int(element.maxdeg)
        self.nodes: Array = element.doflocs.T
        self.hosts_are_cells = cut.hosts.t.shape[1] == cut.mesh.nelements
        self.stock = Dofs(
            cut.mesh if self.hosts_are_cells else MeshTri1(cut.hosts.p, cut.hosts.t, sort_t=False), element
        )
        host_dofs = self._oriented(self.stock.element_dofs)
        count, vertex_count = int(self.stock.N), self.stock.nodal_dofs.shape[1]
        locations = np.zeros((2, count))
        locations[:, :vertex_count] = cut.hosts.p[:, :vertex_count]
        if self.degree > 1:
            locations[:, host_dofs[3:]] = to_global(cut.hosts.p[:, cut.hosts.t], self.nodes[:, 3:, None])
        self.unused = np.flatnonzero(~mask_of(host_dofs, count))

        self.dofs = host_dofs.take(cut.host, axis=1)
        near = self.dofs[:, cut.opening.near_cracks]
        eligible = mask_of(host_dofs[:, cut.opening.cracked_hosts], count)[near]
        vertices = cut.vertices(cut.opening.near_cracks)
        # Whether each piece near a crack holds each of its nodes. Elsewhere, all do.
        self.holds = np.array([signed_distances(vertices - locations[:, None, row]) <= cut.roundoff for row in near])
        on_left = np.isin(cut.opening.near_cracks, cut.outline.piece[(cut.outline.crack >= 0) & (cut.outline.side > 0)])
        self.dofs[:, cut.opening.near_cracks], copied = separate(
            near, eligible, cut.opening.links, 2 * self.holds + on_left, count
        )
        self.original = np.concatenate([np.arange(count), copied])
        self.locations = np.hstack([locations, locations[:, copied]])
        self.count = len(self.original)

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
        off_host_edge = (barycentric(self.nodes) > 1e-12)[:, :, None] & self._is_opposite(edges)[:, None]
        return np.logical_not(off_host_edge.any(axis=0))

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
        named = mask_of(nodes, self.count)[self.original[self.dofs[:3]]]
        return np.unique(self.dofs[:3][named & self.held_by(np.arange(self.cut.t.shape[1]))[:3]])

    def specks(self) -> Array:
        """The vertex DOFs whose whole support is a speck that a crack cuts off the corner of a cell."""
        near = self.cut.opening.near_cracks
        wide = diameters(self.cut.vertices(near)) > 1e-2 * self.cut.cell_diameters[self.cut.cell[near]]
        return np.setdiff1d(self.dofs[:3, near][~self.holds[:3]], self.dofs[:3, near[wide]])

    def jets(self, pieces: Array, local: Array, depth: int) -> tuple[Array, Array]:
        """The hat functions and the element's own functions, each of shape (function, depth, point, row).

        Along the second axis stand the value and, if `depth` is 3, the two derivatives.
        """
        cut = self.cut
        hats = np.empty((3, depth, *local.shape[1:]))
        hats[:, 0] = barycentric(local)
        split = np.flatnonzero(cut.pieces.frame_index[pieces])
        frames = cut.pieces.coordinates_in_parent(pieces[split])
        hats[:, 0][:, :, split] = np.einsum("avn,vqn->aqn", frames, hats[:, 0][:, :, split])
        if depth > 1:
            host = cut.hosts.p.take(cut.hosts.t.take(cut.host[pieces], axis=1), axis=1)
            hats[:, 1:] = hat_gradients(host)[:, :, None]
        if self.degree == 1:
            return hats, hats
        coefficients = _monomial_coefficients(self.degree, self.nodes.tobytes())
        monomials = _monomials(hats[1:, 0], self.degree)
        flat = monomials.reshape(len(monomials), -1)
        jets = np.empty((len(self.dofs), *hats.shape[1:]))
        jets[:, 0] = (coefficients[0] @ flat).reshape(monomials.shape)
        if depth > 1:
            first, second = ((part @ flat).reshape(monomials.shape) for part in coefficients[1:])
            for axis in (1, 2):
                jets[:, axis] = first * hats[1, axis, :1] + second * hats[2, axis, :1]
        return hats, jets


def _powers(degree: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]


def _monomials(local: Array, degree: int) -> Array:
    """Centred on the triangle, which keeps the coefficients small."""
    shifted = local - 1 / 3
    powers = [np.ones_like(shifted), shifted]
    for _ in range(degree - 1):
        powers.append(powers[-1] * shifted)
    return np.array([powers[i][0] * powers[j][1] for i, j in _powers(degree)])


@cache
def _monomial_coefficients(degree: int, nodes: bytes) -> Array:
    """Matrices from monomials to the shape functions and their two derivatives: far faster than ``lbasis``."""
    powers = _powers(degree)
    values = np.linalg.inv(_monomials(np.frombuffer(nodes).reshape(2, -1), degree))
    derivatives = np.zeros((2, len(powers), len(powers)))
    for n, (i, j) in enumerate(powers):
        if i:
            derivatives[0, n, powers.index((i - 1, j))] = i
        if j:
            derivatives[1, n, powers.index((i, j - 1))] = j
    return np.array([values, *(values @ derivatives)])
