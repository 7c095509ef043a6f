"""A cracked elastic plate, from enrich to its factors, beside the uncracked plate in NGSolve and stock scikit-fem."""

import argparse
import sys
from functools import partial

import numpy as np
from skfem import Basis, ElementTriP1, ElementTriP2, ElementVector, LinearForm, MeshTri, condense, solve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import Crack, EnrichedBasis, assemble, enrich, solver_enriched, stress_intensity_factors

from ..meshes import square
from .timing import alternate, in_new_process, peak_gigabytes, run_for_json, spread, timed

FORM, WEIGHT = linear_elasticity(*lame_parameters(1.0, 0.3)), LinearForm(lambda v, w: -v[1])
ELEMENTS = {1: ElementVector(ElementTriP1()), 2: ElementVector(ElementTriP2())}


def cracked_basis(mesh: MeshTri, degree: int) -> EnrichedBasis:
    return enrich(mesh, ELEMENTS[degree], cracks=[Crack((-0.3, -0.1), (0.3, 0.1))], form=FORM)


def cracked_plate(mesh: MeshTri, degree: int) -> np.ndarray:
    basis = cracked_basis(mesh, degree)
    system = condense(assemble(FORM, basis), assemble(WEIGHT, basis), D=basis.dirichlet_dofs)
    return stress_intensity_factors(basis, solve(*system, solver=solver_enriched(basis)), body_force=(0, -1))


def stock_plate(mesh: MeshTri, degree: int) -> np.ndarray:
    basis = Basis(mesh, ELEMENTS[degree])
    return solve(*condense(FORM.assemble(basis), WEIGHT.assemble(basis), D=basis.get_dofs()), solver=solver_enriched())


def measure(run: str, size: int, degree: int) -> dict[str, float]:
    mesh = square(size)
    if run.startswith("form on"):
        basis = Basis(mesh, ELEMENTS[degree]) if run == "form on stock" else cracked_basis(mesh, degree)
        basis.basis  # noqa: B018 (a stock basis has made its arrays by now)
        seconds = timed(FORM.assemble, basis)[0]
    else:
        seconds = timed(cracked_plate if run == "cracked" else stock_plate, mesh, degree)[0]
    return {"seconds": seconds, "gigabytes": peak_gigabytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    for degree, size in ((1, 223), (2, 111), (1, 707)):
        names = ["cracked", "stock", "form on enriched", "form on stock"][: 4 if size < 500 else 1]
        runs = {name: partial(in_new_process, measure, name, size, degree) for name in names}
        peer = sys.executable, "-m", "cases.benchmarks.peers.ngsolve_elasticity", size, degree
        results = alternate({**runs, "NGSolve": partial(run_for_json, *peer, needs="ngsolve")}, repeats)
        seconds = {name: result["seconds"] for name, result in results.items()}
        print(f"P{degree}, N = {size}: {spread(seconds['cracked'])} s, {results['cracked']['gigabytes'].max():.2f} GB")
        for ours, other in (("cracked", "NGSolve"), ("cracked", "stock"), ("form on enriched", "form on stock")):
            if other in seconds:
                print(f"    {ours} / {other}: {spread(seconds[ours] / seconds[other])}", flush=True)


if __name__ == "__main__":
    main()
