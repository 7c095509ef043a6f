"""Quadrature on the edges of pieces."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, owners_and_ranks
from ..geometry.cells.curved_maps import arc_velocity
from ..geometry.cut.edges import Edges
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import REFERENCE
from .foci import Foci
from .graded import segment_rules
from .plain import gauss
from .rows import Rows, pack, same_rule_on

NEAR_EDGE = 20  # lengths of a span from a singular point, within which it gets a graded rule
ROUGH_EXTRA_POINTS = 4  # on a span whose piece needs a higher order than the rule's


class Spans(NamedTuple):
    """Parts of the edges of some list."""

    edge: Array  # (span,)
    fractions: Array  # (2, span): of the way along the edge, at the span's start and end

    @classmethod
    def whole(cls, count: int) -> "Spans":
        return cls(np.arange(count), np.repeat([[0.0], [1.0]], count, axis=1))

    @classmethod
    def join(cls, *parts: "Spans") -> "Spans":
        return cls(np.concatenate([part.edge for part in parts]), np.hstack([part.fractions for part in parts]))

    def select(self, which: Array) -> "Spans":
        return Spans(self.edge[which], self.fractions[:, which])

    def halved(self) -> "Spans":
        """All first halves, and then all second halves."""
        start, end = self.fractions
        middle = (start + end) / 2
        return Spans(np.tile(self.edge, 2), np.hstack([[start, middle], [middle, end]]))

    def subdivided(self, counts: Array) -> tuple["Spans", Array]:
        """Part each evenly into so many. Return the parts, and the span of each."""
        span, rank = owners_and_ranks(counts)
        start, end = self.fractions[:, span]
        return Spans(self.edge[span], start + (end - start) * np.array([rank, rank + 1]) / counts[span]), span


def span_rows(cut: CutMesh, edges: Edges, spans: Spans, foci: Foci, order: int, is_rough: Array) -> tuple[Rows, Array]:
    """The integration cells of spans, owned by their pieces, and the span of each row.

    A span that `is_rough` lies on a piece whose functions need more than the `order`.
    """
    piece = edges.piece[spans.edge]
    ends = edges.ends[:, spans.edge]
    start, end = cut.p[:, cut.t[ends, piece]].swapaxes(0, 1)
    chord = end - start
    span, in_span, weight = _rules_on_spans(start, chord, spans.fractions, foci, order, is_rough)

    low, high = spans.fractions[:, span]
    fraction = low + in_span[0] * (high - low)  # (point, row): of the way along the edge
    first, last = REFERENCE[:, None, ends[:, span]].transpose(2, 0, 1, 3)
    local = first + fraction * (last - first)
    velocity = chord[:, None, span]
    if cut.triangles.is_curved:
        velocity = arc_velocity(velocity, cut.triangles.bulges_between(piece[span], ends[:, span])[:, None], fraction)
    return Rows(piece[span], local, weight * (norm(velocity) * (high - low))), span


def _rules_on_spans(start: Array, chord: Array, fractions: Array, foci: Foci, order: int, is_rough: Array) -> Rows:
    """Rows owned by the spans, with points and weights in fractions of a span."""
    steps = fractions * chord[:, None]  # (coordinate, start or end, span): from the edge's start
    focus, distance, _ = foci.nearest((start[:, None] + steps).mean(axis=1))
    is_near = distance < NEAR_EDGE * norm(chord) * (fractions[1] - fractions[0])

    count = order // 2 + 1
    groups = [
        _gauss_rows(np.flatnonzero(~is_near & ~is_rough), count),
        _gauss_rows(np.flatnonzero(~is_near & is_rough), count + ROUGH_EXTRA_POINTS),
    ]
    near = np.flatnonzero(is_near)
    # The focus is taken off first, so that points next to it keep their digits.
    offsets = (start[:, near] - foci.points[:, focus[near]])[:, None] + steps[:, :, near]
    graded = segment_rules(offsets[:, 0], offsets[:, 1], foci.gradings, focus[near], order)
    return pack(groups + [rows.owned_by(near) for rows in graded], count)


def _gauss_rows(owners: Array, count: int) -> Rows:
    points, weights = gauss(count)
    return same_rule_on(owners, points.T, weights[:, 0])
