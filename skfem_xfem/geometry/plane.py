"""Vectors in the plane. The first axis of every array is the coordinate."""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array


def dot(a: Array, b: Array) -> Array:
    return a[0] * b[0] + a[1] * b[1]


def cross(a: Array, b: Array) -> Array:
    return a[0] * b[1] - a[1] * b[0]


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def direction(angle: float | Array) -> Array:
    """The unit vector at an angle from the x axis."""
    return np.array([np.cos(angle), np.sin(angle)])


def turned_right(a: Array) -> Array:
    """By a quarter turn. For an edge with the domain on its left, this gives the outward normal."""
    return np.array([a[1], -a[0]])


def angle_between(a: Array, b: Array) -> Array:
    """From `a` to `b`, anticlockwise, in (−π, π]."""
    return np.arctan2(cross(a, b), dot(a, b))


def inverse_of_columns(first: Array, second: Array) -> Array:
    """The inverse (row, coordinate, ...) of the matrices that have these two columns."""
    return np.array([turned_right(second), -turned_right(first)]) / cross(first, second)


def as_complex(points: Array) -> Array:
    """One number for each point, so that NumPy can sort points and find equal ones."""
    return points[0] + 1j * points[1]


def roundoff(*coordinates: Array) -> float:
    """The distance below which points of this magnitude cannot be told apart."""
    magnitude = max(np.abs(each).max() for each in coordinates)
    return 8 * float(np.finfo(float).eps * magnitude)


class Nearest(NamedTuple):
    fraction: Array  # of the way along each segment
    point: Array


def nearest_on_segments(start: Array, end: Array) -> Nearest:
    """The point of each segment that is nearest to the origin."""
    step = end - start
    fraction = np.clip(-dot(start, step) / np.maximum(dot(step, step), TINY), 0, 1)
    return Nearest(fraction, (1 - fraction) * start + fraction * end)


def distance_to_segments(start: Array, end: Array) -> Array:
    """From the origin."""
    return norm(nearest_on_segments(start, end).point)
