"""What cell and facet bases share: scikit-fem's arrays, with one row for each integration cell."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike
from skfem import AbstractBasis, DiscreteField, Element
from skfem.assembly import DofsView

from ..arrays import Array
from ..geometry.cut.edges import Condition
from ..geometry.selection import Selection, select_cells, select_facets, select_nodes
from ..inputs import Data, sample
from ..space.projection import project
from ..space.region import Quadrature
from ..space.space import Space
from .dofs import DofSelection, EnrichedDofs
from .element import ElementEnriched
from .plain_basis import PlainBasis

Names: TypeAlias = str | Iterable[str] | None


class RowBasis(AbstractBasis):
    """The arrays are made on first use. They are transposed views of arrays that have the row last."""

    @cached_property
    def basis(self) -> list[tuple[DiscreteField, ...]]:
        """As scikit-fem's: the function in each slot."""
        jets = self._quadrature.shapes.jets
        if self._space.components == 1:
            return [(_as_field(jet),) for jet in jets]
        vectors = _vector_functions(jets.swapaxes(-1, -2), self._quadrature.polynomial_slots)
        return [(DiscreteField(vector[:, 0], vector[:, 1:]),) for vector in vectors]

    @cached_property
    def element_dofs(self) -> Array:
        """As scikit-fem's: the DOFs (slot, row)."""
        return self._space.numbering.slot_dofs(self._quadrature.shapes.dofs, self._quadrature.polynomial_slots)

    @cached_property
    def doflocs(self) -> Array:
        """As scikit-fem's. A singular function with one DOF stands at its point."""
        return self._space.locations.copy()

    @property
    def tind(self) -> Array:
        """The mesh cell of each row."""
        return self._quadrature.cell

    @property
    def dx(self) -> Array:
        """As scikit-fem's: the weights (row, point)."""
        return self._quadrature.weight.T

    @property
    def nelems(self) -> int:
        """The number of rows."""
        return len(self.dx)

    @property
    def Nbfun(self) -> int:
        """The number of slots in the fullest row."""
        return len(self.element_dofs)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}({type(self.mesh).__name__}, {type(self.elem.base).__name__}): {self.N} DOFs, "
            f"corners and tips: {len(self._space.corners)}, cracks: {len(self._space.cut.cracks)}>"
        )

    def global_coordinates(self) -> DiscreteField:
        """As scikit-fem's: ``w.x``."""
        return DiscreteField(self._quadrature.x.swapaxes(1, 2))

    def default_parameters(self) -> dict[str, object]:
        """As scikit-fem's: the entries of ``w``, with the ``parameters`` of `enrich` among them."""
        self._space.cut.cells.warn_if_moved()
        parameters = self._space.body.parameters
        parameters.warn_if_changed()
        given = parameters.entries(self.tind, self._per_row)
        return {**given, "x": self.global_coordinates(), "h": self.mesh_parameters()}

    def interpolate(self, w: Array) -> DiscreteField | tuple[DiscreteField, ...]:
        """As scikit-fem's: the value and the gradient of a coefficient vector at the quadrature points."""
        return _as_field(self._quadrature.combine(self._space.numbering.by_component(w)))

    def split_indices(self) -> list[Array]:
        """As scikit-fem's: the DOFs of each component. A singular function with two has its one DOF in both."""
        return [dofs.astype(int) for dofs in self.dofs.of_names]

    def split_bases(self) -> list["RowBasis"]:
        """As scikit-fem's: the scalar basis of each component."""
        if self._space.components == 1:
            return [self]
        element = ElementEnriched(self.elem.base.elem, *self.elem.enrichments)
        return [self._in_space(self._space.component(number), element) for number in range(2)]

    def with_element(self, elem: Element) -> AbstractBasis:
        """As scikit-fem's: a basis of a stock element, not enriched, on the same quadrature points."""
        if elem is self.elem:
            return self
        return PlainBasis(self, elem, self._quadrature.in_cell.swapaxes(1, 2))

    def get_dofs(
        self,
        facets: Selection | None = None,
        elements: Selection | None = None,
        nodes: Selection | None = None,
        skip: Names = None,
    ) -> DofsView:
        """As scikit-fem's: the DOFs whose functions do not vanish on facets or cells, or the polynomial DOFs of nodes.

        With no argument, it takes the whole boundary, the faces of Dirichlet cracks, and nodes that no cell uses.
        A dict of facets gives a dict of selections.
        """
        if isinstance(facets, dict):
            return {name: self.get_dofs(part, skip=skip) for name, part in facets.items()}
        by_name = self._select_dofs(facets, elements, nodes)
        stock = replace(self._select_stock(facets, elements, nodes), doflocs=self.doflocs)
        return DofSelection(by_name, stock, self.dofs).drop(skip or [])

    def _attach(self, space: Space, element: ElementEnriched) -> None:
        """Stands in for scikit-fem's constructor, which would make all arrays at once."""
        self._space = space
        self.mesh = space.cut.mesh
        self.elem = element
        self.mapping = self.mesh.mapping()
        self.dofs = EnrichedDofs(space, element)

    @property
    def _quadrature(self) -> Quadrature:
        raise NotImplementedError

    def _in_space(self, space: Space, element: ElementEnriched) -> "RowBasis":
        """The same rows, in another space on the same pieces."""
        raise NotImplementedError

    def _per_row(self, values: Array) -> DiscreteField:
        """From values (..., row), a field that is constant in each row."""
        return DiscreteField(np.broadcast_to(values[..., None], (*values.shape[:-1], *self.dx.shape)))

    def _select_dofs(
        self, facets: Selection | None, elements: Selection | None, nodes: Selection | None
    ) -> dict[str, Array]:
        """By the name of each component."""
        space = self._space
        cut = space.cut
        if elements is not None:
            functions = space.functions_in(cut.pieces_of(select_cells(self.mesh, elements)))
        elif nodes is not None:
            functions = space.lagrange.dofs_at(select_nodes(self.mesh, nodes))
        elif facets is not None:
            functions = space.functions_on(cut.edges_on(select_facets(self.mesh, facets)))
        else:
            edges = cut.outline[(cut.outline_conditions == Condition.DIRICHLET) | ~cut.outline.is_on_crack]
            functions = np.union1d(space.functions_on(edges), space.lagrange.unused)
        return {name: space.numbering.dofs_in_component(functions, n) for n, name in enumerate(self.dofs.names)}

    def _select_stock(self, facets: Selection | None, elements: Selection | None, nodes: Selection | None) -> DofsView:
        """What scikit-fem selects without enrichment."""
        stock = self.dofs.stock
        if elements is not None:
            return stock.get_element_dofs(select_cells(self.mesh, elements))
        if nodes is not None:
            return stock.get_vertex_dofs(select_nodes(self.mesh, nodes))
        return stock.get_facet_dofs(self.mesh.boundary_facets() if facets is None else select_facets(self.mesh, facets))

    def _project(self, interp: Data, functions: Array, dtype: DTypeLike | None) -> Array:
        """The L² projection onto some of the space's functions."""
        numbering = self._space.numbering
        given = interp(self.global_coordinates()) if callable(interp) else interp
        x = self._quadrature.x.swapaxes(1, 2)
        values = sample(lambda _: given, x, "The function to project", numbering.shape, allow_complex=True)
        coefficients = project(self._quadrature, values.swapaxes(-1, -2), numbering.dofs_of(functions))
        return coefficients if dtype is None else coefficients.astype(dtype)


def _as_field(jets: Array) -> DiscreteField:
    view = jets.swapaxes(-1, -2)
    return DiscreteField(view[..., 0, :, :], view[..., 1:, :, :])


def _vector_functions(jets: Array, polynomial_slots: int) -> list[Array]:
    """From the scalar functions (slot, jet, row, point), the vector ones, each of shape (2, jet, row, point).

    They are copied into NumPy's usual order, because forms on vectors make new arrays in it, and mixing orders is slow.
    """
    # Between two layers of zeros, a polynomial is either component without a second copy.
    padded = np.zeros((2 * polynomial_slots + 1, *jets.shape[1:]))
    padded[1::2] = jets[:polynomial_slots]
    vectors = []
    for layer in range(1, len(padded), 2):
        vectors += [padded[layer : layer + 2], padded[layer - 1 : layer + 1]]
    return vectors + [jets[start : start + 2].copy() for start in range(polynomial_slots, len(jets), 2)]
