"""Signs that a mesh has lost cells. ``Mesh.load`` keeps only one kind from a file that has several."""

import numpy as np

from ..arrays import mask_of
from ..warning import format_point, warn
from .connectivity import component_labels
from .cut.slit_mesh import SlitMesh
from .plane import cross

# A file may hold a few nodes that no cell has, such as the centres of arcs. More than both of these is a sign.
FEW_UNUSED = 8
UNUSED_SHARE = 0.02
OPEN = 0.01  # the area of a hole over the square of its outline's length; a slit has less


def warn_of_dropped_cells(cut: SlitMesh) -> None:
    sign = _many_unused_nodes(cut) or _hole_of_one_cell(cut)
    if sign:
        warn(
            f"The mesh looks as if cells were dropped from it: {sign}. Mesh.load keeps only one kind of cell, so read "
            "a file with read_mesh instead. If the mesh is as you meant it, the results are right."
        )


def _many_unused_nodes(cut: SlitMesh) -> str | None:
    mesh = cut.mesh
    count = mesh.p.shape[1]
    used = np.count_nonzero(mask_of(mesh.t, count))
    if mesh.elem.facet_dofs:  # the middles of six-node triangles
        used += mesh.nfacets
    if count - used <= max(FEW_UNUSED, UNUSED_SHARE * count):
        return None
    return f"{count - used:,} of its {count:,} nodes are in no cell"


def _hole_of_one_cell(cut: SlitMesh) -> str | None:
    """A triangle among quadrilaterals, or the reverse."""
    boundary = cut.outline[~cut.outline.is_on_crack]
    vertices, ends = np.unique(cut.end_vertices(boundary), return_inverse=True)
    ends = ends.reshape(2, -1)
    loop = component_labels(ends[0], ends[1], len(vertices))[ends[0]]
    start, end = cut.endpoints(boundary).swapaxes(0, 1)
    centres = np.array([np.bincount(loop, coordinate) for coordinate in start]) / np.maximum(np.bincount(loop), 1)
    areas = np.bincount(loop, cross(start - centres[:, loop], end - centres[:, loop])) / 2  # negative for a hole
    sides_of_other_kind = 4 if len(cut.mesh.t) == 3 else 3
    is_hole = areas < -OPEN * np.bincount(loop, cut.lengths(boundary)) ** 2
    holes = np.flatnonzero(is_hole & (np.bincount(loop) == sides_of_other_kind))
    return f"it has a hole of one cell at {format_point(centres[:, holes[0]])}" if len(holes) else None
