"""The sides of a cut mesh, its interfaces, and the joints at which they meet."""

from collections.abc import Sequence
from math import pi, radians
from typing import NamedTuple

import numpy as np
from skfem import Mesh

from ...arrays import Array, mask_of, matching_pairs
from ..cells import cells_of
from ..corner import THIN_WEDGE, Corner, has_logarithm, singular_exponents
from ..crack import Crack
from ..cracks.junctions import TOUCHES
from ..cut.edges import Condition, Edges
from ..cut.mesh import CutMesh
from ..selection import Selection
from ..triangles import NEXT, angle_between, cross, dot
from .paths import Network

THRESHOLD = 25.0


def find_corners(
    mesh: Mesh,
    dirichlet: Selection | None = None,
    *,
    cracks: Crack | Sequence[Crack] = (),
    threshold: float = THRESHOLD,
    degree: int = 1,
) -> list[Corner]:
    """Find the points at which solutions of the Laplace equation are singular.

    These are re-entrant corners, changes of boundary condition, and the tips, kinks and mouths of cracks and slits.

    Parameters
    ----------
    mesh
        A ``MeshTri``, ``MeshTri2`` or ``MeshQuad``.
    dirichlet
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, ``[]`` none.
    cracks
        Cracks that cross the mesh.
    threshold
        In degrees. A boundary that turns by no more than this is taken for a smooth curve. Where the condition
        changes, the same holds within half of it from a right angle.
    degree
        The degree of the elements. Higher degrees feel milder corners.

    Returns
    -------
    list of Corner
        The tips of `cracks` first, in their order; then the rest, strongest first.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import find_corners
    >>> find_corners(MeshTri.init_lshaped(), dirichlet=[])
    [<Corner at (0, 0): 270°, Neumann-Neumann, exponent 0.6667>]

    See Also
    --------
    enrich : Finds and enriches them in one call.
    """
    return Sides(CutMesh(cells_of(mesh), cracks, dirichlet, degree), threshold).laplace_corners(degree)


class Joints(NamedTuple):
    """The vertices of the outline, each between the edge that leaves it and the edge that arrives."""

    leaving: Array
    arriving: Array
    vertex: Array
    angle: Array  # inside the domain
    conditions: Array  # (2, joint): on the leaving and the arriving edge


class Sides:
    """The outline and the interfaces as networks that can be walked from a point."""

    def __init__(self, cut: CutMesh, threshold: float = THRESHOLD, interfaces: Edges | None = None) -> None:
        if not 0 <= threshold < 180:
            raise ValueError(f"threshold must be an angle in degrees from 0 to under 180, not {threshold}.")
        self.cut, self.sharp = cut, radians(threshold) + 1e-6
        self.joints = _find_joints(cut)
        self.forwards, self.backwards = _outline_networks(cut, self.joints)
        self.joint_before = np.full(len(cut.outline), -1)  # each edge of the outline
        self.joint_before[self.joints.leaving] = np.arange(len(self.joints.leaving))
        self.is_on_outline = mask_of(self.forwards.tail, cut.p.shape[1])
        self.interfaces = _interface_network(cut, cut.outline[:0] if interfaces is None else interfaces)

    @property
    def are_corners(self) -> Array:
        """Whether the outline turns sharply or changes its condition, at each joint."""
        return (np.abs(self.joints.angle - pi) > self.sharp) | (self.joints.conditions[0] != self.joints.conditions[1])

    def corner(self, joint: int) -> Corner:
        joints = self.joints
        x, y = self.forwards.leaving[:, joints.leaving[joint]]
        first, second = (bool(fixed) for fixed in joints.conditions[:, joint] == Condition.DIRICHLET)
        point = self.cut.p[:, joints.vertex[joint]]
        return Corner(point, float(np.arctan2(y, x)), float(joints.angle[joint]), (first, second))

    def laplace_joints(self, degree: int) -> Array:
        """The joints at which solutions of the Laplace equation are too singular for this degree."""
        fixed, angle = self.joints.conditions == Condition.DIRICHLET, self.joints.angle
        # A change of condition has the exponents of a corner twice as wide.
        excess = np.where(fixed[0] == fixed[1], angle, 2 * angle) - pi
        sharp = np.flatnonzero((excess if degree == 1 else np.abs(excess)) > self.sharp)
        corners = map(self.corner, sharp.tolist())
        return sharp[[bool(singular_exponents(each, degree)) or has_logarithm(each, degree) for each in corners]]

    def laplace_corners(self, degree: int = 1) -> list[Corner]:
        joints = self.laplace_joints(degree)
        corners = [self.corner(joint) for joint in joints.tolist()]
        return self.in_order(corners, np.array([joints, [corner.exponent for corner in corners]]))

    def in_order(self, corners: Sequence[Corner], keys: Array) -> list[Corner]:
        """The tips of cracks first, along the cracks; then by `keys`, and from left to right and upwards.

        The first key is the joint, or -1. Others that differ only as rounding could make them count as equal.
        """
        if len(corners) < 2:
            return list(corners)
        outline, joints = self.cut.outline, keys[0].astype(int)
        edge = self.joints.leaving[joints]
        on_crack = (joints >= 0) & np.isin(self.joints.vertex[joints], self.cut.opening.tips)
        along_cracks = np.where(on_crack, [outline.crack[edge], outline.crack_edge[edge], -outline.side[edge]], np.inf)
        points, near = np.array([corner.point for corner in corners]).T, 2 * TOUCHES * self.cut.smallest_cell
        ranks = [
            *(_ranks(key, 4e-3) for key in keys[1:]),
            *(_ranks(coordinate, near) for coordinate in points),
            np.cos([corner.start for corner in corners]),
        ]
        return [corners[number] for number in np.lexsort([*along_cracks, *ranks][::-1])]


