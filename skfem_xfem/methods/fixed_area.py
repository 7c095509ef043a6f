"""The fixed-area method: span{φᵢS}, for the hat function φᵢ of every node within a radius r_s.

Source: the space W₂ in section 3.1 of the paper, which calls it the classic XFEM. Its nodes are the set Θ_S.

The block holds φᵢ (S − S(xᵢ)), which spans the same with the polynomials, and vanishes at the vertices. Only the
leading functions are multiplied so. Hat functions times later ones are all but polynomials, so those are added by the
stable method.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, take_last
from ..enrichment.body import Body
from ..enrichment.choice import families_at
from ..enrichment.family import Family
from ..enrichment.user import UserFamily
from ..geometry.corners.sectors import Sector
from ..geometry.cut.mesh import CutMesh
from ..geometry.triangles import REFERENCE
from ..integration.needs import LeastOrder
from ..integration.plain import plain_rule
from ..jets import jet_product
from ..space.blocks import Block, BlockPoints
from ..space.lagrange import Lagrange
from .arguments import OnNodes
from .bends import bent_flanks, find_slivers, is_only_rounded
from .interface import Contribution, Placement, Room
from .interpolant import Interpolant, interpolant_of, nodal_values
from .lifting import find_liftings
from .stable import StableBlock, stable_blocks
from .support import Support, support_in_sector, support_of_function

DEFAULT_SHARE = 0.5  # of the radius that the other methods take, since the number of DOFs grows with its square


class FixedArea(OnNodes):
    """Add φᵢS: each function S times the hat function of every node within a radius.

    The basis holds φᵢ(S − S(xᵢ)), which spans the same space and vanishes at the vertices.

    Parameters
    ----------
    function
        A `Corner`, for the terms of its expansion that the element needs, or an `EnrichmentFunction`.
    radius
        The radius r_s. By default, half of what the other methods take.
    nodes
        For an `EnrichmentFunction`, in place of `radius`: a function of ``x`` that is true at the nodes to enrich.

    See Also
    --------
    ElementEnriched : Combines enrichments.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import ElementEnriched, EnrichedBasis, FixedArea, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(2)
    >>> element = ElementEnriched(ElementTriP1(), FixedArea(find_corners(mesh)[0], radius=0.5))
    >>> EnrichedBasis(mesh, element).N - mesh.p.shape[1]
    12
    """


@dataclass(frozen=True)
class FixedAreaBlock(Block):
    """φᵢ (S − S(xᵢ)). It is zero on any edge along which S is constant."""

    at_vertices: Array  # S(xᵢ): (function · component, vertex, piece)
    correction: Interpolant | None = None  # what to take off S so that it conforms, where rounding bends a side

    def jets(self, at: BlockPoints) -> Array:
        functions = self._family_jets(at)
        if self.correction is not None:
            self.correction.subtract_from(functions, self.pieces, at)
        shifts = take_last(self.at_vertices, at.which)[:, :, None, None]
        products = [jet_product(hat, functions) - shifts[:, vertex] * hat for vertex, hat in enumerate(at.hats)]
        return self._with_empty_slots_zero(np.concatenate(products), at)


def at_corner(body: Body, lagrange: Lagrange, room: Room) -> Contribution:
    families = families_at(body, room.sector.corner, room.sector.cell_size)
    support = support_in_sector(lagrange, room.sector, room.outermost)
    leading = _contribution(lagrange, families.leading, support, room.radius, families.identities)
    if not len(families.later):
        return leading
    return leading._replace(blocks=leading.blocks + stable_blocks(lagrange, families.later, support, room.radius))


def of_function(lagrange: Lagrange, family: UserFamily, placement: Placement) -> Contribution:
    support = support_of_function(lagrange, family.centre, placement)
    is_usable = support.is_usable & _varies_around(lagrange.cut, family, support, placement.radius)
    return _contribution(lagrange, family, support._replace(is_usable=is_usable), placement.radius, identities=0)


def _contribution(lagrange: Lagrange, family: Family, support: Support, radius: float, identities: int) -> Contribution:
    """`identities` is the number of linear relations among linear multiples of the functions."""
    is_chosen = _enriched_nodes(lagrange, support, radius)
    support = support.around(is_chosen)
    if not len(support.pieces):
        return Contribution([], [], radius)
    dofs, locations = _number_functions(lagrange, family, support, is_chosen, identities)
    block = _block(lagrange, family, support, radius, dofs, locations)
    # φS is nearly a polynomial, and only a higher order tells the two apart.
    return Contribution([block], [LeastOrder(support.pieces, 2 * lagrange.degree + 2)], radius)


def _enriched_nodes(lagrange: Lagrange, support: Support, radius: float) -> Array:
    """Θ_S, as a mask over the support's nodes."""
    is_chosen = support.is_usable & (support.distance <= radius * (1 + 1e-7) + lagrange.cut.roundoff)
    is_chosen &= ~np.isin(support.dofs, lagrange.specks)  # there φS is a multiple of φ
    if support.sector is not None and _really_bends(support.sector, radius):
        # The functions are zero on slivers, so a node that has no other piece would carry none.
        is_sliver = np.isin(support.pieces, find_slivers(support.sector, support.pieces))
        is_chosen &= support.nodes_of(~is_sliver)
    return is_chosen


