"""The first term of the cost, equation (1.1) of the paper: ½‖y − target‖² over the observed cells."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, chunks
from ..integration.plain import MAX_ORDER
from ..space.data import Datum
from ..space.matrices import load_vector, mass_matrix
from ..space.points import Points
from ..space.region import Region


class Tracking:
    def __init__(self, region: Region, points: Points, target: Datum) -> None:
        """`points` are those of the region's quadrature."""
        self._region = region
        self._points = points
        self._weight = region.quadrature.weight
        self._target = target
        self._target_values = target(points)

    def mass(self) -> csr_matrix:
        return mass_matrix(self._points.shapes, self._region.space.count, self._weight)

    def load(self) -> Array:
        """∫ target v."""
        return load_vector(self._points.shapes, self._region.space.count, self._target_values * self._weight)

    def cost(self, state: Array) -> float:
        misfit = self._points.values(state) - self._target_values
        return float(np.vdot(misfit, misfit * self._weight)) / 2

    def cost_by_finer_rule(self, state: Array) -> float:
        """A small α leaves a misfit like an interpolation error, whose square needs a higher order of quadrature."""
        region = self._region
        order = min(region.order + 2, MAX_ORDER)
        total = 0.0
        for chunk in chunks(len(region.pieces)):
            pieces, local, weight = region.space.integrator.piece_rows(region.pieces[chunk], order)
            points = Points(region.space, pieces, local)
            total += float(np.sum((points.values(state) - self._target(points)) ** 2 * weight))
        return total / 2
