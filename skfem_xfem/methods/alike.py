"""Evaluate the small blocks of corners that are alike as one. Each call costs more than a small block's arithmetic."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..enrichment.expansion import Expansion
from ..geometry.corner import Corner, points_of
from ..geometry.corners.sectors import Branches
from ..geometry.plane import cross, direction, dot
from ..space.blocks import BlockPoints, PlacedBlock
from .interpolant import Interpolant
from .stable import StableBlock

SMALL_BLOCK = 1000  # pieces; merging a larger block would only copy its arrays


@dataclass(frozen=True)
class _MergedBlock(StableBlock):
    """Its pieces are those of its members in a row, so they are not sorted and may repeat.

    Its family is that of a corner of unit length at the origin.
    """

    points: Array  # (2, piece): where the corner is
    axes: Array  # (2, piece): the direction of its first side, over its unit of length

    def centres(self, which: Array) -> Array:
        return self.points[:, which]

    def _family_jets(self, at: BlockPoints) -> Array:
        axis = self.axes[:, None, at.which]
        in_corners_axes = np.array([dot(axis, at.offset), cross(axis, at.offset)])
        jets = super()._family_jets(at._replace(offset=in_corners_axes))
        if at.has_gradients:
            along = jets[:, 1].copy()
            across = jets[:, 2]
            jets[:, 1] = along * axis[0] - across * axis[1]
            jets[:, 2] = along * axis[1] + across * axis[0]
        return jets


class _Member(NamedTuple):
    placed: PlacedBlock
    block: StableBlock
    family: Expansion


def with_alike_merged(blocks: Sequence[PlacedBlock]) -> list[PlacedBlock]:
    """The same functions in the same slots, in fewer blocks."""
    others = []
    groups: dict[Hashable, list[_Member]] = {}
    for placed in blocks:
        member = _as_member(placed)
        if member is None:
            others.append(placed)
        else:
            groups.setdefault((member.family.corner.angle, *member.family.terms), []).append(member)
    return others + [_merged(group) if len(group) > 1 else group[0].placed for group in groups.values()]


def _as_member(placed: PlacedBlock) -> _Member | None:
    block = placed.block
    if not isinstance(block, StableBlock) or not isinstance(block.family, Expansion):
        return None
    is_simple = block.interpolant.liftings is None and len(block.windows) == 1
    return _Member(placed, block, block.family) if is_simple and len(block.pieces) <= SMALL_BLOCK else None


def _merged(members: Sequence[_Member]) -> PlacedBlock:
    placed, blocks, families = zip(*members, strict=True)
    counts = [len(block.pieces) for block in blocks]
    unit_corner = Corner(np.zeros(2), 0.0, families[0].corner.angle)
    angles = np.concatenate([block.branches.angle for block in blocks])
    wedges = np.concatenate([block.branches.wedge for block in blocks])
    values = np.concatenate([block.interpolant.nodal_values for block in blocks], axis=-1)
    axes = np.transpose([direction(family.corner.start) / family.length for family in families])
    merged = _MergedBlock(
        family=Expansion(unit_corner, families[0].terms, 1.0),
        pieces=np.concatenate([block.pieces for block in blocks]),
        branches=Branches(angles, wedges),
        dofs=np.hstack([each.first_function + each.block.dofs for each in placed]),
        locations=np.hstack([block.locations for block in blocks]),
        windows=np.concatenate([block.windows for block in blocks], axis=-1),
        interpolant=Interpolant(values, liftings=None),
        points=points_of([family.corner for family in families]).repeat(counts, axis=1),
        axes=axes.repeat(counts, axis=1),
    )
    return PlacedBlock(merged, first_function=0, first_slot=np.concatenate([each.first_slot for each in placed]))
