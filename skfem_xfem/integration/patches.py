"""Patches: triangles within pieces, on which a quadrature is refined."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, owners_and_ranks
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import NEXT, REFERENCE, determinants, diameters, split_pattern, subdivide, with_edge_points

NEEDLE = 0.3  # the shortest edge over the longest; quartering a thinner triangle would only make four needles
MOST_HALVINGS = 9  # towards a disc that is far smaller than its cell


class Patches(NamedTuple):
    piece: Array  # (patch,)
    frame: Array  # (2, vertex, patch): the vertices, in that piece's reference coordinates

    @classmethod
    def whole(cls, pieces: Array) -> "Patches":
        return cls(pieces, np.broadcast_to(REFERENCE[:, :, None], (2, 3, len(pieces))))

    @classmethod
    def join(cls, *parts: "Patches") -> "Patches":
        pieces = np.concatenate([part.piece for part in parts])
        return cls(pieces, np.concatenate([part.frame for part in parts], axis=2))

    @property
    def shares(self) -> Array:
        """The part of its piece's area that each covers."""
        return np.abs(determinants(self.frame))

    def select(self, which: Array | slice) -> "Patches":
        return Patches(self.piece[which], self.frame[:, :, which])

    def vertices(self, cut: CutMesh, centre: Array | None = None) -> Array:
        """Their positions, or their offsets from a `centre`."""
        return cut.points(self.piece, self.frame, centre)

    def subdivided(self, parts: int) -> "Patches":
        frame, parent = subdivide(self.frame, parts)
        return Patches(self.piece[parent], frame)

    def quartered(self) -> "Patches":
        return self.subdivided(2)

    def halved(self, cut: CutMesh) -> "Patches":
        """Into patches of about half the size. A needle is only cut across, so that its parts grow stouter."""
        triangles = self.vertices(cut)
        lengths = norm(triangles[:, NEXT] - triangles)
        is_long = lengths > NEEDLE * lengths.max(axis=0)  # (edge, patch)
        is_stout = is_long.all(axis=0)
        needles = self.select(~is_stout)
        nodes, parent = split_pattern(is_long[:, ~is_stout])
        of_needles = Patches(needles.piece[parent], with_edge_points(needles.frame, 0.5)[:, nodes, parent])
        return Patches.join(self.select(is_stout).quartered(), of_needles)

    def refined(
        self,
        is_marked: Callable[["Patches"], Array],
        levels: int,
        split: Callable[["Patches"], "Patches"] = quartered,
    ) -> "Patches":
        """Split the patches for as long as they are marked, at most `levels` times."""
        done = []
        rest = self
        for _ in range(levels):
            if not len(rest.piece):
                break
            marked = is_marked(rest)
            done.append(rest.select(~marked))
            rest = split(rest.select(marked))
        return Patches.join(*done, rest)

    def refined_in_disc(
        self, cut: CutMesh, centre: Array, radius: float, size: float, circles: Sequence[float] = ()
    ) -> "Patches":
        """Halve the patches that may meet a disc until they are no larger than `size`.

        If the radii of `circles` are given, only the patches that may meet one need that, and the rest twice the size.
        """

        def is_too_large(patches: Patches) -> Array:
            triangles = patches.vertices(cut, centre)
            diameter = diameters(triangles)
            furthest = norm(triangles).max(axis=0)
            allowed = np.full(len(diameter), 2 * size if circles else size)
            for circle in circles:
                allowed[(furthest >= circle) & (furthest <= circle + diameter)] = size
            return (diameter > allowed) & (furthest < radius + diameter)

        return self.refined(is_too_large, MOST_HALVINGS, split=lambda patches: patches.halved(cut))


class PatchStore:
    """The patches of the pieces that are refined. Putting and getting cost no more than the patches concerned."""

    def __init__(self, piece_count: int) -> None:
        self.counts = np.zeros(piece_count, dtype=np.int32)  # 0 for a piece that is whole
        self._starts = np.zeros(piece_count, dtype=np.int32)
        self._frames = np.empty((2, 3, 0))
        self._used = 0

    def put(self, patches: Patches) -> None:
        """Store patches in place of any that their pieces had."""
        end = self._used + len(patches.piece)
        if end > self._frames.shape[2]:
            self._frames = np.concatenate([self._frames, np.empty((2, 3, end))], axis=2)
        by_piece = patches.select(np.argsort(patches.piece, kind="stable"))
        self._frames[:, :, self._used : end] = by_piece.frame
        pieces, first, counts = np.unique(by_piece.piece, return_index=True, return_counts=True)
        self._starts[pieces] = self._used + first
        self.counts[pieces] = counts
        self._used = end

    def of(self, pieces: Array) -> Patches:
        """The patches of the refined ones among these pieces."""
        owner, rank = owners_and_ranks(self.counts[pieces])
        return Patches(pieces[owner], self._frames[:, :, self._starts[pieces[owner]] + rank])
