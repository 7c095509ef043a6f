"""The crack-tip functions that serve any isotropic material (Belytschko and Black, 1999)."""

from math import pi

from ..geometry.corner import Corner, is_tip
from .expansion import COSINE, SINE, Power, Term, Wave


def is_elastic_tip(corner: Corner) -> bool:
    return is_tip(corner) and corner.dirichlet[0] == corner.dirichlet[1]


def elastic_terms(corner: Corner, degree: int) -> list[Term]:
    """√r times cos θ/2, sin θ/2, sin 3θ/2 and cos θ/2 − cos 3θ/2; and for P2, the same times r."""
    if not is_elastic_tip(corner):
        raise ValueError(
            f"{corner} is not a crack tip with one condition on both faces, and its scalar exponents are wrong "
            "for a vector field. Leave it out, or pass the elastic functions as an EnrichmentFunction."
        )
    half = pi / corner.angle  # so that they vanish on both faces of a thin wedge, too
    opening = (Wave(1.0, half, COSINE),)
    vanishing_on_faces = [
        (Wave(1.0, half, SINE),),
        (Wave(1.0, 3 * half, SINE),),
        (Wave(1.0, half, COSINE), Wave(-1.0, 3 * half, COSINE)),
    ]
    is_clamped = corner.dirichlet[0]
    shapes = vanishing_on_faces if is_clamped else [opening, *vanishing_on_faces]
    return [Power(exponent, waves) for exponent in tip_exponents(degree) for waves in shapes]


def tip_exponents(degree: int) -> tuple[float, ...]:
    """Those of a crack that elements of this degree miss."""
    return (0.5, 1.5)[:degree]
