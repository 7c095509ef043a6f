"""An operator at one point, with its coefficients frozen in each wedge."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...geometry.corner import is_whole_number
from ...geometry.corners.sectors import Sector
from ...geometry.triangles import determinants
from ...materials.interfaces import jumps_between
from ...materials.operator import Operator
from ...materials.saddle import MIXED, Saddle, without_pressure
from ...materials.tensors import is_elliptic, largest_entry, principal_part
from .modes import Modes
from .roots import Root
from .spectrum import HIGHEST_EXPONENT, Spectrum, spectrum_of

SAMPLED_AT = 0.01  # of the way to a centroid: near enough for the limit, and far enough for rounded coordinates
DEGENERATE = 1e-3  # an operator vanishes at a point if it is this much smaller there than at the centroids


@dataclass(frozen=True)
class FrozenOperator:
    sector: Sector
    coefficients: Array  # (component, jet, component, jet, wedge)
    varies: bool = False  # whether the principal part does, or there are terms of first order
    is_crossed: bool = False  # whether an interface cuts through the cells at the point
    vanishes: bool = False  # whether the operator degenerates there, as an axisymmetric one does on the axis
    saddle: Saddle | None = None  # of a form with a pressure, which the `coefficients` then lack

    @property
    def tensors(self) -> Array:
        """The principal parts, with the wedge first."""
        return np.moveaxis(principal_part(self.coefficients), -1, 0)

    @property
    def is_laplacian(self) -> bool:
        """Whether it is one scalar material that is isotropic, so that the functions are known in closed form."""
        if self.vanishes or self.tensors.shape[:2] != (1, 1):
            return False
        conductivity = self.tensors[0, 0, :, 0]
        return bool(np.allclose(conductivity / conductivity[0, 0], np.eye(2), rtol=0, atol=1e-9))

    @cached_property
    def spectrum(self) -> Spectrum:
        sector = self.sector
        angles = [flank.angle for flank in sector.rays]
        sides = (sector.flanks[0], sector.flanks[-1])
        conditions = [side.condition for side in sides if side.condition is not None]
        if self.saddle is None:
            return spectrum_of(self.tensors, sector.corner.start, angles, conditions, compliances=None)
        viscous = np.moveaxis(principal_part(self.saddle.viscous), -1, 0)
        return spectrum_of(viscous, sector.corner.start, angles, conditions, self.saddle.compliance)

    def singular_roots(self, bound: float) -> list[Root]:
        """Those below `bound` whose modes are not polynomials in each wedge."""
        return [root for root in self.spectrum.roots(bound) if not is_whole_number(root.value)]

    @property
    def leading_root(self) -> Root:
        return self.singular_roots(HIGHEST_EXPONENT)[0]

    def modes(self, roots: list[Root], length: float = 1.0) -> Modes:
        return self.spectrum.modes(roots).placed(self.sector.corner, length)

    def pressures(self, roots: list[Root], length: float) -> Modes:
        """Those of the modes, up to one factor, in a form that has a pressure."""
        assert self.saddle is not None
        pressures = self.spectrum.pressures(roots)
        # The user's p times this factor, which may differ between the wedges, is the stress.
        factors = self.saddle.on_divergence / np.abs(self.saddle.on_divergence).max()
        weights = pressures.weights / factors.reshape(-1, 1, 1, 1, 1)
        return replace(pressures, weights=weights).placed(self.sector.corner, length)

    def duals(self, roots: list[Root]) -> Modes:
        return self.spectrum.duals(roots).placed(self.sector.corner, 1.0)


def freeze_uniform(sector: Sector, coefficients: Array) -> FrozenOperator:
    return FrozenOperator(sector, np.repeat(coefficients[..., None], sector.wedges, axis=-1))


def freeze(sector: Sector, operator: Operator) -> FrozenOperator:
    """Extrapolate each wedge's coefficients to the point, from within the wedge's largest piece."""
    if operator.is_uniform:
        uniform = freeze_uniform(sector, operator.uniform_coefficients).coefficients
        return _described(sector, uniform, uniform, is_crossed=False)

    cut = sector.cut
    point = sector.corner.point[:, None]
    cells = cut.cell[sector.fan]
    triangles = cut.vertices(sector.fan)
    to_centroids = triangles.mean(axis=1) - point
    areas = np.abs(determinants(triangles))
    branches, _ = sector.branches(to_centroids)
    largest = np.array([np.argmax(areas * (branches.wedge == wedge)) for wedge in range(sector.wedges)])

    near_point = point + SAMPLED_AT * to_centroids
    is_crossed = operator.depends_on_x and bool(jumps_between(operator, cells, near_point, point + to_centroids).any())

    # Across a jump there is nothing to extrapolate, so the centroid stands for the point.
    fractions = np.array([1, 1, 1] if is_crossed else [SAMPLED_AT, 2 * SAMPLED_AT, 1])
    x = point[:, None] + fractions[:, None] * to_centroids[:, None, largest]  # (2, fraction, wedge)
    sampled = operator.whole_at(cells[largest], x)
    near, further, at_centroid = np.moveaxis(np.broadcast_to(sampled, sampled.shape[:4] + x.shape[1:]), 4, 0)
    return _described(sector, 2 * near - further, at_centroid, is_crossed)


def _described(sector: Sector, at_point: Array, at_centroid: Array, is_crossed: bool) -> FrozenOperator:
    saddle = Saddle.of(at_point) if len(at_point) == MIXED else None
    at_point = without_pressure(at_point)
    at_centroid = without_pressure(at_centroid)
    principal = principal_part(at_point)
    size = largest_entry(principal_part(at_centroid))
    vanishes = (largest_entry(principal) < DEGENERATE * size) | ~is_elliptic(principal)
    has_first_order = at_point[:, 0, :, 1:].any() or at_point[:, 1:, :, 0].any()
    principal_varies = (np.abs(principal - principal_part(at_centroid)) > 1e-9 * size).any()
    varies = bool(has_first_order or principal_varies)
    return FrozenOperator(sector, at_point, varies, is_crossed, bool(vanishes.any()), saddle)
