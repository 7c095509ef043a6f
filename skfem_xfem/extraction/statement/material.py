"""The material of a solved problem, and the weight that its form carries beyond the material."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...enrichment.body import Body
from ...enrichment.eigenproblem.frozen import FrozenOperator, freeze, freeze_uniform
from ...geometry.corner import Corner
from ...geometry.corners.sectors import Sector
from ...materials.operator import Operator


@dataclass(frozen=True)
class Weight:
    """The form over the physical one: a thickness, or in an axisymmetric form a factor times the radius."""

    factor: float = 1.0
    radial_axis: int | None = None

    def __call__(self, x: Array) -> Array | float:
        return self.factor if self.radial_axis is None else self.factor * x[self.radial_axis]


class Material:
    """The coefficients of the form, weight and all."""

    def __init__(self, body: Body, source: Operator | Array) -> None:
        """`source` is the form as it is now, or else uniform coefficients (component, 3, component, 3)."""
        self._body = body
        self._source = source
        self._frozen: dict[Sector, FrozenOperator] = {}
        self.operator = source if isinstance(source, Operator) else None
        self.is_uniform = self.operator is None or self.operator.is_uniform

    def frozen(self, corner: Corner) -> FrozenOperator:
        """The coefficients at a singular point."""
        sector = self._body.sector(corner)
        if sector not in self._frozen:
            self._frozen[sector] = self._freeze(sector)
        return self._frozen[sector]

    def coefficients(self, pieces: Array, x: Array) -> Array:
        """Shape (component, 3, component, 3, point or 1, row or 1), at points (2, point, row) of pieces."""
        if self.operator is None:
            return np.asarray(self._source)[..., None, None]
        return self.operator.at(self._body.cut.cell[pieces], x)

    def moderate_coefficients(self, pieces: Array, x: Array) -> Array:
        """The same, but with a bulk modulus like the shear modulus if the form has a pressure."""
        return self.coefficients(pieces, x)

    def _freeze(self, sector: Sector) -> FrozenOperator:
        if self.operator is None:
            return freeze_uniform(sector, np.asarray(self._source))
        known = self._body.frozen(sector.corner) if self.operator is self._body.operator else None
        return known or freeze(sector, self.operator)
