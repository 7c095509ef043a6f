"""The eigenproblem at a point: its exponents, and the modes that go with them."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...geometry.cut.edges import Condition
from ...materials.tensors import in_turned_axes, rotation
from .modes import Modes
from .roots import Root, find_roots, null_vectors
from .wedge import Wedge


class Spectrum:
    """The exponents and modes of wedges between two conditions, or all round a point if there are none."""

    def __init__(self, tensors: Array, angles: Sequence[float], conditions: Sequence[Condition]) -> None:
        """The tensors are in the axes of the first side, and `angles` run from 0 to the last side."""
        self.tensors, self.angles, self.conditions = tensors, angles, conditions
        self.wedges = [Wedge.of(tensor, *ends) for tensor, ends in zip(tensors, pairwise(angles), strict=True)]
        self._identity = np.eye(2 * tensors.shape[1])
        self._roots: dict[int, list[Root]] = {}

    def roots(self, bound: float) -> list[Root]:
        """Those with a real part below `bound`. Whole numbers among them belong to polynomials."""
        searched = 2 if bound <= 2 else 4
        if searched not in self._roots:
            self._roots[searched] = find_roots(self._mismatch, searched)
        return [root for root in self._roots[searched] if root.value.real < bound]

    @cached_property
    def adjoint(self) -> "Spectrum":
        return Spectrum(self.tensors.transpose(0, 3, 4, 1, 2), self.angles, self.conditions)

    def modes(self, roots: Sequence[Root]) -> Modes:
        """Those of each root are orthonormal on the arc r = 1."""
        size = self.tensors.shape[1]
        powers = np.unique([power for root in roots for power in (root.value, root.value.conjugate())]).astype(complex)
        exponents, weights = [], []
        for root in roots:
            for state in (self._first_states @ null_vectors(self._mismatch, root)).T:
                # The imaginary part of a mode is the real part of -i times it.
                for factor, exponent in ((1, root.value), (-1j, root.value.conjugate()))[: 1 + (root.value.imag != 0)]:
                    exponents.append(exponent)
                    weights.append(self._real_part(factor * state, root.value, powers))
        stacked = np.reshape(weights, (len(weights), len(self.wedges), size, len(powers), size)).swapaxes(0, 1)
        return _orthonormal(Modes(self.wedges, np.array(exponents, dtype=complex), powers, stacked))

    def duals(self, roots: Sequence[Root]) -> Modes:
        """The adjoint operator's modes of exponent -λ."""
        return self.adjoint.modes([Root(-root.value.conjugate(), root.multiplicity) for root in roots])

    def _real_part(self, state: Array, exponent: complex, powers: Array) -> Array:
        """The weights (wedge, component, power, function) of the mode that has this state on the first side."""
        size, exponents = len(state) // 2, np.array([exponent])
        weights = np.zeros((len(self.wedges), size, len(powers), size), dtype=complex)
        for weight, wedge in zip(weights, self.wedges, strict=True):
            amplitudes = np.linalg.solve(wedge.states(exponents, wedge.start)[0], state)
            for power, part in ((exponent, amplitudes[:size]), (exponent.conjugate(), amplitudes[size:].conj())):
                weight[:, np.flatnonzero(powers == power)[0]] += (wedge.factors[:, :size] @ part).T
            state = wedge.states(exponents, wedge.end)[0] @ amplitudes
        return weights

    def _mismatch(self, exponents: Array) -> Array:
        """What the last side's condition makes of the states that obey the first side's."""
        transfer = self._identity
        for wedge in self.wedges:
            transfer = wedge.transfer(exponents) @ transfer
        if not self.conditions:
            return transfer - self._identity
        return self._vanishing(self.conditions[1], self.angles[-1]) @ transfer @ self._first_states

    @cached_property
    def _first_states(self) -> Array:
        """Columns that span the states which the first side allows: u is free where φ vanishes, and the reverse."""
        if not self.conditions:
            return self._identity
        return np.roll(self._vanishing(self.conditions[0], 0.0), len(self._identity) // 2, axis=1).T

    def _vanishing(self, condition: Condition, angle: float) -> Array:
        """The rows that pick from ξ = (u, φ) what a condition sets to zero on a ray."""
        if condition == Condition.ROLLER:
            along, normal = rotation(angle)
            return block_diag(normal, along)
        return np.split(self._identity, 2)[int(condition == Condition.NATURAL)]


def _orthonormal(modes: Modes) -> Modes:
    if not len(modes):
        return modes
    directions, branches, weights = modes.on_arc(8)
    values = (modes(directions, branches, 1)[:, 0] * np.sqrt(weights)).reshape(len(modes), -1)
    same_root = modes.exponents.real[:, None] == modes.exponents.real
    return modes.mixed(np.linalg.inv(np.linalg.cholesky(values @ values.T * same_root)))


def spectrum_of(tensors: Array, start: float, angles: Sequence[float], conditions: Sequence[Condition]) -> Spectrum:
    """For tensors in the mesh's axes. Points that are alike but for their place, turn and units share one."""
    turned = np.array([in_turned_axes(tensor, start) for tensor in tensors])
    sizes = np.sqrt((turned**2).sum(axis=(1, 2, 3, 4), keepdims=True))
    shapes, contrasts = (turned / sizes).round(14) + 0.0, np.log(sizes) - np.log(sizes).mean()
    alike = shapes * np.exp(contrasts.round(13))
    return _shared_spectrum(
        alike.tobytes(), alike.shape, tuple(round(angle, 14) for angle in angles), tuple(conditions)
    )


@lru_cache(maxsize=256)
def _shared_spectrum(
    tensors: bytes, shape: tuple[int, ...], angles: tuple[float, ...], conditions: tuple[Condition, ...]
) -> Spectrum:
    return Spectrum(np.frombuffer(tensors).reshape(shape), angles, conditions)
