"""Check what a caller says of a problem, and make a `Problem` of it."""

import numpy as np

from ..arrays import Array, as_coefficients, format_point
from ..basis.cell_basis import EnrichedBasis, region_of
from ..enrichment.finding import crack_tips_of
from ..enrichment.limits import LOCKING_WARNING
from ..geometry.corner import Corner
from ..materials.tensors import Plane, isotropic_elasticity, laplacian, locks_linear_elements, with_no_lower_terms
from ..warning import places, warn
from .problem import Loads, Problem, is_zero

AXISYMMETRIC = (
    "The form is axisymmetric, and the results take its weight to be the radius. If it holds another factor, such as "
    "2π, they hold that too. Give young and poisson to stress_intensity_factors to settle it."
)


def problem_of(basis: EnrichedBasis, y: Array, loads: Loads) -> Problem:
    """With the basis's form, or else the Laplacian."""
    if not isinstance(basis, EnrichedBasis):
        raise TypeError(f"intensity_factors takes a basis from enrich, not {type(basis).__name__}.")
    region = region_of(basis)
    if region.space.components > 1 and region.space.body.operator is None:
        raise TypeError("For a vector field, pass form= to enrich; or use stress_intensity_factors at crack tips.")
    if region.space.components != region.space.body.components and region.space.body.operator is not None:
        raise TypeError("One component of a vector field does not solve the basis's form; pass the whole field.")
    if region.space.components == 1 and not (is_zero(loads.pressure) and is_zero(loads.initial_strain)):
        raise ValueError("pressure and initial_strain are for vector fields; for a scalar, give source and flux.")
    problem = Problem(region, as_coefficients(y, basis.N, "y"), loads, with_no_lower_terms(laplacian()))
    if problem.radial_axis is not None:
        warn(AXISYMMETRIC)
    return problem


def elastic_problem(
    basis: EnrichedBasis, u: Array, loads: Loads, young: float | None, poisson: float | None, plane: Plane
) -> Problem:
    if not isinstance(basis, EnrichedBasis) or region_of(basis).space.components != 2:
        raise TypeError("The factors of elasticity take a basis from enrich(mesh, ElementVector(...)).")
    region, u = region_of(basis), as_coefficients(u, basis.N, "u")
    has_form = region.space.body.operator is not None
    if (young is None) != (poisson is None) or (young is None and not has_form):
        raise TypeError("Give both young and poisson, or pass form= to enrich and give neither.")
    stated = None if young is None or poisson is None else isotropic_elasticity(young, poisson, plane)
    problem = Problem(region, u, loads, None if stated is None else with_no_lower_terms(stated))
    if stated is None:
        if problem.radial_axis is not None:
            warn(AXISYMMETRIC)
    elif has_form:
        problem = Problem(region, u, loads, with_no_lower_terms(stated), _weight_per_radius(problem, stated))
        _compare_with_form(problem, stated)
    elif region.space.degree == 1 and locks_linear_elements(stated[..., None]).any():
        warn(LOCKING_WARNING)
    return problem


def _weight_per_radius(problem: Problem, stated: Array) -> float:
    """An axisymmetric form does not tell it, but the stated material does."""
    tips = crack_tips_of(problem.body, problem.space.corners)
    if not tips or problem.radial_axis is None:
        return 1.0
    return float(
        np.abs(problem.frozen(tips[0]).tensors).max() / np.abs(stated).max() / tips[0].point[problem.radial_axis]
    )


def _compare_with_form(problem: Problem, stated: Array) -> None:
    """The form counts."""
    frozen = [problem.frozen(tip) for tip in crack_tips_of(problem.body, problem.space.corners)]
    differing = [
        each.sector.corner
        for each in frozen
        if np.abs(each.tensors / problem.weight(each.sector.corner.point) - stated).max() > 1e-3 * np.abs(stated).max()
    ]
    if differing:
        warn(
            f"young, poisson and plane are not the material of the basis's form at {places(differing)}. "
            "The form is used; leave them out."
        )


def crack_tips(problem: Problem) -> list[Corner]:
    tips = crack_tips_of(problem.body, problem.space.corners)
    for tip in tips:
        if any(tip.dirichlet):
            raise ValueError(
                f"The faces at the tip {format_point(tip.point)} are Dirichlet, so it has no stress intensity "
                "factors. On a slit mesh, name the fixed facets in enrich(..., dirichlet=)."
            )
    if not tips:
        warn(
            "The basis has no crack tip, so there are no factors. For a half model, pass its plane of symmetry to "
            "enrich as rollers=; for a notch, pass form= and call intensity_factors."
        )
    return tips
