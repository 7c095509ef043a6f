"""The cut-off method: span{χS}.

S is a singular function, and χ(r) is a smooth step from 1 at r₀ to 0 at r₁.

Source: the space W₁ in section 3.1 of the paper, with χ as in its equation (2.4).

Where a Dirichlet side or an interface bends, χS does not conform. The block then holds χS − I_h(χS), which can be
made to, as in the stable method.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..enrichment.body import Body
from ..enrichment.choice import families_at
from ..enrichment.family import DerivedFamily, Family
from ..enrichment.step import Step
from ..enrichment.user import EnrichmentFunction, UserFamily
from ..geometry.corner import Corner
from ..geometry.corners.sectors import UNRESOLVED, Branches, pieces_in_disc
from ..integration.needs import FinerPatches, LeastOrder, Need, SupportEnds
from ..integration.patches import Patches
from ..integration.plain import order_at
from ..jets import jet_length, jet_product
from ..space.blocks import Block, one_dof_each
from ..space.lagrange import Lagrange
from .arguments import Radius, check_radius, check_support
from .bends import bent_flanks, is_only_rounded
from .interface import Contribution, Placement, Room
from .interpolant import Interpolant, interpolant_of
from .stable import StableBlock, windowed_blocks
from .support import Support, support_in_sector

NARROWEST_STEP = 1 / 16  # of r₁; the patches do not follow a narrower step, or there would be too many


@dataclass(frozen=True)
class CutOff:
    """Add χS: each function S times a smooth radial step, with one DOF.

    Parameters
    ----------
    function
        A `Corner`, for the terms of its expansion that the element needs, or an `EnrichmentFunction`.
    radius
        ``r1`` or ``(r0, r1)``: χ is 1 up to r0 and 0 from r1. By default r0 is 0, and r1 comes from the geometry.

    See Also
    --------
    ElementEnriched : Combines enrichments.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import CutOff, ElementEnriched, EnrichedBasis, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(2)
    >>> element = ElementEnriched(ElementTriP1(), CutOff(find_corners(mesh)[0], radius=(0.01, 0.99)))
    >>> EnrichedBasis(mesh, element).N - mesh.p.shape[1]
    1
    """

    function: Corner | EnrichmentFunction
    radius: Radius | None = None

    def __post_init__(self) -> None:
        check_radius(self.radius, may_be_pair=True)
        check_support(self.function, self.radius, nodes=None)


@dataclass(frozen=True)
class CutOffFamily(DerivedFamily):
    """χS, for each function S of a family."""

    step: Step

    def __len__(self) -> int:
        return len(self.family)

    def __call__(self, offset: Array, branches: Branches, gradients: bool = True) -> Array:
        step = self.step(offset)[: jet_length(gradients)]
        return jet_product(step, self.family(offset, branches, gradients))


def at_corner(body: Body, lagrange: Lagrange, room: Room) -> Contribution:
    sector = room.sector
    family = _times_step(families_at(body, sector.corner, room.radius).whole, room.inner, room.radius, lagrange)
    if room.radius <= UNRESOLVED * sector.cell_size:
        return Contribution([], [], room.radius)

    pieces, branches = sector.pieces(min(room.radius, sector.reach))
    plain = _plain_contribution(lagrange, family, pieces, branches)
    if not plain.blocks or not bent_flanks(sector, room.radius):
        return plain

    support = support_in_sector(lagrange, sector, sector.reach)
    if is_only_rounded(sector, room.radius):
        blocks = [_with_same_span(lagrange, family, pieces, support)]
    else:
        window = support.is_usable & (support.distance < room.radius + sector.cell_size)
        blocks = windowed_blocks(lagrange, family, support, 1.0 * window)
    return plain._replace(blocks=[replace(block, is_nearly_polynomial=True) for block in blocks])


def of_function(lagrange: Lagrange, family: UserFamily, placement: Placement) -> Contribution:
    pieces, _ = pieces_in_disc(lagrange.cut, family.centre, placement.radius)
    cut_off = _times_step(family, placement.inner, placement.radius, lagrange)
    return _plain_contribution(lagrange, cut_off, pieces, Branches.trivial(len(pieces)))


def _times_step(family: Family, inner: float, outer: float, lagrange: Lagrange) -> CutOffFamily:
    return CutOffFamily(family, Step(inner, outer, smoothness=lagrange.degree + 1))


def _plain_contribution(lagrange: Lagrange, family: CutOffFamily, pieces: Array, branches: Branches) -> Contribution:
    if not len(pieces):
        return Contribution([], [], family.step.outer)
    block = Block(family, pieces, branches, *one_dof_each(family, pieces), is_nearly_polynomial=True)
    return Contribution([block], _needs_of_step(lagrange, family, pieces), family.step.outer)


def _needs_of_step(lagrange: Lagrange, family: CutOffFamily, pieces: Array) -> list[Need]:
    """The step is only piecewise smooth, so it needs small patches as well as a high order."""
    cut = lagrange.cut
    inner = family.step.inner
    outer = family.step.outer
    patch_size = max(outer - inner, NARROWEST_STEP * outer) / (3 + lagrange.degree)
    cell_sizes = cut.cell_sizes(pieces)

    def refine(patches: Patches) -> Patches:
        return patches.refined_in_disc(cut, family.centre, outer, patch_size, circles=(inner, outer))

    # It is about as smooth as a singular function at the distance of half its width.
    orders = order_at((outer - inner) / 2 / np.minimum(cell_sizes, patch_size), lagrange.degree)
    return [SupportEnds(pieces), FinerPatches(pieces[cell_sizes > patch_size], refine), LeastOrder(pieces, orders)]


def _with_same_span(lagrange: Lagrange, family: CutOffFamily, pieces: Array, support: Support) -> Block:
    """χS less an interpolant that stays within the `pieces` of χS. With the polynomials, it spans what χS does."""
    cut = lagrange.cut
    # The two tiles of a whole quadrilateral share their functions, unless a crack parts them.
    shares_polynomials = np.isin(cut.carrier_of(support.pieces), cut.carrier_of(pieces))
    is_in_cracked_cell = np.isin(cut.cell[support.pieces], cut.cell[cut.outline.piece[cut.outline.is_on_crack]])
    is_covered = np.isin(support.pieces, pieces) | (shares_polynomials & ~is_in_cracked_cell)
    covered = support.on(np.flatnonzero(is_covered))

    around = np.setdiff1d(cut.pieces_near(family.centre, support.distance[covered.node].max()), covered.pieces)
    reaches_out = np.isin(lagrange.dofs[:, covered.pieces], lagrange.dofs[:, around])  # (slot, piece)
    values, liftings = interpolant_of(lagrange, family, covered)
    dofs, locations = one_dof_each(family, covered.pieces)
    no_window = np.ones((1, *covered.node.shape))
    interpolant = Interpolant(values * ~reaches_out, liftings)
    return StableBlock(family, covered.pieces, covered.branches, dofs, locations, no_window, interpolant)
