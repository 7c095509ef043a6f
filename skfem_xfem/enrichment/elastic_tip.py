"""The crack-tip functions that serve any isotropic material (Belytschko and Black, 1999)."""

from math import pi

from ..geometry.corner import Corner, is_tip
from .expansion import COSINE, SINE, Power, Term, Wave


def is_elastic_tip(corner: Corner) -> bool:
    return is_tip(corner) and corner.dirichlet[0] == corner.dirichlet[1]


def elastic_terms(corner: Corner, degree: int) -> list[Term]:
    """For each exponent λ, r^λ times the sines and cosines of λθ and (λ − 2)θ."""
    if not is_elastic_tip(corner):
        raise ValueError(
            f"{corner} is not a crack tip with one condition on both faces, and its scalar exponents are wrong "
            "for a vector field. Leave it out, or pass the elastic functions as an EnrichmentFunction."
        )
    is_clamped = corner.dirichlet[0]
    stretch = 2 * pi / corner.angle  # so that they vanish on both faces of a thin wedge, too
    terms: list[Term] = []
    for exponent in tip_exponents(degree):
        slow, fast = sorted([stretch * exponent, stretch * abs(exponent - 2)])
        opening = (Wave(1.0, slow, COSINE),)
        vanishing_on_faces = [
            (Wave(1.0, slow, SINE),),
            (Wave(1.0, fast, SINE),),
            (Wave(1.0, slow, COSINE), Wave(-1.0, fast, COSINE)),
        ]
        shapes = vanishing_on_faces if is_clamped else [opening, *vanishing_on_faces]
        terms += [Power(exponent, waves) for waves in shapes]
    return terms


def tip_exponents(degree: int) -> tuple[float, ...]:
    """Those of a crack that elements of this degree miss."""
    return tuple(power + 0.5 for power in range(degree))
