"""The time to four and to six digits of an edge crack's K, beside NGSolve's hp-FEM; and what the factors cost."""

import argparse
import sys
import time
import warnings
from functools import partial

import numpy as np
from skfem import ElementTriP1, ElementTriP2, ElementTriP3, ElementTriP4, ElementVector, LinearForm, MeshTri, solve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import EnrichmentWarning, assemble, enrich, solver_enriched, stress_intensity_factors

from .timing import alternate, in_new_process, run_for_json, spread

EXACT = 2.8245789 * np.sqrt(np.pi / 2)
FORM = linear_elasticity(*lame_parameters(1.0, 0.3))
ELEMENTS = {1: ElementTriP1, 2: ElementTriP2, 3: ElementTriP3, 4: ElementTriP4}
SETTINGS = [(2, 10), (2, 12), (3, 4), (3, 6), (3, 8), (3, 10), (4, 4), (4, 6), (4, 8)]  # degree, and squares across
TOLERANCES = ("1e-04", "1e-06")


def half_strip(degree: int, n: int) -> dict[str, float]:
    """The upper half of the strip 1 × 6, on rollers along the ligament."""
    mesh = MeshTri.init_tensor(np.linspace(0, 1, n + 1), np.linspace(0, 3, 3 * n + 1))
    ligament = mesh.facets_satisfying(lambda x: (x[1] == 0) & (x[0] > 0.5))
    top = mesh.facets_satisfying(lambda x: x[1] == 3)

    start = time.perf_counter()
    basis = enrich(mesh, ElementVector(ELEMENTS[degree]()), dirichlet=[], rollers=ligament, form=FORM)
    load = LinearForm(lambda v, w: v[1]).assemble(basis.boundary(top))
    pin = basis.nodal_dofs[0, -1:]
    u = solve(*basis.constrain(assemble(FORM, basis), load, D=pin), solver=solver_enriched(basis, pin))
    solved = time.perf_counter()
    factor = stress_intensity_factors(basis, u)[0, 0]
    end = time.perf_counter()
    return {
        "seconds": end - start,
        "factors_share": (end - solved) / (solved - start),
        "error": abs(factor / EXACT - 1),
        "unknowns": basis.N,
        "degree": degree,
    }


def fastest() -> dict[str, dict[str, float]]:
    """For each tolerance. Each setting runs twice, as NGSolve's do."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EnrichmentWarning)  # of the coarsest meshes
        runs = [half_strip(*setting) for setting in SETTINGS * 2]
    runs.sort(key=lambda run: run["seconds"])
    return {tolerance: next(run for run in runs if run["error"] <= float(tolerance)) for tolerance in TOLERANCES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    peer = partial(run_for_json, sys.executable, "-m", "cases.benchmarks.peers.ngsolve_fracture", needs="ngsolve")
    results = alternate({"ours": partial(in_new_process, fastest), "NGSolve": peer}, repeats)
    for tolerance in TOLERANCES:
        ours, theirs = (np.array([run["seconds"] for run in results[code][tolerance]]) for code in results)
        print(f"To {tolerance}: {spread(ours)} s against {spread(theirs)} s, a ratio of {spread(ours / theirs)}")
        print(f"    ours: {results['ours'][tolerance][-1]}\n    NGSolve: {results['NGSolve'][tolerance][-1]}")
    for degree, n in ((1, 40), (2, 20), (4, 10)):
        runs = [half_strip(degree, n) for _ in range(2 * repeats + 1)]
        share = spread([run["factors_share"] for run in runs])
        print(f"P{degree} with {runs[0]['unknowns']} unknowns: the factors take {share} of the time before them")


if __name__ == "__main__":
    main()
