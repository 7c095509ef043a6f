"""Turn enrichments into blocks on a mesh, and tell the integrator what each needs."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, mask_of
from ..enrichment.body import Body
from ..enrichment.choice import Families, families_at
from ..enrichment.family import Family, Tapered
from ..enrichment.kinds import CutOff, FixedArea, Stable, inner_and_outer
from ..enrichment.step import Step
from ..enrichment.user import EnrichmentFunction, UserField
from ..geometry.corner import Corner
from ..geometry.corners.sectors import PAST_CORNERS, UNRESOLVED, Branches, Sector, pieces_in_disc
from ..integration.adaptive import USER_ORDER, resolve_function
from ..integration.integrator import Integrator
from .blocks import Block, FixedAreaBlock, RemainderBlock
from .lagrange import Lagrange
from .nodal_values import nodal_values
from .seams import bent_flanks, find_seams, is_only_rounded, slivers_along
from .supports import Hats, check_reach, corner_hats, user_hats, without_flat_hats

USEFUL = 1.25  # the least radius that does any good, in cell diameters
MILD_CELLS = 8  # the least radius for modes with bounded stresses, if there is room
TAPER = 0.25  # the part of a stable support over which Φ falls to 0

Added = CutOff | FixedArea | Stable


class Binder:
    """Binds enrichments one by one, and notes the corners at which the mesh is too coarse for them."""

    def __init__(self, body: Body, lagrange: Lagrange, integrator: Integrator) -> None:
        self.body, self.cut, self.lagrange, self.integrator = body, body.cut, lagrange, integrator
        self.too_coarse: list[Corner] = []
        self.too_narrow: list[Corner] = []  # by the user's own radius

    def bind(self, enrichment: Added) -> list[Block]:
        function = enrichment.function
        if isinstance(function, Corner):
            blocks = self._bind_corner(enrichment, self.body.sector(function))
        else:
            blocks = self._bind_function(enrichment, function)
        return [each if each.family.parts == self.body.components else each.in_both_components() for each in blocks]

    def _bind_function(self, enrichment: Added, function: EnrichmentFunction) -> list[Block]:
        field = UserField(function)
        inner, radius = inner_and_outer(np.inf if enrichment.radius is None else enrichment.radius)
        if isinstance(enrichment, CutOff):
            pieces = pieces_in_disc(self.cut, field.centre, radius)[0]
            blocks = self._cut_off(field, pieces, Branches.trivial(len(pieces)), inner, radius)
        else:
            hats = user_hats(self.lagrange, field.centre, radius, enrichment.nodes)
            if isinstance(enrichment, FixedArea):
                blocks = self._fixed_area(field, without_flat_hats(self.cut, hats, field, radius), radius)
            else:
                blocks = self._stable(field, hats, radius)
        if not blocks:
            raise ValueError("The support of an EnrichmentFunction holds no node at which it varies; widen or move it.")
        self.integrator.require(blocks[0].pieces, USER_ORDER + 2 * (self.lagrange.degree - 1))
        self.integrator.refine(blocks[0].pieces, lambda patches: resolve_function(self.cut, patches, field))
        return blocks

    def _bind_corner(self, enrichment: Added, sector: Sector) -> list[Block]:
        default = sector.extent / 2 if isinstance(enrichment, FixedArea) else sector.extent
        inner, radius = inner_and_outer(default if enrichment.radius is None else enrichment.radius)
        sector = sector.for_radius(radius)
        check_reach(radius, sector)
        reach, size = min(max(sector.extent, radius), sector.reach), sector.cell_size
        families = families_at(self.body, sector.corner, radius if isinstance(enrichment, CutOff) else size)
        if isinstance(enrichment, Stable) and families.is_smooth:
            return []  # the interpolant misses nothing

        if isinstance(enrichment, CutOff):
            is_seen = radius > UNRESOLVED * size
            blocks = self._cut_off_in(sector, families.whole, inner, radius) if is_seen else []
        elif isinstance(enrichment, Stable):
            blocks, radius = self._stable_in(sector, families, radius, reach, is_default=enrichment.radius is None)
        else:
            # Hats times later terms are all but polynomials.
            hats = corner_hats(self.lagrange, sector, reach)
            blocks = self._fixed_area(families.leading, hats, radius, families.identities)
            blocks += self._stable(families.later, hats, radius) if len(families.later) else []
        if not blocks or radius < USEFUL * size:
            has_room = enrichment.radius is not None and radius < reach and reach > 2 * USEFUL * size
            (self.too_narrow if has_room else self.too_coarse).append(sector.corner)
        return blocks

    def _stable_in(
        self, sector: Sector, families: Families, radius: float, reach: float, *, is_default: bool
    ) -> tuple[list[Block], float]:
        """The blocks, and the radius that there was room for."""
        frozen, size, wanted = self.body.frozen(sector.corner), sector.cell_size, radius
        has_own_modes = is_default and frozen is not None and not frozen.is_laplacian
        # Modes with bounded stresses gain little from a wide support, which adds slots wherever it overlaps another.
        # A scalar's slots are cheap, so it keeps that little.
        mild = min(radius, max(radius / 2 - size, MILD_CELLS * size))
        may_narrow = has_own_modes and self.body.components > 1
        if has_own_modes and sector.is_tip:
            # A thin ligament leaves no room, so a form's own modes run on to a natural boundary. The functions that
            # need no form do not: their users often fix such a boundary by hand, which would fix the function too.
            wanted = max(radius, min(sector.to_own_ends, PAST_CORNERS * size))
        elif may_narrow and frozen is not None and not frozen.singular_roots(1):
            reach = wanted = mild

        hats = corner_hats(self.lagrange, sector, max(reach, wanted))
        wanted = min(wanted, hats.limit)
        if sector.is_tip:
            radius = min(radius, hats.limit)
        has_mild_modes = 0 < len(families.later) == len(families.whole) - len(families.leading)
        if may_narrow and has_mild_modes and mild < radius:
            later = self._stable(families.later, hats, (1 - TAPER) * mild)
            return self._stable(families.leading, hats, wanted) + later, radius
        return self._stable(families.whole, hats, wanted), radius

    def _cut_off_in(self, sector: Sector, family: Family, inner: float, outer: float) -> list[Block]:
        blocks = self._cut_off(family, *sector.pieces(min(outer, sector.reach)), inner, outer)
        if not blocks or not bent_flanks(sector, outer):
            return blocks
        # Only χS − I_h(χS) can be made to conform on a bent side.
        hats = corner_hats(self.lagrange, sector, sector.reach)
        if is_only_rounded(sector, outer):
            return [self._without_window(blocks[0], hats)]
        window = hats.usable & (hats.distance < outer + sector.cell_size)
        return self._remainder(blocks[0].family, hats.around(window), 1.0 * window)

    def _without_window(self, cut_off: Block, hats: Hats) -> Block:
        """χS less an interpolant that stays within the support of χS. It spans what χS does."""
        cut, lagrange = self.cut, self.lagrange
        # The two tiles of a whole quadrilateral share their functions.
        is_covered = np.isin(cut.carrier[cut.host[hats.pieces]], cut.carrier[cut.host[cut_off.pieces]])
        is_covered &= ~np.isin(hats.pieces, cut.pieces_of(cut.cell[cut.outline.piece[cut.outline.crack >= 0]]))
        is_covered |= np.isin(hats.pieces, cut_off.pieces)
        covered = hats.on(np.flatnonzero(is_covered))
        (block,) = self._remainder(cut_off.family, covered, np.ones(len(hats.nodes)))
        assert isinstance(block, RemainderBlock)

        around = np.setdiff1d(
            cut.pieces_near(cut_off.family.centre, hats.distance[covered.place].max()), covered.pieces
        )
        reaches_out = np.isin(lagrange.dofs[:, covered.pieces], lagrange.dofs[:, around])
        return replace(block, nodal_values=block.nodal_values * ~reaches_out)

    def _cut_off(self, family: Family, pieces: Array, branches: Branches, inner: float, outer: float) -> list[Block]:
        if not len(pieces):
            return []
        cut, degree = self.cut, self.lagrange.degree
        self.integrator.end_support(pieces)
        # The step is only piecewise smooth, so it needs small patches as well as a high order.
        limit = max(outer - inner, outer / 16) / (3 + degree)
        sizes = cut.cells.diameters[cut.cell[pieces]]
        self.integrator.refine(
            pieces[sizes > limit], lambda some: some.refined_in_disc(cut, family.centre, outer, limit, (inner, outer))
        )
        self.integrator.require(pieces, self.integrator.order_at((outer - inner) / 2 / np.minimum(sizes, limit)))
        return [Block(Tapered(family, Step(inner, outer, degree + 1)), pieces, branches, *_global_dofs(family, pieces))]

    def _fixed_area(self, family: Family, hats: Hats, radius: float, identities: int = 0) -> list[Block]:
        """`identities` is the number of linear relations among linear multiples of the functions."""
        lagrange, vertices = self.lagrange, self.lagrange.vertex_count
        chosen = hats.usable & (hats.distance <= radius * (1 + 1e-7) + self.cut.roundoff)
        chosen &= ~np.isin(hats.nodes, lagrange.specks)  # there φS is a multiple of φ
        really_bends = hats.sector is not None and _really_bends(hats.sector, radius)
        if hats.sector is not None and really_bends:
            # The functions are zero on slivers, so a hat that has no other piece would carry none.
            is_sliver = np.isin(hats.pieces, slivers_along(hats.sector, hats.pieces))
            chosen &= mask_of(hats.place[:, ~is_sliver], len(chosen))
        hats = hats.around(chosen)
        pieces = hats.pieces
        if not len(pieces):
            return []
        present, nodes = np.tile(chosen, (len(family), 1)), np.flatnonzero(chosen)
        if identities and len(nodes) > 1:
            present[-identities:, nodes[hats.distance[nodes].argmax()]] = False
        numbers = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        dofs = numbers[:, hats.place].transpose(1, 0, 2).reshape(-1, len(pieces))
        # φS is nearly a polynomial, and only a higher order tells the two apart.
        self.integrator.require(pieces, 2 * lagrange.degree + 2)
        support = family, pieces, hats.branches, dofs, lagrange.locations[:, hats.nodes[np.nonzero(present)[1]]]
        values = nodal_values(lagrange, family, hats)
        if hats.sector is None or not bent_flanks(hats.sector, radius + hats.sector.cell_size):
            return [FixedAreaBlock(*support, values[:, :vertices])]
        if not really_bends:
            conforming = nodal_values(lagrange, family, hats, conforming=True)
            seams = find_seams(lagrange, hats.sector, family, pieces, skip_slivers=False)
            return [FixedAreaBlock(*support, conforming[:, :vertices], values - conforming, seams)]
        # Forcing S itself to conform on a side that really bends would cost the order; φᵢ(S − I_h S) does not.
        each_hat = np.broadcast_to(np.eye(vertices)[:, :, None], (vertices, vertices, len(pieces)))
        return [RemainderBlock(*support, each_hat, values, find_seams(lagrange, hats.sector, family, pieces))]

    def _stable(self, family: Family, hats: Hats, radius: float) -> list[Block]:
        # Φ is continuous in the distance, so that two nodes close together never differ much.
        outer = max(min(radius / (1 - TAPER), hats.limit), np.finfo(float).tiny)
        window = hats.usable * np.minimum((1 - np.minimum(hats.distance, outer) / outer) / TAPER, 1)
        window[window <= 1e-6] = 0
        is_hemmed_in_tip = hats.sector is not None and hats.sector.is_tip and radius >= hats.limit
        if is_hemmed_in_tip and hats.usable.any() and not window.any():
            # A tip between nodes may be nearest to one that is ruled out. It keeps the last hat that it had.
            nearest = hats.distance[hats.usable].min()
            window = 1.0 * (hats.usable & (hats.distance <= nearest * (1 + 1e-6)))
        return self._remainder(family, hats.around(window > 0), window)

    def _remainder(self, family: Family, hats: Hats, window: Array) -> list[Block]:
        """On the hats' pieces, for a `window` at their nodes."""
        if not len(hats.pieces):
            return []
        support = family, hats.pieces, hats.branches, *_global_dofs(family, hats.pieces)
        seams = None if hats.sector is None else find_seams(self.lagrange, hats.sector, family, hats.pieces)
        return [RemainderBlock(*support, window[hats.place][None], nodal_values(self.lagrange, family, hats), seams)]


def _global_dofs(family: Family, pieces: Array) -> tuple[Array, Array]:
    dofs = np.broadcast_to(np.arange(len(family))[:, None], (len(family), len(pieces)))
    return dofs, np.tile(family.centre[:, None], len(family))


def _really_bends(sector: Sector, radius: float) -> bool:
    return bool(bent_flanks(sector, radius + sector.cell_size)) and not is_only_rounded(sector, radius)
