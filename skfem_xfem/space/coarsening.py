"""What multigrid needs to know of a space."""

import numpy as np
from scipy.sparse import csr_matrix, identity, kron

from ..arrays import Array, mask_of
from ..enrichment.family import Tapered
from ..linalg.multigrid import Layout
from .space import Space


def layout_of(space: Space, free: Array) -> Layout | None:
    """For the matrix on the `free` DOFs. None if hats carry enriched functions, which multigrid cannot take."""
    lagrange, components = space.lagrange, space.components
    if not all(placed.block.is_global for placed in space.placed):
        return None
    size, polynomials = space.numbering.size, components * lagrange.count
    is_vertex = np.repeat(mask_of(lagrange.vertex_dofs, lagrange.count), components)
    coarse = free[free < polynomials]
    coarse = coarse[is_vertex[coarse]]

    is_hard = np.arange(size) >= polynomials
    prolongation = None
    if space.degree > 1:
        # On the slivers that a crack leaves, the polynomials are too nearly dependent for smoothing.
        cut = space.cut
        is_split = np.bincount(cut.cell) > cut.cells.tiles_per_cell
        is_hard[space.dofs_of(lagrange.dofs[:, is_split[cut.cell]].ravel())] = True
        interpolation = kron(_hats_at_nodes(space), identity(components), format="csr")
        interpolation.resize(size, polynomials)
        prolongation = interpolation[free][:, coarse]
    is_cut_off = any(isinstance(placed.block.family, Tapered) for placed in space.placed)
    return Layout(np.searchsorted(free, coarse), coarse % components, prolongation, is_hard[free], is_cut_off)


def _hats_at_nodes(space: Space) -> csr_matrix:
    """The matrix from values at the vertices to those at all nodes."""
    lagrange = space.lagrange
    place = np.full(lagrange.count, -1)
    place[lagrange.dofs[::-1]] = np.arange(lagrange.dofs.size).reshape(lagrange.dofs.shape)[::-1]
    nodes = np.flatnonzero(place >= 0)
    slot, piece = np.divmod(place[nodes], lagrange.dofs.shape[1])
    weights = lagrange.hats_at_nodes(slot, piece)
    indices = np.tile(nodes, len(weights)), lagrange.vertex_dofs[:, piece].ravel()
    matrix = csr_matrix((weights.ravel(), indices), shape=(lagrange.count,) * 2)
    matrix.eliminate_zeros()
    return matrix
