"""Where an enrichment lives: its radius, its pieces, and the nodes whose hat functions may carry it."""

from math import floor, log10, pi
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, format_point, mask_of, sample
from ..enrichment.user import UserField
from ..geometry.corner import Corner, polar_angle
from ..geometry.cut_mesh import CutMesh
from ..geometry.sectors import are_on_side, pieces_in_sector
from ..geometry.triangles import REFERENCE, norm, to_global
from ..integration.integrator import plain_rule
from .lagrange import Lagrange


class Hats(NamedTuple):
    """Hat functions that may multiply a field."""

    usable: Array  # a mask over the Lagrange DOFs
    distance: Array  # of each DOF from the field's centre
    branch: Array  # for each piece
    limit: float  # no node nearer than this is ruled out
    zeros: Array  # DOFs on the corner's own Dirichlet edges, where a copy must not see the field continued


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
    return Corner(cut.p[:, distance.argmin()], corner.start, corner.angle, corner.dirichlet)


def check_reach(radius: float, reach: float, corner: Corner, cut: CutMesh) -> None:
    if radius > reach * (1 + 1e-9) + 4 * cut.tolerance:
        unit = 10.0 ** (floor(log10(reach)) - 5)
        raise ValueError(
            f"The radius {radius:g} is too large at {format_point(corner.point)}: the support would meet another "
            f"part of the boundary, a kink or a tip. The largest valid radius is {floor(reach / unit + 1e-5) * unit:g}."
        )


def corner_hats(lagrange: Lagrange, corner: Corner, reach: float) -> Hats:
    """The hats of the nodes in the corner's sector on whose support θ is continuous and no other side is Dirichlet."""
    cut, vertex_dofs = lagrange.cut, lagrange.dofs[:3]
    distance = norm(lagrange.locations - corner.point[:, None])
    sector, theta = pieces_in_sector(cut, corner, reach * (1 - 1e-3))
    usable = mask_of(vertex_dofs.take(sector, axis=1), lagrange.count) & (distance < reach * (1 - 1e-6))
    pieces = pieces_with(lagrange, usable)
    offset = cut.p - corner.point[:, None]
    branch = np.full(cut.t.shape[1], np.nan)
    branch[sector] = theta
    beyond = pieces[np.isnan(branch[pieces])]
    branch[beyond] = polar_angle(corner, offset[:, cut.t[:, beyond]].mean(axis=1))

    t = cut.t.take(pieces, axis=1)
    turns = np.rint((branch[pieces] - polar_angle(corner, offset)[t]) / (2 * pi)).astype(np.int8)
    some_turns = np.zeros(cut.p.shape[1], dtype=np.int8)
    some_turns[t] = turns
    jumps = mask_of(t[some_turns[t] != turns], cut.p.shape[1]) & offset.any(axis=0)
    torn = mask_of(vertex_dofs[:, pieces[jumps[t].any(axis=0)]], lagrange.count)

    edges = cut.dirichlet_edges
    own = np.any(
        [are_on_side(cut, edges, corner, second) & corner.dirichlet[second] for second in (False, True)], axis=0
    )
    ruled_out = usable & (torn | mask_of(lagrange.dofs_on(edges[~own]), lagrange.count))
    limit = float(distance[ruled_out].min(initial=reach))
    return Hats(usable & ~ruled_out, distance, branch, limit, lagrange.dofs_on(edges[own]))


def user_hats(lagrange: Lagrange, centre: Array, nodes: Any) -> Hats:
    usable = mask_of(lagrange.dofs[:3], lagrange.count)
    if nodes is not None:
        usable[usable] = sample(nodes, lagrange.locations[:, usable], "nodes") != 0
    distance = norm(lagrange.locations - centre[:, None])
    return Hats(usable, distance, np.zeros(lagrange.cut.t.shape[1]), np.inf, np.empty(0, dtype=int))


def without_flat_hats(lagrange: Lagrange, hats: Hats, field: UserField, radius: float) -> Hats:
    """Leave out nodes around which the field is constant, as beyond a layer: their functions would be zero."""
    pieces = pieces_with(lagrange, hats.usable & (hats.distance <= radius * (1 + 1e-6)))
    local = np.hstack([REFERENCE, plain_rule(6)[0]])[:, :, None]
    values = field(to_global(lagrange.cut.vertices(pieces) - field.centre[:, None, None], local), depth=1)[0, 0]
    varied = pieces[np.ptp(values, axis=0) > 1e-9 * np.abs(values).max(initial=0)]
    return hats._replace(usable=hats.usable & mask_of(lagrange.dofs[:3, varied], lagrange.count))


def pieces_with(lagrange: Lagrange, vertex_mask: Array) -> Array:
    return np.flatnonzero(vertex_mask[lagrange.dofs[:3]].any(axis=0))
