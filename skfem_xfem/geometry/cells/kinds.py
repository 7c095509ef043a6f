"""Choose the kind of cell for a mesh."""

import numpy as np
from skfem import ElementQuad1, ElementTriP1, ElementTriP2, Mesh, MeshQuad2

from .curved import CurvedCells
from .quadrilaterals import Quadrilaterals
from .straight import Cells

KINDS: dict[type, type[Cells]] = {ElementTriP1: Cells, ElementTriP2: CurvedCells, ElementQuad1: Quadrilaterals}


def cells_of(mesh: Mesh) -> Cells:
    is_supported = isinstance(mesh, Mesh) and mesh.elem in KINDS and mesh.p.shape[0] == 2
    if not is_supported:
        name = type(mesh).__name__
        raise TypeError(f"The mesh must be a plane MeshTri, MeshTri2 or MeshQuad, not {name}. {_remedy(mesh)}.")
    if not np.isfinite(mesh.p).all():
        raise ValueError("The mesh has NaN or infinite coordinates; repair mesh.p.")
    return KINDS[mesh.elem](mesh)


def _remedy(mesh: object) -> str:
    if isinstance(mesh, MeshQuad2):
        return (
            "Read its file with read_mesh, which makes curved triangles, or straighten it with MeshQuad.from_mesh(mesh)"
        )
    return "Periodic, solid and line meshes are not supported, nor is a third coordinate"
