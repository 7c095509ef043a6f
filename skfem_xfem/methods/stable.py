"""The stable method, which is the default: span{Φ (S − I_h S)}.

S is a singular function, and I_h S is its interpolant in the element's polynomials. The *window* Φ is piecewise linear:
1 near the point, and 0 from the support's radius on.

Source: the stable GFEM of Babuška and Banerjee (2012), with its nodal DOFs gathered into one. It is not in the paper.

Where Φ = 1 the space holds S itself. Where Φ falls, it multiplies a function that is as small as the interpolation
error already, so the blending costs no order.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Array, take_last
from ..enrichment.body import Body
from ..enrichment.choice import families_at
from ..enrichment.eigenproblem.frozen import FrozenOperator
from ..enrichment.family import Family
from ..enrichment.user import UserFamily
from ..geometry.corners.sectors import PAST_CORNERS
from ..jets import jet_product
from ..space.blocks import Block, BlockPoints, one_dof_each
from ..space.lagrange import Lagrange
from .arguments import OnNodes
from .interface import Contribution, Extent, Room
from .interpolant import Interpolant, interpolant_of
from .support import Support, support_in_sector, support_of_function

TAPER = 0.25  # the part of the support's radius over which Φ falls to 0
LEAST_WINDOW = 1e-6  # a node with less Φ would add its pieces to the support for nothing
MILD_CELLS = 8  # the least radius, in cell diameters, for modes with bounded stresses, if there is room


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

    # Modes with bounded stresses gain little from a wide support, which adds slots wherever it overlaps another.
    # A scalar's slots are cheap, so only a vector field narrows their support.
    modes = _own_modes(body, room)
    narrows = modes is not None and body.components > 1
    mild_radius = min(room.radius, max(room.radius / 2 - sector.cell_size, MILD_CELLS * sector.cell_size))
    if modes is not None and sector.is_tip:
        support, radius = _support_across_ligament(lagrange, room)
    elif modes is not None and narrows and not modes.singular_roots(1):
        support = support_in_sector(lagrange, sector, mild_radius)
        radius = mild_radius
    else:
        support = support_in_sector(lagrange, sector, max(room.reach, room.radius))
        radius = room.radius
    radius = min(radius, support.limit)
    clear_radius = min(room.radius, support.limit) if sector.is_tip else room.radius

    has_mild_modes = 0 < len(families.later) == len(families.whole) - len(families.leading)
    if narrows and has_mild_modes and mild_radius < clear_radius:
        blocks = stable_blocks(lagrange, families.leading, support, radius)
        blocks += stable_blocks(lagrange, families.later, support, (1 - TAPER) * mild_radius)
    else:
        blocks = stable_blocks(lagrange, families.whole, support, radius)
    return Contribution(blocks, [], clear_radius)


def of_function(lagrange: Lagrange, family: UserFamily, extent: Extent) -> Contribution:
    support = support_of_function(lagrange, family.centre, extent)
    return Contribution(stable_blocks(lagrange, family, support, extent.radius), [], extent.radius)


def stable_blocks(lagrange: Lagrange, family: Family, support: Support, radius: float) -> list[Block]:
    """One block, with Φ = 1 up to the `radius` as far as there is room to taper; or none, if no node is usable."""
    return windowed_blocks(lagrange, family, support, _window(support, radius))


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


def _window(support: Support, radius: float) -> Array:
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


def _own_modes(body: Body, room: Room) -> FrozenOperator | None:
    """The operator at the point, if the functions are its own modes and the radius is ours to choose."""
    frozen = body.frozen(room.sector.corner)
    if frozen is None or frozen.is_laplacian or not room.is_default:
        return None
    return frozen


def _support_across_ligament(lagrange: Lagrange, room: Room) -> tuple[Support, float]:
    """A thin ligament leaves a tip no room, so its support runs on to a natural boundary. Return it and its radius.

    Only a form's own modes do that. Users of the others often fix such a boundary by hand, which would fix them too.
    """
    sector = room.sector
    radius = max(room.radius, min(sector.to_own_ends, PAST_CORNERS * sector.cell_size))
    return support_in_sector(lagrange, sector, max(room.reach, radius)), radius
