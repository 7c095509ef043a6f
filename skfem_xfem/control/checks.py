"""Checks of a solve's options and of its progress."""

from numbers import Integral, Real

import numpy as np

from .continuation import NewtonStep

LEAST_TOLERANCE = 1e-15
STALLED_STEPS = 8  # at one α, over which a residual that no longer falls shows its round-off
STALLED_BELOW = 1e-11  # a larger residual is not round-off


def is_at_round_off(history: tuple[NewtonStep, ...], tol: float) -> bool:
    residuals = [step.residual for step in history[-STALLED_STEPS:] if step.alpha == history[-1].alpha]
    if len(residuals) < STALLED_STEPS:
        return False
    earlier, later = np.split(np.array(residuals), 2)
    return bool(tol < min(residuals) and max(residuals) < STALLED_BELOW and later.min() > earlier.min() / 2)


def check_limits(tol: float, max_iterations: int) -> None:
    if not 0 < tol < 1 or not isinstance(max_iterations, Integral) or max_iterations < 1:
        raise ValueError("tol must be between 0 and 1, and max_iterations a positive integer.")
    if tol < LEAST_TOLERANCE:
        raise ValueError(f"tol = {tol:g} is below round-off; give {LEAST_TOLERANCE:g} or more. The default is 1e-7.")


def checked_alpha(alpha: object) -> float:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < np.inf:
        raise ValueError(f"alpha must be a positive, finite number, not {alpha!r}.")
    return float(alpha)


def checked_sparsity(sparsity: object) -> float:
    if not isinstance(sparsity, Real) or not 0 <= float(sparsity) < np.inf:
        raise ValueError(f"sparsity must be a finite number from 0 up, not {sparsity!r}.")
    return float(sparsity)
