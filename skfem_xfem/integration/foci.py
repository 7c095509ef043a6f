"""Foci: the points towards which a quadrature is graded, and how far triangles are from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY, Array
from ..enrichment.body import Body
from ..geometry.corner import NEARLY_WHOLE, Corner
from ..geometry.plane import norm
from ..geometry.triangles import diameters, nearest_on_edges
from ..materials.tensors import rotation
from .graded import grading_for
from .plain import NEAR

FEW_FOCI = 8  # up to which a scan is faster than a tree
CANDIDATE_FOCI = 4  # those nearest to a triangle's centroid, among which the nearest to the triangle are sought
NEARLY_ISOTROPIC = 0.3  # if all Stroh roots are this near to i, distances need no metric of their own
FAINT_EXPONENT = 2 * (1 - NEARLY_WHOLE)  # a focus is faint if, as r² log r, it has all but bounded second derivatives
FAINTER = 3.0  # how many times further off a faint focus counts
CLEAR = 0.7  # diameters from a centroid, beyond which a point is outside the triangle
LOOK_ALIKE = 2.0  # the distance between two foci that one rule can serve, over that of the further from the triangle


class Focus(NamedTuple):
    point: Array
    exponents: Sequence[complex]
    # In an anisotropic material, a singular function is as smooth as its distance in these linear maps (map, 2, 2).
    metrics: Array = np.empty((0, 2, 2))


class NearestFoci(NamedTuple):
    """For each of some points."""

    focus: Array
    distance: Array
    distance_to_second: Array


def focus_at(body: Body, corner: Corner) -> Focus:
    frozen = body.frozen(corner)
    if frozen is None or frozen.is_laplacian or frozen.vanishes:
        return Focus(corner.point, [corner.exponent])
    exponents = [root.value for root in frozen.singular_roots(body.degree)] or [1.0]
    stroh_roots = np.unique(np.concatenate([wedge.roots for wedge in frozen.spectrum.wedges]).round(3))
    if (np.abs(stroh_roots - 1j) < NEARLY_ISOTROPIC).all():
        return Focus(corner.point, exponents)
    # Each map takes (x, y) to the real and imaginary parts of x + μy.
    metrics = np.array([[[1, root.real], [0, root.imag]] for root in stroh_roots]) @ rotation(corner.start)
    return Focus(corner.point, exponents, metrics)


class Foci:
    """Foci at one point, such as those on the two faces of a kink, count as one."""

    def __init__(self, foci: Sequence[Focus]) -> None:
        by_point: dict[tuple[float, ...], list[Focus]] = {}
        for focus in foci:
            by_point.setdefault(tuple(focus.point), []).append(focus)
        exponents = [[exponent for focus in same for exponent in focus.exponents] for same in by_point.values()]
        self.points = np.array(list(by_point)).reshape(-1, 2).T
        self.gradings = [grading_for(own) for own in exponents]
        self._is_faint = np.array([np.real(own).min() >= FAINT_EXPONENT for own in exponents], dtype=bool)
        self._metrics = _padded([np.concatenate([focus.metrics for focus in same]) for same in by_point.values()])
        self._tree = cKDTree(self.points.T)

    def __len__(self) -> int:
        return len(self.gradings)

    def nearest(self, x: Array) -> NearestFoci:
        if len(self) > FEW_FOCI:
            distances, numbers = self._tree.query(x.T, k=2)
            return NearestFoci(numbers[:, 0], distances[:, 0], distances[:, 1])
        nearest = np.zeros(x.shape[1], dtype=int)
        first = np.full(x.shape[1], np.inf)
        second = np.full(x.shape[1], np.inf)
        for number, point in enumerate(self.points.T):
            distance = norm(x - point[:, None])
            nearest[distance < first] = number
            second = np.minimum(second, np.maximum(first, distance))
            first = np.minimum(first, distance)
        return NearestFoci(nearest, first, second)

    def nearest_to(self, triangles: Array) -> Array:
        """The focus nearest to each triangle itself, which for a needle need not be the nearest to its centroid."""
        if len(self) == 1:
            return np.zeros(triangles.shape[2], dtype=int)
        foci, _ = self._by_distance_from(triangles)
        return foci[0]

    def are_crowded(self, triangles: Array) -> Array:
        """Whether, on each triangle, a rule that is graded towards one focus would miss another."""
        is_crowded = self.nearest(triangles.mean(axis=1)).distance_to_second < NEAR * diameters(triangles)
        near_two = np.flatnonzero(is_crowded)
        (first, second, *_), gaps = self._by_distance_from(triangles[:, :, near_two])
        # From further off than they are apart, two foci look like one. Only a faint one can afford that error.
        look_alike = norm(self.points[:, first] - self.points[:, second]) <= LOOK_ALIKE * gaps[1]
        is_crowded[near_two] = ~(look_alike & (self._is_faint[first] | self._is_faint[second]))
        return is_crowded

    def relative_distance(self, triangles: Array) -> Array:
        """From each centroid to the nearest focus, in diameters of the triangle."""
        focus, distance, to_second = self.nearest(triangles.mean(axis=1))
        if len(self._metrics):
            return _relative_distance(self.as_seen(triangles - self.points[:, None, focus], focus))
        relative = _in_diameters(distance, triangles)
        if self._is_faint.any():
            faint = np.flatnonzero(self._is_faint[focus] & (relative > CLEAR))
            relative[faint] *= np.minimum(FAINTER, to_second[faint] / distance[faint])
        return relative

    def as_seen(self, offsets: Array, focus: Array) -> Array:
        """Map triangles, given by their offsets from a focus each, by the metric in which they are nearest to it."""
        if not len(self._metrics):
            return offsets
        mapped = np.einsum("mnab,bvn->mavn", self._metrics[:, focus], offsets)
        worst = np.argmin([_relative_distance(triangles) for triangles in mapped], axis=0)
        return np.moveaxis(mapped[worst, :, :, np.arange(len(focus))], 0, -1)

    def _by_distance_from(self, triangles: Array) -> tuple[Array, Array]:
        """The nearest foci (rank, triangle) to the triangles' edges, and their distances."""
        _, candidates = self._tree.query(triangles.mean(axis=1).T, k=min(len(self), CANDIDATE_FOCI))
        offsets = triangles[:, :, None] - self.points[:, None, candidates.T]
        _, gaps = nearest_on_edges(offsets.reshape(2, 3, -1))
        gaps = gaps.reshape(candidates.T.shape)
        order = np.argsort(gaps, axis=0, kind="stable")
        return np.take_along_axis(candidates.T, order, axis=0), np.take_along_axis(gaps, order, axis=0)


def _padded(metrics: list[Array]) -> Array:
    """Shape (map, focus, 2, 2). A focus with fewer maps repeats them, and one with none has the identity."""
    padded = np.tile(np.eye(2), (max(map(len, metrics), default=0), len(metrics), 1, 1))
    for number, own in enumerate(metrics):
        if len(own):
            padded[:, number] = np.resize(own, padded[:, number].shape)
    return padded


def _relative_distance(offsets: Array) -> Array:
    return _in_diameters(norm(offsets.mean(axis=1)), offsets)


def _in_diameters(distance: Array, triangles: Array) -> Array:
    return distance / np.maximum(diameters(triangles), np.finfo(float).eps * distance + TINY)
