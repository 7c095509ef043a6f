"""A mesh on which linear interpolation shows an enriched function well."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, find_sorted, mask_of
from ..geometry.connectivity import edge_keys
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.triangles import NEXT, barycentric, diameters, split_pattern, with_edge_points
from ..integration.patches import Patches
from .space import Space

LEVELS = 7
MOST_TRIANGLES = 20_000_000


class Lines(NamedTuple):
    ends: Array  # (2, line): vertices of the samples
    cell: Array


class Samples(NamedTuple):
    """Triangles that part along cracks and grow finer towards singular points. No vertex hangs."""

    p: Array
    t: Array
    cell: Array  # for each triangle
    piece: Array  # for each vertex
    local: Array  # for each vertex, shape (2, 1, n)

    def evaluate(self, space: Space, coefficients: Array) -> Array:
        """Values at the vertices, for coefficients of shape (..., DOF)."""
        dofs, jets = space.shapes(self.piece, self.local, gradients=False)
        return np.einsum("...sn,sn->...n", coefficients[..., dofs], jets[:, 0, 0])

    def lines_on(self, cut: CutMesh, edges: Edges) -> Lines:
        """The edges of the triangles that make up some edges of pieces."""
        weights, t = barycentric(self.local[:, 0]), cut.t[:, self.piece]
        # Each vertex lies between the lowest and the highest vertex of its piece that has any weight in it.
        low, high = np.where(weights > 0, t, cut.p.shape[1]).min(axis=0), np.where(weights > 0, t, -1).max(axis=0)
        ends = np.array([self.t, self.t[NEXT]]).reshape(2, -1)
        first, last = low[ends].min(axis=0), high[ends].max(axis=0)
        is_between = (
            (weights.min(axis=0)[ends] == 0)
            & ((low[ends] == first) | (low[ends] == last))
            & ((high[ends] == first) | (high[ends] == last))
        )
        is_on = is_between.all(axis=0) & np.isin(edge_keys(first, last), edge_keys(*cut.t[edges.ends, edges.piece]))
        return Lines(ends[:, is_on], np.tile(self.cell, 3)[is_on])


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
        affordable = int(np.log(max(50_000 / len(pieces), 1)) / np.log(4))
        degree = degree or space.degree
        refinements = max(min(affordable, degree + (not cut.cells.is_affine)), int(degree > 1))
    if not isinstance(refinements, (int, np.integer)) or not 0 <= refinements <= 8:
        raise ValueError(f"nrefs must be an integer from 0 to 8, not {refinements!r}.")
    if len(pieces) * 4**refinements > max(MOST_TRIANGLES, 4 * len(pieces)):
        raise ValueError(
            f"nrefs={refinements} would make {len(pieces) * 4**refinements:,} triangles, and the limit is "
            f"{MOST_TRIANGLES:,}; give a smaller one."
        )

    corners = cKDTree(space.corner_discs.centres.T)

    def near_a_corner(patches: Patches) -> Array:
        triangles = patches.offsets(cut, np.zeros(2))
        centres, size = triangles.mean(axis=1), diameters(triangles)
        return corners.query(centres.T)[0] < 1.5 * size

    patches = space.integrator.patches(pieces).subdivided(2**refinements)
    if space.corners:
        patches = patches.refined(near_a_corner, LEVELS)

    patches = _without_hanging_vertices(cut, patches)
    _, first, t = np.unique(_point_keys(cut, patches.piece, patches.frame), return_index=True, return_inverse=True)
    if by_cell:
        keys = t.ravel() * cut.mesh.nelements + np.tile(cut.cell[patches.piece], 3)
        _, first, t = np.unique(keys, return_index=True, return_inverse=True)
    piece, local = np.tile(patches.piece, 3)[first], patches.frame.reshape(2, 1, -1)[:, :, first]
    return Samples(cut.points(piece, local)[:, 0], t.reshape(3, -1), cut.cell[patches.piece], piece, local)


def _without_hanging_vertices(cut: CutMesh, patches: Patches) -> Patches:
    """Halve the edges whose midpoint is a vertex of a finer neighbour, until there is none."""
    counts = np.bincount(patches.piece, minlength=cut.t.shape[1])
    finer = counts > counts[patches.piece].min()
    may_hang = np.take(mask_of(cut.t[:, finer], cut.p.shape[1])[cut.t].any(axis=0), patches.piece)
    done, rest = [patches.select(~may_hang)], patches.select(may_hang)
    vertices = np.unique(_point_keys(cut, rest.piece, rest.frame))
    while len(rest.piece):
        nodes = with_edge_points(rest.frame, np.array(0.5))
        midpoints = _point_keys(cut, rest.piece, nodes[:, 3:])
        hanging = mask_of(find_sorted(vertices, midpoints)[0], len(midpoints)).reshape(3, -1)
        done.append(rest.select(np.flatnonzero(~hanging.any(axis=0))))
        to_split = np.flatnonzero(hanging.any(axis=0))
        children, parent = split_pattern((hanging & (hanging.cumsum(axis=0) == 1))[:, to_split])
        rest = Patches(rest.piece[to_split[parent]], nodes[:, children, to_split[parent]])
    return Patches.join(*done)


def _point_keys(cut: CutMesh, pieces: Array, local: Array) -> Array:
    """A complex number for each point (2, point, piece), the same in all pieces that share the point.

    A point on an edge is named by the edge's ends and its place between them. Dyadic coordinates make that exact.
    """
    weights, count = barycentric(local), cut.p.shape[1]
    ends = cut.t[:, None, pieces].astype(np.int64)
    low = np.where(weights > 0, ends, count).min(axis=0)
    high = np.where(weights > 0, ends, -1).max(axis=0)
    on_edge = low * count + high + 1j * (weights * (ends == high)).sum(axis=0)
    inside = -(2 * pieces + 1 + local[0]) + 1j * local[1]
    return np.where((weights > 0).all(axis=0), inside, on_edge).ravel()
