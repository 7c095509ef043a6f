"""Ordinary Gauss rules, and the order that they need near a singular point."""

from functools import cache

import numpy as np
from skfem.quadrature import get_quadrature
from skfem.refdom import Refdom, RefTri

from ..arrays import Array

MAX_ORDER = 19  # of scikit-fem's rules
NEAR = 1.3  # diameters from a triangle's centroid, within which a singular point calls for a graded rule
DIGITS_AT_DEGREE_ZERO = 5.5  # the digits to aim at; each degree of the element asks for one more
GAIN_PER_ORDER = 3.6  # times the distance in diameters: about the factor by which each order lowers the error


@cache
def plain_rule(order: int, cell: type[Refdom] = RefTri) -> tuple[Array, Array]:
    """scikit-fem's points and weights. The arrays are shared, and must not be changed."""
    return get_quadrature(cell, order)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss points and weights on (0, 1), as columns."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points[:, None] + 1) / 2, weights[:, None] / 2


def check_order(order: int) -> int:
    if not isinstance(order, (int, np.integer)) or not 1 <= order <= MAX_ORDER:
        raise ValueError(f"intorder must be an integer from 1 to {MAX_ORDER}, not {order!r}.")
    return int(order)


def order_at(distance: Array, degree: int) -> Array:
    """The order for triangles whose centroid is `distance` diameters from the nearest singularity."""
    digits_per_order = np.log10(GAIN_PER_ORDER * np.maximum(distance, NEAR))
    extra = (DIGITS_AT_DEGREE_ZERO + degree) / digits_per_order - (degree + 2)
    # Far out, where the cells are many, half an order is not worth twice the points.
    extra = np.where(extra > 0.5, extra, 0)
    even_extra = 2 * np.ceil(extra / 2).astype(int)
    return np.minimum(2 * degree + even_extra, MAX_ORDER)
