"""Many straight triangles at once.

Triangles are arrays of shape (coordinate, vertex, triangle). Edge k runs from vertex k to vertex k + 1.
"""

import numpy as np

from ..arrays import Array
from .plane import cross, dot, nearest_on_segments, norm

NEXT = np.array([1, 2, 0])  # the vertex after each
PREVIOUS = np.array([2, 0, 1])
REFERENCE = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])  # scikit-fem's reference triangle
CENTROID = np.full((2, 1, 1), 1 / 3)  # as a reference point (2, point, row)


def determinants(triangles: Array) -> Array:
    """Twice the signed areas."""
    return cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def diameters(triangles: Array) -> Array:
    edges = (triangles[:, NEXT[k]] - triangles[:, k] for k in range(3))
    return np.sqrt(np.max([dot(edge, edge) for edge in edges], axis=0))


def barycentric(local: Array) -> Array:
    """The three barycentric coordinates of points that are given by their two reference coordinates."""
    return np.array([1 - local[0] - local[1], local[0], local[1]])


def hat_gradients(triangles: Array) -> Array:
    """The gradients of the barycentric coordinates, with shape (vertex, derivative, triangle)."""
    opposite_edges = (triangles[:, PREVIOUS] - triangles[:, NEXT]) / determinants(triangles)
    return np.stack([-opposite_edges[1], opposite_edges[0]], axis=1)


def to_global(triangles: Array, local: Array) -> Array:
    """Map reference points (2, point, triangle) into the triangles."""
    first = triangles[:, :1]
    return first + (triangles[:, 1:2] - first) * local[0] + (triangles[:, 2:] - first) * local[1]


def to_local(triangles: Array, x: Array) -> Array:
    """The reference coordinates of one point in each triangle."""
    first = triangles[:, 0]
    along = triangles[:, 1] - first
    across = triangles[:, 2] - first
    offset = x - first
    return np.array([cross(offset, across), cross(along, offset)]) / cross(along, across)


def on_reference_edges(edge: Array, fraction: Array) -> Array:
    """The reference coordinates of the point at a fraction of the way along each `edge`."""
    return (1 - fraction) * REFERENCE[:, edge] + fraction * REFERENCE[:, NEXT[edge]]


def edge_between(ends: Array) -> Array:
    """The number of the edge between two vertices (2, n), in whichever order they come."""
    return np.where(NEXT[ends[0]] == ends[1], ends[0], ends[1])


def nearest_on_edges(triangles: Array) -> tuple[Array, Array]:
    """The point of each triangle's edges nearest to the origin, in reference coordinates, and its distance."""
    fractions, points = nearest_on_segments(triangles, triangles[:, NEXT])
    distances = norm(points)  # (edge, triangle)
    edge = distances.argmin(axis=0)
    each = np.arange(triangles.shape[2])
    return on_reference_edges(edge, fractions[edge, each]), distances[edge, each]


def signed_distances(triangles: Array) -> Array:
    """The distance from the origin to each triangle's edges, negative inside the triangle."""
    turns = cross(triangles, triangles[:, NEXT])
    is_inside = (turns > 0).all(axis=0) | (turns < 0).all(axis=0)
    _, distance = nearest_on_edges(triangles)
    return np.where(is_inside, -distance, distance)


def subdivide(triangles: Array, parts: int) -> tuple[Array, Array]:
    """Split each triangle into ``parts**2`` similar ones. Return them and their parents."""
    lattice = [(i, j) for i in range(parts) for j in range(parts - i)]
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in lattice]
    inverted = [[(i + 1, j + 1), (i, j + 1), (i + 1, j)] for i, j in lattice if i + j < parts - 1]
    weights = barycentric(np.array(upright + inverted).T / parts)  # (parent's vertex, child's vertex, child)
    children = np.einsum("dvn,vkc->dknc", triangles, weights)
    parents = np.repeat(np.arange(triangles.shape[2]), parts**2)
    return children.reshape(len(triangles), 3, -1), parents


def with_edge_points(values: Array, fractions: Array | float) -> Array:
    """Append to the values at the three vertices those at a fraction of each edge. Edge k's becomes node k + 3."""
    on_edges = (1 - fractions) * values + fractions * values[:, NEXT]
    return np.concatenate([values, on_edges], axis=1)


def split_pattern(is_crossed: Array, other_diagonal: Array | bool = False) -> tuple[Array, Array]:
    """Split triangles at up to two of their edges, by a mask (edge, triangle). The children turn as their parents do.

    Returns the children (vertex, child) as nodes of `with_edge_points`, and their parents.
    """
    crossings = is_crossed.sum(axis=0)
    whole = np.flatnonzero(crossings == 0)
    once = np.flatnonzero(crossings == 1)
    twice = np.flatnonzero(crossings == 2)
    flips = np.broadcast_to(other_diagonal, crossings.shape)[twice]
    children = [
        np.tile(np.arange(3)[:, None], len(whole)),
        *_halves(crossed_edge=is_crossed[:, once].argmax(axis=0)),
        *_thirds(whole_edge=is_crossed[:, twice].argmin(axis=0), flips=flips),
    ]
    return np.hstack(children), np.concatenate([whole, once, once, twice, twice, twice])


def _halves(crossed_edge: Array) -> list[Array]:
    a = crossed_edge
    b = NEXT[a]
    c = NEXT[b]
    on_ab = a + 3
    return [np.array([a, on_ab, c]), np.array([on_ab, b, c])]


def _thirds(whole_edge: Array, flips: Array) -> list[Array]:
    """The corner at c, and the two halves of the quadrilateral that is left on the edge from a to b."""
    a = whole_edge
    b = NEXT[a]
    c = NEXT[b]
    on_bc = b + 3
    on_ca = c + 3
    return [
        np.array([c, on_ca, on_bc]),
        np.array([a, b, np.where(flips, on_ca, on_bc)]),
        np.array([np.where(flips, b, a), on_bc, on_ca]),
    ]
