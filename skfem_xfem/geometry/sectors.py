"""Find the corners of a cut mesh, and how far each one's sector reaches."""

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np
from skfem import MeshTri1

from ..arrays import Array
from .connectivity import components
from .corner import Corner, direction, has_logarithm, is_tip, polar_angle, singular_exponents
from .crack import Crack
from .cut_mesh import CutMesh, Edges
from .triangles import cross, dot, nearest_on_edges, nearest_on_segments, norm, to_global

THRESHOLD = 25.0
UNRESOLVED = 0.1  # cell diameters; the mesh sees nothing of a sector with a smaller radius
STRAIGHT = 1e-4  # radians; coordinates stored in single precision bend a straight side by less


def find_corners(
    mesh: MeshTri1,
    dirichlet: Any = None,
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
    return Sides(CutMesh(mesh, cracks, dirichlet, degree)).corners(threshold, degree)


class Sides:
    """The outline merged into straight sides, each with one boundary condition."""

    def __init__(self, cut: CutMesh) -> None:
        self.cut = cut
        outline, fixed = cut.outline, cut.outline_is_dirichlet
        start, end = cut.t[outline.ends, outline.piece]
        leaving = np.zeros(cut.p.shape[1], dtype=int)
        leaving[start] = np.arange(len(start))
        before = np.flatnonzero(np.bincount(start)[end] == 1)  # where the boundary touches itself, no side goes on
        after = leaving[end[before]]
        straight = (norm(outline.tangent[:, before] - outline.tangent[:, after]) < STRAIGHT) & (
            fixed[before] == fixed[after]
        )
        label = components(before[straight], after[straight], len(start))
        length = norm(cut.p[:, end] - cut.p[:, start])
        spans = np.array([np.bincount(label, component * length) for component in outline.tangent])
        self.tangent = spans / norm(spans)
        self.start, self.end = np.zeros((2, *self.tangent.shape))
        first, last = (np.setdiff1d(np.arange(len(start)), inner[straight]) for inner in (after, before))
        self.start[:, label[first]], self.end[:, label[last]] = cut.p[:, start[first]], cut.p[:, end[last]]
        self._joints = np.array([after[~straight], before[~straight]])
        self._label = label

    def corners(self, threshold: float = THRESHOLD, degree: int = 1) -> list[Corner]:
        if not 0 <= threshold < 180:
            raise ValueError(f"threshold must be an angle in degrees from 0 to under 180, not {threshold}.")
        outline = self.cut.outline
        leaving, arriving = self._label[self._joints]
        first, second = self.tangent[:, leaving], -self.tangent[:, arriving]
        angle = np.arctan2(cross(first, second), dot(first, second)) % (2 * pi)
        angle[(angle < 1e-7) | (angle > 2 * pi - 1e-7)] = 2 * pi
        fixed = self.cut.outline_is_dirichlet[self._joints]
        excess = np.where(fixed[0] == fixed[1], angle, 2 * angle) - pi
        sharp = np.flatnonzero((excess if degree == 1 else np.abs(excess)) > np.radians(threshold) + 1e-6)

        def rank(n: int) -> tuple[float, ...]:
            edge = self._joints[0, n]
            if angle[n] == 2 * pi and outline.crack[edge] >= 0:
                return 0, outline.crack[edge], outline.crack_edge[edge]
            return 1, -round(excess[n], 6), *self.start[:, leaving[n]], first[0, n]

        corners = [
            Corner(
                self.start[:, leaving[n]],
                float(np.arctan2(first[1, n], first[0, n])),
                float(angle[n]),
                (bool(fixed[0, n]), bool(fixed[1, n])),
            )
            for n in sorted(sharp.tolist(), key=rank)
        ]
        return [corner for corner in corners if singular_exponents(corner, degree) or has_logarithm(corner, degree)]

    def reach(self, corner: Corner) -> float:
        """The radius up to which the domain around the corner is a plain sector."""
        start, end = self.start - corner.point[:, None], self.end - corner.point[:, None]
        nearest = nearest_on_segments(start, end)[1]
        distance = norm(nearest)
        touching = distance <= self.cut.tolerance + 1e-6 * norm(end - start)
        lengths = []
        for ray, far, sign in ((corner.start, end, 1), (corner.start + corner.angle, start, -1)):
            own = touching & (norm(sign * self.tangent - direction(ray)[:, None]) < STRAIGHT)
            lengths.append(dot(direction(ray), far[:, own]).max(initial=0))
        if min(lengths) <= 0:
            raise ValueError(f"{corner} does not match the sides of the domain there; take it from find_corners.")
        theta = polar_angle(corner, nearest)
        margin = STRAIGHT + self.cut.tolerance / np.maximum(distance, self.cut.tolerance)
        ahead = (theta > margin) & (theta < corner.angle - margin)
        # Sides through the corner belong to the far face of a crack, unless the corner is a tip and has none.
        blocking = ahead & (distance > (0 if is_tip(corner) else self.cut.tolerance))
        return float(min(*lengths, distance[blocking].min(initial=np.inf)))


def cell_size_at(cut: CutMesh, corner: Corner) -> float:
    at_corner = (cut.p == corner.point[:, None]).all(axis=0)[cut.t].any(axis=0)
    return float(cut.cell_diameters[cut.cell[at_corner]].max())


def are_on_side(cut: CutMesh, edges: Edges, corner: Corner, second: bool) -> Array:
    """Whether each edge lies on the ray of the corner's first or second side, and faces its sector."""
    ray = direction(corner.start + second * corner.angle)
    ends = cut.endpoints(edges) - corner.point[:, None, None]
    on_ray = norm(ends - ray[:, None, None] * norm(ends)) <= 4 * cut.tolerance + STRAIGHT * norm(ends)
    return on_ray.all(axis=0) & (norm(edges.tangent - (-ray if second else ray)[:, None]) < 2 * STRAIGHT)


def pieces_in_disc(cut: CutMesh, centre: Array, radius: float) -> tuple[Array, Array]:
    """The pieces that meet an open disc, and for each the offset of a point well inside both."""
    offset = cut.p - centre[:, None]
    distance = norm(offset)[cut.t]
    pieces = np.flatnonzero(distance.min(axis=0) < radius + cut.cell_diameters[cut.cell])
    t = cut.t.take(pieces, axis=1)
    inner = (offset.take(t[0], axis=1) + offset.take(t[1], axis=1) + offset.take(t[2], axis=1)) / 3
    rim = np.flatnonzero(norm(inner) >= radius)
    triangles = offset[:, t[:, rim]]
    local, gap = nearest_on_edges(triangles)
    nearest = to_global(triangles, local[:, None])[:, 0]
    inwards = inner[:, rim] - nearest
    inner[:, rim] = nearest + inwards * np.clip(0.5 * (radius - gap) / norm(inwards), 0, 1)
    meets = ~np.isin(np.arange(len(pieces)), rim[gap >= radius * (1 - 1e-6)], kind="table")
    return pieces[meets], inner[:, meets]


def pieces_in_sector(cut: CutMesh, corner: Corner, radius: float) -> tuple[Array, Array]:
    """The pieces that meet the corner's sector, and for each an angle that picks its branch of θ."""
    pieces, inner = pieces_in_disc(cut, corner.point, radius)
    theta = polar_angle(corner, inner)
    inside = (theta >= 0) & (theta <= corner.angle)
    return pieces[inside], theta[inside]
