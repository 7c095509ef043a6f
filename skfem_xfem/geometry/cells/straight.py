"""Straight triangles: the plainest kind of cell, and the interface of all kinds."""

from typing import ClassVar

import numpy as np
from skfem import Element, ElementTriP1, ElementTriP2, ElementTriP3, ElementTriP4, Mesh, MeshTri1

from ...arrays import Array, in_chunks
from ...warning import warn
from ..nearby import nearest_of
from ..triangles import determinants, diameters
from .maps import Triangles
from .names import cell_sets, with_boundaries_of


class Cells:
    """The cells of a mesh. Tile n is a triangle in cell ``n // tiles_per_cell``, and turns the same way."""

    # By degree.
    elements: ClassVar[tuple[type[Element], ...]] = (ElementTriP1, ElementTriP2, ElementTriP3, ElementTriP4)
    tiles_per_cell: ClassVar[int] = 1
    is_affine = True

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.p = mesh.p.copy()  # the user may change the mesh's own array
        self.tiles = Triangles(self.p, mesh.t)
        # The Jacobian of each cell's map, or a typical one; negative if the cell is numbered clockwise.
        self.determinants = in_chunks(lambda t: determinants(mesh.p.take(t, axis=1)), mesh.t)
        self.diameters = in_chunks(lambda t: diameters(mesh.p.take(t, axis=1)), mesh.t)
        is_flat = np.abs(self.determinants) <= 1e-14 * self.diameters**2
        if is_flat.any():
            raise ValueError(f"Cell {is_flat.argmax()} of the mesh has zero area; remove it or mesh again.")

    def warn_if_moved(self) -> None:
        if not np.array_equal(self.mesh.p, self.p):
            warn(
                "The mesh's nodes were moved in place after enrich, and this basis keeps their old places. "
                "Call enrich again on the moved mesh."
            )

    def centroids(self, cells: Array) -> Array:
        """The images (2, n) of the reference cell's centre."""
        return in_chunks(lambda some: self.p[:, self.mesh.t[:, some]].mean(axis=1), cells)

    def diameters_at(self, points: Array) -> Array:
        """For each of the `points` (2, n), the diameter of the cell with the nearest centroid."""
        _, cells = nearest_of(self.centroids(np.arange(self.mesh.nelements)), points)
        return self.diameters[cells]

    def tangents(self, cells: Array, reference: Array) -> Array:
        """The derivatives of the cells' maps, of shape (reference coordinate, coordinate, point or 1, row)."""
        vertices = self.tiles.vertices(cells)
        return (vertices[:, 1:] - vertices[:, :1]).swapaxes(0, 1)[:, :, None]

    def to_reference(self, cells: Array, in_tile: Array, pieces: Triangles, piece: Array, local: Array) -> Array:
        """The reference coordinates in `cells` of points that are given in pieces of them.

        `in_tile` would be their coordinates in their tiles, if all edges were straight.
        """
        return self.tiles.pull_back(cells, in_tile, pieces, piece, local)

    def refined(self, marked: Array) -> Mesh:
        """A conforming mesh in which the `marked` cells are split, with the same named parts."""
        mesh = self.mesh
        fine = MeshTri1(mesh.p, mesh.t).with_subdomains(cell_sets(mesh)).refined(marked)
        if not mesh.subdomains:
            fine = MeshTri1(fine.p, fine.t)
        # scikit-fem carries subdomains through an adaptive step, but not boundaries.
        return with_boundaries_of(mesh, fine)
