"""Accuracy, conditioning and time of the methods with their default radii, on the cracked square."""

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import eigsh
from skfem import condense
from skfem.models.poisson import laplace

from skfem_xfem import EnrichedBasis, error_norms

from ..exact import CRACKED_SQUARE
from ..meshes import square
from .crack import solve_crack
from .timing import timed


def scaled_condition_number(basis: EnrichedBasis) -> float:
    matrix = condense(laplace.assemble(basis), D=basis.dirichlet_dofs, expand=False)
    scale = diags(matrix.diagonal() ** -0.5)
    matrix = (scale @ matrix @ scale).tocsc()
    largest, least = (eigsh(matrix, 1, return_eigenvectors=False, tol=1e-3, **how)[0] for how in ({}, {"sigma": 0}))
    return float(np.abs(largest / least))


def main() -> None:
    print("method      H1 error  L2 error  seconds  (N = 317)   condition number at N = 39, 79, 159")
    for method in (None, "cutoff", "fixed_area", "stable"):
        runs = [timed(solve_crack, square(317), method) for _ in range(3)]
        l2, h1 = error_norms(*runs[0][1], CRACKED_SQUARE.value, CRACKED_SQUARE.gradient)
        conditions = (scaled_condition_number(solve_crack(square(n), method)[0]) for n in (39, 79, 159))
        line = f"{method!s:10} {h1:9.2e} {l2:9.2e} {min(run[0] for run in runs):8.2f} {'':12}"
        print(line, *(f"{condition:9.1e}" for condition in conditions), flush=True)


if __name__ == "__main__":
    main()
