"""Where an enrichment lives: its radius, its pieces, and the nodes whose hat functions may carry it."""

from collections.abc import Callable
from dataclasses import replace
from math import floor, log10, pi
from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted, mask_of, renumber
from ..enrichment.user import UserField
from ..geometry.corner import Corner, polar_angle
from ..geometry.corners.sectors import Branches, Sector
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import REFERENCE
from ..inputs import sample
from ..integration.integrator import plain_rule
from ..warning import format_point
from .lagrange import Lagrange

ROOMY = 2  # cell diameters; a support that is wider can spare a cell


class Hats(NamedTuple):
    """The hat functions on some sorted pieces, and which of them may multiply a family."""

    pieces: Array
    branches: Branches
    place: Array  # (vertex, piece): among the nodes
    nodes: Array  # the DOFs of the hats
    usable: Array
    distance: Array  # of each node from the family's centre
    limit: float  # no node nearer than this is ruled out
    sector: Sector | None

    def on(self, which: Array) -> "Hats":
        """On some of the pieces, with the same nodes."""
        return self._replace(
            pieces=self.pieces[which], branches=self.branches.select(which), place=self.place[:, which]
        )

    def around(self, chosen: Array) -> "Hats":
        """On the supports of the nodes in a mask."""
        return self.on(np.flatnonzero(chosen[self.place].any(axis=0)))


def on_vertex(cut: CutMesh, corner: Corner) -> Corner:
    """The corner, moved exactly onto the vertex at which it stands."""
    allowed = 4 * cut.tolerance + 1e-6 * cut.smallest_cell
    vertices = cut.p[:, cut.t[:, cut.pieces_near(corner.point, allowed)].ravel()]
    distance = norm(vertices - corner.point[:, None])
    if distance.min(initial=np.inf) > allowed:
        raise ValueError(
            f"{corner} is not at a mesh vertex or on a crack of the element. Take corners from find_corners, "
            "and add a Heaviside for each crack."
        )
    if distance.min() == 0:
        return corner
    return replace(corner, point=vertices[:, distance.argmin()])


def check_reach(radius: float, sector: Sector) -> None:
    reach = sector.for_radius(radius).reach
    if radius > reach * (1 + 1e-9) + 4 * sector.cut.tolerance:
        unit = 10.0 ** (floor(log10(reach)) - 5)
        raise ValueError(
            f"The radius {radius:g} is too large at {format_point(sector.corner.point)}: it would meet another part "
            f"of the boundary, a corner or a tip. The largest valid radius is {floor(reach / unit + 1e-5) * unit:g}."
        )


def corner_hats(lagrange: Lagrange, sector: Sector, reach: float) -> Hats:
    """The hats of the nodes in a sector, less those on whose support a singular function would not conform."""
    point = sector.corner.point
    hats = _all_hats(lagrange, sector.cut.pieces_near(point, reach), point)
    inside, known = sector.pieces(reach * (1 - 1e-3))
    inside = np.searchsorted(hats.pieces, inside)
    within = mask_of(hats.place[:, inside], len(hats.nodes)) & (hats.distance < reach * (1 - 1e-6))

    # Pieces beyond the reach that a hat covers go by their centroids.
    beyond = np.flatnonzero(~mask_of(inside, len(hats.pieces)))
    centroids = (sector.cut.vertices(hats.pieces[beyond]) - point[:, None, None]).mean(axis=1)
    hats.branches.angle[inside], hats.branches.wedge[inside] = known
    hats.branches.angle[beyond], hats.branches.wedge[beyond] = sector.branches(centroids)[0]

    ruled_out = within & (_torn_hats(sector, hats.around(within)) | _hats_fixed_elsewhere(lagrange, sector, hats))
    unopened = within & _hats_at_other_tips(lagrange, sector, hats)
    if (hats.distance[unopened] > ROOMY * sector.cell_size).all():
        ruled_out |= unopened
    limit = float(hats.distance[ruled_out].min(initial=reach))
    return hats._replace(usable=within & ~ruled_out, limit=limit, sector=sector)


