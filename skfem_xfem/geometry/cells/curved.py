"""Six-node triangles. Each is its own tile, with parabolas for edges."""

from dataclasses import replace

import numpy as np
from skfem import Mesh, MeshTri1, MeshTri2

from ...arrays import Array
from ...warning import format_point
from ..nearby import Discs
from ..triangles import NEXT, norm, roundoff, to_local
from .curved_maps import CurvedTriangles, least_stretch
from .maps import Triangles
from .straight import Cells

FOLDED = 1e-3  # the least Jacobian in a cell, over the largest


class CurvedCells(Cells):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        p = self.p[:, : mesh.nvertices]
        vertices, senses = p[:, mesh.t], np.sign(self.determinants)
        bulges = mesh.p[:, mesh.dofs.element_dofs[3:]] - (vertices + vertices[:, NEXT]) / 2
        bulges *= norm(bulges) > roundoff(p)
        for cell in np.flatnonzero(least_stretch(vertices, bulges, senses) < FOLDED):
            raise ValueError(
                f"Cell {cell} of the mesh, at {format_point(vertices[:, :, cell].mean(axis=1))}, is so curved that it "
                "folds over. Refine the mesh there. If it has quarter-point nodes, put them back in the middle: the "
                "enrichment does their work."
            )
        self.is_affine = not bulges.any()
        self.tiles = Triangles(p, mesh.t) if self.is_affine else CurvedTriangles(p, mesh.t, bulges, senses)

    def centroids(self, cells: Array) -> Array:
        return self.tiles.points(cells, np.full((2, 1, 1), 1 / 3))[:, 0]

    def tangents(self, cells: Array, reference: Array) -> Array:
        if isinstance(self.tiles, CurvedTriangles):
            return self.tiles.tangents(cells, reference)
        return super().tangents(cells, reference)

    def refined(self, marked: Array) -> Mesh:
        """Refine the straight triangles, and put every node where its old cell's map takes it."""
        names = {"_boundaries": self.mesh.boundaries, "_subdomains": self.mesh.subdomains}
        straight = Cells(MeshTri1(self.tiles.p, self.mesh.t, sort_t=False, **names))
        flat = straight.refined(marked)
        centroids = flat.p[:, flat.t].mean(axis=1)
        child, parent = Discs.around(straight.tiles.vertices(np.arange(self.mesh.nelements))).pairs(centroids)
        is_inside = straight.tiles.locate(parent, centroids[:, child])[1] < 0
        child, parent = child[is_inside], parent[is_inside]

        fine = MeshTri2.from_mesh(flat)
        nodes, p = fine.dofs.element_dofs[:, child], fine.p.copy()
        p[:, nodes] = self.tiles.points(parent, to_local(straight.tiles.vertices(parent)[:, :, None], p[:, nodes]))
        p[:, : self.mesh.nvertices] = self.tiles.p
        return replace(fine, doflocs=p, _boundaries=flat.boundaries, _subdomains=flat.subdomains)