def _number_functions(
    lagrange: Lagrange, family: Family, support: Support, is_chosen: Array, identities: int
) -> tuple[Array, Array]:
    """The `dofs` and `locations` of the block. The furthest node leaves out one function for each identity."""
    is_present = np.tile(is_chosen, (len(family), 1))  # (function, node)
    chosen = np.flatnonzero(is_chosen)
    if identities and len(chosen) > 1:
        is_present[-identities:, chosen[support.distance[chosen].argmax()]] = False
    numbers = np.where(is_present, np.cumsum(is_present).reshape(is_present.shape) - 1, -1)
    dofs = numbers[:, support.node].transpose(1, 0, 2).reshape(-1, len(support.pieces))  # (vertex · function, piece)
    _, node = np.nonzero(is_present)
    return dofs, lagrange.locations[:, support.dofs[node]]


def _block(lagrange: Lagrange, family: Family, support: Support, radius: float, dofs: Array, locations: Array) -> Block:
    sector = support.sector
    vertices = len(support.node)
    fields = (family, support.pieces, support.branches, dofs, locations)
    if sector is not None and _really_bends(sector, radius):
        # Forcing S itself to conform would cost the order. φᵢ (S − I_h S) does not.
        each_hat = np.broadcast_to(np.eye(vertices)[:, :, None], (vertices, vertices, len(support.pieces)))
        return StableBlock(*fields, windows=each_hat, interpolant=interpolant_of(lagrange, family, support))

    values = nodal_values(lagrange, family, support)
    if sector is None or not bent_flanks(sector, radius + sector.cell_size):
        return FixedAreaBlock(*fields, at_vertices=values[:, :vertices])

    conforming = nodal_values(lagrange, family, support, conforming=True)
    liftings = find_liftings(lagrange, sector, family, support.pieces, skip_slivers=False)
    correction = Interpolant(values - conforming, liftings)
    return FixedAreaBlock(*fields, at_vertices=conforming[:, :vertices], correction=correction)


def _really_bends(sector: Sector, radius: float) -> bool:
    return bool(bent_flanks(sector, radius + sector.cell_size)) and not is_only_rounded(sector, radius)


def _varies_around(cut: CutMesh, family: UserFamily, support: Support, radius: float) -> Array:
    """A mask of the nodes. Where the function is constant, as beyond a layer, φᵢ (S − S(xᵢ)) would be zero."""
    near = support.around(support.is_usable & (support.distance <= radius * (1 + 1e-6)))
    inner_points, _ = plain_rule(6)
    local = np.hstack([REFERENCE, inner_points])[:, :, None]
    values = family(cut.points(near.pieces, local, family.centre), gradients=False)[0, 0]
    return near.nodes_of(np.ptp(values, axis=0) > 1e-9 * np.abs(values).max(initial=0))
