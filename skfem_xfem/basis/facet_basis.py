"""The enriched space on boundary facets and crack faces."""

from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import DTypeLike
from skfem import DiscreteField, FacetBasis
from skfem.generic_utils import OrientedBoundary
from skfem.quadrature import get_quadrature_line

from ..arrays import Array, Data, matches
from ..geometry.cut_mesh import CutMesh
from ..geometry.edges import Edges
from ..geometry.mesh_input import Selection, select_facets
from ..geometry.triangles import dot, edge_keys, norm
from ..space.region import AtRows, Quadrature
from ..space.space import Space
from ..warning import warn
from .element import ElementEnriched
from .row_basis import RowBasis
from .stacking import Stacked

MAX_STACKED = 2_000_000  # points; beyond it, padding every facet to the longest costs too much memory


class Curve(NamedTuple):
    """The edges of a facet basis."""

    edges: Edges
    is_forward: Array  # whether the points run with each edge
    sizes: Array  # ``w.h`` on each
    facing: Array | None = None  # for a crack's face, the pieces on the other
    facets: Array | None = None  # as the user named them
    position: Array | None = None  # of each edge's facet among those


def curve_of_facets(cut: CutMesh, selection: Selection | None) -> Curve:
    """In the order of a stock ``FacetBasis``, and seen from the same cells."""
    mesh = cut.mesh
    facets = mesh.boundary_facets() if selection is None else select_facets(mesh, selection)
    cells = mesh.f2t[facets.ori if isinstance(facets, OrientedBoundary) else 0, facets]
    if (cells < 0).any():
        raise ValueError("The facets are oriented out of the mesh; reverse the normal that selected them.")
    edges = cut.edges_on(np.asarray(facets))
    position, edge = matches(edges.facet_key, edge_keys(*mesh.facets[:, facets]))
    own = cut.cell[edges.piece[edge]] == cells[position]
    position, edges = position[own], edges[edge[own]]
    span = np.diff(mesh.p[:, mesh.facets[:, facets[position]]], axis=1)[:, 0]
    return Curve(edges, dot(span, edges.tangent) > 0, norm(span), facets=facets, position=position)


def curve_of_face(cut: CutMesh, cracks: Array, side: int) -> Curve:
    def face(sign: int) -> Edges:
        edges = cut.outline[np.isin(cut.outline.crack, cracks) & (cut.outline.side == sign)]
        return edges[np.argsort(edges.crack_edge)]

    own, other = face(side), face(-side)
    sizes = np.sqrt(np.abs(cut.cell_determinants[cut.cell[[own.piece, other.piece]]])).min(axis=0)
    return Curve(own, np.array(side > 0), sizes, facing=other.piece)


class EnrichedFacetBasis(RowBasis, FacetBasis):
    """Made by `EnrichedBasis.boundary` and `EnrichedBasis.crack_faces`. ``w.n`` points out of the domain."""

    def __init__(self, space: Space, element: ElementEnriched, curve: Curve, order: int) -> None:
        self._attach(space, element)
        self._curve, self._order = curve, order
        self.X, self.W = get_quadrature_line(order)
        ends = np.where(curve.is_forward, curve.edges.ends, curve.edges.ends[::-1])
        rows, self._edge = space.integrator.edge_rows(curve.edges.piece, ends, 2 * len(self.W) - 1, curve.facing)
        self._points: Quadrature = AtRows(space, rows)
        if curve.position is None:
            return
        position = curve.position[self._edge]
        counts = np.bincount(position)
        height = counts.max(initial=1)
        if height > 1 and height * len(counts) * len(self.W) <= max(MAX_STACKED, 4 * rows.weight.size):
            self._points = stacked = Stacked(AtRows(space, rows), position)
            self._edge = self._edge[stacked.first]
            self.X, self.W = np.tile(self.X, height), np.append(self.W, np.zeros((height - 1) * len(self.W)))

    @property
    def _quadrature(self) -> Quadrature:
        return self._points

    def _on(self, space: Space, element: ElementEnriched) -> "EnrichedFacetBasis":
        return EnrichedFacetBasis(space, element, self._curve, self._order)

    @property
    def find(self) -> Array:
        """The mesh facet of each row."""
        facets, position = self._curve.facets, self._curve.position
        if facets is None or position is None:
            raise AttributeError("The faces of a crack are not facets of the mesh; tind gives their cells.")
        if self.nelems == len(facets):
            return facets
        warn(
            "This facet basis is so large that some facets have several rows, of which tolocal(basis) keeps one. "
            "Select fewer facets, or sum the rows of tolocal() by basis.tind."
        )
        return np.asarray(facets)[position[self._edge]]

    @property
    def tind_normals(self) -> Array:
        return self.tind

    @cached_property
    def normals(self) -> DiscreteField:
        return self._per_row(self._curve.edges.normal[:, self._edge])

    def mesh_parameters(self) -> DiscreteField:
        return self._per_row(self._curve.sizes[self._edge])

    def default_parameters(self) -> dict[str, DiscreteField]:
        return {**super().default_parameters(), "n": self.normals}

    def project(self, interp: Data, facets: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        """The L² projection onto the functions that do not vanish on these facets."""
        edges = self._curve.edges
        if facets is not None:
            edges = edges[np.isin(edges.facet_key, edge_keys(*self.mesh.facets[:, select_facets(self.mesh, facets)]))]
        return self._project(interp, self._space.functions_on(edges), dtype)

    def trace(self, *args: object, **kwargs: object) -> NoReturn:
        raise NotImplementedError("An enriched trace is not a function on a line mesh; use interpolate or probes.")
