"""How much of a large mesh an extraction looks at, so that its cost does not grow with the mesh."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.corners.sectors import Sector
from ..geometry.plane import norm
from ..space.space import Space

# Both in unknowns, by the number of components. A wider ring would at best halve the error, which is small by then.
IN_A_RING = {1: 20_000, 2: 5000}
SMALL_BODY = {1: 40_000, 2: 24_000}  # up to which the error is estimated on the whole of it
LEAST_CELLS = 3  # diameters; a ring goes past an interface if it would otherwise be narrower
AROUND_RING = 3  # times a ring's radius, within which the error is estimated if that is cheap


def default_radius(space: Space, sector: Sector) -> float:
    """Up to another material, if that leaves room. The formula holds beyond, but loses accuracy with the contrast."""
    radius = min(sector.extent, max(sector.to_next_interface, LEAST_CELLS * sector.cell_size))
    return _radius_holding(_pieces_with(IN_A_RING, space), sector, radius)


def surroundings(space: Space, sectors: Sequence[Sector], radii: Sequence[float]) -> Array:
    """The pieces on which to check and estimate: the rings with their nodes' supports, and more while that is cheap."""
    cut = space.cut
    if cut.piece_count <= _pieces_with(SMALL_BODY, space):
        return np.arange(cut.piece_count)
    affordable = _pieces_with(IN_A_RING, space)
    vertex_dofs = space.lagrange.vertex_dofs
    is_near = np.zeros(space.lagrange.count, dtype=bool)
    for sector, radius in zip(sectors, radii, strict=True):
        around_ring = _radius_holding(affordable, sector, AROUND_RING * radius)
        equal_share = _radius_holding(affordable // len(sectors), sector)
        wanted = max(around_ring, equal_share)
        near, distance = _pieces_near(sector, wanted)
        in_ring, _ = sector.pieces(radius)
        is_near[vertex_dofs[:, np.append(near[distance < wanted], in_ring)]] = True
    return np.flatnonzero(is_near[vertex_dofs].any(axis=0))


def _pieces_with(unknowns: dict[int, int], space: Space) -> int:
    """A mesh has two triangles to a vertex, and degree² nodes."""
    return 2 * unknowns[space.components] // (space.components * space.degree**2)


def _pieces_near(sector: Sector, radius: float) -> tuple[Array, Array]:
    """Pieces among which are all that have their centroid within the radius, and the distances of their centroids."""
    discs = sector.cut.discs
    pieces = discs.near(sector.corner.point, radius)
    return pieces, norm(discs.centres[:, pieces] - sector.corner.point[:, None])


def _radius_holding(count: int, sector: Sector, limit: float = np.inf) -> float:
    """The radius of the disc about the point that holds so many centroids, or else the limit."""
    if count >= sector.cut.piece_count:
        return limit
    radius = 0.5 * np.sqrt(count + 1) * sector.cell_size  # about right on a uniform mesh
    while True:
        radius = min(radius, limit)
        _, distance = _pieces_near(sector, radius)
        if np.count_nonzero(distance <= radius) > count:
            return float(np.partition(distance, count)[count])
        if radius == limit:
            return limit
        radius *= 2
