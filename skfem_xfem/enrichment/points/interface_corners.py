"""The points at which interfaces meet each other, turn, or end on a straight part of the outline."""

from math import cos, pi
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, matching_pairs
from ...geometry.corner import Corner
from ...geometry.cracks.junctions import GRAZING
from ...geometry.plane import dot
from ..body import Body

CROWDED = 1.1  # cell diameters; corners nearer to each other than this are not resolved


class InterfaceCorners(NamedTuple):
    """Vertices of the cut mesh."""

    resolved: Array
    crowded: Array
    grazed: Array  # crowded ones at which a crack runs almost along the interface. No refinement parts them


def find_interface_corners(body: Body) -> InterfaceCorners:
    sides, network = body.sides, body.sides.interfaces
    on_outline = np.intersect1d(sides.joints.vertex[~sides.are_corners], network.tail)
    vertices = np.union1d(on_outline, _inner_vertices(body))
    if len(vertices) < 2:
        return InterfaceCorners(vertices, vertices[:0], vertices[:0])
    sizes = np.full(body.cut.p.shape[1], np.inf)
    np.minimum.at(sizes, network.tail, body.cut.cells.diameters[body.cut.cell[network.edges.piece]])
    # The two faces of a crack share a point.
    points, inverse = np.unique(body.cut.p[:, vertices].T, axis=0, return_inverse=True)
    is_crowded = cKDTree(points).query(points, k=2)[0][inverse.ravel(), 1] < CROWDED * sizes[vertices]
    is_grazed = is_crowded & _is_grazed(body, vertices)
    return InterfaceCorners(vertices[~is_crowded], vertices[is_crowded & ~is_grazed], vertices[is_grazed])


def _is_grazed(body: Body, vertices: Array) -> Array:
    """Whether an interface leaves each vertex almost along a crack."""
    interfaces = body.sides.interfaces
    grazed = []
    for outline in (body.sides.forwards, body.sides.backwards):
        faces = np.flatnonzero(outline.edges.crack >= 0)
        face, interface = matching_pairs(interfaces.tail, outline.tail[faces])
        is_along = dot(outline.leaving[:, faces[face]], interfaces.leaving[:, interface]) > cos(GRAZING)
        grazed.append(interfaces.tail[interface[is_along]])
    return np.isin(vertices, np.concatenate(grazed))


def _inner_vertices(body: Body) -> Array:
    network = body.sides.interfaces
    vertices, counts = np.unique(network.tail, return_counts=True)
    goes_on = np.flatnonzero(network.successor >= 0)
    turns = dot(network.arriving[:, goes_on], network.leaving[:, network.successor[goes_on]]) < np.cos(body.sides.sharp)
    return np.setdiff1d(np.union1d(vertices[counts > 2], network.head[goes_on[turns]]), body.sides.forwards.tail)


def inner_corner(body: Body, vertex: int) -> Corner:
    """θ starts where the stiffest wedge does, so that it does not depend on the numbering."""
    network, operator = body.sides.interfaces, body.operator
    assert operator is not None
    leaving = network.starting_at(body.cut.p[:, vertex])
    leaving = leaving[network.tail[leaving] == vertex]
    tensors = operator.checked_in(body.cut.cell[network.edges.piece[leaving]])
    stiffness = np.broadcast_to(np.log(np.einsum("iaian->n", tensors)).round(6), len(leaving))
    bearings = np.arctan2(network.leaving[1, leaving], network.leaving[0, leaving])
    first = np.lexsort(((bearings + 1e-6) % (2 * pi), -stiffness))[0]
    return Corner(body.cut.p[:, vertex], float(bearings[first]), 2 * pi, (False, False))
