"""Stress intensity factors of steel strips in tension, beside the handbook formulas."""

import numpy as np
from skfem import ElementTriP1, ElementVector, LinearForm, MeshTri, condense, solve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import Crack, EnrichedBasis, assemble, enrich, solver_enriched, stress_intensity_factors

YOUNG, POISSON, TENSION = 2e11, 0.3, 1e8
WIDTH = 0.1


def pull(mesh: MeshTri, crack: Crack) -> tuple[EnrichedBasis, np.ndarray, np.ndarray]:
    """Pull on the top of a rectangle that rests on rollers. Returns the basis, the displacement and the factors."""
    mesh = mesh.with_defaults()
    basis = enrich(mesh, ElementVector(ElementTriP1()), cracks=[crack], dirichlet=[])
    stiffness = assemble(linear_elasticity(*lame_parameters(YOUNG, POISSON)), basis)
    load = LinearForm(lambda v, w: TENSION * v[1]).assemble(basis.boundary("top"))
    bottom = basis.get_dofs("bottom")
    fixed = np.append(bottom.all("u^2"), bottom.nodal["u^1"][0])
    u = solve(*condense(stiffness, load, D=fixed), solver=solver_enriched())
    return basis, u, stress_intensity_factors(basis, u, young=YOUNG, poisson=POISSON)


def strip(n: int) -> MeshTri:
    return MeshTri.init_tensor(np.linspace(0, WIDTH, n + 1), np.linspace(-2 * WIDTH, 2 * WIDTH, 4 * n + 2))


def edge_crack(n: int = 61) -> tuple[float, float]:
    """K_I / (σ√(πa)) for a crack half across the strip, and Tada's value."""
    factors = pull(strip(n), Crack((0, 0), (WIDTH / 2, 0)))[2]
    return factors[0, 0] / (TENSION * np.sqrt(np.pi * WIDTH / 2)), 2.827


def centre_crack(n: int = 41, fraction: float = 0.5) -> tuple[float, float]:
    """The same for a crack across a fraction of the width, and Feddersen's value."""
    a = fraction * WIDTH / 2
    factors = pull(strip(n), Crack((WIDTH / 2 - a, 0), (WIDTH / 2 + a, 0)))[2]
    return factors[:, 0].mean() / (TENSION * np.sqrt(np.pi * a)), np.cos(np.pi * fraction / 2) ** -0.5


def slanted_crack(angle: float, n: int = 80) -> tuple[np.ndarray, np.ndarray]:
    """(K_I, K_II) / (σ√(πa)) at both tips in a plate twenty cracks wide, and their values in an infinite one."""
    a = WIDTH / 40
    grid = WIDTH / 2 * np.sinh(np.linspace(-4, 4, n + 1)) / np.sinh(4)
    tip = a * np.array([np.cos(angle), np.sin(angle)])
    factors = pull(MeshTri.init_tensor(grid, grid), Crack(-tip, tip))[2]
    return factors / (TENSION * np.sqrt(np.pi * a)), np.cos(angle) * np.array([np.cos(angle), np.sin(angle)])


def main() -> float:
    """Return the largest relative difference."""
    slanted, infinite = slanted_crack(np.radians(30))
    rows = {
        "edge crack, K_I": edge_crack(),
        "centre crack, K_I": centre_crack(),
        "crack at 30°, K_I": (slanted[0, 0], infinite[0]),
        "crack at 30°, K_II": (slanted[0, 1], infinite[1]),
    }
    print("K / (σ√(πa))          ours  handbook  difference")
    for name, (ours, handbook) in rows.items():
        print(f"{name:18} {ours:7.4f} {handbook:9.4f} {ours / handbook - 1:11.2%}")
    return max(abs(ours / handbook - 1) for ours, handbook in rows.values())


if __name__ == "__main__":
    main()
