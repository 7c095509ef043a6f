"""Choose the functions for a singular point."""

from typing import NamedTuple

import numpy as np

from ..geometry.corner import Corner
from ..geometry.corners.sectors import Sector
from ..materials.tensors import isotropic_elasticity, with_no_lower_terms
from .body import Body
from .eigenproblem.frozen import Frozen, freeze_uniform
from .expansion import Expansion, elastic_terms, following_sides, harmonic, laplace_terms, straightening
from .family import Family, Joined, Multiplied
from .singularity import Singularity

LINEAR = np.eye(5)[:2]  # x and y, as `Multiplied` takes polynomials


class Families(NamedTuple):
    whole: Family  # all that the element misses
    leading: Family  # those that the fixed area multiplies by hats
    later: Family  # and those that it does not
    identities: int = 0  # the number of linear relations among linear multiples of the leading ones
    is_smooth: bool = False  # nothing is missed, and `whole` holds the leading term for who insists


def families_at(body: Body, corner: Corner, length: float) -> Families:
    """In units of `length`, so that matrix entries do not depend on the mesh's units."""
    frozen = body.frozen(corner)
    if frozen is None:
        if isinstance(corner, Singularity) and not body.sector(corner).is_half_tip:
            raise ValueError(
                f"{corner} was found for a form or for rollers; pass those to enrich, which finds it again."
            )
        if body.components == 1:
            return _of_laplacian(body.sector(corner), corner, body.degree, length)
        return _of_half_tip(body, corner, length) if body.sector(corner).is_half_tip else _of_tip(corner, body, length)

    if frozen.is_laplacian:
        families = _of_laplacian(frozen.sector, frozen.sector.corner, body.degree, length)
        exponent = frozen.sector.corner.exponent
    else:
        families = _of_operator(frozen, body.degree, length)
        exponent = frozen.singular_roots(4)[0].value.real
    if frozen.varies and exponent + 1 < body.degree and not families.is_smooth:
        # Varying coefficients and convection bring terms in r^(λ+1). Most of them is a linear multiple of the first.
        return families._replace(whole=Joined([families.whole, Multiplied(families.leading, LINEAR, length)]))
    return families


def _of_laplacian(sector: Sector, corner: Corner, degree: int, length: float) -> Families:
    corner = Corner(corner.point, corner.start, corner.angle, corner.dirichlet)
    c = length * straightening(corner.angle, sector.flanks[0].path.curvature, sector.flanks[-1].path.curvature)
    missed = [following_sides(term, c, degree) for term in laplace_terms(corner, degree)]
    terms = missed or [harmonic(corner, corner.exponent, corner.exponent)]
    whole, leading, later = (Expansion(corner, some, length) for some in (terms, terms[:1], terms[1:]))
    return Families(whole, leading, later, is_smooth=not missed)


def _of_tip(corner: Corner, body: Body, length: float) -> Families:
    """For any isotropic material. In the fixed area, the hats supply the factor r."""
    whole, leading = (Expansion(corner, elastic_terms(corner, degree), length) for degree in (body.degree, 1))
    return Families(whole, leading, Expansion(corner, [], length), identities=2)


def _of_half_tip(body: Body, corner: Corner, length: float) -> Families:
    """The modes are linear in Kolosov's constant, so those of two materials span those of all."""
    tensors = (with_no_lower_terms(isotropic_elasticity(1.0, poisson)) for poisson in (0.0, 0.4))
    both = [_of_operator(freeze_uniform(body.sector(corner), tensor), body.degree, length) for tensor in tensors]
    whole, leading = Joined([each.whole for each in both]), Joined([each.leading for each in both])
    return Families(whole, leading, Joined([each.later for each in both]))


def _of_operator(frozen: Frozen, degree: int, length: float) -> Families:
    missed = frozen.singular_roots(degree)
    modes = frozen.modes(missed or frozen.singular_roots(4)[:1], length)
    exponents = modes.exponents.real
    is_leading = (exponents < 1) | (exponents == exponents[0])
    leading, later = modes.select(is_leading), modes.select(~is_leading)
    if exponents[0] + 2 >= degree:
        return Families(modes, leading, later, is_smooth=not missed)
    # Reaction terms and eigenproblems bring the factor r², in the material's own metric.
    (xx, xy), (yx, yy) = metric = np.linalg.inv(frozen.tensors[0, 0, :, 0])
    square = np.array([[0, 0, xx, xy + yx, yy]]) / np.trace(metric)
    shadows = Multiplied(modes.select(exponents + 2 < degree), square, length)
    return Families(Joined([modes, shadows]), leading, Joined([later, shadows]))
