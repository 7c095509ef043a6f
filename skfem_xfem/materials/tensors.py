"""Coefficients of second-order operators.

The *coefficients* of a form have shape (test component, jet, trial component, jet, ...). Their *principal part*
couples the derivatives alone, and has the two derivatives in place of each jet.
"""

from typing import Literal

import numpy as np

from ..arrays import Array
from ..geometry.plane import direction

Plane = Literal["strain", "stress"]

LOCKING = 16.0  # the ratio of bulk to shear stiffness from which P1 locks; ν = 0.469 in plane strain
MOSTLY_BULK = 0.95  # of the largest stiffness; a material that is stiff along one fibre only does not lock
ISOTROPIC = 1e-4  # of the shear modulus; constants that were typed with a few digits are off by as much
WAVE_DIRECTIONS = 12  # in which ellipticity is checked


def principal_part(coefficients: Array) -> Array:
    return coefficients[:, 1:, :, 1:]


def with_no_lower_terms(principal: Array) -> Array:
    """The coefficients that have only this principal part."""
    return np.pad(principal, [(0, 0), (1, 0), (0, 0), (1, 0)])


def largest_entry(tensors: Array) -> Array:
    """The largest magnitude over the four tensor axes, which come first."""
    return np.abs(tensors).max(axis=(0, 1, 2, 3))


def flux_of(coefficients: Array, jets: Array) -> Array:
    """Multiply a field's jets (component, jet, ...) by coefficients, or its gradient by their principal part."""
    is_uniform = coefficients.size == np.prod(coefficients.shape[:4])
    if is_uniform:
        return np.tensordot(coefficients.reshape(coefficients.shape[:4]), jets, 2)
    return np.einsum("iajb...,jb...->ia...", coefficients, jets)


def laplacian() -> Array:
    return np.eye(2).reshape(1, 2, 1, 2)


def isotropic_elasticity(young: float, poisson: float, plane: Plane = "strain") -> Array:
    """Hooke's law, as a principal part."""
    check_plane(plane)
    if not (0 < young < np.inf and -1 < poisson < 0.5):
        raise ValueError(f"young must be positive and poisson in (-1, 0.5); got {young} and {poisson}.")
    shear = young / (2 + 2 * poisson)
    lame = 2 * shear * poisson / (1 - 2 * poisson if plane == "strain" else 1 - poisson)
    return _of_lame_moduli(lame, shear)


def lame_moduli(principal: Array) -> tuple[Array, Array] | None:
    """λ and μ of elastic tensors with any further axes, or None unless all are isotropic."""
    lame = principal[0, 0, 1, 1]
    shear = principal[0, 1, 0, 1]
    is_isotropic = largest_entry(principal - _of_lame_moduli(lame, shear)) <= ISOTROPIC * shear
    return (lame, shear) if is_isotropic.all() else None


def check_plane(plane: object) -> None:
    if plane not in ("strain", "stress"):
        raise ValueError(f"plane must be 'strain' or 'stress', not {plane!r}.")


def _of_lame_moduli(lame: Array | float, shear: Array | float) -> Array:
    deltas = np.multiply.outer(np.eye(2), np.eye(2))
    of_shear = deltas.transpose(0, 2, 1, 3) + deltas.transpose(0, 2, 3, 1)
    return np.multiply.outer(deltas, lame) + np.multiply.outer(of_shear, shear)


def rotation(angle: float, components: int = 2) -> Array:
    """The matrix whose rows are the axes turned by `angle`. A scalar field has one axis, which does not turn."""
    if components == 1:
        return np.eye(1)
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def in_turned_axes(principal: Array, angle: float) -> Array:
    axes = rotation(angle)
    components = rotation(angle, len(principal))
    return np.einsum("Ii,Aa,Jj,Bb,iajb->IAJB", components, axes, components, axes, principal)


def is_elliptic(principal: Array) -> Array:
    """For tensors along a last axis: whether every plane wave has energy, and every strain too."""
    floor = 1e-13 * largest_entry(principal)
    has_energy = weakest_stiffness(principal) > floor
    if len(principal) == 1:
        return has_energy
    normals = direction(np.linspace(0, np.pi, WAVE_DIRECTIONS, endpoint=False))
    acoustic_tensors = np.einsum("iajbn,ak,bk->nkij", _symmetric_part(principal), normals, normals)
    return has_energy & (np.linalg.eigvalsh(acoustic_tensors).min(axis=(1, 2)) > floor)


def weakest_stiffness(principal: Array) -> Array:
    """For tensors along a last axis: the least energy of a unit gradient, or in elasticity of a unit strain."""
    symmetric = _symmetric_part(principal)
    matrices = symmetric[0, :, 0].T if len(principal) == 1 else _on_strains(symmetric)
    return np.linalg.eigvalsh(matrices)[:, 0]


def locks_linear_elements(principal: Array) -> Array:
    """For elastic tensors along a last axis: whether they are all but incompressible."""
    _, shear, largest = np.linalg.eigvalsh(_on_strains(_symmetric_part(principal))).T
    bulk = np.einsum("iijjn->n", principal) / 2
    return (bulk > LOCKING * shear) & (bulk > MOSTLY_BULK * largest)


def _symmetric_part(principal: Array) -> Array:
    return (principal + principal.transpose(2, 3, 0, 1, 4)) / 2


def _on_strains(principal: Array) -> Array:
    """Matrices (tensor, 3, 3) in an orthonormal basis of strains."""
    strains = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5**0.5], [0.5**0.5, 0]]])
    return np.einsum("sia,iajbn,tjb->nst", strains, principal, strains)