def _all_hats(lagrange: Lagrange, pieces: Array, centre: Array) -> Hats:
    nodes, place = renumber(lagrange.vertex_dofs.take(pieces, axis=1), lagrange.count)
    distance = norm(lagrange.locations[:, nodes] - centre[:, None])
    return Hats(
        pieces, Branches.trivial(len(pieces)), place, nodes, np.ones(len(nodes), dtype=bool), distance, np.inf, None
    )


def _torn_hats(sector: Sector, hats: Hats) -> Array:
    """The hats next to a vertex at which pieces disagree on the formula, as they do past the end of a crack."""
    cut = sector.cut
    vertices, t = renumber(cut.t.take(hats.pieces, axis=1), cut.p.shape[1])
    principal = polar_angle(sector.corner, cut.p[:, vertices] - sector.corner.point[:, None])
    sheet = np.rint((hats.branches.angle - principal[t]) / (2 * pi)).astype(np.int16)
    formula = sheet * sector.wedges + hats.branches.wedge
    some_formula = np.zeros(len(vertices), dtype=np.int16)
    some_formula[t] = formula
    is_torn = mask_of(t[some_formula[t] != formula], len(vertices))
    is_torn[find_sorted(vertices, _vertices_of_agreement(sector))[1]] = False
    return mask_of(hats.place[:, is_torn[t].any(axis=0)], len(hats.nodes))


def _hats_at_other_tips(lagrange: Lagrange, sector: Sector, hats: Hats) -> Array:
    """Those next to the host of a side's far tip. Its nodes have no copies, so the interpolant misses the jump."""
    faces = [flank.edges.piece[-1] for flank in sector.flanks if flank.edges.crack[-1] >= 0]
    if len(faces) < 2:
        return np.zeros(len(hats.nodes), dtype=bool)
    shared = np.intersect1d(lagrange.vertex_dofs[:, faces[0]], lagrange.vertex_dofs[:, faces[-1]])
    is_shared = mask_of(find_sorted(hats.nodes, shared)[1], len(hats.nodes))
    return mask_of(hats.around(is_shared).place, len(hats.nodes))


def _vertices_of_agreement(sector: Sector) -> Array:
    """Where different formulas have the same value: at the point, and along its interfaces up to the outline."""
    vertices = [np.array([sector.vertex])]
    for flank in sector.flanks:
        if flank.condition is None:
            tails, heads = sector.cut.t[flank.edges.ends, flank.edges.piece]
            vertices += [np.intersect1d(tails, heads), heads[sector.sides.is_on_outline[heads]]]
    return np.concatenate(vertices)


def _hats_fixed_elsewhere(lagrange: Lagrange, sector: Sector, hats: Hats) -> Array:
    """The hats that do not vanish on a Dirichlet edge or a roller that is none of the sector's own."""
    fixed = sector.cut.fixed_edges_in(hats.pieces)
    dofs = lagrange.dofs_on(fixed[~sector.is_own(fixed)]) if len(fixed) else fixed.piece
    return mask_of(find_sorted(hats.nodes, dofs)[1], len(hats.nodes))


def user_hats(lagrange: Lagrange, centre: Array, radius: float, nodes: Callable[[Array], Array] | None) -> Hats:
    """Those that a support of this radius may need, with its taper."""
    hats = _all_hats(lagrange, lagrange.cut.pieces_near(centre, 2 * radius), centre)
    return (
        hats if nodes is None else hats._replace(usable=sample(nodes, lagrange.locations[:, hats.nodes], "nodes") != 0)
    )


def without_flat_hats(cut: CutMesh, hats: Hats, field: UserField, radius: float) -> Hats:
    """Leave out nodes around which the field is constant, as beyond a layer: their functions would be zero."""
    near = hats.around(hats.usable & (hats.distance <= radius * (1 + 1e-6)))
    local = np.hstack([REFERENCE, plain_rule(6)[0]])[:, :, None]
    values = field(cut.points(near.pieces, local, field.centre), depth=1)[0, 0]
    varies = np.ptp(values, axis=0) > 1e-9 * np.abs(values).max(initial=0)
    return hats._replace(usable=hats.usable & mask_of(near.place[:, varies], len(hats.nodes)))
