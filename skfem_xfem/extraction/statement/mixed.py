"""A Taylor–Hood solution, shown to Betti's formula as the displacement of a nearly incompressible solid.

The formula takes the stress from a field's gradient. So the gradient's trace is replaced by the one that the pressure
stands for, as in the B-bar method (Hughes, 1980). For the exact solution that changes nothing.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...enrichment.eigenproblem.frozen import FrozenOperator
from ...geometry.corners.sectors import Sector
from ...materials.saddle import Saddle
from ...materials.tensors import flux_of
from ...space.region import Region, RowQuadrature
from ...space.space import Space
from .loads import Loads
from .material import Material, Weight
from .problem import Balance, Problem

# Both are limits on the bulk modulus over the shear modulus.
NEARLY_INCOMPRESSIBLE = 1e6  # it changes the factors by its inverse, and multiplies round-off
MODERATE = 10.0  # at which the error is estimated; the elements would lock under a much larger one
INWARDS = 1e-6  # of the way to a piece's centroid, so that a point on an interface gets its own side's material


class MixedMaterial(Material):
    def saddle(self, pieces: Array, x: Array) -> Saddle:
        assert self.operator is not None
        return Saddle.of(self.operator.whole_at(self._body.cut.cell[pieces], x))

    def coefficients(self, pieces: Array, x: Array) -> Array:
        return self.saddle(pieces, x).with_bulk_at_most(NEARLY_INCOMPRESSIBLE).eliminated()

    def moderate_coefficients(self, pieces: Array, x: Array) -> Array:
        return self.saddle(pieces, x).with_bulk_at_most(MODERATE).eliminated()

    def _freeze(self, sector: Sector) -> FrozenOperator:
        frozen = super()._freeze(sector)
        assert frozen.saddle is not None
        saddle = frozen.saddle.with_bulk_at_most(NEARLY_INCOMPRESSIBLE)
        return replace(frozen, coefficients=saddle.eliminated(), saddle=saddle)


class MixedProblem(Problem):
    material: MixedMaterial

    def __init__(
        self,
        region: Region,
        space: Space,
        solution: Array,
        material: MixedMaterial,
        weight: Weight,
        loads: Loads,
        pressure: tuple[Space, Array],
    ) -> None:
        """`solution` is the first field. `pressure` has the space and the coefficients of the second."""
        super().__init__(region, space, solution, material, weight, loads)
        self._pressure_space, self._pressure = pressure

    def field(self, pieces: Array, local: Array) -> Array:
        jets = super().field(pieces, local)
        return _less_dilatation(jets, self.defect(jets, pieces, local))

    def jets_at(self, points: RowQuadrature) -> Array:
        jets = super().jets_at(points)
        return _less_dilatation(jets, self.defect(jets, points.rows.owner, points.rows.local))

    def balance(self, points: RowQuadrature) -> Balance:
        pieces, local, _ = points.rows
        saddle = self.material.saddle(pieces, points.x)
        jets = super().jets_at(points)
        of_pressure = saddle.force * self._pressure_at(pieces, local)
        flux = self.flux(saddle.viscous, jets, pieces, points.x) + of_pressure
        stress = (flux_of(saddle.viscous, jets) + of_pressure)[:, 1:]
        return Balance(saddle.with_bulk_at_most(MODERATE).eliminated(), jets, flux, stress)

    def defect(self, jets: Array, pieces: Array, local: Array) -> Array:
        """What the solution, which has these true `jets`, leaves of div u + P/λ = 0 at each point."""
        saddle = self._saddle_at(pieces, local).with_bulk_at_most(NEARLY_INCOMPRESSIBLE)
        pressure = -saddle.on_divergence * self._pressure_at(pieces, local)
        elastic = self.elastic_part(jets, pieces, self.cut.points(pieces, local))
        return saddle.divergence(elastic) + saddle.compliance * pressure

    def flux_of_defect(self, points: RowQuadrature) -> Array:
        """A correction e must undo the defect too. Its pressure is −λ (div e + defect), for a moderate λ."""
        pieces, local, _ = points.rows
        saddle = self.material.saddle(pieces, points.x).with_bulk_at_most(MODERATE)
        defect = self.defect(super().jets_at(points), pieces, local)
        return saddle.force / saddle.on_divergence * defect / saddle.compliance

    def with_pressure_of_correction(self, jets: Array, pieces: Array, local: Array) -> Array:
        """Replace the trace of a correction's gradient, as `field` does for the solution."""
        saddle = self._saddle_at(pieces, local)
        divergence = saddle.divergence(jets)
        defect = self.defect(super().field(pieces, local), pieces, local)
        pressure = -(divergence + defect) / saddle.with_bulk_at_most(MODERATE).compliance
        compliance = saddle.with_bulk_at_most(NEARLY_INCOMPRESSIBLE).compliance
        return _less_dilatation(jets, divergence + compliance * pressure)

    def _pressure_at(self, pieces: Array, local: Array) -> Array:
        return self._pressure_space.shapes(pieces, local, gradients=False).combine(self._pressure)[0]

    def _saddle_at(self, pieces: Array, local: Array) -> Saddle:
        return self.material.saddle(pieces, self.cut.points(pieces, local + INWARDS * (1 / 3 - local)))


def _less_dilatation(jets: Array, divergence: Array) -> Array:
    changed = jets.copy()
    changed[:, 1:] -= np.multiply.outer(np.eye(2) / 2, divergence)
    return changed
