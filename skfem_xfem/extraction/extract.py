"""One extraction for all factors: choose a ring, check the statement, integrate, and estimate the error."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import TINY, Array
from ..enrichment.eigenproblem.frozen import FrozenOperator
from ..enrichment.eigenproblem.modes import Modes
from ..geometry.corner import Corner
from ..geometry.corners.sectors import UNRESOLVED, Sector
from ..methods.arguments import check_radius
from ..methods.interface import check_reach
from .estimate.correction import Correction
from .estimate.leftover import Leftover, Work
from .estimate.residual import Residual
from .estimate.small_features import least_relative_error
from .readouts import Readout
from .reciprocity import Reciprocity
from .ring import Ring
from .statement.problem import Problem
from .surroundings import default_radius, surroundings

UNSEEN = 1.15  # the true error is about this many times what elements of one degree more find

# These three are parts of the *ambient* factor: the one that goes with the stresses in the ring. It is about a third
# of the true factor where the singularity dominates.
NEAR_ZERO = 0.25  # the error of a smaller factor is measured against this
AGREES = 0.012  # the most that the leftover load may leave in doubt
NEGLIGIBLE_WORK = 1e-5  # a leftover load that does less work is the solver's round-off

SURELY_SMALL = 0.01  # an error up to which nothing warns, not even of G
LEAST_RING = 2.0  # cell diameters; a ring does not shrink below this
SHRINK = 0.7  # the ratio of successive radii that are tried

Reader: TypeAlias = Callable[[FrozenOperator], Readout | None]


class Extracted(NamedTuple):
    corner: Corner
    values: Array
    errors: Array  # estimated, in absolute terms
    relative_error: float
    size: float  # against which that is measured, in the first value's units
    disagreement: str | None  # its pattern, if the solution is not that of the stated problem


class _Site(NamedTuple):
    """A point at which there is something to read."""

    frozen: FrozenOperator
    readouts: list[Readout | None]  # one for each reader
    sector: Sector
    radius: float
    may_shrink: bool


def extract(
    problem: Problem, corners: Sequence[Corner], readers: Sequence[Reader], radius: float | None, *, with_errors: bool
) -> list[list[Extracted | None]]:
    """For each reader, return the result at each corner, or None where there is nothing to read.

    Unless `with_errors`, the errors only serve the warnings. They then leave out the far parts of a large mesh, and a
    small one may be a mere bound.
    """
    check_radius(radius, may_be_pair=False)
    results: list[list[Extracted | None]] = [[None] * len(corners) for _ in readers]
    maybe_sites = [_site_at(problem, corner, readers, radius) for corner in corners]
    sites = {number: site for number, site in enumerate(maybe_sites) if site is not None}
    if not sites:
        return results

    # The residual and the correction serve all points.
    sectors = [site.sector for site in sites.values()]
    if with_errors:
        pieces = np.arange(problem.cut.piece_count)
    else:
        pieces = surroundings(problem.space, sectors, [site.radius for site in sites.values()])
    residual = Residual(problem, pieces, sectors)
    correction = Correction(residual)

    for number, site in sites.items():
        for of_reader, readout in zip(results, site.readouts, strict=True):
            if readout is not None:
                of_reader[number] = _extract_at(site, readout, residual, correction, with_errors)
    return results


def _site_at(problem: Problem, corner: Corner, readers: Sequence[Reader], radius: float | None) -> _Site | None:
    frozen = problem.material.frozen(corner)
    readouts = [None if frozen.vanishes else read(frozen) for read in readers]
    if radius is not None:
        check_reach(radius, frozen.sector)
    if not any(readouts):
        return None
    if radius is None:
        return _Site(frozen, readouts, frozen.sector, default_radius(problem.space, frozen.sector), may_shrink=True)
    return _Site(frozen, readouts, frozen.sector.for_radius(radius), radius, may_shrink=False)


def _extract_at(
    site: _Site, readout: Readout, residual: Residual, correction: Correction, with_errors: bool
) -> Extracted:
    corner = site.sector.corner
    duals = readout.duals
    if site.radius < UNRESOLVED * site.sector.cell_size:
        return Extracted(corner, np.full(len(duals), np.nan), np.full(len(duals), np.inf), np.inf, 0.0, None)

    leftover = Leftover(residual, site.sector, site.radius, duals)
    ring, work = _choose_ring(site, residual, leftover, duals)
    reciprocity = Reciprocity(residual.problem, site.frozen, ring, readout, residual.reactions)
    values = reciprocity.of_solution() + work.values

    # Factors of different exponents compare by what they add to the solution at the ring's radius.
    weights = ring.radius**-duals.exponents.real
    ambient = leftover.ambient(ring.radius)
    size = max(np.linalg.norm(values * weights), NEAR_ZERO * np.linalg.norm(ambient * weights))

    # The error in the work of the leftover load. The doubt is a bound, and half of it serves as the estimate.
    errors = work.doubt / 2
    # That in the Dirichlet data between the nodes, as a second spline of them shows it.
    if reciprocity.has_dirichlet_data:
        errors += np.abs(reciprocity.of_solution(for_check=True) + work.values - values)
    # That in the quadrature of the stated loads.
    errors += leftover.error_of_load_rule(ring)
    # That of the discretisation. Solving for it costs more than all the rest, so a bound stands in if that is small.
    stress_norm = correction.rough_norm * np.sqrt(np.abs(site.frozen.tensors).max())
    bound = leftover.ambient_of_norm(stress_norm, ring.radius)
    if not with_errors and np.linalg.norm((errors + bound) * weights) <= SURELY_SMALL * size:
        errors += bound
    else:
        errors += UNSEEN * np.abs(reciprocity.of_correction(correction))

    # Beside a feature that the mesh does not resolve, all of that underrates the error, so it has a floor.
    shortfall = least_relative_error(residual.problem, site.sector) * size - np.linalg.norm(errors * weights)
    errors += max(shortfall, 0) / np.sqrt(len(errors)) / weights
    relative_error = float(np.linalg.norm(errors * weights) / max(size, TINY))

    agrees = (work.doubt <= AGREES * ambient).all()
    disagreement = None if agrees else leftover.pattern()
    return Extracted(corner, values, errors, relative_error, float(size / weights[0]), disagreement)


def _choose_ring(site: _Site, residual: Residual, leftover: Leftover, duals: Modes) -> tuple[Ring, Work]:
    """The widest ring on which the work of the leftover load is well known, or else that on which it is best known."""
    least_radius = LEAST_RING * site.sector.cell_size
    # Further out, the stated law may make a huge stress of the strain in an unstated, soft material.
    ambient_at_point = leftover.ambient(min(site.radius, least_radius))
    tried = []
    radius = site.radius
    while True:
        ring = Ring(residual.problem.space, site.sector, radius, duals, residual.load_rule)
        ambient = np.minimum(leftover.ambient(radius), ambient_at_point)
        bound = leftover.bound(radius)
        if (bound <= NEGLIGIBLE_WORK * ambient).all():
            nothing = np.zeros(len(duals))
            return ring, Work(values=nothing, doubt_at_point=nothing, doubt_elsewhere=bound)
        work = leftover.work(ring)
        if (work.doubt <= AGREES * ambient).all():
            return ring, work

        tried.append((ring, work))
        radius *= SHRINK
        # No ring leaves out what acts at the point itself.
        is_hopeless = (work.doubt_at_point > np.maximum(AGREES * ambient, work.doubt_elsewhere)).any()
        if is_hopeless or not site.may_shrink or radius < least_radius:
            return min(tried, key=lambda ring_and_work: ring_and_work[1].doubt.sum())
