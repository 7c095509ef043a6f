"""``basis.dofs``, and the selections that ``get_dofs`` makes of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from skfem.assembly import Dofs, DofsView

from ..arrays import Array, no_indices
from ..linalg.constraints import Constraints
from ..space.space import Space
from .element import ElementEnriched

DOF_KINDS = ("nodal", "facet", "interior")  # enriched DOFs are of none of them


FixedDofs: TypeAlias = ArrayLike | DofsView | Mapping[str, DofsView]


def dof_numbers(fixed: FixedDofs | None, count: int) -> Array:
    """From anything that ``condense`` takes as ``D``, among `count` DOFs."""
    if fixed is None:
        return no_indices()
    parts = fixed.values() if isinstance(fixed, Mapping) else [fixed]
    numbers = np.concatenate([np.ravel(part.flatten() if isinstance(part, DofsView) else part) for part in parts])
    if numbers.dtype == bool and len(numbers) == count:
        return np.flatnonzero(numbers)
    if not np.isin(numbers, np.arange(-count, count)).all():
        raise ValueError(f"D must hold the numbers of DOFs, from 0 to {count - 1}, or be what get_dofs returns.")
    return numbers.astype(int) % count


class EnrichedDofs:
    """The fields of scikit-fem's ``Dofs`` that keep their meaning."""

    def __init__(self, space: Space, element: ElementEnriched) -> None:
        self._space = space
        self.topo = space.cut.mesh
        self.element = element
        self.N = space.numbering.size
        self.names = ["u"] if space.components == 1 else ["u^1", "u^2"]
        self.edge_dofs = np.empty((0, 0), dtype=np.int32)

    @cached_property
    def stock(self) -> Dofs:
        """The numbering of the same element without enrichment."""
        if self._space.components == 1 and self.hosts_are_cells:
            return self._space.lagrange.polynomials.stock
        return Dofs(self.topo, self.element.base)

    @property
    def nodal_dofs(self) -> Array:
        return self.stock.nodal_dofs

    @property
    def facet_dofs(self) -> Array:
        return self._on_cells(self.stock.facet_dofs)

    @property
    def interior_dofs(self) -> Array:
        return self._on_cells(self.stock.interior_dofs)

    @property
    def constraints(self) -> Constraints:
        return self._space.constraints

    @property
    def hosts_are_cells(self) -> bool:
        """Whether the DOFs of facets and cells have scikit-fem's numbers."""
        return self._space.lagrange.polynomials.hosts_are_cells

    @property
    def of_names(self) -> list[Array]:
        """The DOFs that bear each of the `names`."""
        return [dofs[dofs >= 0] for dofs in self._space.numbering.table]

    def kinds_of(self, dofs: Array) -> Array:
        """Their places in `DOF_KINDS`, which is scikit-fem's order, or -1. A copy is of its node's kind."""
        lagrange = self._space.lagrange
        ends = np.cumsum([getattr(lagrange.polynomials.stock, f"{kind}_dofs").size for kind in DOF_KINDS])
        is_polynomial = dofs < self._space.numbering.first_enriched
        nodes = lagrange.original[dofs[is_polynomial] // self._space.components]
        kinds = np.full(len(dofs), -1)
        kinds[is_polynomial] = np.searchsorted(ends, nodes, side="right")
        return kinds

    def _on_cells(self, dofs: Array) -> Array:
        if dofs.size and not self.hosts_are_cells:
            raise NotImplementedError("A crack splits facets and cells; select their DOFs with get_dofs.")
        return dofs


class MixedDofs(EnrichedDofs):
    """Those of a velocity and a pressure, in scikit-fem's order: three at each vertex, and then the other velocities.

    The pressure's copies and singular functions come last. `of_fields` holds the numbers of each field's own DOFs.
    """

    def __init__(self, velocity: EnrichedDofs, pressure: EnrichedDofs, element: ElementEnriched) -> None:
        super().__init__(velocity._space, element)
        self.N = velocity.N + pressure.N
        self.names = ["u^1^1", "u^2^1", "u^2"]
        self._fields = (velocity, pressure)
        vertices = self.topo.nvertices
        is_pressure = np.zeros(self.N, dtype=bool)
        is_pressure[2 : 3 * vertices : 3] = True
        is_pressure[velocity.N + vertices :] = True
        self.of_fields = [np.flatnonzero(is_own).astype(np.int32) for is_own in (~is_pressure, is_pressure)]

    @property
    def constraints(self) -> Constraints:
        velocity, pressure = (
            field.constraints.renumbered(own, self.N) for own, field in zip(self.of_fields, self._fields, strict=True)
        )
        return velocity.joined(pressure)

    @property
    def of_names(self) -> list[Array]:
        return [own[dofs] for own, field in zip(self.of_fields, self._fields, strict=True) for dofs in field.of_names]

    def kinds_of(self, dofs: Array) -> Array:
        return self.joined(*(field.kinds_of(np.arange(field.N)) for field in self._fields))[dofs]

    def joined(self, velocity: Array, pressure: Array) -> Array:
        """One array (..., DOF) from one for each field."""
        whole = np.empty((*velocity.shape[:-1], self.N), dtype=np.result_type(velocity, pressure))
        whole[..., self.of_fields[0]] = velocity
        whole[..., self.of_fields[1]] = pressure
        return whole

    def parted(self, x: Array) -> list[Array]:
        """The coefficients of each field."""
        if np.shape(x)[:1] != (self.N,):
            raise ValueError(f"A coefficient vector of this basis has shape ({self.N},), not {np.shape(x)}.")
        return [np.asarray(x)[own] for own in self.of_fields]


class DofSelection(DofsView):
    """The result of ``get_dofs``. An enriched DOF bears the name of each component in which it does not vanish.

    The fields ``nodal_ix``, ``facet_rows`` and so on are those of `stock`, the same selection without enrichment.
    """

    obj: EnrichedDofs
    doflocs: Array

    def __init__(self, by_name: dict[str, Array], stock: DofsView, dofs: EnrichedDofs) -> None:
        super().__init__(**{**vars(stock), "obj": dofs})
        self._by_component = by_name
        self._stock = stock

    def __repr__(self) -> str:
        return f"<{len(self)} DOFs of an EnrichedBasis>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DofsView) and np.array_equal(self.flatten(), other.flatten())

    def __getattr__(self, name: str) -> object:
        # While it is copied or unpickled, it has no numbering to ask.
        if name == "obj" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.obj, name)

    def flatten(self) -> Array:
        return np.unique(np.concatenate(list(self._by_component.values()))).astype(np.int32)

    def sort(self, sorting: Callable[[Array], Array] | None = None) -> Array:
        dofs = self.flatten()
        locations = self.doflocs[:, dofs]
        return dofs[np.argsort(locations.sum(axis=0) if sorting is None else sorting(locations))]

    def keep(self, dofnames: str | Iterable[str]) -> "DofSelection":
        names = self._checked(dofnames)
        kept = {name: dofs if name in names else dofs[:0] for name, dofs in self._by_component.items()}
        return DofSelection(kept, self._stock.keep(names), self.obj)

    def drop(self, dofnames: str | Iterable[str]) -> "DofSelection":
        names = self._checked(dofnames)
        return self.keep([name for name in self.obj.names if name not in names]) if names else self

    def __or__(self, other: DofsView | Array) -> "DofSelection":
        stock = self._stock
        if isinstance(other, DofsView):
            fields = ("nodal_ix", "facet_ix", "edge_ix", "interior_ix")
            stock = replace(stock, **{name: np.union1d(getattr(self, name), getattr(other, name)) for name in fields})
        joined = {}
        for (name, dofs), of_component in zip(self._by_component.items(), self.obj.of_names, strict=True):
            added = other.all(name) if isinstance(other, DofsView) else np.intersect1d(other, of_component)
            joined[name] = np.union1d(dofs, added)
        return DofSelection(joined, stock, self.obj)

    @property
    def nodal(self) -> dict[str, Array]:
        return self._of_kind("nodal")

    @property
    def facet(self) -> dict[str, Array]:
        return self._of_kind("facet")

    @property
    def interior(self) -> dict[str, Array]:
        return self._of_kind("interior")

    @property
    def edge(self) -> dict[str, Array]:
        return {}

    def _checked(self, dofnames: str | Iterable[str]) -> list[str]:
        names = [dofnames] if isinstance(dofnames, str) else list(dofnames)
        for name in names:
            if name not in self.obj.names:
                raise ValueError(f"Unknown DOF name {name!r}; this basis has {self.obj.names}.")
        return names

    def _of_kind(self, kind: str) -> dict[str, Array]:
        """By name: first the stock DOFs, in the order of the ``_ix`` fields, and then those that cracks add."""
        has_stock_numbers = kind == "nodal" or self.obj.hosts_are_cells
        stock_by_name = getattr(self._stock, kind) if has_stock_numbers else {}
        by_name = {}
        for name, dofs in self._by_component.items():
            own = dofs[self.obj.kinds_of(dofs) == DOF_KINDS.index(kind)]
            listed = stock_by_name.get(name, dofs[:0])
            by_name[name] = np.concatenate([listed[np.isin(listed, own)], np.setdiff1d(own, listed)])
        return by_name
