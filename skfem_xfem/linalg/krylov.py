"""Conjugate gradients that give up as soon as a factorisation would be quicker."""

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from .bordered import Inverse

PATIENCE = 20  # steps before the rate is judged, and over which it is


def conjugate_gradients(
    matrix: csr_matrix, b: Array, cycle: Inverse, scale: Array, rtol: float
) -> tuple[Array | None, int]:
    """The solution, once `scale` times the residual has fallen by `rtol`, or else None; and the number of steps."""
    most_steps = int(max(60, np.sqrt(len(b)) / 4))  # about the cost of a factorisation
    x, residual, direction = np.zeros(len(b)), b.copy(), np.zeros(len(b))
    target, energies = rtol * np.linalg.norm(scale * b), [np.inf]
    for step in range(most_steps):
        if np.linalg.norm(scale * residual) <= target:
            return x, step
        smoothed = cycle(residual)
        energies.append(float(residual @ smoothed))
        direction *= energies[-1] / energies[-2]
        direction += smoothed
        image = matrix @ direction
        curvature = direction @ image
        if not (curvature > 0 and energies[-1] > 0) or _is_too_slow(energies[1:], rtol, most_steps):
            break
        x += energies[-1] / curvature * direction
        residual -= energies[-1] / curvature * image
    return None, step + 1


def _is_too_slow(energies: list[float], rtol: float, most_steps: int) -> bool:
    """Whether the recent rate would take over twice the steps allowed. The energies go with the residual's square."""
    if len(energies) < 1.5 * PATIENCE:
        return False
    gain = np.log(max(energies[-PATIENCE:]) / min(energies[-PATIENCE:])) / PATIENCE
    return bool(np.log(energies[-1] / (rtol**2 * energies[0])) > 2 * most_steps * gain)
