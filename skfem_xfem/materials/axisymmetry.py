"""What a form shows of axisymmetry.

In elasticity, the hoop strain u_r / r puts the term C_θθθθ u_r v_r / r² into the form. Its ratio to the coefficient
C_rrrr of the radial derivatives, times r², is 1 in any isotropic material, whatever weight the form carries.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .operator import Operator

ISOTROPIC = 1e-6  # how near to 1 the ratio is in an isotropic material
ON_AXIS = 1e-6  # of the mesh's width; rounding may put a node of the axis this far past it


class Guess(NamedTuple):
    radial_axis: int | None  # None for a plane problem
    is_sure: bool


def radial_axis_of(operator: Operator | None, axisymmetric: bool | None) -> Guess:
    """What the user has said, or else what the form shows."""
    if axisymmetric is None and operator is not None:
        return guess_radial_axis(operator)
    return Guess(0 if axisymmetric else None, is_sure=True)


def guess_radial_axis(operator: Operator) -> Guess:
    """For a form of which the user has not said whether it is axisymmetric. A scalar form is taken as it is."""
    if operator.components == 1 or not operator.depends_on_x:
        return Guess(None, is_sure=True)
    cells = operator.sampled_cells
    centroids = operator.centroids(cells)
    # A second point in each cell shows whether the ratio depends on the radius, as that of a foundation does.
    beside = 0.9 * centroids + 0.1 * operator.geometry.p[:, operator.mesh.t[0, cells]]
    coefficients_beside = operator.at(cells, beside)
    has_hoop_like_term = False
    for axis in range(2):
        ratios = _hoop_ratios(operator.sampled_coefficients, centroids, axis)
        if np.abs(ratios - 1).max() < ISOTROPIC:
            return Guess(axis, is_sure=True)
        is_constant = np.isclose(_hoop_ratios(coefficients_beside, beside, axis), ratios, rtol=ISOTROPIC, atol=0)
        if is_constant.mean() > 0.5 and ratios.min() > 0:
            return Guess(axis, is_sure=False)
        has_hoop_like_term |= bool((ratios > 0).all())
    return Guess(None, is_sure=not has_hoop_like_term)


def check_axisymmetric(operator: Operator) -> None:
    """Refuse a mesh or a form that cannot be what ``axisymmetric=True`` says."""
    radii = operator.geometry.p[0]
    if radii.min() < -ON_AXIS * np.ptp(radii):
        raise ValueError(
            f"With axisymmetric=True, x[0] is the radius, but the mesh reaches to x[0] = {radii.min():g}. "
            "Mesh only the half of the section that has x[0] ≥ 0."
        )
    if operator.is_uniform:
        raise ValueError("With axisymmetric=True, the form must carry the weight: multiply it by the radius w.x[0].")
    if operator.components == 1:
        return
    ratios = _hoop_ratios(operator.sampled_coefficients, operator.centroids(operator.sampled_cells), axis=0)
    if not ratios.max() > 0:
        raise ValueError(
            "With axisymmetric=True, the form must hold the terms of the hoop strain u[0] / w.x[0], and it has none. "
            "Add them, with the radius along x[0]; for a plane problem, pass axisymmetric=False."
        )


def _hoop_ratios(coefficients: Array, x: Array, axis: int) -> Array:
    """At each point, if `axis` is the radial one. Inertia acts on both components, and so drops out."""
    other = 1 - axis
    hoop = coefficients[axis, 0, axis, 0] - coefficients[other, 0, other, 0]
    radial = coefficients[axis, 1 + axis, axis, 1 + axis]
    return hoop * x[axis] ** 2 / radial
