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
from .integrator import MAX_ORDER, Integrator
from .patches import Patches

MILD, LEVELS = 0.2, 7  # a distortion that one rule can take, and how often a patch may be quartered to get there
DIGITS = 11.0


class MappedIntegrator(Integrator):
    def __init__(self, cut: CutMesh, foci: Sequence[Focus], degree: int) -> None:
        self._is_apart = np.zeros(cut.mesh.nelements, dtype=bool)
        super().__init__(cut, foci, degree)
        if not cut.cells.is_affine:
            self._resolve_distortion(np.flatnonzero(np.bincount(cut.cell)[cut.cell] > cut.cells.tiles_per_cell))

    def _resolve_distortion(self, pieces: Array) -> None:
        """For all the pieces of these pieces' cells."""
        cells = np.unique(self.cut.cell[pieces])
        cells = cells[~self._is_apart[cells]]
        if not len(cells):
            return
        self._is_apart[cells] = True
        pieces = self.cut.pieces_of(cells)
        steep = pieces[self._distortion(Patches.whole(pieces)) > MILD]
        Integrator.refine(self, steep, lambda whole: whole.refined(lambda some: self._distortion(some) > MILD, LEVELS))

        patches = self.patches(pieces)
        gain = -np.log10(np.clip(self._distortion(patches), 1e-16, MILD) / 2)  # digits for each order
        least = 2 * self.degree * self.cut.cells.tiles_per_cell
        orders = np.clip(2 * np.ceil((DIGITS / gain - 1) / 2 + self.degree - 1), least, MAX_ORDER).astype(np.int8)
        np.maximum.at(self._least_order, patches.piece, orders)

    def _distortion(self, patches: Patches) -> Array:
        """How far the cell's Jacobian matrix at each patch's vertices is from their mean, relative to that."""
        cut = self.cut
        tangents = cut.cells.tangents(cut.cell[patches.piece], cut.in_cell(patches.piece, patches.frame))
        along, across = mean = tangents.mean(axis=2, keepdims=True)
        changes = [norm(np.array([cross(each, across), cross(along, each)])) for each in tangents - mean]
        return np.max(changes / np.abs(cross(along, across)), axis=(0, 1))
