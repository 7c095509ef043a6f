"""Coefficients of second-order operators.

The *coefficients* of a form have shape (test component, 3, trial component, 3, ...), where 3 stands for the value and
the two derivatives. Their *principal part* couples the derivatives alone, and has 2 in place of 3.
"""

from typing import Literal

import numpy as np

from ..arrays import Array

LOCKING = 16.0  # the ratio of bulk to shear stiffness from which P1 locks; ν = 0.469 in plane strain

Plane = Literal["strain", "stress"]


def principal_part(coefficients: Array) -> Array:
    return coefficients[:, 1:, :, 1:]


def with_no_lower_terms(principal: Array) -> Array:
    return np.pad(principal, [(0, 0), (1, 0), (0, 0), (1, 0)])


def apply(coefficients: Array, jets: Array) -> Array:
    """The flux (component, 3 or 2, ...) of a field, by the coefficients or by their principal part."""
    if coefficients.size == (coefficients.shape[0] * coefficients.shape[1]) ** 2:
        return np.tensordot(coefficients.reshape(coefficients.shape[:4]), jets, 2)
    return np.einsum("iajb...,jb...->ia...", coefficients, jets)


def laplacian() -> Array:
    return np.eye(2).reshape(1, 2, 1, 2)


def isotropic_elasticity(young: float, poisson: float, plane: Plane = "strain") -> Array:
    if plane not in ("strain", "stress"):
        raise ValueError(f"plane must be 'strain' or 'stress', not {plane!r}.")
    if not (0 < young < np.inf and -1 < poisson < 0.5):
        raise ValueError(f"young must be positive and poisson in (-1, 0.5); got {young} and {poisson}.")
    shear = young / (2 + 2 * poisson)
    lame = 2 * shear * poisson / (1 - 2 * poisson if plane == "strain" else 1 - poisson)
    pairs = np.multiply.outer(np.eye(2), np.eye(2))
    return lame * pairs + shear * (pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1))


def rotation(angle: float, size: int = 2) -> Array:
    """Its rows are the axes turned by `angle`. A scalar field has one axis, which does not turn."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) if size == 2 else np.eye(1)


def in_turned_axes(principal: Array, angle: float) -> Array:
    axes, components = rotation(angle), rotation(angle, len(principal))
    return np.einsum("Ii,Aa,Jj,Bb,iajb->IAJB", components, axes, components, axes, principal)


def is_elliptic(principal: Array) -> Array:
    """For tensors along a last axis: whether every plane wave has energy, and no strain a negative one."""
    angles = np.linspace(0, np.pi, 12, endpoint=False)
    normals = np.array([np.cos(angles), np.sin(angles)])
    symmetric = (principal + principal.transpose(2, 3, 0, 1, 4)) / 2
    floor = 1e-13 * np.abs(principal).max(axis=(0, 1, 2, 3))
    if len(principal) == 1:
        return np.linalg.eigvalsh(symmetric[0, :, 0].T)[:, 0] > floor
    waves = np.linalg.eigvalsh(np.einsum("iajbn,ak,bk->nkij", symmetric, normals, normals)).min(axis=(1, 2))
    return (waves > floor) & (np.linalg.eigvalsh(_on_strains(symmetric))[:, 0] > floor)


def locks_linear_elements(principal: Array) -> Array:
    """For elastic tensors along a last axis: whether they are all but incompressible."""
    stiffness = np.linalg.eigvalsh(_on_strains(principal + principal.transpose(2, 3, 0, 1, 4)))
    bulk = np.einsum("iijjn->n", principal)
    return (bulk > LOCKING * stiffness[:, 1]) & (bulk > 0.95 * stiffness[:, 2])


def _on_strains(principal: Array) -> Array:
    """Matrices (tensor, 3, 3) in an orthonormal basis of strains."""
    strains = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5**0.5], [0.5**0.5, 0]]])
    return np.einsum("sia,iajbn,tjb->nst", strains, principal, strains)
