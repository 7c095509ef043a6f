"""Choose a rule for each piece and edge, from its distance to the singular points."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Array, in_chunks, owners_and_ranks
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.triangles import to_global
from .edge_rules import Spans, span_rows
from .foci import Foci, Focus
from .graded import triangle_rules
from .needs import FinerPatches, LeastOrder, Need
from .patches import Patches, PatchStore
from .plain import NEAR, order_at, plain_rule
from .rows import Rows, pack, same_rule_on

MOST_POINTS = 100_000_000  # a scalar of degree 1 needs 10 GB for these
MOST_EDGE_PARTS = 1024  # of an edge beside refined patches
CROWDED_HALVINGS = 5  # of a piece that is near two foci, until each patch is near only one


class Integrator:
    """The quadrature of one space, from which rules of any order can be drawn. This one is for straight triangles."""

    def __init__(
        self, cut: CutMesh, foci: Sequence[Focus], degree: int, needs: Sequence[Need] = (), pieces: Array | None = None
    ) -> None:
        """`needs` are those of the space's functions. `pieces` are those on which rules will be drawn, if not all."""
        self.cut = cut
        self.degree = degree
        self._foci = Foci(foci)
        self._least_order = np.zeros(cut.piece_count, dtype=np.int8)
        self._refined = PatchStore(cut.piece_count)
        if len(self._foci) > 1:
            self._part_foci(np.arange(cut.piece_count) if pieces is None else pieces)
        self._prepare_cells()
        for need in needs:
            self._meet(need)

    def patches(self, pieces: Array) -> Patches:
        """A piece that is not refined is its own patch."""
        is_whole = self._refined.counts[pieces] == 0
        return Patches.join(Patches.whole(pieces[is_whole]), self._refined.of(pieces))

    def piece_rows(self, pieces: Array, order: int, *, within_pieces: bool = False) -> Rows:
        """The integration cells of pieces. Without cracks or enrichment they are scikit-fem's own.

        Those of a quadrilateral span both of its tiles, unless they must stay `within_pieces`.
        """
        is_refined = self._refined.counts[pieces] > 0
        whole = pieces[~is_refined]
        rows = self._with_areas(self._triangle_rows(whole, order).owned_by(whole))
        if not is_refined.any():
            return rows
        on_patches, _ = self.patch_rows(self.patches(pieces[is_refined]), order)
        return pack([rows, on_patches], len(rows.weight))

    def patch_rows(self, patches: Patches, order: int, relief: int = 0) -> tuple[Rows, Array]:
        """The integration cells of patches, owned by their pieces, and the patch of each row.

        `relief` lowers every order, for patches so small that the element's polynomials vary little on them.
        It is for integrands without gradients, whose singularities are weak enough for two orders less again.
        """
        patch, in_patch, weight = self._triangle_rows(patches.piece, order - relief, patches.frame, relief)
        local = to_global(patches.frame[:, :, patch], in_patch)
        return self._with_areas(Rows(patches.piece[patch], local, weight * patches.shares[patch])), patch

    def edge_rows(
        self, edges: Edges, order: int, spans: Spans | None = None, facing: Array | None = None
    ) -> tuple[Rows, Array]:
        """The integration cells of edges, or of `spans` of them. Return them, and the edge or the span of each row.

        The two faces of a crack get the same points if each names the other's pieces as `facing`.
        """
        spans = Spans.whole(len(edges)) if spans is None else spans
        beside = np.array([edges.piece, edges.piece if facing is None else facing])[:, spans.edge]  # (side, span)
        parts, span_of_part = spans.subdivided(self._patches_along_edge(beside).max(axis=0))
        is_rough = self._least_order[beside].max(axis=0) > order
        rows, part = span_rows(self.cut, edges, parts, self._foci, order, is_rough[span_of_part])
        return rows, span_of_part[part]

    def check_size(self, order: int) -> None:
        points = self.cut.piece_count // self.cut.cells.tiles_per_cell * self._row_length(order)
        if points > MOST_POINTS:
            raise ValueError(
                f"intorder={order} would put {points:,} quadrature points on this mesh, and the limit is "
                f"{MOST_POINTS:,}; give a lower one, or use a coarser mesh."
            )

    # These steps run only while the integrator is built.

    def _part_foci(self, pieces: Array) -> None:
        cut = self.cut
        is_crowded = in_chunks(lambda some: self._foci.are_crowded(cut.vertices(some)), pieces)

        def refine(patches: Patches) -> Patches:
            return patches.refined(
                lambda some: self._foci.are_crowded(some.vertices(cut)), CROWDED_HALVINGS, lambda some: some.halved(cut)
            )

        self._meet(FinerPatches(pieces[is_crowded], refine))

    def _prepare_cells(self) -> None:
        """Do what the kind of cell needs. Straight triangles need nothing."""

    def _meet(self, need: Need) -> None:
        # On triangles no row reaches into another piece, so `SupportEnds` is always met.
        if isinstance(need, LeastOrder):
            self._least_order[need.pieces] = np.maximum(self._least_order[need.pieces], need.order)
        elif isinstance(need, FinerPatches) and len(need.pieces):
            self._refined.put(need.refine(self.patches(need.pieces)))

    # These draw the rules.

    def _row_length(self, order: int) -> int:
        _, weights = plain_rule(order)
        return len(weights)

    def _with_areas(self, rows: Rows) -> Rows:
        """From weights that are fractions of their pieces."""
        return rows._replace(weight=rows.weight * self.cut.triangles.area_elements(rows.owner, rows.local))

    def _patches_along_edge(self, pieces: Array) -> Array:
        """How many of its smallest patches fit along an edge of each piece."""
        flat = pieces.ravel()
        fitting = np.minimum(np.rint(self._refined.of(flat).shares ** -0.5), MOST_EDGE_PARTS).astype(int)
        owner, _ = owners_and_ranks(self._refined.counts[flat])
        counts = np.ones(len(flat), dtype=int)
        np.maximum.at(counts, owner, fitting)
        return counts.reshape(pieces.shape)

    def _triangle_rows(self, pieces: Array, order: int, frames: Array | None = None, relief: int = 0) -> Rows:
        """Rows on pieces, or on `frames` in them. Owners are places in `pieces`, and weights are fractions."""
        orders = np.maximum(self._least_order[pieces] - relief, order)
        groups = []
        if len(self._foci):
            vertices = self.cut.vertices(pieces)
            triangles = vertices if frames is None else to_global(vertices, frames)
            distance = in_chunks(self._foci.relative_distance, triangles)
            by_distance = in_chunks(partial(order_at, degree=self.degree), distance)
            orders = np.maximum(orders, by_distance - (relief + 2 if relief else 0))

            near = np.flatnonzero(distance < NEAR)
            orders[near] = 0  # no plain rule
            focus = self._foci.nearest_to(triangles[:, :, near])
            # The focus is taken off first, so that points next to it keep their digits.
            offsets = vertices[:, :, near] - self._foci.points[:, None, focus]
            if frames is not None:
                offsets = to_global(offsets, frames[:, :, near])
            graded_order = max(order, 2 * self.degree + 2 - relief)
            graded = triangle_rules(self._foci.as_seen(offsets, focus), self._foci.gradings, focus, graded_order)
            groups = [rows.owned_by(near) for rows in graded]

        is_used = np.bincount(orders, minlength=order + 1) > 0
        is_used[order] = True  # so that there is a group even if there are no pieces
        is_used[0] = False
        for plain_order in np.flatnonzero(is_used).tolist():
            points, weights = plain_rule(plain_order)
            groups.append(same_rule_on(np.flatnonzero(orders == plain_order), points, 2 * weights))
        return pack(groups, self._row_length(order))
