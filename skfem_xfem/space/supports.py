"""Where an enrichment lives: its radius, its pieces, and the nodes whose hat functions may carry it."""

from collections.abc import Callable
from dataclasses import replace
from math import floor, log10, pi
from typing import NamedTuple

import numpy as np

from ..arrays import Array, format_point, mask_of, sample
from ..enrichment.user import UserField
from ..geometry.corner import Corner, polar_angle
from ..geometry.cut_mesh import CutMesh
from ..geometry.sectors import Branches, Sector
from ..geometry.triangles import REFERENCE, norm
from ..integration.integrator import plain_rule
from .lagrange import Lagrange


class Hats(NamedTuple):
    """Hat functions that may multiply a family."""

    usable: Array  # a mask over the Lagrange DOFs
    distance: Array  # of each DOF from the family's centre
    branches: Branches  # for each piece
    limit: float  # no node nearer than this is ruled out
    sector: Sector | None


def on_vertex(cut: CutMesh, corner: Corner) -> Corner:
    """The corner, moved exactly onto the vertex at which it stands."""
    distance = norm(cut.p - corner.point[:, None])
    if distance.min() > 4 * cut.tolerance + 1e-6 * cut.cell_diameters.min():
        raise ValueError(
            f"{corner} is not at a mesh vertex or on a crack of the element. Take corners from find_corners, "
            "and add a Heaviside for each crack."
        )
    if distance.min() == 0:
        return corner
    return replace(corner, point=cut.p[:, distance.argmin()])


def check_reach(radius: float, sector: Sector) -> None:
    reach = sector.reach
    if radius > reach * (1 + 1e-9) + 4 * sector.cut.tolerance:
        unit = 10.0 ** (floor(log10(reach)) - 5)
        raise ValueError(
            f"The radius {radius:g} is too large at {format_point(sector.corner.point)}: it would meet another part "
            f"of the boundary, a corner or a tip. The largest valid radius is {floor(reach / unit + 1e-5) * unit:g}."
        )


def corner_hats(lagrange: Lagrange, sector: Sector, reach: float) -> Hats:
    """The hats of the nodes in a sector, less those on whose support a singular function would not conform."""
    distance = norm(lagrange.locations - sector.corner.point[:, None])
    inside, inside_branches = sector.pieces(reach * (1 - 1e-3))
    within = mask_of(lagrange.vertex_dofs.take(inside, axis=1), lagrange.count) & (distance < reach * (1 - 1e-6))
    covered = pieces_with(lagrange, within)
    branches = _extend_branches(sector, inside, inside_branches, covered)

    ruled_out = within & (_torn_hats(lagrange, sector, covered, branches) | _hats_fixed_elsewhere(lagrange, sector))
    limit = float(distance[ruled_out].min(initial=reach))
    return Hats(within & ~ruled_out, distance, branches, limit, sector)


def _extend_branches(sector: Sector, inside: Array, known: Branches, covered: Array) -> Branches:
    """Branches for all pieces: those beyond the reach that a hat covers go by their centroids."""
    cut = sector.cut
    branches = Branches.trivial(cut.t.shape[1])
    branches.angle[inside], branches.wedge[inside] = known
    beyond = covered[~mask_of(inside, cut.t.shape[1])[covered]]
    centroids = (cut.vertices(beyond) - sector.corner.point[:, None, None]).mean(axis=1)
    branches.angle[beyond], branches.wedge[beyond] = sector.branches(centroids)[0]
    return branches


def _torn_hats(lagrange: Lagrange, sector: Sector, pieces: Array, branches: Branches) -> Array:
    """The hats next to a vertex at which pieces disagree on the formula, as they do past the end of a crack."""
    cut, t = sector.cut, sector.cut.t.take(pieces, axis=1)
    principal = polar_angle(sector.corner, cut.p - sector.corner.point[:, None])
    sheet = np.rint((branches.angle[pieces] - principal[t]) / (2 * pi)).astype(np.int16)
    formula = sheet * sector.wedges + branches.wedge[pieces]
    some_formula = np.zeros(cut.p.shape[1], dtype=np.int16)
    some_formula[t] = formula
    is_torn = mask_of(t[some_formula[t] != formula], cut.p.shape[1])
    is_torn[_vertices_of_agreement(sector)] = False
    return mask_of(lagrange.vertex_dofs[:, pieces[is_torn[t].any(axis=0)]], lagrange.count)


def _vertices_of_agreement(sector: Sector) -> Array:
    """Where different formulas have the same value: at the point, and along its interfaces up to the outline."""
    cut, vertices = sector.cut, [np.array([sector.vertex])]
    on_outline = cut.t[cut.outline.ends[0], cut.outline.piece]
    for border in sector.borders:
        if border.condition is None:
            tails, heads = cut.t[border.edges.ends, border.edges.piece]
            vertices += [np.intersect1d(tails, heads), np.intersect1d(heads, on_outline)]
    return np.concatenate(vertices)


def _hats_fixed_elsewhere(lagrange: Lagrange, sector: Sector) -> Array:
    """The hats that do not vanish on a Dirichlet edge or a roller that is none of the sector's own."""
    fixed = sector.cut.dirichlet_edges + sector.cut.roller_edges
    return mask_of(lagrange.dofs_on(fixed[~sector.is_own(fixed)]), lagrange.count)


def user_hats(lagrange: Lagrange, centre: Array, nodes: Callable[[Array], Array] | None) -> Hats:
    usable = mask_of(lagrange.vertex_dofs, lagrange.count)
    if nodes is not None:
        usable[usable] = sample(nodes, lagrange.locations[:, usable], "nodes") != 0
    distance = norm(lagrange.locations - centre[:, None])
    return Hats(usable, distance, Branches.trivial(lagrange.cut.t.shape[1]), np.inf, None)


def without_flat_hats(lagrange: Lagrange, hats: Hats, field: UserField, radius: float) -> Hats:
    """Leave out nodes around which the field is constant, as beyond a layer: their functions would be zero."""
    pieces = pieces_with(lagrange, hats.usable & (hats.distance <= radius * (1 + 1e-6)))
    local = np.hstack([REFERENCE, plain_rule(6)[0]])[:, :, None]
    values = field(lagrange.cut.points(pieces, local, field.centre), depth=1)[0, 0]
    varied = pieces[np.ptp(values, axis=0) > 1e-9 * np.abs(values).max(initial=0)]
    return hats._replace(usable=hats.usable & mask_of(lagrange.vertex_dofs[:, varied], lagrange.count))


def pieces_with(lagrange: Lagrange, vertex_mask: Array) -> Array:
    return np.flatnonzero(vertex_mask[lagrange.vertex_dofs].any(axis=0))
