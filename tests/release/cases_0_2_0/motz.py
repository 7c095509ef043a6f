"""Motz's problem: the condition changes from Dirichlet to Neumann in the middle of a straight edge."""

import numpy as np
from skfem import MeshTri, condense, solve
from skfem.models.poisson import laplace

from skfem_xfem import enrich, intensity_factors

REFERENCE = 401.16245374523  # the coefficient of √r cos(θ/2)


def coefficient(n: int) -> float:
    mesh = MeshTri.init_tensor(np.linspace(-1, 1, 2 * n + 1), np.linspace(0, 1, n + 1)).with_boundaries(
        {"ground": lambda x: (x[1] == 0) & (x[0] < 0), "electrode": lambda x: x[0] == 1}
    )
    basis = enrich(mesh, dirichlet=["ground", "electrode"])
    voltage = basis.boundary_values(500, "electrode")
    y = solve(*condense(laplace.assemble(basis), x=voltage, D=basis.dirichlet_dofs))
    return intensity_factors(basis, y)[0]


def main() -> float:
    for n in (16, 32, 64):
        value = coefficient(n)
        print(f"{2 * n:4} x {n:2} mesh: {value:.5f}, relative error {value / REFERENCE - 1:.1e}")
    return value / REFERENCE - 1


if __name__ == "__main__":
    main()
