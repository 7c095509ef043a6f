"""Find the piece that holds a point."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, format_point
from .cut_mesh import CutMesh
from .triangles import NEXT, nearest_on_segments, norm, signed_distances, to_local

CHUNK = 4096
SLACK = 1e-8  # of a cell's diameter: how far outside the domain a point may lie


class Locator:
    """Search trees over the pieces, one for each size, so that graded meshes cost no more than uniform ones."""

    def __init__(self, cut: CutMesh) -> None:
        self.cut = cut
        triangles = cut.p.take(cut.t, axis=1)
        centres = triangles.mean(axis=1)
        self._slack = SLACK * cut.cell_diameters[cut.cell] + 4 * cut.tolerance
        radii = norm(triangles - centres[:, None]).max(axis=0) + self._slack
        size = np.floor(np.log2(radii / radii.max()))
        groups = [np.flatnonzero(size == value) for value in np.unique(size)]
        self._trees = [
            (group, cKDTree(centres[:, group].T, balanced_tree=False), radii[group].max()) for group in groups
        ]
        outline = cut.outline[cut.are_faces(cut.outline)]
        self._edge_side = np.zeros(cut.t.shape, dtype=np.int8)
        edge = np.where(NEXT[outline.ends[0]] == outline.ends[1], outline.ends[0], outline.ends[1])
        self._edge_side[edge, outline.piece] = outline.side

    def __call__(self, x: Array, side: int | Array | None) -> tuple[Array, Array]:
        """The piece of each point, and the point's reference coordinates in it."""
        if x.ndim != 2 or len(x) != 2:
            raise ValueError(f"The points must have shape (2, n), not {x.shape}.")
        if not np.isfinite(x).all():
            raise ValueError("The points must be finite; one has a NaN or infinite coordinate.")
        if side is not None and (np.shape(side) not in ((), x.shape[1:]) or not np.isin(side, (1, -1)).all()):
            raise ValueError("side must be +1 (left of the crack's direction) or -1, once or for each point.")
        sides = np.broadcast_to(1 if side is None else side, x.shape[1])
        # A named side must win even where the crack was snapped; an unnamed one only breaks exact ties.
        tie = self.cut.roundoff / 4 if side is None else 2 * self.cut.tolerance
        pieces = np.empty(x.shape[1], dtype=int)
        for start in range(0, len(pieces), CHUNK):
            part = slice(start, start + CHUNK)
            pieces[part] = self._search(x[:, part], sides[part], tie)
        return pieces, to_local(self.cut.vertices(pieces), x)

    def _search(self, x: Array, sides: Array, tie: float) -> Array:
        queries = cKDTree(x.T)
        found = []
        for group, tree, radius in self._trees:
            pairs = queries.sparse_distance_matrix(tree, radius, output_type="ndarray")
            found.append([pairs["i"], group[pairs["j"]]])
        point, piece = np.hstack(found)
        around = self.cut.vertices(piece) - x[:, None, point]
        distance = signed_distances(around)
        close = distance <= self._slack[piece]
        point, piece, around, distance = point[close], piece[close], around[:, :, close], distance[close]
        on_edge = norm(nearest_on_segments(around, around[:, NEXT])[1]) <= tie
        on_face = (on_edge & (self._edge_side[:, piece] == sides[point])).any(axis=0)
        order = np.lexsort((distance, ~on_face, point))
        located, best = np.unique(point[order], return_index=True)
        for outside in np.setdiff1d(np.arange(x.shape[1]), located):
            raise ValueError(f"The point {format_point(x[:, outside])} is outside the mesh; probe only the domain.")
        return piece[order[best]]
