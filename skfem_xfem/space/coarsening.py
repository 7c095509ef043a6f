"""What multigrid needs to know of a space."""

import numpy as np
from scipy.sparse import csr_matrix, identity, kron

from ..arrays import Array, mask_of
from ..linalg.multigrid import Layout
from .lagrange import Lagrange
from .space import Space


def layout_of(space: Space, free: Array) -> Layout | None:
    """For the matrix on the `free` DOFs. None for the fixed area, whose nodal functions multigrid cannot take."""
    if not all(block.is_global for block in space.blocks):
        return None
    lagrange = space.lagrange
    numbering = space.numbering
    is_vertex = np.repeat(mask_of(lagrange.vertex_dofs, lagrange.count), space.components)
    free_polynomials = free[free < numbering.first_enriched]
    free_vertices = free_polynomials[is_vertex[free_polynomials]]

    is_hard = np.arange(numbering.size) >= numbering.first_enriched
    prolongation = None
    if space.degree > 1:
        # On the slivers that a crack leaves, the polynomials are too nearly dependent for smoothing.
        is_hard[numbering.dofs_of(lagrange.dofs[:, space.cut.is_split[space.cut.cell]])] = True
        interpolation = kron(_from_vertices_to_nodes(lagrange), identity(space.components), format="csr")
        interpolation.resize(numbering.size, numbering.first_enriched)
        prolongation = interpolation[free][:, free_vertices]
    return Layout(
        vertices=np.searchsorted(free, free_vertices),
        component=free_vertices % space.components,
        prolongation=prolongation,
        is_hard=is_hard[free],
        is_nearly_dependent=any(block.is_nearly_polynomial for block in space.blocks),
    )


def _from_vertices_to_nodes(lagrange: Lagrange) -> csr_matrix:
    """The matrix of linear interpolation."""
    # Each node takes one of its places in `dofs`. The last one written wins, so write the lowest slots last.
    places = np.arange(lagrange.dofs.size).reshape(lagrange.dofs.shape)
    place_of_node = np.full(lagrange.count, -1)
    place_of_node[lagrange.dofs[::-1]] = places[::-1]
    nodes = np.flatnonzero(place_of_node >= 0)
    slot, piece = np.divmod(place_of_node[nodes], lagrange.dofs.shape[1])

    weights = lagrange.polynomials.hats_at_nodes(slot, piece)  # (vertex, node)
    rows = np.tile(nodes, len(weights))
    columns = lagrange.vertex_dofs[:, piece].ravel()
    matrix = csr_matrix((weights.ravel(), (rows, columns)), shape=(lagrange.count, lagrange.count))
    matrix.eliminate_zeros()
    return matrix
