"""The eigenproblem at a point: its exponents, and the modes that go with them.

A state ξ = (u, φ) that obeys the first side's condition is carried across the wedges. An exponent is a λ for which one
such state also obeys the last side's condition; or, around an inner point, comes back to itself.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise, zip_longest

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...geometry.cut.edges import Condition
from ...materials.tensors import in_turned_axes, rotation
from .modes import Modes
from .roots import INTERVAL, Root, find_roots, null_vectors
from .wedge import Wedge

HIGHEST_EXPONENT = 4  # no element has a higher degree


class Spectrum:
    """For wedges between two `conditions`, or all round a point if there are none."""

    def __init__(
        self,
        tensors: Array,
        angles: Sequence[float],
        conditions: Sequence[Condition],
        compliances: Sequence[float] = (),
    ) -> None:
        """The tensors (wedge, ...) are in the axes of the first side, and `angles` run from 0 to the last side.

        A saddle-point form has `compliances` too, one for each wedge.
        """
        self.tensors = tensors
        self.angles = angles
        self.conditions = conditions
        self.compliances = compliances
        self.wedges = [
            Wedge.of(tensor, start, end, compliance)
            for tensor, (start, end), compliance in zip_longest(tensors, pairwise(angles), compliances)
        ]
        self._components = tensors.shape[1]
        self._identity = np.eye(2 * self._components)
        self._roots_by_bound: dict[float, list[Root]] = {}
        self._modes_by_roots: dict[tuple[Root, ...], Modes] = {}

    def roots(self, bound: float) -> list[Root]:
        """Those with a real part below `bound`. Whole numbers among them belong to polynomials."""
        searched = INTERVAL if bound <= INTERVAL else HIGHEST_EXPONENT
        if searched not in self._roots_by_bound:
            self._roots_by_bound[searched] = find_roots(self._mismatch, searched)
        return [root for root in self._roots_by_bound[searched] if root.value.real < bound]

    def modes(self, roots: Sequence[Root]) -> Modes:
        """The modes of each root are orthonormal on the arc r = 1."""
        key = tuple(roots)
        if key not in self._modes_by_roots:
            modes = self._fields(roots, [wedge.factors[:, : self._components] for wedge in self.wedges])
            self._modes_by_roots[key] = modes.mixed(_orthonormalising(modes)) if len(modes) else modes
        return self._modes_by_roots[key]

    def pressures(self, roots: Sequence[Root]) -> Modes:
        """The pressure P of each of those modes. It may be zero."""
        displacements = self._fields(roots, [wedge.factors[:, : self._components] for wedge in self.wedges])
        potentials = self._fields(roots, [wedge.pressure_factors for wedge in self.wedges])
        return potentials.mixed(_orthonormalising(displacements)).derivative_along_first_side()

    def duals(self, roots: Sequence[Root]) -> Modes:
        """The adjoint operator's modes of exponent −λ."""
        return self._adjoint.modes([Root(-root.value.conjugate(), root.multiplicity) for root in roots])

    @cached_property
    def _adjoint(self) -> "Spectrum":
        return Spectrum(self.tensors.transpose(0, 3, 4, 1, 2), self.angles, self.conditions, self.compliances)

    def _fields(self, roots: Sequence[Root], factors: list[Array]) -> Modes:
        """One field of each mode. Each wedge's `factors` (function, component, amplitude) say which."""
        powers = np.unique([power for root in roots for power in (root.value, root.value.conjugate())]).astype(complex)
        exponents = []
        weights = []
        for root in roots:
            for state in (self._first_states @ null_vectors(self._mismatch, root)).T:
                exponents.append(root.value)
                weights.append(self._real_part(state, root.value, powers, factors))
                if root.is_complex:
                    # The imaginary part of a mode is the real part of -i times it.
                    exponents.append(root.value.conjugate())
                    weights.append(self._real_part(-1j * state, root.value, powers, factors))
        shape = (len(weights), len(self.wedges), factors[0].shape[1], len(powers), self._components)
        by_wedge = np.reshape(weights, shape).swapaxes(0, 1)
        return Modes(self.wedges, np.array(exponents, dtype=complex), powers, by_wedge)

    def _real_part(self, state: Array, exponent: complex, powers: Array, factors: list[Array]) -> Array:
        """The weights (wedge, component, power, function) of the mode that has this state on the first side."""
        components = self._components
        exponents = np.array([exponent])
        own_power = np.flatnonzero(powers == exponent)[0]
        conjugate_power = np.flatnonzero(powers == exponent.conjugate())[0]
        weights = np.zeros((len(self.wedges), factors[0].shape[1], len(powers), components), dtype=complex)
        for weight, wedge, to_field in zip(weights, self.wedges, factors, strict=True):
            amplitudes = np.linalg.solve(wedge.states(exponents, wedge.start)[0], state)
            weight[:, own_power] += (to_field @ amplitudes[:components]).T
            # The real part of a conj(z)^λ term is that of its conjugate, which is a power of z.
            weight[:, conjugate_power] += (to_field @ amplitudes[components:].conj()).T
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
        return np.roll(self._vanishing(self.conditions[0], 0.0), self._components, axis=1).T

    def _vanishing(self, condition: Condition, angle: float) -> Array:
        """The rows that pick from ξ = (u, φ) what a condition sets to zero on a ray."""
        if condition == Condition.ROLLER:
            along, normal = rotation(angle)
            return block_diag(normal, along)
        picks_u, picks_phi = np.split(self._identity, 2)
        return picks_phi if condition == Condition.NATURAL else picks_u


def _orthonormalising(modes: Modes) -> Array:
    """The matrix that mixes the modes of each root so."""
    directions, branches, weights = modes.arc(8)
    values = modes(directions, branches, gradients=False)[:, 0] * np.sqrt(weights)
    values = values.reshape(len(modes), -1)
    has_same_root = modes.exponents.real[:, None] == modes.exponents.real
    gram = values @ values.T * has_same_root
    return np.linalg.inv(np.linalg.cholesky(gram))


def spectrum_of(
    tensors: Array, start: float, angles: Sequence[float], conditions: Sequence[Condition], compliances: Array | None
) -> Spectrum:
    """For tensors in the mesh's axes. Points that are alike but for their place, turn and units share one spectrum."""
    turned = np.array([in_turned_axes(tensor, start) for tensor in tensors])
    sizes = np.sqrt((turned**2).sum(axis=(1, 2, 3, 4), keepdims=True))
    # Rounded, so that round-off does not tell such points apart. Adding zero removes the sign of -0.
    shapes = (turned / sizes).round(14) + 0.0
    contrasts = (np.log(sizes) - np.log(sizes).mean()).round(13)
    rounded = shapes * np.exp(contrasts)
    rounded_angles = tuple(round(angle, 14) for angle in angles)
    unit = np.exp(np.log(sizes).mean())
    rounded_compliances = () if compliances is None else tuple((compliances * unit).round(14) + 0.0)
    return _shared_spectrum(rounded.tobytes(), rounded.shape, rounded_angles, tuple(conditions), rounded_compliances)


@lru_cache(maxsize=256)
def _shared_spectrum(
    tensors: bytes,
    shape: tuple[int, ...],
    angles: tuple[float, ...],
    conditions: tuple[Condition, ...],
    compliances: tuple[float, ...],
) -> Spectrum:
    return Spectrum(np.frombuffer(tensors).reshape(shape), angles, conditions, compliances)
