"""The function space behind a basis: polynomials plus blocks of enrichment functions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array, Lookup, as_slice, chunks, find_sorted, groups_of_equals, no_indices, take_last
from ..enrichment.body import Body
from ..enrichment.points.finding import SingularPoints
from ..enrichment.user import is_users
from ..geometry.corner import Corner, is_only_logarithmic, points_of
from ..geometry.cut.edges import Edges
from ..geometry.cut.locate import Locator
from ..geometry.cut.mesh import CutMesh
from ..geometry.nearby import Discs
from ..geometry.plane import norm
from ..geometry.triangles import CENTROID
from ..integration.integrator import Integrator
from ..jets import jet_length
from ..linalg.constraints import Constraints
from ..threads import in_threads
from .blocks import Block, BlockPoints, PlacedBlock, one_component
from .lagrange import Lagrange
from .numbering import Numbering
from .rollers import roller_nodes
from .shapes import Shapes

POINTS_IN_CACHE = 40_000  # evaluated together with P1, so that temporaries stay in the cache
THREADED_CHUNKS = 3  # of that size, beyond which threads pay
FEW_BLOCKS = 3  # up to which each is searched for its rows
JUST_INSIDE = 1e-3  # of the way from an edge to its piece's centroid
VANISHING = 1e-4  # a function vanishes on edges where it is under this fraction of its change across a cell

# From the blocks of a space, fewer ones that hold the same functions in the same slots.
Merger: TypeAlias = Callable[[Sequence[PlacedBlock]], list[PlacedBlock]]


class _Task(NamedTuple):
    """A block, and some rows on which it lives."""

    placed: PlacedBlock
    rows: Array
    which: Array  # the places of those rows' pieces among the block's


@dataclass(frozen=True, eq=False)
class Space:
    """It evaluates scalar *functions*: the polynomials, and then each component of each enriched function.

    `numbering` makes DOFs of them. On each piece, the functions that live there fill its *slots* from the first.
    """

    body: Body
    lagrange: Lagrange
    integrator: Integrator
    blocks: Sequence[Block]
    points: SingularPoints
    components: int
    merge: Merger
    is_pressure: bool = False  # then no boundary condition fixes it

    @property
    def cut(self) -> CutMesh:
        return self.body.cut

    @property
    def degree(self) -> int:
        return self.lagrange.degree

    @property
    def corners(self) -> Sequence[Corner]:
        """The enriched points."""
        return self.points.enriched

    @property
    def singularities(self) -> list[Corner]:
        """The enriched points that users are shown: those that are sharp, and have a singular exponent."""
        sharp = (corner for corner in self.corners if corner not in self.points.mild)
        return [corner for corner in sharp if not is_only_logarithmic(corner, self.degree)]

    @property
    def count(self) -> int:
        """The number of scalar functions."""
        return self.numbering.functions

    @property
    def slot_counts(self) -> Array:
        """For each piece."""
        return self._packing[0]

    @property
    def placed(self) -> list[PlacedBlock]:
        return self._packing[1]

    @cached_property
    def numbering(self) -> Numbering:
        return Numbering(self.components, self.lagrange.count, [block.has_component for block in self.blocks])

    @cached_property
    def locations(self) -> Array:
        """Shape (2, DOF)."""
        polynomial = np.repeat(self.lagrange.locations, self.components, axis=1)
        return np.hstack([polynomial, *(block.locations for block in self.blocks)])

    @cached_property
    def corner_discs(self) -> Discs:
        return Discs(points_of(self.corners))

    @cached_property
    def locate(self) -> Locator:
        return Locator(self.cut)

    @cached_property
    def constraints(self) -> Constraints:
        """Nodes that no cell uses are fixed too, because they would leave the matrix singular."""
        numbering = self.numbering
        fixed = numbering.dofs_of(self.lagrange.unused)
        if not self.is_pressure:
            fixed = np.union1d(fixed, numbering.dofs_of(self.functions_on(self.cut.dirichlet_edges)))
        if self.components == 1 or not len(self.cut.roller_edges):
            return Constraints(numbering.size, fixed)

        corners = points_of(self.corners)
        nodes, normals, is_corner = roller_nodes(self.lagrange, self.body.sides.sharp, corners)
        across = self._enriched_functions_on(self.cut.roller_edges, only_normal=True)
        pins = np.concatenate([fixed, numbering.dofs_of(np.append(nodes[is_corner], across))])
        return Constraints(numbering.size, fixed[:0], numbering.table[:, nodes], normals).with_pins(pins)

    @property
    def dirichlet_dofs(self) -> Array:
        return self.constraints.eliminated

    def component(self, number: int) -> "Space":
        """The scalar space in which one component of a vector field lies."""
        return replace(self, blocks=[one_component(block, number) for block in self.blocks], components=1)

    def shapes(self, pieces: Array, local: Array, *, gradients: bool = True) -> Shapes:
        """Evaluate the functions at reference points (2, point, row) of pieces."""
        polynomial = slice(self.lagrange.slots)
        slots = int(self.slot_counts[pieces].max(initial=self.lagrange.slots))
        dofs = np.empty((slots, len(pieces)), dtype=np.int32)
        dofs[polynomial] = self.lagrange.dofs.take(pieces, axis=1)
        dofs[self.lagrange.slots :] = dofs[0]
        jets = np.zeros((slots, jet_length(gradients), *local.shape[1:]))
        chunk_size = max(1, POINTS_IN_CACHE // (local.shape[1] * self.degree))

        def fill_polynomials(rows: slice) -> None:
            jets[polynomial, :, :, rows] = self.lagrange.polynomials.jets(pieces[rows], local[:, :, rows], gradients)

        in_threads(fill_polynomials, chunks(len(pieces), chunk_size), pays=len(pieces) > THREADED_CHUNKS * chunk_size)
        shapes = Shapes(dofs, jets)
        if slots > self.lagrange.slots:
            self._fill_blocks(pieces, local, chunk_size, out=shapes)
        return shapes

    def by_slots(self, pieces: Array) -> list[Array | slice]:
        """The places of these pieces, in groups that have the same number of slots."""
        counts = self.slot_counts[pieces]
        present = np.flatnonzero(np.bincount(counts))
        if len(present) <= 1:
            return [slice(None)]
        return [np.flatnonzero(counts == count) for count in present]

    def field(self, weights: Array, pieces: Array, local: Array) -> Array:
        """The jets (..., 3, point, row) of the functions' sum with `weights` (..., function)."""
        jets = np.empty((*weights.shape[:-1], 3, *local.shape[1:]), dtype=np.result_type(weights, float))
        for rows in self.by_slots(pieces):
            jets[..., rows] = self.shapes(pieces[rows], take_last(local, rows)).combine(weights)
        return jets

    def functions_in(self, pieces: Array) -> Array:
        """The sorted functions whose support meets these pieces."""
        centroids = np.broadcast_to(CENTROID, (2, 1, len(pieces)))
        return np.unique(self.shapes(pieces, centroids, gradients=False).dofs)

    def functions_on(self, edges: Edges) -> Array:
        """The sorted functions that do not vanish on these edges."""
        return np.union1d(self.lagrange.dofs_on(edges), self._enriched_functions_on(edges))

    def _enriched_functions_on(self, edges: Edges, *, only_normal: bool = False) -> Array:
        """Compare each function's integral over the edges with that of its change across a cell.

        With `only_normal`, each component of a vector function stands for that function's normal part.
        """
        edges = edges[self.slot_counts[edges.piece] > self.lagrange.slots]
        if not len(edges):
            return no_indices()
        enriched = slice(self.lagrange.slots, None)
        rows, edge = self.integrator.edge_rows(edges, 2 * self.degree + 2)
        on_edges = self.shapes(rows.owner, rows.local, gradients=False)
        # A user's function may be infinitely steep on the boundary, so its gradient is taken a little inside.
        inside = self.shapes(rows.owner, rows.local + JUST_INSIDE * (CENTROID - rows.local))
        changes = self.cut.cell_sizes(rows.owner) * norm(inside.jets[enriched, 1:].swapaxes(0, 1))

        def integrals(magnitudes: Array) -> Array:
            by_slot = (magnitudes * rows.weight).sum(axis=1)
            return np.bincount(on_edges.dofs[enriched].ravel(), by_slot.ravel(), self.count)[self.lagrange.count :]

        traces = on_edges.jets[enriched, 0]
        if only_normal:
            normal = edges.normal[:, edge]
            traces = (traces[::2] * normal[0] + traces[1::2] * normal[1]).repeat(2, axis=0)
        values = integrals(np.abs(traces))
        of_whole_vector = integrals(changes).reshape(-1, self.components).max(axis=1).repeat(self.components)
        return self.lagrange.count + np.flatnonzero(values > VANISHING * of_whole_vector)

    @cached_property
    def _packing(self) -> tuple[Array, list[PlacedBlock]]:
        """Each piece packs its own slots, so only overlapping supports add any."""
        slot_counts = np.full(self.cut.piece_count, self.lagrange.slots, dtype=np.int16)
        placed = []
        first_function = self.lagrange.count
        for block in self.blocks:
            placed.append(PlacedBlock(block, first_function, slot_counts[block.pieces]))
            slot_counts[block.pieces] += self.components * len(block.dofs)
            first_function += block.has_component.size
        return slot_counts, placed

    def _fill_blocks(self, pieces: Array, local: Array, chunk_size: int, out: Shapes) -> None:
        tasks = []
        for placed, rows, which in self._blocks_on(pieces):
            tasks += [_Task(placed, rows[chunk], which[chunk]) for chunk in chunks(len(rows), chunk_size)]
        # Threads pay for large tasks only. And a user's function need not be safe to call from several.
        is_large = sum(len(task.rows) for task in tasks) > max(THREADED_CHUNKS, len(tasks) / 4) * chunk_size
        pays = is_large and not any(is_users(block.family) for block in self.blocks)
        in_threads(lambda task: self._fill(task, pieces, local, out), tasks, pays=pays)

    def _blocks_on(self, pieces: Array) -> Iterator[_Task]:
        if len(self.placed) <= FEW_BLOCKS:
            for placed in self.placed:
                yield _Task(placed, *find_sorted(placed.block.pieces, pieces))
            return
        merged, entries_by_piece, starts = self._supports
        rows, entries = entries_by_piece(pieces)
        numbers = np.searchsorted(starts, entries, side="right") - 1
        for same in groups_of_equals(numbers):
            number = numbers[same[0]]
            yield _Task(merged[number], rows[same], entries[same] - starts[number])

    @cached_property
    def _supports(self) -> tuple[list[PlacedBlock], Lookup, Array]:
        """The merged blocks, a lookup of all their pieces in a row, and where in that row each block starts."""
        merged = self.merge(self.placed)
        supports = [placed.block.pieces for placed in merged]
        starts = np.cumsum([0, *map(len, supports)])
        return merged, Lookup(np.concatenate(supports), self.cut.piece_count), starts

    def _fill(self, task: _Task, all_pieces: Array, all_local: Array, out: Shapes) -> None:
        """Write one block's functions into their slots. The polynomials are in `out` already."""
        (block, first_function, first_slots), rows, which = task
        pieces = all_pieces[rows]
        local = take_last(all_local, rows)
        polynomials = out.jets[: self.lagrange.slots].take(rows, axis=3)
        has_gradients = out.jets.shape[1] > 1
        hats = polynomials if self.degree == 1 else self.lagrange.polynomials.hats(pieces, local, has_gradients)
        offsets = self.cut.points(pieces, local, block.centres(which))
        jets = block.jets(BlockPoints(which, offsets, hats, polynomials))

        dofs = block.dofs[:, None, which]  # (slot, 1, row)
        functions = first_function + self.components * dofs + np.arange(self.components)[:, None]
        functions = np.where(dofs >= 0, functions, out.dofs[0, rows]).reshape(len(jets), -1)
        first_slot = first_slots[which]
        for slot in np.flatnonzero(np.bincount(first_slot)):
            same = np.flatnonzero(first_slot == slot)
            source = slice(None) if len(same) == len(rows) else same
            target = as_slice(rows[same])
            out.jets[slot : slot + len(jets), :, :, target] = take_last(jets, source)
            out.dofs[slot : slot + len(jets), target] = functions[:, source]
