"""Linear conditions on unknowns: some are fixed, and some pairs may only slide along a line."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, mask_of

SLANTED = 1e-2  # radians from an axis, up to which rounding may turn a roller


@dataclass(frozen=True)
class Constraints:
    """Among `size` unknowns. Each pair holds the two components of a vector, whose part along its normal is fixed.

    A pair keeps one unknown: its component that is nearer to the line along which it slides.
    """

    size: int
    fixed: Array
    pairs: Array = field(default_factory=lambda: np.empty((2, 0), dtype=int))  # (component, pair); none is `fixed`
    normals: Array = field(default_factory=lambda: np.empty((2, 0)))

    @property
    def are_slanted(self) -> bool:
        """Whether fixing the `eliminated` unknowns is not enough."""
        return bool((np.abs(self.normals).min(axis=0) > SLANTED).any())

    @cached_property
    def eliminated(self) -> Array:
        return np.union1d(self.fixed, self._by_role(self.pairs)[0]).astype(np.int32)

    @cached_property
    def kept(self) -> Array:
        return np.flatnonzero(~mask_of(self.eliminated, self.size))

    @cached_property
    def expansion(self) -> csr_matrix:
        """From the `kept` unknowns to all, where the fixed values are zero."""
        followers, leaders = self._by_role(self.pairs)
        large, small = self._by_role(self.normals)
        rows = np.append(self.kept, followers)
        columns = np.append(np.arange(len(self.kept)), np.searchsorted(self.kept, leaders))
        entries = np.append(np.ones(len(self.kept)), -small / large)
        matrix = csr_matrix((entries, (rows, columns)), shape=(self.size, len(self.kept)))
        matrix.eliminate_zeros()
        return matrix

    def reduced(self, matrix: csr_matrix) -> csr_matrix:
        """The matrix on the `kept` unknowns."""
        return (self.expansion.T.tocsr() @ (matrix @ self.expansion)).sorted_indices()

    def held_part(self, vector: Array) -> Array:
        """The part of a vector that the conditions decide. The rest is zero."""
        held = np.zeros_like(vector)
        held[self.fixed] = vector[self.fixed]
        held[self.pairs] = self.normals * (self.normals * vector[self.pairs]).sum(axis=0)
        return held

    def with_pins(self, pins: Array) -> "Constraints":
        """Fix some more. A pin on a pair stops it from sliding, unless it only repeats the pair's own condition."""
        is_pinned = mask_of(pins, self.size)[self.pairs]
        sliding_share = np.abs(self.normals[::-1])  # of each component
        is_stopped = (is_pinned & (sliding_share > SLANTED)).any(axis=0)
        fixed = np.union1d(np.setdiff1d(pins, self.pairs), np.append(self.fixed, self.pairs[:, is_stopped]))
        return Constraints(self.size, fixed, self.pairs[:, ~is_stopped], self.normals[:, ~is_stopped])

    def renumbered(self, numbers: Array, size: int) -> "Constraints":
        """Among more unknowns, in which ours have these `numbers`."""
        return Constraints(size, numbers[self.fixed], numbers[self.pairs], self.normals)

    def joined(self, other: "Constraints") -> "Constraints":
        """With conditions on other unknowns. The larger `size` counts."""
        pairs = np.hstack([self.pairs, other.pairs])
        normals = np.hstack([self.normals, other.normals])
        return Constraints(max(self.size, other.size), np.append(self.fixed, other.fixed), pairs, normals)

    def _by_role(self, by_component: Array) -> Array:
        """For each pair, first the entry of the component that is eliminated."""
        return np.where(np.abs(self.normals[0]) >= np.abs(self.normals[1]), by_component, by_component[::-1])
