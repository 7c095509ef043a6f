"""The values from which the interpolant I_h S of a family is made.

Each DOF must get one value, or the interpolant would jump and S − I_h S with it. A node takes the formula of the piece
that holds it, also where a piece across a crack shares its DOF, as near a tip. A copy of a node, which no piece holds,
takes the formula of its own side. Only on a bent interface do the two materials keep a value each; `Seams` close that.
"""

import numpy as np

from ..arrays import Array, find_sorted, matching_pairs, renumber
from ..enrichment.family import Family
from ..geometry.corners.sectors import Branches, Flank, Sector
from ..geometry.cut.edges import Condition
from ..geometry.plane import direction, dot
from .lagrange import Lagrange
from .supports import Hats


def nodal_values(lagrange: Lagrange, family: Family, hats: Hats, *, conforming: bool = False) -> Array:
    """Shape (function and part, local DOF, piece), on the hats' pieces.

    If `conforming`, the values obey the conditions on the flanks even where those are bent.
    """
    nodes, place = renumber(lagrange.dofs.take(hats.pieces, axis=1), lagrange.count)  # place is (local DOF, piece)
    is_held = lagrange.held_by(hats.pieces)
    wedge_count = 1 if hats.sector is None else hats.sector.wedges

    values = np.zeros((len(family) * family.parts, wedge_count, len(nodes)))
    for wedge in range(wedge_count):
        own = slice(None) if wedge_count == 1 else np.flatnonzero(hats.branches.wedge == wedge)
        present, angles = _node_angles(place[:, own], is_held[:, own], hats.branches.angle[own], len(nodes))
        offsets = lagrange.locations[:, nodes[present]] - family.centre[:, None]
        values[:, wedge, present] = family(offsets, Branches(angles, np.full(len(present), wedge)), 1)[:, 0]

    if hats.sector is not None:
        _join_on_interfaces(lagrange, hats.sector, nodes, values, everywhere=conforming)
        for flank in hats.sector.flanks:
            if flank.condition not in (None, Condition.NATURAL):
                _zero_on_side(lagrange, family, flank, nodes, values, everywhere=conforming)

    if wedge_count > 1:
        place = place + len(nodes) * _wedges_of_holders(lagrange, hats, nodes, place, is_held)
    return values.reshape(len(values), -1).take(place, axis=1)


def _node_angles(place: Array, is_held: Array, angles: Array, count: int) -> tuple[Array, Array]:
    """The nodes that these pieces have, and the branch of θ for each."""
    by_node = np.full(count, np.nan)
    by_node[place] = angles
    by_node[place[is_held]] = np.broadcast_to(angles, place.shape)[is_held]
    present = np.flatnonzero(~np.isnan(by_node))
    return present, by_node[present]


def _wedges_of_holders(lagrange: Lagrange, hats: Hats, nodes: Array, place: Array, is_held: Array) -> Array:
    """Shape (local DOF, piece): the wedge whose formula gives the value."""
    assert hats.sector is not None
    own_wedges = np.broadcast_to(hats.branches.wedge.astype(int), place.shape)
    by_node = np.full(len(nodes), -1)
    by_node[place[is_held]] = own_wedges[is_held]
    wedges = np.where(by_node[place] < 0, own_wedges, by_node[place])

    # A node on an interface has a holder in each material. Each cell goes by its own.
    interfaces = (flank.edges for flank in hats.sector.flanks if flank.condition is None)
    is_on_interface = np.isin(nodes, np.concatenate([lagrange.dofs_on(edges) for edges in interfaces]))[place]
    slot, piece = np.nonzero(is_on_interface)
    cut = lagrange.cut
    keys = cut.carrier[cut.host[hats.pieces[piece]]].astype(np.int64) * len(nodes) + place[slot, piece]
    holders = np.flatnonzero(is_held[slot, piece])
    asking, holder = matching_pairs(keys[holders], keys)
    wedges[slot[asking], piece[asking]] = own_wedges[slot, piece][holders[holder]]
    return wedges


def _join_on_interfaces(lagrange: Lagrange, sector: Sector, nodes: Array, values: Array, *, everywhere: bool) -> None:
    """Where no seam makes up for a difference, give both wedges the mean of their values, in place."""
    interfaces = [flank for flank in sector.flanks if flank.condition is None]
    on_interfaces = [_nodes_on(lagrange, flank, sector.corner.point, nodes) for flank in interfaces]
    # If a crack ends on an interface within a facet, the nodes behind one flank are the true ones of the other.
    is_true_node = np.zeros(len(nodes), dtype=bool)
    for found, _, is_behind, is_held in on_interfaces:
        is_true_node[found[is_held & ~is_behind]] = True

    for flank, (found, edge, is_behind, _) in zip(interfaces, on_interfaces, strict=True):
        is_joined = ~is_true_node[found] & (is_behind | ~flank.path.is_bent[edge])
        if everywhere:
            is_joined |= ~is_behind
        wedges = np.array([[flank.wedge], [sector.across(flank).wedge]])
        joined = found[is_joined]
        values[:, wedges, joined] = values[:, wedges, joined].mean(axis=1, keepdims=True)


def _zero_on_side(
    lagrange: Lagrange, family: Family, flank: Flank, nodes: Array, values: Array, *, everywhere: bool
) -> None:
    """Set the components that a side fixes to zero, in place."""
    assert flank.condition is not None
    if not everywhere and lagrange.held_by(flank.edges.piece).all():
        return
    found, edge, is_behind, is_held = _nodes_on(lagrange, flank, family.centre, nodes)
    is_zeroed = (~is_held & (~flank.path.is_bent[edge] | is_behind)) | everywhere
    is_fixed = flank.edges[edge[is_zeroed]].fixed_components(flank.condition, family.parts)
    values[:, flank.wedge, found[is_zeroed]] *= np.tile(~is_fixed, (len(family), 1))


def _nodes_on(lagrange: Lagrange, flank: Flank, centre: Array, nodes: Array) -> tuple[Array, Array, Array, Array]:
    """For each of the sorted `nodes` that lives on an edge of a flank: its place, that edge, and two masks.

    The first says whether it lies behind the centre, where no formula fits. That happens if the flank starts within a
    facet. The second says whether the edge's piece holds it.
    """
    edges = flank.edges
    slot, edge = np.nonzero(lagrange.on_edges(edges))
    which, found = find_sorted(nodes, lagrange.dofs[slot, edges.piece[edge]])
    slot = slot[which]
    edge = edge[which]
    is_in_first_facet = (edges.facet_key[edge] == edges.facet_key[0]) & (edges.crack[edge] < 0)
    offsets = lagrange.locations[:, nodes[found]] - centre[:, None]
    is_behind = is_in_first_facet & (dot(direction(flank.path.direction), offsets) < 0)
    return found, edge, is_behind, lagrange.held_by(edges.piece)[slot, edge]
