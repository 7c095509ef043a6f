"""The edges that make up a facet basis: those of mesh facets, or of the face of a crack."""

from typing import NamedTuple

import numpy as np
from skfem.generic_utils import OrientedBoundary

from ..arrays import Array, matching_pairs
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import dot, norm
from ..geometry.selection import Selection, select_facets


class Curve(NamedTuple):
    edges: Edges
    is_forward: Array  # whether the points run with each edge
    sizes: Array  # ``w.h`` on each
    facing: Array | None = None  # the pieces on the other side, if that has a basis too
    facets: Array | None = None  # as the user named them; None on a crack
    position: Array | None = None  # of each edge's facet among those
    is_normal_inward: bool = False


def curve_of_facets(cut: CutMesh, selection: Selection | None) -> Curve:
    """In the order of a stock ``FacetBasis``, and seen from the same cells."""
    facets = cut.mesh.boundary_facets() if selection is None else select_facets(cut.mesh, selection)
    return _seen_from(cut, facets, side=0)


def curve_of_interior_facets(cut: CutMesh, selection: Selection | None, side: int) -> Curve:
    """Both sides have the same points, and the normals of side 0."""
    is_interior = cut.mesh.f2t[1] >= 0
    facets = np.flatnonzero(is_interior) if selection is None else select_facets(cut.mesh, selection)
    if not is_interior[facets].all():
        raise ValueError("Some of these facets are on the boundary, where there is one side only; use boundary().")
    own = _seen_from(cut, facets, side)
    other = _seen_from(cut, facets, 1 - side)
    return own._replace(facing=other.edges.piece, is_normal_inward=side == 1)


def curve_of_face(cut: CutMesh, cracks: Array, side: int) -> Curve:
    def face(sign: int) -> Edges:
        edges = cut.outline[np.isin(cut.outline.crack, cracks) & (cut.outline.side == sign)]
        return edges[np.argsort(edges.crack_edge)]

    own = face(side)
    other = face(-side)
    cells = cut.cell[[own.piece, other.piece]]
    sizes = np.sqrt(np.abs(cut.cells.determinants[cells])).min(axis=0)
    return Curve(own, np.array(side > 0), sizes, facing=other.piece)


def _seen_from(cut: CutMesh, facets: Array, side: int) -> Curve:
    mesh = cut.mesh
    orientation = facets.ori if isinstance(facets, OrientedBoundary) else 0
    cells = mesh.f2t[side ^ orientation, facets]
    if (cells < 0).any():
        raise ValueError("The facets are oriented out of the mesh; reverse the normal that selected them.")
    on_both_sides = cut.edges_on(np.asarray(facets))
    position, edge = matching_pairs(on_both_sides.facet_key, cut.facet_keys(facets))
    is_own = cut.cell[on_both_sides.piece[edge]] == cells[position]
    position = position[is_own]
    edges = on_both_sides[edge[is_own]]

    # Where cracks cut a facet, its parts come in their order along it.
    start, end = mesh.p[:, mesh.facets[:, facets[position]]].swapaxes(0, 1)
    order = np.lexsort((norm(cut.endpoints(edges).mean(axis=1) - start), position))
    edges = edges[order]
    along_facet = (end - start)[:, order]
    is_forward = dot(along_facet, edges.tangent) > 0
    return Curve(edges, is_forward, norm(along_facet), facets=facets, position=position[order])
