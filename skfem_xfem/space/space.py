"""The function space behind a basis: polynomials plus blocks of enrichment functions."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array, Lookup, as_slice, chunks, find_sorted, take_last
from ..enrichment.body import Body
from ..enrichment.user import is_users
from ..geometry.corner import Corner, is_only_logarithmic
from ..geometry.cut.edges import Condition, Edges
from ..geometry.cut.locate import Locator
from ..geometry.nearby import Discs
from ..geometry.plane import norm
from ..integration.integrator import Integrator
from ..threads import in_threads
from .alike import with_alike_merged
from .blocks import Block, Placed, Site
from .lagrange import Lagrange
from .numbering import Numbering
from .shapes import Shapes

SPACE_CHUNK = 40_000  # points evaluated together, so that temporaries stay in the cache
FEW_BLOCKS = 3  # up to which each is searched for its rows
JUST_INSIDE = 1e-3  # of the way from an edge to its piece's centroid
VANISHING = 1e-4  # a function vanishes on edges where it is under this fraction of its change across a cell


class Space:
    """It evaluates scalar *functions*: the polynomials, and then each component of each enriched function.

    `numbering` makes DOFs of them. `corners` are the enriched points.
    """

    def __init__(
        self,
        body: Body,
        lagrange: Lagrange,
        integrator: Integrator,
        blocks: Sequence[Block],
        corners: Sequence[Corner],
        components: int,
    ) -> None:
        self.body, self.cut, self.lagrange, self.integrator = body, body.cut, lagrange, integrator
        self.corners, self.components, self.degree = corners, components, lagrange.degree
        self.numbering = Numbering(components, lagrange.count, [block.has_part for block in blocks])
        self.count = self.numbering.functions

        # Each piece packs its own slots, so only overlapping supports add any.
        self.slot_counts = np.full(self.cut.t.shape[1], len(lagrange.dofs), dtype=np.int16)
        self.placed, first_function = [], lagrange.count
        for block in blocks:
            self.placed.append(Placed(block, first_function, self.slot_counts[block.pieces]))
            self.slot_counts[block.pieces] += components * len(block.dofs)
            first_function += block.has_part.size

    def component(self, number: int) -> "Space":
        """The scalar space in which one component of a vector field lies."""
        blocks = [placed.block.component(number) for placed in self.placed]
        return Space(self.body, self.lagrange, self.integrator, blocks, self.corners, 1)

    @property
    def singularities(self) -> list[Corner]:
        listed = (corner for corner in self.corners if corner not in self.body.mild_points)
        return [corner for corner in listed if not is_only_logarithmic(corner, self.degree)]

    @cached_property
    def corner_discs(self) -> Discs:
        return Discs(np.reshape([corner.point for corner in self.corners], (-1, 2)).T)

    @cached_property
    def locations(self) -> Array:
        """Of the DOFs."""
        polynomial = np.repeat(self.lagrange.locations, self.components, axis=1)
        return np.hstack([polynomial, *(placed.block.locations for placed in self.placed)])

    @cached_property
    def locate(self) -> Locator:
        return Locator(self.cut)

    @cached_property
    def dirichlet_dofs(self) -> Array:
        """Nodes that no cell uses count too, because they would leave the matrix singular."""
        fixed = self.dofs_of(np.union1d(self.functions_on(self.cut.dirichlet_edges), self.lagrange.unused))
        return np.union1d(fixed, self.roller_dofs).astype(np.int32)

    @property
    def roller_dofs(self) -> Array:
        rollers, dofs = self.cut.roller_edges, [np.empty(0, dtype=int)]
        for component, is_normal in enumerate(rollers.fixed_components(Condition.ROLLER, self.components)):
            if is_normal.any() and self.components > 1:
                dofs.append(self.numbering.dofs_of(self.functions_on(rollers[is_normal]), component))
        return np.concatenate(dofs)

    def shapes(self, pieces: Array, local: Array, *, gradients: bool = True) -> Shapes:
        """Evaluate at reference points (2, point, row) of pieces."""
        depth, plain = 3 if gradients else 1, len(self.lagrange.dofs)
        slots = int(self.slot_counts[pieces].max(initial=plain))
        dofs = np.empty((slots, len(pieces)), dtype=np.int32)
        dofs[:plain] = self.lagrange.dofs.take(pieces, axis=1)
        dofs[plain:] = dofs[0]
        jets = np.zeros((slots, depth, *local.shape[1:]))
        step, out = max(1, SPACE_CHUNK // (local.shape[1] * self.degree)), Shapes(dofs, jets)

        def fill_polynomials(part: slice) -> None:
            jets[:plain, :, :, part] = self.lagrange.jets(pieces[part], local[:, :, part], depth)[1]

        in_threads(fill_polynomials, chunks(len(pieces), step), pays=len(pieces) > 3 * step)
        if slots > plain:
            tasks = [
                (placed, rows[part], which[part])
                for placed, rows, which in self._blocks_on(pieces)
                for part in chunks(len(rows), step)
            ]
            pays = sum(len(rows) for _, rows, _ in tasks) > max(3, len(tasks) / 4) * step and not self._calls_user
            in_threads(lambda task: self._fill(*task, pieces, local, out), tasks, pays=pays)
        return out

    def by_slots(self, pieces: Array) -> list[Array | slice]:
        """The rows of these pieces, in groups that have the same number of slots."""
        counts = self.slot_counts[pieces]
        present = np.flatnonzero(np.bincount(counts))
        return [np.flatnonzero(counts == count) for count in present] if len(present) > 1 else [slice(None)]

    def field(self, weights: Array, pieces: Array, local: Array) -> Array:
        """Value and gradient (..., 3, point, row) of the functions' sum with `weights` (..., function)."""
        jets = np.empty((*weights.shape[:-1], 3, *local.shape[1:]), dtype=np.result_type(weights, float))
        for part in chunks(len(pieces), 20 * SPACE_CHUNK // (local.shape[1] * self.degree)):
            for rows in self.by_slots(pieces[part]):
                jets[..., part][..., rows] = self.shapes(pieces[part][rows], take_last(local[..., part], rows)).combine(
                    weights
                )
        return jets

    @cached_property
    def _calls_user(self) -> bool:
        """A user's function need not be safe to call from several threads."""
        return any(is_users(placed.block.family) for placed in self.placed)

    @cached_property
    def _supports(self) -> tuple[list[Placed], Lookup, Array]:
        """The blocks to evaluate, all their pieces in a row, and where each block's start."""
        merged = with_alike_merged(self.placed)
        supports = [placed.block.pieces for placed in merged]
        return merged, Lookup(np.concatenate(supports), len(self.slot_counts)), np.cumsum([0, *map(len, supports)])

    def _blocks_on(self, pieces: Array) -> Iterator[tuple[Placed, Array, Array]]:
        """Each block that lives on some of these pieces: which those are, and their places in its support."""
        if len(self.placed) <= FEW_BLOCKS:
            yield from ((placed, *find_sorted(placed.block.pieces, pieces)) for placed in self.placed)
            return
        merged, lookup, starts = self._supports
        rows, entries = lookup(pieces)
        numbers = np.searchsorted(starts, entries, side="right") - 1
        order = np.argsort(numbers, kind="stable")
        for same in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            yield merged[numbers[same[0]]], rows[same], entries[same] - starts[numbers[same[0]]]

    def _fill(self, placed: Placed, rows: Array, which: Array, pieces: Array, local: Array, out: Shapes) -> None:
        block, first_function, first_slot = placed
        pieces, local = pieces[rows], take_last(local, rows)
        hats = polynomials = out.jets[: len(self.lagrange.dofs)].take(rows, axis=3)
        if self.degree > 1:
            hats = self.lagrange.hats(pieces, local, out.jets.shape[1])
        jets = block.jets(Site(which, self.cut.points(pieces, local, block.centres(which)), hats, polynomials))

        dofs, part = block.dofs[:, None, which], np.arange(self.components)[:, None]
        numbers = np.where(dofs >= 0, first_function + self.components * dofs + part, out.dofs[0, rows])
        numbers, first_slot = numbers.reshape(len(jets), -1), first_slot[which]
        for slot in np.flatnonzero(np.bincount(first_slot)):
            same = np.flatnonzero(first_slot == slot)
            source, target = slice(None) if len(same) == len(rows) else same, as_slice(rows[same])
            out.jets[slot : slot + len(jets), :, :, target] = take_last(jets, source)
            out.dofs[slot : slot + len(jets), target] = numbers[:, source]

    def dofs_of(self, functions: Array) -> Array:
        """The DOFs that weight these functions in any component."""
        return np.unique(np.concatenate([self.numbering.dofs_of(functions, n) for n in range(self.components)]))

    def functions_in(self, pieces: Array) -> Array:
        """The functions whose support meets these pieces."""
        return np.unique(self.shapes(pieces, np.full((2, 1, len(pieces)), 1 / 3), gradients=False).dofs)

    def functions_on(self, edges: Edges) -> Array:
        """The functions that do not vanish on these edges."""
        polynomial = self.lagrange.dofs_on(edges)
        plain, first = len(self.lagrange.dofs), self.lagrange.count
        edges = edges[self.slot_counts[edges.piece] > plain]
        rows, _ = self.integrator.edge_rows(edges.piece, edges.ends, 2 * self.degree + 2)
        dofs, on_edges = self.shapes(rows.owner, rows.local, gradients=False)
        # A user's function may be infinitely steep on the boundary, so its gradient is taken a little inside.
        inside = rows.local + JUST_INSIDE * (1 / 3 - rows.local)
        gradients = self.shapes(rows.owner, inside).jets[plain:, 1:]
        sizes = self.cut.cells.diameters[self.cut.cell[rows.owner]]
        values, slopes = (
            np.bincount(dofs[plain:].ravel(), (magnitude * rows.weight).sum(axis=1).ravel(), self.count)[first:]
            for magnitude in (np.abs(on_edges[plain:, 0]), sizes * norm(gradients.swapaxes(0, 1)))
        )
        slopes = slopes.reshape(-1, self.components).max(axis=1).repeat(self.components)  # of the whole vector
        return np.union1d(polynomial, first + np.flatnonzero(values > VANISHING * slopes))
