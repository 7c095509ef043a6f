"""Make the points of cracks vertices of a band."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, first_occurrences, no_indices
from ..connectivity import keys_of_edges
from ..plane import nearest_on_segments, norm
from ..triangles import NEXT, barycentric, signed_distances, to_global, to_local
from .band import Band
from .jobs import Births, Jobs


class _Moves(NamedTuple):
    """Points that were snapped, and the vertices that they now are."""

    point: Array
    vertex: Array


def insert_points(band: Band, points: Array, jobs: Jobs) -> Array:
    """Insert the `points` (2, n), and return them as snapped to vertices or edges. Those outside the mesh stay out.

    `jobs` pairs each point with the triangles that may hold it.
    """
    snapped = points.copy()
    while len(jobs.job):
        offsets = _offsets_from_points(band, points, jobs)  # (coordinate, vertex, pair)
        is_near = signed_distances(offsets) <= 2 * band.largest_snapping(jobs.triangle)
        moves = _snap_to_vertices(band, jobs.select(is_near), offsets[:, :, is_near])
        snapped[:, moves.point] = band.p[:, moves.vertex]
        is_left = is_near & ~np.isin(jobs.job, moves.point)
        jobs = jobs.select(is_left)
        offsets = offsets[:, :, is_left]

        is_due = jobs.independent(points.shape[1], len(band))
        due = jobs.select(is_due)
        offsets = offsets[:, :, is_due]
        moves, edge_births = _snap_to_edges(band, due, offsets)
        snapped[:, moves.point] = band.p[:, moves.vertex]
        is_inside = ~np.isin(due.job, moves.point) & (signed_distances(offsets) < 0)
        inner_births = _insert_inside(band, points, due.select(is_inside), offsets[:, :, is_inside])
        jobs = jobs.select(~is_due).after(edge_births).after(inner_births)
    return snapped


def _offsets_from_points(band: Band, points: Array, jobs: Jobs) -> Array:
    """For each pair, the triangle's vertices less the point, as they would be if the parent were straight."""
    x = points[:, jobs.job]
    if band.whole.is_curved:
        parent = band.parent[jobs.triangle]
        location = band.whole.locate(parent, x)
        vertices = band.whole.vertices(parent)
        in_straight_parent = to_global(vertices, location.local[:, None])[:, 0]
        far_away = vertices[:, 0] + 10 * np.ptp(vertices, axis=1).max(axis=0)
        x = np.where(location.distance <= 2 * band.largest_snapping(jobs.triangle), in_straight_parent, far_away)
    return band.flat_vertices(jobs.triangle) - x[:, None]


def _nearest_of_each(point: Array, distances: Array) -> tuple[Array, Array]:
    """For distances (vertex or edge, pair): the two indices of the least one for each point."""
    order = np.lexsort((distances.min(axis=0), point))
    pair = order[first_occurrences(point[order])]
    return distances[:, pair].argmin(axis=0), pair


def _snap_to_vertices(band: Band, jobs: Jobs, offsets: Array) -> _Moves:
    distances = norm(offsets)
    corner, pair = _nearest_of_each(jobs.job, distances)
    vertex = band.t[corner, jobs.triangle[pair]]
    distance = distances[corner, pair]
    # Twice as far as to an edge, so that no point lands on an edge right beside its end.
    snaps = distance <= 2 * band.snapping[vertex]
    band.note_moves(distance[snaps] / 2)
    return _Moves(jobs.job[pair[snaps]], vertex[snaps])


def _snap_to_edges(band: Band, jobs: Jobs, offsets: Array) -> tuple[_Moves, Births]:
    nearest = nearest_on_segments(offsets, offsets[:, NEXT])
    distances = norm(nearest.point)
    edge, pair = _nearest_of_each(jobs.job, distances)
    snaps = distances[edge, pair] <= band.edge_snapping(jobs.triangle)[edge, pair]
    if not snaps.any():
        return _Moves(no_indices(), no_indices()), Births(no_indices(), no_indices())

    edge = edge[snaps]
    pair = pair[snaps]
    band.note_moves(distances[edge, pair])
    keys = keys_of_edges(band.t[:, jobs.triangle])
    is_crossed = np.isin(keys, keys[edge, pair])
    any_direction = np.ones((2, len(jobs.job)))
    on_edges, births = band.split_edges(jobs.triangle, is_crossed, nearest.fraction, any_direction)
    return _Moves(jobs.job[pair], on_edges[edge, pair]), births


def _insert_inside(band: Band, points: Array, jobs: Jobs, offsets: Array) -> Births:
    once = first_occurrences(jobs.job)
    weights = barycentric(to_local(offsets[:, :, once], np.zeros((2, 1))))
    return band.split_inside(jobs.triangle[once], points[:, jobs.job[once]], weights)
