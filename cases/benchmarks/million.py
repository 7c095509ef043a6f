"""Example 6.2 on a million nodes, beside one stock Poisson solve on the same mesh."""

import argparse
import json
import resource
import sys

from skfem import Basis, ElementTriP1, MeshTri, condense, solve
from skfem.models.poisson import laplace, unit_load

from skfem_xfem import error_norms

from ..meshes import square
from ..paper.examples import CONSTRAINED_CRACK as EXAMPLE
from .timing import run_for_json, timed


def stock_poisson(mesh: MeshTri) -> None:
    basis = Basis(mesh, ElementTriP1())
    solve(*condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs()))


def measure(method: str, size: int) -> dict[str, float]:
    run = stock_poisson if method == "baseline" else lambda mesh: EXAMPLE.problem(EXAMPLE.basis(mesh, method)).solve()
    seconds, result = timed(run, square(size))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    report = {"seconds": seconds, "gigabytes": peak / 1e9}
    if result is not None:
        errors = error_norms(result.basis, result.state, EXAMPLE.state.value, EXAMPLE.state.gradient, relative=True)
        report |= {"steps": result.iterations, "error": errors.h1}
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[317, 1001])
    parser.add_argument(
        "--methods", nargs="+", default=["cutoff", "stable"], choices=["cutoff", "stable", "fixed_area"]
    )
    parser.add_argument("--one", help="measure one method at the first size in this process, and print JSON")
    options = parser.parse_args()
    if options.one:
        print(json.dumps(measure(options.one, options.sizes[0])))
        return
    print("    N  run         seconds  of baseline  peak GB  steps  H1 error of y")
    for size in options.sizes:
        # A process for each, so that its peak memory is its own.
        for method in ["baseline", *options.methods]:
            command = [sys.executable, "-m", __spec__.name, "--one", method, "--sizes", size]
            run = run_for_json(*command, needs="5 GB of memory")
            if method == "baseline":
                baseline = run["seconds"]
            line = (
                f"{size:5}  {method:10} {run['seconds']:8.2f} {run['seconds'] / baseline:12.2f} {run['gigabytes']:8.2f}"
            )
            print(line + (f" {run['steps']:6} {run['error']:14.3e}" if "steps" in run else ""), flush=True)


if __name__ == "__main__":
    main()
