"""Where an enrichment lives: its pieces, and the nodes whose hat functions φᵢ may multiply it."""

from math import pi
from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted, mask_of, no_indices, renumber
from ..geometry.corner import polar_angle
from ..geometry.corners.sectors import Branches, Sector
from ..geometry.plane import norm
from ..inputs import sample
from ..space.lagrange import Lagrange
from .interface import Placement

ROOMY = 2  # cell diameters; a support that is wider can spare the cell at a crack's other tip


class Support(NamedTuple):
    """Some sorted pieces, and the hat functions on them."""

    pieces: Array
    branches: Branches  # on each piece
    node: Array  # (vertex, piece): places in the arrays below
    dofs: Array  # (node,)
    is_usable: Array  # (node,): whether its hat function may multiply the family
    distance: Array  # (node,): from the family's centre
    limit: float  # no node nearer than this is ruled out
    sector: Sector | None  # None for a user's function

    def on(self, which: Array) -> "Support":
        """On some of the pieces, with the same nodes."""
        return self._replace(pieces=self.pieces[which], branches=self.branches.select(which), node=self.node[:, which])

    def around(self, is_chosen: Array) -> "Support":
        """On the pieces that have a chosen node."""
        return self.on(np.flatnonzero(is_chosen[self.node].any(axis=0)))

    def nodes_of(self, which: Array) -> Array:
        """A mask of the nodes of some of the pieces."""
        return mask_of(self.node[:, which], len(self.dofs))

    def nodes_with(self, dofs: Array) -> Array:
        """A mask of the nodes that have one of these DOFs."""
        _, found = find_sorted(self.dofs, dofs)
        return mask_of(found, len(self.dofs))


def support_in_sector(lagrange: Lagrange, sector: Sector, outermost: float) -> Support:
    """The nodes of a sector up to the `outermost` radius are usable, unless S would not conform around them."""
    cut = sector.cut
    point = sector.corner.point
    support = _whole_support(lagrange, cut.pieces_near(point, outermost), point)
    in_sector, their_branches = sector.pieces(outermost * (1 - 1e-3))
    inside = np.searchsorted(support.pieces, in_sector)
    is_within = support.nodes_of(inside) & (support.distance < outermost * (1 - 1e-6))

    # A hat function also covers pieces beyond that radius. Those take the branches of their centroids.
    beyond = np.flatnonzero(~mask_of(inside, len(support.pieces)))
    centroids = (cut.vertices(support.pieces[beyond]) - point[:, None, None]).mean(axis=1)
    angle, wedge = Branches.trivial(len(support.pieces))
    angle[inside], wedge[inside] = their_branches
    angle[beyond], wedge[beyond] = sector.branches(centroids)[0]
    support = support._replace(branches=Branches(angle, wedge), sector=sector)

    is_torn = _torn_nodes(sector, support.around(is_within))
    is_ruled_out = is_within & (is_torn | _nodes_fixed_elsewhere(lagrange, sector, support))
    is_at_other_tip = is_within & _nodes_at_other_tip(lagrange, sector, support)
    if (support.distance[is_at_other_tip] > ROOMY * sector.cell_size).all():
        is_ruled_out |= is_at_other_tip
    limit = float(support.distance[is_ruled_out].min(initial=outermost))
    return support._replace(is_usable=is_within & ~is_ruled_out, limit=limit)


def support_of_function(lagrange: Lagrange, centre: Array, placement: Placement) -> Support:
    """It holds all that a support of this radius may need, with its taper."""
    support = _whole_support(lagrange, lagrange.cut.pieces_near(centre, 2 * placement.radius), centre)
    if placement.nodes is None:
        return support
    return support._replace(is_usable=sample(placement.nodes, lagrange.locations[:, support.dofs], "nodes") != 0)


def _whole_support(lagrange: Lagrange, pieces: Array, centre: Array) -> Support:
    dofs, node = renumber(lagrange.vertex_dofs.take(pieces, axis=1), lagrange.count)
    return Support(
        pieces=pieces,
        branches=Branches.trivial(len(pieces)),
        node=node,
        dofs=dofs,
        is_usable=np.ones(len(dofs), dtype=bool),
        distance=norm(lagrange.locations[:, dofs] - centre[:, None]),
        limit=np.inf,
        sector=None,
    )


def _torn_nodes(sector: Sector, support: Support) -> Array:
    """The nodes next to a vertex at which pieces disagree on the formula, as they do past the end of a crack."""
    cut = sector.cut
    vertices, t = renumber(cut.t.take(support.pieces, axis=1), cut.p.shape[1])
    theta = polar_angle(sector.corner, cut.p[:, vertices] - sector.corner.point[:, None])
    whole_turns = np.rint((support.branches.angle - theta[t]) / (2 * pi)).astype(np.int16)
    formula = whole_turns * sector.wedges + support.branches.wedge  # (vertex, piece)

    any_formula = np.zeros(len(vertices), dtype=np.int16)
    any_formula[t] = formula
    is_torn = mask_of(t[any_formula[t] != formula], len(vertices))
    _, agreeing = find_sorted(vertices, _vertices_of_agreement(sector))
    is_torn[agreeing] = False
    return support.nodes_of(np.flatnonzero(is_torn[t].any(axis=0)))


def _vertices_of_agreement(sector: Sector) -> Array:
    """Where different formulas have the same value: at the point, and along its interfaces up to the outline."""
    vertices = [np.array([sector.vertex])]
    for flank in sector.flanks:
        if flank.is_interface:
            tails, heads = sector.cut.end_vertices(flank.edges)
            vertices += [np.intersect1d(tails, heads), heads[sector.sides.is_on_outline[heads]]]
    return np.concatenate(vertices)


def _nodes_fixed_elsewhere(lagrange: Lagrange, sector: Sector, support: Support) -> Array:
    """The nodes whose hat functions do not vanish on a Dirichlet edge or a roller that is not the sector's own."""
    fixed = sector.cut.fixed_edges_in(support.pieces)
    if not len(fixed):
        return support.nodes_with(no_indices())
    return support.nodes_with(lagrange.dofs_on(fixed[~sector.is_own(fixed)]))


def _nodes_at_other_tip(lagrange: Lagrange, sector: Sector, support: Support) -> Array:
    """The nodes next to the host of a crack's far tip. That host has no copies, so the interpolant misses the jump."""
    last_pieces = [flank.edges.piece[-1] for flank in sector.flanks if flank.edges.crack[-1] >= 0]
    if len(last_pieces) < 2:
        return support.nodes_with(no_indices())
    shared = np.intersect1d(lagrange.vertex_dofs[:, last_pieces[0]], lagrange.vertex_dofs[:, last_pieces[-1]])
    around_tip = support.around(support.nodes_with(shared))
    return mask_of(around_tip.node, len(support.dofs))
