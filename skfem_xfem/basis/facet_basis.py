"""The enriched space on boundary facets and crack faces."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from skfem import DiscreteField, FacetBasis
from skfem.generic_utils import OrientedBoundary
from skfem.quadrature import get_quadrature_line

from ..arrays import Array, matches
from ..geometry.cut_mesh import CutMesh, Edges
from ..geometry.mesh_input import select_facets
from ..geometry.triangles import dot, edge_keys, norm
from ..warning import warn
from .row_basis import RowBasis
from .space import Shapes, Space
from .stacking import Stack

MAX_STACKED = 2_000_000  # points; beyond it, padding every facet to the longest costs too much memory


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
        self._stack = Stack(np.arange(len(self._edge)))
        self._facets: Array | None = None

    @classmethod
    def on_facets(cls, space: Space, components: int, selection: Any, order: int) -> "EnrichedFacetBasis":
        """One row for each facet, in the order of a stock ``FacetBasis``."""
        cut, mesh = space.cut, space.cut.mesh
        facets = mesh.boundary_facets() if selection is None else select_facets(mesh, selection)
        cells = mesh.f2t[facets.ori if isinstance(facets, OrientedBoundary) else 0, facets]
        if (cells < 0).any():
            raise ValueError("The facets are oriented out of the mesh; reverse the normal that selected them.")
        edges = cut.edges_on(np.asarray(facets))
        position, edge = matches(edges.facet_key, edge_keys(*mesh.facets[:, facets]))
        own = cut.cell[edges.piece[edge]] == cells[position]
        position, edges = position[own], edges[edge[own]]
        span = np.diff(mesh.p[:, mesh.facets[:, facets[position]]], axis=1)[:, 0]
        basis = cls(space, components, edges, order, dot(span, edges.tangent) > 0, norm(span))
        basis._stack_by(facets, position[basis._edge])
        return basis

    def _stack_by(self, facets: Array, position: Array) -> None:
        height = np.bincount(position).max(initial=1)
        self._is_stacked = height * len(facets) * len(self.W) <= max(MAX_STACKED, 4 * self._rows.weight.size)
        self._facets = facets if self._is_stacked else np.asarray(facets)[position]
        if self._is_stacked:
            self._stack = Stack(position)
            self.X, self.W = np.tile(self.X, height), np.append(self.W, np.zeros((height - 1) * len(self.W)))

    @classmethod
    def on_faces(cls, space: Space, components: int, cracks: Array, side: int, order: int) -> "EnrichedFacetBasis":
        cut = space.cut
        own, other = (_face(cut, cracks, sign) for sign in (side, -side))
        sizes = np.sqrt(np.abs(cut.cell_determinants[cut.cell[[own.piece, other.piece]]])).min(axis=0)
        return cls(space, components, own, order, np.array(side > 0), sizes, other.piece)

    @property
    def find(self) -> Array:
        """The mesh facet of each row."""
        if self._facets is None:
            raise AttributeError("The faces of a crack are not facets of the mesh; tind gives their cells.")
        if not self._is_stacked:
            warn(
                "This facet basis is so large that some facets have several rows, of which tolocal(basis) keeps one. "
                "Select fewer facets, or sum the rows of tolocal() by basis.tind."
            )
        return self._facets

    @property
    def tind_normals(self) -> Array:
        return self.tind

    @cached_property
    def tind(self) -> Array:
        return self._space.cut.cell[self._rows.owner[self._stack.first]]

    @cached_property
    def _shapes(self) -> Shapes:
        return self._stack.shapes(self._space.shapes(self._rows.owner, self._rows.local), self._rows.owner)

    def _laid_out(self, values: Array) -> Array:
        return self._stack.values(values)

    @cached_property
    def _weight(self) -> Array:
        return self._stack.weights(self._rows.weight)

    @cached_property
    def normals(self) -> DiscreteField:
        x, y = self._edges.tangent[:, self._edge[self._stack.first]]
        return self._per_row(np.array([y, -x]))

    def mesh_parameters(self) -> DiscreteField:
        return self._per_row(self._sizes[self._edge[self._stack.first]])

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
