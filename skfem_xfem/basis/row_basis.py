"""What cell and facet bases share: scikit-fem's arrays, with one row for each integration cell."""

from collections.abc import Iterable
from functools import cached_property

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

Names = str | Iterable[str] | None


class RowBasis(AbstractBasis):
    """The arrays are made on first use, and are transposed views of ones that have the row last."""

    def _attach(self, space: Space, element: ElementEnriched) -> None:
        self._space = space
        self.mesh, self.elem, self.mapping = space.cut.mesh, element, space.cut.mesh.mapping()
        self.dofs = EnrichedDofs(space, element)

    @property
    def _quadrature(self) -> Quadrature:
        raise NotImplementedError

    def _on(self, space: Space, element: ElementEnriched) -> "RowBasis":
        """The same rows, in another space on the same pieces."""
        raise NotImplementedError

    @cached_property
    def basis(self) -> list[tuple[DiscreteField]]:
        jets = self._quadrature.shapes.jets
        if self._space.components == 1:
            return [(_field(jet),) for jet in jets]
        # Forms on vectors make new arrays in NumPy's usual order, and mixing the two orders is slow.
        # Between two layers of zeros, a polynomial is either component without a second copy.
        plain, jets = self._quadrature.polynomial_slots, jets.swapaxes(-1, -2)
        padded = np.zeros((2 * plain + 1, *jets.shape[1:]))
        padded[1::2] = jets[:plain]
        polynomials = [padded[start : start + 2] for slot in range(plain) for start in (2 * slot + 1, 2 * slot)]
        enriched = [jets[start : start + 2].copy() for start in range(plain, len(jets), 2)]
        return [(DiscreteField(vector[:, 0], vector[:, 1:]),) for vector in polynomials + enriched]

    @cached_property
    def element_dofs(self) -> Array:
        return self._space.numbering.slot_dofs(self._quadrature.shapes.dofs, self._quadrature.polynomial_slots)

    @cached_property
    def doflocs(self) -> Array:
        return self._space.locations.copy()

    @property
    def tind(self) -> Array:
        """The mesh cell of each row."""
        return self._quadrature.cell

    @property
    def dx(self) -> Array:
        return self._quadrature.weight.T

    @property
    def nelems(self) -> int:
        return len(self.dx)

    @property
    def Nbfun(self) -> int:
        return len(self.element_dofs)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}({type(self.mesh).__name__}, {type(self.elem.base).__name__}): {self.N} DOFs, "
            f"corners and tips: {len(self._space.corners)}, cracks: {len(self._space.cut.cracks)}>"
        )

    def global_coordinates(self) -> DiscreteField:
        return DiscreteField(self._quadrature.x.swapaxes(1, 2))

    def default_parameters(self) -> dict[str, object]:
        self._space.cut.cells.warn_if_moved()
        parameters = self._space.body.parameters
        parameters.warn_if_changed()
        given = parameters.entries(self.tind, self._per_row)
        return {**given, "x": self.global_coordinates(), "h": self.mesh_parameters()}

    def _per_row(self, values: Array) -> DiscreteField:
        return DiscreteField(np.broadcast_to(values[..., None], (*values.shape[:-1], *self.dx.shape)))

    def interpolate(self, w: Array) -> DiscreteField:
        """Value and gradient at the quadrature points."""
        return _field(self._quadrature.combine(self._space.numbering.by_component(w)))

    def split_indices(self) -> list[Array]:
        """A singular function with two components has its one DOF in both."""
        return [dofs[dofs >= 0].astype(int) for dofs in self._space.numbering.table]

    def split_bases(self) -> list["RowBasis"]:
        if self._space.components == 1:
            return [self]
        element = ElementEnriched(self.elem.base.elem, *self.elem.enrichments)
        return [self._on(self._space.component(number), element) for number in range(2)]

    def with_element(self, elem: Element) -> AbstractBasis:
        """A basis of a stock element, not enriched, on the same quadrature points: for mixed forms."""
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
        """The DOFs whose functions do not vanish on facets or cells; for nodes, their polynomial DOFs.

        With no argument: the whole boundary, the faces of Dirichlet cracks, and nodes that no cell uses.
        A dict of facets gives a dict of selections.
        """
        if isinstance(facets, dict):
            return {name: self.get_dofs(part, skip=skip) for name, part in facets.items()}
        space, cut, stock = self._space, self._space.cut, self.dofs.stock
        if elements is not None:
            cells = select_cells(self.mesh, elements)
            functions, view = space.functions_in(cut.pieces_of(cells)), stock.get_element_dofs(cells)
        elif nodes is not None:
            nodes = select_nodes(self.mesh, nodes)
            functions, view = space.lagrange.dofs_at(nodes), stock.get_vertex_dofs(nodes)
        elif facets is None:
            edges = cut.outline[(cut.outline_conditions == Condition.DIRICHLET) | (cut.outline.crack < 0)]
            functions = np.union1d(space.functions_on(edges), space.lagrange.unused)
            view = stock.get_facet_dofs(self.mesh.boundary_facets())
        else:
            facets = select_facets(self.mesh, facets)
            functions, view = space.functions_on(cut.edges_on(facets)), stock.get_facet_dofs(facets)
        view.doflocs = self.doflocs
        by_name = {name: space.numbering.dofs_of(functions, number) for number, name in enumerate(self.dofs.names)}
        return DofSelection(space, by_name, view, self.dofs).drop(skip or [])

    def _project(self, interp: Data, functions: Array, dtype: DTypeLike | None) -> Array:
        """The L² projection onto some of the space's functions."""
        given = interp(self.global_coordinates()) if callable(interp) else interp
        x, shape = self._quadrature.x.swapaxes(1, 2), self._space.numbering.shape
        values = sample(lambda _: given, x, "The function to project", shape, allow_complex=True)
        coefficients = project(self._quadrature, values.swapaxes(-1, -2), self._space.dofs_of(functions))
        return coefficients if dtype is None else coefficients.astype(dtype)


def _field(jets: Array) -> DiscreteField:
    view = jets.swapaxes(-1, -2)
    return DiscreteField(view[..., 0, :, :], view[..., 1:, :, :])
