"""Exact solutions, with their gradients and Laplacians."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Function = Callable[[np.ndarray], Any]


@dataclass(frozen=True)
class Exact:
    value: Function
    gradient: Function
    minus_laplacian: Function


def crack_function(x: np.ndarray) -> np.ndarray:
    """√r sin(θ/2) for θ in (-π, π). It jumps across the negative x₁ axis, and has no flux through it."""
    return np.sqrt(np.sqrt(x[0] ** 2 + x[1] ** 2)) * np.sin(np.arctan2(x[1], x[0]) / 2)


def crack_gradient(x: np.ndarray) -> np.ndarray:
    half = np.arctan2(x[1], x[0]) / 2
    return np.array([-np.sin(half), np.cos(half)]) / (2 * np.sqrt(np.sqrt(x[0] ** 2 + x[1] ** 2)))


def corner_polar(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """r, and θ in [0, 3π/2] around the missing quadrant x₁ > 0, x₂ < 0."""
    return np.sqrt(x[0] ** 2 + x[1] ** 2), np.arctan2(-x[0] - x[1], x[1] - x[0]) + 0.75 * np.pi


def corner_function(x: np.ndarray) -> np.ndarray:
    r, theta = corner_polar(x)
    return r ** (2 / 3) * np.sin(2 / 3 * theta)


def corner_gradient(x: np.ndarray) -> np.ndarray:
    r, theta = corner_polar(x)
    return 2 / 3 / np.cbrt(r) * np.array([-np.sin(theta / 3), np.cos(theta / 3)])


def times_bubble(harmonic: Function, gradient: Function) -> Exact:
    """A harmonic function times (1 - x₁²)(1 - x₂²), which vanishes on the square."""

    def bubble(x: np.ndarray) -> np.ndarray:
        return (1 - x[0] ** 2) * (1 - x[1] ** 2)

    def bubble_gradient(x: np.ndarray) -> np.ndarray:
        return -2 * x * (1 - x[::-1] ** 2)

    return Exact(
        lambda x: harmonic(x) * bubble(x),
        lambda x: gradient(x) * bubble(x) + harmonic(x) * bubble_gradient(x),
        lambda x: (4 - 2 * (x[0] ** 2 + x[1] ** 2)) * harmonic(x) - 2 * (gradient(x) * bubble_gradient(x)).sum(axis=0),
    )


CRACKED_SQUARE = times_bubble(crack_function, crack_gradient)
L_SHAPE = times_bubble(corner_function, corner_gradient)
