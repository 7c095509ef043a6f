"""The points at which interfaces meet each other, turn, or end on a straight part of the outline."""

from math import cos, pi
from typing import NamedTuple

import numpy as np

from ...arrays import Array, matching_pairs
from ...geometry.corner import Corner
from ...geometry.corners.sides import Sides
from ...geometry.cracks.junctions import GRAZING
from ...geometry.nearby import distance_to_next
from ...geometry.plane import dot
from ...warning import format_point, warn
from ..body import Body

CROWDED = 1.1  # cell diameters; corners nearer to each other than this are the steps of a staircase


class InterfaceCorners(NamedTuple):
    """Vertices of the cut mesh."""

    resolved: Array
    crowded: Array
    grazed: Array  # crowded ones at which a crack runs almost along the interface. No refinement parts them


def find_interface_corners(body: Body) -> InterfaceCorners:
    sides = body.sides
    graph = sides.interfaces
    on_straight_outline = np.intersect1d(sides.joints.vertex[~sides.are_corners], graph.tail)
    vertices = np.union1d(on_straight_outline, _inner_vertices(sides))
    if len(vertices) < 2:
        return InterfaceCorners(vertices, vertices[:0], vertices[:0])

    cell_sizes = np.full(body.cut.p.shape[1], np.inf)
    np.minimum.at(cell_sizes, graph.tail, body.cut.cell_sizes(graph.edges.piece))
    is_crowded = distance_to_next(body.cut.p[:, vertices]) < CROWDED * cell_sizes[vertices]
    is_grazed = is_crowded & _is_grazed(sides, vertices)
    return InterfaceCorners(vertices[~is_crowded], vertices[is_crowded & ~is_grazed], vertices[is_grazed])


def warn_of_interface_corners(body: Body, corners: InterfaceCorners) -> None:
    if len(corners.grazed):
        where = format_point(body.cut.p[:, corners.grazed[0]])
        warn(
            f"A crack weaves along an interface, as at {where}, and leaves slivers of one material on the other's "
            "side. If it is meant to lie on the interface, draw it with more points on it."
        )
    if len(corners.crowded):
        where = format_point(body.cut.p[:, corners.crowded[0]])
        warn(
            f"The mesh is too coarse for {len(corners.crowded)} corners of the interfaces, as at {where}: they are a "
            "cell apart, and are not enriched. Use refine_mesh(basis); if the steps stand for a smooth interface, fit "
            "the mesh to it."
        )


def inner_corner(body: Body, vertex: int) -> Corner:
    """θ starts where the stiffest wedge does, so that it does not depend on the numbering."""
    assert body.operator is not None
    graph = body.sides.interfaces
    leaving = graph.leaving_vertex(vertex)
    tensors = body.operator.checked_in(body.cut.cell[graph.edges.piece[leaving]])
    traces = np.broadcast_to(np.einsum("iaian->n", tensors), len(leaving))
    bearings = np.arctan2(graph.leaving[1, leaving], graph.leaving[0, leaving])
    # Among wedges of one stiffness, the first from the x axis wins. Round-off must change neither key.
    first = np.lexsort(((bearings + 1e-6) % (2 * pi), -np.log(traces).round(6)))[0]
    return Corner(body.cut.p[:, vertex], float(bearings[first]), 2 * pi, (False, False))


def _inner_vertices(sides: Sides) -> Array:
    """Where three or more interfaces meet, or one turns sharply."""
    graph = sides.interfaces
    vertices, counts = np.unique(graph.tail, return_counts=True)
    goes_on = np.flatnonzero(graph.successor >= 0)
    turns = dot(graph.arriving[:, goes_on], graph.leaving[:, graph.successor[goes_on]]) < np.cos(sides.sharp)
    corners = np.union1d(vertices[counts > 2], graph.head[goes_on[turns]])
    return np.setdiff1d(corners, sides.forwards.tail)


def _is_grazed(sides: Sides, vertices: Array) -> Array:
    """Whether an interface leaves each vertex almost along a crack."""
    interfaces = sides.interfaces
    grazed = []
    for outline in (sides.forwards, sides.backwards):
        faces = np.flatnonzero(outline.edges.is_on_crack)
        face, interface = matching_pairs(interfaces.tail, outline.tail[faces])
        is_along = dot(outline.leaving[:, faces[face]], interfaces.leaving[:, interface]) > cos(GRAZING)
        grazed.append(interfaces.tail[interface[is_along]])
    return np.isin(vertices, np.concatenate(grazed))
