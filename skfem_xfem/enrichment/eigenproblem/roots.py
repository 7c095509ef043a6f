"""The points at which a small matrix, an entire function of λ, is singular."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import eigvals

from ...arrays import Array

Matrices = Callable[[Array], Array]  # from exponents (n,) to matrices (n, size, size)

DEGREE = 30  # resolves e^(2πiλ) on an interval of length 2 to round-off
HEIGHT = 1.3  # up to this imaginary part, the interpolant's roots are the function's
LEAST = 1e-4  # below it, a root is the constant's
SAME = 1e-6  # roots this close are one multiple root


class Root(NamedTuple):
    value: complex  # of a conjugate pair, the one above the axis
    multiplicity: int


def find_roots(matrices: Matrices, bound: float) -> list[Root]:
    """Those with a real part from 0 to about `bound`, by rising real part."""
    found = []
    for low in np.arange(0, bound, 2.0):
        polished = [_polish(matrices, guess) for guess in _interpolant_roots(matrices, low + 1)]
        # The intervals part at 2.05, where no problem has a reason to put a root.
        first = LEAST if low == 0 else low + 0.05
        found += [root for root in polished if root is not None and first < root.real <= low + 2.05]
    values = np.array(sorted((root for root in found if root.imag > -SAME), key=lambda root: root.real), dtype=complex)
    roots = []
    while len(values):
        same = np.abs(values - values[0]) < 2 * SAME
        value = values[same].mean()
        roots.append(Root(complex(value if value.imag > SAME else value.real), int(same.sum())))
        values = values[~same]
    return roots


def null_vectors(matrices: Matrices, root: Root) -> Array:
    """Columns: as many as the multiplicity, or fewer where logarithms take their place. Real for a real root."""
    matrix, slope = _linearise(matrices, root.value)
    rows, columns = _equilibrate(np.abs(matrix) + np.abs(slope))
    matrix = rows * matrix * columns
    _, sizes, vectors = np.linalg.svd(matrix if root.value.imag else matrix.real)
    count = np.clip(np.count_nonzero(sizes < 100 * SAME), 1, root.multiplicity)
    return columns[:, None] * vectors[-count:].conj().T


def _interpolant_roots(matrices: Matrices, centre: float) -> Array:
    """The eigenvalues of the colleague pencil of the Chebyshev interpolant on centre ± 1.1."""
    nodes = chebyshev.chebpts1(DEGREE + 1)
    samples = matrices(centre + 1.1 * nodes + 0j).real
    rows, columns = _equilibrate(np.abs(samples).max(axis=0))
    size = samples.shape[1]
    series = chebyshev.chebfit(nodes, (rows * samples * columns).reshape(len(nodes), -1), DEGREE).reshape(
        -1, size, size
    )

    # t T_k = (T_(k-1) + T_(k+1)) / 2, and the last row takes T_DEGREE from the series.
    recurrence = (np.eye(DEGREE, k=1) + np.eye(DEGREE, k=-1)) / 2
    recurrence[0, 1] = 1
    left, right = np.kron(recurrence, np.eye(size)), np.eye(DEGREE * size)
    left[-size:] = series[-1] @ left[-size:] - np.hstack(list(series[:-1])) / 2
    right[-size:, -size:] = series[-1]
    t = eigvals(left, right)
    t = t[np.isfinite(t)]
    return centre + 1.1 * t[(np.abs(t.real) < 0.99) & (np.abs(1.1 * t.imag) < HEIGHT)]


def _polish(matrices: Matrices, guess: complex) -> complex | None:
    """By successive linear problems, which converge fast at a multiple root too. None for a false guess."""
    root, step = complex(guess), complex(np.inf)
    for _ in range(30):
        matrix, slope = _linearise(matrices, root)
        rows, columns = _equilibrate(np.abs(matrix) + np.abs(slope))
        steps = eigvals(rows * matrix * columns, -rows * slope * columns)
        step = min(steps[np.isfinite(steps)], key=abs, default=np.inf)
        if abs(root + step - guess) > 0.05:
            return None
        root += step
        if abs(step) < 1e-9:
            break
    return root if abs(step) < SAME else None


def _linearise(matrices: Matrices, value: complex) -> tuple[Array, Array]:
    matrix, after, before = matrices(value + np.array([0j, 1e-5, -1e-5]))
    return matrix, (after - before) / 2e-5


def _equilibrate(sizes: Array) -> tuple[Array, Array]:
    """Factors for the rows and the columns, so that a contrast of materials costs no digits."""
    rows = 1 / sizes.max(axis=1, keepdims=True)
    return rows, 1 / (rows * sizes).max(axis=0)
