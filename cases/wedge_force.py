"""A wedge pries open a crack in a wide plate: two point forces, which the factors are not told about.

For forces P at x = b on the faces of a crack from −a to a, the tips have K_I = P √((a ± b) / (a ∓ b)) / √(πa).
"""

import numpy as np
from skfem import ElementTriP2, ElementVector, MeshTri, condense, solve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import Crack, assemble, enrich, solver_enriched, stress_intensity_factors

HALF_LENGTH = 1.0
WEDGE = 0.4  # where the forces act
FORCE = np.array([0.0, 1.0])  # on the upper face


def exact_factors() -> np.ndarray:
    ratio = np.sqrt((HALF_LENGTH + WEDGE) / (HALF_LENGTH - WEDGE))
    return np.array([1 / ratio, ratio]) / np.sqrt(np.pi * HALF_LENGTH)


def wide_plate(cells: int) -> MeshTri:
    """Nearly even around the crack, and coarse towards edges that are 60 half-lengths away."""
    even = np.linspace(-1, 1, cells + 1)
    grid = 2.5 * even + 57.5 * even**9
    return MeshTri.init_tensor(grid, grid)


def opening_factors(cells: int) -> np.ndarray:
    form = linear_elasticity(*lame_parameters(1.0, 0.3))
    crack = Crack((-HALF_LENGTH, 0), (HALF_LENGTH, 0))
    basis = enrich(wide_plate(cells), ElementVector(ElementTriP2()), cracks=crack, form=form)

    place = np.array([[WEDGE], [0.0]])
    opening = basis.probes(place, side=+1) - basis.probes(place, side=-1)
    load = opening.T @ FORCE
    u = solve(*condense(assemble(form, basis), load, D=basis.dirichlet_dofs), solver=solver_enriched(basis))
    return stress_intensity_factors(basis, u)[:, 0]


def main(cells: int = 45) -> float:
    errors = opening_factors(cells) / exact_factors() - 1
    print(f"Relative error of K_I: {errors[0]:+.2%} at the far tip, and {errors[1]:+.2%} at the near one")
    return float(np.abs(errors).max())


if __name__ == "__main__":
    main()
