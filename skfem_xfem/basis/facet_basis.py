"""The enriched space on boundary facets and crack faces."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from skfem import DiscreteField, FacetBasis
from skfem.generic_utils import OrientedBoundary
from skfem.quadrature import get_quadrature_line

from ..arrays import Array
from ..geometry.cut_mesh import CutMesh, Edges
from ..geometry.mesh_input import select_facets
from ..geometry.triangles import dot, edge_keys, norm
from .row_basis import RowBasis
from .space import Space


class EnrichedFacetBasis(RowBasis, FacetBasis):
    """Made by `EnrichedBasis.boundary` and `EnrichedBasis.crack_faces`. ``w.n`` points out of the domain."""

    def __init__(
        self, space: Space, components: int, edges: Edges, order: int, forward: Array, sizes: Array, facing: Any = None
    ) -> None:
        self._attach(space, components)
        self.X, self.W = get_quadrature_line(order)
        self._edges, self._sizes = edges, sizes
        ends = np.where(forward, edges.ends, edges.ends[::-1])
        self._rows, self._edge = space.integrator.edge_rows(edges.piece, ends, 2 * len(self.W) - 1, facing)

    @classmethod
    def on_facets(cls, space: Space, components: int, selection: Any, order: int) -> "EnrichedFacetBasis":
        """Rows and points come in the order of a stock ``FacetBasis`` wherever no facet needs more."""
        cut, mesh = space.cut, space.cut.mesh
        facets = mesh.boundary_facets() if selection is None else select_facets(mesh, selection)
        cells = mesh.f2t[facets.ori if isinstance(facets, OrientedBoundary) else 0, facets]
        facets = np.asarray(facets)
        edges = cut.edges_on(facets)
        keys = edge_keys(*mesh.facets[:, facets])
        by_key = np.argsort(keys)
        position = by_key[np.searchsorted(keys, edges.facet_key, sorter=by_key)]
        own = np.flatnonzero(cut.cell[edges.piece] == cells[position])
        own = own[np.argsort(position[own], kind="stable")]
        span = np.diff(mesh.p[:, mesh.facets[:, facets[position[own]]]], axis=1)[:, 0]
        basis = cls(space, components, edges[own], order, dot(span, edges[own].tangent) > 0, norm(span))
        basis.find = facets[position[own]][basis._edge]
        return basis

    @classmethod
    def on_faces(cls, space: Space, components: int, cracks: Array, side: int, order: int) -> "EnrichedFacetBasis":
        cut = space.cut
        own, other = (_face(cut, cracks, sign) for sign in (side, -side))
        sizes = np.sqrt(np.abs(cut.cell_determinants[cut.cell[[own.piece, other.piece]]])).min(axis=0)
        return cls(space, components, own, order, np.array(side > 0), sizes, other.piece)

    @cached_property
    def normals(self) -> DiscreteField:
        x, y = self._edges.tangent[:, self._edge]
        return self._per_row(np.array([y, -x]))

    def mesh_parameters(self) -> DiscreteField:
        return self._per_row(self._sizes[self._edge])

    def default_parameters(self) -> dict[str, DiscreteField]:
        return {"x": self.global_coordinates(), "h": self.mesh_parameters(), "n": self.normals}

    def project(self, interp: Any, facets: Any = None, dtype: Any = None) -> Array:
        """The L² projection onto the functions that do not vanish on these facets."""
        space, edges = self._space, self._edges
        if facets is not None:
            edges = edges[np.isin(edges.facet_key, edge_keys(*self.mesh.facets[:, select_facets(self.mesh, facets)]))]
        return self._project(interp, space.dofs_on(edges), dtype)

    def trace(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError("An enriched trace is not a function on a line mesh; use interpolate or probes.")


def _face(cut: CutMesh, cracks: Array, side: int) -> Edges:
    edges = cut.outline[np.isin(cut.outline.crack, cracks) & (cut.outline.side == side)]
    return edges[np.argsort(edges.crack_edge)]
