"""Evaluate the small blocks of corners that are alike as one. Each call costs more than a small block's arithmetic."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..enrichment.expansion import Expansion
from ..geometry.corner import Corner
from ..geometry.corners.sectors import Branches
from ..geometry.plane import cross, direction, dot
from .blocks import Placed, RemainderBlock, Site

SMALL = 1000  # pieces


@dataclass(frozen=True)
class AlikeBlocks(RemainderBlock):
    """Their pieces in a row, so unsorted and perhaps repeated. The family is that of a unit corner at the origin."""

    points: Array  # (2, piece): where the corner is
    axes: Array  # (2, piece): the direction of its first side, over its unit of length

    def centres(self, which: Array) -> Array:
        return self.points[:, which]

    def _family_jets(self, site: Site) -> Array:
        axis = self.axes[:, None, site.which]
        turned = np.array([dot(axis, site.offset), cross(axis, site.offset)])
        jets = super()._family_jets(site._replace(offset=turned))
        if jets.shape[1] > 1:
            along, across = jets[:, 1], jets[:, 2]
            jets[:, 1], jets[:, 2] = along * axis[0] - across * axis[1], along * axis[1] + across * axis[0]
        return jets


class _Member(NamedTuple):
    placed: Placed
    block: RemainderBlock
    family: Expansion


def with_alike_merged(placed: Sequence[Placed]) -> list[Placed]:
    """The same functions in the same slots, in fewer blocks."""
    others: list[Placed] = []
    groups: dict[Hashable, list[_Member]] = {}
    for each in placed:
        block, family = each.block, each.block.family
        if isinstance(block, RemainderBlock) and isinstance(family, Expansion) and _can_merge(block):
            groups.setdefault((family.corner.angle, *family.terms), []).append(_Member(each, block, family))
        else:
            others.append(each)
    return others + [_merged(group) if len(group) > 1 else group[0].placed for group in groups.values()]


def _can_merge(block: RemainderBlock) -> bool:
    return len(block.pieces) <= SMALL and block.seams is None and len(block.windows) == 1


def _merged(members: Sequence[_Member]) -> Placed:
    placed, blocks, families = zip(*members, strict=True)
    counts = [len(block.pieces) for block in blocks]
    merged = AlikeBlocks(
        family=Expansion(Corner(np.zeros(2), 0.0, families[0].corner.angle), families[0].terms, 1.0),
        pieces=np.concatenate([block.pieces for block in blocks]),
        branches=Branches(*map(np.concatenate, zip(*(block.branches for block in blocks), strict=True))),
        dofs=np.hstack([each.first_function + each.block.dofs for each in placed]),
        locations=np.hstack([block.locations for block in blocks]),
        windows=np.concatenate([block.windows for block in blocks], axis=-1),
        nodal_values=np.concatenate([block.nodal_values for block in blocks], axis=-1),
        seams=None,
        points=np.transpose([family.centre for family in families]).repeat(counts, axis=1),
        axes=np.transpose([direction(family.corner.start) / family.length for family in families]).repeat(counts, 1),
    )
    return Placed(merged, 0, np.concatenate([each.first_slot for each in placed]))
