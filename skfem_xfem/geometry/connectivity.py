"""Which triangles touch, and how to give each side of a crack its own copy of a vertex or a DOF."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, first_occurrences
from .triangles import NEXT


def edge_keys(first: Array, second: Array) -> Array:
    """One integer for each undirected pair of vertex numbers."""
    return (np.minimum(first, second).astype(np.int64) << 32) | np.maximum(first, second)


def keys_of_edges(t: Array) -> Array:
    """The keys (edge, triangle) of triangles with the vertex numbers `t`."""
    return edge_keys(t, t[NEXT])


def key_ends(keys: Array) -> Array:
    """The two vertex numbers in each key, of shape (2, key)."""
    return np.array([keys >> 32, keys & 0xFFFFFFFF])


def component_labels(first: Array, second: Array, size: int) -> Array:
    """Label the connected components of the graph that has `size` nodes, and edges from `first` to `second`."""
    graph = coo_matrix((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def shared_edges(t: Array) -> tuple[Array, Array]:
    """The pairs (2, n) of triangles that share an edge, and that edge's key."""
    keys = keys_of_edges(t).ravel()
    order = np.argsort(keys)
    repeats = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    twins = np.array([order[repeats], order[repeats + 1]])
    return twins % max(t.shape[1], 1), keys[twins[0]]


def separate(numbers: Array, may_change: Array, links: Array, priority: Array, count: int) -> tuple[Array, Array]:
    """Renumber nodes so that two triangles share one only if `links` (2, n) connect them around it.

    `numbers`, `may_change` and `priority` have shape (slot, triangle). Of a node's copies, the one with the highest
    priority keeps its number, and the others count on from `count`.
    Returns the new numbers, and the original of each added copy.
    """
    labels = _label_copies(numbers, links)
    order = np.lexsort((-priority[may_change], numbers[may_change]))
    sorted_labels = labels[may_change][order]
    firsts = np.sort(first_occurrences(sorted_labels))
    node_of_copy = numbers[may_change][order][firsts]  # each node's copies in a row, by falling priority
    is_added = np.diff(node_of_copy, prepend=-1) == 0

    number_by_label = np.zeros(numbers.size, dtype=numbers.dtype)
    number_by_label[sorted_labels[firsts]] = np.where(is_added, count + np.cumsum(is_added) - 1, node_of_copy)
    return np.where(may_change, number_by_label[labels], numbers), node_of_copy[is_added]


def _label_copies(numbers: Array, links: Array) -> Array:
    """A label for each (slot, triangle), which is the same where a chain of linked triangles has the same node."""
    first, second = links
    first_slot, second_slot, link = np.nonzero(numbers[:, None, first] == numbers[None, :, second])
    count = numbers.shape[1]
    labels = component_labels(first_slot * count + first[link], second_slot * count + second[link], numbers.size)
    return labels.reshape(numbers.shape)
