"""Split the triangles of a mesh so that cracks run along edges."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, in_chunks, matching_pairs, owners_and_ranks
from ..cells.curved_maps import CurvedTriangles
from ..cells.maps import Triangles
from ..nearby import Discs
from ..triangles import cross, diameters, dot, norm, roundoff
from .band import Band
from .cutting import cut_along, may_meet
from .insertion import insert_points
from .junctions import TOUCHES
from .segments import Segments
from .untangling import untangled

FEW = 16  # segments, up to which scans of the mesh are faster than a tree


@dataclass(frozen=True)
class Refinement:
    """A conforming refinement. Unsplit triangles and old vertices keep their numbers."""

    triangles: Triangles
    parent: Array
    frame_index: Array  # into `frames`; 0 for a triangle that is its own parent
    frames: Array
    crack_edges: Array  # rows: start vertex, end vertex, crack number
    crack_tangents: Array
    tolerance: float

    @property
    def p(self) -> Array:
        return self.triangles.p

    @property
    def t(self) -> Array:
        return self.triangles.t

    def coordinates_in_parent(self, triangles: Array) -> Array:
        """Barycentric coordinates (coordinate, vertex, triangle), exactly zero on the parent's edges."""
        return self.frames[:, :, self.frame_index[triangles]]


def split_along(whole: Triangles, segments: Segments, snap: float, magnets: Array) -> Refinement:
    """Refine triangles along cracks. A crack nearer to a vertex than `snap` of its cells' size goes through it.

    The vertices `magnets` draw cracks from as far as rounding may have parted the two.
    """
    p, t, segments = whole.p, whole.t, segments.select((segments.start != segments.end).any(axis=0))
    snaps = np.full(p.shape[1], snap)
    snaps[magnets] = 2 * TOUCHES
    at_magnets = t[:, (snaps > snap)[t].any(axis=0)] if magnets.size else t[:, :0]
    segment, near = _pairs_near(whole, segments, 2 * TOUCHES * diameters(p[:, at_magnets]).max(initial=0))
    if not len(near):
        count, none = t.shape[1], (np.empty((3, 0), dtype=int), np.empty((2, 0)), 0.0)
        return Refinement(whole, np.arange(count), np.zeros(count, dtype=np.int32), np.eye(3)[:, :, None], *none)
    parents, near = np.unique(near, return_inverse=True)
    band = Band(whole, parents, snaps, 8 * roundoff(whole.vertices(parents), segments.start, segments.end))

    points, ends = _distinct_points(segments)
    band.pairs = np.unique([ends[:, segment].ravel(), np.tile(near, 2)], axis=1)
    start, end = insert_points(band, points)[:, ends].swapaxes(0, 1)

    pair, triangle = matching_pairs(band.parent, parents[near])
    has_length = norm(end - start)[segment[pair]] > band.local_tolerance(triangle)
    band.pairs = np.array([segment[pair], triangle])[:, has_length]
    first, last, segment = cut_along(band, start, end)
    steps = (end - start)[:, segment]
    return _merged(band, np.array([first, last, segments.crack[segment]]), steps / norm(steps))


def _distinct_points(segments: Segments) -> tuple[Array, Array]:
    """In the order of the cracks, and the numbers (2, segment) of each segment's ends among them."""
    points = np.stack([segments.start, segments.end], axis=2).reshape(2, -1)
    _, first, inverse = np.unique(points[0] + 1j * points[1], return_index=True, return_inverse=True)
    return points[:, np.sort(first)], np.argsort(np.argsort(first))[inverse].reshape(-1, 2).T


def _merged(band: Band, crack_edges: Array, crack_tangents: Array) -> Refinement:
    """One child of each split triangle takes its number, and the rest go last."""
    whole, count = band.whole, band.whole.t.shape[1]
    split = np.flatnonzero(np.bincount(band.parent)[band.parent] > 1)
    first = split[np.unique(band.parent[split], return_index=True)[1]]
    rest = np.setdiff1d(split, first)
    children, numbers = np.append(first, rest), np.append(band.parent[first], count + np.arange(len(rest)))
    parent = np.append(np.arange(count), band.parent[rest])

    t = np.hstack([whole.t, band.t[:, rest].astype(whole.t.dtype)])
    t[:, band.parent[first]] = band.t[:, first]
    frame_index = np.zeros(t.shape[1], dtype=np.int32)
    frame_index[numbers] = 1 + np.arange(len(children))
    frames = np.concatenate([np.eye(3)[:, :, None], band.frames[:, :, children]], axis=2)

    triangles = Triangles(band.p, t)
    if isinstance(whole, CurvedTriangles):
        bulges, senses = whole.bulges(parent), whole.senses[parent]
        is_free = ~band.on_parents_edge(children) & ~band.on_cracks(children)
        bulges[:, :, numbers] = untangled(band.p, t[:, numbers], band.bulges(children), senses[numbers], is_free)
        triangles = CurvedTriangles(band.p, t, bulges, senses)
    return Refinement(triangles, parent, frame_index, frames, crack_edges, crack_tangents, band.tolerance)


def _pairs_near(whole: Triangles, segments: Segments, margin: float) -> Array:
    """Rows (segment, triangle), among which are all pairs that come within `margin` of each other."""
    if not len(segments.crack):
        return np.empty((2, 0), dtype=int)
    everything = np.arange(whole.t.shape[1])
    margin += 1e-5 * np.ptp(whole.p, axis=1).max() + 32 * roundoff(whole.p, segments.start, segments.end)
    if len(segments.crack) <= FEW and not whole.is_curved:
        found = [_scan(whole, start, end, margin) for start, end in zip(segments.start.T, segments.end.T, strict=True)]
        return np.array([np.repeat(np.arange(len(found)), [len(each) for each in found]), np.concatenate(found)])

    margins = margin + in_chunks(lambda some: 4 * norm(whole.bulges(some)).max(axis=0), everything)
    discs, step = Discs.around(whole.vertices(everything), margins), segments.end - segments.start
    counts = np.clip(norm(step) / (4 * discs.radii.mean()), 1, 1000).astype(int)
    owner, rank = owners_and_ranks(counts)
    samples = segments.start[:, owner] + step[:, owner] * (rank + 0.5) / counts[owner]
    sample, triangle = discs.pairs(samples, (norm(step) / counts)[owner] / 2)
    segment, triangle = pairs = np.array(
        np.divmod(np.unique(owner[sample] * len(everything) + triangle), len(everything))
    )
    return pairs[:, may_meet(whole.vertices(triangle), *segments.select(segment)[:2], margins[triangle])]


def _scan(whole: Triangles, start: Array, end: Array, margin: float) -> Array:
    length = norm(end - start)
    tangent, offset = (end - start) / length, whole.p - start[:, None]
    along, left = dot(tangent, offset), cross(tangent, offset)
    code = np.packbits([left > margin, left < -margin, along < -margin, along > length + margin], axis=0)[0]
    return np.flatnonzero((code[whole.t[0]] & code[whole.t[1]] & code[whole.t[2]]) == 0)
