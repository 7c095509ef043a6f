"""Triangles within pieces, and their refinement."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, owners_and_ranks
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import NEXT, REFERENCE, diameters, split_pattern, subdivide, with_edge_points

NEEDLE = 0.3  # the shortest edge over the longest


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

    def select(self, which: Array | slice) -> "Patches":
        return Patches(self.piece[which], self.frame[:, :, which])

    def subdivided(self, parts: int) -> "Patches":
        frame, parent = subdivide(self.frame, parts)
        return Patches(self.piece[parent], frame)

    def halved_in(self, cut: CutMesh) -> "Patches":
        """Into patches of about half the size. A needle is only cut across, so that its parts grow stouter."""
        triangles = self.offsets(cut, np.zeros(2))
        lengths = norm(triangles[:, NEXT] - triangles)
        is_long = lengths > NEEDLE * lengths.max(axis=0)
        needles = self.select(~is_long.all(axis=0))
        nodes, parent = split_pattern(is_long[:, ~is_long.all(axis=0)])
        parts = Patches(needles.piece[parent], with_edge_points(needles.frame, np.array(0.5))[:, nodes, parent])
        return Patches.join(self.select(is_long.all(axis=0)).subdivided(2), parts)

    def offsets(self, cut: CutMesh, centre: Array) -> Array:
        """The vertices less `centre`, subtracted first so that meshes far from the origin keep their digits."""
        return cut.points(self.piece, self.frame, centre)

    def refined(self, needs_it: Callable[["Patches"], Array], levels: int, cut: CutMesh | None = None) -> "Patches":
        """Quarter patches while `needs_it` says so, at most `levels` times. Given the `cut`, halve them instead."""
        done, rest = [], self
        for _ in range(levels):
            if not len(rest.piece):
                break
            marked = needs_it(rest)
            done.append(rest.select(~marked))
            rest = rest.select(marked).subdivided(2) if cut is None else rest.select(marked).halved_in(cut)
        return Patches.join(*done, rest)

    def refined_in_disc(
        self, cut: CutMesh, centre: Array, radius: float, size: float, rims: Sequence[float] = ()
    ) -> "Patches":
        """Halve the patches that may meet a disc until they are no larger than `size`.

        If `rims` are given, only those that may meet a circle of such a radius need that, and the rest twice the size.
        """

        def too_large(patches: Patches) -> Array:
            triangles = patches.offsets(cut, centre)
            diameter, furthest = diameters(triangles), norm(triangles).max(axis=0)
            is_clear = np.all([(furthest < rim) | (furthest > rim + diameter) for rim in rims], axis=0) & bool(rims)
            return (diameter > size * (1 + is_clear)) & (furthest < radius + diameter)

        return self.refined(too_large, 9, cut)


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
        owner, rank = owners_and_ranks(self.counts[pieces])
        return Patches(pieces[owner], self._frames[:, :, self._starts[pieces[owner]] + rank])
