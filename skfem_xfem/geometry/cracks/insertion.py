"""Make the points of cracks vertices of a band."""

import numpy as np

from ...arrays import Array
from ..triangles import NEXT, barycentric, edge_keys, nearest_on_segments, norm, signed_distances, to_global, to_local
from .band import Band


def insert_points(band: Band, points: Array) -> Array:
    """The points as snapped to a vertex or an edge. `band.pairs` lists the triangles that may hold each.

    Each round inserts points that share no triangle. Those outside the mesh stay as they are.
    """
    snapped = points.copy()
    while band.pairs.size:
        around = _around(band, points)
        reach = 2 * band.snapping[band.t[:, band.pairs[1]]].max(axis=0)
        is_near = signed_distances(around) <= reach
        band.pairs, around = band.pairs[:, is_near], around[:, :, is_near]
        is_left = ~_snap_to_vertices(band, around, snapped)
        band.pairs, around = band.pairs[:, is_left], around[:, :, is_left]

        is_free = band.free_jobs(points.shape[1])
        (point, triangle), around, band.pairs = band.pairs[:, is_free], around[:, :, is_free], band.pairs[:, ~is_free]
        is_inside = ~_snap_to_edges(band, point, triangle, around, snapped) & (signed_distances(around) < 0)
        inside = np.flatnonzero(is_inside)[np.unique(point[is_inside], return_index=True)[1]]
        weights = barycentric(to_local(around[:, :, inside], np.zeros((2, 1))))
        band.split_at(triangle[inside], points[:, point[inside]], weights)
    return snapped


def _around(band: Band, points: Array) -> Array:
    """For each pair, the triangle's vertices less the point, as they would be if the parent were straight."""
    point, triangle = band.pairs
    x = points[:, point]
    if band.whole.is_curved:
        parent = band.parent[triangle]
        local, distance, _ = band.whole.locate(parent, x)
        is_found = distance <= 2 * band.snapping[band.t[:, triangle]].max(axis=0)
        vertices = band.whole.vertices(parent)
        far_away = vertices[:, 0] + 10 * np.ptp(vertices, axis=1).max(axis=0)
        x = np.where(is_found, to_global(vertices, local[:, None])[:, 0], far_away)
    return band.flat(triangle) - x[:, None]


def _nearest_of_each(point: Array, distances: Array) -> tuple[Array, Array]:
    """For distances (vertex or edge, pair): the indices of the least for each point."""
    order = np.lexsort((distances.min(axis=0), point))
    pair = order[np.unique(point[order], return_index=True)[1]]
    return distances[:, pair].argmin(axis=0), pair


def _snap_to_vertices(band: Band, around: Array, snapped: Array) -> Array:
    """Returns a mask of the pairs whose point is done."""
    (point, triangle), distances = band.pairs, norm(around)
    corner, pair = _nearest_of_each(point, distances)
    vertex, distance = band.t[corner, triangle[pair]], distances[corner, pair]
    snaps = distance <= 2 * band.snapping[vertex]
    band.tolerance = max(band.tolerance, distance[snaps].max(initial=0) / 2)
    snapped[:, point[pair[snaps]]] = band.p[:, vertex[snaps]]
    return np.isin(point, point[pair[snaps]])


def _snap_to_edges(band: Band, point: Array, triangle: Array, around: Array, snapped: Array) -> Array:
    """Returns a mask of the pairs whose point is done."""
    t = band.t[:, triangle]
    fractions, nearest = nearest_on_segments(around, around[:, NEXT])
    distances, keys = norm(nearest), edge_keys(t, t[NEXT])
    best = _nearest_of_each(point, distances)
    snaps = distances[best] <= np.minimum(band.snapping[t], band.snapping[t[NEXT]])[best]
    if snaps.any():
        band.tolerance = max(band.tolerance, distances[best][snaps].max())
        crossed = np.isin(keys, keys[best][snaps])
        vertices = band.split_edges(triangle, crossed, fractions, np.ones((2, len(triangle))))
        snapped[:, point[best[1][snaps]]] = band.p[:, vertices[best][snaps]]
    return np.isin(point, point[best[1][snaps]])
