"""One extraction for all factors: choose the rings, check the statement, integrate, and estimate the error."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..enrichment.frozen import Frozen
from ..enrichment.kinds import check_radius
from ..geometry.corner import Corner
from ..geometry.sectors import UNRESOLVED, Sector
from ..geometry.triangles import norm
from ..integration.foci import Focus, focus_at
from ..space.supports import check_reach
from .agreement import Agreement
from .correction import Correction
from .problem import Problem
from .readouts import Readout
from .reciprocity import Reciprocity
from .residual import Residual
from .ring import Ring

# Both in unknowns, by the number of components. A wider ring would at best halve the error, which is small by then.
IN_A_RING = {1: 20_000, 2: 5000}
SMALL_BODY = {1: 40_000, 2: 24_000}  # up to which the error is estimated on the whole of it
UNSEEN = 1.15  # one degree more finds about this much less than the whole error
NEAR_ZERO = 0.25  # of the ambient factor; the error of a smaller factor is measured against this


class Extracted(NamedTuple):
    corner: Corner
    values: Array
    errors: Array  # estimated, in absolute terms
    relative_error: float
    disagreement: str | None  # its pattern, if the solution is not that of the stated problem


class _Site(NamedTuple):
    frozen: Frozen
    readout: Readout
    radius: float


def extract(
    problem: Problem,
    corners: Sequence[Corner],
    read: Callable[[Frozen], Readout | None],
    radius: float | None,
    *,
    whole_body: bool,
) -> list[Extracted | None]:
    """None where there is nothing to read. `whole_body` estimates the errors on all of even a large mesh."""
    check_radius(radius, pair=False)
    sites, affordable = {}, _pieces_with(IN_A_RING, problem)
    for number, corner in enumerate(corners):
        frozen = problem.frozen(corner)
        sector, readout = frozen.sector, None if frozen.vanishes else read(frozen)
        if radius is not None:
            check_reach(radius, sector)
        if readout is not None:
            sites[number] = _Site(frozen, readout, radius or _default_radius(sector, affordable))
    if not sites:
        return [None] * len(corners)

    pieces = np.arange(len(problem.cut.cell)) if whole_body else _surroundings(problem, list(sites.values()))
    residual = Residual(problem, pieces, [site.frozen.sector for site in sites.values()])
    correction = Correction(residual)
    return [
        _extract_at(residual, correction, sites[number], may_shrink=radius is None) if number in sites else None
        for number in range(len(corners))
    ]


def _pieces_with(unknowns: dict[int, int], problem: Problem) -> int:
    return 2 * unknowns[problem.space.components] // (problem.space.components * problem.space.degree**2)


def _default_radius(sector: Sector, affordable: int) -> float:
    """Up to another material, if that leaves room; the formula holds beyond, but loses accuracy with the contrast."""
    radius = min(sector.extent, max(sector.to_next_interface, 3 * sector.cell_size))
    return _radius_holding(affordable, sector, radius)


def _radius_holding(count: int, sector: Sector, limit: float = np.inf) -> float:
    """That of the disc about the point with so many centroids in it, or else the limit."""
    discs, point, radius = sector.cut.discs, sector.corner.point, 0.5 * np.sqrt(count + 1) * sector.cell_size
    while count < len(discs.radii):
        radius = min(radius, limit)
        distance = norm(discs.centres[:, discs.near(point, radius)] - point[:, None])
        if np.count_nonzero(distance <= radius) > count:
            return float(np.partition(distance, count)[count])
        if radius == limit:
            break
        radius *= 2
    return limit


def _surroundings(problem: Problem, sites: list[_Site]) -> Array:
    """The pieces on which to check and estimate: the rings with their nodes' supports, and more while that is cheap."""
    lagrange, discs, affordable = problem.space.lagrange, problem.cut.discs, _pieces_with(IN_A_RING, problem)
    if len(discs.radii) <= _pieces_with(SMALL_BODY, problem):
        return np.arange(len(discs.radii))
    is_near = np.zeros(lagrange.count, dtype=bool)
    for frozen, _, radius in sites:
        sector, point = frozen.sector, frozen.sector.corner.point
        wanted = max(_radius_holding(affordable, sector, 3 * radius), _radius_holding(affordable // len(sites), sector))
        pieces = discs.near(point, wanted)
        pieces = pieces[norm(discs.centres[:, pieces] - point[:, None]) < wanted]
        is_near[lagrange.vertex_dofs[:, np.append(pieces, sector.pieces(radius)[0])]] = True
    return np.flatnonzero(is_near[lagrange.vertex_dofs].any(axis=0))


def _extract_at(residual: Residual, correction: Correction, site: _Site, *, may_shrink: bool) -> Extracted:
    problem, (frozen, (duals, on_linear_flux), radius) = residual.problem, site
    sector = frozen.sector
    if radius < UNRESOLVED * sector.cell_size:
        return Extracted(sector.corner, np.full(len(duals), np.nan), np.full(len(duals), np.inf), np.inf, None)
    agreement = Agreement(residual, sector, radius, duals)
    radius = (agreement.largest_radius() if may_shrink else None) or radius
    ring = Ring(sector, radius, _foci(problem, site, radius), problem.space.degree)

    reciprocity = Reciprocity(problem, frozen, ring, duals, residual.reactions)
    values = reciprocity.of_solution()
    if on_linear_flux is not None:
        values += np.tensordot(on_linear_flux, reciprocity.linear.flux, 3)
    errors = UNSEEN * np.abs(reciprocity.of_correction(correction)) + agreement.effect(radius) / 2

    # Factors of different exponents compare by what they add to the solution at the ring's radius.
    weights = radius**-duals.exponents.real
    size = max(np.linalg.norm(values * weights), NEAR_ZERO * np.linalg.norm(agreement.ambient(radius) * weights))
    shortfall = _least_error(sector, problem.space.degree) * size - np.linalg.norm(errors * weights)
    errors += max(shortfall, 0) / np.sqrt(len(errors)) / weights
    relative = float(np.linalg.norm(errors * weights) / max(size, np.finfo(float).tiny))
    return Extracted(sector.corner, values, errors, relative, None if agreement.holds(radius) else agreement.where())


def _least_error(sector: Sector, degree: int) -> float:
    """Where a feature is as small as a cell, one degree more does not see it either. Fitted to cracks of that size."""
    cells = sector.reach / sector.cell_size
    return 0.0 if cells > 2.5 else 0.045 / cells**2 if degree == 1 else 0.01 / cells**3


def _foci(problem: Problem, site: _Site, radius: float) -> list[Focus]:
    """The ring's own point, where a load times the dual function goes like r^(1-λ); and the others within it."""
    corner, exponents = site.frozen.sector.corner, -site.readout.duals.exponents.real
    own = focus_at(problem.body, corner)
    if exponents.max() > 1.1:
        own = own._replace(exponents=[min(1 - exponents.max() / 2, 0.2)])
    near = (problem.space.corners[number] for number in problem.space.corner_discs.near(corner.point, radius))
    others = (each for each in near if 0 < norm(each.point - corner.point) < radius)
    return [own, *(focus_at(problem.body, each) for each in others)]
