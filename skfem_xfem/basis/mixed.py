"""Taylor–Hood bases: a velocity's basis and a pressure's on the same rows, shown to scikit-fem as one."""

from collections.abc import Callable
from functools import cached_property
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse import block_diag, coo_matrix
from skfem import DiscreteField

from ..arrays import Array
from ..geometry.selection import Selection
from ..inputs import Data
from ..space.region import Region
from ..space.space import Space
from .cell_basis import EnrichedBasis, basis_on
from .curves import Curve
from .dofs import MixedDofs
from .element import ElementEnriched
from .facet_basis import EnrichedFacetBasis
from .row_basis import RowBasis


class MixedRows(RowBasis):
    """What the cell and facet bases share. Each function is a velocity with no pressure, or the reverse."""

    dofs: MixedDofs
    _parts: list[RowBasis]  # the velocity's basis and the pressure's

    @cached_property
    def basis(self) -> list[tuple[DiscreteField, ...]]:
        """As scikit-fem's: the velocity and the pressure in each slot."""
        velocities, pressures = ([field for (field,) in part.basis] for part in self._parts)
        no_velocity = velocities[0].zeros()
        no_pressure = pressures[0].zeros()
        return [(field, no_pressure) for field in velocities] + [(no_velocity, field) for field in pressures]

    @cached_property
    def element_dofs(self) -> Array:
        """As scikit-fem's: the DOFs (slot, row)."""
        return np.vstack([own[part.element_dofs] for own, part in zip(self.dofs.of_fields, self._parts, strict=True)])

    @cached_property
    def doflocs(self) -> Array:
        """As scikit-fem's. A singular function stands at its point."""
        return self.dofs.joined(*(part.doflocs for part in self._parts))

    def interpolate(self, w: Array) -> tuple[DiscreteField, ...]:
        """As scikit-fem's: the velocity and the pressure of a coefficient vector, at the quadrature points."""
        return tuple(part.interpolate(own) for own, part in self.split(w))

    def split(self, x: Array) -> list[tuple[Array, RowBasis]]:
        """As scikit-fem's: the velocity's coefficients with their basis, and the pressure's with theirs."""
        return list(zip(self.dofs.parted(x), self._parts, strict=True))

    def split_indices(self) -> list[Array]:
        """As scikit-fem's: the DOFs of the velocity and those of the pressure, each in the order of its own basis."""
        return [own.copy() for own in self.dofs.of_fields]

    def split_bases(self) -> list[RowBasis]:
        """As scikit-fem's: the bases of the velocity and of the pressure. A form can take the two together."""
        return list(self._parts)

    def _select_dofs(
        self, facets: Selection | None, elements: Selection | None, nodes: Selection | None
    ) -> dict[str, Array]:
        by_component = []
        for own, part in zip(self.dofs.of_fields, self._parts, strict=True):
            by_component += [own[dofs] for dofs in part._select_dofs(facets, elements, nodes).values()]
        return dict(zip(self.dofs.names, by_component, strict=True))

    def _project_each(self, interp: Data, selection: Selection | None, dtype: DTypeLike | None) -> Array:
        given = interp(self.global_coordinates()) if callable(interp) else interp
        if not isinstance(given, (tuple, list)) or len(given) != 2:
            raise ValueError("To project on a Taylor–Hood basis, give a pair: the velocity and the pressure.")
        projections = [part.project(each, selection, dtype) for each, part in zip(given, self._parts, strict=True)]
        return self.dofs.joined(*projections)


class MixedFacetBasis(MixedRows, EnrichedFacetBasis):
    def __init__(self, cells: "MixedBasis", curve: Curve, order: int) -> None:
        super().__init__(cells._space, cells.elem, curve, order)
        self.dofs = cells.dofs
        self._parts = [EnrichedFacetBasis(part._space, part.elem, curve, order) for part in cells._parts]

    def project(self, interp: Data, facets: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        """As scikit-fem's, for a pair of a velocity and a pressure."""
        return self._project_each(interp, facets, dtype)


class MixedBasis(MixedRows, EnrichedBasis):
    """What `enrich` makes of a Taylor–Hood element. Its space and its region are the velocity's."""

    def __init__(self, velocity: Region, pressure: Space, element: ElementEnriched) -> None:
        self._pressure_space = pressure
        self._initialise(velocity, element)

    def boundary_values(self, g: Data, facets: Selection | None = None) -> Array:
        """As on a vector basis, for the velocity `g`."""
        velocity, pressure = self._parts
        return self.dofs.joined(velocity.boundary_values(g, facets), pressure.zeros())

    def project(self, interp: Data, elements: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        """As scikit-fem's, for a pair of a velocity and a pressure."""
        return self._project_each(interp, elements, dtype)

    def probes(self, x: ArrayLike, side: int | Array | None = None) -> coo_matrix:
        """As on a vector basis of three components, of which the pressure is the last."""
        matrix = block_diag([part.probes(x, side) for part in self._parts], format="coo")
        columns = np.concatenate(self.dofs.of_fields)[matrix.col]
        return coo_matrix((matrix.data, (matrix.row, columns)), shape=matrix.shape)

    def interpolator(self, y: Array, side: int | None = None) -> Callable[[Array], Array]:
        """The function of points (2, ...) that returns (3, ...): the velocity's components and the pressure."""
        velocity, pressure = (part.interpolator(own, side) for own, part in self.split(y))
        return lambda x: np.concatenate([velocity(x), pressure(x)[None]])

    def refinterp(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("A Taylor–Hood basis holds two fields; take one of the pairs from basis.split(y).")

    def _initialise(self, region: Region, element: ElementEnriched) -> None:
        super()._initialise(region, element)
        regions = (region, region.in_space(self._pressure_space))
        elements = (ElementEnriched(base, *element.enrichments) for base in element.base.elems)
        self._parts = list(map(basis_on, regions, elements))
        self.dofs = MixedDofs(self._parts[0].dofs, self._parts[1].dofs, element)

    def _on_curve(self, curve: Curve, order: int) -> MixedFacetBasis:
        return MixedFacetBasis(self, curve, order)
