"""Find the piece that holds a point."""

import numpy as np

from ...arrays import Array, chunks, first_occurrences, mask_of
from ...warning import format_point
from ..nearby import Discs
from ..plane import norm
from ..triangles import edge_between
from .mesh import CutMesh

POINTS_AT_ONCE = 4096  # each has many candidate pieces, so more would take much memory
SLACK = 1e-8  # of a cell's diameter: how far outside the domain round-off may put a point
PAST_ARCS = 0.05  # of an edge's bulge: a point on the true curve is that near to the parabola


class Locator:
    """Made once for a cut mesh, and called with points."""

    def __init__(self, cut: CutMesh) -> None:
        self._cut = cut
        everything = np.arange(cut.piece_count)
        bulges = norm(cut.triangles.bulges(everything)).max(axis=0) if cut.triangles.is_curved else 0.0
        self._slack = SLACK * cut.cell_sizes(everything) + 4 * cut.tolerance + PAST_ARCS * bulges
        self._discs = Discs.around(cut.vertices(everything), self._slack + 2 * bulges)

        faces = cut.outline[cut.are_faces(cut.outline)]
        self._side_of_edge = np.zeros(cut.t.shape, dtype=np.int8)  # (edge, piece); 0 unless it is a face
        self._side_of_edge[edge_between(faces.ends), faces.piece] = faces.side

    def __call__(self, x: Array, side: int | Array | None) -> tuple[Array, Array]:
        """Return the piece of each point (2, n), and the point's reference coordinates in it."""
        check_points(x, side)
        sides = np.broadcast_to(1 if side is None else side, x.shape[1])
        # A named side must win even where the crack was snapped. An unnamed one only breaks exact ties.
        on_face = self._cut.roundoff / 4 if side is None else 2 * self._cut.tolerance
        pieces = np.empty(x.shape[1], dtype=int)
        local = np.empty(x.shape)
        for chunk in chunks(len(pieces), POINTS_AT_ONCE):
            pieces[chunk], local[:, chunk] = self._search(x[:, chunk], sides[chunk], on_face)
        return pieces, local

    def _search(self, x: Array, sides: Array, on_face: float) -> tuple[Array, Array]:
        point, piece = self._discs.pairs(x)
        location = self._cut.triangles.locate(piece, x[:, point])
        is_wanted_face = self._side_of_edge[:, piece] == sides[point]
        is_on_wanted_face = (is_wanted_face & (location.to_edges <= on_face)).any(axis=0)

        close = np.flatnonzero(location.distance <= self._slack[piece])
        ranked = close[np.lexsort((location.distance[close], ~is_on_wanted_face[close], point[close]))]
        best = ranked[first_occurrences(point[ranked])]
        if len(best) < x.shape[1]:
            outside = mask_of(point[best], x.shape[1]).argmin()
            raise ValueError(f"The point {format_point(x[:, outside])} is outside the mesh; probe only the domain.")
        return piece[best], location.local[:, best]


def check_points(x: Array, side: int | Array | None) -> None:
    if x.ndim != 2 or len(x) != 2:
        raise ValueError(f"The points must have shape (2, n), not {x.shape}.")
    if not np.isfinite(x).all():
        raise ValueError("The points must be finite; one has a NaN or infinite coordinate.")
    if side is not None and (np.shape(side) not in ((), x.shape[1:]) or not np.isin(side, (1, -1)).all()):
        raise ValueError("side must be +1 (left of the crack's direction) or -1, once or for each point.")
