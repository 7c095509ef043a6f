"""Directed edges of pieces, and the conditions that they carry."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Array
from .triangles import REFERENCE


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
    def normal(self) -> Array:
        """Out of the piece."""
        return np.array([self.tangent[1], -self.tangent[0]])

    def local_points(self, fractions: Array) -> Array:
        """Reference coordinates (2, point, edge) at fractions of the way along every edge."""
        along = fractions[:, None]
        return (1 - along) * REFERENCE[:, None, self.ends[0]] + along * REFERENCE[:, None, self.ends[1]]

    def fixed_components(self, condition: Condition, components: int) -> Array:
        """Mask (component, edge) of what a condition fixes. Rollers run along the axes."""
        if condition == Condition.ROLLER:
            return np.abs(self.normal) > 0.5
        return np.full((components, len(self)), condition == Condition.DIRICHLET)
