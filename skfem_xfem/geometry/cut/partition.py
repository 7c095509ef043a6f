"""Split the cells of a mesh into hosts and pieces.

Three kinds of triangle nest in each of the user's cells. A *tile* is the cell, or half of a quadrilateral. A *host*
carries the polynomials: it is a tile, or a part of one that a *fitted* crack splits. A *piece* is a host, or a part of
one that any other crack splits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, mask_of
from ..cells.straight import Cells
from ..connectivity import edge_keys
from ..crack import Crack
from ..cracks.grazing import refuse_folded_hosts, refuse_gaps
from ..cracks.junctions import joined_groups
from ..cracks.opening import Opening, open_cracks
from ..cracks.segments import Segments
from ..cracks.splitting import Splitting, split_along
from ..plane import roundoff

# In half cell diameters: a crack that passes nearer to a vertex is moved onto it.
SNAP = 1e-6  # a thinner host has huge stiffness entries, and on a thinner piece quadratics are dependent
LINEAR_SNAP = 1e-8  # linear functions stay independent on thinner pieces


class Partition(NamedTuple):
    segments: Segments
    hosts: Splitting  # of the tiles
    pieces: Splitting  # of the hosts
    is_fitted: Array  # whether a fitted crack splits each cell
    carrier: Array  # for each host, the first of those that share its polynomials
    opening: Opening
    snap_targets: Array  # the vertices that have drawn cracks onto them
    tolerance: float  # about how far a crack may have been moved


def partition_cells(
    cells: Cells, segments: Segments, is_fitted_segment: Array, degree: int, snap_targets: Array
) -> Partition:
    hosts = split_along(cells.tiles, segments.select(is_fitted_segment), SNAP, snap_targets)
    snap = LINEAR_SNAP if degree == 1 else SNAP
    pieces = split_along(hosts.triangles, segments.select(~is_fitted_segment), snap, snap_targets)
    is_fitted = _find_fitted_cells(cells, hosts)
    carrier = _find_carriers(cells, hosts, is_fitted)
    opening = open_cracks(hosts, pieces, carrier)
    tolerance = max(hosts.tolerance, pieces.tolerance, roundoff(cells.p))
    if cells.tiles.is_curved:
        refuse_folded_hosts(hosts)
        refuse_gaps(opening.p[:, opening.tips], segments, tolerance)
    return Partition(segments, hosts, pieces, is_fitted, carrier, opening, snap_targets, tolerance)


def find_fitted_segments(segments: Segments, cracks: Sequence[Crack], degree: int) -> Array:
    """Whether the cells get nodes along each segment. Cracks that meet are treated alike.

    A Dirichlet crack needs them, or the space would lock. Beyond P2, every crack does, because the polynomials of a
    whole cell are dependent on a thin piece of it.
    """
    needs_nodes = np.array([crack.faces == "dirichlet" or degree > 2 for crack in cracks], dtype=bool)
    group = joined_groups(segments, len(cracks))
    return np.isin(group, group[needs_nodes])[segments.crack]


def _find_fitted_cells(cells: Cells, hosts: Splitting) -> Array:
    split_tiles = hosts.parent[cells.tiles.t.shape[1] :]
    is_fitted = mask_of(split_tiles // cells.tiles_per_cell, cells.mesh.nelements)
    if cells.tiles_per_cell > 1:
        first_tiles = cells.tiles.t[:, :: cells.tiles_per_cell]
        diagonals = edge_keys(first_tiles[0], first_tiles[2])
        is_fitted |= np.isin(diagonals, hosts.crack_edges.keys)
    return is_fitted


def _find_carriers(cells: Cells, hosts: Splitting, is_fitted: Array) -> Array:
    """The tiles of a cell that is not fitted share the cell's polynomials. Any other host has its own."""
    carrier = np.arange(hosts.t.shape[1])
    if cells.tiles_per_cell > 1:
        tiles = np.flatnonzero(~is_fitted.repeat(cells.tiles_per_cell))
        carrier[tiles] -= tiles % cells.tiles_per_cell
    return carrier
