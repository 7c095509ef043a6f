"""A solution, and the problem that it is said to solve."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...materials.tensors import flux_of, principal_part
from ...space.region import Region, RowQuadrature
from ...space.space import Space
from .loads import Loads, LoadValues, is_zero
from .material import Material, Weight


class Balance(NamedTuple):
    """The solution's side of its equation, at the points of a quadrature."""

    coefficients: Array  # the material's moderate ones
    jets: Array
    flux: Array  # what multiplies the test function's jets
    stress: Array  # (component, 2, ...): with no initial strain taken off, as a measure of size


class Problem:
    """Arrays end in (point, row); `pieces` gives each row's piece. Loads and fluxes carry the form's weight."""

    def __init__(
        self, region: Region, space: Space, solution: Array, material: Material, weight: Weight, loads: Loads
    ) -> None:
        """`solution` has the DOFs of the region's space. `space` may add singular functions that it lacks."""
        self.space = space
        self.cut = space.cut
        self.body = space.body
        self.region = region
        self.order = region.order
        self.material = material
        self.weight = weight
        self.loads = loads
        self.load_values = LoadValues(loads, space)
        self.lacking_dofs = np.arange(len(solution), space.numbering.size)
        padded = np.pad(solution, (0, len(self.lacking_dofs)))
        self.weights = space.numbering.by_component(padded).reshape(space.components, -1)  # (component, function)

    def field(self, pieces: Array, local: Array) -> Array:
        """The solution's jets (component, 3, point, row)."""
        return self.space.field(self.weights, pieces, local)

    def jets_at(self, points: RowQuadrature) -> Array:
        """The same, from the shapes that the points may have already."""
        return points.combine(self.weights)

    def balance(self, points: RowQuadrature) -> Balance:
        pieces = points.rows.owner
        coefficients = self.material.coefficients(pieces, points.x)
        jets = self.jets_at(points)
        stress = flux_of(principal_part(coefficients), jets[:, 1:])
        return Balance(coefficients, jets, self.flux(coefficients, jets, pieces, points.x), stress)

    def flux(self, coefficients: Array, jets: Array, pieces: Array, x: Array) -> Array:
        """What the form multiplies the test function's jets by, with the initial strain taken off."""
        return flux_of(coefficients, self.elastic_part(jets, pieces, x))

    def elastic_part(self, jets: Array, pieces: Array, x: Array) -> Array:
        return jets if is_zero(self.loads.initial_strain) else jets - self.stress_free_jets(pieces, x)

    def body_load(self, pieces: Array, local: Array, x: Array) -> Array:
        return self.load_values.in_body(pieces, local, x) * self.weight(x)

    def side_load(self, pieces: Array, local: Array, x: Array, normal: Array) -> Array:
        """On natural sides with this outward `normal` (2, point or 1, row)."""
        stated = self.load_values.on_sides(pieces, local, x, normal) * self.weight(x)
        return stated if self.loads.contact is None else stated + self.loads.contact(pieces, local, normal)

    def inset(self, length: float) -> float:
        """How far inside a face to take data on a crack, within this length of a point, to tell the faces apart."""
        return 2 * self.cut.tolerance + 1e-9 * length

    def stress_free_jets(self, pieces: Array, x: Array) -> Array:
        """The jets (2, 3, point, row) of a displacement that has the initial strain at each point."""
        strain = self.load_values.initial_strain(pieces, x)
        jets = np.zeros((2, 3, *x.shape[1:]))
        jets[:, 1:] = strain[:2, :2]
        radial = self.weight.radial_axis
        if radial is not None:
            jets[radial, 0] = strain[2, 2] * x[radial]  # the hoop strain is u_r / r
        return jets
