"""Find the corners at which solutions of the Laplace equation are singular, and put corners in a fixed order."""

from collections.abc import Sequence
from math import pi

import numpy as np
from numpy.typing import ArrayLike
from skfem import Mesh

from ...arrays import Array
from ..cells.kinds import cells_of
from ..corner import NEARLY_WHOLE, Corner, has_logarithm, points_of, singular_exponents
from ..crack import Crack, as_cracks
from ..cracks.junctions import TOUCHES
from ..cut.building import cut_mesh
from ..cut.mesh import Fixings
from ..selection import Selection
from .sides import THRESHOLD, Sides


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
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, and ``[]`` is none.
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
        The tips of `cracks` come first, in their order. The rest follow, strongest first.

    See Also
    --------
    enrich : Finds and enriches them in one call.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import find_corners
    >>> find_corners(MeshTri.init_lshaped(), dirichlet=[])
    [<Corner at (0, 0): 270°, Neumann-Neumann, exponent 0.6667>]
    """
    cut = cut_mesh(cells_of(mesh), as_cracks(cracks), degree, Fixings(dirichlet))
    return laplace_corners(Sides(cut, threshold), degree)


def laplace_corners(sides: Sides, degree: int = 1) -> list[Corner]:
    joints = laplace_joints(sides, degree)
    corners = [sides.corner(joint) for joint in joints.tolist()]
    return in_order(sides, corners, joints, [[corner.exponent for corner in corners]])


def laplace_joints(sides: Sides, degree: int) -> Array:
    """The joints at which solutions of the Laplace equation are too singular for this degree."""
    excess = sides.joints.laplace_angle - pi
    is_sharp = excess > sides.sharp if degree == 1 else np.abs(excess) > sides.sharp
    sharp = np.flatnonzero(is_sharp)
    corners = [sides.corner(joint) for joint in sharp.tolist()]
    is_singular = [bool(singular_exponents(corner, degree)) or has_logarithm(corner, degree) for corner in corners]
    return sharp[is_singular]


def in_order(sides: Sides, corners: Sequence[Corner], joints: ArrayLike, keys: Sequence[ArrayLike]) -> list[Corner]:
    """Sort corners: the tips of cracks first, along the cracks; then by `keys`; then from left to right and upwards.

    `joints` has the joint of each corner, or -1. Keys and coordinates that only rounding parts count as equal.
    """
    if len(corners) < 2:
        return list(corners)
    same_place = 2 * TOUCHES * sides.cut.smallest_cell
    criteria = [
        *_places_along_cracks(sides, np.asarray(joints, dtype=int)),
        *(_ranks(np.asarray(key, dtype=float), NEARLY_WHOLE) for key in keys),
        *(_ranks(coordinate, same_place) for coordinate in points_of(corners)),
        np.cos([corner.start for corner in corners]),
    ]
    return [corners[number] for number in np.lexsort(criteria[::-1])]


def _places_along_cracks(sides: Sides, joints: Array) -> Array:
    """Three keys (3, corner) that sort tips by their crack and along it. They are infinite for other corners."""
    leaving = sides.cut.outline[sides.joints.leaving[joints]]
    is_crack_tip = (joints >= 0) & np.isin(sides.joints.vertex[joints], sides.cut.opening.tips)
    return np.where(is_crack_tip, [leaving.crack, leaving.crack_edge, -leaving.side], np.inf)


def _ranks(values: Array, tolerance: float) -> Array:
    """Values within the tolerance of their neighbour in order share its rank."""
    order = np.argsort(values)
    ranks = np.empty(len(values), dtype=int)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > tolerance)
    return ranks
