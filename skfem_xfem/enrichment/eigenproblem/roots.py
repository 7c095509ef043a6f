"""The points at which a small matrix, an entire function of λ, is singular.

A Chebyshev interpolant gives all of them at once, as the eigenvalues of a pencil (Effenberger and Kressner, 2012).
The method of successive linear problems (Ruhe, 1973) then polishes each.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import eigvals

from ...arrays import Array

Matrices: TypeAlias = Callable[[Array], Array]  # from exponents (n,) to matrices (n, size, size)

INTERVAL = 2.0  # the length of the intervals of λ that are searched one by one
HALF_WIDTH = 1.1  # of the interpolant's interval, which reaches a little past those
OVERLAP = 0.05  # the intervals part this far past the even numbers, where no problem has a reason to put a root
INTERPOLANT_DEGREE = 30  # resolves e^(2πiλ) on such an interval to round-off
HEIGHT = 1.3  # up to this imaginary part, the interpolant's roots are the function's
LEAST_ROOT = 1e-4  # below it, a root is that of the constant
SAME_ROOT = 1e-6  # roots this close are one multiple root
FALSE_GUESS = 0.05  # a guess that polishing moves further was a root of the interpolant only
POLISHING_STEPS = 30


class Root(NamedTuple):
    value: complex  # of a conjugate pair, the one above the axis
    multiplicity: int

    @property
    def is_complex(self) -> bool:
        return self.value.imag != 0


def find_roots(matrices: Matrices, bound: float) -> list[Root]:
    """Those with a real part from 0 to about `bound`, by rising real part."""
    found = []
    for start in np.arange(0, bound, INTERVAL):
        low = start + OVERLAP if start else LEAST_ROOT
        high = start + INTERVAL + OVERLAP
        for guess in _interpolant_roots(matrices, start + INTERVAL / 2):
            root = _polish(matrices, guess)
            if root is not None and low < root.real <= high and root.imag > -SAME_ROOT:
                found.append(root)
    return _with_multiplicities(np.array(sorted(found, key=lambda root: root.real), dtype=complex))


def null_vectors(matrices: Matrices, root: Root) -> Array:
    """Columns: as many as the multiplicity, or fewer where logarithms take their place. Real for a real root."""
    matrix, slope = _linearise(matrices, root.value)
    rows, columns = _equilibrate(np.abs(matrix) + np.abs(slope))
    matrix = rows * matrix * columns
    _, singular_values, vectors = np.linalg.svd(matrix if root.is_complex else matrix.real)
    count = np.clip(np.count_nonzero(singular_values < 100 * SAME_ROOT), 1, root.multiplicity)
    return columns[:, None] * vectors[-count:].conj().T


def _with_multiplicities(values: Array) -> list[Root]:
    roots = []
    while len(values):
        is_same = np.abs(values - values[0]) < 2 * SAME_ROOT
        mean = values[is_same].mean()
        roots.append(Root(complex(mean if mean.imag > SAME_ROOT else mean.real), int(is_same.sum())))
        values = values[~is_same]
    return roots


def _interpolant_roots(matrices: Matrices, centre: float) -> Array:
    nodes = chebyshev.chebpts1(INTERPOLANT_DEGREE + 1)
    samples = matrices(centre + HALF_WIDTH * nodes + 0j).real  # (node, size, size)
    rows, columns = _equilibrate(np.abs(samples).max(axis=0))
    scaled = (rows * samples * columns).reshape(len(nodes), -1)
    series = chebyshev.chebfit(nodes, scaled, INTERPOLANT_DEGREE).reshape(samples.shape)

    t = eigvals(*_colleague_pencil(series))
    t = t[np.isfinite(t)]
    is_trusted = (np.abs(t.real) < 0.99) & (np.abs(HALF_WIDTH * t.imag) < HEIGHT)
    return centre + HALF_WIDTH * t[is_trusted]


def _colleague_pencil(series: Array) -> tuple[Array, Array]:
    """Two matrices whose generalised eigenvalues t make Σ series[k] T_k(t) singular."""
    degree = len(series) - 1
    size = series.shape[1]
    # t T_k = (T_(k-1) + T_(k+1)) / 2, and the last row takes the highest T_k from the series.
    recurrence = (np.eye(degree, k=1) + np.eye(degree, k=-1)) / 2
    recurrence[0, 1] = 1
    left = np.kron(recurrence, np.eye(size))
    left[-size:] = series[-1] @ left[-size:] - np.hstack(list(series[:-1])) / 2
    right = np.eye(degree * size)
    right[-size:, -size:] = series[-1]
    return left, right


def _polish(matrices: Matrices, guess: complex) -> complex | None:
    """Successive linear problems converge fast at a multiple root too. The result is None for a false guess."""
    root = complex(guess)
    for _ in range(POLISHING_STEPS):
        matrix, slope = _linearise(matrices, root)
        rows, columns = _equilibrate(np.abs(matrix) + np.abs(slope))
        steps = eigvals(rows * matrix * columns, -rows * slope * columns)
        step = min(steps[np.isfinite(steps)], key=abs, default=np.inf)
        if abs(root + step - guess) > FALSE_GUESS:
            return None
        root += step
        if abs(step) < 1e-9:
            break
    return root if abs(step) < SAME_ROOT else None


def _linearise(matrices: Matrices, value: complex) -> tuple[Array, Array]:
    """The matrix and its derivative, by a central difference."""
    step = 1e-5
    matrix, after, before = matrices(value + np.array([0j, step, -step]))
    return matrix, (after - before) / (2 * step)


def _equilibrate(sizes: Array) -> tuple[Array, Array]:
    """Factors for the rows and the columns, so that a contrast of materials costs no digits."""
    rows = 1 / sizes.max(axis=1, keepdims=True)
    columns = 1 / (rows * sizes).max(axis=0)
    return rows, columns
