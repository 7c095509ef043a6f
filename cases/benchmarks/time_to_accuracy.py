"""The time to a given control error on the L-shape, beside NGSolve's hp-FEM and plain P1 and P2."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skfem import Basis, ElementTriP1, ElementTriP2, ElementTriP3, ElementTriP4, MeshTri

from skfem_xfem import ControlProblem, ControlResult, enrich, error_norms

from ..exact import L_SHAPE
from ..meshes import l_shape
from .timing import in_new_process, run_for_json, spread, timed

ALPHA, LOWER, UPPER = 0.01, -0.3, 1.0
TOLERANCES = (1e-4, 1e-6)
SERIES = {
    "plain P1": (Basis, ElementTriP1, (8, 32, 128, 256)),
    "plain P2": (Basis, ElementTriP2, (4, 16, 64, 128)),
    "enriched P1": (enrich, ElementTriP1, (8, 32, 128, 256)),
    "enriched P2": (enrich, ElementTriP2, (4, 8, 12, 16, 32, 48)),
    "enriched P3": (enrich, ElementTriP3, (2, 3, 4, 6, 8, 12, 16)),
    "enriched P4": (enrich, ElementTriP4, (2, 3, 4, 5, 6, 8)),
}


def exact_control(x: np.ndarray) -> np.ndarray:
    return np.clip(-L_SHAPE.value(x), LOWER, UPPER)


def solve_control(make_basis: type, element: type, mesh: MeshTri) -> ControlResult:
    return ControlProblem(
        make_basis(mesh, element()),
        target=lambda x: L_SHAPE.value(x) - ALPHA * L_SHAPE.minus_laplacian(x),
        source=lambda x: L_SHAPE.minus_laplacian(x) - exact_control(x),
        alpha=ALPHA,
        lower=LOWER,
        upper=UPPER,
    ).solve()


def measure(make_basis: type, element: type, n: int) -> dict:
    runs = [timed(solve_control, make_basis, element, l_shape(n)) for _ in range(6 if n <= 12 else 1)]
    result = runs[0][1]
    error = error_norms(result.basis, result.control, exact_control, relative=True).l2
    return {"seconds": min(run[0] for run in runs), "error": error, "unknowns": result.basis.N, "setting": f"h = 1/{n}"}


def fastest(runs: list[dict], tolerance: float) -> dict | None:
    return min((run for run in runs if run["error"] <= tolerance), key=lambda run: run["seconds"], default=None)


def peer_runs() -> list[dict]:
    return run_for_json(sys.executable, "-m", "cases.benchmarks.peers.ngsolve_control", needs="ngsolve")


def own_runs() -> list[dict]:
    """Those of the degrees that win."""
    return [measure(enrich, element, n) for _, element, sizes in list(SERIES.values())[-3:] for n in sizes if n <= 12]


def compare(repeats: int) -> list[dict]:
    """Print the ratios of the fastest settings, from runs in turn. Return NGSolve's last."""
    rounds = [(peer_runs(), in_new_process(own_runs)) for _ in range(repeats)]
    for tolerance in TOLERANCES:
        theirs, ours = np.transpose([[fastest(runs, tolerance)["seconds"] for runs in pair] for pair in rounds])
        print(f"to {tolerance:.0e}: NGSolve {spread(theirs)} s, ours {spread(ours)} s, ratio {spread(ours / theirs)}")
    return rounds[-1][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--figure", type=Path, default=Path("results/time_to_accuracy.png"))
    options = parser.parse_args()
    figure_path, series = options.figure, {"NGSolve hp": compare(options.repeats)}
    for name, (make_basis, element, sizes) in SERIES.items():
        series[name] = [measure(make_basis, element, n) for n in sizes]

    for tolerance in TOLERANCES:
        print(f"\nFastest run with a relative L2 control error under {tolerance:.0e}")
        for name, runs in series.items():
            reached = fastest(runs, tolerance)
            run = reached or runs[-1]
            line = f"{name:12} {run['seconds']:7.3f} s  error {run['error']:.1e}  {run['unknowns']:6} unknowns"
            print(line, run["setting"], "" if reached else "(not reached)", sep="  ")

    plt.switch_backend("agg")
    figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    for name, runs in series.items():
        style = "ks-" if name.startswith("NGSolve") else "x--" if name.startswith("plain") else "o-"
        ax.loglog(*zip(*((run["seconds"], run["error"]) for run in runs), strict=True), style, label=name, ms=4)
    ax.set(xlabel="seconds", ylabel="relative L² error of the control")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    figure_path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(figure_path, dpi=130)


if __name__ == "__main__":
    main()
