"""Quadrature on cells whose map is not affine: quadrilaterals and curved triangles.

In a whole cell, the polynomials are those of the reference cell, and its stock rule suits them. On a part that is cut
out in space they are not polynomials, and the order must rise with the distortion.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import cross, norm
from .foci import Focus
from .integrator import Integrator
from .needs import Need
from .patches import Patches
from .plain import MAX_ORDER

MOST_DISTORTION = 0.2  # the most that one rule can take
DISTORTION_LEVELS = 7  # how often a patch may be quartered to get there
MAPPED_DIGITS = 11.0  # to aim at, so that a cut cell passes the patch test as a whole one does


class MappedIntegrator(Integrator):
    def __init__(self, cut: CutMesh, foci: Sequence[Focus], degree: int, needs: Sequence[Need] = ()) -> None:
        self._is_in_parts = np.zeros(cut.mesh.nelements, dtype=bool)  # whether each cell is integrated piece by piece
        super().__init__(cut, foci, degree, needs)

    def _prepare_cells(self) -> None:
        if not self.cut.cells.is_affine:
            self._integrate_in_parts(np.flatnonzero(self.cut.is_split[self.cut.cell]))

    def _integrate_in_parts(self, pieces: Array) -> None:
        """Resolve the distortion on all the pieces of these pieces' cells."""
        cells = np.unique(self.cut.cell[pieces])
        cells = cells[~self._is_in_parts[cells]]
        if not len(cells):
            return
        self._is_in_parts[cells] = True
        pieces = self.cut.pieces_of(cells)
        distorted = pieces[self._is_distorted(Patches.whole(pieces))]
        if len(distorted):
            self._refined.put(self.patches(distorted).refined(self._is_distorted, DISTORTION_LEVELS))

        patches = self.patches(pieces)
        digits_per_order = -np.log10(np.clip(self._distortion(patches), 1e-16, MOST_DISTORTION) / 2)
        even_orders = 2 * np.ceil((MAPPED_DIGITS / digits_per_order - 1) / 2 + self.degree - 1)
        undistorted_order = 2 * self.degree * self.cut.cells.tiles_per_cell
        orders = np.clip(even_orders, undistorted_order, MAX_ORDER).astype(np.int8)
        np.maximum.at(self._least_order, patches.piece, orders)

    def _is_distorted(self, patches: Patches) -> Array:
        return self._distortion(patches) > MOST_DISTORTION

    def _distortion(self, patches: Patches) -> Array:
        """How far the cell's Jacobian matrix at each patch's vertices is from their mean, relative to that."""
        cut = self.cut
        tangents = cut.cells.tangents(cut.cell[patches.piece], cut.in_cell(patches.piece, patches.frame))
        mean = tangents.mean(axis=2, keepdims=True)
        along, across = mean
        changes = [norm(np.array([cross(change, across), cross(along, change)])) for change in tangents - mean]
        return np.max(changes / np.abs(cross(along, across)), axis=(0, 1))
