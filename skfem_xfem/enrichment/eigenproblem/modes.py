"""The singular functions of any operator at a point, with its coefficients frozen in each wedge."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...geometry.corner import Corner
from ...geometry.corners.sectors import Branches
from ...materials.tensors import rotation
from .wedge import Wedge


@dataclass(frozen=True)
class Modes:
    """A `Family` of real functions: in each wedge, real parts of sums of the wedge's functions of several powers."""

    wedges: Sequence[Wedge]
    exponents: Array  # of each function. The real and imaginary parts of a complex mode have λ and its conjugate
    powers: Array  # the distinct ones among them
    weights: Array  # (wedge, function, component, power, the wedge's function), in the axes of the first side
    centre: Array = field(default_factory=lambda: np.zeros(2))
    start: float = 0.0
    length: float = 1.0

    @property
    def parts(self) -> int:
        return self.weights.shape[2]

    def __len__(self) -> int:
        return len(self.exponents)

    def select(self, which: Array | slice) -> "Modes":
        weights = self.weights[:, which]
        used = np.flatnonzero(weights.any(axis=(0, 1, 2, 4)))
        return replace(self, exponents=self.exponents[which], powers=self.powers[used], weights=weights[:, :, :, used])

    def placed(self, corner: Corner, length: float) -> "Modes":
        return replace(self, centre=corner.point, start=corner.start, length=length)

    def mixed(self, matrix: Array) -> "Modes":
        """Function i becomes Σ matrix[i, j] · function j, and keeps its exponent."""
        exponents = self.exponents[: len(matrix)]
        return replace(self, exponents=exponents, weights=np.einsum("ij,wj...->wi...", matrix, self.weights))

    def __call__(self, offset: Array, branches: Branches, depth: int = 3) -> Array:
        x, y = np.tensordot(rotation(self.start) / self.length, offset, 1)
        at_centre = (x == 0) & (y == 0)
        x = np.where(at_centre, 1, x)
        theta = np.arctan2(y, x)
        theta += 2 * np.pi * np.rint((branches.angle - theta) / (2 * np.pi))

        jets = np.empty((len(self) * self.parts, depth, *x.shape))
        for number, wedge in enumerate(self.wedges):
            own = slice(None) if len(self.wedges) == 1 else np.flatnonzero(branches.wedge == number)
            points = x[..., own], y[..., own]
            logarithms = wedge.logarithms(*points, theta[..., own])
            functions = np.concatenate([wedge.functions(power, *points, logarithms, depth) for power in self.powers])
            parts = np.concatenate([functions.real, functions.imag]).reshape(2 * len(functions) * depth, -1)
            jets[..., own] = (self._mixing[depth][number] @ parts).reshape(len(jets), depth, *points[0].shape)
        jets[..., at_centre] = 0
        return jets

    @cached_property
    def _mixing(self) -> dict[int, Array]:
        """By depth, for each wedge: from the real and imaginary parts of its jets to ours, in the mesh's axes."""
        weights = np.einsum("ic,wfipg->wfcpg", rotation(self.start, self.parts), self.weights)
        weights = weights.reshape(len(self.wedges), len(self) * self.parts, -1)
        real = np.concatenate([weights.real, -weights.imag], axis=2)
        return {1: real, 3: np.kron(real, block_diag(1, rotation(self.start).T / self.length))}

    def on_arc(self, count: int = 24) -> tuple[Array, Branches, Array]:
        """Gauss's rule on the arc r = `length`: the directions (2, n), their branches, and the weights in θ."""
        nodes, weights = np.polynomial.legendre.leggauss(count)
        angles, wedges, lengths = [], [], []
        for number, wedge in enumerate(self.wedges):
            panels = int(np.ceil((wedge.end - wedge.start) * min(stretch_of(wedge.roots), 100) / 2))
            for low, high in pairwise(np.linspace(wedge.start, wedge.end, panels + 1)):
                angles.append(low + (high - low) * (nodes + 1) / 2)
                lengths.append((high - low) * weights / 2)
                wedges.append(np.full(count, number))
        theta = np.concatenate(angles)
        directions = np.array([np.cos(self.start + theta), np.sin(self.start + theta)])
        return directions, Branches(theta, np.concatenate(wedges)), np.concatenate(lengths)


def stretch_of(roots: Array) -> float:
    """The largest ratio of axes of the ellipses |x + μy| = 1."""
    skew = np.abs((roots - 1j) / (roots + 1j)).max()
    return float((1 + skew) / (1 - skew))
