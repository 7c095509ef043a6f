"""Split the triangles of a mesh so that cracks run along edges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, first_occurrences, in_chunks, mask_of, matching_pairs, no_indices
from ..cells.curved_maps import CurvedTriangles
from ..cells.maps import Triangles
from ..connectivity import edge_keys
from ..nearby import Discs
from ..plane import as_complex, cross, dot, norm, roundoff
from ..triangles import diameters
from .band import Band
from .cutting import cut_along, may_meet
from .insertion import insert_points
from .jobs import Jobs
from .junctions import TOUCHES
from .segments import Segments
from .untangling import untangled

FEW_SEGMENTS = 16  # up to which a scan of the mesh for each is faster than a tree
WHOLE_FRAME = np.eye(3)[:, :, None]  # of a triangle that is its own parent


class CrackEdges(NamedTuple):
    """The edges that lie on cracks, in order along them and directed with them."""

    start: Array  # vertex numbers
    end: Array
    crack: Array
    tangent: Array  # (2, edge): from the segment, because an edge can be too short to tell

    @property
    def keys(self) -> Array:
        return edge_keys(self.start, self.end)

    def select(self, which: Array) -> "CrackEdges":
        return CrackEdges(*(field[..., which] for field in self))

    def followed_by(self, other: "CrackEdges") -> "CrackEdges":
        return CrackEdges(*(np.hstack(pair) for pair in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Splitting:
    """A conforming refinement. Triangles that are not split, and old vertices, keep their numbers."""

    triangles: Triangles
    parent: Array
    frame_index: Array  # into `frames`; 0 for a triangle that is its own parent
    frames: Array
    crack_edges: CrackEdges
    tolerance: float  # no crack was moved further than this, or twice this at one of its points

    @property
    def p(self) -> Array:
        return self.triangles.p

    @property
    def t(self) -> Array:
        return self.triangles.t

    def coordinates_in_parent(self, triangles: Array) -> Array:
        """Barycentric coordinates (parent's vertex, vertex, triangle), exactly zero on the parent's edges."""
        return self.frames[:, :, self.frame_index[triangles]]


def split_along(whole: Triangles, segments: Segments, snap: float, snap_targets: Array) -> Splitting:
    """Split triangles along cracks. A crack nearer to a vertex than `snap` half diameters of its cells goes through it.

    The vertices `snap_targets` draw cracks from further: from as far as rounding may have parted the two.
    """
    segments = segments.select((segments.start != segments.end).any(axis=0))
    is_target = mask_of(snap_targets, whole.p.shape[1])
    at_targets = whole.t[:, is_target[whole.t].any(axis=0)] if snap_targets.size else whole.t[:, :0]
    segment, near = _pairs_near(whole, segments, 2 * TOUCHES * diameters(whole.p[:, at_targets]).max(initial=0))
    if not len(near):
        return _unsplit(whole)

    parents, triangle = np.unique(near, return_inverse=True)
    least_snapping = 8 * roundoff(whole.vertices(parents), segments.ends)
    band = Band(whole, parents, np.where(is_target, 2 * TOUCHES, snap), least_snapping)
    snapped = _insert_ends(band, segments, Jobs(segment, triangle))

    pair, child = matching_pairs(band.parent, near)
    jobs = Jobs(segment[pair], child)
    has_length = norm(snapped.step)[jobs.job] > band.local_tolerance(jobs.triangle)
    start, end, on_segment = cut_along(band, snapped, jobs.select(has_length))
    steps = snapped.step[:, on_segment]
    return _merged(band, CrackEdges(start, end, segments.crack[on_segment], steps / norm(steps)))


def _unsplit(whole: Triangles) -> Splitting:
    count = whole.t.shape[1]
    no_edges = CrackEdges(no_indices(), no_indices(), no_indices(), np.empty((2, 0)))
    return Splitting(whole, np.arange(count), np.zeros(count, dtype=np.int32), WHOLE_FRAME, no_edges, 0.0)


def _insert_ends(band: Band, segments: Segments, near: Jobs) -> Segments:
    """Make the ends of the segments vertices, and return the segments with their ends as snapped."""
    in_order = np.stack([segments.start, segments.end], axis=2).reshape(2, -1)
    _, first, inverse = np.unique(as_complex(in_order), return_index=True, return_inverse=True)
    # Distinct points are numbered in the order of the cracks.
    points = in_order[:, np.sort(first)]
    point_of_end = np.argsort(np.argsort(first))[inverse].reshape(-1, 2).T  # (start or end, segment)

    pairs = np.unique([point_of_end[:, near.job].ravel(), np.tile(near.triangle, 2)], axis=1)
    snapped = insert_points(band, points, Jobs(*pairs))
    return segments.with_ends(snapped[:, point_of_end.ravel()])


def _merged(band: Band, crack_edges: CrackEdges) -> Splitting:
    """Put the band back into the whole mesh. One child of each split triangle takes its number; the rest go last."""
    whole = band.whole
    count = whole.t.shape[1]
    split = np.flatnonzero(np.bincount(band.parent)[band.parent] > 1)
    first = split[first_occurrences(band.parent[split])]
    rest = np.setdiff1d(split, first)
    children = np.append(first, rest)  # by their numbers in the band
    numbers = np.append(band.parent[first], count + np.arange(len(rest)))  # and in the result
    parent = np.append(np.arange(count), band.parent[rest])

    t = whole.t.take(parent, axis=1)
    t[:, numbers] = band.t[:, children]
    frame_index = np.zeros(len(parent), dtype=np.int32)
    frame_index[numbers] = 1 + np.arange(len(children))
    frames = np.concatenate([WHOLE_FRAME, band.frames[:, :, children]], axis=2)

    triangles = Triangles(band.p, t)
    if isinstance(whole, CurvedTriangles):
        bulges = whole.bulges(parent)
        senses = whole.senses[parent]
        is_free = ~band.is_on_parents_edge(children) & ~band.is_on_crack(children)
        bulges[:, :, numbers] = untangled(band.p, t[:, numbers], band.bulges(children), senses[numbers], is_free)
        triangles = CurvedTriangles(band.p, t, bulges, senses)
    return Splitting(triangles, parent, frame_index, frames, crack_edges, band.tolerance)


def _pairs_near(whole: Triangles, segments: Segments, margin: float) -> Array:
    """Rows (segment, triangle), among which are all pairs that come within `margin` and the snapping of each other."""
    if not len(segments):
        return np.empty((2, 0), dtype=int)
    margin += 1e-5 * np.ptp(whole.p, axis=1).max() + 32 * roundoff(whole.p, segments.ends)
    if len(segments) > FEW_SEGMENTS or whole.is_curved:
        return _pairs_by_tree(whole, segments, margin)
    found = [_scan(whole, start, end, margin) for start, end in zip(segments.start.T, segments.end.T, strict=True)]
    segment = np.repeat(np.arange(len(found)), [len(triangles) for triangles in found])
    return np.array([segment, np.concatenate(found)])


def _pairs_by_tree(whole: Triangles, segments: Segments, margin: float) -> Array:
    count = whole.t.shape[1]
    everything = np.arange(count)
    margins = margin + in_chunks(lambda some: 4 * norm(whole.bulges(some)).max(axis=0), everything)
    discs = Discs.around(whole.vertices(everything), margins)

    lengths = norm(segments.step)
    parts = np.maximum(lengths / (4 * discs.radii.mean()), 1).astype(int)
    samples, segment_of_sample = segments.midpoints_of_parts(parts)
    sample, near = discs.pairs(samples, (lengths / parts)[segment_of_sample] / 2)
    segment, triangle = np.divmod(np.unique(segment_of_sample[sample] * count + near), count)
    is_near = may_meet(whole.vertices(triangle), segments.select(segment), margins[triangle])
    return np.array([segment, triangle])[:, is_near]


def _scan(whole: Triangles, start: Array, end: Array, margin: float) -> Array:
    """The triangles that do not lie wholly beyond one side of a box around the segment."""
    length = norm(end - start)
    tangent = (end - start) / length
    offsets = whole.p - start[:, None]
    along = dot(tangent, offsets)
    left = cross(tangent, offsets)
    # One bit for each side of the box.
    beyond = np.packbits([left > margin, left < -margin, along < -margin, along > length + margin], axis=0)[0]
    return np.flatnonzero((beyond[whole.t[0]] & beyond[whole.t[1]] & beyond[whole.t[2]]) == 0)
