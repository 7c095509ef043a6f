"""Evaluate and check the numbers, functions and vectors that users pass."""

from collections.abc import Callable
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .warning import format_point

Data: TypeAlias = ArrayLike | Callable[[Array], ArrayLike]  # a constant, or a function of x


def sample(
    data: Data,
    x: Array,
    name: str,
    shape: tuple[int, ...] = (),
    *,
    allow_infinite: bool = False,
    allow_complex: bool = False,
) -> Array:
    """Evaluate a constant or a function at `x`, as a read-only array of shape ``shape + x.shape[1:]``.

    `shape` is that of the value at one point, and `name` is what messages call the data.
    """
    values = evaluate(data, x, name, shape, allow_complex=allow_complex)
    is_bad = np.isnan(values) if allow_infinite else ~np.isfinite(values)
    if is_bad.any():
        point_index = np.argwhere(is_bad)[0][len(shape) :]
        where = format_point(x[(slice(None), *point_index)])
        raise ValueError(f"{name} is NaN or infinite at {where}; it must be finite on the domain.")
    return values


def evaluate(data: Data, x: Array, name: str, shape: tuple[int, ...] = (), *, allow_complex: bool = False) -> Array:
    """As `sample`, but the values may be NaN or infinite."""
    read_only = x.view()
    read_only.flags.writeable = False
    given = data(read_only) if callable(data) else data
    values = _broadcast(given, shape, x.shape[1:], name, is_constant=not callable(data))
    if np.iscomplexobj(values) and not allow_complex:
        raise TypeError(f"{name} is complex, and must be real; treat its real and imaginary parts separately.")
    return values


def _broadcast(
    given: object, shape: tuple[int, ...], point_shape: tuple[int, ...], name: str, *, is_constant: bool
) -> Array:
    # The entries of a list may differ in shape, as in [x[0], 0].
    if shape and isinstance(given, (list, tuple)) and len(given) == shape[0]:
        return np.array([_broadcast(entry, shape[1:], point_shape, name, is_constant=is_constant) for entry in given])

    values = _as_numbers(given, name)
    if values.shape in ((), shape):
        values = values.reshape(values.shape + (1,) * len(point_shape))
    elif is_constant or values.shape != shape + point_shape:
        each = f"shape {shape}" if shape else "one number"
        raise ValueError(
            f"{name} has shape {values.shape}; give {each}, or a function of x that returns {each} for each point "
            f"(shape {shape + point_shape} for x of shape {(2, *point_shape)})."
        )
    return np.broadcast_to(values, shape + point_shape)


def _as_numbers(given: object, name: str) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:  # a ragged list
        values = np.array(None)
    if values.dtype.kind not in "fiubc":
        raise TypeError(f"{name} must be numbers or a function of x that returns them, not {type(given).__name__}.")
    return values.astype(complex if np.iscomplexobj(values) else float, copy=False)


def as_coefficients(y: object, size: int, name: str) -> Array:
    """Check that `y` is a finite coefficient vector of a basis with `size` DOFs."""
    vector = np.asarray(y)
    if vector.shape != (size,):
        raise ValueError(f"{name} has shape {vector.shape}; a coefficient vector of this basis has shape ({size},).")
    if vector.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be real; pass the real and imaginary parts of a complex vector separately.")
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} holds NaN or infinite coefficients; check the solve that produced it.")
    return vector.astype(float, copy=False)


def check_thickness(thickness: object) -> None:
    if not isinstance(thickness, Real) or not 0 < float(thickness) < np.inf:
        raise ValueError(f"thickness must be a positive, finite number, not {thickness!r}.")
