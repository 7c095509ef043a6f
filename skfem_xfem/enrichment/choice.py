"""Choose the functions S for a singular point."""

from typing import NamedTuple

import numpy as np

from ..geometry.corner import Corner
from ..geometry.corners.sectors import Sector
from ..materials.tensors import isotropic_elasticity, with_no_lower_terms
from .body import Body
from .eigenproblem.frozen import FrozenOperator, freeze_uniform
from .elastic_tip import elastic_terms
from .expansion import Expansion
from .family import Family, Joined, Multiplied
from .laplace import harmonic, laplace_terms, straightening
from .singularity import Singularity

X_AND_Y = np.eye(5)[:2]  # as `Multiplied` takes polynomials


class Families(NamedTuple):
    """The functions of one point, whole and in two parts.

    The cut-off and the stable method read `whole`. The fixed area reads `leading` and `later`, so a new function
    belongs in `whole` and in one of the parts, unless hat functions times the leading ones span it already.
    """

    whole: Family  # all that the element misses
    leading: Family  # the strongest of them, which the fixed area multiplies by hat functions
    later: Family  # the others
    identities: int = 0  # the number of linear relations among linear multiples of the leading ones
    is_smooth: bool = False  # if the element misses nothing; `whole` then holds the leading term all the same


def families_at(body: Body, corner: Corner, length: float) -> Families:
    """The functions take r in units of `length`, so that matrix entries do not depend on the mesh's units.

    The cut-off passes its radius as that length, and the other methods pass the size of the cells at the point.
    """
    sector = body.sector(corner)
    frozen = body.frozen(corner)
    if frozen is not None:
        return _with_form(frozen, body.degree, length)
    if isinstance(corner, Singularity) and not sector.is_half_tip:
        raise ValueError(f"{corner} was found for a form or for rollers; pass those to enrich, which finds it again.")
    if body.components == 1:
        return _of_laplacian(sector, corner, body.degree, length)
    if sector.is_half_tip:
        return _of_isotropic_half_tip(sector, body.degree, length)
    return _of_isotropic_tip(corner, body.degree, length)


def _with_form(frozen: FrozenOperator, degree: int, length: float) -> Families:
    if frozen.is_laplacian:
        families = _of_laplacian(frozen.sector, frozen.sector.corner, degree, length)
        exponent = frozen.sector.corner.exponent
    else:
        families = _of_operator(frozen, degree, length)
        exponent = frozen.leading_root.value.real
    if frozen.varies and exponent + 1 < degree and not families.is_smooth:
        # Varying coefficients and convection bring terms in r^(λ+1). Most of them is a linear multiple of the first.
        # The fixed area's hat functions make those multiples, so its parts stay as they are.
        return families._replace(whole=Joined([families.whole, Multiplied(families.leading, X_AND_Y, length)]))
    return families


def _of_laplacian(sector: Sector, corner: Corner, degree: int, length: float) -> Families:
    corner = Corner(corner.point, corner.start, corner.angle, corner.dirichlet)  # with the Laplacian's exponent
    bending = straightening(corner.angle, sector.flanks[0].path.curvature, sector.flanks[-1].path.curvature)
    missed = laplace_terms(corner, degree, length * bending)
    terms = missed or [harmonic(corner, corner.exponent, corner.exponent)]
    return Families(
        whole=Expansion(corner, terms, length),
        leading=Expansion(corner, terms[:1], length),
        later=Expansion(corner, terms[1:], length),
        is_smooth=not missed,
    )


def _of_isotropic_tip(corner: Corner, degree: int, length: float) -> Families:
    """There are no later functions, because the fixed area's hat functions supply the factor r."""
    return Families(
        whole=Expansion(corner, elastic_terms(corner, degree), length),
        leading=Expansion(corner, elastic_terms(corner, 1), length),
        later=Expansion(corner, [], length),
        identities=2,
    )


def _of_isotropic_half_tip(sector: Sector, degree: int, length: float) -> Families:
    """The modes are linear in Kolosov's constant, so those of two materials span those of all."""
    materials = [with_no_lower_terms(isotropic_elasticity(1.0, poisson)) for poisson in (0.0, 0.4)]
    first, second = (_of_operator(freeze_uniform(sector, material), degree, length) for material in materials)
    return Families(
        whole=Joined([first.whole, second.whole]),
        leading=Joined([first.leading, second.leading]),
        later=Joined([first.later, second.later]),
    )


def _of_operator(frozen: FrozenOperator, degree: int, length: float) -> Families:
    missed = frozen.singular_roots(degree)
    modes = frozen.modes(missed or [frozen.leading_root], length)
    exponents = modes.exponents.real
    is_leading = (exponents < 1) | (exponents == exponents[0])
    leading = modes.select(is_leading)
    later = modes.select(~is_leading)
    if exponents[0] + 2 >= degree or modes.components > 1:
        return Families(modes, leading, later, is_smooth=not missed)

    # Reaction terms and eigenproblems of a scalar bring the factor r², in the material's own metric.
    metric = np.linalg.inv(frozen.tensors[0, 0, :, 0])
    r_squared = np.array([[0, 0, metric[0, 0], metric[0, 1] + metric[1, 0], metric[1, 1]]]) / np.trace(metric)
    shadows = Multiplied(modes.select(exponents + 2 < degree), r_squared, length)
    return Families(Joined([modes, shadows]), leading, Joined([later, shadows]))
