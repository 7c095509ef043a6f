"""Six-node triangles. Each is its own tile, with parabolas for edges."""

from dataclasses import replace

import numpy as np
from skfem import Mesh, MeshTri1, MeshTri2

from ...arrays import Array
from ...warning import format_point
from ..nearby import Discs
from ..plane import norm, roundoff
from ..triangles import CENTROID, NEXT, to_local
from .curved_maps import CurvedTriangles, jacobian_ratios
from .maps import Triangles
from .straight import Cells

FOLDED = 1e-3  # the least Jacobian in a cell over the largest, under which its map cannot be inverted


class CurvedCells(Cells):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        p = self.p[:, : mesh.nvertices]
        vertices = p[:, mesh.t]
        senses = np.sign(self.determinants)
        edge_nodes = mesh.p[:, mesh.dofs.element_dofs[3:]]
        bulges = edge_nodes - (vertices + vertices[:, NEXT]) / 2  # (coordinate, edge, cell)
        bulges *= norm(bulges) > roundoff(p)
        _refuse_folded_cells(vertices, bulges, senses)

        self.is_affine = not bulges.any()
        self.tiles = Triangles(p, mesh.t) if self.is_affine else CurvedTriangles(p, mesh.t, bulges, senses)

    def centroids(self, cells: Array) -> Array:
        return self.tiles.points(cells, CENTROID)[:, 0]

    def tangents(self, cells: Array, reference: Array) -> Array:
        if isinstance(self.tiles, CurvedTriangles):
            return self.tiles.tangents(cells, reference)
        return super().tangents(cells, reference)

    def refined(self, marked: Array) -> Mesh:
        """Refine the straight triangles, and put every node where its old cell's map takes it."""
        mesh = self.mesh
        names = {"_boundaries": mesh.boundaries, "_subdomains": mesh.subdomains}
        straight = Cells(MeshTri1(self.tiles.p, mesh.t, sort_t=False, **names))
        flat = straight.refined(marked)
        child, parent = _parents_of(flat, straight.tiles)

        fine = MeshTri2.from_mesh(flat)
        nodes = fine.dofs.element_dofs[:, child]
        in_parent = to_local(straight.tiles.vertices(parent)[:, :, None], fine.p[:, nodes])
        p = fine.p.copy()
        p[:, nodes] = self.tiles.points(parent, in_parent)
        p[:, : mesh.nvertices] = self.tiles.p  # to the last bit
        return replace(fine, doflocs=p, _boundaries=flat.boundaries, _subdomains=flat.subdomains)


def _refuse_folded_cells(vertices: Array, bulges: Array, senses: Array) -> None:
    is_folded = jacobian_ratios(vertices, bulges, senses) < FOLDED
    if is_folded.any():
        cell = is_folded.argmax()
        raise ValueError(
            f"Cell {cell} of the mesh, at {format_point(vertices[:, :, cell].mean(axis=1))}, is so curved that it "
            "folds over. Refine the mesh there. If it has quarter-point nodes, put them back in the middle, "
            "as read_mesh does: the enrichment does their work."
        )


def _parents_of(fine: Mesh, coarse: Triangles) -> tuple[Array, Array]:
    """The cells of `fine`, and the coarse triangle that holds each."""
    centroids = fine.p[:, fine.t].mean(axis=1)
    child, parent = Discs.around(coarse.p[:, coarse.t]).pairs(centroids)
    is_inside = coarse.locate(parent, centroids[:, child]).distance < 0
    return child[is_inside], parent[is_inside]
