"""Directed edges of pieces, and the conditions that they carry."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...arrays import Array
from ..plane import cross, norm, turned_right
from ..triangles import REFERENCE, barycentric

CURVED = 1e-9  # radians between an edge and its chord, up to which it is straight but for round-off


class Condition(IntEnum):
    NATURAL = 0
    DIRICHLET = 1
    ROLLER = 2  # only the normal displacement is fixed


@dataclass(frozen=True)
class Edges:
    """Edges of pieces, each directed so that its piece lies on the left. Every array has the edge as its last axis."""

    piece: Array
    ends: Array  # (2, edge): the local numbers of the start and end vertices
    tangent: Array  # (2, edge): from the facet or the crack, because a cut edge can be too short to tell
    bow: Array  # (2, edge): the velocity at the start, in units of the chord, less `tangent`; zero on a straight edge
    facet_key: Array  # of the mesh facet that holds the edge, or -1
    crack: Array  # or -1
    crack_edge: Array  # the same on both faces, rising along the crack; or -1
    side: Array  # +1 where the edge runs with its crack; elsewhere, where it runs to the right or straight up

    def __len__(self) -> int:
        return len(self.piece)

    def __getitem__(self, which: Array | slice) -> "Edges":
        return Edges(*(field[..., which] for field in vars(self).values()))

    def __add__(self, other: "Edges") -> "Edges":
        return Edges(*(np.hstack(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def keys(self) -> Array:
        """A number for each, which no other edge of the mesh has."""
        return 3 * self.piece.astype(np.int64) + self.ends[0]

    @property
    def is_on_crack(self) -> Array:
        return self.crack >= 0

    @property
    def is_curved(self) -> Array:
        return np.abs(cross(self.tangent, self.bow)) > CURVED

    @property
    def normal(self) -> Array:
        """Out of the piece, at right angles to the chord."""
        return turned_right(self.tangent)

    def tangent_at(self, fraction: float) -> Array:
        return unit_tangents(self.tangent, self.bow, fraction)

    def normals_at(self, local: Array) -> Array:
        """Shape (2, point or 1, edge), for reference points (2, point, edge) on the edges."""
        if not self.is_curved.any():
            return self.normal[:, None]
        # The fraction of the way is the barycentric coordinate of the end vertex.
        fractions = np.take_along_axis(barycentric(local), self.ends[1][None, None], axis=0)[0]
        return turned_right(unit_tangents(self.tangent[:, None], self.bow[:, None], fractions))

    def local_points(self, fractions: Array) -> Array:
        """Reference coordinates (2, point, edge) at fractions (point,) or (point, edge) of the way along the edges."""
        along = fractions[:, None] if fractions.ndim == 1 else fractions
        return (1 - along) * REFERENCE[:, None, self.ends[0]] + along * REFERENCE[:, None, self.ends[1]]

    def projectors(self, condition: Condition, components: int) -> Array:
        """Matrices (component, component, edge) onto what a condition fixes."""
        if condition == Condition.ROLLER:
            return self.normal[:, None] * self.normal
        return np.multiply.outer(np.eye(components), np.full(len(self), condition == Condition.DIRICHLET))


def unit_tangents(tangent: Array, bow: Array, fraction: Array | float) -> Array:
    """At a fraction of the way along edges that have these fields of `Edges`."""
    velocity = tangent + (1 - 2 * fraction) * bow
    return np.where(np.abs(cross(tangent, bow)) > CURVED, velocity / norm(velocity), tangent)
