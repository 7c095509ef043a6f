"""Seeded control problems that mix all terms, from cold starts. Each must converge, or stop with a true message.

The bounds on the state are built from the state of a known control, so it is known whether they can be met.
"""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from skfem import (
    BilinearForm,
    ElementQuad1,
    ElementQuad2,
    ElementTriP1,
    ElementTriP2,
    ElementTriP3,
    LinearForm,
    MeshQuad,
    condense,
    solve,
)
from skfem.helpers import dot
from skfem.models.poisson import mass, unit_load

from skfem_xfem import ControlProblem, ControlResult, ConvergenceError, Crack, EnrichedBasis, assemble, enrich

from ..meshes import l_shape, square
from .cold_starts import fine_rule

ELEMENTS = (ElementTriP1, ElementTriP1, ElementTriP2, ElementTriP2, ElementTriP3, ElementQuad1, ElementQuad2)
REACTIONS = (  # d and d′, for a state of about 1
    (lambda y: y**3, lambda y: 3 * y**2),
    (lambda y: np.expm1(2 * y), lambda y: 2 * np.exp(2 * y)),
    (lambda y: np.sinh(3 * y), lambda y: 3 * np.cosh(3 * y)),
    (lambda y: np.abs(y) ** 3 * y, lambda y: 4 * np.abs(y) ** 3),
    (lambda y: np.tanh(2 * y), lambda y: 2 / np.cosh(2 * y) ** 2),
)


@dataclass
class Case:
    basis: EnrichedBasis
    form: BilinearForm
    data: dict[str, Any]
    height: float  # the size of the target
    slope: Any = None  # d′(y)
    can_be_met: bool = True


class Outcome(NamedTuple):
    verdict: str  # "solved", "refused", "out of steps" or, with a reason, "wrong"
    steps: int
    gap: float = 0.0
    violation: float = 0.0


def seeded_case(seed: int) -> Case:
    """On a domain of size L from 0.01 to 100, with states of size 0.001 to 1000, and α/L⁴ from 10⁻⁶ to 10⁻²."""
    rng = np.random.default_rng([21, seed])
    length = 10 ** rng.uniform(-2, 2)
    height = 10 ** rng.uniform(-3, 3)
    basis, form, natural = _seeded_basis(rng, length)
    case = Case(basis, form, _seeded_control(rng, length, height, natural), height)
    _add_observation(case, rng, length, natural)
    if rng.random() < 0.4:
        case.data["load"] = rng.normal() * height / length * unit_load.assemble(basis.boundary(natural))
    if rng.random() < 0.3:
        case.data["boundary"] = lambda x: 0.3 * height * (1 + x[1] / length)
    if rng.random() < 0.6:
        reaction, slope = REACTIONS[rng.integers(len(REACTIONS))]
        strength = 10 ** rng.uniform(-0.5, 2.5) / length**2
        case.data["nonlinearity"] = lambda x, y: strength * height * reaction(y / height)
        case.slope = lambda y: strength * slope(y / height)
    if rng.random() < 0.6:
        _add_state_bounds(case, rng, length, height)
    return case


