"""The scalar function space behind a basis: polynomials plus blocks of enrichment functions."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted, in_parts
from ..enrichment.kinds import Heaviside
from ..geometry.corner import Corner
from ..geometry.cut_mesh import Edges
from ..geometry.locate import Locator
from ..geometry.sectors import Sides
from ..geometry.triangles import norm, to_global
from ..integration.integrator import Integrator
from ..warning import places, warn
from .binding import Binder
from .blocks import Block, FixedAreaBlock
from .element import ElementEnriched, scalar_part
from .lagrange import Lagrange
from .supports import on_vertex

CHUNK = 40_000  # points evaluated together, so that temporaries stay in the cache
VANISHING = 1e-4  # a function vanishes on edges where it is under this fraction of its change across a cell


class Shapes(NamedTuple):
    """The functions that live on each row. An empty slot holds zeros and repeats the row's first DOF."""

    dofs: Array  # (slot, row)
    jets: Array  # (slot, value and derivatives, point, row)

    def combine(self, coefficients: Array) -> Array:
        """Shape (..., value and derivatives, point, row), for coefficients of shape (..., DOF)."""
        return in_parts(lambda dofs, jets: np.einsum("...sn,sdqn->...dqn", coefficients[..., dofs], jets), *self)


class _Placed(NamedTuple):
    block: Block
    first_dof: int
    first_slot: Array  # for each of the block's pieces


