"""Example 6.2 on a million nodes, beside one stock Poisson solve on the same mesh."""

import argparse
from functools import partial

from skfem import Basis, ElementTriP1, MeshTri, condense, solve
from skfem.models.poisson import laplace, unit_load

from skfem_xfem import error_norms

from ..meshes import square
from ..paper.examples import CONSTRAINED_CRACK as EXAMPLE
from .timing import alternate, in_new_process, peak_gigabytes, spread, timed


def stock_poisson(mesh: MeshTri) -> None:
    basis = Basis(mesh, ElementTriP1())
    solve(*condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs()))


def measure(method: str, size: int) -> dict[str, float]:
    run = stock_poisson if method == "baseline" else lambda mesh: EXAMPLE.problem(EXAMPLE.basis(mesh, method)).solve()
    seconds, result = timed(run, square(size))
    report = {"seconds": seconds, "gigabytes": peak_gigabytes()}
    if result is not None:
        errors = error_norms(result.basis, result.state, EXAMPLE.state.value, EXAMPLE.state.gradient, relative=True)
        report |= {"steps": result.iterations, "error": errors.h1}
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1001)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--methods", nargs="+", default=["cutoff", "stable"], choices=["cutoff", "stable", "fixed_area"]
    )
    options = parser.parse_args()
    runs = {method: partial(in_new_process, measure, method, options.size) for method in ["baseline", *options.methods]}
    results = alternate(runs, options.repeats)
    for name, result in results.items():
        share = result["seconds"] / results["baseline"]["seconds"]
        print(f"{name}: {spread(result['seconds'])} s, {spread(share)} of the baseline,", end=" ")
        accuracy = f", {result['steps'][0]} steps, H1 error {result['error'][0]:.3e}" if "steps" in result else ""
        print(f"{result['gigabytes'].max():.2f} GB{accuracy}")


if __name__ == "__main__":
    main()
