"""Kellogg's chequerboard, whose solution is r^0.1 at the centre: a test of adaptive codes, on uniform meshes."""

import numpy as np
from skfem import BilinearForm, condense, solve
from skfem.helpers import dot, grad

from skfem_xfem import EnrichedBasis, enrich, error_norms, observed_orders

from .meshes import square

CONTRAST, BETA, RHO, SIGMA = 161.4476387975881, 0.1, np.pi / 4, -14.92256510455152
# Quadrant by quadrant, the solution is r^β · amplitude · cos β(θ − phase).
AMPLITUDES = np.cos(BETA * np.array([np.pi / 2 - SIGMA, RHO, SIGMA, np.pi / 2 - RHO]))
PHASES = np.array([np.pi / 2 - RHO, np.pi - SIGMA, np.pi + RHO, 3 * np.pi / 2 + SIGMA])


@BilinearForm
def conduction(u, v, w):
    return np.where(w.x[0] * w.x[1] > 0, CONTRAST, 1) * dot(grad(u), grad(v))


def potential(x: np.ndarray) -> np.ndarray:
    """The analytic function of x₁ + ix₂, in each quadrant, whose real part is the solution."""
    theta = np.arctan2(x[1], x[0]) % (2 * np.pi)
    quadrant = np.minimum(theta // (np.pi / 2), 3).astype(int)
    return np.hypot(*x) ** BETA * AMPLITUDES[quadrant] * np.exp(1j * BETA * (theta - PHASES[quadrant]))


def exact(x: np.ndarray) -> np.ndarray:
    return potential(x).real


def exact_gradient(x: np.ndarray) -> np.ndarray:
    derivative = BETA * potential(x) / (x[0] + 1j * x[1])
    return np.array([derivative.real, -derivative.imag])


def solve_on(n: int, method: str | None = "stable") -> tuple[EnrichedBasis, np.ndarray]:
    basis = enrich(square(n), form=conduction, method=method)
    return basis, solve(*condense(conduction.assemble(basis), x=basis.boundary_values(exact), D=basis.dirichlet_dofs))


def main(sizes: tuple[int, ...] = (8, 16, 32, 64)) -> np.ndarray:
    """Return the enriched H¹ errors."""
    print(*solve_on(sizes[0])[0].singularities)
    errors = np.array(
        [
            [error_norms(*solve_on(n, method), exact, exact_gradient, relative=True).h1 for method in (None, "stable")]
            for n in sizes
        ]
    )
    print("relative H¹ error\n   N  plain P1  enriched")
    for n, (plain, enriched) in zip(sizes, errors, strict=True):
        print(f"{n:4} {plain:9.2e} {enriched:9.2e}")
    print("order{:9.2f} {:9.2f}".format(*observed_orders(1 / np.array(sizes), errors)[-1]))
    return errors[:, 1]


if __name__ == "__main__":
    main()
