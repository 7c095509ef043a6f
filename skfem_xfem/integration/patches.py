"""Triangles within pieces, and their refinement."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, counted
from ..geometry.cut_mesh import CutMesh
from ..geometry.triangles import REFERENCE, diameters, norm, subdivide


class Patches(NamedTuple):
    """Triangles, each given by a piece and by its vertices in that piece's reference coordinates."""

    piece: Array
    frame: Array

    @classmethod
    def whole(cls, pieces: Array) -> "Patches":
        return cls(pieces, np.broadcast_to(REFERENCE[:, :, None], (2, 3, len(pieces))))

    @classmethod
    def join(cls, *parts: "Patches") -> "Patches":
        return cls(np.concatenate([p.piece for p in parts]), np.concatenate([p.frame for p in parts], axis=2))

    def select(self, which: Array) -> "Patches":
        return Patches(self.piece[which], self.frame[:, :, which])

    def subdivided(self, parts: int) -> "Patches":
        frame, parent = subdivide(self.frame, parts)
        return Patches(self.piece[parent], frame)

    def offsets(self, cut: CutMesh, centre: Array) -> Array:
        """The vertices less `centre`, subtracted first so that meshes far from the origin keep their digits."""
        return cut.points(self.piece, self.frame, centre)

    def refined(self, needs_it: Callable[["Patches"], Array], levels: int) -> "Patches":
        """Quarter patches while `needs_it` says so, at most `levels` times."""
        done, rest = [], self
        for _ in range(levels):
            if not len(rest.piece):
                break
            marked = needs_it(rest)
            done.append(rest.select(~marked))
            rest = rest.select(marked).subdivided(2)
        return Patches.join(*done, rest)

    def refined_in_disc(self, cut: CutMesh, centre: Array, radius: float, size: float) -> "Patches":
        """Quarter the patches that may meet a disc until they are no larger than `size`."""

        def too_large(patches: Patches) -> Array:
            triangles = patches.offsets(cut, centre)
            diameter = diameters(triangles)
            return (diameter > size) & (norm(triangles).max(axis=0) < radius + diameter)

        return self.refined(too_large, 9)


class PatchStore:
    """The patches of the pieces that are refined. Putting and getting cost no more than the patches concerned."""

    def __init__(self, piece_count: int) -> None:
        self.counts, self._starts = np.zeros((2, piece_count), dtype=np.int32)
        self._frames, self._used = np.empty((2, 3, 0)), 0

    def put(self, patches: Patches) -> None:
        """In place of any that their pieces had."""
        order, end = np.argsort(patches.piece, kind="stable"), self._used + len(patches.piece)
        if end > self._frames.shape[2]:
            self._frames = np.concatenate([self._frames, np.empty((2, 3, end))], axis=2)
        self._frames[:, :, self._used : end] = patches.frame[:, :, order]
        pieces, first, counts = np.unique(patches.piece[order], return_index=True, return_counts=True)
        self._starts[pieces], self.counts[pieces], self._used = self._used + first, counts, end

    def of(self, pieces: Array) -> Patches:
        owner, rank = counted(self.counts[pieces])
        return Patches(pieces[owner], self._frames[:, :, self._starts[pieces[owner]] + rank])
