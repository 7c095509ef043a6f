"""Plane geometry on many triangles at once.

Triangles are arrays of shape (coordinate, vertex, triangle). Edge k runs from vertex k to vertex k + 1.
"""

import numpy as np

from ..arrays import Array

NEXT = np.array([1, 2, 0])
REFERENCE = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])


def cross(a: Array, b: Array) -> Array:
    return a[0] * b[1] - a[1] * b[0]


def dot(a: Array, b: Array) -> Array:
    return a[0] * b[0] + a[1] * b[1]


def angle_between(a: Array, b: Array) -> Array:
    """From `a` to `b`, anticlockwise, in (−π, π]."""
    return np.arctan2(cross(a, b), dot(a, b))


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def roundoff(*coordinates: Array) -> float:
    """The distance below which points of this magnitude cannot be told apart."""
    return 8 * float(np.finfo(float).eps * max(np.abs(c).max() for c in coordinates))


def determinants(triangles: Array) -> Array:
    """Twice the signed areas."""
    return cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def diameters(triangles: Array) -> Array:
    edges = (triangles[:, NEXT[k]] - triangles[:, k] for k in range(3))
    return np.sqrt(np.max([dot(edge, edge) for edge in edges], axis=0))


def barycentric(local: Array) -> Array:
    return np.array([1 - local[0] - local[1], local[0], local[1]])


def to_global(triangles: Array, local: Array) -> Array:
    """Map reference points (2, point, triangle) into the triangles."""
    first = triangles[:, :1]
    return first + (triangles[:, 1:2] - first) * local[0] + (triangles[:, 2:] - first) * local[1]


def to_local(triangles: Array, x: Array) -> Array:
    """Reference coordinates of one point in each triangle."""
    first = triangles[:, 0]
    along, across, offset = triangles[:, 1] - first, triangles[:, 2] - first, x - first
    return np.array([cross(offset, across), cross(along, offset)]) / cross(along, across)


def nearest_on_segments(start: Array, end: Array) -> tuple[Array, Array]:
    """The point of each segment nearest to the origin, as its fraction of the way and as a point."""
    step = end - start
    fraction = np.clip(-dot(start, step) / np.maximum(dot(step, step), np.finfo(float).tiny), 0, 1)
    return fraction, (1 - fraction) * start + fraction * end


def nearest_on_edges(triangles: Array) -> tuple[Array, Array]:
    """The point of each triangle's edges nearest to the origin, in reference coordinates, and its distance."""
    fraction, nearest = nearest_on_segments(triangles, triangles[:, NEXT])
    distance = norm(nearest)
    edge, each = distance.argmin(axis=0), np.arange(triangles.shape[2])
    along = fraction[edge, each]
    return (1 - along) * REFERENCE[:, edge] + along * REFERENCE[:, NEXT[edge]], distance[edge, each]


def signed_distances(triangles: Array) -> Array:
    """Distance from the origin to each triangle's edges, negative inside the triangle."""
    turns = cross(triangles, triangles[:, NEXT])
    inside = (turns > 0).all(axis=0) | (turns < 0).all(axis=0)
    return nearest_on_edges(triangles)[1] * np.where(inside, -1, 1)


def subdivide(triangles: Array, parts: int) -> tuple[Array, Array]:
    """Split each triangle into ``parts**2`` similar ones; return them and their parents."""
    steps = [(i, j) for i in range(parts) for j in range(parts - i)]
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in steps]
    inverted = [[(i + 1, j + 1), (i, j + 1), (i + 1, j)] for i, j in steps if i + j < parts - 1]
    weights = barycentric(np.array(upright + inverted).T / parts)
    children = np.einsum("dvn,vkc->dknc", triangles, weights)
    return children.reshape(len(triangles), 3, -1), np.repeat(np.arange(triangles.shape[2]), parts**2)


def with_edge_points(values: Array, fractions: Array) -> Array:
    """Append to the values at the three vertices those at a fraction of each edge."""
    return np.concatenate([values, (1 - fractions) * values + fractions * values[:, NEXT]], axis=1)


def split_pattern(crossed: Array, other_diagonal: Array | bool = False) -> tuple[Array, Array]:
    """Split triangles at up to two `crossed` edges, keeping their orientation.

    Returns the children, as indices into the nodes of `with_edge_points`, and their parents.
    """
    count = crossed.sum(axis=0)
    whole, once, twice = (np.flatnonzero(count == n) for n in range(3))
    a = crossed[:, once].argmax(axis=0)
    b, c = NEXT[a], NEXT[NEXT[a]]
    children = [np.tile(np.arange(3)[:, None], len(whole)), np.array([a, a + 3, c]), np.array([a + 3, b, c])]
    a = crossed[:, twice].argmin(axis=0)
    b, c = NEXT[a], NEXT[NEXT[a]]
    flip = np.broadcast_to(other_diagonal, count.shape)[twice]
    children += [
        np.array([c, c + 3, b + 3]),
        np.array([a, b, np.where(flip, c, b) + 3]),
        np.array([np.where(flip, b, a), b + 3, c + 3]),
    ]
    return np.hstack(children), np.concatenate([whole, once, once, twice, twice, twice])


def edge_keys(first: Array, second: Array) -> Array:
    """One integer for each undirected pair of vertex numbers."""
    return (np.minimum(first, second).astype(np.int64) << 32) | np.maximum(first, second)


def key_ends(keys: Array) -> Array:
    """The two vertex numbers in each key, of shape (2, key)."""
    return np.array([keys >> 32, keys & 0xFFFFFFFF])


def hat_gradients(triangles: Array) -> Array:
    """Of the barycentric coordinates, with shape (vertex, derivative, triangle)."""
    opposite = (triangles[:, [2, 0, 1]] - triangles[:, [1, 2, 0]]) / determinants(triangles)
    return np.stack([-opposite[1], opposite[0]], axis=1)
