"""What cell and facet bases share: scikit-fem's arrays, with one row for each integration cell."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from skfem import AbstractBasis, DiscreteField, Element

from ..arrays import Array, sample
from ..geometry.mesh_input import select_cells, select_facets, select_nodes
from ..geometry.triangles import barycentric, to_global
from ..integration.rows import Rows
from ..linalg.direct import solve_direct
from .assembly import assemble_load, assemble_symmetric
from .dofs import DofSelection, Numbering
from .element import ElementEnriched
from .plain_basis import PlainBasis
from .space import Shapes, Space


class RowBasis(AbstractBasis):
    """The arrays are made on first use, and are transposed views of ones that have the row last."""

    _rows: Rows

    def _attach(self, space: Space, components: int) -> None:
        self._space, self._components = space, components
        self._shape = (2,) * (components - 1)
        self.mesh, self.elem, self.mapping = space.cut.mesh, space.element, space.cut.mesh.mapping()
        if space.elastic and components == 1:
            self.elem = ElementEnriched(space.element.base.elem, *space.element.enrichments)
        self.dofs = Numbering(space, components)

    @cached_property
    def _shapes(self) -> Shapes:
        return self._space.shapes(self._rows.owner, self._rows.local)

    @cached_property
    def _points(self) -> Array:
        return self._laid_out(to_global(self._space.cut.vertices(self._rows.owner), self._rows.local))

    @cached_property
    def _weight(self) -> Array:
        return self._rows.weight

    def _laid_out(self, values: Array) -> Array:
        """Values at the points of `_rows`, in the rows that scikit-fem sees."""
        return values

    @cached_property
    def basis(self) -> list[tuple[DiscreteField]]:
        jets = self._shapes.jets
        if self._components == 1:
            return [(_field(jet),) for jet in jets]
        # Between two layers of zeros, a function is either component without a second copy.
        padded = np.zeros((2 * len(jets) + 1, *jets.shape[1:]))
        padded[1::2] = jets
        return [(_field(padded[start : start + 2]),) for slot in range(len(jets)) for start in (2 * slot + 1, 2 * slot)]

    @cached_property
    def element_dofs(self) -> Array:
        return self.dofs.expand(self._shapes.dofs)

    @cached_property
    def doflocs(self) -> Array:
        return np.repeat(self._space.locations, self._components, axis=1)

    @cached_property
    def tind(self) -> Array:
        """The mesh cell of each row."""
        return self._space.cut.cell[self._rows.owner]

    @property
    def dx(self) -> Array:
        return self._weight.T

    @property
    def nelems(self) -> int:
        return len(self.dx)

    @property
    def Nbfun(self) -> int:
        return len(self.element_dofs)

    def __repr__(self) -> str:
        space = self._space
        return (
            f"<{type(self).__name__}({type(self.mesh).__name__}, {type(space.element.base).__name__}): {self.N} DOFs, "
            f"corners and tips: {len(space.corners)}, cracks: {len(space.cut.cracks)}>"
        )

    def global_coordinates(self) -> DiscreteField:
        return DiscreteField(self._points.swapaxes(1, 2))

    def _per_row(self, values: Array) -> DiscreteField:
        return DiscreteField(np.broadcast_to(values[..., None], (*values.shape[:-1], *self.dx.shape)))

    def _by_component(self, y: Any) -> Array:
        """Coefficients as an array of shape (..., function of the space)."""
        if np.shape(y) != (self.N,):
            raise ValueError(f"A coefficient vector of this basis has shape ({self.N},), not {np.shape(y)}.")
        return np.asarray(y).reshape(-1, *self._shape).T

    def interpolate(self, w: Array) -> DiscreteField:
        """Value and gradient at the quadrature points."""
        return _field(self._shapes.combine(self._by_component(w)))

    def split_indices(self) -> list[Array]:
        return [np.arange(n, self.N, self._components) for n in range(self._components)]

    def split_bases(self) -> list[Any]:
        if self._components == 1:
            return [self]
        scalar = self._copy(1)
        scalar._rows = self._rows
        return [scalar, scalar]

    def _copy(self, components: int) -> Any:
        """The same basis with no rows or cached arrays yet."""
        other = copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(other, name)
        other._attach(self._space, components)
        return other

    def with_element(self, elem: Element) -> PlainBasis:
        """A basis of a stock element, not enriched, on the same quadrature points: for mixed forms."""
        rows = self._rows
        in_cell = self._space.cut.coordinates_in_cell(rows.owner)
        points = self._laid_out(np.einsum("avn,vqn->aqn", in_cell[1:], barycentric(rows.local)))
        return PlainBasis(self, elem, points.swapaxes(1, 2))

    def get_dofs(self, facets: Any = None, elements: Any = None, nodes: Any = None, skip: Any = None) -> Any:
        """The DOFs whose functions do not vanish on facets or cells; for nodes, their polynomial DOFs.

        With no argument: the whole boundary, the faces of Dirichlet cracks, and nodes that no cell uses.
        A dict of facets gives a dict of selections.
        """
        if isinstance(facets, dict):
            return {name: self.get_dofs(part, skip=skip) for name, part in facets.items()}
        space, cut, stock = self._space, self._space.cut, self.dofs.stock
        if elements is not None:
            cells = select_cells(self.mesh, elements)
            dofs, view = space.dofs_in(cut.pieces_of(cells)), stock.get_element_dofs(cells, doflocs=self.doflocs)
        elif nodes is not None:
            nodes = select_nodes(self.mesh, nodes)
            dofs, view = space.lagrange.dofs_at(nodes), stock.get_vertex_dofs(nodes, doflocs=self.doflocs)
        elif facets is None:
            edges = cut.outline[cut.outline_is_dirichlet | (cut.outline.crack < 0)]
            dofs = np.union1d(space.dofs_on(edges), space.lagrange.unused)
            view = stock.get_facet_dofs(self.mesh.boundary_facets(), doflocs=self.doflocs)
        else:
            facets = select_facets(self.mesh, facets)
            dofs, view = space.dofs_on(cut.edges_on(facets)), stock.get_facet_dofs(facets, doflocs=self.doflocs)
        return DofSelection(self.dofs, self.dofs.expand(dofs), view).drop(skip or [])

    def _project(self, interp: Any, dofs: Array, dtype: Any) -> Array:
        """The L² projection onto the space's functions `dofs`."""
        values = interp(self.global_coordinates()) if callable(interp) else interp
        x = self._points.swapaxes(1, 2)
        values = sample(lambda _: values, x, "The function to project", self._shape, allow_complex=True).swapaxes(
            -1, -2
        )
        count, weight = self._space.count, self._weight
        mass = assemble_symmetric(self._shapes, count, mass=weight)[dofs][:, dofs]
        result = np.zeros((count, self._components), dtype=values.dtype)
        for component, part in enumerate(values.reshape(-1, *weight.shape)):
            result[dofs, component] = solve_direct(mass, assemble_load(self._shapes, count, part * weight)[dofs])
        return result.ravel().astype(result.dtype if dtype is None else dtype)


def _field(jets: Array) -> DiscreteField:
    view = jets.swapaxes(-1, -2)
    return DiscreteField(view[..., 0, :, :], view[..., 1:, :, :])
