"""Quadrature on quadrilaterals: the stock tensor rule wherever a cell can stay whole."""

import numpy as np
from skfem.refdom import RefQuad

from ..arrays import Array, in_chunks
from ..geometry.cells.quadrilaterals import Quadrilaterals
from ..geometry.plane import cross
from ..geometry.triangles import to_local
from .mapped import MappedIntegrator
from .needs import FinerPatches, Need, SupportEnds
from .plain import NEAR, order_at, plain_rule
from .rows import Rows, pack


class TensorIntegrator(MappedIntegrator):
    """The rows of a whole cell belong to its first tile, and half of their points lie beyond that, in the second."""

    def piece_rows(self, pieces: Array, order: int, *, within_pieces: bool = False) -> Rows:
        if within_pieces:
            return super().piece_rows(pieces, order)
        cell = self.cut.cell[pieces]
        is_followed_by_twin = (np.diff(pieces) == 1) & (np.diff(cell) == 0)
        first = np.flatnonzero(is_followed_by_twin & ~self._is_in_parts[cell[1:]])
        tiles = pieces[[first, first + 1]]  # (first or second, cell)
        orders = np.maximum(self._least_order[tiles].max(axis=0), order)
        if len(self._foci):
            distance = np.minimum(self._distance_to_foci(tiles[0]), self._distance_to_foci(tiles[1]))
            orders = np.maximum(orders, order_at(distance, self.degree))

        groups = [self._tensor_rows(tiles[0, orders == each], each) for each in np.unique(orders).tolist()]
        others = np.delete(pieces, np.append(first, first + 1))
        return pack([*groups, super().piece_rows(others, order)], self._row_length(order))

    def _prepare_cells(self) -> None:
        super()._prepare_cells()
        outline = self.cut.outline
        is_on_diagonal = (outline.ends != 1).all(axis=0)
        self._integrate_in_parts(outline.piece[outline.is_on_crack & is_on_diagonal])
        if len(self._foci):
            self._integrate_in_parts(np.flatnonzero(self._distance_to_foci(np.arange(self.cut.piece_count)) < NEAR))

    def _meet(self, need: Need) -> None:
        super()._meet(need)
        if isinstance(need, FinerPatches):
            self._integrate_in_parts(need.pieces)
        elif isinstance(need, SupportEnds):
            self._integrate_in_parts(np.setdiff1d(self.cut.with_other_tiles(need.pieces), need.pieces))

    def _row_length(self, order: int) -> int:
        _, weights = plain_rule(order, RefQuad)
        return len(weights)

    def _distance_to_foci(self, pieces: Array) -> Array:
        return in_chunks(lambda some: self._foci.relative_distance(self.cut.vertices(some)), pieces)

    def _tensor_rows(self, first_tiles: Array, order: int) -> Rows:
        cut = self.cut
        cells = cut.cells
        assert isinstance(cells, Quadrilaterals)
        cell = cut.cell[first_tiles]
        points, weights = plain_rule(order, RefQuad)
        points = points[..., None]
        vertices = cut.vertices(first_tiles) - cells.p[:, None, cut.mesh.t[0, cell]]
        local = to_local(vertices[:, :, None], cells.offsets(cell, points))
        return Rows(first_tiles, local, weights[:, None] * np.abs(cross(*cells.tangents(cell, points))))
