"""A Poisson problem on a cracked square, through stock forms, beside GetFEM."""

import argparse
from functools import partial
from typing import Any

import numpy as np
from skfem import LinearForm, MeshTri, condense, solve
from skfem.models.poisson import laplace

from skfem_xfem import Crack, EnrichedBasis, enrich, error_norms, solver_enriched

from ..exact import CRACKED_SQUARE
from ..meshes import alternating_square
from .timing import alternate, in_new_process, run_for_json, spread, timed


def solve_crack(mesh: MeshTri, method: Any, radius: Any = None) -> tuple[EnrichedBasis, np.ndarray]:
    basis = enrich(mesh, cracks=[Crack((-1, 0), (0, 0))], method=method, radius=radius)
    f = CRACKED_SQUARE.minus_laplacian(np.asarray(basis.global_coordinates()))
    matrix, load = laplace.assemble(basis), LinearForm(lambda v, w: w.f * v).assemble(basis, f=f)
    return basis, solve(*condense(matrix, load, D=basis.dirichlet_dofs), solver=solver_enriched())


def measure(size: int, method: str) -> dict[str, float]:
    seconds, (basis, y) = timed(
        solve_crack, alternating_square(size), method, (0.01, 0.99) if method == "cutoff" else None
    )
    return {"seconds": seconds, **error_norms(basis, y, CRACKED_SQUARE.value, CRACKED_SQUARE.gradient)._asdict()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=317, help="an odd N")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--getfem-python", default="/usr/bin/python3", help="a Python that can import getfem")
    options = parser.parse_args()
    peer = options.getfem_python, "-m", "cases.benchmarks.peers.getfem_crack", options.size
    runs = {method: partial(in_new_process, measure, options.size, method) for method in ("cutoff", "stable")}
    results = alternate({"GetFEM": partial(run_for_json, *peer, needs="python3-getfem"), **runs}, options.repeats)
    for name, result in results.items():
        speed_up = results["GetFEM"]["seconds"] / result["seconds"]
        print(f"{name}: {spread(result['seconds'])} s, speed-up {spread(speed_up)},", end=" ")
        print(f"L2 error {result['l2'][0]:.3e}, H1 error {result['h1'][0]:.3e}")


if __name__ == "__main__":
    main()