class Space:
    def __init__(self, sides: Sides, element: ElementEnriched, threshold: float) -> None:
        self.sides, self.cut, self.element = sides, sides.cut, element
        self.elastic = scalar_part(element.base) is not element.base
        self.lagrange = Lagrange(self.cut, scalar_part(element.base))
        self.degree = self.lagrange.degree
        enrichments = [
            replace(each, function=on_vertex(self.cut, each.function)) if isinstance(each.function, Corner) else each
            for each in element.enrichments
            if not isinstance(each, Heaviside)
        ]
        self.corners = [each.function for each in enrichments if isinstance(each.function, Corner)]
        if len({(*corner.point, corner.start, corner.angle) for corner in self.corners}) < len(self.corners):
            raise ValueError("A corner is enriched twice, which makes the functions dependent; enrich each once.")
        # Data and exact solutions are singular at a corner whether or not the space is enriched there.
        self.integrator = Integrator(self.cut, [*self.corners, *sides.corners(threshold)], self.degree)
        binder = Binder(self.lagrange, sides, self.integrator, elastic=self.elastic)
        self._place([block for enrichment in enrichments for block in binder.bind(enrichment)])

        self._warn(binder.too_coarse, binder.too_narrow)

    def _warn(self, too_coarse: list[Corner], too_narrow: list[Corner]) -> None:
        cut = self.cut
        if not np.isin(cut.dirichlet_edges.facet_key, cut.outline.facet_key).all():
            warn(
                "dirichlet holds facets inside the domain, whose ends are not enriched. Give such a line as a "
                "Dirichlet Crack; if you meant the boundary, check that you passed facets and not nodes."
            )
        if too_coarse:
            warn(
                f"The mesh is too coarse for the enrichment to help at {places(too_coarse)}: its support, which ends "
                "at the next corner, kink or boundary, is hardly wider than a cell. Refine the mesh there."
            )
        if too_narrow:
            warn(
                f"The mesh is too coarse for the radius that you gave at {places(too_narrow)}: "
                "it is hardly wider than a cell. Give a larger radius, or none."
            )
        if any(not isinstance(placed.block, FixedAreaBlock) and self._is_fixed(placed) for placed in self._placed):
            warn(
                "An enrichment with a single DOF does not vanish on the Dirichlet boundary, so the boundary data fix "
                "it. Shrink its support, or use FixedArea."
            )

    def _place(self, blocks: list[Block]) -> None:
        """Number the blocks' DOFs. Each piece packs its own slots, so only overlapping supports add any."""
        self.count = self.lagrange.count
        used = np.full(self.cut.t.shape[1], len(self.lagrange.dofs), dtype=np.int16)
        self._placed = []
        for block in blocks:
            self._placed.append(_Placed(block, self.count, used[block.pieces]))
            used[block.pieces] += len(block.dofs)
            self.count += block.locations.shape[1]
        self.slot_counts = used
        self.locations = np.hstack([self.lagrange.locations, *(block.locations for block in blocks)])

    def _is_fixed(self, placed: _Placed) -> bool:
        return bool(np.isin(placed.first_dof + placed.block.dofs[:, 0], self.dirichlet_dofs).any())

    @cached_property
    def locate(self) -> Locator:
        return Locator(self.cut)

    @cached_property
    def dirichlet_dofs(self) -> Array:
        """Nodes that no cell uses count too, because they would leave the matrix singular."""
        return np.union1d(self.dofs_on(self.cut.dirichlet_edges), self.lagrange.unused)

    def shapes(self, pieces: Array, local: Array, *, gradients: bool = True) -> Shapes:
        """Evaluate at reference points (2, point, row) of pieces."""
        depth, plain = 3 if gradients else 1, len(self.lagrange.dofs)
        slots = int(self.slot_counts[pieces].max(initial=plain))
        dofs = np.empty((slots, len(pieces)), dtype=np.int32)
        dofs[:plain] = self.lagrange.dofs.take(pieces, axis=1)
        dofs[plain:] = dofs[0]
        jets = np.zeros((slots, depth, *local.shape[1:]))
        step = max(1, CHUNK // (local.shape[1] * self.degree))
        for start in range(0, len(pieces), step):
            part = slice(start, start + step)
            self._fill(pieces[part], local[:, :, part], Shapes(dofs[:, part], jets[..., part]))
        return Shapes(dofs, jets)

    def _fill(self, pieces: Array, local: Array, out: Shapes) -> None:
        hats, polynomials = self.lagrange.jets(pieces, local, out.jets.shape[1])
        out.jets[: len(polynomials)] = polynomials
        for block, first_dof, first_slot in self._placed:
            rows, which = find_sorted(block.pieces, pieces)
            if not len(rows):
                continue
            everywhere = len(rows) == len(pieces)
            points, *functions = (a if everywhere else a.take(rows, axis=-1) for a in (local, hats, polynomials))
            offset = to_global(self.cut.vertices(pieces[rows]) - block.field.centre[:, None, None], points)
            jets, dofs = block.jets(which, offset, *functions), block.dofs[:, which]
            dofs = np.where(dofs >= 0, first_dof + dofs, out.dofs[0, rows])
            for slot in np.unique(first_slot[which]):
                same = np.flatnonzero(first_slot[which] == slot)
                source, target = (slice(None), slice(None)) if len(same) == len(pieces) else (same, rows[same])
                out.jets[slot : slot + len(jets), :, :, target] = jets[..., source]
                out.dofs[slot : slot + len(jets), target] = dofs[:, source]

    def dofs_in(self, pieces: Array) -> Array:
        """The DOFs whose support meets these pieces."""
        return np.unique(self.shapes(pieces, np.full((2, 1, len(pieces)), 1 / 3), gradients=False).dofs)

    def dofs_on(self, edges: Edges) -> Array:
        """The DOFs whose functions do not vanish on these edges."""
        polynomial = self.lagrange.dofs_on(edges)
        plain = len(self.lagrange.dofs)
        edges = edges[self.slot_counts[edges.piece] > plain]
        rows, _ = self.integrator.edge_rows(edges.piece, edges.ends, 2 * self.degree + 2)
        dofs, jets = self.shapes(rows.owner, rows.local)
        sizes = self.cut.cell_diameters[self.cut.cell[rows.owner]]
        values, slopes = (
            np.bincount(dofs[plain:].ravel(), (magnitude * rows.weight).sum(axis=1).ravel(), minlength=self.count)
            for magnitude in (np.abs(jets[plain:, 0]), sizes * norm(jets[plain:, 1:].swapaxes(0, 1)))
        )
        return np.union1d(polynomial, np.flatnonzero(values > VANISHING * slopes))
