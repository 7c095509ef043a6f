"""An operator at one point: its principal part frozen in each wedge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...geometry.corner import is_whole_number
from ...geometry.corners.sectors import Sector
from ...geometry.triangles import determinants
from ...materials.interfaces import jumps_between
from ...materials.operator import Operator
from ...materials.tensors import is_elliptic, principal_part
from .modes import Modes
from .roots import Root
from .spectrum import Spectrum, spectrum_of

# Of the way to a centroid. Near enough for the limit, and far enough for rounded coordinates.
SAMPLED_AT = 0.01


@dataclass(frozen=True)
class Frozen:
    sector: Sector
    coefficients: Array  # of each wedge, along a last axis
    varies: bool = False  # whether the principal part does, or there are terms of first order
    is_crossed: bool = False  # whether an interface cuts through the cells at the point
    vanishes: bool = False  # whether the operator degenerates there, as an axisymmetric one does on the axis

    @property
    def tensors(self) -> Array:
        """The principal parts, with the wedge first."""
        return np.moveaxis(principal_part(self.coefficients), -1, 0)

    @property
    def is_laplacian(self) -> bool:
        if self.vanishes or self.tensors.shape[:2] != (1, 1):
            return False
        conductivity = self.tensors[0, 0, :, 0]
        return bool(np.allclose(conductivity / conductivity[0, 0], np.eye(2), rtol=0, atol=1e-9))

    @cached_property
    def spectrum(self) -> Spectrum:
        first, last = self.sector.flanks[0], self.sector.flanks[-1]
        angles = [flank.angle for flank in (*self.sector.flanks[::2], last)]
        conditions = [flank.condition for flank in (first, last) if flank.condition is not None]
        return spectrum_of(self.tensors, self.sector.corner.start, angles, conditions)

    def singular_roots(self, bound: float) -> list[Root]:
        """Those below `bound` whose modes are not polynomials in each wedge."""
        return [root for root in self.spectrum.roots(bound) if not is_whole_number(root.value)]

    def modes(self, roots: list[Root], length: float = 1.0) -> Modes:
        return self.spectrum.modes(roots).placed(self.sector.corner, length)

    def duals(self, roots: list[Root]) -> Modes:
        return self.spectrum.duals(roots).placed(self.sector.corner, 1.0)


def freeze_uniform(sector: Sector, coefficients: Array) -> Frozen:
    return Frozen(sector, np.repeat(coefficients[..., None], sector.wedges, axis=-1))


def freeze(sector: Sector, operator: Operator) -> Frozen:
    """Each wedge's coefficients are extrapolated to the point from within its largest piece."""
    cut, point = sector.cut, sector.corner.point[:, None]
    if operator.is_uniform:
        uniform = freeze_uniform(sector, operator.uniform_coefficients).coefficients
        return _with_flags(sector, uniform, uniform, is_crossed=False)
    triangles = cut.vertices(sector.fan)
    cells, inwards, areas = cut.cell[sector.fan], triangles.mean(axis=1) - point, np.abs(determinants(triangles))
    wedge = sector.branches(inwards)[0].wedge
    largest = np.array([np.argmax(areas * (wedge == number)) for number in range(sector.wedges)])

    # Slivers are left out: they may lie between a curved interface and the facet that stands for it.
    wide = np.flatnonzero(areas > 0.2 * np.abs(cut.cells.determinants[cells]))
    ends = (point + fraction * inwards[:, wide] for fraction in (SAMPLED_AT, 1))
    is_crossed = operator.depends_on_x and bool(jumps_between(operator, cells[wide], *ends).any())

    fractions = np.array([1, 1, 1] if is_crossed else [SAMPLED_AT, 2 * SAMPLED_AT, 1])[:, None]
    sampled = operator.at(cells[largest], point[:, None] + fractions * inwards[:, None, largest])
    near, further, centroid = np.moveaxis(np.broadcast_to(sampled, (*sampled.shape[:4], 3, sector.wedges)), 4, 0)
    return _with_flags(sector, 2 * near - further, centroid, is_crossed)


def _with_flags(sector: Sector, at_point: Array, at_centroid: Array, is_crossed: bool) -> Frozen:
    principal, inside = principal_part(at_point), principal_part(at_centroid)
    size = np.abs(inside).max(axis=(0, 1, 2, 3))
    vanishes = (np.abs(principal).max(axis=(0, 1, 2, 3)) < 1e-3 * size) | ~is_elliptic(principal)
    has_first_order = at_point[:, 0, :, 1:].any() or at_point[:, 1:, :, 0].any()
    varies = has_first_order or (np.abs(principal - inside) > 1e-9 * size).any()
    return Frozen(sector, at_point, bool(varies), is_crossed, bool(vanishes.any()))
