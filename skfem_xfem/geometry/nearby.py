"""Find the things near a point without looking at all of them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY, Array
from .plane import norm

SCANS = 12  # queries that are answered by a scan, because building the trees costs about as much


class _SizeClass(NamedTuple):
    """Discs whose radii differ by a factor of two at most."""

    members: Array
    tree: cKDTree
    largest_radius: float


class Discs:
    """Things that each lie within a disc. There is a tree for each size, so that graded meshes cost no more."""

    def __init__(self, centres: Array, radii: Array | float = 0.0) -> None:
        self.centres = centres
        self.radii = np.broadcast_to(radii, centres.shape[1])
        self._queries = 0

    @classmethod
    def around(cls, polygons: Array, margin: Array | float = 0.0) -> "Discs":
        """For triangles or segments, of shape (coordinate, vertex, n)."""
        centres = polygons.mean(axis=1)
        radii = norm(polygons - centres[:, None]).max(axis=0, initial=0)
        return cls(centres, radii + margin)

    def near(self, point: Array, radius: float = 0.0) -> Array:
        """The sorted numbers of the discs that come within `radius` of a point."""
        self._queries += 1
        if self._queries <= SCANS or len(self.radii) < 2000 or radius == np.inf:
            return np.flatnonzero(norm(self.centres - point[:, None]) <= radius + self.radii)
        by_size = [members[tree.query_ball_point(point, radius + largest)] for members, tree, largest in self._by_size]
        candidates = np.concatenate(by_size)
        is_near = norm(self.centres[:, candidates] - point[:, None]) <= radius + self.radii[candidates]
        return np.sort(candidates[is_near])

    def pairs(self, points: Array, radii: Array | float = 0.0) -> Array:
        """The rows (point, disc) of all pairs that come within the point's radius of each other."""
        if np.ndim(radii) == 0:
            by_size = self._candidates_for_one_radius(points, radii)
        else:
            by_size = self._candidates_for_own_radii(points, radii)
        candidates = np.hstack([np.empty((2, 0), dtype=int), *by_size])
        point, disc = candidates
        allowed = np.broadcast_to(radii, points.shape[1])[point] + self.radii[disc]
        return candidates[:, norm(points[:, point] - self.centres[:, disc]) <= allowed]

    def _candidates_for_one_radius(self, points: Array, radius: Array | float) -> Iterator[Array]:
        queries = cKDTree(points.T)
        for members, tree, largest in self._by_size:
            close = queries.sparse_distance_matrix(tree, radius + largest, output_type="ndarray")
            yield np.array([close["i"], members[close["j"]]])

    def _candidates_for_own_radii(self, points: Array, radii: Array | float) -> Iterator[Array]:
        for members, tree, largest in self._by_size:
            lists = tree.query_ball_point(points.T, radii + largest)
            counts = np.fromiter(map(len, lists), dtype=int)
            found = np.fromiter(chain.from_iterable(lists), dtype=int)
            yield np.array([np.repeat(np.arange(len(counts)), counts), members[found]])

    @cached_property
    def _by_size(self) -> list[_SizeClass]:
        # Just under 1, so that the discs of a uniform mesh, which differ by round-off, fall into one class.
        relative = self.radii / max(self.radii.max(initial=0), TINY) * 0.99
        _, binary_exponent = np.frexp(relative)
        classes = []
        for exponent in np.unique(binary_exponent):
            members = np.flatnonzero(binary_exponent == exponent)
            tree = cKDTree(self.centres[:, members].T, balanced_tree=False)
            classes.append(_SizeClass(members, tree, self.radii[members].max()))
        return classes


def nearest_of(sites: Array, points: Array) -> tuple[Array, Array]:
    """For each of the `points` (2, n): the distance to the nearest of the `sites` (2, m), and that site's number."""
    return cKDTree(sites.T, balanced_tree=False).query(points.T)


def several_nearest(sites: Array, points: Array, count: int) -> tuple[Array, Array]:
    """As `nearest_of`, for up to `count` sites each. Both arrays have shape (rank, point)."""
    ranks = np.arange(1, min(count, sites.shape[1]) + 1)
    distances, numbers = cKDTree(sites.T).query(points.T, k=ranks)
    return distances.T, numbers.T


def distance_to_next(points: Array) -> Array:
    """From each of the `points` (2, n) to the nearest one that lies elsewhere. It is infinite if there is none."""
    distinct = np.unique(points.T, axis=0)
    distances, _ = cKDTree(distinct).query(points.T, k=2)
    return distances[:, 1]
