"""The singular functions of the pressure, in a saddle-point form: that of each mode, which goes like r^(λ−1)."""

import numpy as np

from ..arrays import Array
from .choice import X_AND_Y
from .eigenproblem.frozen import FrozenOperator
from .eigenproblem.modes import Modes
from .family import Family, Joined, Multiplied, Subset

VELOCITY_DEGREE = 2
NO_PRESSURE = 1e-6  # beside a mode of size 1; potential flow, as between two rollers, has none
DEPENDENT = 1e-3  # a function is left out if those before it span all but this part of it
SAMPLED_RADII = (0.5, 1.0, 2.0)


def pressures_at(frozen: FrozenOperator, length: float) -> Family | None:
    """Independent functions of r over `length`, or None if linear pressures miss nothing."""
    roots = frozen.singular_roots(VELOCITY_DEGREE)
    if not roots:
        return None
    modes = frozen.pressures(roots, length)
    has_pressure = np.linalg.norm(_samples(modes, modes), axis=1) > NO_PRESSURE
    if not has_pressure.any():
        return None
    modes = modes.select(has_pressure)
    is_unbounded = modes.exponents.real < 0
    family: Family = modes
    if frozen.varies and is_unbounded.any():
        # As for the velocity, varying coefficients and convection bring the next power of r.
        family = Joined([modes, Multiplied(modes.select(is_unbounded), X_AND_Y, length)])
    return Subset(family, _independent(_samples(family, modes)))


def _samples(family: Family, modes: Modes) -> Array:
    """The weighted values (function, point) on a few arcs in the sector of the modes."""
    directions, branches, weights = modes.arc(8)
    on_arcs = [family(radius * modes.length * directions, branches, gradients=False)[:, 0] for radius in SAMPLED_RADII]
    return np.hstack([values * np.sqrt(weights) for values in on_arcs])


def _independent(samples: Array) -> Array:
    """The numbers of the rows that are no combination of earlier ones."""
    kept: list[int] = []
    for number, row in enumerate(samples):
        _, triangle = np.linalg.qr(samples[[*kept, number]].T)
        if abs(triangle[-1, -1]) > DEPENDENT * np.linalg.norm(row):
            kept.append(number)
    return np.array(kept)
