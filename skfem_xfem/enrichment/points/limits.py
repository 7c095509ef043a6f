"""Warn of materials that an enriched space cannot serve."""

from math import pi
from typing import NamedTuple

import numpy as np

from ...geometry.corners.sectors import Sector
from ...geometry.plane import distance_to_segments
from ...materials.operator import Operator
from ...materials.tensors import largest_entry, locks_linear_elements, principal_part
from ...warning import format_places, format_point, warn
from ..body import Body
from ..eigenproblem.frozen import FrozenOperator

WEAKEST = 0.04  # below this exponent, most of the energy lies nearer to the point than coordinates can tell
MOST_CONTRAST = 1e8  # between the wedges at a point; beyond it, the weaker one is lost in round-off
MOST_STRETCH = 32.0  # the square root of the ratio of conductivities, about 1000, that the quadrature can follow
NEAR_INTERFACE = 0.25  # cell diameters times the contrast; a nearer tip costs the energy up to several per cent
HARMLESS_ON_AXIS = 0.6 * pi  # a corner on an axis that is no wider, such as a right angle, is not singular

LOCKING_WARNING = (
    "The material is all but incompressible, and P1 locks: displacements and factors come out too small. "
    "Use ElementVector(ElementTriP2())."
)


class PassingInterface(NamedTuple):
    """The nearest interface that passes a point without starting there."""

    distance: float  # in cell diameters
    contrast: float  # from 0, for none, to 1


def warn_of_materials(body: Body, points: list[FrozenOperator]) -> None:
    operator = body.operator
    assert operator is not None
    _warn_of_unfitted_mesh(body, points)
    _warn_of_degenerate_points(points)
    _warn_of_extreme_points(points)
    _warn_of_tips_at_interfaces(operator, points)
    if body.components > 1 and body.degree == 1 and locks_linear_elements(operator.typical).any():
        warn(LOCKING_WARNING)


def passing_interface(sector: Sector, operator: Operator | None, within: float) -> PassingInterface:
    """Search `within` so many cell diameters."""
    edges = sector.others_within(sector.sides.interfaces, within * sector.cell_size)
    if operator is None or operator.is_uniform or not len(edges):
        return PassingInterface(np.inf, 0.0)
    cut = sector.cut
    distance = max(float(distance_to_segments(*cut.offsets_of_ends(edges, sector.corner.point)).min()), cut.roundoff)
    energies = np.abs(operator.cell_fingerprints[:, cut.cell[edges.piece]])  # (fingerprint, edge)
    contrasts = np.ptp(energies, axis=1) / (energies.max(axis=1) + energies.min(axis=1))
    return PassingInterface(distance / sector.cell_size, float(contrasts.max()))


def _warn_of_unfitted_mesh(body: Body, points: list[FrozenOperator]) -> None:
    cut = body.cut
    # A crack through cells may part two materials without harm.
    cracked_cells = cut.cell[cut.outline.piece[cut.outline.is_on_crack]]
    crossed_cells = np.setdiff1d(body.interfaces.crossed_cells, cracked_cells)
    crossed_points = []
    for frozen in points:
        if frozen.is_crossed or np.isin(cut.cell[frozen.sector.fan], crossed_cells).any():
            crossed_points.append(frozen.sector.corner)

    if crossed_points or len(crossed_cells):
        where = format_places(crossed_points) or format_point(cut.cells.centroids(crossed_cells[:1])[:, 0])
        warn(
            f"An interface cuts through the cells at {where}, so its singular functions are wrong or missing, and "
            "the order is lost. Fit the mesh to the interface."
        )
    elif len(body.interfaces.grainy_cells):
        where = format_point(cut.cells.centroids(body.interfaces.grainy_cells[:1])[:, 0])
        warn(
            f"The material changes from cell to cell, as at {where}. The corners of single cells are not enriched; "
            "refine the mesh if they are real."
        )


def _warn_of_degenerate_points(points: list[FrozenOperator]) -> None:
    corners = [frozen.sector.corner for frozen in points if frozen.vanishes]
    wide = [corner for corner in corners if corner.angle > HARMLESS_ON_AXIS]
    if wide:
        warn(f"The form vanishes at {format_places(wide)}, as on an axis. That point is not enriched; refine there.")


def _warn_of_extreme_points(points: list[FrozenOperator]) -> None:
    extreme = [frozen.sector.corner for frozen in points if _is_extreme(frozen)]
    if extreme:
        warn(
            f"The contrast or the anisotropy at {format_places(extreme)} is too strong to resolve. Model a rigid or "
            "empty part by a boundary condition, or stretch the coordinates to make the material nearer to isotropic."
        )


def _is_extreme(frozen: FrozenOperator) -> bool:
    if frozen.vanishes or frozen.is_laplacian:
        return False
    sizes = largest_entry(principal_part(frozen.coefficients))
    if sizes.max() > MOST_CONTRAST * sizes.min():
        return True
    if any(wedge.stretch > MOST_STRETCH for wedge in frozen.spectrum.wedges):
        return True
    return any(root.value.real < WEAKEST for root in frozen.singular_roots(1))


def _warn_of_tips_at_interfaces(operator: Operator, points: list[FrozenOperator]) -> None:
    """Further out than the gap, such a tip has the modes of one on the interface, which the space lacks."""
    too_near = []
    for tip in (frozen.sector for frozen in points if frozen.sector.is_tip):
        interface = passing_interface(tip, operator, NEAR_INTERFACE)
        if interface.distance < NEAR_INTERFACE * interface.contrast:
            too_near.append(tip.corner)
    if too_near:
        warn(
            f"The mesh is too coarse for the gap between the tip at {format_places(too_near)} and an interface. If the "
            "crack is meant to end on the interface, move its end there; otherwise use refine_mesh(basis)."
        )
