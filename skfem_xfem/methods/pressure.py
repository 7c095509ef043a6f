"""The pressure's space, beside that of a Taylor–Hood velocity. It is not in the paper.

The pressure of each mode is a function with a DOF of its own, added as in the stable method. A pressure has no boundary
condition and need not be continuous. So it needs no liftings, and it jumps at cracks and between materials.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from skfem import Element

from ..arrays import Array, mask_of, renumber
from ..enrichment.body import Body
from ..enrichment.family import Family
from ..enrichment.pressure import pressures_at
from ..geometry.connectivity import edge_keys, separate, shared_edges
from ..geometry.corner import Corner
from ..geometry.corners.sectors import Branches
from ..geometry.plane import norm
from ..space.blocks import Block, one_dof_each
from ..space.lagrange import Lagrange
from ..space.space import Space
from .building import Enrichment
from .heaviside import Heaviside, with_jumps
from .interface import Room, room_at
from .interpolant import Interpolant, values_by_node
from .stable import StableBlock, support_of_own_modes, window_of
from .support import Support, support_in_sector

UNBOUNDED_WITHIN = 0.3  # cell diameters; at a nearer node, the interpolant does not follow a pressure up


def pressure_space(velocity: Space, element: Element, enrichments: Sequence[Enrichment]) -> Space:
    """It has the quadrature of the `velocity`, which was built from these `enrichments`."""
    body = velocity.body
    polynomials = type(velocity.lagrange.polynomials)(body.cut, element)
    lagrange = _with_jumps_at_interfaces(with_jumps(polynomials), body)
    at_corners = [each for each in enrichments if not isinstance(each, Heaviside) and isinstance(each.function, Corner)]
    blocks = []
    for corner, enrichment in zip(velocity.corners, at_corners, strict=True):
        blocks += _blocks_at(body, lagrange, room_at(body.sector(corner), enrichment.radius, default_share=1.0))
    return replace(velocity, lagrange=lagrange, blocks=blocks, components=1, is_pressure=True)


def _with_jumps_at_interfaces(lagrange: Lagrange, body: Body) -> Lagrange:
    """Give each material its own copy of the nodes on an interface."""
    cut = body.cut
    interfaces = body.sides.interfaces.edges
    if not len(interfaces):
        return lagrange
    is_on_interface = mask_of(lagrange.dofs_on(interfaces), lagrange.count)
    pieces = np.flatnonzero(is_on_interface[lagrange.dofs].any(axis=0))
    near = lagrange.dofs[:, pieces]
    neighbours, keys = shared_edges(cut.t[:, pieces])
    links = neighbours[:, ~np.isin(keys, edge_keys(*cut.end_vertices(interfaces)))]
    is_filled = lagrange.polynomials.is_filled(pieces)
    priority = lagrange.held_by(pieces).astype(int)
    separated, copied = separate(near, is_on_interface[near] & is_filled, links, priority, lagrange.count)
    dofs = lagrange.dofs.copy()
    dofs[:, pieces] = np.where(is_filled, separated, separated[0])
    originals = np.append(lagrange.original, lagrange.original[copied])[lagrange.polynomials.stock.N :]
    return Lagrange(lagrange.polynomials, dofs, originals, lagrange.held_by(cut.opening.near_cracks))


def _blocks_at(body: Body, lagrange: Lagrange, room: Room) -> list[Block]:
    sector = room.sector
    frozen = body.frozen(sector.corner)
    assert frozen is not None
    family = pressures_at(frozen, sector.cell_size)
    if family is None:
        return []
    if room.is_default:
        support, radius = support_of_own_modes(lagrange, room, frozen)
    else:
        support = support_in_sector(lagrange, sector, max(room.outermost, room.radius))
        radius = min(room.radius, support.limit)
    window = window_of(support, radius)
    support = support.around(window > 0)
    if not len(support.pieces):
        return []
    dofs, locations = one_dof_each(family, support.pieces)
    interpolant = Interpolant(_nodal_values(lagrange, family, support, sector.cell_size), liftings=None)
    windows = window[support.node][None]
    return [StableBlock(family, support.pieces, support.branches, dofs, locations, windows, interpolant)]


def _nodal_values(lagrange: Lagrange, family: Family, support: Support, cell_size: float) -> Array:
    """Shape (function, slot, piece).

    Any values near the point give the same space. The true one at a very near node would swamp the function.
    """
    dofs, node = renumber(lagrange.dofs.take(support.pieces, axis=1), lagrange.count)
    is_held = lagrange.held_by(support.pieces)
    _, angles = values_by_node(node, is_held, support.branches.angle, len(dofs))
    _, wedges = values_by_node(node, is_held, support.branches.wedge, len(dofs))
    offsets = lagrange.locations[:, dofs] - family.centre[:, None]
    values = family(offsets, Branches(angles, wedges.astype(int)), gradients=False)[:, 0]
    damping = np.minimum(norm(offsets) / (UNBOUNDED_WITHIN * cell_size), 1)
    return (values * damping).take(node, axis=1)
