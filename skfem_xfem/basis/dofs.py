"""DOF numbers of scalar and vector bases, and selections of them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from skfem.assembly import Dofs, DofsView

from ..arrays import Array
from .element import scalar_part
from .space import Space

NODAL, FACET, INTERIOR = range(3)  # enriched DOFs are of none of these kinds


class Numbering:
    """What ``basis.dofs`` offers. Component c of the space's function k has the number ``k * components + c``."""

    def __init__(self, space: Space, components: int) -> None:
        self.space, self.components = space, components
        self.N = space.count * components
        self.names = ["u"] if components == 1 else ["u^1", "u^2"]
        self.edge_dofs = np.empty((0, 0), dtype=np.int32)
        self.topo, self.element = space.cut.mesh, space.element

    @cached_property
    def stock(self) -> Dofs:
        """The numbering of the same element without enrichment."""
        base, lagrange = self.element.base, self.space.lagrange
        if self.components == 1 and lagrange.hosts_are_cells:
            return lagrange.stock
        return Dofs(self.topo, base if self.components > 1 else scalar_part(base))

    def expand(self, scalar: Array) -> Array:
        """The numbers of all components, interleaved along the first axis."""
        if self.components == 1:
            return scalar
        return np.stack([2 * scalar, 2 * scalar + 1], axis=1).reshape(2 * len(scalar), *scalar.shape[1:])

    @property
    def nodal_dofs(self) -> Array:
        return self.expand(self.space.lagrange.stock.nodal_dofs[:, : self.space.cut.mesh.nvertices])

    @property
    def facet_dofs(self) -> Array:
        return self._on_cells(self.space.lagrange.stock.facet_dofs)

    @property
    def interior_dofs(self) -> Array:
        return self._on_cells(self.space.lagrange.stock.interior_dofs)

    def _on_cells(self, dofs: Array) -> Array:
        if dofs.size and not self.space.lagrange.hosts_are_cells:
            raise NotImplementedError("A crack splits facets and cells; select their DOFs with get_dofs.")
        return self.expand(dofs)

    def kinds(self, dofs: Array) -> Array:
        lagrange, scalar = self.space.lagrange, dofs // self.components
        original = np.where(scalar < lagrange.count, lagrange.original.take(scalar, mode="clip"), lagrange.count)
        stock = lagrange.stock
        ends = np.cumsum([stock.nodal_dofs.size, stock.facet_dofs.size, stock.interior_dofs.size])
        return np.searchsorted(ends, original, side="right")


class DofSelection(DofsView):
    """The result of ``get_dofs``. Enriched DOFs bear their component's name, and come with ``all`` and ``keep``.

    The fields ``nodal_ix``, ``facet_rows`` and so on are those of `stock`, the same selection without enrichment.
    """

    def __init__(self, numbering: Numbering, dofs: Array, stock: DofsView) -> None:
        super().__init__(**{**vars(stock), "obj": numbering})
        self._dofs, self._stock = dofs.astype(np.int32), stock

    def __repr__(self) -> str:
        return f"<{len(self._dofs)} DOFs of an EnrichedBasis>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DofsView) and np.array_equal(self._dofs, other.flatten())

    def __getattr__(self, name: str) -> object:
        # While it is copied or unpickled, it has no numbering to ask.
        if name == "obj" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.obj, name)

    def flatten(self) -> Array:
        return self._dofs.copy()

    def sort(self, sorting: Callable[[Array], Array] | None = None) -> Array:
        locations = self.doflocs[:, self._dofs]
        return self._dofs[np.argsort(locations.sum(axis=0) if sorting is None else sorting(locations))]

    def keep(self, dofnames: str | Iterable[str]) -> "DofSelection":
        return DofSelection(self.obj, self._dofs[self._is_named(dofnames)], self._stock.keep(dofnames))

    def drop(self, dofnames: str | Iterable[str]) -> "DofSelection":
        return DofSelection(self.obj, self._dofs[~self._is_named(dofnames)], self._stock.drop(dofnames))

    def __or__(self, other: DofsView | Array) -> "DofSelection":
        indices = ("nodal_ix", "facet_ix", "edge_ix", "interior_ix") if isinstance(other, DofsView) else ()
        joined = {name: np.union1d(getattr(self, name), getattr(other, name)) for name in indices}
        return DofSelection(self.obj, np.union1d(self._dofs, other), replace(self._stock, **joined))

    def _is_named(self, dofnames: str | Iterable[str]) -> Array:
        names = [dofnames] if isinstance(dofnames, str) else list(dofnames)
        for name in set(names) - set(self.obj.names):
            raise ValueError(f"Unknown DOF name {name!r}; this basis has {self.obj.names}.")
        return np.isin(self._dofs % self.obj.components, [self.obj.names.index(name) for name in names])

    def _of_kind(self, kind: int) -> dict[str, Array]:
        """By name: first the stock DOFs, in the order of the ``_ix`` fields, and then those that cracks add."""
        dofs = self._dofs[self.obj.kinds(self._dofs) == kind]
        same_numbers = kind == NODAL or self.obj.space.lagrange.hosts_are_cells
        stock = getattr(self._stock, ("nodal", "facet", "interior")[kind]) if same_numbers else {}
        by_name = {}
        for component, name in enumerate(self.obj.names):
            own, listed = dofs[dofs % self.obj.components == component], stock.get(name, dofs[:0])
            by_name[name] = np.concatenate([listed[np.isin(listed, own)], np.setdiff1d(own, listed)])
        return by_name

    @property
    def nodal(self) -> dict[str, Array]:
        return self._of_kind(NODAL)

    @property
    def facet(self) -> dict[str, Array]:
        return self._of_kind(FACET)

    @property
    def interior(self) -> dict[str, Array]:
        return self._of_kind(INTERIOR)

    @property
    def edge(self) -> dict[str, Array]:
        return {}
