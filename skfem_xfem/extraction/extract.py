"""One extraction for all factors: choose the rings, check the statement, integrate, and estimate the error."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array
from ..enrichment.eigenproblem.frozen import Frozen
from ..enrichment.eigenproblem.modes import Modes
from ..enrichment.kinds import check_radius
from ..geometry.corner import Corner
from ..geometry.corners.sectors import UNRESOLVED, Sector
from ..geometry.plane import norm
from ..integration.foci import Focus, focus_at
from ..space.supports import check_reach
from .estimate.correction import Correction
from .estimate.leftover import Leftover, Work
from .estimate.residual import Residual
from .estimate.small_features import least_relative_error
from .readouts import Readout
from .reciprocity import Reciprocity
from .ring import Ring
from .statement.problem import Problem

# Both in unknowns, by the number of components. A wider ring would at best halve the error, which is small by then.
IN_A_RING = {1: 20_000, 2: 5000}
SMALL_BODY = {1: 40_000, 2: 24_000}  # up to which the error is estimated on the whole of it
UNSEEN = 1.15  # one degree more finds about this much less than the whole error

# All three are parts of the ambient factor, which is about a third of the factor where the singularity dominates.
NEAR_ZERO = 0.25  # the error of a smaller factor is measured against this
AGREES = 0.012  # the most that the leftover load may leave in doubt
NEGLIGIBLE = 1e-5  # a leftover load that does less work is the solver's round-off

LEAST_RING = 2.0  # cell diameters
SHRINK = 0.7  # the ratio of successive radii that are tried

Reader: TypeAlias = Callable[[Frozen], Readout | None]


class Extracted(NamedTuple):
    corner: Corner
    values: Array
    errors: Array  # estimated, in absolute terms
    relative_error: float
    size: float  # against which that is measured, in the first value's units
    disagreement: str | None  # its pattern, if the solution is not that of the stated problem


class _Site(NamedTuple):
    frozen: Frozen
    readouts: list[Readout | None]
    radius: float


def extract(
    problem: Problem, corners: Sequence[Corner], readers: Sequence[Reader], radius: float | None, *, whole_body: bool
) -> list[list[Extracted | None]]:
    """For each reader, the result at each corner, or None where there is nothing to read.

    `whole_body` estimates the errors on all of even a large mesh.
    """
    check_radius(radius, pair=False)
    results: list[list[Extracted | None]] = [[None] * len(corners) for _ in readers]
    sites = {}
    for number, corner in enumerate(corners):
        frozen = problem.material.frozen(corner)
        readouts = [None if frozen.vanishes else read(frozen) for read in readers]
        if radius is not None:
            check_reach(radius, frozen.sector)
        if any(readouts):
            sites[number] = _Site(frozen, readouts, radius or _default_radius(problem, frozen.sector))
    if not sites:
        return results

    pieces = np.arange(len(problem.cut.cell)) if whole_body else _surroundings(problem, list(sites.values()))
    residual = Residual(problem, pieces, [site.frozen.sector for site in sites.values()])
    correction = Correction(residual)
    for number, site in sites.items():
        for of_reader, readout in zip(results, site.readouts, strict=True):
            if readout is not None:
                of_reader[number] = _extract_at(residual, correction, site, readout, may_shrink=radius is None)
    return results


def _pieces_with(unknowns: dict[int, int], problem: Problem) -> int:
    return 2 * unknowns[problem.space.components] // (problem.space.components * problem.space.degree**2)


def _default_radius(problem: Problem, sector: Sector) -> float:
    """Up to another material, if that leaves room; the formula holds beyond, but loses accuracy with the contrast."""
    radius = min(sector.extent, max(sector.to_next_interface, 3 * sector.cell_size))
    return _radius_holding(_pieces_with(IN_A_RING, problem), sector, radius)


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


def _extract_at(
    residual: Residual, correction: Correction, site: _Site, readout: Readout, *, may_shrink: bool
) -> Extracted:
    sector = site.frozen.sector
    duals = readout.duals
    if site.radius < UNRESOLVED * sector.cell_size:
        return Extracted(sector.corner, np.full(len(duals), np.nan), np.full(len(duals), np.inf), np.inf, 0.0, None)
    leftover = Leftover(residual, sector, site.radius, duals)
    ring, work = _choose_ring(residual, leftover, site, duals, may_shrink=may_shrink)
    ambient = leftover.ambient(ring.radius)

    reciprocity = Reciprocity(residual.problem, site.frozen, ring, duals, residual.reactions)

    def read(*, for_check: bool) -> Array:
        values, linear = reciprocity.of_solution(for_check=for_check)
        if readout.on_linear_flux is not None:
            values += np.tensordot(readout.on_linear_flux, linear.flux, 3)
        return values + work.values

    values = read(for_check=False)
    errors = UNSEEN * np.abs(reciprocity.of_correction(correction))
    errors += work.doubt / 2
    if reciprocity.has_dirichlet_data:
        errors += np.abs(read(for_check=True) - values)
    errors += _error_of_load_rule(residual, leftover, ring)

    # Factors of different exponents compare by what they add to the solution at the ring's radius.
    weights = ring.radius**-duals.exponents.real
    size = max(np.linalg.norm(values * weights), NEAR_ZERO * np.linalg.norm(ambient * weights))
    shortfall = least_relative_error(residual.problem, sector) * size - np.linalg.norm(errors * weights)
    errors += max(shortfall, 0) / np.sqrt(len(errors)) / weights
    relative_error = float(np.linalg.norm(errors * weights) / max(size, np.finfo(float).tiny))
    agrees = (work.doubt <= AGREES * ambient).all()
    disagreement = None if agrees else leftover.pattern()
    return Extracted(sector.corner, values, errors, relative_error, float(size / weights[0]), disagreement)


def _choose_ring(
    residual: Residual, leftover: Leftover, site: _Site, duals: Modes, *, may_shrink: bool
) -> tuple[Ring, Work]:
    """The widest ring on which the work of the leftover load is well known, or else that on which it is best known."""
    sector = site.frozen.sector
    # Further out, the stated law may make a huge stress of the strain in an unstated, soft material.
    ambient_at_point = leftover.ambient(min(site.radius, LEAST_RING * sector.cell_size))
    tried: list[tuple[Ring, Work]] = []
    radius = site.radius
    while not tried or (may_shrink and radius >= LEAST_RING * sector.cell_size):
        foci = _foci(residual.problem, sector.corner, duals, radius)
        ring = Ring(sector, radius, foci, residual.problem.space.degree, residual.load_rule)
        ambient = np.minimum(leftover.ambient(radius), ambient_at_point)
        bound = leftover.bound(radius)
        if (bound <= NEGLIGIBLE * ambient).all():
            return ring, Work(np.zeros(len(duals)), np.zeros(len(duals)), bound)
        work = leftover.work(ring)
        if (work.doubt <= AGREES * ambient).all():
            return ring, work
        tried.append((ring, work))
        if (work.doubt_at_point > np.maximum(AGREES * ambient, work.doubt_elsewhere)).any():  # no ring leaves that out
            break
        radius *= SHRINK
    return min(tried, key=lambda each: each[1].doubt.sum())


def _error_of_load_rule(residual: Residual, leftover: Leftover, ring: Ring) -> Array | float:
    """What the ring's rule may have missed of the stated loads. The misses have any sign, so they add as squares."""
    discs = residual.problem.cut.discs
    squares = 0.0
    for amount, pieces, derivatives in residual.load_rule.missed:
        distance = norm(discs.centres[:, pieces] - ring.point[:, None])
        within = distance < ring.radius
        sizes = leftover.dual_sizes(distance[within]) / distance[within] ** derivatives
        squares += sizes**2 @ amount[within] ** 2
    return np.sqrt(squares)


def _foci(problem: Problem, corner: Corner, duals: Modes, radius: float) -> list[Focus]:
    """The ring's own point, where a load times the dual function goes like r^(1-λ); and the others within it."""
    exponents = -duals.exponents.real
    own = focus_at(problem.body, corner)
    if exponents.max() > 1.1:
        own = own._replace(exponents=[min(1 - exponents.max() / 2, 0.2)])
    near = (problem.space.corners[number] for number in problem.space.corner_discs.near(corner.point, radius))
    others = (each for each in near if 0 < norm(each.point - corner.point) < radius)
    return [own, *(focus_at(problem.body, each) for each in others)]
