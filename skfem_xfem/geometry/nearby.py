"""Find the things near a point without looking at all of them."""

from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from .triangles import norm

SCANS = 12  # queries that are answered by a scan, because the trees cost about as much


class Discs:
    """Things that each lie within a disc. There is a tree for each size, so that graded meshes cost no more."""

    def __init__(self, centres: Array, radii: Array | float = 0.0) -> None:
        self.centres, self.radii = centres, np.broadcast_to(radii, centres.shape[1])
        self._queries = 0

    @classmethod
    def around(cls, polygons: Array, margin: Array | float = 0.0) -> "Discs":
        """For triangles or segments, of shape (coordinate, vertex, n)."""
        centres = polygons.mean(axis=1)
        return cls(centres, norm(polygons - centres[:, None]).max(axis=0, initial=0) + margin)

    def near(self, point: Array, radius: float = 0.0) -> Array:
        """The sorted numbers of the discs that come within `radius` of a point."""
        self._queries += 1
        if self._queries <= SCANS or len(self.radii) < 2000 or radius == np.inf:
            return np.flatnonzero(norm(self.centres - point[:, None]) <= radius + self.radii)
        found = np.concatenate(
            [group[tree.query_ball_point(point, radius + most)] for group, tree, most in self._trees]
        )
        return np.sort(found[norm(self.centres[:, found] - point[:, None]) <= radius + self.radii[found]])

    def pairs(self, points: Array, radii: Array | float = 0.0) -> Array:
        """Rows (point, disc) of all pairs that come within the point's radius of each other."""
        found = [np.empty((2, 0), dtype=int)]
        if np.ndim(radii) == 0:
            queries = cKDTree(points.T)
            for group, tree, most in self._trees:
                close = queries.sparse_distance_matrix(tree, radii + most, output_type="ndarray")
                found.append(np.array([close["i"], group[close["j"]]]))
        else:
            for group, tree, most in self._trees:
                lists = tree.query_ball_point(points.T, radii + most)
                counts = np.fromiter(map(len, lists), dtype=int)
                members = np.fromiter(chain.from_iterable(lists), dtype=int)
                found.append(np.array([np.repeat(np.arange(len(counts)), counts), group[members]]))
        point, disc = pairs = np.hstack(found)
        allowed = np.broadcast_to(radii, points.shape[1])[point] + self.radii[disc]
        return pairs[:, norm(points[:, point] - self.centres[:, disc]) <= allowed]

    @cached_property
    def _trees(self) -> list[tuple[Array, cKDTree, float]]:
        size = np.frexp(self.radii / max(self.radii.max(initial=0), np.finfo(float).tiny) * 0.99)[1]
        groups = [np.flatnonzero(size == value) for value in np.unique(size)]
        return [
            (group, cKDTree(self.centres[:, group].T, balanced_tree=False), self.radii[group].max()) for group in groups
        ]
