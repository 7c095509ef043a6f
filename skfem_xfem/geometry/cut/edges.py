"""Directed edges of pieces, and the conditions that they carry."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...arrays import Array
from ..triangles import REFERENCE, barycentric, cross, norm

CURVED = 1e-9  # radians between an edge and its chord


class Condition(IntEnum):
    NATURAL = 0
    DIRICHLET = 1
    ROLLER = 2  # only the normal displacement is fixed


@dataclass(frozen=True)
class Edges:
    """Edges of pieces, each directed so that its piece lies on the left."""

    piece: Array
    ends: Array  # (2, n): the local numbers of the start and end vertices
    tangent: Array  # from the facet or the crack, because a cut edge can be too short to tell
    bow: Array  # the velocity at the start, in units of the chord, less `tangent`; zero on a straight edge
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
    def normal(self) -> Array:
        """Out of the piece, at right angles to the chord."""
        return np.array([self.tangent[1], -self.tangent[0]])

    @property
    def is_curved(self) -> Array:
        return np.abs(cross(self.tangent, self.bow)) > CURVED

    def tangent_at(self, fraction: float) -> Array:
        return bowed(self.tangent, self.bow, fraction)

    def normals_at(self, local: Array) -> Array:
        """Shape (2, point or 1, edge), for reference points (2, point, edge) on the edges."""
        if not self.is_curved.any():
            return self.normal[:, None]
        fractions = np.take_along_axis(barycentric(local), self.ends[1][None, None], axis=0)[0]
        x, y = bowed(self.tangent[:, None], self.bow[:, None], fractions)
        return np.array([y, -x])

    def local_points(self, fractions: Array) -> Array:
        """Reference coordinates (2, point, edge) at fractions of the way along every edge."""
        along = fractions[:, None]
        return (1 - along) * REFERENCE[:, None, self.ends[0]] + along * REFERENCE[:, None, self.ends[1]]

    def fixed_components(self, condition: Condition, components: int) -> Array:
        """Mask (component, edge) of what a condition fixes. Rollers run along the axes."""
        if condition == Condition.ROLLER:
            return np.abs(self.normal) > 0.5
        return np.full((components, len(self)), condition == Condition.DIRICHLET)


def bowed(tangent: Array, bow: Array, fraction: Array | float) -> Array:
    """The unit tangent at a fraction of the way along edges."""
    velocity = tangent + (1 - 2 * fraction) * bow
    return np.where(np.abs(cross(tangent, bow)) > CURVED, velocity / norm(velocity), tangent)
