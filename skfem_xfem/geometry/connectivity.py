"""Give each side of a crack its own copy of a vertex or a DOF."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from .triangles import NEXT, edge_keys


def components(first: Array, second: Array, size: int) -> Array:
    """Label the connected components of the graph with these edges."""
    graph = coo_matrix((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def shared_edges(t: Array) -> tuple[Array, Array]:
    """The pairs of triangles that share an edge, and that edge's key."""
    keys = edge_keys(t, t[NEXT]).ravel()
    order = np.argsort(keys)
    twin = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    return np.array([order[twin], order[twin + 1]]) % max(t.shape[1], 1), keys[order[twin]]


def separate(numbers: Array, eligible: Array, links: Array, priority: Array, count: int) -> tuple[Array, Array]:
    """Renumber entities so that triangles share one only if `links` connect them around it.

    `numbers` is (local entity, triangle), and only `eligible` entries change. Of an entity's copies, the one
    with the highest `priority` keeps its number, and the others count on from `count`.
    Returns the new numbers, and the original of each added copy.
    """
    size = numbers.shape[1]
    i, j, link = np.nonzero(numbers[:, None, links[0]] == numbers[None, :, links[1]])
    labels = components(i * size + links[0, link], j * size + links[1, link], numbers.size).reshape(numbers.shape)
    order = np.lexsort((-priority[eligible], numbers[eligible]))
    entity, label = numbers[eligible][order], labels[eligible][order]
    heads = np.sort(np.unique(label, return_index=True)[1])
    entity, label = entity[heads], label[heads]
    added = np.diff(entity, prepend=-1) == 0
    renumbered = np.zeros(numbers.size, dtype=numbers.dtype)
    renumbered[label] = np.where(added, count + np.cumsum(added) - 1, entity)
    return np.where(eligible, renumbered[labels], numbers), entity[added]
