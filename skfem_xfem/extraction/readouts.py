"""What is to be read at a point, as a linear combination of the coefficients of its modes.

Each function here picks the modes, says how the wanted numbers combine their coefficients, and returns the dual
functions that make Betti's formula give just those numbers.
"""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..enrichment.eigenproblem.frozen import FrozenOperator
from ..enrichment.eigenproblem.modes import Modes
from ..enrichment.eigenproblem.roots import Root
from ..geometry.corner import NEARLY_WHOLE
from ..geometry.corners.sectors import Branches
from ..geometry.cut.edges import Condition
from ..geometry.plane import direction, turned_right

BELOW_TWO = 2 * (1 - NEARLY_WHOLE)  # from r² on, the smooth part of a solution leads
REFERENCE_RADIUS = 0.1  # of a point's extent; where a factor's units or phase would otherwise depend on the mesh's
NEARLY_A_CRACK = 0.04  # how far the exponents of a thin wedge may be from a crack's 1/2 and 1
PEAK_SAMPLES = 513  # on the arc, and again around the largest of them


class Readout(NamedTuple):
    """Betti's formula with each of `duals` gives one value. Their exponents say how each value scales."""

    duals: Modes
    # Weights (value, component, 2, wedge) on the flux of the linear field that the formula takes off.
    on_linear_flux: Array | None = None


def leading_coefficient(frozen: FrozenOperator) -> Readout | None:
    """The coefficient of a scalar's mode that starts out positive and has the largest magnitude 1 on the arc."""
    roots = frozen.spectrum.roots(BELOW_TWO) if frozen.is_laplacian else frozen.singular_roots(BELOW_TWO)
    if not roots:
        return None
    modes = frozen.modes(roots[:1])
    if len(modes) > 1:
        # No one function leads, so take the leading term's value on the first ray.
        combination = _jets_on_ray(modes, 0.0)[None, :, 0, 0]
    else:
        combination = np.array([[_signed_peak(modes, frozen.sector.corner.angle)]])
    return _readout(frozen, roots[:1], combination)


def stress_intensities(frozen: FrozenOperator) -> Readout | None:
    """√(2π) r^(1-λ) times (σ_θθ, σ_rθ) on the ray ahead. Modes of separate exponents give one factor each."""
    roots = _leading_roots(frozen)
    if not roots:
        return None
    sector = frozen.sector
    modes = frozen.modes(roots)
    tractions = sqrt(2 * pi) * _tractions_ahead(frozen, modes)  # (normal or shear, mode)
    if sector.is_whole_or_half_tip and has_square_root(frozen):
        tractions *= _at_reference_radius(frozen, modes, 0.5)
    if sector.is_half_tip:
        return _readout(frozen, roots, tractions[:1])
    if sector.is_tip and len(modes) == 2:
        return _readout(frozen, roots, tractions)

    rows = []
    for root in roots:
        of_root = tractions * (modes.exponents.real == root.value.real)
        if root.multiplicity > 1 or root.is_complex:
            rows += list(of_root)
        else:
            rows.append(of_root[np.abs(of_root).sum(axis=1).argmax()])  # the larger of its two tractions
    return _readout(frozen, roots, np.array(rows[:2]))


def t_stress(frozen: FrozenOperator) -> Readout | None:
    """The constant stress along the crack, in the material on the left as you look ahead."""
    sector = frozen.sector
    roots = [root for root in frozen.spectrum.roots(2) if abs(root.value - 1) < NEARLY_A_CRACK]
    needed_modes = 1 if sector.is_half_tip else 2  # one of a whole tip's two is the rotation
    if sum(root.multiplicity for root in roots) < needed_modes:
        return None
    modes = frozen.modes(roots)
    last = modes.wedges[-1]
    gradients = _jets_on_ray(modes, (last.start + last.end) / 2)[:, :, 1:]
    ahead = _direction_ahead(frozen)
    along_crack = np.outer(ahead, ahead)
    stresses = np.einsum("ia,iajb,fjb->f", along_crack, frozen.tensors[-1], gradients)

    on_linear_flux = np.zeros((1, 2, 2, sector.wedges))
    on_linear_flux[..., -1] = along_crack
    duals = _readout(frozen, roots, stresses[None] * _at_reference_radius(frozen, modes, 1)).duals
    return Readout(duals, on_linear_flux)


def energy_matrix(frozen: FrozenOperator) -> Array:
    """H in G = K · H K, for the factors of `stress_intensities`: the J integral (Rice, 1968) on the unit arc."""
    modes = frozen.modes(_leading_roots(frozen))
    tractions = sqrt(2 * pi) * _tractions_ahead(frozen, modes)[: len(modes)]
    of_unit_factors = modes.mixed(np.linalg.inv(tractions).T)
    normals, branches, weights = modes.arc()
    gradients = of_unit_factors.by_component(normals, branches)[:, :, 1:]
    stresses = np.einsum("niajb,fjbn->fian", frozen.tensors[branches.wedge], gradients)

    ahead = _direction_ahead(frozen)
    energy = np.einsum("fian,gian,n->fg", stresses, gradients, ahead @ normals * weights) / 2
    work = np.einsum("fian,an,gibn,b,n->fg", stresses, normals, gradients, ahead, weights, optimize=True)
    matrix = (energy - work) * (2 if frozen.sector.is_half_tip else 1)
    return (matrix + matrix.T) / 2


