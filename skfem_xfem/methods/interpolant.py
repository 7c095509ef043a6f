"""The interpolant I_h S of a family, in the element's polynomials.

Each DOF must get one value, or the interpolant would jump and S − I_h S with it. A node takes the formula of the piece
that holds it, also where a piece across a crack shares its DOF, as near a tip. A copy of a node, which no piece holds,
takes the formula of its own side. Only on a bent interface do the two materials keep a value each; liftings close that.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted, matching_pairs, renumber, take_last
from ..enrichment.family import Family
from ..geometry.corners.sectors import Branches, Flank, Sector
from ..geometry.plane import direction, dot
from ..space.blocks import BlockPoints
from ..space.lagrange import Lagrange
from .bends import is_in_first_facet
from .lifting import Liftings, find_liftings
from .support import Support


class Interpolant(NamedTuple):
    """What to take off the functions of a block, so that the remainder vanishes at the nodes and conforms."""

    nodal_values: Array  # (function · component, slot, piece)
    liftings: Liftings | None

    def subtract_from(self, jets: Array, pieces: Array, at: BlockPoints) -> None:
        """Change `jets` in place. `pieces` are all those of the block."""
        jets -= np.einsum("fln,ldqn->fdqn", take_last(self.nodal_values, at.which), at.polynomials)
        if self.liftings is not None:
            self.liftings.subtract_from(jets, pieces[at.which], at.hats)


class _FlankNodes(NamedTuple):
    """The nodes that live on the edges of a flank, once for each such edge."""

    node: Array
    edge: Array
    is_behind: Array  # the centre, where no formula fits; that happens if the flank starts within a facet
    is_held: Array  # by the edge's piece


def interpolant_of(lagrange: Lagrange, family: Family, support: Support) -> Interpolant:
    liftings = None if support.sector is None else find_liftings(lagrange, support.sector, family, support.pieces)
    return Interpolant(nodal_values(lagrange, family, support), liftings)


def nodal_values(lagrange: Lagrange, family: Family, support: Support, *, conforming: bool = False) -> Array:
    """Shape (function · component, slot, piece), on the support's pieces.

    If `conforming`, the values obey the conditions on the flanks even where those are bent.
    """
    dofs, node = renumber(lagrange.dofs.take(support.pieces, axis=1), lagrange.count)  # node is (slot, piece)
    is_held = lagrange.held_by(support.pieces)
    sector = support.sector
    wedges = 1 if sector is None else sector.wedges

    values = np.zeros((len(family) * family.components, wedges, len(dofs)))
    for wedge in range(wedges):
        own = slice(None) if wedges == 1 else np.flatnonzero(support.branches.wedge == wedge)
        present, angles = values_by_node(node[:, own], is_held[:, own], support.branches.angle[own], len(dofs))
        offsets = lagrange.locations[:, dofs[present]] - family.centre[:, None]
        branches = Branches(angles, np.full(len(present), wedge))
        values[:, wedge, present] = family(offsets, branches, gradients=False)[:, 0]

    if sector is not None:
        _join_on_interfaces(lagrange, sector, dofs, values, everywhere=conforming)
        for flank in sector.flanks:
            if flank.is_fixed:
                _zero_on_side(lagrange, family, flank, dofs, values, everywhere=conforming)
    if wedges > 1:
        node = node + len(dofs) * _wedges_of_holders(lagrange, support, dofs, node, is_held)
    return values.reshape(len(values), -1).take(node, axis=1)


def values_by_node(node: Array, is_held: Array, by_piece: Array, count: int) -> tuple[Array, Array]:
    """The nodes that some pieces have, and a value for each: that of a piece which holds the node, if any does."""
    by_node = np.full(count, np.nan)
    by_node[node] = by_piece
    by_node[node[is_held]] = np.broadcast_to(by_piece, node.shape)[is_held]
    present = np.flatnonzero(~np.isnan(by_node))
    return present, by_node[present]


def _wedges_of_holders(lagrange: Lagrange, support: Support, dofs: Array, node: Array, is_held: Array) -> Array:
    """Shape (slot, piece): the wedge whose formula gives the value."""
    assert support.sector is not None
    own_wedges = np.broadcast_to(support.branches.wedge.astype(int), node.shape)
    by_node = np.full(len(dofs), -1)
    by_node[node[is_held]] = own_wedges[is_held]
    wedges = np.where(by_node[node] < 0, own_wedges, by_node[node])

    # A node on an interface has a holder in each material. Each cell goes by its own.
    on_interfaces = [lagrange.dofs_on(flank.edges) for flank in support.sector.flanks if flank.is_interface]
    slot, piece = np.nonzero(np.isin(dofs, np.concatenate(on_interfaces))[node])
    cell_and_node = lagrange.cut.carrier_of(support.pieces[piece]).astype(np.int64) * len(dofs) + node[slot, piece]
    holders = np.flatnonzero(is_held[slot, piece])
    asking, holder = matching_pairs(cell_and_node[holders], cell_and_node)
    wedges[slot[asking], piece[asking]] = own_wedges[slot, piece][holders[holder]]
    return wedges


def _join_on_interfaces(lagrange: Lagrange, sector: Sector, dofs: Array, values: Array, *, everywhere: bool) -> None:
    """Where no lifting makes up for a difference, give both wedges the mean of their values, in place."""
    flanks = [flank for flank in sector.flanks if flank.is_interface]
    on_flanks = [_nodes_on(lagrange, flank, sector.corner.point, dofs) for flank in flanks]
    # If a crack ends on an interface within a facet, the nodes behind one flank are the true ones of the other.
    is_true_node = np.zeros(len(dofs), dtype=bool)
    for found in on_flanks:
        is_true_node[found.node[found.is_held & ~found.is_behind]] = True

    for flank, found in zip(flanks, on_flanks, strict=True):
        is_joined = ~is_true_node[found.node] & (found.is_behind | ~flank.path.is_bent[found.edge])
        if everywhere:
            is_joined |= ~found.is_behind
        wedges = np.array([[flank.wedge], [sector.across(flank).wedge]])
        joined = found.node[is_joined]
        values[:, wedges, joined] = values[:, wedges, joined].mean(axis=1, keepdims=True)


def _zero_on_side(
    lagrange: Lagrange, family: Family, flank: Flank, dofs: Array, values: Array, *, everywhere: bool
) -> None:
    """Set what a side fixes to zero, in place: at the copies of its nodes, or `everywhere` on it."""
    assert flank.condition is not None
    if not everywhere and lagrange.held_by(flank.edges.piece).all():
        return
    found = _nodes_on(lagrange, flank, family.centre, dofs)
    has_no_lifting = ~flank.path.is_bent[found.edge] | found.is_behind
    is_zeroed = (~found.is_held & has_no_lifting) | everywhere
    projectors = flank.edges[found.edge[is_zeroed]].projectors(flank.condition, family.components)
    nodes = found.node[is_zeroed]
    vectors = values[:, flank.wedge, nodes].reshape(len(family), family.components, len(nodes))
    free_parts = vectors - np.einsum("ijn,fjn->fin", projectors, vectors)
    values[:, flank.wedge, nodes] = free_parts.reshape(len(values), len(nodes))


def _nodes_on(lagrange: Lagrange, flank: Flank, centre: Array, dofs: Array) -> _FlankNodes:
    """Among the nodes that have these sorted `dofs`."""
    edges = flank.edges
    slot, edge = np.nonzero(lagrange.on_edges(edges))
    which, node = find_sorted(dofs, lagrange.dofs[slot, edges.piece[edge]])
    slot = slot[which]
    edge = edge[which]
    offsets = lagrange.locations[:, dofs[node]] - centre[:, None]
    is_behind = is_in_first_facet(flank)[edge] & (dot(direction(flank.path.direction), offsets) < 0)
    return _FlankNodes(node, edge, is_behind, lagrange.held_by(edges.piece)[slot, edge])
