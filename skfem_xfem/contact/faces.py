"""The free faces that may touch: those of cracks, of slits in the mesh, and of the cracks of half models."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, mask_of, matching_pairs, no_indices
from ..enrichment.points.finding import crack_tips_of
from ..geometry.corner import points_of
from ..geometry.cut.edges import Condition
from ..geometry.cut.mesh import CutMesh
from ..geometry.nearby import nearest_of
from ..geometry.plane import norm
from ..space.space import Space
from ..warning import format_point, warn

MIRROR = -1  # stands for the other face of a half model's crack
SAME_POINT = 1e-6  # of an edge's length; the ends of a slit's two faces are this near, or they do not match


class Faces(NamedTuple):
    """Pairs of edges, by their numbers in the outline. They come crack by crack, and in order along each."""

    left: Array
    right: Array  # or `MIRROR`
    crack: Array  # the basis's cracks keep their numbers, and the other faces count on
    is_after_corner: Array  # whether a new stretch begins here, after an end, a kink or a junction


def find_faces(space: Space) -> Faces:
    cut = space.cut
    left, right = _on_cracks(cut)
    crack = cut.outline.crack[left]
    other_left, other_right = np.hstack([_on_slits(cut), _on_half_cracks(space)])
    order, chain = _in_chains(space, other_left)
    left = np.append(left, other_left[order])
    right = np.append(right, other_right[order])
    return Faces(left, right, np.append(crack, len(cut.cracks) + chain), _are_after_corners(space, left))


def _on_cracks(cut: CutMesh) -> Array:
    outline = cut.outline
    is_free = outline.is_on_crack & (cut.outline_conditions == Condition.NATURAL)
    left = np.flatnonzero(is_free & (outline.side > 0))
    left = left[np.lexsort((outline.crack_edge[left], outline.crack[left]))]
    right = np.flatnonzero(is_free & (outline.side < 0))
    of_left, of_right = matching_pairs(outline.crack_edge[right], outline.crack_edge[left])
    return np.array([left[of_left], right[of_right]])


def _on_slits(cut: CutMesh) -> Array:
    outline = cut.outline
    free = np.flatnonzero(~outline.is_on_crack & (cut.outline_conditions == Condition.NATURAL))
    faces = free[cut.are_faces(outline[free])] if len(free) else free
    left = faces[outline.side[faces] > 0]
    right = faces[outline.side[faces] < 0]
    if not (len(left) and len(right)):
        return np.empty((2, 0), dtype=int)
    left_ends = cut.endpoints(outline[left])
    right_ends = cut.endpoints(outline[right])
    _, nearest = nearest_of(right_ends.mean(axis=1), left_ends.mean(axis=1))
    misfit = norm(left_ends - right_ends[:, ::-1, nearest]).max(axis=0)
    matches = misfit <= cut.tolerance + SAME_POINT * cut.lengths(outline[left])
    if not matches.all():
        warn(
            f"The two faces of the slit at {format_point(left_ends[:, 0, matches.argmin()])} have different nodes, and "
            "get no contact there. Mesh both alike, or give the crack as a Crack."
        )
    return np.array([left[matches], right[nearest[matches]]])


def _on_half_cracks(space: Space) -> Array:
    """The free side of each half tip, as far as it lies in the plane of symmetry."""
    edges = [no_indices()]
    for sector in map(space.body.sector, crack_tips_of(space.body, space.points)):
        if sector.is_half_tip:
            (face,) = (flank.path for flank in sector.flanks if flank.condition == Condition.NATURAL)
            edges.append(face.numbers[: face.straight_edges])
    left = np.unique(np.concatenate(edges))
    return np.array([left, np.full(len(left), MIRROR)])


def _in_chains(space: Space, edges: Array) -> tuple[Array, Array]:
    """An order in which each edge is followed by the next along the outline, and the number of each one's chain."""
    place = np.full(len(space.cut.outline) + 1, -1)  # the last entry serves for "no successor"
    place[edges] = np.arange(len(edges))
    following = place[space.body.sides.forwards.successor[edges]]
    starts = np.flatnonzero(~mask_of(following[following >= 0], len(edges)))
    order = []
    chains = []
    for chain, edge in enumerate(starts.tolist()):
        while edge >= 0:
            order.append(edge)
            chains.append(chain)
            edge = following[edge]
    return np.array(order, dtype=int), np.array(chains, dtype=int)


def _are_after_corners(space: Space, left: Array) -> Array:
    """The traction may jump wherever either face has a corner."""
    cut = space.cut
    sides = space.body.sides
    start, end = cut.end_vertices(cut.outline[left])
    follows_on = start == np.append(-1, end[:-1])
    corners = np.hstack([cut.p[:, sides.joints.vertex[sides.are_corners]], points_of(space.corners)])
    if not corners.size or not len(left):
        return ~follows_on
    distance, _ = nearest_of(corners, cut.p[:, start])
    return ~follows_on | (distance <= cut.roundoff)
