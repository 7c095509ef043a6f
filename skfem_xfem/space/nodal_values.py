"""The values from which the interpolant of a family is made."""

import numpy as np

from ..arrays import Array, compact, find_sorted
from ..enrichment.family import Family
from ..geometry.corner import direction
from ..geometry.edges import Condition
from ..geometry.sectors import Branches, Sector
from ..geometry.triangles import dot
from .lagrange import Lagrange
from .supports import Hats


def nodal_values(lagrange: Lagrange, family: Family, hats: Hats, *, conforming: bool = False) -> Array:
    """Shape (function and part, local DOF, piece), on the hats' pieces. Each wedge interpolates its own formula.

    If `conforming`, the values obey the conditions on the borders even where those are bent.
    """
    nodes, place = compact(lagrange.dofs.take(hats.pieces, axis=1), lagrange.count)
    held, wedges = lagrange.held_by(hats.pieces), 1 if hats.sector is None else hats.sector.wedges
    values = np.zeros((len(family) * family.parts, wedges, len(nodes)))
    for wedge in range(wedges):
        own = slice(None) if wedges == 1 else np.flatnonzero(hats.branches.wedge == wedge)
        there, angles = _node_angles(place[:, own], held[:, own], hats.branches.angle[own], len(nodes))
        offsets = lagrange.locations[:, nodes[there]] - family.centre[:, None]
        values[:, wedge, there] = family(offsets, Branches(angles, np.full(len(there), wedge)), 1)[:, 0]
    if hats.sector is not None:
        _impose_borders(lagrange, family, hats.sector, nodes, values, everywhere=conforming)
    return values.reshape(len(values), -1).take(
        place if wedges == 1 else place + len(nodes) * hats.branches.wedge.astype(int), axis=1
    )


def _node_angles(place: Array, held: Array, angles: Array, count: int) -> tuple[Array, Array]:
    """A node takes the branch of a piece that holds it, and a copy that of its own side."""
    by_node = np.full(count, np.nan)
    by_node[place] = angles
    by_node[place[held]] = np.broadcast_to(angles, place.shape)[held]
    there = np.flatnonzero(~np.isnan(by_node))
    return there, by_node[there]


def _impose_borders(
    lagrange: Lagrange, family: Family, sector: Sector, dofs: Array, values: Array, *, everywhere: bool
) -> None:
    """At least on copies: where a border starts within a facet, one lies behind the point, where no formula fits."""
    for border in sector.borders:
        if border.condition == Condition.NATURAL or (not everywhere and lagrange.held_by(border.edges.piece).all()):
            continue
        is_first = (border.edges.facet_key == border.edges.facet_key[0]) & (border.edges.crack < 0)
        numbers = np.flatnonzero(~border.path.is_bent | is_first | everywhere)
        edges = border.edges[numbers]
        node, edge = np.nonzero(lagrange.on_edges(edges) & (~lagrange.held_by(edges.piece) | everywhere))
        nodes = lagrange.dofs[node, edges.piece[edge]]
        is_behind = dot(direction(border.path.direction), lagrange.locations[:, nodes] - family.centre[:, None]) < 0
        chosen = np.flatnonzero(~border.path.is_bent[numbers[edge]] | is_behind | everywhere)
        found, nodes = find_sorted(dofs, nodes[chosen])
        found = chosen[found]
        if border.condition is None:
            wedges = np.array([[border.wedge], [sector.across(border).wedge]])
            values[:, wedges, nodes] = values[:, wedges, nodes].mean(axis=1, keepdims=True)
        else:
            fixed = edges[edge[found]].fixed_components(border.condition, family.parts)
            values[:, border.wedge, nodes] *= np.tile(~fixed, (len(family), 1))
