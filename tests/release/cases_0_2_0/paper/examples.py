"""The three examples. Each has an exact state y and adjoint p, from which its source and target follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from skfem import MeshTri

from skfem_xfem import ControlProblem, ControlResult, Crack, EnrichedBasis, enrich, error_norms, reaction_diffusion

from ..exact import CRACKED_SQUARE, Exact, corner_polar, crack_function, crack_gradient
from ..meshes import square, three_quarter_disc

RADII = {"cutoff": (0.01, 0.99), "fixed_area": 0.5, "stable": None, "p1": None}
COLUMNS = ("y H1", "y L2", "p H1", "p L2", "u L2")


@dataclass(frozen=True)
class Example:
    name: str
    mesh: Callable[[int], MeshTri]
    state: Exact
    adjoint: Exact
    alpha: float
    lower: float = -np.inf
    upper: float = np.inf
    reaction: float = 0.0
    cracks: tuple[Crack, ...] = ()

    def control(self, x: np.ndarray) -> np.ndarray:
        return np.clip(-self.adjoint.value(x) / self.alpha, self.lower, self.upper)

    def basis(self, mesh: MeshTri, method: str, **options: Any) -> EnrichedBasis:
        """With "p1" and a crack along edges, this is plain P1 on the slit mesh."""
        chosen: Any = None if method == "p1" else method
        return enrich(mesh, cracks=self.cracks, method=chosen, radius=RADII[method], **options)

    def problem(self, basis: EnrichedBasis) -> ControlProblem:
        def operator_on(function: Exact, x: np.ndarray) -> np.ndarray:
            return function.minus_laplacian(x) + (self.reaction and self.reaction * function.value(x))

        return ControlProblem(
            basis,
            target=lambda x: self.state.value(x) - operator_on(self.adjoint, x),
            source=lambda x: operator_on(self.state, x) - self.control(x),
            boundary=self.state.value,
            alpha=self.alpha,
            lower=self.lower,
            upper=self.upper,
            operator=reaction_diffusion(reaction=self.reaction),
        )

    def solve(self, method: str, size: int, **options: Any) -> ControlResult:
        return self.problem(self.basis(self.mesh(size), method, **options)).solve()

    def errors(self, result: ControlResult, intorder: int | None = None) -> np.ndarray:
        """Relative errors, in the order of `COLUMNS`."""
        basis, options = result.basis, {"relative": True, "intorder": intorder}
        y = error_norms(basis, result.state, self.state.value, self.state.gradient, **options)
        p = error_norms(basis, result.adjoint, self.adjoint.value, self.adjoint.gradient, **options)
        return np.array([y.h1, y.l2, p.h1, p.l2, error_norms(basis, result.control, self.control, **options).l2])


def _ridge(x: np.ndarray) -> np.ndarray:
    return x[1] ** 2 * (1 - x[1] ** 2)


UNCONSTRAINED_CRACK = Example(
    "6.1",
    square,
    state=Exact(
        lambda x: crack_function(x) - (x[0] ** 2 + x[1] ** 2) / 4, lambda x: crack_gradient(x) - x / 2, lambda x: 1.0
    ),
    adjoint=Exact(
        lambda x: _ridge(x) * (1 - x[0] ** 2) + CRACKED_SQUARE.value(x) / 2,
        lambda x: (
            np.array([-2 * x[0] * _ridge(x), 2 * x[1] * (1 - 2 * x[1] ** 2) * (1 - x[0] ** 2)])
            + CRACKED_SQUARE.gradient(x) / 2
        ),
        lambda x: 2 * _ridge(x) - (2 - 12 * x[1] ** 2) * (1 - x[0] ** 2) + CRACKED_SQUARE.minus_laplacian(x) / 2,
    ),
    alpha=0.01,
    cracks=(Crack((-1, 0), (0, 0)),),
)
CONSTRAINED_CRACK = replace(UNCONSTRAINED_CRACK, name="6.2", alpha=1.0, lower=-0.2, upper=0.2)


def _disc_solution(factor: float, exponent: float = 2 / 3) -> Exact:
    """factor · (r^λ - r^(5/2)) sin λθ."""

    def value(x: np.ndarray) -> np.ndarray:
        r, theta = corner_polar(x)
        return factor * (r**exponent - r**2.5) * np.sin(exponent * theta)

    def gradient(x: np.ndarray) -> np.ndarray:
        r, theta = corner_polar(x)
        radial = (exponent * r**exponent - 2.5 * r**2.5) * np.sin(exponent * theta)
        angular = exponent * (r**exponent - r**2.5) * np.cos(exponent * theta)
        return factor * (radial * x + angular * np.array([-x[1], x[0]])) / r**2

    def minus_laplacian(x: np.ndarray) -> np.ndarray:
        r, theta = corner_polar(x)
        return factor * (2.5**2 - exponent**2) * np.sqrt(r) * np.sin(exponent * theta)

    return Exact(value, gradient, minus_laplacian)


CONSTRAINED_CORNER = Example(
    "6.3", three_quarter_disc, _disc_solution(1), _disc_solution(0.01), alpha=0.01, lower=-0.3, upper=1.0, reaction=1.0
)
EXAMPLES = {example.name: example for example in (UNCONSTRAINED_CRACK, CONSTRAINED_CRACK, CONSTRAINED_CORNER)}
