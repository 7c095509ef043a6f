"""The polynomial part of a space: Lagrange DOFs, with a copy for each side of a crack.

`methods/heaviside.py` makes the copies.
"""

from functools import cached_property

import numpy as np

from ..arrays import Array, find_sorted, mask_of
from ..geometry.cut.edges import Edges
from ..geometry.triangles import diameters
from .polynomials.triangles import Polynomials
from .shapes import Shapes

SPECK = 1e-2  # of a cell's diameter; on a smaller piece, every smooth function is all but constant


class Lagrange:
    """The DOFs of the `polynomials` in scikit-fem's numbering, followed by the copies.

    A piece *holds* a node if the node lies in it. For the other nodes of its host, it has DOFs from across a crack.
    """

    def __init__(self, polynomials: Polynomials, dofs: Array, copied: Array, holds: Array) -> None:
        """`dofs` has shape (slot, piece), and `copied` has the original of each copy.

        `holds` (slot, piece) is given for ``cut.opening.near_cracks``. All other pieces hold all their nodes.
        """
        self.polynomials = polynomials
        self.cut = polynomials.cut
        self.degree = polynomials.degree
        self.slots = polynomials.slots
        self.dofs = dofs
        self.vertex_dofs = dofs[: polynomials.vertex_count]
        stock_count = polynomials.stock.N
        self.original = np.concatenate([np.arange(stock_count), copied])
        self.locations = np.hstack([polynomials.locations, polynomials.locations[:, copied]])
        self.count = len(self.original)
        self.unused = np.flatnonzero(~mask_of(polynomials.host_dofs, stock_count))  # nodes that no cell has
        self._holds = holds

    def shapes(self, pieces: Array, local: Array, *, gradients: bool) -> Shapes:
        return Shapes(self.dofs.take(pieces, axis=1), self.polynomials.jets(pieces, local, gradients))

    def held_by(self, pieces: Array) -> Array:
        """Mask (slot, piece) of the nodes that each piece holds."""
        holds = np.ones((self.slots, len(pieces)), dtype=bool)
        found, position = find_sorted(self.cut.opening.near_cracks, pieces)
        holds[:, found] = self._holds[:, position]
        return holds

    def on_edges(self, edges: Edges) -> Array:
        """Mask (slot, edge) of the functions that do not vanish on the edges."""
        vanishes = self.polynomials.vanishes_opposite(edges.piece) & self._is_opposite(edges)[:, None]
        return ~vanishes.any(axis=0) & self.polynomials.is_filled(edges.piece)

    def opposite_vertices(self, edges: Edges) -> Array:
        """For edges that lie on an edge of their host, the host's third vertex."""
        return self._is_opposite(edges).argmax(axis=0)

    def dofs_on(self, edges: Edges) -> Array:
        """The DOFs whose functions do not vanish on the edges. They may repeat."""
        return self.dofs[:, edges.piece][self.on_edges(edges)]

    def dofs_at(self, nodes: Array) -> Array:
        """The DOFs that give the values at mesh nodes: one for each side, at a node on a crack."""
        is_named = mask_of(nodes, self.count)[self.original[self.vertex_dofs]]
        is_held = self.held_by(np.arange(self.cut.piece_count))[: len(self.vertex_dofs)]
        return np.unique(self.vertex_dofs[is_named & is_held])

    @cached_property
    def specks(self) -> Array:
        """The vertex DOFs whose whole support is a speck that a crack cuts off the corner of a cell."""
        near = self.cut.opening.near_cracks
        dofs = self.vertex_dofs[:, near]
        is_wide = diameters(self.cut.vertices(near)) > SPECK * self.cut.cell_sizes(near)
        return np.setdiff1d(dofs[~self._holds[: len(dofs)]], dofs[:, is_wide])

    def _is_opposite(self, edges: Edges) -> Array:
        """Mask (host's vertex, edge) of the vertices that an edge lies opposite to."""
        ends_in_host = self.cut.pieces.coordinates_in_parent(edges.piece)[:, edges.ends, np.arange(len(edges))]
        return (ends_in_host == 0).all(axis=1)
