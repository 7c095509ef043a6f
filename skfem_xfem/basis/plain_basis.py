"""A stock element on the integration cells of an enriched basis."""

from functools import cached_property

from numpy.typing import DTypeLike
from scipy.sparse import coo_matrix
from skfem import AbstractBasis, CellBasis, DiscreteField, Element, Mesh

from ..arrays import Array
from ..geometry.mesh_input import Selection
from .element import ElementEnriched


class PlainBasis(CellBasis):
    """Has the DOFs of ``Basis(mesh, element)`` and the rows of `host`, so that a form can take the two together."""

    def __init__(self, host: AbstractBasis, element: Element, points: Array) -> None:
        if isinstance(element, ElementEnriched):
            raise TypeError("with_element takes a stock element; call enrich for another enriched basis.")
        super().__init__(host.mesh, element, elements=host.tind, quadrature=(points, host.dx))
        self._host, self._points = host, points
        self.X, self.W, self.dx, self.tind_normals = host.X, host.W, host.dx, host.tind_normals

    @cached_property
    def _stock(self) -> CellBasis:
        return CellBasis(self.mesh, self.elem, intorder=1)

    def __getattr__(self, name: str) -> Array:
        if name not in ("find", "normals"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._host, name)

    def default_parameters(self) -> dict[str, DiscreteField]:
        return self._host.default_parameters()

    def global_coordinates(self) -> DiscreteField:
        return self._host.global_coordinates()

    def mesh_parameters(self) -> DiscreteField:
        return self._host.mesh_parameters()

    def split_bases(self) -> list["PlainBasis"]:
        return [self.with_element(part.elem) for part in self._stock.split_bases()]

    def with_element(self, elem: Element) -> "PlainBasis":
        return self if elem is self.elem else PlainBasis(self._host, elem, self._points)

    def with_elements(self, elements: Selection | None = None) -> "PlainBasis":
        return self._host.with_elements(elements).with_element(self.elem)

    def boundary(self, *args: object, **kwargs: object) -> "PlainBasis":
        return self._host.boundary(*args, **kwargs).with_element(self.elem)

    def project(self, interp: object, elements: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        if not isinstance(self._host, CellBasis):
            raise NotImplementedError("This basis serves mixed forms on facets; project with a stock FacetBasis.")
        return super().project(interp, elements, dtype)

    def probes(self, x: Array) -> coo_matrix:
        return self._stock.probes(x)

    def refinterp(self, *args: object, **kwargs: object) -> tuple[Mesh, Array]:
        return self._stock.refinterp(*args, **kwargs)