def _seeded_basis(rng: np.random.Generator, length: float) -> tuple[EnrichedBasis, BilinearForm, np.ndarray]:
    """The basis, its form and its natural facets. One mesh in six is large enough for multigrid."""
    element = ELEMENTS[rng.integers(len(ELEMENTS))]()
    is_quadrilateral = isinstance(element, (ElementQuad1, ElementQuad2))
    degree = element.maxdeg // (1 + is_quadrilateral)
    n = 2 * ((36 if rng.random() < 1 / 6 else 14) // (2 * degree))
    is_cracked = is_quadrilateral or rng.random() < 0.5
    if is_quadrilateral:
        mesh = MeshQuad.init_tensor(*[np.linspace(-1, 1, 2 * n + 1)] * 2)
    else:
        mesh = square(2 * n) if is_cracked else l_shape(n)
    mesh = mesh.scaled([length / 2] * 2)
    ends = length * (np.array([[-0.25, -0.2], [0.1, -0.1]]) + rng.uniform(-0.05, 0.05, (2, 2)))

    contrast = 10 ** rng.uniform(-1, 1) if rng.random() < 0.3 else 1.0
    wind = rng.uniform(-5, 5) / length if rng.random() < 0.2 else 0.0

    @BilinearForm
    def form(u, v, w):
        return np.where(w.x[1] > length / 4, contrast, 1) * dot(u.grad, v.grad) + wind * u.grad[1] * v

    natural = mesh.facets_satisfying(lambda x: x[0] < -0.499 * length, boundaries_only=True)
    fixed = np.setdiff1d(mesh.boundary_facets(), natural)
    return enrich(mesh, element, cracks=[Crack(*ends)] * is_cracked, dirichlet=fixed, form=form), form, natural


def _seeded_control(rng: np.random.Generator, length: float, height: float, natural: np.ndarray) -> dict[str, Any]:
    waves = rng.uniform(2, 8, (2, 2)) / length
    weights = height * rng.normal(size=3)
    is_on_facets = rng.random() < 0.25
    dimension = 1 if is_on_facets else 2
    lower, upper = height / length**dimension * 10 ** rng.uniform(0.5, 2.5, 2) * [-1, 1]
    data = {
        "target": lambda x: weights[0] / 2 + np.tensordot(weights[1:], np.sin(np.tensordot(waves, x, 1)), 1),
        "alpha": 10 ** rng.uniform(-6, -2) * length ** (2 + dimension),
        "lower": (lower, 0, -np.inf)[rng.integers(3)],
        "upper": (upper, np.inf)[rng.integers(2)],
    }
    if rng.random() < 0.25:
        data["sparsity"] = 10 ** rng.uniform(-4, -2.3) * height * length**dimension
    if is_on_facets:
        data["control_boundary"] = natural
    elif rng.random() < 0.25:
        data["control_domain"] = lambda x: x[0] < 0
    return data


def _add_observation(case: Case, rng: np.random.Generator, length: float, natural: np.ndarray) -> None:
    """The weights of the control's cost follow the units of the misfit."""
    kind = rng.choice(["everywhere", "cells", "facets", "sensors"], p=[0.35, 0.15, 0.25, 0.25])
    if kind == "cells":
        case.data["observation_domain"] = lambda x: x[1] > 0
    elif kind == "facets":
        case.data["observation_boundary"] = natural
    elif kind == "sensors":
        count = rng.integers(1, 12)
        case.data["observation_points"] = length * rng.uniform([[-0.45], [0.05]], 0.45, (2, count))
    missing_dimensions = {"facets": 1, "sensors": 2}.get(kind, 0)
    for name in {"alpha", "sparsity"} & case.data.keys():
        case.data[name] /= length**missing_dimensions


def _add_state_bounds(case: Case, rng: np.random.Generator, length: float, height: float) -> None:
    data = case.data
    mesh = case.basis.mesh
    centres = mesh.p[:, mesh.t].mean(axis=1)
    is_inside = np.hypot(*(centres / length - [[-0.25], [0.2]])) < 0.15
    kind = rng.choice(["constants", "tube", "patch", "impossible"], p=[0.35, 0.2, 0.25, 0.2])
    case.can_be_met = kind != "impossible" or np.isinf(data["lower"])

    # By the maximum principle, no state is under that of the least control.
    known_control = 0 if case.can_be_met else data["lower"]
    known = ControlProblem(case.basis, **data | {"lower": known_control, "upper": known_control}).solve().state
    _, everywhere = case.basis.refinterp(known)
    inside = case.basis.probes(mesh.p[:, np.unique(mesh.t[:, is_inside])]) @ known
    below, above = height * 10 ** rng.uniform(-1.7, -0.3, 2)
    if not case.can_be_met:
        data["state_upper"] = np.where(is_inside, inside.max() - below, np.inf)
    elif kind == "tube":
        one = case.basis.project(1.0)
        data |= {"state_lower": known - below * one, "state_upper": known + above * one}
    elif kind == "patch":
        data["state_upper"] = np.where(is_inside, inside.max() + above, np.inf)
    else:
        data |= {"state_lower": everywhere.min() - below, "state_upper": everywhere.max() + above}


def optimality_gap(case: Case, result: ControlResult) -> float:
    """Solve both equations again with stock forms and a finer rule. Return the larger relative change in L²."""
    data = case.data
    basis = case.basis.with_intorder(12)
    operator = assemble(case.form, basis)
    reaction = data.get("nonlinearity", lambda x, y: 0 * y)
    linearised = operator
    if case.slope is not None:
        linearised = operator + BilinearForm(lambda u, v, w: case.slope(w.y) * u * v).assemble(basis, y=result.state)

    state_residual = _control_load(data, basis, result) + data.get("load", 0) - operator @ result.state
    state_residual -= LinearForm(lambda v, w: reaction(w.x, w.y) * v).assemble(basis, y=result.state)
    adjoint_residual = _misfit_load(data, basis, result.state) + result.state_multiplier - linearised.T @ result.adjoint

    masses = assemble(mass, basis)
    gaps = []
    least_state = (1e-4 * case.height) ** 2 * basis.dx.sum()  # for a state that is zero
    for matrix, residual, solution, least in (
        (linearised, state_residual, result.state, least_state),
        (linearised.T.tocsr(), adjoint_residual, result.adjoint, 0),
    ):
        change = solve(*condense(matrix, residual, D=basis.dirichlet_dofs))
        gaps.append(np.sqrt(change @ masses @ change / max(solution @ masses @ solution, least)))
    return float(max(gaps))


def _control_load(data: dict[str, Any], basis: EnrichedBasis, result: ControlResult) -> np.ndarray:
    sparsity = data.get("sparsity", 0)

    def control(p: np.ndarray) -> np.ndarray:
        return np.clip((np.clip(p, -sparsity, sparsity) - p) / result.alpha, data["lower"], data["upper"])

    if "control_boundary" in data:
        x, weight = fine_rule(basis.mesh, data["control_boundary"])
        probes = basis.probes(x).tocsr()
        return probes.T @ (weight * control(probes @ result.adjoint))
    controlled = basis.with_intorder(19).with_elements(data.get("control_domain"))
    return LinearForm(lambda v, w: control(w.p) * v).assemble(controlled, p=result.adjoint)


def _misfit_load(data: dict[str, Any], basis: EnrichedBasis, state: np.ndarray) -> np.ndarray:
    if "observation_points" in data:
        probes = basis.probes(data["observation_points"])
        return probes.T @ (probes @ state - data["target"](data["observation_points"]))
    if "observation_boundary" in data:
        observed = basis.boundary(data["observation_boundary"])
    else:
        observed = basis.with_elements(data.get("observation_domain"))
    return LinearForm(lambda v, w: (w.y - data["target"](np.asarray(w.x))) * v).assemble(observed, y=state)


def measure(seed: int) -> Outcome:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The mesh is too coarse")
        case = seeded_case(seed)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The state passes its bounds")  # the summary gives that figure
            result = ControlProblem(case.basis, **case.data).solve()
    except ConvergenceError as error:
        if "cannot be met" not in str(error):
            return Outcome("out of steps", len(error.history))
        return Outcome("wrong: refused a problem with a solution" if case.can_be_met else "refused", len(error.history))
    verdict = "solved" if case.can_be_met else "wrong: solved a problem with no solution"
    violation = result.state_violation / max(np.ptp(case.basis.refinterp(result.state)[1]), 1e-4 * case.height)
    return Outcome(verdict, result.iterations, optimality_gap(case, result), violation)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    outcomes = [measure(seed) for seed in range(parser.parse_args().seeds)]
    for verdict in sorted({outcome.verdict for outcome in outcomes}):
        seeds = [seed for seed, outcome in enumerate(outcomes) if outcome.verdict == verdict]
        _, steps, gaps, violations = zip(*(outcomes[seed] for seed in seeds), strict=True)
        print(
            f"{verdict}: {len(seeds)} problems in {np.median(steps):.0f} steps, at most {max(steps)} "
            f"(seed {seeds[np.argmax(steps)]}); largest gap {max(gaps):.2%} (seed {seeds[np.argmax(gaps)]}); "
            f"bounds passed by at most {max(violations):.2%} of the state's range (seed {seeds[np.argmax(violations)]})"
        )


if __name__ == "__main__":
    main()
