"""Warn of factors that cannot be trusted."""

from collections.abc import Sequence

import numpy as np

from ..warning import NAMED_PLACES, format_places, format_point, warn
from .extract import Extracted
from .readouts import opening_factor
from .statement.loads import is_function
from .statement.problem import Problem

TRUSTED = 0.02  # a larger estimated error is warned of
CLOSED = 0.01  # how far under zero K_I / |K| must be; a little under it is the error of pure sliding

# By the pattern of the disagreement.
ELASTIC_CAUSES = {
    "sides": "a load on the faces or an initial strain: pass pressure=, traction= or initial_strain= as you applied it",
    "patch": "another material, a load or a support near the point: pass form=, dirichlet= and rollers= to enrich",
    "smooth": "a body force or a varying initial strain: pass it as you applied it",
    "singular": (
        "another material law, such as plane stress for plane strain, anisotropy or an axisymmetric form: "
        "pass the form that you solved to enrich as form="
    ),
}
SCALAR_CAUSES = {
    "sides": "a flux or a Robin term on the sides: pass it as flux=",
    "patch": "another material or a load near the point: pass form= to enrich",
    "smooth": "a source or a term of another operator: pass all of the load as source=, or the form to enrich as form=",
    "singular": "another operator: pass the form that you solved to enrich as form=",
}


def warn_of_results(problem: Problem, results: Sequence[Extracted], name: str) -> None:
    causes = SCALAR_CAUSES if problem.space.components == 1 else ELASTIC_CAUSES
    for pattern, cause in causes.items():
        wrong = [each.corner for each in results if each.disagreement == pattern]
        if wrong:
            warn(
                f"The solution does not obey the stated material and loads at {format_places(wrong)}, so {name} "
                f"there may be wrong. The likely cause is {cause}. An unconverged solve or a projected field does the "
                "same."
            )
    rough = [each for each in results if each.disagreement is None and not each.relative_error <= TRUSTED]
    rough.sort(key=lambda each: -np.nan_to_num(each.relative_error, nan=np.inf))
    if rough:
        worst = rough[:NAMED_PLACES]
        figures = ", ".join(f"{_percent(each.relative_error)} at {format_point(each.corner.point)}" for each in worst)
        if len(rough) > len(worst):
            figures += f", and over {TRUSTED:.0%} at {len(rough) - len(worst)} more points"
        warn(f"The mesh is too coarse for {name}: their estimated error is {figures}. {_remedy(problem)}")


def warn_of_closed_tips(problem: Problem, factors: Sequence[Extracted | None], name: str) -> None:
    """`factors` are the stress intensity factors at the tips."""
    if problem.loads.contact is not None:
        return
    closed = [each.corner for each in factors if each is not None and _is_closed(problem, each)]
    if closed:
        warn(
            f"The crack is closed (K_I < 0) at {format_places(closed)}, so {name} there are those of faces that pass "
            "through each other. Check the signs of the loads, or use solve_contact and pass its result."
        )


def with_error_of_contact(problem: Problem, factors: Extracted | None) -> Extracted | None:
    """With contact, the exact K_I is not negative. The estimate takes the tractions as exact, and so misses that."""
    if factors is None or problem.loads.contact is None or not _is_closed(problem, factors):
        return factors
    overlap = -opening_factor(problem.material.frozen(factors.corner), factors.values)
    errors = np.append(overlap, factors.errors[1:])
    return factors._replace(errors=errors, relative_error=max(factors.relative_error, overlap / factors.size))


def _is_closed(problem: Problem, factors: Extracted) -> bool:
    """Only if the sign of K_I is beyond doubt. On a crack that bears no load, it is noise."""
    if not np.isfinite(factors.values).all():
        return False
    opening = opening_factor(problem.material.frozen(factors.corner), factors.values)
    noise = CLOSED * factors.size
    return opening < -max(noise, float(factors.errors[0]))


def _remedy(problem: Problem) -> str:
    if len(problem.lacking_dofs):
        return "The tips have no singular functions; leave out method=None in enrich."
    remedy = "Solve on refine_mesh(basis), with more cells= if need be, or raise the degree."
    loads = problem.loads
    if any(map(is_function, (loads.body, loads.traction, loads.pressure, loads.initial_strain))):
        remedy += " If a load jumps or peaks within a cell, assemble it with a higher intorder, or fit the mesh to it."
    return remedy


def _percent(fraction: float) -> str:
    return f"{fraction:.1%}" if fraction < 1 else "over 100%"