def _ranks(values: Array, tolerance: float) -> Array:
    order = np.argsort(values)
    ranks = np.empty(len(values), dtype=int)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > tolerance)
    return ranks


def _find_joints(cut: CutMesh) -> Joints:
    """Where the boundary touches itself, there is no joint, and no side goes on."""
    outline = cut.outline
    tail, head = cut.t[outline.ends, outline.piece]
    arriving = np.flatnonzero(np.bincount(tail)[head] == 1)
    leaving = matching_pairs(tail, head[arriving])[1]
    first, second = outline.tangent_at(0)[:, leaving], -outline.tangent_at(1)[:, arriving]
    angle = angle_between(first, second) % (2 * pi)
    # The faces of a slit may overlap a little, which leaves the angle of a spike; but a slit has pieces all round.
    thin = np.flatnonzero(angle < THIN_WEDGE)
    angle[thin[_angles_of_pieces(cut, head[arriving[thin]]) > pi]] += 2 * pi
    angle[np.abs(angle - 2 * pi) < 1e-7] = 2 * pi
    return Joints(leaving, arriving, head[arriving], angle, cut.outline_conditions[np.array([leaving, arriving])])


def _angles_of_pieces(cut: CutMesh, vertices: Array) -> Array:
    """The sum of the pieces' angles at each vertex."""
    corner, piece = np.nonzero(mask_of(vertices, cut.p.shape[1])[cut.t]) if len(vertices) else (vertices, vertices)
    at, first, second = (cut.p[:, cut.t[turned[corner], piece]] for turned in (np.arange(3), NEXT, NEXT[NEXT]))
    angles = np.arctan2(np.abs(cross(first - at, second - at)), dot(first - at, second - at))
    return np.bincount(cut.t[corner, piece], angles, cut.p.shape[1])[vertices]


def _outline_networks(cut: CutMesh, joints: Joints) -> tuple[Network, Network]:
    """With the domain on the left, and on the right. A side ends where its condition changes."""
    outline, same = cut.outline, joints.conditions[0] == joints.conditions[1]
    following, preceding = np.full((2, len(outline)), -1)
    following[joints.arriving[same]] = joints.leaving[same]
    preceding[joints.leaving[same]] = joints.arriving[same]
    ends = cut.t[outline.ends, outline.piece]
    return Network(outline, ends, outline.tangent, following, cut.p), Network(
        outline, ends[::-1], -outline.tangent, preceding, cut.p
    )


def _interface_network(cut: CutMesh, edges: Edges) -> Network:
    """Each interface is there in both directions. It ends at the outline, and where it meets another."""
    tail, head = ends = cut.t[edges.ends, edges.piece]
    on_outline = mask_of(cut.t[cut.outline.ends, cut.outline.piece], cut.p.shape[1])
    passes = (np.bincount(tail, minlength=cut.p.shape[1]) == 2) & ~on_outline
    edge, onward = matching_pairs(tail, head)
    is_successor = passes[head[edge]] & (head[onward] != tail[edge])
    successor = np.full(len(edges), -1)
    successor[edge[is_successor]] = onward[is_successor]
    return Network(edges, ends, edges.tangent, successor, cut.p)
