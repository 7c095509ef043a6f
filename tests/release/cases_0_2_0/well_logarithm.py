"""A well far thinner than a cell, resolved by a user's own enrichment function."""

import numpy as np
from skfem import LinearForm, condense, solve
from skfem.models.poisson import laplace

from skfem_xfem import EnrichmentFunction, Stable, enrich, error_norms

from .meshes import square

CENTER, WIDTH = (0.21, -0.13), 1e-3


def offset(x: np.ndarray) -> np.ndarray:
    return np.array([x[0] - CENTER[0], x[1] - CENTER[1]])


def spread(x: np.ndarray) -> np.ndarray:
    return (offset(x) ** 2).sum(axis=0) + WIDTH**2


WELL = EnrichmentFunction(lambda x: np.log(spread(x)) / 2, lambda x: offset(x) / spread(x), center=CENTER)


def main(n: int = 32) -> float:
    """The exact solution is the logarithm plus x₁x₂. Return the relative H¹ error."""
    basis = enrich(square(n), enrichments=[Stable(WELL, radius=0.55)])
    load = LinearForm(lambda v, w: -2 * WIDTH**2 / spread(w.x) ** 2 * v).assemble(basis)

    def exact(x: np.ndarray) -> np.ndarray:
        return WELL.value(x) + x[0] * x[1]

    for name, fixed in (("plain P1", np.append(basis.dirichlet_dofs, basis.N - 1)), ("enriched", basis.dirichlet_dofs)):
        y = solve(*condense(laplace.assemble(basis), load, x=basis.boundary_values(exact), D=fixed))
        error = error_norms(basis, y, exact, lambda x: WELL.gradient(x) + x[::-1], relative=True).h1
        print(f"{name}: relative H1 error {error:.2e}")
    return error


if __name__ == "__main__":
    main()
