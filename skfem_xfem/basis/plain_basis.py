"""A stock element on the integration cells of an enriched basis."""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import coo_matrix
from skfem import AbstractBasis, CellBasis, DiscreteField, Element, FacetBasis, Mapping, Mesh

from ..arrays import Array, groups_of_equals
from ..geometry.selection import Selection, select_cells, select_facets
from .element import ElementEnriched


class PlainBasis(CellBasis):
    """Has the DOFs of ``Basis(mesh, element)`` and the rows of `host`, so that a form can take the two together."""

    def __init__(self, host: AbstractBasis, element: Element, points: Array) -> None:
        """`points` (2, row, point) are the host's, in the reference coordinates of their cells."""
        if isinstance(element, ElementEnriched):
            raise TypeError("with_element takes a stock element; call enrich for another enriched basis.")
        # One point is enough for scikit-fem to number the DOFs. The functions at the host's points follow.
        centre = host.mesh.refdom.p.mean(axis=1, keepdims=True)
        super().__init__(host.mesh, element, elements=host.tind, quadrature=(centre, np.ones(1)))
        self.basis = [stock_function(element, self.mapping, slot, host.tind, points) for slot in range(self.Nbfun)]
        self.host = host
        self._points = points
        self.X = host.X
        self.W = host.W
        self.dx = host.dx
        self.tind_normals = host.tind_normals

    @cached_property
    def _stock(self) -> CellBasis:
        return CellBasis(self.mesh, self.elem, intorder=1)

    def __getattr__(self, name: str) -> Array:
        if name not in ("find", "normals"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.host, name)

    def default_parameters(self) -> dict[str, object]:
        return self.host.default_parameters()

    def global_coordinates(self) -> DiscreteField:
        return self.host.global_coordinates()

    def mesh_parameters(self) -> DiscreteField:
        return self.host.mesh_parameters()

    def split_bases(self) -> list["PlainBasis"]:
        return [self.with_element(part.elem) for part in self._stock.split_bases()]

    def with_element(self, elem: Element) -> AbstractBasis:
        return self if elem is self.elem else self.host.with_element(elem)

    def with_elements(self, elements: Selection | None = None) -> "PlainBasis":
        return self.host.with_elements(elements).with_element(self.elem)

    def boundary(self, *args: object, **kwargs: object) -> "PlainBasis":
        return self.host.boundary(*args, **kwargs).with_element(self.elem)

    def project(
        self,
        interp: object,
        elements: Selection | None = None,
        dtype: DTypeLike | None = None,
        *,
        facets: Selection | None = None,
    ) -> Array:
        """As on a stock basis. If the host is a facet basis, the second argument names facets."""
        if isinstance(self.host, CellBasis):
            return super().project(interp, None if elements is None else select_cells(self.mesh, elements), dtype)
        if not hasattr(self.host, "find"):
            raise NotImplementedError("A stock element has no DOFs on a crack; project with crack_faces(side) itself.")
        chosen = elements if facets is None else facets
        return FacetBasis.project(self, interp, None if chosen is None else select_facets(self.mesh, chosen), dtype)

    def probes(self, x: Array) -> coo_matrix:
        return self._stock.probes(x)

    def refinterp(self, *args: object, **kwargs: object) -> tuple[Mesh, Array]:
        return self._stock.refinterp(*args, **kwargs)


def stock_function(
    element: Element, mapping: Mapping, slot: int, cells: Array, points: Array
) -> tuple[DiscreteField, ...]:
    """The element's function in one slot, at points (2, row, point) that differ from row to row."""
    try:
        return element.gbasis(mapping, points, slot, tind=cells)
    except (ValueError, NotImplementedError):  # some elements take only points that all cells share
        return _by_groups_of_rows(element, mapping, slot, cells, points)


def _by_groups_of_rows(
    element: Element, mapping: Mapping, slot: int, cells: Array, points: Array
) -> tuple[DiscreteField, ...]:
    """One call for each distinct set of points. All plain cells have the same."""
    distinct, group = np.unique(points, axis=1, return_inverse=True)
    groups = groups_of_equals(group.ravel())
    calls = [element.gbasis(mapping, distinct[:, n], slot, tind=cells[rows]) for n, rows in enumerate(groups)]
    back_in_order = np.argsort(np.concatenate(groups))

    def joined(parts: tuple[Array, ...]) -> Array | None:
        """An attribute that the element lacks is None in all parts."""
        return None if parts[0] is None else np.concatenate(parts, axis=-2)[..., back_in_order, :]

    fields = []
    for field_by_group in zip(*calls, strict=True):
        attributes = zip(*(field.astuple for field in field_by_group), strict=True)
        fields.append(DiscreteField(*map(joined, attributes)))
    return tuple(fields)
