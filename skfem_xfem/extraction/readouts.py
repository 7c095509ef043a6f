"""What is to be read at a point, as a linear combination of the coefficients of its modes."""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..enrichment.eigenproblem.frozen import Frozen
from ..enrichment.eigenproblem.modes import Modes
from ..enrichment.eigenproblem.roots import Root
from ..geometry.corner import NEARLY_WHOLE
from ..geometry.corners.sectors import Branches
from ..geometry.cut.edges import Condition
from ..geometry.plane import direction

BELOW_TWO = 2 * (1 - NEARLY_WHOLE)  # from r² on, the smooth part of a solution leads
REFERENCE_RADIUS = 0.1  # of a point's extent
NEARLY_A_CRACK = 0.04  # how far a tip's exponents may be from 1/2 and 1


class Readout(NamedTuple):
    """Betti's formula with each of `duals` gives one value. Their exponents say how each scales."""

    duals: Modes
    # Weights (value, component, 2, wedge) on the flux of the linear field that the formula takes off.
    on_linear_flux: Array | None = None


def leading_coefficient(frozen: Frozen) -> Readout | None:
    """Of a scalar's mode whose largest magnitude on the unit arc is 1, and which starts out positive."""
    roots = (frozen.spectrum.roots(BELOW_TWO) if frozen.is_laplacian else frozen.singular_roots(BELOW_TWO))[:1]
    if not roots:
        return None
    modes = frozen.modes(roots)
    if len(modes) > 1:  # no one function leads, so take the leading term's value on the first ray
        return _readout(frozen, roots, _jets_on_ray(modes, 0.0)[None, :, 0, 0])
    theta = np.linspace(0, frozen.sector.corner.angle, 513)
    values = _jets_on_ray(modes, theta)[0, 0, 0]
    around_peak = np.clip(theta[np.abs(values).argmax()] + theta[1] * np.linspace(-1, 1, 513), 0, theta[-1])
    peak = np.abs(_jets_on_ray(modes, around_peak)[0, 0, 0]).max()
    return _readout(frozen, roots, np.array([[peak * np.sign(values[np.argmax(np.abs(values) > 1e-6 * peak)])]]))


def stress_intensities(frozen: Frozen) -> Readout | None:
    """√(2π) r^(1-λ) times (σ_θθ, σ_rθ) on the ray ahead. Modes of separate exponents give one factor each."""
    roots = _leading_roots(frozen)
    if not roots:
        return None
    modes = frozen.modes(roots)
    tractions = sqrt(2 * pi) * _tractions_ahead(frozen, modes)
    if (frozen.sector.is_tip or frozen.sector.is_half_tip) and has_square_root(frozen):
        tractions *= _at_reference_radius(frozen, modes, 0.5)
    if frozen.sector.is_half_tip:
        return _readout(frozen, roots, tractions[:1])
    if frozen.sector.is_tip and len(modes) == 2:
        return _readout(frozen, roots, tractions)
    rows = []
    for root in roots:
        own = tractions * (modes.exponents.real == root.value.real)
        is_pair = root.multiplicity > 1 or root.value.imag != 0
        rows += list(own) if is_pair else [own[np.abs(own).sum(axis=1).argmax()]]
    return _readout(frozen, roots, np.array(rows[:2]))


def energy_matrix(frozen: Frozen) -> Array:
    """H in G = K · H K, for the factors of `stress_intensities`: Rice's J on the unit arc."""
    modes = frozen.modes(_leading_roots(frozen))
    tractions = sqrt(2 * pi) * _tractions_ahead(frozen, modes)[: len(modes)]
    directions, branches, weights = modes.on_arc()
    gradients = _jets(modes.mixed(np.linalg.inv(tractions).T), directions, branches)[:, :, 1:]
    stresses = np.einsum("niajb,fjbn->fian", frozen.tensors[branches.wedge], gradients)
    ahead = direction(frozen.sector.corner.start + _angle_ahead(frozen))
    work = np.einsum("fian,gian,n->fg", stresses, gradients, ahead @ directions * weights) / 2
    flow = np.einsum("fian,an,gibn,b,n->fg", stresses, directions, gradients, ahead, weights, optimize=True)
    matrix = (work - flow) * (2 if frozen.sector.is_half_tip else 1)
    return (matrix + matrix.T) / 2


def opening_factor(frozen: Frozen, factors: Array) -> float:
    """K_I. On an interface, the phase of K is taken at a fixed part of the crack's size, so that units drop out."""
    modes = frozen.modes(_leading_roots(frozen))
    if len(modes) != len(factors) or not modes.exponents.imag.any():
        return float(factors[0])
    amplitudes = np.linalg.solve(_tractions_ahead(frozen, modes)[: len(modes)], factors)
    radius = REFERENCE_RADIUS * frozen.sector.extent
    return float(_tractions_ahead(frozen, modes, radius)[0] @ amplitudes * radius ** (1 - modes.exponents[0].real))


