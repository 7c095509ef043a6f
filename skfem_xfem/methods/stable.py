"""The stable method, which is the default: span{Φ (S − I_h S)}.

S is a singular function, and I_h S is its interpolant in the element's polynomials. The *window* Φ is piecewise linear:
at a node at the distance r from the point, Φ = clip(4 (1 − r/R), 0, 1). R is 4/3 of the enrichment's `radius`, so that
Φ is 1 up to the radius. Where there is no room for that, as with the default radius, R is all the room that there is.

Source: the stable GFEM of Babuška and Banerjee (2012), with its nodal DOFs gathered into one. It is not in the paper.

Where Φ = 1 the space holds S itself. Where Φ falls, it multiplies a function that is as small as the interpolation
error already, so the blending costs no order.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Array, take_last
from ..enrichment.body import Body
from ..enrichment.choice import Families, families_at
from ..enrichment.eigenproblem.frozen import FrozenOperator
from ..enrichment.family import Family
from ..enrichment.user import UserFamily
from ..geometry.corners.sectors import PAST_CORNERS
from ..jets import jet_product
from ..space.blocks import Block, BlockPoints, one_dof_each
from ..space.lagrange import Lagrange
from .arguments import OnNodes
from .interface import Contribution, Placement, Room
from .interpolant import Interpolant, interpolant_of
from .support import Support, support_in_sector, support_of_function

TAPER = 0.25  # the part of R over which Φ falls to 0
LEAST_WINDOW = 1e-6  # a node with less Φ would add its pieces to the support for nothing
NARROW_CELLS = 8  # the least radius, in cell diameters, to which the support of modes with bounded stresses is narrowed


class Stable(OnNodes):
    """Add Φ(S − I_h S): what the element's interpolant misses of each function S, with one DOF.

    Φ is the sum of the hat functions within a radius, tapered beyond it. This is the stable GFEM of Babuška and
    Banerjee with its DOFs gathered into one. The added function vanishes at the nodes.

    Parameters
    ----------
    function
        A `Corner`, for the terms of its expansion that the element needs, or an `EnrichmentFunction`.
    radius
        The radius up to which Φ is 1, as far as there is room to taper. By default it comes from the geometry.
    nodes
        For an `EnrichmentFunction`, in place of `radius`: a function of ``x`` that is true where Φ is 1.

    See Also
    --------
    ElementEnriched : Combines enrichments.

    Examples
    --------
    >>> from skfem import ElementTriP2, MeshTri
    >>> from skfem_xfem import ElementEnriched, EnrichedBasis, Stable, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(2)
    >>> EnrichedBasis(mesh, ElementEnriched(ElementTriP2(), Stable(find_corners(mesh)[0]))).N
    227
    """


@dataclass(frozen=True)
class StableBlock(Block):
    """Φ (S − I_h S), for one window Φ or for several."""

    windows: Array  # (window, vertex, piece): the values of Φ
    interpolant: Interpolant

    def jets(self, at: BlockPoints) -> Array:
        remainder = self._family_jets(at)
        self.interpolant.subtract_from(remainder, self.pieces, at)
        windows = np.einsum("wvn,vdqn->wdqn", take_last(self.windows, at.which), at.hats)
        if len(windows) == 1:
            return jet_product(windows[0], remainder)
        products = np.concatenate([jet_product(window, remainder) for window in windows])
        return self._with_empty_slots_zero(products, at)


def at_corner(body: Body, lagrange: Lagrange, room: Room) -> Contribution | None:
    sector = room.sector
    families = families_at(body, sector.corner, sector.cell_size)
    if families.is_smooth:
        return None
    frozen = body.frozen(sector.corner)
    if frozen is not None and not frozen.is_laplacian and room.is_default:
        return _with_own_modes(lagrange, room, families, frozen)
    support = support_in_sector(lagrange, sector, max(room.outermost, room.radius))
    blocks = stable_blocks(lagrange, families.whole, support, min(room.radius, support.limit))
    return Contribution(blocks, [], _useful_radius(room, support))


def of_function(lagrange: Lagrange, family: UserFamily, placement: Placement) -> Contribution:
    support = support_of_function(lagrange, family.centre, placement)
    return Contribution(stable_blocks(lagrange, family, support, placement.radius), [], placement.radius)


def stable_blocks(lagrange: Lagrange, family: Family, support: Support, radius: float) -> list[Block]:
    """One block, with Φ = 1 up to the `radius` as far as there is room to taper; or none, if no node is usable."""
    return windowed_blocks(lagrange, family, support, window_of(support, radius))


def windowed_blocks(lagrange: Lagrange, family: Family, support: Support, window: Array) -> list[Block]:
    """The same, for the values of Φ at the support's nodes."""
    support = support.around(window > 0)
    if not len(support.pieces):
        return []
    dofs, locations = one_dof_each(family, support.pieces)
    interpolant = interpolant_of(lagrange, family, support)
    return [
        StableBlock(family, support.pieces, support.branches, dofs, locations, window[support.node][None], interpolant)
    ]


