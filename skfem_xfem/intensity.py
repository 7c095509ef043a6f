"""Intensity factors of scalar problems, by the dual singular function."""

from typing import Any

import numpy as np

from .arrays import Array, as_coefficients
from .basis.cell_basis import EnrichedBasis
from .basis.data import Datum, Points
from .basis.space import Space
from .enrichment.singular import Expansion, harmonic
from .geometry.corner import Corner
from .geometry.triangles import REFERENCE, dot, norm
from .integration.graded import gauss
from .integration.rings import Ring


def intensity_factors(basis: EnrichedBasis, y: Array, source: Any = 0, *, flux: Any = 0) -> Array:
    """For each of ``basis.singularities``, the coefficient of r^β sin βθ or r^β cos βθ in a solution of −Δy = f.

    `Corner` defines θ and says which of the two applies. The factor is extracted with the dual singular function,
    and converges like the energy. It is NaN where β ≥ 2, because the smooth part of y leads there.

    Parameters
    ----------
    basis
        A scalar enriched basis.
    y
        The solution's coefficients. Dirichlet data are read from them.
    source
        All of −Δy: a number, a function of ``x`` or a coefficient vector. For an eigenfunction it is ``λ * y``.
    flux
        ∂y/∂n on the corner's natural sides: a number or a function of ``x``.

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
    if not isinstance(basis, EnrichedBasis) or basis._space.elastic:
        raise TypeError("intensity_factors takes a scalar enriched basis; for elasticity use stress_intensity_factors.")
    y = as_coefficients(y, basis.N, "y")
    source, flux = Datum(source, "source", basis.N), Datum(flux, "flux", basis.N)
    return np.array([_factor(basis._space, corner, y, source, flux) for corner in basis.singularities])


def _factor(space: Space, corner: Corner, y: Array, source: Datum, flux: Datum) -> float:
    """Green's formula with η r^-β Θ(θ) leaves β ω K from the arc around the corner."""
    beta = corner.exponent
    if beta >= 2 - 1e-4:
        return np.nan
    ring, term = Ring(space.sides, corner, space.degree), harmonic(corner, beta, -beta)
    area = ring.area()
    pieces, local, weight = area.rows
    shapes = space.shapes(pieces, local)
    jets, dual = shapes.combine(y), Expansion(corner, [term], 1.0)(area.offset, area.theta)[0]
    at_corner = _value_at(space, corner, pieces, y)
    f, r = source(Points(space, pieces, local, shapes)), norm(area.offset)
    # Where r^-β is too singular for the rule, the load at the corner is integrated in closed form.
    f_corner = f.flat[r.argmin()] if beta > 1 else 0.0
    integrand = (f - f_corner) * area.step * dual[0]
    integrand += dot(area.step_gradient, (jets[0] - at_corner) * dual[1:] - dual[0] * jets[1:])
    theta, theta_weights = (corner.angle * part for part in gauss(12))
    angular = np.sum(term.value(np.ones(1), theta) * theta_weights)
    total = np.sum(integrand * weight) + f_corner * angular * _moment(ring, 1 - beta)

    for second in (False, True):
        side = ring.side(second)
        points, r = Points(space, side.rows.owner, side.rows.local), norm(side.offset)
        on_side = np.ones(1), np.array([second * corner.angle])
        value = term.value(*on_side)
        if corner.dirichlet[second]:
            turn = term.derivatives(*on_side, value)[1]
            density = (points.values(y) - at_corner) / r * (-turn if second else turn)
        else:
            density = flux(points) * value
        # The first edge tells the density at the corner, away from where round-off swamps the quotient.
        nearest = np.abs(r - 1e-3 * np.sum(side.rows.weight[:, r.min(axis=0).argmin()]) - 1e-5 * r.max()).argmin()
        rest = np.where(r > r.flat[nearest], density - density.flat[nearest], 0)
        total += np.sum(rest * side.step * r**-beta * side.rows.weight)
        if abs(beta - 1) > 1e-4:
            total += density.flat[nearest] * _moment(ring, -beta)
    return float(total / (beta * corner.angle))


def _value_at(space: Space, corner: Corner, pieces: Array, y: Array) -> float:
    vertex, row = np.argwhere((space.cut.vertices(pieces) == corner.point[:, None, None]).all(axis=0))[0]
    return float(Points(space, pieces[[row]], REFERENCE[:, None, [vertex]]).values(y)[0, 0])


def _moment(ring: Ring, power: float) -> float:
    """∫ η r^power dr from 0, as a finite part where it diverges."""
    (s, weights), step = gauss(24), ring.step
    r = step.inner + s * (step.outer - step.inner)
    taper = np.sum(step(np.array([r, 0 * r]))[0] * r**power * weights) * (step.outer - step.inner)
    return float(step.inner ** (power + 1) / (power + 1) + taper)
