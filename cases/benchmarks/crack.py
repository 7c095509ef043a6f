"""A Poisson problem on a cracked square, through stock forms, beside GetFEM."""

import argparse
from typing import Any

import numpy as np
from skfem import LinearForm, MeshTri, condense, solve
from skfem.models.poisson import laplace

from skfem_xfem import Crack, EnrichedBasis, enrich, error_norms, solver_enriched

from ..exact import CRACKED_SQUARE
from ..meshes import alternating_square, square
from .timing import run_for_json, timed


def solve_crack(mesh: MeshTri, method: Any, radius: Any = None) -> tuple[EnrichedBasis, np.ndarray]:
    basis = enrich(mesh, cracks=[Crack((-1, 0), (0, 0))], method=method, radius=radius)
    f = CRACKED_SQUARE.minus_laplacian(np.asarray(basis.global_coordinates()))
    matrix, load = laplace.assemble(basis), LinearForm(lambda v, w: w.f * v).assemble(basis, f=f)
    return basis, solve(*condense(matrix, load, D=basis.dirichlet_dofs), solver=solver_enriched())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=317, help="an odd N")
    parser.add_argument("--getfem-python", default="/usr/bin/python3", help="a Python that can import getfem")
    options = parser.parse_args()
    peer = run_for_json(
        options.getfem_python, "-m", "cases.benchmarks.peers.getfem_crack", options.size, needs="python3-getfem"
    )
    print("solver   diagonals    unknowns  seconds  speed-up   L2 error   H1 error")
    rows = [("GetFEM", "alternating", peer["unknowns"], peer["seconds"], peer["l2"], peer["h1"])]
    for diagonals, make_mesh in (("alternating", alternating_square), ("rising", square)):
        for method, radius in (("cutoff", (0.01, 0.99)), ("stable", None)):
            seconds, (basis, y) = timed(solve_crack, make_mesh(options.size), method, radius)
            errors = error_norms(basis, y, CRACKED_SQUARE.value, CRACKED_SQUARE.gradient)
            rows.append((method, diagonals, basis.N, seconds, *errors))
    for name, diagonals, unknowns, seconds, l2, h1 in rows:
        speed_up = peer["seconds"] / seconds
        print(f"{name:8} {diagonals:11} {unknowns:9} {seconds:8.2f} {speed_up:9.1f} {l2:10.3e} {h1:10.3e}")


if __name__ == "__main__":
    main()
