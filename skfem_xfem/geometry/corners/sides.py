"""The sides of a cut mesh and its interfaces, as graphs that can be walked from a point."""

from math import pi, radians

import numpy as np

from ...arrays import Array, mask_of, matching_pairs
from ..corner import Corner
from ..cut.edges import Condition, Edges
from ..cut.mesh import CutMesh
from .joints import Joints, find_joints
from .paths import EdgeGraph

THRESHOLD = 25.0  # degrees; a polygon that turns by less at each vertex stands for a smooth curve


class Sides:
    """`forwards` runs along the outline with the domain on its left, and `backwards` the other way.

    `sharp` is the turn, in radians, that makes a corner.
    """

    def __init__(self, cut: CutMesh, threshold: float = THRESHOLD, interfaces: Edges | None = None) -> None:
        if not 0 <= threshold < 180:
            raise ValueError(f"threshold must be an angle in degrees from 0 to under 180, not {threshold}.")
        self.cut = cut
        self.sharp = radians(threshold) + 1e-6  # a turn of just the threshold is no corner, whatever the round-off
        self.joints = find_joints(cut)
        self.forwards, self.backwards = _outline_graphs(cut, self.joints)
        self.joint_before = np.full(len(cut.outline), -1)  # each edge of the outline
        self.joint_before[self.joints.leaving] = np.arange(len(self.joints.leaving))
        self.is_on_outline = mask_of(self.forwards.tail, cut.p.shape[1])  # for each vertex
        edges = cut.outline[:0] if interfaces is None else interfaces
        self.interfaces = _interface_graph(cut, edges, self.is_on_outline)

    @property
    def are_corners(self) -> Array:
        """Whether the outline turns sharply or changes its condition, at each joint."""
        return (np.abs(self.joints.angle - pi) > self.sharp) | self.joints.changes_condition

    def corner(self, joint: int) -> Corner:
        joints = self.joints
        x, y = self.forwards.leaving[:, joints.leaving[joint]]
        first, second = joints.conditions[:, joint] == Condition.DIRICHLET
        point = self.cut.p[:, joints.vertex[joint]]
        return Corner(point, float(np.arctan2(y, x)), float(joints.angle[joint]), (bool(first), bool(second)))


def _outline_graphs(cut: CutMesh, joints: Joints) -> tuple[EdgeGraph, EdgeGraph]:
    """A side ends where its condition changes."""
    arriving = joints.arriving[~joints.changes_condition]
    leaving = joints.leaving[~joints.changes_condition]
    following = np.full(len(cut.outline), -1)
    following[arriving] = leaving
    preceding = np.full(len(cut.outline), -1)
    preceding[leaving] = arriving
    return EdgeGraph(cut, cut.outline, following), EdgeGraph(cut, cut.outline, preceding, backwards=True)


def _interface_graph(cut: CutMesh, edges: Edges, is_on_outline: Array) -> EdgeGraph:
    """Each interface is there in both directions. It ends at the outline, and where it meets another."""
    tail, head = cut.end_vertices(edges)
    is_passed = (np.bincount(tail, minlength=cut.p.shape[1]) == 2) & ~is_on_outline  # for each vertex
    edge, onward = matching_pairs(tail, head)
    turns_back = head[onward] == tail[edge]
    is_successor = is_passed[head[edge]] & ~turns_back
    successor = np.full(len(edges), -1)
    successor[edge[is_successor]] = onward[is_successor]
    return EdgeGraph(cut, edges, successor)
