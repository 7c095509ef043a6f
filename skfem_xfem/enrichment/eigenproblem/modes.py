"""The singular functions of any operator at a point, with its coefficients frozen in each wedge."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...geometry.corner import Corner, on_branch
from ...geometry.corners.sectors import Branches
from ...geometry.plane import direction
from ...jets import jet_length
from ...materials.tensors import rotation
from .wedge import Wedge

MOST_PANELS_PER_RADIAN = 50  # of the rule on an arc; anisotropy that needs more is warned of anyway


_gauss_rule = cache(np.polynomial.legendre.leggauss)


class Arc(NamedTuple):
    """Gauss's rule on the unit circle, within a sector."""

    directions: Array  # (2, point)
    branches: Branches
    weights: Array  # in θ


@dataclass(frozen=True)
class Modes:
    """A `Family` of real functions. In each wedge, a mode is the real part of a sum of the wedge's functions z^λ."""

    wedges: Sequence[Wedge]
    exponents: Array  # of each mode. The real and imaginary parts of a complex mode have λ and its conjugate
    powers: Array  # the distinct ones among them
    weights: Array  # (wedge, mode, component, power, the wedge's function), in the axes of the first side
    centre: Array = field(default_factory=lambda: np.zeros(2))
    start: float = 0.0  # the direction of the first side
    length: float = 1.0  # the unit of r

    @property
    def components(self) -> int:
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
        """Mode i becomes Σ matrix[i, j] · mode j, and keeps its exponent."""
        weights = np.einsum("ij,wj...->wi...", matrix, self.weights)
        return replace(self, exponents=self.exponents[: len(matrix)], weights=weights)

    def derivative_along_first_side(self) -> "Modes":
        """The derivative of each of a wedge's functions of the power λ is λ times that of the power λ − 1."""
        weights = self.weights * self.powers[:, None]
        return replace(self, exponents=self.exponents - 1, powers=self.powers - 1, weights=weights)

    def __call__(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        x, y = np.tensordot(rotation(self.start) / self.length, offset, 1)
        is_at_centre = (x == 0) & (y == 0)
        x = np.where(is_at_centre, 1, x)
        theta = on_branch(np.arctan2(y, x), branches.angle)

        jets = np.empty((len(self) * self.components, jet_length(gradients), *x.shape))
        for number in range(len(self.wedges)):
            rows = slice(None) if len(self.wedges) == 1 else np.flatnonzero(branches.wedge == number)
            jets[..., rows] = self._in_wedge(number, x[..., rows], y[..., rows], theta[..., rows], gradients)
        jets[..., is_at_centre] = 0
        return jets

    def by_component(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        """The same jets, with shape (mode, component, jet, ...)."""
        jets = self(offset, branches, gradients)
        return jets.reshape(len(self), self.components, *jets.shape[1:])

    def arc(self, count: int = 24) -> Arc:
        """A rule with `count` points to a panel. An anisotropic material gets more panels."""
        nodes, gauss_weights = _gauss_rule(count)
        angles = []
        wedges = []
        weights = []
        for number, wedge in enumerate(self.wedges):
            panels = int(np.ceil((wedge.end - wedge.start) * min(wedge.stretch / 2, MOST_PANELS_PER_RADIAN)))
            for low, high in pairwise(np.linspace(wedge.start, wedge.end, panels + 1)):
                angles.append(low + (high - low) * (nodes + 1) / 2)
                weights.append((high - low) * gauss_weights / 2)
                wedges.append(np.full(count, number))
        theta = np.concatenate(angles)
        return Arc(direction(self.start + theta), Branches(theta, np.concatenate(wedges)), np.concatenate(weights))

    def _in_wedge(self, number: int, x: Array, y: Array, theta: Array, gradients: bool) -> Array:
        wedge = self.wedges[number]
        logarithms = wedge.logarithms(x, y, theta)
        functions = np.concatenate([wedge.functions(power, x, y, logarithms, gradients) for power in self.powers])
        mixing = (self._mixing_of_jets if gradients else self._mixing_of_values)[number]
        real_parts = np.concatenate([functions.real, functions.imag]).reshape(mixing.shape[1], -1)
        return (mixing @ real_parts).reshape(len(self) * self.components, jet_length(gradients), *x.shape)

    @cached_property
    def _mixing_of_values(self) -> Array:
        """For each wedge, the matrix from the real and imaginary parts of its functions to ours, in the mesh's axes."""
        weights = np.einsum("ic,wfipg->wfcpg", rotation(self.start, self.components), self.weights)
        weights = weights.reshape(len(self.wedges), len(self) * self.components, -1)
        return np.concatenate([weights.real, -weights.imag], axis=2)

    @cached_property
    def _mixing_of_jets(self) -> Array:
        jet_to_mesh_axes = block_diag(1, rotation(self.start).T / self.length)
        return np.kron(self._mixing_of_values, jet_to_mesh_axes)
