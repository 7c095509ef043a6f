"""A mesh on which linear interpolation shows an enriched function well, for plots and files."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted, mask_of
from ..geometry.connectivity import edge_keys
from ..geometry.corner import points_of
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.nearby import nearest_of
from ..geometry.triangles import NEXT, barycentric, diameters, split_pattern, with_edge_points
from ..integration.patches import Patches
from .space import Space

DEFAULT_TRIANGLES = 50_000  # up to which cells are quartered by default
MOST_TRIANGLES = 20_000_000  # more would not fit into memory
MOST_REFINEMENTS = 8
GRADING_LEVELS = 7  # how often triangles are quartered towards a singular point
GRADED_WITHIN = 1.5  # of their own diameters from it


class Lines(NamedTuple):
    ends: Array  # (2, line): vertices of the samples
    cell: Array


class Samples(NamedTuple):
    """Triangles that part along cracks. Those of `sample_mesh` have no hanging vertex."""

    p: Array
    t: Array
    cell: Array  # for each triangle
    piece: Array  # for each vertex
    local: Array  # (2, 1, vertex): in that piece

    def evaluate(self, space: Space, coefficients: Array) -> Array:
        """The values (..., vertex), for coefficients of shape (..., function)."""
        return space.shapes(self.piece, self.local, gradients=False).combine(coefficients)[..., 0, 0, :]

    def lines_on(self, cut: CutMesh, edges: Edges) -> Lines:
        """The edges of the triangles that make up some edges of pieces."""
        weights = barycentric(self.local[:, 0])
        low, high = _spanning_vertices(cut, self.piece, weights)
        ends = np.array([self.t, self.t[NEXT]]).reshape(2, -1)  # of every triangle's edges
        first = low[ends].min(axis=0)
        last = high[ends].max(axis=0)

        def is_first_or_last(vertices: Array) -> Array:
            return (vertices == first) | (vertices == last)

        is_on_pieces_edge = weights.min(axis=0)[ends] == 0
        is_between = (is_on_pieces_edge & is_first_or_last(low[ends]) & is_first_or_last(high[ends])).all(axis=0)
        is_wanted = is_between & np.isin(edge_keys(first, last), edge_keys(*cut.end_vertices(edges)))
        return Lines(ends[:, is_wanted], np.tile(self.cell, 3)[is_wanted])


def sample_mesh(
    space: Space, pieces: Array, refinements: int | None = None, *, by_cell: bool = False, degree: int | None = None
) -> Samples:
    """By default, quarter the pieces as often as the `degree`, or else the space's, needs and the mesh's size allows.

    With `by_cell`, no two cells share a vertex, so that what is sampled may jump between them.
    """
    cut = space.cut
    if not len(pieces):
        raise ValueError("The basis holds no cell; check the selection that made it.")
    pieces = np.unique(pieces)
    if refinements is None:
        refinements = _default_refinements(len(pieces), degree or space.degree, cut.cells.is_affine)
    _check_refinements(refinements, len(pieces))

    patches = _without_hanging_vertices(cut, graded_patches(space, pieces, refinements))
    return shared_vertices(cut, patches, by_cell=by_cell)


def graded_patches(space: Space, pieces: Array, refinements: int) -> Patches:
    """The pieces, quartered so many times, and more often towards singular points."""
    patches = space.integrator.patches(pieces).subdivided(2**refinements)
    if not space.corners:
        return patches
    return patches.refined(partial(_are_near_corners, space), GRADING_LEVELS)


def shared_vertices(cut: CutMesh, patches: Patches, *, by_cell: bool = False) -> Samples:
    """The patches as triangles that share their vertices, except across cracks."""
    _, first, t = np.unique(_point_keys(cut, patches.piece, patches.frame), return_index=True, return_inverse=True)
    cell = cut.cell[patches.piece]
    if by_cell:
        _, first, t = np.unique(
            t.ravel() * cut.mesh.nelements + np.tile(cell, 3), return_index=True, return_inverse=True
        )
    piece = np.tile(patches.piece, 3)[first]
    local = patches.frame.reshape(2, 1, -1)[:, :, first]
    return Samples(cut.points(piece, local)[:, 0], t.reshape(3, -1), cell, piece, local)


def _default_refinements(piece_count: int, degree: int, is_affine: bool) -> int:
    wanted = degree if is_affine else degree + 1
    affordable = int(np.log(max(DEFAULT_TRIANGLES / piece_count, 1)) / np.log(4))
    least = 0 if degree == 1 else 1
    return max(min(wanted, affordable), least)


def _check_refinements(refinements: object, piece_count: int) -> None:
    if not isinstance(refinements, (int, np.integer)) or not 0 <= refinements <= MOST_REFINEMENTS:
        raise ValueError(f"nrefs must be an integer from 0 to {MOST_REFINEMENTS}, not {refinements!r}.")
    triangles = piece_count * 4 ** int(refinements)
    if triangles > MOST_TRIANGLES and refinements > 1:
        raise ValueError(
            f"nrefs={refinements} would make {triangles:,} triangles, and the limit is {MOST_TRIANGLES:,}; "
            "give a smaller one."
        )


def _are_near_corners(space: Space, patches: Patches) -> Array:
    triangles = patches.vertices(space.cut)
    distance, _ = nearest_of(points_of(space.corners), triangles.mean(axis=1))
    return distance < GRADED_WITHIN * diameters(triangles)


def _without_hanging_vertices(cut: CutMesh, patches: Patches) -> Patches:
    """Halve the edges whose midpoint is a vertex of a finer neighbour, until there is none."""
    counts = np.bincount(patches.piece, minlength=cut.piece_count)
    is_finer = counts > counts[patches.piece].min()
    touches_finer = np.asarray(mask_of(cut.t[:, is_finer], cut.p.shape[1])[cut.t].any(axis=0))
    done = [patches.select(~touches_finer[patches.piece])]
    rest = patches.select(touches_finer[patches.piece])
    vertices = np.unique(_point_keys(cut, rest.piece, rest.frame))
    while len(rest.piece):
        nodes = with_edge_points(rest.frame, 0.5)
        midpoints = _point_keys(cut, rest.piece, nodes[:, 3:])
        found, _ = find_sorted(vertices, midpoints)
        hangs = mask_of(found, len(midpoints)).reshape(3, -1)  # (edge, patch)
        done.append(rest.select(np.flatnonzero(~hangs.any(axis=0))))

        to_split = np.flatnonzero(hangs.any(axis=0))
        is_first_hanging = hangs & (hangs.cumsum(axis=0) == 1)
        children, parent = split_pattern(is_first_hanging[:, to_split])
        rest = Patches(rest.piece[to_split[parent]], nodes[:, children, to_split[parent]])
    return Patches.join(*done)


def _spanning_vertices(cut: CutMesh, pieces: Array, weights: Array) -> tuple[Array, Array]:
    """For barycentric `weights` (3, ..., piece): the lowest and the highest vertex number that has any weight."""
    vertices = cut.t[:, pieces].reshape(3, *(1,) * (weights.ndim - 2), -1).astype(np.int64)
    low = np.where(weights > 0, vertices, cut.p.shape[1]).min(axis=0)
    high = np.where(weights > 0, vertices, -1).max(axis=0)
    return low, high


def _point_keys(cut: CutMesh, pieces: Array, local: Array) -> Array:
    """A complex number for each point (2, point, piece), the same in all pieces that share the point.

    A point on an edge is named by the edge's ends and its place between them. Dyadic coordinates make that exact.
    """
    weights = barycentric(local)
    low, high = _spanning_vertices(cut, pieces, weights)
    weight_of_high = (weights * (cut.t[:, None, pieces] == high)).sum(axis=0)
    on_edge = low * cut.p.shape[1] + high + 1j * weight_of_high
    inside = -(2 * pieces + 1 + local[0]) + 1j * local[1]
    return np.where((weights > 0).all(axis=0), inside, on_edge).ravel()
