"""Check what a caller says of a problem against what `enrich` was told, and make one `Problem` of the two."""

from dataclasses import replace
from math import isclose, pi
from typing import NamedTuple

import numpy as np
from skfem import CellBasis

from ...arrays import Array
from ...basis.cell_basis import EnrichedBasis
from ...basis.conversion import fields_of
from ...basis.element import components_of
from ...contact.result import check_same_thickness, tractions_of
from ...enrichment.points.finding import crack_tips_of
from ...enrichment.points.limits import LOCKING_WARNING
from ...enrichment.points.suitability import find_unsuited_place
from ...geometry.corner import Corner
from ...geometry.triangles import CENTROID
from ...inputs import as_coefficients, check_thickness
from ...materials.axisymmetry import Guess, radial_axis_of
from ...materials.operator import Operator
from ...materials.tensors import (
    Plane,
    isotropic_elasticity,
    laplacian,
    locks_linear_elements,
    principal_part,
    with_no_lower_terms,
)
from ...methods.building import with_stable_enrichment
from ...space.space import Space
from ...warning import format_places, format_point, warn
from .loads import Loads, is_zero
from .material import Material, Weight
from .mixed import NEARLY_INCOMPRESSIBLE, MixedMaterial, MixedProblem
from .problem import Problem

SAME_MATERIAL = 1e-3  # the relative difference up to which young and poisson are the form's
SAY_WHICH = "Pass axisymmetric=True or False to enrich."


class _Place(NamedTuple):
    """Where a stated material is compared with the form's."""

    point: Array
    tensors: Array  # the form's principal parts there, by wedge


def corner_problem(basis: EnrichedBasis, y: Array, loads: Loads, thickness: float) -> Problem:
    """For `intensity_factors`: with the basis's form, or else the Laplacian."""
    if not isinstance(basis, EnrichedBasis):
        raise TypeError(f"intensity_factors takes a basis from enrich, not {type(basis).__name__}.")
    space = fields_of(basis)[0].region.space
    if space.components > 1 and space.body.operator is None:
        raise TypeError("For a vector field, pass form= to enrich; or use stress_intensity_factors at crack tips.")
    _check_field(space, loads)
    return _problem(basis, space, y, "y", *_material(space, thickness, stated=None, tips=[]), loads)


def crack_problem(
    basis: EnrichedBasis,
    u: Array,
    loads: Loads,
    young: float | None,
    poisson: float | None,
    plane: Plane,
    thickness: float,
) -> tuple[Problem, list[Corner]]:
    """For K, G and T: the problem and its crack tips."""
    if not isinstance(basis, EnrichedBasis) or components_of(basis.elem.base) != 2:
        raise TypeError("The factors of elasticity take a basis from enrich(mesh, ElementVector(...)).")
    space = fields_of(basis)[0].region.space
    stated = _stated_elasticity(space, young, poisson, plane)
    tips = _crack_tips(space)
    check_same_thickness(u, thickness)
    material, weight = _material(space, thickness, stated, tips)
    # The error at a tip with no enrichment lies in the very functions that it lacks, so the estimate needs them.
    complete_space = space if space.corners else with_stable_enrichment(space, tips)
    return _problem(basis, complete_space, u, "u", material, weight, loads), tips


def stress_problem(
    basis: CellBasis,
    u: object,
    loads: Loads,
    young: float | None,
    poisson: float | None,
    plane: Plane,
    thickness: float,
) -> Problem:
    """For `stress_field`, which also takes a scalar, and a stock basis."""
    space = fields_of(basis)[0].region.space
    _check_field(space, loads)
    if space.components == 1 and (young is not None or poisson is not None):
        raise TypeError("young and poisson are for vector fields; a scalar's conductivity is that of its form.")
    stated = None if space.components == 1 else _stated_elasticity(space, young, poisson, plane)
    check_same_thickness(u, thickness)
    return _problem(basis, space, u, "u", *_material(space, thickness, stated, tips=[]), loads)


