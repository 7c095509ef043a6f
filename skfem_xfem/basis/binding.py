"""Turn enrichments into blocks on a mesh, and tell the integrator what each needs."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..enrichment.kinds import CutOff, FixedArea, Stable
from ..enrichment.singular import Expansion, elastic_terms, harmonic, laplace_terms
from ..enrichment.step import Step
from ..enrichment.user import EnrichmentFunction, UserField
from ..geometry.corner import Corner
from ..geometry.sectors import UNRESOLVED, Sides, cell_size_at, pieces_in_disc, pieces_in_sector
from ..integration import adaptive
from ..integration.integrator import Integrator
from .blocks import Block, CutOffBlock, Field, FixedAreaBlock, StableBlock
from .lagrange import Lagrange
from .supports import Hats, check_reach, corner_hats, pieces_with, user_hats, without_flat_hats

USEFUL = 1.25  # the least radius that does any good, in cell diameters
TAPER = 0.25  # the part of a stable support over which Φ falls to 0


class Binder:
    """Binds enrichments one by one, and notes the corners at which the mesh is too coarse for them."""

    def __init__(self, lagrange: Lagrange, sides: Sides, integrator: Integrator, *, elastic: bool) -> None:
        self.lagrange, self.cut, self.sides = lagrange, lagrange.cut, sides
        self.integrator, self.elastic = integrator, elastic
        self.too_coarse: list[Corner] = []
        self.too_narrow: list[Corner] = []  # by the user's own radius

    def bind(self, enrichment: CutOff | FixedArea | Stable) -> list[Block]:
        function, given = enrichment.function, enrichment.radius
        inner, radius = np.array(given, dtype=float) if given is not None and np.ndim(given) else (0.0, given)
        bind: Any = self._bind_corner if isinstance(function, Corner) else self._bind_function
        return bind(enrichment, function, inner, radius)

    def _bind_function(self, enrichment: Any, function: EnrichmentFunction, inner: float, radius: Any) -> list[Block]:
        field, radius = UserField(function), np.inf if radius is None else radius
        if isinstance(enrichment, CutOff):
            pieces = pieces_in_disc(self.cut, field.centre, radius)[0]
            blocks = self._cut_off(field, pieces, np.zeros(len(pieces)), inner, radius)
        else:
            build = self._fixed_area if isinstance(enrichment, FixedArea) else self._stable
            hats = user_hats(self.lagrange, field.centre, enrichment.nodes)
            if isinstance(enrichment, FixedArea):
                hats = without_flat_hats(self.lagrange, hats, field, radius)
            blocks = build(field, hats, radius)
        if not blocks:
            raise ValueError("The support of an EnrichmentFunction holds no node at which it varies; widen or move it.")
        self.integrator.require(blocks[0].pieces, adaptive.ORDER + 2 * (self.lagrange.degree - 1))
        self.integrator.refine(blocks[0].pieces, lambda patches: adaptive.resolve(self.cut, patches, field))
        return blocks

    def _bind_corner(self, enrichment: Any, corner: Corner, inner: float, radius: Any) -> list[Block]:
        reach, size = self.sides.reach(corner), cell_size_at(self.cut, corner)
        if radius is None:
            radius = reach / 2 if isinstance(enrichment, FixedArea) else reach
        check_reach(radius, reach, corner, self.cut)
        terms: Any = (elastic_terms if self.elastic else laplace_terms)(corner, self.lagrange.degree)
        if not terms:
            if isinstance(enrichment, Stable):
                return []  # the interpolant misses nothing
            terms = [harmonic(corner, corner.exponent, corner.exponent)]

        if isinstance(enrichment, CutOff):
            support = pieces_in_sector(self.cut, corner, min(radius, reach))
            blocks = (
                self._cut_off(Expansion(corner, terms, radius), *support, inner, radius)
                if radius > UNRESOLVED * size
                else []
            )
        else:
            hats = corner_hats(self.lagrange, corner, reach)
            if isinstance(enrichment, Stable):
                radius = min(radius, hats.limit)
                blocks = self._stable(Expansion(corner, terms, size), hats, radius)
            else:
                # Hats times later terms are all but polynomials. In elasticity, the hats supply the factor r.
                leading, later = (elastic_terms(corner, 1), []) if self.elastic else (terms[:1], terms[1:])
                blocks = self._fixed_area(Expansion(corner, leading, size), hats, radius)
                blocks += self._stable(Expansion(corner, later, size), hats, radius) if later else []
        if not blocks or radius < USEFUL * size:
            has_room = enrichment.radius is not None and radius < reach and reach > 2 * USEFUL * size
            (self.too_narrow if has_room else self.too_coarse).append(corner)
        return blocks

    def _cut_off(self, field: Field, pieces: Array, branch: Array, inner: float, outer: float) -> list[Block]:
        if not len(pieces):
            return []
        cut, degree = self.cut, self.lagrange.degree
        # The step is only piecewise smooth, so it needs small patches as well as a high order.
        limit = max(outer - inner, outer / 16) / (3 + degree)
        sizes = cut.cell_diameters[cut.cell[pieces]]
        self.integrator.refine(
            pieces[sizes > limit], lambda some: some.refined_in_disc(cut, field.centre, outer, limit)
        )
        self.integrator.require(pieces, self.integrator.order_at((outer - inner) / 2 / np.minimum(sizes, limit)))
        return [CutOffBlock(field, pieces, branch, *_global_dofs(field, pieces), Step(inner, outer, degree + 1))]

    def _fixed_area(self, field: Field, hats: Hats, radius: float) -> list[Block]:
        chosen = hats.usable & (hats.distance <= radius * (1 + 1e-7) + self.cut.roundoff)
        chosen[self.lagrange.specks()] = False  # there φS is a multiple of φ
        pieces = pieces_with(self.lagrange, chosen)
        if not len(pieces):
            return []
        present = np.tile(chosen, (len(field), 1))
        nodes = np.flatnonzero(chosen)
        if self.elastic and isinstance(field, Expansion) and len(nodes) > 1:
            # Linear multiples of the tip functions obey two identities; two DOFs fewer at one node break them.
            present[-2:, nodes[hats.distance[nodes].argmax()]] = False
        numbers = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        dofs = numbers[:, self.lagrange.dofs[:3, pieces]].transpose(1, 0, 2).reshape(-1, len(pieces))
        # φS is nearly a polynomial, and only a higher order tells the two apart.
        self.integrator.require(pieces, 2 * self.lagrange.degree + 2)
        locations = self.lagrange.locations[:, np.nonzero(present)[1]]
        values = self._nodal_values(field, hats, pieces)[:, :3]
        return [FixedAreaBlock(field, pieces, hats.branch[pieces], dofs, locations, values)]

    def _stable(self, field: Field, hats: Hats, radius: float) -> list[Block]:
        # Φ is continuous in the distance, so that two nodes close together never differ much.
        outer = max(min(radius / (1 - TAPER), hats.limit), np.finfo(float).tiny)
        window = hats.usable * np.minimum((1 - np.minimum(hats.distance, outer) / outer) / TAPER, 1)
        pieces = pieces_with(self.lagrange, window > 1e-6)
        if not len(pieces):
            return []
        window[window <= 1e-6] = 0
        window, values = window[self.lagrange.dofs[:3, pieces]], self._nodal_values(field, hats, pieces)
        return [StableBlock(field, pieces, hats.branch[pieces], *_global_dofs(field, pieces), window, values)]

    def _nodal_values(self, field: Field, hats: Hats, pieces: Array) -> Array:
        """Shape (function, local DOF, piece)."""
        lagrange, branch = self.lagrange, hats.branch[pieces]
        dofs, held = lagrange.dofs.take(pieces, axis=1), lagrange.held_by(pieces)
        # A node takes the branch of a piece that holds it, and a copy that of its own side.
        node_branch = np.full(lagrange.count, np.nan)
        node_branch[dofs] = branch
        node_branch[dofs[held]] = np.broadcast_to(branch, dofs.shape)[held]
        nodes = np.flatnonzero(~np.isnan(node_branch))
        values = np.zeros((len(field), lagrange.count))
        values[:, nodes] = field(lagrange.locations[:, nodes] - field.centre[:, None], node_branch[nodes], 1)[:, 0]
        values[:, hats.zeros] = 0
        return values.take(dofs, axis=1)


def _global_dofs(field: Field, pieces: Array) -> tuple[Array, Array]:
    dofs = np.broadcast_to(np.arange(len(field))[:, None], (len(field), len(pieces)))
    return dofs, np.tile(field.centre[:, None], len(field))
