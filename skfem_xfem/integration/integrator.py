"""Choose a rule for each piece and edge from its distance to the singular points."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from skfem.quadrature import get_quadrature
from skfem.refdom import Refdom, RefTri

from ..arrays import Array, in_chunks, owners_and_ranks
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import REFERENCE, determinants, diameters, to_global
from .foci import Foci, Focus
from .graded import gauss, segment_rules, triangle_rules
from .patches import Patches, PatchStore
from .rows import Rows, pack

MAX_ORDER = 19  # of scikit-fem's rules
MOST_POINTS = 100_000_000  # a scalar of degree 1 needs 10 GB for these
MAX_EDGE_PARTS = 1024
ALIKE = 2.0  # the distance between two foci that one rule can serve, over that of the further from the triangle
NEAR = 1.3  # diameters from a triangle's centroid, within which a singular point calls for a graded rule


@cache
def plain_rule(order: int, cell: type[Refdom] = RefTri) -> tuple[Array, Array]:
    return get_quadrature(cell, order)


def check_order(order: int) -> int:
    if not isinstance(order, (int, np.integer)) or not 1 <= order <= MAX_ORDER:
        raise ValueError(f"intorder must be an integer from 1 to {MAX_ORDER}, not {order!r}.")
    return int(order)


class Integrator:
    """Makes the quadrature of a space: enrichments state their needs, and then rules of any order can be drawn."""

    def __init__(self, cut: CutMesh, foci: Sequence[Focus], degree: int, pieces: Array | None = None) -> None:
        """`pieces` are those on which rules will be drawn, if not all."""
        self.cut, self.degree, self._foci = cut, degree, Foci(foci)
        self._least_order = np.zeros(cut.t.shape[1], dtype=np.int8)
        self._refined = PatchStore(cut.t.shape[1])
        if len(self._foci) > 1:
            pieces = np.arange(cut.t.shape[1]) if pieces is None else pieces
            crowded = pieces[in_chunks(lambda some: self._is_crowded(cut.vertices(some)), pieces)]
            self.refine(crowded, lambda patches: patches.refined(self._patches_are_crowded, 5, cut))

    def require(self, pieces: Array, order: int | Array) -> None:
        """Never integrate these pieces with a lower order."""
        self._least_order[pieces] = np.maximum(self._least_order[pieces], order)

    def refine(self, pieces: Array, refinement: Callable[[Patches], Patches]) -> None:
        """Replace the patches of these pieces by a refinement of them."""
        if len(pieces):
            self._refined.put(refinement(self.patches(pieces)))

    def end_support(self, pieces: Array) -> None:
        """Let no row reach from these pieces into others. On triangles, none does."""

    def patches(self, pieces: Array) -> Patches:
        return Patches.join(Patches.whole(pieces[self._refined.counts[pieces] == 0]), self._refined.of(pieces))

    def order_at(self, distance: Array) -> Array:
        """The order for triangles whose centroid is `distance` diameters from the nearest singularity."""
        # Each further order gains a factor of about 3.6 · distance; higher degrees aim at more digits.
        digits = 5.5 + self.degree
        extra = digits / np.log10(3.6 * np.maximum(distance, NEAR)) - (self.degree + 2)
        # Far out, where the cells are many, half an order is not worth twice the points.
        return np.minimum(2 * self.degree + 2 * np.ceil(np.where(extra > 0.5, extra, 0) / 2).astype(int), MAX_ORDER)

    def piece_rows(self, pieces: Array, order: int, *, within_pieces: bool = False) -> Rows:
        """The integration cells of pieces. Without cracks or enrichment they are scikit-fem's own.

        Those of a quadrilateral span both of its tiles, unless they must stay `within_pieces`.
        """
        refined = self._refined.counts[pieces] > 0
        whole = pieces[~refined]
        rows = self._rows(self.cut.vertices(whole), whole, order)
        rows = self._in_space(rows._replace(owner=whole[rows.owner]))
        if not refined.any():
            return rows
        return pack([rows, self.patch_rows(self.patches(pieces[refined]), order)[0]], len(rows.weight))

    def patch_rows(self, patches: Patches, order: int, relief: int = 0) -> tuple[Rows, Array]:
        """The integration cells of patches, owned by their pieces, and the patch of each.

        `relief` lowers every order, for patches so small that the element's polynomials vary little on them.
        It is for integrands without gradients, whose singularities are mild enough for two orders less again.
        """
        pieces = self.cut.vertices(patches.piece)
        rows = self._rows(pieces, patches.piece, order - relief, patches.frame, relief)
        local = to_global(patches.frame[:, :, rows.owner], rows.local)
        share = np.abs(determinants(patches.frame))[rows.owner]
        return self._in_space(Rows(patches.piece[rows.owner], local, rows.weight * share)), rows.owner

    def edge_rows(
        self, piece: Array, ends: Array, order: int, facing: Array | None = None, spans: Array | None = None
    ) -> tuple[Rows, Array]:
        """The integration cells of edges, owned by their pieces, and the edge of each.

        The two faces of a crack get the same points if each names the other's pieces as `facing`.
        `spans` (2, edge) are the fractions of the way between which to integrate, if not 0 and 1.
        """
        both = [piece, piece if facing is None else facing]
        parts = self._fineness(np.array(both)).max(axis=0)
        edge, rank = owners_and_ranks(parts)
        low, high = (0, 1) if spans is None else spans[:, edge]
        span, width = low + (high - low) * np.array([rank, rank + 1]) / parts[edge], (high - low) / parts[edge]
        start, end = (
            self.cut.p[:, None, self.cut.t[ends[0], piece][edge]],
            self.cut.p[:, self.cut.t[ends[1], piece][edge]],
        )
        step = end[:, None] - start
        length = norm(step[:, 0]) * width
        nearest, distance, _ = self._foci.nearest((start + span * step).mean(axis=1))
        near = distance < 20 * length
        rough = (self._least_order[both].max(axis=0) > order)[edge]
        groups = []
        for chosen, count in ((~near & ~rough, order // 2 + 1), (~near & rough, order // 2 + 5)):
            owner, (s, weights) = np.flatnonzero(chosen), gauss(count)
            groups.append(Rows(owner, np.tile(s, len(owner))[None], np.tile(weights, len(owner))))
        owner = np.flatnonzero(near)
        around = start[:, :, owner] - self._foci.points[:, None, nearest[owner]] + span[:, owner] * step[:, :, owner]
        graded = segment_rules(around[:, 0], around[:, 1], self._foci.gradings, nearest[owner], order)
        part, along, weight = pack(groups + [g._replace(owner=owner[g.owner]) for g in graded], order // 2 + 1)
        edge = edge[part]
        first, last = REFERENCE[:, None, ends[0, edge]], REFERENCE[:, None, ends[1, edge]]
        local = first + (span[0, part] + along * width[part]) * (last - first)
        if self.cut.triangles.is_curved:
            bulge = self.cut.triangles.bulges_between(piece[edge], ends[:, edge])[:, None]
            velocity = step[:, :, part] + 4 * (1 - 2 * (span[0, part] + along * width[part])) * bulge
            return Rows(piece[edge], local, weight * norm(velocity) * width[part]), edge
        return Rows(piece[edge], local, weight * length[part]), edge

    def check_size(self, order: int) -> None:
        points = len(self.cut.cell) // self.cut.cells.tiles_per_cell * self._row_length(order)
        if points > MOST_POINTS:
            raise ValueError(
                f"intorder={order} would put {points:,} quadrature points on this mesh, and the limit is "
                f"{MOST_POINTS:,}; give a lower one, or use a coarser mesh."
            )

    def _row_length(self, order: int) -> int:
        return len(plain_rule(order)[1])

    def _in_space(self, rows: Rows) -> Rows:
        """From weights that are fractions of their pieces."""
        return rows._replace(weight=rows.weight * self.cut.triangles.area_elements(rows.owner, rows.local))

    def _fineness(self, pieces: Array) -> Array:
        """How many of its smallest patches fit along each piece's edge."""
        parts, patches = np.ones(pieces.size, dtype=int), self._refined.of(pieces.ravel())
        fitting = np.minimum(np.rint(np.abs(determinants(patches.frame)) ** -0.5), MAX_EDGE_PARTS).astype(int)
        np.maximum.at(parts, owners_and_ranks(self._refined.counts[pieces.ravel()])[0], fitting)
        return parts.reshape(pieces.shape)

    def _rows(self, vertices: Array, pieces: Array, order: int, frame: Array | None = None, relief: int = 0) -> Rows:
        triangles = vertices if frame is None else to_global(vertices, frame)
        orders = np.maximum(self._least_order[pieces] - relief, order)
        near = np.empty(0, dtype=int)
        graded = []
        if len(self._foci):
            distance = in_chunks(self._foci.relative_distance, triangles)
            orders = np.maximum(orders, in_chunks(self.order_at, distance) - (relief + 2 if relief else 0))
            near = np.flatnonzero(distance < NEAR)
            orders[near] = 0
            nearest = self._foci.two_nearest(triangles[:, :, near])[0]
            around = vertices[:, :, near] - self._foci.points[:, None, nearest]
            around = around if frame is None else to_global(around, frame[:, :, near])
            least = max(order, 2 * self.degree + 2 - relief)
            graded = triangle_rules(self._foci.as_seen(around, nearest), self._foci.gradings, nearest, least)
        groups = [group._replace(owner=near[group.owner]) for group in graded]
        for value in np.union1d(np.flatnonzero(np.bincount(orders, minlength=1)[1:]) + 1, [order]):
            points, weights = plain_rule(int(value))
            owner = np.flatnonzero(orders == value)
            shape = (len(weights), len(owner))
            groups.append(
                Rows(
                    owner,
                    np.broadcast_to(points[:, :, None], (2, *shape)),
                    np.broadcast_to(2 * weights[:, None], shape),
                )
            )
        return pack(groups, self._row_length(order))

    def _is_crowded(self, triangles: Array) -> Array:
        """Whether a rule that is graded towards one focus would miss another."""
        is_crowded = self._foci.nearest(triangles.mean(axis=1))[2] < NEAR * diameters(triangles)
        both = np.flatnonzero(is_crowded)
        first, second, gap = self._foci.two_nearest(triangles[:, :, both])
        # From further off than they are apart, two foci look like one. Only a mild one can afford that error.
        look_alike = norm(self._foci.points[:, first] - self._foci.points[:, second]) <= ALIKE * gap
        is_crowded[both] = ~(look_alike & (self._foci.is_mild[first] | self._foci.is_mild[second]))
        return is_crowded

    def _patches_are_crowded(self, patches: Patches) -> Array:
        return self._is_crowded(patches.offsets(self.cut, np.zeros(2)))
