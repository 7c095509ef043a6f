"""Warn of what will keep a space from its order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.corners.sectors import Sector
from ..geometry.cut.edges import Condition
from ..geometry.cut.mesh import CutMesh
from ..space.space import Space
from ..warning import format_places, warn
from .interface import Contribution, Room

USEFUL = 1.25  # the least radius that does any good, in cell diameters
NEARLY_A_MOUTH = 0.5  # cell diameters; a tip that is nearer to the boundary may have been meant to lie on it


class Outcome(NamedTuple):
    """What one enrichment has added."""

    contribution: Contribution
    room: Room | None  # None unless it is at a singular point that needs functions

    @property
    def falls_short(self) -> bool:
        """Whether its support is too small to help."""
        if self.room is None:
            return False
        return not self.contribution.blocks or self.contribution.radius < USEFUL * self.room.sector.cell_size

    @property
    def had_more_room(self) -> bool:
        """Whether the user's own radius is what limits it."""
        if self.room is None or self.room.is_default:
            return False
        return self.room.outermost > max(self.contribution.radius, 2 * USEFUL * self.room.sector.cell_size)


def warn_of_space(space: Space, outcomes: Sequence[Outcome]) -> None:
    _warn_of_other_conditions(space)
    _warn_of_inner_dirichlet_facets(space.cut)
    too_coarse: list[Sector] = []
    too_narrow: list[Sector] = []
    for outcome in outcomes:
        if outcome.room is not None and outcome.falls_short:
            (too_narrow if outcome.had_more_room else too_coarse).append(outcome.room.sector)
    _warn_of_coarse_mesh(too_coarse)
    if too_narrow:
        warn(
            f"The mesh is too coarse for the radius that you gave at {_places(too_narrow)}: "
            "it is hardly wider than a cell. Give a larger radius, or none."
        )
    _warn_of_fixed_global_functions(space)


def _places(sectors: Sequence[Sector]) -> str:
    return format_places([sector.corner for sector in sectors])


def _warn_of_other_conditions(space: Space) -> None:
    """Without an operator, a corner's own conditions choose its functions."""
    if space.body.operator is not None:
        return
    misfits = []
    for corner in space.corners:
        first, *_, last = space.body.sector(corner).flanks
        if corner.dirichlet != (first.condition == Condition.DIRICHLET, last.condition == Condition.DIRICHLET):
            misfits.append(corner)
    if misfits:
        warn(
            f"The corner at {format_places(misfits)} has other conditions than the basis has on its sides, so its "
            "functions are those of another problem. Give the same dirichlet= to find_corners and to the basis."
        )


def _warn_of_inner_dirichlet_facets(cut: CutMesh) -> None:
    if not np.isin(cut.dirichlet_edges.facet_key, cut.outline.facet_key).all():
        warn(
            "dirichlet holds facets inside the domain, whose ends are not enriched. Give such a line as a "
            "Dirichlet Crack; if you meant the boundary, check that you passed facets and not nodes."
        )


def _warn_of_coarse_mesh(sectors: Sequence[Sector]) -> None:
    near_mouths: list[Sector] = []
    others: list[Sector] = []
    for sector in sectors:
        is_nearly_a_mouth = sector.is_tip and sector.ligament < NEARLY_A_MOUTH * sector.cell_size
        (near_mouths if is_nearly_a_mouth else others).append(sector)
    if near_mouths:
        gap = near_mouths[0].ligament / near_mouths[0].cell_size
        warn(
            f"The mesh is too coarse for the ligament at {_places(near_mouths)}: a crack ends {gap:.2g} of a cell from "
            "the boundary or another crack, and is taken to have a tip there. For a mouth or a junction, move that end "
            "onto or past what it should meet. If the ligament is real, use refine_mesh(basis)."
        )
    if others:
        warn(
            f"The mesh is too coarse for the enrichment to help at {_places(others)}: its support, which ends at the "
            "next corner, tip or boundary, is hardly wider than a cell. Enrich refine_mesh(basis) instead."
        )


def _warn_of_fixed_global_functions(space: Space) -> None:
    functions = [first + np.arange(block.has_component.size) for block, first, _ in space.placed if block.is_global]
    if functions and np.isin(space.numbering.dofs_of(np.concatenate(functions)), space.dirichlet_dofs).any():
        warn(
            "An enrichment with a single DOF does not vanish on the Dirichlet boundary, so the boundary data fix "
            "it. Shrink its support, or use FixedArea."
        )
