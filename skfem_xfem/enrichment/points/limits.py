"""Warn of materials that an enriched space cannot serve."""

from math import pi

import numpy as np

from ...geometry.corners.sectors import Sector
from ...geometry.plane import nearest_on_segments, norm
from ...materials.operator import Operator
from ...materials.tensors import locks_linear_elements
from ...warning import format_places, format_point, warn
from ..body import Body
from ..eigenproblem.frozen import Frozen
from ..eigenproblem.modes import stretch_of

WEAKEST = 0.04  # below this exponent, most of the energy lies nearer to the point than coordinates can tell
NEAR_INTERFACE = 0.25  # cell diameters times the contrast; a nearer tip costs the energy up to several per cent
MOST_STRETCH = 32.0  # the square root of the ratio of conductivities, about 1000

LOCKING_WARNING = (
    "The material is all but incompressible, and P1 locks: displacements and factors come out too small. "
    "Use ElementVector(ElementTriP2())."
)


def warn_of_materials(body: Body, points: list[Frozen]) -> None:
    cut, operator, interfaces = body.cut, body.operator, body.interfaces
    assert operator is not None
    # A crack through cells may part two materials without harm.
    crossed_cells = np.setdiff1d(interfaces.crossed_cells, cut.cell[cut.outline.piece[cut.outline.crack >= 0]])
    crossed = [
        each.sector.corner
        for each in points
        if each.is_crossed or np.isin(cut.cell[each.sector.fan], crossed_cells).any()
    ]
    if crossed or len(crossed_cells):
        where = format_places(crossed) or format_point(operator.centroids(crossed_cells[:1])[:, 0])
        warn(
            f"An interface cuts through the cells at {where}, so its singular functions are wrong or missing, and "
            "the order is lost. Fit the mesh to the interface."
        )
    elif len(interfaces.grainy_cells):
        where = format_point(operator.centroids(interfaces.grainy_cells[:1])[:, 0])
        warn(
            f"The material changes from cell to cell, as at {where}. The corners of single cells are not enriched; "
            "refine the mesh if they are real."
        )
    degenerate = [each.sector.corner for each in points if each.vanishes and each.sector.corner.angle > 0.6 * pi]
    if degenerate:
        warn(
            f"The form vanishes at {format_places(degenerate)}, as on an axis. That point is not enriched; refine there."
        )
    extreme = [each.sector.corner for each in points if not each.vanishes and _is_extreme(each)]
    if extreme:
        warn(
            f"The contrast or the anisotropy at {format_places(extreme)} is too strong to resolve. Model a rigid or empty "
            "part by a boundary condition, or stretch the coordinates to make the material nearer to isotropic."
        )
    _warn_of_tips_at_interfaces(operator, points)
    if body.components > 1 and body.degree == 1 and locks_linear_elements(operator.typical).any():
        warn(LOCKING_WARNING)


def passing_interface(sector: Sector, operator: Operator | None, within: float) -> tuple[float, float]:
    """The distance to the interfaces that pass a point without starting there, and the contrast across them.

    The distance and its limit `within` are in cell diameters. The contrast runs from 0, for none, to 1.
    """
    edges = sector.others_within(sector.sides.interfaces, within * sector.cell_size)
    if operator is None or operator.is_uniform or not len(edges):
        return np.inf, 0.0
    cut = sector.cut
    start, end = (cut.endpoints(edges) - sector.corner.point[:, None, None]).swapaxes(0, 1)
    distance = max(float(norm(nearest_on_segments(start, end)[1]).min()), cut.roundoff)
    energies = np.abs(operator.cell_fingerprints[:, cut.cell[edges.piece]])  # (fingerprint, edge)
    contrast = np.ptp(energies, axis=1) / (energies.max(axis=1) + energies.min(axis=1))
    return distance / sector.cell_size, float(contrast.max())


def _warn_of_tips_at_interfaces(operator: Operator, points: list[Frozen]) -> None:
    """Further out than the gap, such a tip has the modes of one on the interface, which the space lacks."""
    too_near = []
    for tip in (each.sector for each in points if each.sector.is_tip):
        cells, contrast = passing_interface(tip, operator, NEAR_INTERFACE)
        if cells < NEAR_INTERFACE * contrast:
            too_near.append(tip.corner)
    if too_near:
        warn(
            f"The mesh is too coarse for the gap between the tip at {format_places(too_near)} and an interface. If the crack "
            "is meant to end on the interface, move its end there; otherwise use refine_mesh(basis)."
        )


def _is_extreme(frozen: Frozen) -> bool:
    if frozen.is_laplacian:
        return False
    sizes = np.abs(frozen.tensors).max(axis=(1, 2, 3, 4))
    if sizes.max() > 1e8 * sizes.min() or any(stretch_of(w.roots) > MOST_STRETCH for w in frozen.spectrum.wedges):
        return True
    return any(root.value.real < WEAKEST for root in frozen.singular_roots(1))
