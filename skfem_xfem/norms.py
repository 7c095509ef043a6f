"""Error norms and observed orders."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from skfem import CellBasis

from .arrays import Array, chunks
from .basis.evaluation import Evaluator, evaluator_of
from .control.result import rule_of_control_on_facets
from .inputs import Data, sample
from .integration.plain import check_order
from .warning import warn


class ErrorNorms(NamedTuple):
    l2: float
    h1: float | None


def error_norms(
    basis: CellBasis,
    y: Array | Callable[[Array], Array],
    exact: Data,
    gradient: Data | None = None,
    *,
    relative: bool = False,
    intorder: int | None = None,
) -> ErrorNorms:
    """Measure the error of a solution in the L² norm and the H¹ seminorm.

    Parameters
    ----------
    basis
        An enriched or stock basis, or what ``with_element`` makes of one.
    y
        A coefficient vector; or a function of ``x``, such as a result's ``control``, for the L² error alone.
        The ``control`` of a result that acts on facets is measured along those.
    exact, gradient
        The exact solution and its gradient, as functions of ``x``.
    relative
        Whether to divide by the norms of the exact solution.
    intorder
        The quadrature order in plain cells; by default enough for the square of the error.

    Returns
    -------
    l2, h1
        A named tuple. ``h1`` is ``None`` without `gradient`.

    Warns
    -----
    EnrichmentWarning
        If a function and the exact solution both vanish inside all cells, as those of a control on facets do.

    See Also
    --------
    observed_orders : The orders of a sequence of errors.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, error_norms
    >>> basis = enrich(MeshTri())
    >>> errors = error_norms(basis, basis.zeros(), lambda x: x[0], lambda x: [1, 0])
    >>> print(f"{errors.l2:.4f} {errors.h1:.4f}")
    0.5774 1.0000
    """
    evaluator = evaluator_of(basis)
    if callable(y) and gradient is not None:
        raise ValueError("The H¹ error needs a coefficient vector; leave out gradient for a function.")
    order = max(evaluator.region.order, 2 * evaluator.degree + 4) if intorder is None else check_order(intorder)

    along_facets = rule_of_control_on_facets(y, order)
    if along_facets is None:
        squares = _on_cells(evaluator, y, exact, gradient, order)
    else:
        squares = _on_facets(y, exact, *along_facets)
    if callable(y) and not squares.any():
        warn(
            "Both functions are zero wherever the error is measured. For a control on facets, pass result.control "
            "itself, and an exact control that is defined along those facets."
        )
    measured = squares[:1] if gradient is None else squares
    errors, norms = np.sqrt(measured).T
    if relative:
        if not norms.all():
            raise ValueError("The exact solution has norm zero, so there is no relative error.")
        errors /= norms
    return ErrorNorms(float(errors[0]), None if gradient is None else float(errors[1]))


def _on_cells(
    evaluator: Evaluator, y: Array | Callable[[Array], Array], exact: Data, gradient: Data | None, order: int
) -> Array:
    region = evaluator.region
    space = region.space
    squares = np.zeros((2, 2))  # (L² or H¹, of the error or of the exact solution)
    for part in chunks(len(region.pieces)):
        pieces, local, weight = space.integrator.piece_rows(region.pieces[part], order)
        x = space.cut.points(pieces, local)
        if callable(y):
            values = sample(y, x, "y", evaluator.shape, allow_complex=True)
        elif gradient is None:
            values = evaluator.values(y, pieces, local)
        else:
            jets = evaluator.jets(y, pieces, local)
            values = jets[..., 0, :, :]
            exact_gradient = sample(gradient, x, "gradient", (*evaluator.shape, 2), allow_complex=True)
            squares[1] += _squares(jets[..., 1:, :, :], exact_gradient, weight)
        squares[0] += _squares(values, sample(exact, x, "exact", evaluator.shape, allow_complex=True), weight)
    return squares


def _on_facets(y: Data, exact: Data, x: Array, weight: Array) -> Array:
    squares = np.zeros((2, 2))
    squares[0] = _squares(sample(y, x, "y"), sample(exact, x, "exact"), weight)
    return squares


def _squares(approximation: Array, truth: Array, weight: Array) -> tuple[float, float]:
    """The integrals of the squares of the error and of the truth."""
    return np.sum(np.abs(approximation - truth) ** 2 * weight), np.sum(np.abs(truth) ** 2 * weight)


def observed_orders(sizes: ArrayLike, errors: ArrayLike) -> Array:
    """Compute the order q in error ∝ sizeᵠ between each pair of successive meshes.

    Parameters
    ----------
    sizes
        The mesh sizes h. For orders against a number of nodes, pass its reciprocal.
    errors
        One error, or one row of errors, for each size.

    Returns
    -------
    numpy.ndarray
        One order, or one row of orders, fewer than there are sizes.

    Examples
    --------
    >>> from skfem_xfem import observed_orders
    >>> observed_orders([0.4, 0.2, 0.1], [0.16, 0.04, 0.01])
    array([2., 2.])
    """
    sizes = np.asarray(sizes, dtype=float)
    errors = np.asarray(errors, dtype=float)
    if sizes.ndim != 1 or errors.shape[:1] != sizes.shape:
        raise ValueError(f"Give one error for each size; got shapes {errors.shape} and {sizes.shape}.")
    if not ((sizes > 0).all() and (errors > 0).all() and np.diff(sizes).all()):
        raise ValueError("Sizes and errors must be positive, and successive sizes must differ.")
    return (np.diff(np.log(errors), axis=0).T / np.diff(np.log(sizes))).T
