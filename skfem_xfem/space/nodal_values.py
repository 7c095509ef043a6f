"""The values from which the interpolant of a family is made."""

import numpy as np

from ..arrays import Array
from ..enrichment.family import Family
from ..geometry.edges import Condition
from ..geometry.sectors import Branches, Sector
from .lagrange import Lagrange
from .supports import Hats


def nodal_values(lagrange: Lagrange, family: Family, hats: Hats, pieces: Array, *, conforming: bool = False) -> Array:
    """Shape (function and part, local DOF, piece). Each wedge interpolates its own formula.

    If `conforming`, the values obey the conditions on the borders even where those are bent.
    """
    branches = hats.branches.select(pieces)
    wedges = 1 if hats.sector is None else hats.sector.wedges
    values = np.zeros((len(family) * family.parts, wedges, lagrange.count))
    for wedge in range(wedges):
        own = np.flatnonzero(branches.wedge == wedge)
        nodes, angles = _node_angles(lagrange, pieces[own], branches.angle[own])
        offsets = lagrange.locations[:, nodes] - family.centre[:, None]
        values[:, wedge, nodes] = family(offsets, Branches(angles, np.full(len(nodes), wedge)), 1)[:, 0]
    if hats.sector is not None:
        _impose_borders(lagrange, family, hats.sector, values, everywhere=conforming)
    return values[:, branches.wedge, lagrange.dofs.take(pieces, axis=1)]


def _node_angles(lagrange: Lagrange, pieces: Array, angles: Array) -> tuple[Array, Array]:
    """A node takes the branch of a piece that holds it, and a copy that of its own side."""
    dofs, held = lagrange.dofs.take(pieces, axis=1), lagrange.held_by(pieces)
    by_node = np.full(lagrange.count, np.nan)
    by_node[dofs] = angles
    by_node[dofs[held]] = np.broadcast_to(angles, dofs.shape)[held]
    nodes = np.flatnonzero(~np.isnan(by_node))
    return nodes, by_node[nodes]


def _impose_borders(lagrange: Lagrange, family: Family, sector: Sector, values: Array, *, everywhere: bool) -> None:
    """At least on copies: where a border starts within a facet, one lies behind the point, where no formula fits."""
    for border in sector.borders:
        if border.condition == Condition.NATURAL:
            continue
        edges = border.edges[~border.path.is_bent | everywhere]
        node, edge = np.nonzero(lagrange.on_edges(edges) & (~lagrange.held_by(edges.piece) | everywhere))
        nodes = lagrange.dofs[node, edges.piece[edge]]
        if border.condition is None:
            wedges = np.array([[border.wedge], [sector.across(border).wedge]])
            values[:, wedges, nodes] = values[:, wedges, nodes].mean(axis=1, keepdims=True)
        else:
            fixed = edges[edge].fixed_components(border.condition, family.parts)
            values[:, border.wedge, nodes] *= np.tile(~fixed, (len(family), 1))
