"""Quadrature on quadrilaterals: the stock tensor rule wherever a cell can stay whole."""

from collections.abc import Callable, Sequence

import numpy as np
from skfem.refdom import RefQuad

from ..arrays import Array, in_chunks
from ..geometry.cells.quadrilaterals import Quadrilaterals
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import cross
from ..geometry.triangles import to_local
from .foci import Focus
from .integrator import NEAR, plain_rule
from .mapped import MappedIntegrator
from .patches import Patches
from .rows import Rows, pack


class TensorIntegrator(MappedIntegrator):
    """The rows of a whole cell belong to its first tile, and half of their points lie beyond that, in the second."""

    def __init__(self, cut: CutMesh, foci: Sequence[Focus], degree: int) -> None:
        super().__init__(cut, foci, degree)
        along_diagonals = (cut.outline.crack >= 0) & (cut.outline.ends != 1).all(axis=0)
        self._resolve_distortion(cut.outline.piece[along_diagonals])
        if len(self._foci):
            self._resolve_distortion(np.flatnonzero(self._distance(np.arange(len(cut.cell))) < NEAR))

    def refine(self, pieces: Array, refinement: Callable[[Patches], Patches]) -> None:
        super().refine(pieces, refinement)
        self._resolve_distortion(pieces)

    def end_support(self, pieces: Array) -> None:
        self._resolve_distortion(np.setdiff1d(self.cut.with_other_tiles(pieces), pieces))

    def piece_rows(self, pieces: Array, order: int, *, within_pieces: bool = False) -> Rows:
        if within_pieces:
            return super().piece_rows(pieces, order)
        cell = self.cut.cell[pieces]
        first = np.flatnonzero((np.diff(pieces) == 1) & (np.diff(cell) == 0) & ~self._is_apart[cell[1:]])
        tiles = pieces[[first, first + 1]]
        orders = np.maximum(self._least_order[tiles].max(axis=0), order)
        if len(self._foci):
            orders = np.maximum(orders, self.order_at(np.minimum(*map(self._distance, tiles))))
        groups = [self._tensor_rows(tiles[0, orders == value], int(value)) for value in np.unique(orders)]
        others = np.delete(pieces, np.append(first, first + 1))
        return pack([*groups, super().piece_rows(others, order)], self._row_length(order))

    def _row_length(self, order: int) -> int:
        return len(plain_rule(order, RefQuad)[1])

    def _distance(self, pieces: Array) -> Array:
        return in_chunks(lambda some: self._foci.relative_distance(self.cut.vertices(some)), pieces)

    def _tensor_rows(self, tiles: Array, order: int) -> Rows:
        cut, cells, cell = self.cut, self.cut.cells, self.cut.cell[tiles]
        assert isinstance(cells, Quadrilaterals)
        points, weights = (each[..., None] for each in plain_rule(order, RefQuad))
        vertices = cut.vertices(tiles) - cells.p[:, None, cut.mesh.t[0, cell]]
        local = to_local(vertices[:, :, None], cells.offsets(cell, points))
        return Rows(tiles, local, weights * np.abs(cross(*cells.tangents(cell, points))))
