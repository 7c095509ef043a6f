"""The kinds of cell, one to a file. Each tiles its cells with triangles, on which all other geometry works."""

import numpy as np
from skfem import ElementQuad1, ElementTriP1, ElementTriP2, Mesh, MeshQuad2

from .curved import CurvedCells
from .quadrilaterals import Quadrilaterals
from .straight import Cells

KINDS: dict[type, type[Cells]] = {ElementTriP1: Cells, ElementTriP2: CurvedCells, ElementQuad1: Quadrilaterals}


def kind_of(mesh: object) -> type[Cells]:
    if isinstance(mesh, Mesh) and mesh.elem in KINDS and mesh.p.shape[0] == 2:
        return KINDS[mesh.elem]
    remedy = "Periodic, solid and line meshes are not supported, nor is a third coordinate"
    if isinstance(mesh, MeshQuad2):
        remedy = "Straighten it with MeshQuad.from_mesh(mesh) and name its boundaries again, or mesh six-node triangles"
    raise TypeError(f"The mesh must be a plane MeshTri, MeshTri2 or MeshQuad, not {type(mesh).__name__}. {remedy}.")


def cells_of(mesh: Mesh) -> Cells:
    kind = kind_of(mesh)
    if not np.isfinite(mesh.p).all():
        raise ValueError("The mesh has NaN or infinite coordinates; repair mesh.p.")
    return kind(mesh)
