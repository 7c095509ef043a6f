"""Array types, and checked evaluation of the data that users pass."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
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
    """Evaluate a constant or a function at `x`, as a read-only array of shape ``shape + x.shape[1:]``."""
    points = x.view()
    points.flags.writeable = False
    raw = data(points) if callable(data) else data
    values = _broadcast(raw, shape, x.shape[1:], name, constant=not callable(data))
    if np.iscomplexobj(values) and not allow_complex:
        raise TypeError(f"{name} is complex, and must be real; treat its real and imaginary parts separately.")
    bad = np.isnan(values) if allow_infinite else ~np.isfinite(values)
    if bad.any():
        where = x[(slice(None), *np.argwhere(bad)[0][len(shape) :])]
        raise ValueError(f"{name} is NaN or infinite at {format_point(where)}; it must be finite on the domain.")
    return values


def _broadcast(raw: object, shape: tuple[int, ...], points: tuple[int, ...], name: str, *, constant: bool) -> Array:
    if shape and isinstance(raw, (list, tuple)) and len(raw) == shape[0]:
        return np.array([_broadcast(part, shape[1:], points, name, constant=constant) for part in raw])
    try:
        values = np.asarray(raw)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiubc":
        raise TypeError(f"{name} must be numbers or a function of x that returns them, not {type(raw).__name__}.")
    if values.shape in ((), shape):
        values = values.reshape(values.shape + (1,) * len(points))
    elif constant or values.shape != shape + points:
        each = f"shape {shape}" if shape else "one number"
        raise ValueError(
            f"{name} has shape {values.shape}; give {each}, or a function of x that returns {each} for each point "
            f"(shape {shape + points} for x of shape {(2, *points)})."
        )
    return np.broadcast_to(values.astype(complex if np.iscomplexobj(values) else float, copy=False), shape + points)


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


def format_point(point: Array) -> str:
    return f"({point[0]:.6g}, {point[1]:.6g})"


def counted(counts: Array) -> tuple[Array, Array]:
    """For ``counts = [2, 3]`` return the owners ``[0, 0, 1, 1, 1]`` and the ranks ``[0, 1, 0, 1, 2]``."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def find_sorted(haystack: Array, needles: Array) -> tuple[Array, Array]:
    """Return which `needles` occur in the sorted `haystack`, and where in it they stand."""
    position = np.searchsorted(haystack, needles)
    found = np.flatnonzero(position < len(haystack))
    found = found[haystack[position[found]] == needles[found]]
    return found, position[found]


def mask_of(indices: Array, size: int) -> Array:
    mask = np.zeros(size, dtype=bool)
    mask[indices] = True
    return mask


def slices(count: int, step: int) -> list[slice]:
    step = max(step, 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def in_parts(function: Callable[..., Array], *arrays: Array, size: int = 50_000) -> Array:
    """``function(*arrays)`` by parts of the last axis. On large meshes, fresh memory costs more than arithmetic."""
    count = arrays[0].shape[-1]
    first = function(*(array[..., :size] for array in arrays))
    if count <= size:
        return first
    result = np.empty((*first.shape[:-1], count), dtype=first.dtype)
    result[..., :size] = first
    for start in range(size, count, size):
        result[..., start : start + size] = function(*(array[..., start : start + size] for array in arrays))
    return result


def matches(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Every pair (i, j) with ``wanted[i] == keys[j]``, ordered by i and then j."""
    order = np.argsort(keys, kind="stable")
    first, last = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    owner, rank = counted(last - first)
    return owner, order[first[owner] + rank]


def compact(numbers: Array, count: int) -> tuple[Array, Array]:
    """The distinct ones among `numbers` from 0 to `count`, and the place of each number among those."""
    if 20 * numbers.size < count:
        distinct, places = np.unique(numbers, return_inverse=True)
        return distinct, places.reshape(numbers.shape)
    is_there = mask_of(numbers, count)
    return np.flatnonzero(is_there), (np.cumsum(is_there, dtype=np.int32) - 1)[numbers]


class Lookup:
    """Finds the entries of an array of small numbers by their value, at a cost that does not grow with the array."""

    def __init__(self, keys: Array, count: int) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._starts = np.append(0, np.cumsum(np.bincount(keys, minlength=count)))

    def __call__(self, wanted: Array) -> tuple[Array, Array]:
        """As `matches`."""
        first = self._starts[wanted]
        counts = self._starts[wanted + 1] - first
        found = np.flatnonzero(counts)
        owner, rank = counted(counts[found])
        return found[owner], self._order[first[found][owner] + rank]


def as_slice(rising: Array) -> Array | slice:
    """Indices without gaps as a slice, which is much faster."""
    return slice(rising[0], rising[-1] + 1) if len(rising) and rising[-1] - rising[0] == len(rising) - 1 else rising


def last_axis(array: Array, which: Array | slice) -> Array:
    """``array[..., which]``, with that axis still last in memory. Indexing puts it first, which slows later work."""
    if isinstance(which, slice):
        return array[..., which]
    # `take` would copy the whole of a view.
    return array.take(which, axis=-1) if array.flags.c_contiguous else np.ascontiguousarray(array[..., which])
