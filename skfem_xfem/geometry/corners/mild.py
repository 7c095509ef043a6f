"""Corners that are milder than the threshold, and yet are no part of a polygon that stands for a curve."""

from math import pi

import numpy as np

from ...arrays import Array
from ..corner import NEARLY_WHOLE, Corner
from ..plane import norm
from .sides import Sides


def find_costly_mild_corners(sides: Sides, degree: int) -> list[Corner]:
    """Those whose singularity leaves a larger error than the element does on a smooth solution.

    With an exponent λ near 1, cells of size h and straight sides of length L, these errors go like |1 − λ| (h/L)^λ
    and (h/L)^degree.
    """
    joints = sides.joints
    angle = joints.laplace_angle
    exponent = pi / angle
    is_corner = np.abs(exponent - 1) > NEARLY_WHOLE
    is_mild = is_corner & (np.abs(angle - pi) <= sides.sharp)
    if degree == 1 or not is_mild.any():
        return []

    mild = np.flatnonzero(is_mild)
    neighbours = _next_corners(sides, is_corner | joints.is_mixed)[:, mild]  # (before or after, mild corner)
    turns_alike = is_mild[neighbours] & (np.sign(angle[neighbours] - pi) == np.sign(angle[mild] - pi))
    is_on_curve = turns_alike.any(axis=0)

    cut = sides.cut
    points = cut.p[:, joints.vertex]
    side_length = norm(points[:, neighbours] - points[:, None, mild]).min(axis=0)
    cell_size = cut.cell_sizes(cut.outline.piece[joints.leaving[mild]])
    fineness = side_length / cell_size
    is_costly = np.abs(1 - exponent[mild]) * fineness ** (degree - exponent[mild]) > 1
    return [sides.corner(joint) for joint in mild[is_costly & ~is_on_curve].tolist()]


def _next_corners(sides: Sides, is_corner: Array) -> Array:
    """Shape (2, joint): the nearest corner before each joint along the outline, and the nearest after it."""
    joints = sides.joints
    numbers = np.arange(len(joints.vertex))
    previous = sides.joint_before[joints.arriving]
    has_previous = previous >= 0  # not so where the boundary touches itself
    preceding = np.where(has_previous, previous, numbers)
    following = numbers.copy()
    following[previous[has_previous]] = numbers[has_previous]

    found = []
    for step in (preceding, following):
        leap = np.where(is_corner, numbers, step)
        for _ in range(len(numbers).bit_length()):  # each round doubles the leap, up to the first corner
            leap = leap[leap]
        found.append(leap[step])
    return np.array(found)
