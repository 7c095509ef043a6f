"""Choose the functions for a singular point."""

from typing import NamedTuple

from ..geometry.corner import Corner
from .body import Body
from .family import Family
from .singular import Expansion, elastic_terms, harmonic, laplace_terms


class Families(NamedTuple):
    whole: Family  # all that the element misses
    leading: Family  # those that the fixed area multiplies by hats
    later: Family  # and those that it does not
    identities: int = 0  # the number of linear relations among linear multiples of the leading ones
    is_smooth: bool = False  # nothing is missed, and `whole` holds the leading term for who insists


def families_at(body: Body, corner: Corner, length: float) -> Families:
    """In units of `length`, so that matrix entries do not depend on the mesh's units."""
    if body.components > 1:
        # Here the hats supply the factor r.
        whole, leading = (Expansion(corner, elastic_terms(corner, degree), length) for degree in (body.degree, 1))
        return Families(whole, leading, Expansion(corner, [], length), identities=2)
    missed = laplace_terms(corner, body.degree)
    terms = missed or [harmonic(corner, corner.exponent, corner.exponent)]
    whole, leading, later = (Expansion(corner, some, length) for some in (terms, terms[:1], terms[1:]))
    return Families(whole, leading, later, is_smooth=not missed)