def has_square_root(frozen: Frozen) -> bool:
    """Whether a tip's field is that of a crack, as it is not where the crack ends on an interface."""
    return all(abs(root.value.real - 0.5) < NEARLY_A_CRACK for root in _leading_roots(frozen))


def t_stress(frozen: Frozen) -> Readout | None:
    """The constant stress along the crack, in the material on the left as you look ahead."""
    roots = [root for root in frozen.spectrum.roots(2) if abs(root.value - 1) < NEARLY_A_CRACK]
    # One of a whole tip's two modes is the rotation.
    if sum(root.multiplicity for root in roots) < (1 if frozen.sector.is_half_tip else 2):
        return None
    wedge, ahead = frozen.sector.wedges - 1, direction(frozen.sector.corner.start + _angle_ahead(frozen))
    modes = frozen.modes(roots)
    gradients = _jets_on_ray(modes, (modes.wedges[wedge].start + modes.wedges[wedge].end) / 2)[:, :, 1:]
    picks = np.zeros((1, 2, 2, frozen.sector.wedges))
    picks[..., wedge] = np.outer(ahead, ahead)
    stresses = np.einsum("ia,iajb,fjb->f", picks[0, ..., wedge], frozen.tensors[wedge], gradients)
    return _readout(frozen, roots, stresses[None] * _at_reference_radius(frozen, modes, 1))._replace(
        on_linear_flux=picks
    )


def _at_reference_radius(frozen: Frozen, modes: Modes, nominal: float) -> Array:
    """A thin wedge's exponents are a little off a crack's. Read at a fixed part of its size, units do not matter."""
    return (REFERENCE_RADIUS * frozen.sector.extent) ** (modes.exponents.real - nominal)


def _readout(frozen: Frozen, roots: list[Root], combination: Array) -> Readout:
    """Mix the dual functions so that they give `combination` times the modes' coefficients."""
    modes, duals = frozen.modes(roots), frozen.duals(roots)
    directions, branches, weights = modes.on_arc()
    primal, dual = _jets(modes, directions, branches), _jets(duals, directions, branches)
    tensors = frozen.tensors[branches.wedge]
    pairing = np.einsum("fin,niajb,gjbn,an->fg", dual[:, :, 0], tensors, primal[:, :, 1:], directions * weights)
    pairing -= np.einsum("fian,niajb,gjn,bn->fg", dual[:, :, 1:], tensors, primal[:, :, 0], directions * weights)
    mixing = combination @ np.linalg.pinv(pairing)
    return Readout(duals.mixed(mixing))


def _leading_roots(frozen: Frozen) -> list[Root]:
    """Enough for two functions, or for the one of half a tip."""
    roots, wanted = [], 1 if frozen.sector.is_half_tip else 2
    for root in frozen.singular_roots(BELOW_TWO):
        if wanted > 0:
            roots.append(root)
            wanted -= root.multiplicity * (2 if root.value.imag else 1)
    return roots


def _angle_ahead(frozen: Frozen) -> float:
    """The bisector; but the roller at half a tip, and the first interface at an inner point."""
    sector = frozen.sector
    if sector.is_half_tip:
        return 0.0 if sector.flanks[0].condition == Condition.ROLLER else sector.corner.angle
    return 0.0 if sector.is_inner else sector.corner.angle / 2


def _tractions_ahead(frozen: Frozen, modes: Modes, radius: float = 1.0) -> Array:
    """(σ_θθ, σ_rθ) of each mode at a radius, with shape (2, function)."""
    theta = _angle_ahead(frozen)
    along = direction(frozen.sector.corner.start + theta)
    across = np.array([-along[1], along[0]])
    tensor = frozen.tensors[_wedges_at(modes, np.array(theta))]
    gradients = _jets_on_ray(modes, theta, radius)[:, :, 1:]
    return np.array([across, along]) @ np.einsum("iajb,a,fjb->if", tensor, across, gradients)


def _jets(modes: Modes, directions: Array, branches: Branches) -> Array:
    return modes(directions, branches).reshape(len(modes), modes.parts, 3, -1)


def _jets_on_ray(modes: Modes, theta: float | Array, radius: float = 1.0) -> Array:
    """Shape (function, component, 3, ...)."""
    angles = np.atleast_1d(theta)
    jets = _jets(modes, radius * direction(modes.start + angles), Branches(angles, _wedges_at(modes, angles)))
    return jets if np.ndim(theta) else jets[..., 0]


def _wedges_at(modes: Modes, theta: Array) -> Array:
    return np.searchsorted([wedge.start for wedge in modes.wedges[1:]], theta)
