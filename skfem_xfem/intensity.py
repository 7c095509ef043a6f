"""Intensity factors of scalar problems, by the dual singular function."""

from typing import Any

import numpy as np

from .arrays import Array, as_coefficients
from .basis.cell_basis import EnrichedBasis, region_of
from .enrichment.singular import Expansion, harmonic
from .geometry.corner import Corner
from .geometry.sectors import UNRESOLVED, Branches
from .geometry.triangles import dot, norm, to_global
from .integration.graded import gauss
from .integration.rings import Ring
from .space.data import Datum, Points
from .space.space import Space


def intensity_factors(basis: EnrichedBasis, y: Array, source: Any = 0, *, flux: Any = 0) -> Array:
    """For each of ``basis.singularities``, the coefficient of r^β sin βθ or r^β cos βθ in a solution of −Δy = f.

    `Corner` defines θ and says which of the two applies. The factor is extracted with the dual singular function,
    and converges like the energy. It is NaN where β ≥ 2, because the smooth part of y leads there, and
    where the next corner or boundary is within a tenth of a cell.

    Parameters
    ----------
    basis
        A scalar enriched basis.
    y
        The solution's coefficients. Dirichlet data are read from them.
    source
        All of −Δy: a number, a function of ``x`` or a coefficient vector. For an eigenfunction it is ``λ * y``.
    flux
        ∂y/∂n on the corner's natural sides: a number or a function of ``x``, which may differ across a crack.

    Examples
    --------
    >>> from skfem import MeshTri, condense, solve
    >>> from skfem.models.poisson import laplace, unit_load
    >>> from skfem_xfem import enrich, intensity_factors
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> y = solve(*condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.dirichlet_dofs))
    >>> intensity_factors(basis, y, source=1.0).round(2)
    array([0.4])

    See Also
    --------
    stress_intensity_factors : For elasticity.
    """
    if not isinstance(basis, EnrichedBasis) or region_of(basis).space.components > 1:
        raise TypeError("intensity_factors takes a scalar enriched basis; for elasticity use stress_intensity_factors.")
    y = as_coefficients(y, basis.N, "y")
    source, flux = Datum(source, "source", basis.N), Datum(flux, "flux", basis.N)
    return np.array([_factor(region_of(basis).space, corner, y, source, flux) for corner in basis.singularities])


def _factor(space: Space, corner: Corner, y: Array, source: Datum, flux: Datum) -> float:
    """Green's formula with η r^-β Θ(θ) leaves β ω K from the arc around the corner.

    Data at the corner itself are integrated in closed form, because r^-β can be too singular for any rule.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    beta = corner.exponent
    ring, term = Ring(space.body.sector(corner), space.degree), harmonic(corner, beta, -beta)
    if beta >= 2 - 1e-4 or ring.cells_across < UNRESOLVED:
        return np.nan
    traces = [_trace(space, ring, second, y) for second in (False, True)]

    area = ring.area()
    pieces, local, weight = area.rows
    shapes = space.shapes(pieces, local)
    jets, dual = shapes.combine(y), Expansion(corner, [term], 1.0)(area.offset, Branches(area.theta, area.theta))[0]
    f = source(Points(space, pieces, local, shapes))
    f_corner = f.flat[norm(area.offset).argmin()] if beta > 1 else 0.0
    integrand = (f - f_corner) * area.step * dual[0]
    integrand += dot(area.step_gradient, (jets[0] - traces[0][1][0]) * dual[1:] - dual[0] * jets[1:])
    theta, theta_weights = (corner.angle * part for part in gauss(12))
    angular = np.sum(term.value(np.ones(1), theta) * theta_weights)
    total = np.sum(integrand * weight) + f_corner * angular * _moment(ring, 1 - beta)

    for second, (nodes, values) in zip((False, True), traces, strict=True):
        side, on_side = ring.side(second), (np.ones(1), np.array([second * corner.angle]))
        r, value = norm(side.offset), term.value(*on_side)
        if corner.dirichlet[second]:
            # The polynomial trace has an error of order h², which r^(-β-1) would magnify; a spline has less.
            outward = term.derivatives(*on_side, value)[1] * (1 if second else -1)
            density = -outward * CubicSpline(nodes, values - values[0])(r) / r
        else:
            density = value * flux(Points(space, side.rows.owner, side.rows.local, x=side.x))
        at_corner = density.flat[r.argmin()] if abs(beta - 1) > 1e-4 else 0.0
        total += np.sum((density - at_corner) * side.step * r**-beta * side.rows.weight)
        total += at_corner and at_corner * _moment(ring, -beta)
    return float(total / (beta * corner.angle))


def _trace(space: Space, ring: Ring, second: bool, y: Array) -> tuple[Array, Array]:
    """Distances from the corner of the nodes on one of its sides, and y there."""
    edges = ring.edges(second)
    local = edges.local_points(np.linspace(0, 1, space.degree + 1))
    r = norm(to_global(space.cut.vertices(edges.piece) - ring.corner.point[:, None, None], local)).ravel()
    order = np.argsort(r)
    order = order[np.diff(r[order], prepend=-np.inf) > 1e-7 * ring.step.outer]
    return r[order], Points(space, edges.piece, local).values(y).ravel()[order]


def _moment(ring: Ring, power: float) -> float:
    """∫ η r^power dr from 0, as a finite part where it diverges."""
    (s, weights), step = gauss(24), ring.step
    r = step.inner + s * (step.outer - step.inner)
    taper = np.sum(step(np.array([r, 0 * r]))[0] * r**power * weights) * (step.outer - step.inner)
    return float(step.inner ** (power + 1) / (power + 1) + taper)