def window_of(support: Support, radius: float) -> Array:
    """Φ at the nodes. It is continuous in the distance, so that two nodes close together never differ much."""
    outer = max(min(radius / (1 - TAPER), support.limit), TINY)
    share_left = 1 - np.minimum(support.distance, outer) / outer
    window = support.is_usable * np.minimum(share_left / TAPER, 1)
    window[window <= LEAST_WINDOW] = 0

    is_hemmed_in_tip = support.sector is not None and support.sector.is_tip and radius >= support.limit
    if is_hemmed_in_tip and support.is_usable.any() and not window.any():
        # A tip between nodes may be nearest to one that is ruled out. It keeps the nearest that is not.
        nearest = support.distance[support.is_usable].min()
        return 1.0 * (support.is_usable & (support.distance <= nearest * (1 + 1e-6)))
    return window


def _useful_radius(room: Room, support: Support) -> float:
    """What the warning of a coarse mesh goes by. At a tip, nodes that are ruled out count against it."""
    return min(room.radius, support.limit) if room.sector.is_tip else room.radius


def support_of_own_modes(lagrange: Lagrange, room: Room, frozen: FrozenOperator) -> tuple[Support, float]:
    """The support and its radius, for the modes of a form where the radius is ours to choose.

    A thin ligament leaves a tip no room, so the tip's support runs on to a natural boundary. Functions that were chosen
    with no form do not do that: their users often fix such a boundary by hand, which would fix the functions too.
    """
    sector = room.sector
    is_vector = len(frozen.coefficients) > 1
    if sector.is_tip:
        radius = max(room.radius, min(sector.to_own_ends, PAST_CORNERS * sector.cell_size))
        outermost = max(room.outermost, radius)
    elif is_vector and not frozen.singular_roots(1):  # all its modes have bounded stresses
        radius = _narrow_radius(room)
        outermost = radius
    else:
        radius = room.radius
        outermost = max(room.outermost, radius)
    support = support_in_sector(lagrange, sector, outermost)
    return support, min(radius, support.limit)


def _narrow_radius(room: Room) -> float:
    """For the modes of a vector field that have bounded stresses.

    They gain little from a wide support, which adds slots wherever it overlaps another, and a vector's slots are dear.
    """
    cell_size = room.sector.cell_size
    return min(room.radius, max(room.radius / 2 - cell_size, NARROW_CELLS * cell_size))


def _with_own_modes(lagrange: Lagrange, room: Room, families: Families, frozen: FrozenOperator) -> Contribution:
    support, radius = support_of_own_modes(lagrange, room, frozen)
    useful_radius = _useful_radius(room, support)
    narrow_radius = _narrow_radius(room)
    is_vector = families.whole.components > 1
    parts_make_whole = len(families.leading) + len(families.later) == len(families.whole)
    if is_vector and len(families.later) and parts_make_whole and narrow_radius < useful_radius:
        blocks = stable_blocks(lagrange, families.leading, support, radius)
        blocks += stable_blocks(lagrange, families.later, support, (1 - TAPER) * narrow_radius)
    else:
        blocks = stable_blocks(lagrange, families.whole, support, radius)
    return Contribution(blocks, [], useful_radius)
