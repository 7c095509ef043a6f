"""The enriched space on facets and crack faces."""

from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np
from numpy.typing import DTypeLike
from skfem import DiscreteField, FacetBasis
from skfem.quadrature import get_quadrature_line

from ..arrays import Array
from ..geometry.connectivity import key_ends
from ..geometry.plane import norm, turned_right
from ..geometry.selection import Selection, select_facets
from ..geometry.triangles import NEXT, REFERENCE
from ..inputs import Data
from ..space.region import Quadrature, RowQuadrature
from ..space.space import Space
from ..warning import warn
from .curves import Curve
from .element import ElementEnriched
from .row_basis import RowBasis
from .stacking import Stacked

MOST_STACKED = 2_000_000  # points; beyond it, padding every facet to the longest costs too much memory


class EnrichedFacetBasis(RowBasis, FacetBasis):
    """Made by `EnrichedBasis.boundary`, `EnrichedBasis.interior_facets` and `EnrichedBasis.crack_faces`."""

    def __init__(self, space: Space, element: ElementEnriched, curve: Curve, order: int) -> None:
        self._attach(space, element)
        self._curve = curve
        self._order = order
        points, weights = get_quadrature_line(order)
        directed = replace(curve.edges, ends=np.where(curve.is_forward, curve.edges.ends, curve.edges.ends[::-1]))
        rows, edge_of_row = space.integrator.edge_rows(directed, 2 * len(weights) - 1, facing=curve.facing)

        unstacked = RowQuadrature(space, rows)
        self._points: Quadrature = unstacked
        self._edge = edge_of_row
        layers = 1
        if curve.position is not None and _should_stack(curve.position[edge_of_row], len(weights)):
            stacked = Stacked(unstacked, curve.position[edge_of_row])
            self._points = stacked
            self._edge = edge_of_row[stacked.first]
            layers = stacked.layers
        self.X = np.tile(points, layers)
        self.W = np.pad(weights, (0, (layers - 1) * len(weights)))

    @property
    def find(self) -> Array:
        """The mesh facet of each row."""
        curve = self._curve
        if curve.facets is None or curve.position is None:
            raise AttributeError("The faces of a crack are not facets of the mesh; tind gives their cells.")
        if self.nelems == len(curve.facets):
            return curve.facets
        warn(
            "This facet basis is so large that some facets have several rows, of which tolocal(basis) keeps one. "
            "Select fewer facets, or sum the rows of tolocal() by basis.tind."
        )
        return np.asarray(curve.facets)[curve.position[self._edge]]

    @property
    def tind_normals(self) -> Array:
        """As scikit-fem's: the cells out of which the normals point."""
        if self._curve.is_normal_inward and self._curve.facing is not None:
            return self._space.cut.cell[self._curve.facing[self._edge]]
        return self.tind

    @cached_property
    def normals(self) -> DiscreteField:
        """As scikit-fem's: ``w.n``."""
        edges = self._curve.edges
        sign = -1 if self._curve.is_normal_inward else 1
        if self._curve.facets is None or not edges.is_curved.any():
            return self._per_row(sign * edges.normal[:, self._edge])
        tangents = sign * self._velocities / norm(self._velocities)
        return DiscreteField(np.ascontiguousarray(turned_right(tangents).swapaxes(1, 2)))

    def mesh_parameters(self) -> DiscreteField:
        """As scikit-fem's: ``w.h``."""
        if self._curve.facets is None or not self._curve.edges.bow.any():
            return self._per_row(self._curve.sizes[self._edge])
        return DiscreteField(norm(self._velocities).T)

    def default_parameters(self) -> dict[str, object]:
        return {**super().default_parameters(), "n": self.normals}

    def project(self, interp: Data, facets: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        """As scikit-fem's: the L² projection onto the functions that do not vanish on these facets."""
        edges = self._curve.edges
        if facets is not None:
            edges = edges[np.isin(edges.facet_key, self._space.cut.facet_keys(select_facets(self.mesh, facets)))]
        return self._project(interp, self._space.functions_on(edges), dtype)

    def trace(self, *args: object, **kwargs: object) -> NoReturn:
        raise NotImplementedError("An enriched trace is not a function on a line mesh; use interpolate or probes.")

    @property
    def _quadrature(self) -> Quadrature:
        return self._points

    def _in_space(self, space: Space, element: ElementEnriched) -> "EnrichedFacetBasis":
        return EnrichedFacetBasis(space, element, self._curve, self._order)

    @cached_property
    def _velocities(self) -> Array:
        """Shape (2, point, row): along curved facets, with the cell on the left, by the fraction of the whole facet."""
        cells = self._space.cut.cells
        facet_ends = key_ends(self._curve.edges.facet_key[self._edge])
        is_end = (self.mesh.t[:, None, self.tind] == facet_ends).any(axis=1)  # (cell's vertex, row)
        edge = NEXT[is_end.argmin(axis=0)]
        in_reference = (REFERENCE[:, NEXT[edge]] - REFERENCE[:, edge]) * np.sign(cells.determinants[self.tind])
        return np.sum(cells.tangents(self.tind, self._quadrature.in_cell) * in_reference[:, None, None], axis=0)


def _should_stack(facet_of_row: Array, row_length: int) -> bool:
    """Whether some facet has several rows, and padding all to the longest is affordable."""
    counts = np.bincount(facet_of_row)
    layers = counts.max(initial=1)
    padded_rows = layers * len(counts)
    return layers > 1 and (padded_rows * row_length <= MOST_STACKED or padded_rows <= 4 * len(facet_of_row))
