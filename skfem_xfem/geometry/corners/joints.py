"""The vertices of the outline, with the angle and the conditions at each."""

from math import pi
from typing import NamedTuple

import numpy as np

from ...arrays import Array, mask_of, matching_pairs
from ..corner import THIN_WEDGE
from ..cut.edges import Condition
from ..cut.mesh import CutMesh
from ..plane import angle_between
from ..triangles import NEXT, PREVIOUS

FULL_TURN = 1e-7  # radians; an angle this near to 2π is that of a crack's tip, but for round-off


class Joints(NamedTuple):
    """Each lies between the edge of the outline that arrives at it and the edge that leaves it."""

    leaving: Array
    arriving: Array
    vertex: Array
    angle: Array  # inside the domain
    conditions: Array  # (2, joint): on the leaving and the arriving edge

    @property
    def changes_condition(self) -> Array:
        return self.conditions[0] != self.conditions[1]

    @property
    def is_mixed(self) -> Array:
        """Whether one side is Dirichlet and the other is not."""
        is_dirichlet = self.conditions == Condition.DIRICHLET
        return is_dirichlet[0] != is_dirichlet[1]

    @property
    def laplace_angle(self) -> Array:
        """The angle ω for which the Laplacian's exponent is π/ω. Mixed conditions act like a corner twice as wide."""
        return np.where(self.is_mixed, 2 * self.angle, self.angle)


def find_joints(cut: CutMesh) -> Joints:
    """Where the boundary touches itself, there is no joint, and no side goes on."""
    outline = cut.outline
    tail, head = cut.end_vertices(outline)
    arriving = np.flatnonzero(np.bincount(tail)[head] == 1)
    vertex = head[arriving]
    _, leaving = matching_pairs(tail, vertex)

    first_side = outline.tangent_at(0)[:, leaving]
    second_side = -outline.tangent_at(1)[:, arriving]
    angle = angle_between(first_side, second_side) % (2 * pi)
    # The faces of a slit may overlap a little, which leaves the angle of a spike. But a slit has pieces all round.
    thin = np.flatnonzero(angle < THIN_WEDGE)
    if len(thin):
        angle[thin[_angles_of_pieces(cut, vertex[thin]) > pi]] += 2 * pi
    angle[np.abs(angle - 2 * pi) < FULL_TURN] = 2 * pi
    return Joints(leaving, arriving, vertex, angle, cut.outline_conditions[np.array([leaving, arriving])])


def _angles_of_pieces(cut: CutMesh, vertices: Array) -> Array:
    """The sum of the pieces' angles at each vertex."""
    corner, piece = np.nonzero(mask_of(vertices, cut.p.shape[1])[cut.t])
    vertex = cut.t[corner, piece]
    to_next = cut.p[:, cut.t[NEXT[corner], piece]] - cut.p[:, vertex]
    to_previous = cut.p[:, cut.t[PREVIOUS[corner], piece]] - cut.p[:, vertex]
    angles = np.abs(angle_between(to_next, to_previous))
    return np.bincount(vertex, angles, cut.p.shape[1])[vertices]
