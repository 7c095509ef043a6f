"""DOF numbers of scalar and vector bases, and selections of them."""

from typing import Any

import numpy as np
from skfem.assembly import DofsView

from ..arrays import Array
from .space import Space

NODAL, FACET, INTERIOR = range(3)  # enriched DOFs are of none of these kinds


class Numbering:
    """What ``basis.dofs`` offers. Component c of the space's function k has the number ``k * components + c``."""

    def __init__(self, space: Space, components: int) -> None:
        self.space, self.components = space, components
        self.N = space.count * components
        self.names = ["u"] if components == 1 else ["u^1", "u^2"]
        self.edge_dofs = np.empty((0, 0), dtype=np.int32)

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
    """The result of ``get_dofs``. Enriched DOFs bear their component's name, and come with ``all`` and ``keep``."""

    def __init__(self, numbering: Numbering, dofs: Array) -> None:
        super().__init__(numbering)
        self._dofs = dofs.astype(np.int32)

    def __repr__(self) -> str:
        return f"<{len(self._dofs)} DOFs of an EnrichedBasis>"

    def flatten(self) -> Array:
        return self._dofs.copy()

    def sort(self, sorting: Any = None) -> Array:
        locations = self.obj.space.locations[:, self._dofs // self.obj.components]
        return self._dofs[np.argsort((sorting or sum)(locations))]

    def keep(self, dofnames: Any) -> "DofSelection":
        return DofSelection(self.obj, self._dofs[self._is_named(dofnames)])

    def drop(self, dofnames: Any) -> "DofSelection":
        return DofSelection(self.obj, self._dofs[~self._is_named(dofnames)])

    def __or__(self, other: Any) -> "DofSelection":
        return DofSelection(self.obj, np.union1d(self._dofs, other))

    def _is_named(self, dofnames: Any) -> Array:
        names = [dofnames] if isinstance(dofnames, str) else list(dofnames)
        for name in set(names) - set(self.obj.names):
            raise ValueError(f"Unknown DOF name {name!r}; this basis has {self.obj.names}.")
        return np.isin(self._dofs % self.obj.components, [self.obj.names.index(name) for name in names])

    def _of_kind(self, kind: int) -> dict[str, Array]:
        dofs = self._dofs[self.obj.kinds(self._dofs) == kind]
        return {name: dofs[dofs % self.obj.components == n] for n, name in enumerate(self.obj.names)}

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
