"""The normal of each node on a roller, and the corners at which two rollers hold a node altogether."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, first_occurrences
from ..geometry.cut.edges import Edges, unit_tangents
from ..geometry.nearby import nearest_of
from ..geometry.plane import cross, dot, norm, turned_right
from ..linalg.constraints import SLANTED
from ..warning import format_point, warn
from .lagrange import Lagrange

ALWAYS_SHARP = np.pi / 4  # rollers that turn by more have a corner, whatever the threshold of `enrich`


class RollerNodes(NamedTuple):
    nodes: Array
    normals: Array  # (2, node)
    is_corner: Array


def roller_nodes(lagrange: Lagrange, sharp: float, corners: Array) -> RollerNodes:
    """`sharp` is the turn that makes a corner. The enriched points (2, n) are `corners` even if they are milder."""
    edges = lagrange.cut.roller_edges
    slot, edge = np.nonzero(lagrange.on_edges(edges))
    dofs = lagrange.dofs[slot, edges.piece[edge]]
    nodes, place = np.unique(dofs, return_inverse=True)
    at_node = _normals_at(lagrange, edges[edge], dofs)
    first = at_node[:, first_occurrences(place)][:, place]

    # The two faces of a slit have opposite normals, and yet let its tip slide.
    cosines = dot(at_node, first)
    is_sharp = cosines < np.cos(min(sharp, ALWAYS_SHARP))
    if corners.size:
        is_sharp |= nearest_of(corners, lagrange.locations[:, dofs])[0] <= lagrange.cut.roundoff
    turns = np.abs(cross(at_node, first)) > 2 * SLANTED
    is_corner = np.bincount(place, is_sharp & turns) > 0
    on_polygon = dofs[turns & ~is_corner[place] & ~edges.is_curved[edge]]
    if lagrange.degree > 2 and len(on_polygon):
        warn(
            f"The rollers are a polygon that stands for a curve at {format_point(lagrange.locations[:, on_polygon[0]])}"
            ", and P3 and P4 lock on its straight sides. Use P2, or curved cells (MeshTri2)."
        )

    # Weighted by length, the normals let a pressure do no work on a polygon (Engelman, Sani and Gresho, 1982).
    shares = at_node * lagrange.cut.lengths(edges)[edge] * np.where(cosines < 0, -1, 1)
    sums = np.array([np.bincount(place, component) for component in shares])
    return RollerNodes(nodes, sums / norm(sums), is_corner)


def without_slide_at_ends(lagrange: Lagrange, moved: Edges, is_held: Array, values: Array) -> Array:
    """`values` (2, node), mended where a moved roller ends at a roller or a clamp that is not moved.

    Such a node `is_held` altogether, so the data's part along the moved roller would count. It must not.
    """
    cut = lagrange.cut
    held = cut.roller_edges + cut.dirichlet_edges
    is_roller = np.arange(len(held)) < len(cut.roller_edges)
    is_moved = np.isin(held.keys, moved.keys)
    slot, edge = np.nonzero(lagrange.on_edges(held))
    nodes = lagrange.dofs[slot, held.piece[edge]]
    ends = np.intersect1d(nodes[(is_moved & is_roller)[edge]], nodes[~is_moved[edge]])
    mended = values.copy()
    for node in np.setdiff1d(ends[is_held[ends]], nodes[(is_moved & ~is_roller)[edge]]):
        rollers = edge[(nodes == node) & is_roller[edge]]
        normals = _normals_at(lagrange, held[rollers], np.full(len(rollers), node))
        wanted = (values[:, node] @ normals) * is_moved[rollers]
        mended[:, node], *_ = np.linalg.lstsq(normals.T, wanted, rcond=SLANTED)
    return mended


def _normals_at(lagrange: Lagrange, edges: Edges, dofs: Array) -> Array:
    """Of each edge, at its point that is nearest to a node."""
    start, end = lagrange.cut.endpoints(edges).swapaxes(0, 1)
    fractions = dot(lagrange.locations[:, dofs] - start, end - start) / dot(end - start, end - start)
    return turned_right(unit_tangents(edges.tangent, edges.bow, np.clip(fractions, 0, 1)))