def _check_field(space: Space, loads: Loads) -> None:
    if space.components != space.body.components and space.body.operator is not None:
        raise TypeError("One component of a vector field does not solve the basis's form; pass the whole field.")
    if space.components == 1 and not (is_zero(loads.pressure) and is_zero(loads.initial_strain)):
        raise ValueError("pressure and initial_strain are for vector fields; for a scalar, give source and flux.")


def _stated_elasticity(space: Space, young: float | None, poisson: float | None, plane: Plane) -> Array | None:
    operator = space.body.operator
    if (young is None) != (poisson is None) or (young is None and operator is None):
        raise TypeError("Give both young and poisson, or pass form= to enrich and give neither.")
    if young is None or poisson is None:
        return None
    if operator is not None and operator.is_mixed and poisson == 0.5:
        poisson -= 1 / NEARLY_INCOMPRESSIBLE
    stated = isotropic_elasticity(young, poisson, plane)
    if operator is None and space.degree == 1 and locks_linear_elements(stated[..., None]).any():
        warn(LOCKING_WARNING)
    return stated


def _material(space: Space, thickness: float, stated: Array | None, tips: list[Corner]) -> tuple[Material, Weight]:
    """That of the form, or else the `stated` principal part, or else the Laplacian."""
    check_thickness(thickness)
    if space.body.operator is not None:
        return _of_form(space, space.body.operator, thickness, stated, tips)
    principal = laplacian() if stated is None else stated
    return Material(space.body, thickness * with_no_lower_terms(principal)), Weight(thickness)


def _problem(
    basis: CellBasis, space: Space, given: object, name: str, material: Material, weight: Weight, loads: Loads
) -> Problem:
    """`space` is that of the basis's first field, perhaps with more functions. Messages call the solution `name`."""
    solution = as_coefficients(given, basis.N, name)
    loads = replace(loads, contact=tractions_of(given))
    fields = fields_of(basis)
    if not isinstance(material, MixedMaterial):
        return _checked_strain(Problem(fields[0].region, space, solution, material, weight, loads))
    if len(fields) == 1:
        raise TypeError("The stress needs the pressure too; pass the whole Taylor–Hood basis and its whole solution.")
    velocity, pressure = fields
    of_pressure = (pressure.region.space, solution[pressure.dofs])
    problem = MixedProblem(velocity.region, space, solution[velocity.dofs], material, weight, loads, of_pressure)
    return _checked_strain(problem)


def _of_form(
    space: Space, as_read: Operator, thickness: float, stated: Array | None, tips: list[Corner]
) -> tuple[Material, Weight]:
    """The form counts. A `stated` principal part only confirms it at the `tips`, and tells its weight."""
    body = space.body
    operator = _read_again(as_read)
    material = MixedMaterial(body, operator) if operator.is_mixed else Material(body, operator)
    guess = radial_axis_of(operator, body.axisymmetric)
    weight = Weight(thickness, guess.radial_axis)
    is_confirmed = False
    if stated is not None:
        places = [_Place(tip.point, material.frozen(tip).tensors) for tip in tips] or [_in_first_piece(space, material)]
        if guess.radial_axis is not None and thickness == 1:
            weight = _calibrated(guess.radial_axis, stated, places[0])
        is_confirmed = _compare_with_form(material, weight, stated, places)
    if body.axisymmetric is None:
        _warn_of_guess(guess, knows_weight=is_confirmed or thickness != 1)
    if not as_read.has_principal_part_of(operator):
        _warn_of_change(space, operator, is_confirmed)
    return material, weight


def _in_first_piece(space: Space, material: Material) -> _Place:
    piece = np.zeros(1, dtype=int)
    x = space.cut.points(piece, CENTROID)
    return _Place(x.ravel(), principal_part(material.coefficients(piece, x)).reshape(1, 2, 2, 2, 2))


def _read_again(operator: Operator) -> Operator:
    try:
        return operator.read_again()
    except ValueError as error:
        warn(f"The form has changed since enrich read it, and the factors go by that old reading. Now: {error}")
        return operator


