"""Where a Dirichlet side, a roller or an interface bends away from its ray, and the thin hosts along such a bend."""

import numpy as np

from ..arrays import Array, find_sorted, no_indices
from ..geometry.corners.sectors import Flank, Sector
from ..geometry.cut.edges import Condition
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import determinants, diameters

SLIVER = 0.05  # height over diameter; a lifting within a thinner host is so steep that it locks the function


def bent_flanks(sector: Sector, radius: float = np.inf) -> list[Flank]:
    """The flanks that need liftings within a radius. A natural side needs none."""
    constrained = (flank for flank in sector.flanks if flank.condition != Condition.NATURAL)
    return [flank for flank in constrained if flank.path.is_bent[: flank.path.edges_within(radius)].any()]


def is_only_rounded(sector: Sector, radius: float) -> bool:
    """Whether the flanks that bend within a radius do so no more than rounded coordinates can make them."""
    paths = (flank.path for flank in bent_flanks(sector, radius))
    return all(path.radii[path.straight_edges] >= 0.99 * radius for path in paths)


def is_in_first_facet(flank: Flank) -> Array:
    """A mask of the flank's edges that lie in the facet in which it starts. That facet may run past the centre."""
    edges = flank.edges
    return (edges.facet_key == edges.facet_key[0]) & ~edges.is_on_crack


def find_slivers(sector: Sector, pieces: Array) -> Array:
    """The thin hosts along a bent Dirichlet crack, among some sorted pieces. The functions are made zero on them."""
    cut = sector.cut
    on_bends = [no_indices()]
    for flank in bent_flanks(sector):
        if flank.condition == Condition.DIRICHLET:
            on_bends.append(cut.end_vertices(flank.edges[flank.path.is_bent & flank.edges.is_on_crack]).ravel())
    bend_vertices = np.concatenate(on_bends)
    if sector.wedges > 1 or not len(bend_vertices):
        return pieces[:0]

    near = pieces_near_cracks(cut, pieces)
    t = cut.t[:, near]
    triangles = cut.vertices(near)
    is_thin = np.abs(determinants(triangles)) < SLIVER * diameters(triangles) ** 2
    touches_bend = np.isin(t, bend_vertices).any(axis=0) & (t != sector.vertex).all(axis=0)
    has_own_polynomials = cut.is_fitted[cut.cell[near]] | (cut.cells.tiles_per_cell == 1)
    is_whole_host = cut.pieces.frame_index[near] == 0
    thin = near[is_thin & touches_bend & has_own_polynomials & is_whole_host]
    return thin[_lie_along_flanks(sector, thin)]


def pieces_near_cracks(cut: CutMesh, pieces: Array) -> Array:
    found, _ = find_sorted(cut.opening.near_cracks, pieces)
    return pieces[found]


def _lie_along_flanks(sector: Sector, pieces: Array) -> Array:
    """A needle that only points at the crack has room for a lifting."""
    triangles = sector.cut.vertices(pieces)
    offsets = (triangles - sector.corner.point[:, None, None]).reshape(2, -1)
    _, angle_from_flank = sector.branches(offsets)
    distances = (np.abs(angle_from_flank) * norm(offsets)).reshape(3, -1)
    return distances.max(axis=0) < SLIVER * diameters(triangles)
