"""The array type, and operations on arrays of indices that spare us loops over cells."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

TINY = float(np.finfo(float).tiny)  # a floor for denominators that may be zero
CHUNK = 50_000  # cells or points that are worked on together, so that temporaries stay in the cache
SPARSE_SHARE = 0.05  # of a range; fewer numbers than this are sorted, so that local work does not cost a whole mesh


def no_indices() -> Array:
    return np.empty(0, dtype=int)


def owners_and_ranks(counts: Array) -> tuple[Array, Array]:
    """For ``counts = [2, 3]`` return the owners ``[0, 0, 1, 1, 1]`` and the ranks ``[0, 1, 0, 1, 2]``."""
    owner = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return owner, np.arange(len(owner)) - starts[owner]


def first_occurrences(values: Array) -> Array:
    """The index at which each distinct value first stands, in the order of the values."""
    return np.unique(values, return_index=True)[1]


def groups_of_equals(labels: Array) -> list[Array]:
    """The indices that have the same label, for each label in rising order."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order])) + 1
    return np.split(order, starts)


def find_sorted(haystack: Array, needles: Array) -> tuple[Array, Array]:
    """Return which `needles` occur in the sorted `haystack`, and where in it they stand."""
    position = np.searchsorted(haystack, needles)
    in_range = np.flatnonzero(position < len(haystack))
    found = in_range[haystack[position[in_range]] == needles[in_range]]
    return found, position[found]


def matching_pairs(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Return every pair (i, j) with ``wanted[i] == keys[j]``, ordered by i and then by j."""
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    first = np.searchsorted(sorted_keys, wanted, side="left")
    last = np.searchsorted(sorted_keys, wanted, side="right")
    owner, rank = owners_and_ranks(last - first)
    return owner, order[first[owner] + rank]


class Lookup:
    """`matching_pairs` for many queries of the same keys, at a cost that does not grow with their number."""

    def __init__(self, keys: Array, count: int) -> None:
        """The keys are integers from 0 to under `count`."""
        self._order = np.argsort(keys, kind="stable")
        self._starts = np.append(0, np.cumsum(np.bincount(keys, minlength=count)))

    def __call__(self, wanted: Array) -> tuple[Array, Array]:
        first = self._starts[wanted]
        counts = self._starts[wanted + 1] - first
        found = np.flatnonzero(counts)
        owner, rank = owners_and_ranks(counts[found])
        return found[owner], self._order[first[found][owner] + rank]


def mask_of(indices: Array, size: int) -> Array:
    mask = np.zeros(size, dtype=bool)
    mask[indices] = True
    return mask


def renumber(numbers: Array, count: int) -> tuple[Array, Array]:
    """Return the distinct ones among `numbers`, which are under `count`, and the place of each number among those."""
    if numbers.size < SPARSE_SHARE * count:
        distinct, places = np.unique(numbers, return_inverse=True)
        return distinct, places.reshape(numbers.shape)
    distinct = np.flatnonzero(mask_of(numbers, count))
    place_by_number = np.empty(count, dtype=np.int32)
    place_by_number[distinct] = np.arange(len(distinct))
    return distinct, place_by_number[numbers]


def chunks(count: int, size: int = CHUNK) -> list[slice]:
    """Slices of about this size that cover ``range(count)``."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_chunks(function: Callable[..., Array], *arrays: Array, size: int = CHUNK) -> Array:
    """``function(*arrays)``, chunk by chunk of the last axis. On large meshes, memory costs more than arithmetic."""
    count = arrays[0].shape[-1]
    first = function(*(array[..., :size] for array in arrays))
    if count <= size:
        return first
    result = np.empty((*first.shape[:-1], count), dtype=first.dtype)
    result[..., :size] = first
    for chunk in chunks(count, size)[1:]:
        result[..., chunk] = function(*(array[..., chunk] for array in arrays))
    return result


def as_slice(rising: Array) -> Array | slice:
    """Turn indices without gaps into a slice, which is much faster. Others stay as they are."""
    has_no_gaps = len(rising) > 0 and rising[-1] - rising[0] == len(rising) - 1
    return slice(rising[0], rising[-1] + 1) if has_no_gaps else rising


def take_last(array: Array, which: Array | slice) -> Array:
    """``array[..., which]``, with that axis still last in memory. Indexing puts it first, which slows later work."""
    if isinstance(which, slice):
        return array[..., which]
    if array.flags.c_contiguous:
        return array.take(which, axis=-1)
    return np.ascontiguousarray(array[..., which])  # `take` would copy the whole of a view