def _warn_of_change(space: Space, operator: Operator, is_confirmed: bool) -> None:
    """Nothing tells whether the solution is from before the change or from after it, unless the caller does."""
    place = find_unsuited_place(space.body, space.corners, operator)
    if place is None and is_confirmed:
        return
    singular_functions = "" if place is None else f" Its singular functions at {place} have changed too."
    warn(
        "The form has changed since enrich read it. The factors go by the form as it is now, so they are wrong if "
        f"you solved before the change.{singular_functions} Call enrich again after changing a constant of the form."
    )


def _warn_of_guess(guess: Guess, *, knows_weight: bool) -> None:
    if guess.radial_axis is None:
        if not guess.is_sure:
            warn(f"The form has a term like that of an axisymmetric hoop strain, but is taken to be plane. {SAY_WHICH}")
    elif not (guess.is_sure and knows_weight):
        warn(
            f"The form is taken to be axisymmetric, with the radius x[{guess.radial_axis}] times thickness= as its "
            f"weight. If it holds another factor, such as 2π, the results hold that too. {SAY_WHICH}"
        )


def _calibrated(radial_axis: int, stated: Array, place: _Place) -> Weight:
    """An axisymmetric form does not tell the factor in its weight, but the stated material does."""
    shear_in_form = np.abs(place.tensors[:, 0, 1, 0, 1]).max()
    factor = float(shear_in_form / stated[0, 1, 0, 1] / place.point[radial_axis])
    if not any(isclose(factor, usual, rel_tol=SAME_MATERIAL) for usual in (1, 2 * pi)):
        warn(
            f"By young and poisson, the weight of the axisymmetric form is {factor:.4g} times the radius, and the "
            "results rest on that. If it is so, pass that number as thickness=; if not, young is not the form's."
        )
    return Weight(factor, radial_axis)


def _compare_with_form(material: Material, weight: Weight, stated: Array, places: list[_Place]) -> bool:
    """Whether the stated material is the form's at all places. It warns if not."""
    differing = []
    for place in places:
        in_form = place.tensors / weight(place.point)
        if not _is_same_material(in_form, stated, by_compliance=isinstance(material, MixedMaterial)):
            differing.append(place)
    if differing:
        warn(
            f"young, poisson and plane are not the material of the basis's form at {format_places(differing)}. The "
            "form is used. If it carries a thickness or an axisymmetric weight, pass thickness= here or "
            "axisymmetric=True to enrich; otherwise leave young and poisson out."
        )
    return not differing


def _is_same_material(tensors: Array, stated: Array, *, by_compliance: bool) -> bool:
    """For `tensors` by wedge. Only its compliance tells an incompressible material from another."""
    in_form = tensors.reshape(-1, 4, 4)
    stated = stated.reshape(4, 4)
    if by_compliance:
        in_form = np.linalg.pinv(in_form, rcond=1e-12)
        stated = np.linalg.pinv(stated, rcond=1e-12)
    return bool(np.abs(in_form - stated).max() <= SAME_MATERIAL * np.abs(stated).max())


def _checked_strain(problem: Problem) -> Problem:
    if is_zero(problem.loads.initial_strain):
        return problem
    sizes = problem.load_values.strain_sizes()
    if problem.weight.radial_axis is None and 3 in sizes:
        raise ValueError("initial_strain is 3 × 3, which only an axisymmetric form takes; give a number or 2 × 2.")
    if problem.weight.radial_axis is not None and 2 in sizes:
        warn(
            "initial_strain is a 2 × 2 matrix, so its hoop strain is taken to be zero. In an axisymmetric problem, "
            "give a number for equal strains in all three directions, or a 3 × 3 matrix with the hoop strain last."
        )
    return problem


def _crack_tips(space: Space) -> list[Corner]:
    tips = crack_tips_of(space.body, space.points)
    for tip in tips:
        if any(tip.dirichlet):
            raise ValueError(
                f"The faces at the tip {format_point(tip.point)} are Dirichlet, so it has no stress intensity "
                "factors. On a slit mesh, name the fixed facets in enrich(..., dirichlet=)."
            )
    if not tips:
        warn(
            "The basis has no crack tip, so there are no factors. For a half model, pass its plane of symmetry to "
            "enrich as rollers=, and dirichlet=[] or the clamped facets, so that the crack's face is free. "
            "For a notch, pass form= and call intensity_factors."
        )
    return tips
