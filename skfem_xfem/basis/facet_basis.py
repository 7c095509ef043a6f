"""The enriched space on facets and crack faces."""

from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import DTypeLike
from skfem import DiscreteField, FacetBasis
from skfem.generic_utils import OrientedBoundary
from skfem.quadrature import get_quadrature_line

from ..arrays import Array, matching_pairs
from ..geometry.connectivity import edge_keys, key_ends
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import dot, norm
from ..geometry.selection import Selection, select_facets
from ..geometry.triangles import NEXT, REFERENCE
from ..inputs import Data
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
    facing: Array | None = None  # the pieces on the other side, if that has a basis too
    facets: Array | None = None  # as the user named them
    position: Array | None = None  # of each edge's facet among those
    is_normal_inward: bool = False


def curve_of_facets(cut: CutMesh, selection: Selection | None) -> Curve:
    """In the order of a stock ``FacetBasis``, and seen from the same cells."""
    facets = cut.mesh.boundary_facets() if selection is None else select_facets(cut.mesh, selection)
    return _seen_from(cut, facets, 0)


def curve_of_interior_facets(cut: CutMesh, selection: Selection | None, side: int) -> Curve:
    """Both sides have the same points, and the normals of side 0."""
    facets = np.flatnonzero(cut.mesh.f2t[1] >= 0) if selection is None else select_facets(cut.mesh, selection)
    if (cut.mesh.f2t[1, facets] < 0).any():
        raise ValueError("Some of these facets are on the boundary, where there is one side only; use boundary().")
    own, other = _seen_from(cut, facets, side), _seen_from(cut, facets, 1 - side)
    return own._replace(facing=other.edges.piece, is_normal_inward=side == 1)


def _seen_from(cut: CutMesh, facets: Array, side: int) -> Curve:
    mesh = cut.mesh
    cells = mesh.f2t[side ^ (facets.ori if isinstance(facets, OrientedBoundary) else 0), facets]
    if (cells < 0).any():
        raise ValueError("The facets are oriented out of the mesh; reverse the normal that selected them.")
    edges = cut.edges_on(np.asarray(facets))
    position, edge = matching_pairs(edges.facet_key, edge_keys(*mesh.facets[:, facets]))
    own = cut.cell[edges.piece[edge]] == cells[position]
    position, edges = position[own], edges[edge[own]]
    start, end = mesh.p[:, mesh.facets[:, facets[position]]].swapaxes(0, 1)
    # Where cracks cut a facet, its parts come in their order along it.
    order = np.lexsort((norm(cut.endpoints(edges).mean(axis=1) - start), position))
    edges, span = edges[order], (end - start)[:, order]
    return Curve(edges, dot(span, edges.tangent) > 0, norm(span), facets=facets, position=position[order])


def curve_of_face(cut: CutMesh, cracks: Array, side: int) -> Curve:
    def face(sign: int) -> Edges:
        edges = cut.outline[np.isin(cut.outline.crack, cracks) & (cut.outline.side == sign)]
        return edges[np.argsort(edges.crack_edge)]

    own, other = face(side), face(-side)
    sizes = np.sqrt(np.abs(cut.cells.determinants[cut.cell[[own.piece, other.piece]]])).min(axis=0)
    return Curve(own, np.array(side > 0), sizes, facing=other.piece)


class EnrichedFacetBasis(RowBasis, FacetBasis):
    """Made by `EnrichedBasis.boundary`, `EnrichedBasis.interior_facets` and `EnrichedBasis.crack_faces`."""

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
        facing = self._curve.facing if self._curve.is_normal_inward else None
        return self.tind if facing is None else self._space.cut.cell[facing[self._edge]]

    @cached_property
    def normals(self) -> DiscreteField:
        edges, sign = self._curve.edges, -1 if self._curve.is_normal_inward else 1
        if self._curve.facets is None or not edges.is_curved.any():
            return self._per_row(sign * edges.normal[:, self._edge])
        x, y = sign * self._velocities / norm(self._velocities)
        return DiscreteField(np.array([y.T, -x.T]))

    @cached_property
    def _velocities(self) -> Array:
        """Along curved facets, with the cell on the left, by the fraction of the way along the whole facet."""
        cut, edges = self._space.cut, self._curve.edges[self._edge]
        is_end = (self.mesh.t[:, None, self.tind] == key_ends(edges.facet_key)).any(axis=1)
        first = NEXT[is_end.argmin(axis=0)]
        step = (REFERENCE[:, NEXT[first]] - REFERENCE[:, first]) * np.sign(cut.cells.determinants[self.tind])
        return np.sum(cut.cells.tangents(self.tind, self._quadrature.in_cell) * step[:, None, None], axis=0)

    def mesh_parameters(self) -> DiscreteField:
        if self._curve.facets is None or not self._curve.edges.bow.any():
            return self._per_row(self._curve.sizes[self._edge])
        return DiscreteField(norm(self._velocities).T)

    def default_parameters(self) -> dict[str, object]:
        return {**super().default_parameters(), "n": self.normals}

    def project(self, interp: Data, facets: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        """The L² projection onto the functions that do not vanish on these facets."""
        edges = self._curve.edges
        if facets is not None:
            edges = edges[np.isin(edges.facet_key, edge_keys(*self.mesh.facets[:, select_facets(self.mesh, facets)]))]
        return self._project(interp, self._space.functions_on(edges), dtype)

    def trace(self, *args: object, **kwargs: object) -> NoReturn:
        raise NotImplementedError("An enriched trace is not a function on a line mesh; use interpolate or probes.")
