"""Find the piece that holds a point."""

import numpy as np

from ...arrays import Array, chunks
from ...warning import format_point
from ..nearby import Discs
from ..triangles import NEXT, norm
from .mesh import CutMesh

POINTS_AT_ONCE = 4096
SLACK = 1e-8  # of a cell's diameter: how far outside the domain a point may lie
PAST_ARCS = 0.05  # of an edge's bulge: the true curve is that near to the parabola


class Locator:
    """Made once for a cut mesh, and called with points."""

    def __init__(self, cut: CutMesh) -> None:
        self.cut = cut
        everything = np.arange(cut.t.shape[1])
        bulges = norm(cut.triangles.bulges(everything)).max(axis=0) if cut.triangles.is_curved else 0.0
        self._slack = SLACK * cut.cell_diameters[cut.cell] + 4 * cut.tolerance + PAST_ARCS * bulges
        self._discs = Discs.around(cut.vertices(everything), self._slack + 2 * bulges)

        outline = cut.outline[cut.are_faces(cut.outline)]
        self._edge_side = np.zeros(cut.t.shape, dtype=np.int8)
        edge = np.where(NEXT[outline.ends[0]] == outline.ends[1], outline.ends[0], outline.ends[1])
        self._edge_side[edge, outline.piece] = outline.side

    def __call__(self, x: Array, side: int | Array | None) -> tuple[Array, Array]:
        """The piece of each point, and the point's reference coordinates in it."""
        check_points(x, side)
        sides = np.broadcast_to(1 if side is None else side, x.shape[1])
        # A named side must win even where the crack was snapped; an unnamed one only breaks exact ties.
        tie = self.cut.roundoff / 4 if side is None else 2 * self.cut.tolerance
        pieces, local = np.empty(x.shape[1], dtype=int), np.empty(x.shape)
        for part in chunks(len(pieces), POINTS_AT_ONCE):
            pieces[part], local[:, part] = self._search(x[:, part], sides[part], tie)
        return pieces, local

    def _search(self, x: Array, sides: Array, tie: float) -> tuple[Array, Array]:
        point, piece = self._discs.pairs(x)
        local, distance, to_edges = self.cut.triangles.locate(piece, x[:, point])
        close = distance <= self._slack[piece]
        point, piece, local, distance = point[close], piece[close], local[:, close], distance[close]

        on_edge = to_edges[:, close] <= tie
        on_face = (on_edge & (self._edge_side[:, piece] == sides[point])).any(axis=0)
        order = np.lexsort((distance, ~on_face, point))
        located, best = np.unique(point[order], return_index=True)
        for outside in np.setdiff1d(np.arange(x.shape[1]), located):
            raise ValueError(f"The point {format_point(x[:, outside])} is outside the mesh; probe only the domain.")
        return piece[order[best]], local[:, order[best]]


def check_points(x: Array, side: int | Array | None) -> None:
    if x.ndim != 2 or len(x) != 2:
        raise ValueError(f"The points must have shape (2, n), not {x.shape}.")
    if not np.isfinite(x).all():
        raise ValueError("The points must be finite; one has a NaN or infinite coordinate.")
    if side is not None and (np.shape(side) not in ((), x.shape[1:]) or not np.isin(side, (1, -1)).all()):
        raise ValueError("side must be +1 (left of the crack's direction) or -1, once or for each point.")
