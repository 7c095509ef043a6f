"""Convex quadrilaterals. Their edges are straight, so two triangles tile each exactly."""

import numpy as np
from skfem import ElementQuad1, ElementQuad2, Mesh, MeshQuad1

from ...arrays import Array
from ...warning import format_point
from ..connectivity import component_labels
from ..plane import cross, dot, norm
from .maps import Triangles
from .names import cell_sets, with_boundaries_of
from .straight import Cells

# The corners of a tile, by its kind. Kinds 0 and 1 share one diagonal, and 2 and 3 the other; it is their last edge.
TILE_CORNERS = np.array([[0, 1, 2], [2, 3, 0], [1, 2, 3], [3, 0, 1]]).T
# As nodes of Q2, for a cell that is halved in neither direction, in ξ, in η, and in both.
CHILDREN = (
    [[0, 1, 2, 3]],
    [[0, 4, 6, 3], [4, 1, 2, 6]],
    [[0, 1, 5, 7], [7, 5, 2, 3]],
    [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
)
STRAIGHT = 1e-6  # the sine of a corner that is none
THINNER = 0.2  # of the cell's area; a diagonal whose smaller tile is larger by this much is taken even if it is longer
TIE_BREAKER = np.array([1.0, 0.9])  # a direction that tells a rectangle's diagonals apart, however it is numbered
LONG_SIDE = 0.7  # of the longer one; a side that is shorter is not halved, so that refined cells grow squarer


class Quadrilaterals(Cells):
    """About its centre, a cell's map is a ξ + b η + c ξη."""

    elements = (ElementQuad1, ElementQuad2)
    tiles_per_cell = 2
    is_affine = False

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.p = mesh.p.copy()  # the user may change the mesh's own array
        corners = mesh.p.take(mesh.t, axis=1)  # (coordinate, corner, cell)
        sides = np.roll(corners, -1, axis=1) - corners
        diagonals = corners[:, 2:] - corners[:, :2]
        self._a = (sides[:, 0] - sides[:, 2]) / 2
        self._b = (sides[:, 1] - sides[:, 3]) / 2
        self._c = -sides[:, 0] - sides[:, 2]
        self.determinants = cross(self._a, self._b)
        self.diameters = np.maximum(norm(diagonals).max(axis=0), norm(sides).max(axis=0))

        jacobians = cross(np.roll(sides, 1, axis=1), sides) * np.sign(self.determinants)  # (corner, cell)
        _refuse_concave_cells(corners, norm(sides), jacobians)
        takes_second = _takes_second_diagonal(diagonals, jacobians, np.abs(self.determinants))
        self.tile_kinds = (2 * takes_second[:, None] + np.arange(2)).ravel().astype(np.int8)
        cell_of_tile = np.arange(2 * mesh.nelements) // 2
        self.tiles = Triangles(self.p, mesh.t[TILE_CORNERS[:, self.tile_kinds], cell_of_tile])

    def tangents(self, cells: Array, reference: Array) -> Array:
        a, b, c = self._terms(cells)
        return np.array([a + c * (reference[1] - 0.5), b + c * (reference[0] - 0.5)])

    def offsets(self, cells: Array, reference: Array) -> Array:
        """The map, less the first vertex of each cell."""
        a, b, c = self._terms(cells)
        xi, eta = reference
        return (a - c / 2) * xi + (b - c / 2) * eta + c * (xi * eta)

    def to_reference(self, cells: Array, in_tile: Array, pieces: Triangles, piece: Array, local: Array) -> Array:
        first_vertices = self.p[:, self.mesh.t[0, cells]]
        return self._invert(cells, pieces.points(piece, local, first_vertices))

    def refined(self, marked: Array) -> Mesh:
        """Halve the longer sides of these cells, and with each the whole row of facets that lie opposite each other."""
        mesh = self.mesh
        is_halved = self._facets_to_halve(marked)
        in_xi, in_eta = is_halved[mesh.t2f[:2]]
        is_quartered = in_xi & in_eta
        midpoints = mesh.p[:, mesh.facets[:, is_halved]].mean(axis=1)
        p = np.hstack([mesh.p, midpoints, self.centroids(np.flatnonzero(is_quartered))])

        # The numbers of the nine nodes of each cell. Those of nodes that are not made go unused.
        facet_nodes = mesh.p.shape[1] + np.cumsum(is_halved) - 1
        centre_nodes = mesh.p.shape[1] + midpoints.shape[1] + np.cumsum(is_quartered) - 1
        nodes = np.vstack([mesh.t, facet_nodes[mesh.t2f], centre_nodes])
        t = []
        parents = []
        for pattern, children in enumerate(CHILDREN):
            cells = np.flatnonzero(in_xi + 2 * in_eta == pattern)
            t += [nodes[child][:, cells] for child in children]
            parents += [cells] * len(children)

        fine = MeshQuad1(np.ascontiguousarray(p), np.ascontiguousarray(np.hstack(t)))
        parent = np.concatenate(parents)
        subdomains = {name: np.flatnonzero(np.isin(parent, cells)) for name, cells in cell_sets(mesh).items()}
        return with_boundaries_of(mesh, fine.with_subdomains(subdomains) if subdomains else fine)

    def _facets_to_halve(self, marked: Array) -> Array:
        t2f = self.mesh.t2f
        row_of_facet = component_labels(t2f[:2].ravel(), t2f[2:].ravel(), self.mesh.nfacets)
        lengths = norm(np.stack([self._a[:, marked], self._b[:, marked]], axis=1))  # (ξ or η, cell)
        long_facets = t2f[:2, marked][lengths > LONG_SIDE * lengths.max(axis=0)]
        return np.isin(row_of_facet, row_of_facet[long_facets])

    def _invert(self, cells: Array, offsets: Array) -> Array:
        """The inverse of `offsets`: the root of a quadratic, in the form that does not cancel within a convex cell."""
        a, b, c = self._terms(cells)
        x = offsets - ((a + b) / 2 - c / 4)  # from the centre
        area = self.determinants[cells]
        twist = cross(x, c) / area
        affine_xi = cross(x, b) / area
        affine_eta = cross(a, x) / area
        root = np.sqrt(np.maximum((1 - twist) ** 2 + 4 * affine_xi * (cross(a, c) / area), 0))
        return np.array([2 * affine_xi / (1 - twist + root), 2 * affine_eta / (1 + twist + root)]) + 0.5

    def _terms(self, cells: Array) -> tuple[Array, Array, Array]:
        return self._a[:, None, cells], self._b[:, None, cells], self._c[:, None, cells]


def _refuse_concave_cells(corners: Array, lengths: Array, jacobians: Array) -> None:
    is_concave = (jacobians <= STRAIGHT * lengths * np.roll(lengths, 1, axis=0)).any(axis=0)
    if is_concave.any():
        cell = is_concave.argmax()
        raise ValueError(
            f"Cell {cell} of the mesh, at {format_point(corners[:, :, cell].mean(axis=1))}, is not strictly "
            "convex, so its map folds over. Check that its vertices go round it; smooth the mesh, or use triangles."
        )


def _takes_second_diagonal(diagonals: Array, jacobians: Array, areas: Array) -> Array:
    """Choose the diagonal that leaves no thin tile, or else the shorter one."""
    gain = (jacobians[::2].min(axis=0) - jacobians[1::2].min(axis=0)) / areas
    first_cost, second_cost = norm(diagonals) - 1e-3 * np.abs(dot(TIE_BREAKER, diagonals))
    return np.where(np.abs(gain) < THINNER, second_cost < first_cost, gain > 0)
