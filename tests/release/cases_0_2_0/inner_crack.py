"""A crack with two tips that ignores the mesh, with insulated and with grounded faces."""

import numpy as np
from skfem import LinearForm, condense, solve
from skfem.models.poisson import laplace

from skfem_xfem import Crack, enrich, intensity_factors

from .meshes import square

REFERENCE = {"neumann": 2.298860, "dirichlet": 1.684134}  # ∫|∇y|², from P4 on fitted, graded meshes


def source(x: np.ndarray) -> np.ndarray:
    return 1 + 4 * x[1] - 3 * x[0]


def energy_and_factors(n: int, faces: str) -> tuple[float, np.ndarray]:
    basis = enrich(square(n), cracks=[Crack((-0.4, -0.1), (0.3, 0.25), faces=faces)])
    load = LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    y = solve(*condense(laplace.assemble(basis), load, D=basis.dirichlet_dofs))
    return load @ y, intensity_factors(basis, y, source)


def main() -> float:
    errors = []
    for faces, reference in REFERENCE.items():
        for n in (32, 64, 128):
            energy, factors = energy_and_factors(n, faces)
            print(f"{faces:9} N = {n:3}: energy error {reference - energy:.2e}, intensity factors {factors.round(4)}")
        errors.append(abs(reference - energy))
    return max(errors)


if __name__ == "__main__":
    main()
