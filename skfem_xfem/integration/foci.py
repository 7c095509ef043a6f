"""The points towards which quadrature is graded, and how far triangles are from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..enrichment.body import Body
from ..geometry.corner import NEARLY_WHOLE, Corner
from ..geometry.plane import norm
from ..geometry.triangles import diameters, nearest_on_edges
from ..materials.tensors import rotation
from .graded import Grading, grading_for

FEW = 8  # points, up to which a scan is faster than a tree
CLEAR = 0.7  # diameters from a centroid, beyond which a point is outside the triangle
MILD_EXPONENT = 2 * (1 - NEARLY_WHOLE)
MILDER = 3.0  # how much further off a focus counts if, as r² log r, it has all but bounded second derivatives


class Focus(NamedTuple):
    point: Array
    exponents: Sequence[complex]
    # In an anisotropic material, a singular function is as smooth as its distance in these linear maps (map, 2, 2).
    metrics: Array = np.empty((0, 2, 2))


def focus_at(body: Body, corner: Corner) -> Focus:
    frozen = None if body.operator is None else body.frozen(corner)  # with no operator, skip building the sector
    if frozen is None or frozen.is_laplacian or frozen.vanishes:
        return Focus(corner.point, [corner.exponent])
    roots = np.unique(np.concatenate([wedge.roots for wedge in frozen.spectrum.wedges]).round(3))
    metrics = np.array([[[1, root.real], [0, root.imag]] for root in roots]) @ rotation(corner.start)
    exponents = [root.value for root in frozen.singular_roots(body.degree)] or [1.0]
    return Focus(corner.point, exponents, metrics[: 0 if (np.abs(roots - 1j) < 0.3).all() else None])


class Foci:
    """Foci at one point, such as those on the two faces of a kink, count as one."""

    def __init__(self, foci: Sequence[Focus]) -> None:
        by_point: dict[tuple[float, ...], list[Focus]] = {}
        for focus in foci:
            by_point.setdefault(tuple(focus.point), []).append(focus)
        self.points = np.array(list(by_point)).reshape(-1, 2).T
        self.gradings: list[Grading] = [
            grading_for([exponent for focus in same for exponent in focus.exponents]) for same in by_point.values()
        ]
        metrics = [np.concatenate([focus.metrics for focus in same]) for same in by_point.values()]
        self._metrics = np.tile(np.eye(2), (max(map(len, metrics), default=0), len(metrics), 1, 1))
        for number, own in enumerate(metrics):
            self._metrics[:, number] = np.resize(own, self._metrics[:, number].shape) if len(own) else np.eye(2)
        self.is_mild = np.array(
            [min(np.real(each.exponents).min() for each in same) >= MILD_EXPONENT for same in by_point.values()],
            dtype=bool,
        )
        self._tree = cKDTree(self.points.T)

    def __len__(self) -> int:
        return len(self.gradings)

    def nearest(self, x: Array) -> tuple[Array, Array, Array]:
        """The nearest focus, its distance, and the distance to the next."""
        if len(self) > FEW:
            distances, numbers = self._tree.query(x.T, k=2)
            return numbers[:, 0], distances[:, 0], distances[:, 1]
        nearest = np.zeros(x.shape[1], dtype=int)
        first, second = np.full((2, x.shape[1]), np.inf)
        for n, point in enumerate(self.points.T):
            distance = norm(x - point[:, None])
            nearest[distance < first] = n
            first, second = np.minimum(first, distance), np.minimum(second, np.maximum(first, distance))
        return nearest, first, second

    def two_nearest(self, triangles: Array) -> tuple[Array, Array, Array]:
        """The foci nearest and next to each triangle itself, which for a needle need not be so to its centroid.

        Also the distance of the second.
        """
        count, each = min(len(self), 4), np.arange(triangles.shape[2])
        if count == 1:
            return 0 * each, 0 * each, np.full(len(each), np.inf)
        candidates = self._tree.query(triangles.mean(axis=1).T, k=count)[1].T
        offsets = triangles[:, :, None] - self.points[:, None, candidates]
        gaps = nearest_on_edges(offsets.reshape(2, 3, -1))[1].reshape(candidates.shape)
        first, second = np.argsort(gaps, axis=0, kind="stable")[:2]
        return candidates[first, each], candidates[second, each], gaps[second, each]

    def relative_distance(self, triangles: Array) -> Array:
        """From each centroid to the nearest focus, in diameters of the triangle."""
        nearest, distance, second = self.nearest(triangles.mean(axis=1))
        if len(self._metrics):
            triangles = self.as_seen(triangles - self.points[:, None, nearest], nearest)
            return _in_diameters(norm(triangles.mean(axis=1)), triangles)
        relative = _in_diameters(distance, triangles)
        if self.is_mild.any():
            far = np.flatnonzero(self.is_mild[nearest] & (relative > CLEAR))
            relative[far] *= np.minimum(MILDER, second[far] / distance[far])
        return relative

    def as_seen(self, offsets: Array, focus: Array) -> Array:
        """Triangles, given by their offsets from a focus each, in the metric in which they are nearest to it."""
        if not len(self._metrics):
            return offsets
        mapped = np.einsum("mnab,bvn->mavn", self._metrics[:, focus], offsets)
        worst = np.argmin([_in_diameters(norm(each.mean(axis=1)), each) for each in mapped], axis=0)
        return np.moveaxis(mapped[worst, :, :, np.arange(len(focus))], 0, -1)


def _in_diameters(distance: Array, triangles: Array) -> Array:
    return distance / np.maximum(diameters(triangles), np.finfo(float).eps * distance + np.finfo(float).tiny)
