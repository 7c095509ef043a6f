"""The sides of a cut mesh, its interfaces, and the joints at which they meet."""

from collections.abc import Sequence
from math import pi, radians
from typing import NamedTuple

import numpy as np
from skfem import MeshTri1

from ..arrays import Array, mask_of, matches
from .corner import Corner, has_logarithm, singular_exponents
from .crack import Crack
from .cut_mesh import CutMesh
from .edges import Condition, Edges
from .mesh_input import Selection
from .paths import Network
from .triangles import cross, dot

THRESHOLD = 25.0


def find_corners(
    mesh: MeshTri1,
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
        A mesh of triangles.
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
    return Sides(CutMesh(mesh, cracks, dirichlet, degree), threshold).laplace_corners(degree)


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
        self.interfaces = _interface_network(cut, cut.outline[:0] if interfaces is None else interfaces)

    def corner(self, joint: int) -> Corner:
        joints = self.joints
        x, y = self.cut.outline.tangent[:, joints.leaving[joint]]
        first, second = (bool(fixed) for fixed in joints.conditions[:, joint] == Condition.DIRICHLET)
        point = self.cut.p[:, joints.vertex[joint]]
        return Corner(point, float(np.arctan2(y, x)), float(joints.angle[joint]), (first, second))

    def crack_order(self, joint: int) -> tuple[int, ...]:
        """A key that puts the tips of cracks first, in the order of the cracks and their points."""
        outline, edge = self.cut.outline, self.joints.leaving[joint]
        if self.joints.angle[joint] == 2 * pi and outline.crack[edge] >= 0:
            return 0, outline.crack[edge], outline.crack_edge[edge]
        return (1,)

    def laplace_joints(self, degree: int) -> list[int]:
        """The joints at which solutions of the Laplace equation are too singular for this degree, in order."""
        fixed, angle = self.joints.conditions == Condition.DIRICHLET, self.joints.angle
        # A change of condition has the exponents of a corner twice as wide.
        excess = np.where(fixed[0] == fixed[1], angle, 2 * angle) - pi
        sharp = np.flatnonzero((excess if degree == 1 else np.abs(excess)) > self.sharp)
        corners = {joint: self.corner(joint) for joint in sharp.tolist()}

        def rank(joint: int) -> tuple[float, ...]:
            corner = corners[joint]
            return *self.crack_order(joint), -round(excess[joint], 6), *corner.point, np.cos(corner.start)

        singular = (n for n, at in corners.items() if singular_exponents(at, degree) or has_logarithm(at, degree))
        return sorted(singular, key=rank)

    def laplace_corners(self, degree: int = 1) -> list[Corner]:
        return [self.corner(joint) for joint in self.laplace_joints(degree)]


def _find_joints(cut: CutMesh) -> Joints:
    """Where the boundary touches itself, there is no joint, and no side goes on."""
    outline = cut.outline
    tail, head = cut.t[outline.ends, outline.piece]
    arriving = np.flatnonzero(np.bincount(tail)[head] == 1)
    leaving = matches(tail, head[arriving])[1]
    first, second = outline.tangent[:, leaving], -outline.tangent[:, arriving]
    angle = np.arctan2(cross(first, second), dot(first, second)) % (2 * pi)
    angle[(angle < 1e-7) | (angle > 2 * pi - 1e-7)] = 2 * pi
    return Joints(leaving, arriving, head[arriving], angle, cut.outline_conditions[np.array([leaving, arriving])])


def _outline_networks(cut: CutMesh, joints: Joints) -> tuple[Network, Network]:
    """With the domain on the left, and on the right. A side ends where its condition changes."""
    outline, same = cut.outline, joints.conditions[0] == joints.conditions[1]
    following, preceding = np.full((2, len(outline)), -1)
    following[joints.arriving[same]] = joints.leaving[same]
    preceding[joints.leaving[same]] = joints.arriving[same]
    ends = cut.t[outline.ends, outline.piece]
    return Network(outline, ends, outline.tangent, following), Network(outline, ends[::-1], -outline.tangent, preceding)


def _interface_network(cut: CutMesh, edges: Edges) -> Network:
    """Each interface is there in both directions. It ends at the outline, and where it meets another."""
    tail, head = ends = cut.t[edges.ends, edges.piece]
    on_outline = mask_of(cut.t[cut.outline.ends, cut.outline.piece], cut.p.shape[1])
    passes = (np.bincount(tail, minlength=cut.p.shape[1]) == 2) & ~on_outline
    edge, onward = matches(tail, head)
    is_successor = passes[head[edge]] & (head[onward] != tail[edge])
    successor = np.full(len(edges), -1)
    successor[edge[is_successor]] = onward[is_successor]
    return Network(edges, ends, edges.tangent, successor)
