"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) that give up once a factorisation is quicker."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from .bordered import Inverse

LEAST_ALLOWED_STEPS = 60  # on a small system, a factorisation costs about as much as these
RATE_STEPS = 20  # over which the rate of convergence is measured


class Attempt(NamedTuple):
    solution: Array | None  # None if the method gave up
    steps: int


def conjugate_gradients(matrix: csr_matrix, b: Array, preconditioner: Inverse, scale: Array, rtol: float) -> Attempt:
    """Iterate until `scale` times the residual has fallen by `rtol`."""
    # In the plane, the cost of a factorisation grows like √n multigrid cycles.
    most_steps = int(max(LEAST_ALLOWED_STEPS, np.sqrt(len(b)) / 4))
    target = rtol * np.linalg.norm(scale * b)
    x = np.zeros(len(b))
    residual = b.copy()
    direction = np.zeros(len(b))
    energies: list[float] = []  # of the preconditioned residuals
    for step in range(most_steps):
        if np.linalg.norm(scale * residual) <= target:
            return Attempt(x, step)
        preconditioned = preconditioner(residual)
        energy = float(residual @ preconditioned)
        if energies:
            direction *= energy / energies[-1]
        direction += preconditioned
        energies.append(energy)

        image = matrix @ direction
        curvature = direction @ image
        is_definite = curvature > 0 and energy > 0
        if not is_definite or _is_too_slow(energies, rtol, most_steps):
            return Attempt(None, step + 1)
        length = energy / curvature
        x += length * direction
        residual -= length * image
    return Attempt(None, most_steps)


def _is_too_slow(energies: list[float], rtol: float, most_steps: int) -> bool:
    """Whether the recent rate would take over twice the steps allowed. The energies go with the residual's square."""
    if len(energies) < 1.5 * RATE_STEPS:
        return False
    recent = energies[-RATE_STEPS:]
    gain_per_step = np.log(max(recent) / min(recent)) / RATE_STEPS
    still_to_gain = np.log(energies[-1] / (rtol**2 * energies[0]))
    return bool(still_to_gain > 2 * most_steps * gain_per_step)