def opening_factor(frozen: FrozenOperator, factors: Array) -> float:
    """K_I. On an interface, the phase of K is taken at a fixed part of the crack's size, so that units drop out."""
    modes = frozen.modes(_leading_roots(frozen))
    if len(modes) != len(factors) or not modes.exponents.imag.any():
        return float(factors[0])
    amplitudes = np.linalg.solve(_tractions_ahead(frozen, modes)[: len(modes)], factors)
    radius = REFERENCE_RADIUS * frozen.sector.extent
    normal_stress = _tractions_ahead(frozen, modes, radius)[0] @ amplitudes
    return float(normal_stress * radius ** (1 - modes.exponents[0].real))


def has_square_root(frozen: FrozenOperator) -> bool:
    """Whether a tip's field is that of a crack. It is not where the crack ends on an interface."""
    return all(abs(root.value.real - 0.5) < NEARLY_A_CRACK for root in _leading_roots(frozen))


def _readout(frozen: FrozenOperator, roots: list[Root], combination: Array) -> Readout:
    """Mix the dual functions so that they give `combination` (value, mode) times the modes' coefficients."""
    modes = frozen.modes(roots)
    duals = frozen.duals(roots)
    directions, branches, weights = modes.arc()
    primal = modes.by_component(directions, branches)
    dual = duals.by_component(directions, branches)
    tensors = frozen.tensors[branches.wedge]
    normals = directions * weights

    # What the formula gives for each dual function and each mode: ∫ Z t(u) − u t(Z) on the unit arc.
    pairing = np.einsum("fin,niajb,gjbn,an->fg", dual[:, :, 0], tensors, primal[:, :, 1:], normals)
    pairing -= np.einsum("fian,niajb,gjn,bn->fg", dual[:, :, 1:], tensors, primal[:, :, 0], normals)
    return Readout(duals.mixed(combination @ np.linalg.pinv(pairing)))


def _signed_peak(mode: Modes, angle: float) -> float:
    """The largest magnitude of one scalar mode on the unit arc, with the sign with which the mode starts out."""
    theta = np.linspace(0, angle, PEAK_SAMPLES)
    values = _jets_on_ray(mode, theta)[0, 0, 0]
    around_peak = theta[np.abs(values).argmax()] + theta[1] * np.linspace(-1, 1, PEAK_SAMPLES)
    peak = np.abs(_jets_on_ray(mode, np.clip(around_peak, 0, angle))[0, 0, 0]).max()
    first_nonzero = np.argmax(np.abs(values) > 1e-6 * peak)
    return float(peak * np.sign(values[first_nonzero]))


def _at_reference_radius(frozen: FrozenOperator, modes: Modes, nominal: float) -> Array:
    """A thin wedge's exponents are a little off a crack's. Read at a fixed part of its size, units do not matter."""
    return (REFERENCE_RADIUS * frozen.sector.extent) ** (modes.exponents.real - nominal)


def _leading_roots(frozen: FrozenOperator) -> list[Root]:
    """Enough for two modes, or for the one of half a tip."""
    missing = 1 if frozen.sector.is_half_tip else 2
    roots = []
    for root in frozen.singular_roots(BELOW_TWO):
        if missing > 0:
            roots.append(root)
            missing -= root.multiplicity * (2 if root.is_complex else 1)
    return roots


def _angle_ahead(frozen: FrozenOperator) -> float:
    """The θ of the bisector; but that of the roller at half a tip, and of the first interface at an inner point."""
    sector = frozen.sector
    if sector.is_half_tip:
        return 0.0 if sector.flanks[0].condition == Condition.ROLLER else sector.corner.angle
    return 0.0 if sector.is_inner else sector.corner.angle / 2


def _direction_ahead(frozen: FrozenOperator) -> Array:
    return direction(frozen.sector.corner.start + _angle_ahead(frozen))


def _tractions_ahead(frozen: FrozenOperator, modes: Modes, radius: float = 1.0) -> Array:
    """(σ_θθ, σ_rθ) of each mode at a radius, with shape (2, mode)."""
    theta = _angle_ahead(frozen)
    along = _direction_ahead(frozen)
    across = -turned_right(along)
    tensor = frozen.tensors[_wedges_at(modes, np.array(theta))]
    gradients = _jets_on_ray(modes, theta, radius)[:, :, 1:]
    tractions = np.einsum("iajb,a,fjb->if", tensor, across, gradients)
    return np.array([across, along]) @ tractions


def _jets_on_ray(modes: Modes, theta: float | Array, radius: float = 1.0) -> Array:
    """Shape (mode, component, 3), with a further axis if there are several θ."""
    angles = np.atleast_1d(theta)
    jets = modes.by_component(radius * direction(modes.start + angles), Branches(angles, _wedges_at(modes, angles)))
    return jets if np.ndim(theta) else jets[..., 0]


def _wedges_at(modes: Modes, theta: Array) -> Array:
    return np.searchsorted([wedge.start for wedge in modes.wedges[1:]], theta)
