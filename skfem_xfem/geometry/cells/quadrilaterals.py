"""Convex quadrilaterals. Their edges are straight, so two triangles tile each exactly."""

import numpy as np
from skfem import ElementQuad1, ElementQuad2, Mesh, MeshQuad1

from ...arrays import Array
from ...warning import format_point
from ..connectivity import components
from ..triangles import cross, dot, norm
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


class Quadrilaterals(Cells):
    """About its centre, a cell's map is a ξ + b η + c ξη."""

    elements = (ElementQuad1, ElementQuad2)
    tiles_per_cell = 2
    is_affine = False

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.p = mesh.p.copy()  # the user may change the mesh's own array
        corners = mesh.p.take(mesh.t, axis=1)
        sides = np.roll(corners, -1, axis=1) - corners
        self._a, self._b = (sides[:, 0] - sides[:, 2]) / 2, (sides[:, 1] - sides[:, 3]) / 2
        self._c = -sides[:, 0] - sides[:, 2]
        self.determinants = cross(self._a, self._b)
        diagonals, lengths = corners[:, 2:] - corners[:, :2], norm(sides)
        self.diameters = np.maximum(norm(diagonals).max(axis=0), lengths.max(axis=0))

        turns = cross(np.roll(sides, 1, axis=1), sides) * np.sign(self.determinants)
        for cell in np.flatnonzero((turns <= STRAIGHT * lengths * np.roll(lengths, 1, axis=0)).any(axis=0)):
            raise ValueError(
                f"Cell {cell} of the mesh, at {format_point(corners[:, :, cell].mean(axis=1))}, is not strictly "
                "convex, so its map folds over. Check that its vertices go round it; smooth the mesh, or use triangles."
            )
        # The diagonal that leaves no thin tile, or else the shorter. Its slant breaks ties, so that numbering does not.
        gain = (turns[::2].min(axis=0) - turns[1::2].min(axis=0)) / np.abs(self.determinants)
        costs = norm(diagonals) - 1e-3 * np.abs(dot(np.array([1.0, 0.9]), diagonals))
        takes_second = np.where(np.abs(gain) < 0.2, costs[1] < costs[0], gain > 0)
        self.tile_kinds = (2 * takes_second[:, None] + np.arange(2)).ravel().astype(np.int8)
        self.tiles = Triangles(self.p, mesh.t[TILE_CORNERS[:, self.tile_kinds], np.arange(2 * mesh.nelements) // 2])

    def tangents(self, cells: Array, reference: Array) -> Array:
        a, b, c = self._terms(cells)
        return np.array([a + c * (reference[1] - 0.5), b + c * (reference[0] - 0.5)])

    def offsets(self, cells: Array, reference: Array) -> Array:
        """From the first vertex of each cell."""
        (a, b, c), (xi, eta) = self._terms(cells), reference
        return (a - c / 2) * xi + (b - c / 2) * eta + c * (xi * eta)

    def to_reference(self, cells: Array, in_tile: Array, pieces: Triangles, piece: Array, local: Array) -> Array:
        return self.invert(cells, pieces.points(piece, local, self.p[:, self.mesh.t[0, cells]]))

    def invert(self, cells: Array, offsets: Array) -> Array:
        """The inverse of `offsets`: the root of a quadratic, in the form that does not cancel within a convex cell."""
        a, b, c = self._terms(cells)
        x, area = offsets - ((a + b) / 2 - c / 4), self.determinants[cells]
        twist, xi, eta = cross(x, c) / area, cross(x, b) / area, cross(a, x) / area
        root = np.sqrt(np.maximum((1 - twist) ** 2 + 4 * xi * (cross(a, c) / area), 0))
        return np.array([2 * xi / (1 - twist + root), 2 * eta / (1 + twist + root)]) + 0.5

    def refined(self, marked: Array) -> Mesh:
        """Halve the longer sides of these cells, and with each the whole row of facets that lie opposite each other."""
        mesh = self.mesh
        row = components(mesh.t2f[:2].ravel(), mesh.t2f[2:].ravel(), mesh.nfacets)
        lengths = norm(np.stack([self._a[:, marked], self._b[:, marked]], axis=1))
        is_halved = np.isin(row, row[mesh.t2f[:2, marked][lengths > 0.7 * lengths.max(axis=0)]])
        in_xi, in_eta = is_halved[mesh.t2f[:2]]
        quartered = np.flatnonzero(in_xi & in_eta)

        p = np.hstack([mesh.p, mesh.p[:, mesh.facets[:, is_halved]].mean(axis=1), self.centroids(quartered)])
        middles = (mesh.p.shape[1] + np.cumsum(is_halved) - 1)[mesh.t2f]
        nodes = np.vstack([mesh.t, middles, p.shape[1] - len(quartered) + np.cumsum(in_xi & in_eta) - 1])
        patterns = [
            (np.flatnonzero(in_xi + 2 * in_eta == kind), child) for kind, some in enumerate(CHILDREN) for child in some
        ]
        fine = MeshQuad1(
            np.ascontiguousarray(p), np.hstack([nodes[child][:, cells] for cells, child in patterns]).copy()
        )
        parent = np.concatenate([cells for cells, _ in patterns])
        subdomains = {name: np.flatnonzero(np.isin(parent, cells)) for name, cells in cell_sets(mesh).items()}
        return with_boundaries_of(mesh, fine.with_subdomains(subdomains) if subdomains else fine)

    def _terms(self, cells: Array) -> tuple[Array, Array, Array]:
        return self._a[:, None, cells], self._b[:, None, cells], self._c[:, None, cells]
