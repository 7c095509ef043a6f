"""The time to a given error of the cost, beside cashocs, for a semilinear problem and for the heat equation.

peers/cashocs_control.py says how to install cashocs. Each code tries its settings from coarse to fine, and counts with
the first that reaches the error. cashocs stops at the first that takes over a minute.
"""

import argparse
from pathlib import Path

import numpy as np
from skfem import ElementTriP2, MeshTri

from skfem_xfem import ControlProblem, TransientControlProblem, enrich

from ..meshes import l_shape
from .timing import in_new_process, run_for_json, spread, timed

PEER = Path(__file__).parent / "peers" / "cashocs_control.py"
MINUTE = 60
OPTIMAL_COSTS = {"semilinear": 0.9066666, "heat": 0.387561}  # from stock P4 on graded meshes
TOLERANCES = {"semilinear": 1e-4, "heat": 1e-3}
# Both codes do best with P2. A setting is the squares to a unit of length, and the steps in time.
OUR_SETTINGS = {"semilinear": [(4, 0), (6, 0), (8, 0)], "heat": [(4, 3), (4, 4), (6, 5)]}
PEER_SETTINGS = {"semilinear": [(24, 0), (28, 0), (32, 0)], "heat": [(8, 10), (12, 20), (16, 40), (16, 80)]}


def optimal_cost(mesh: MeshTri, steps: int) -> float:
    basis = enrich(mesh, ElementTriP2())
    if not steps:
        data = {"target": lambda x: 1 + x[0] * x[1], "upper": 20, "nonlinearity": lambda x, y: 10 * y**3}
        return ControlProblem(basis, alpha=1e-3, lower=0, **data).solve().cost
    data = {"target": lambda x, t: (1 + x[0] * x[1]) * np.sin(np.pi * t), "upper": 12}
    return TransientControlProblem(basis, np.linspace(0, 1, steps + 1), alpha=1e-3, lower=0, **data).solve().cost


def measure(n: int, steps: int) -> dict[str, float]:
    seconds, cost = timed(optimal_cost, l_shape(n), steps)
    return {"seconds": seconds, "cost": cost}


def compare(name: str, python: str, repeats: int) -> None:
    def ours(n: int, steps: int) -> dict[str, float]:
        return in_new_process(measure, n, steps)

    def theirs(n: int, steps: int) -> dict[str, float]:
        return run_for_json(python, PEER, n, 2, steps, needs="cashocs")

    theirs(*PEER_SETTINGS[name][0])  # which compiles its forms
    chosen = {}
    for run, settings in ((ours, OUR_SETTINGS[name]), (theirs, PEER_SETTINGS[name])):
        for setting in settings:
            result = run(*setting)
            error = abs(result["cost"] - OPTIMAL_COSTS[name])
            print(f"{name}, {run.__name__}, {setting}: error {error:.1e} in {result['seconds']:.3g} s", flush=True)
            if error <= TOLERANCES[name] or result["seconds"] > MINUTE:
                break
        chosen[run] = setting
    own, peer = np.transpose([[run(*setting)["seconds"] for run, setting in chosen.items()] for _ in range(repeats)])
    print(f"{name}: ours {spread(own)} s, cashocs {spread(peer)} s, speed-up {spread(peer / own)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python of cashocs's environment")
    parser.add_argument("--problems", nargs="+", default=list(TOLERANCES), choices=list(TOLERANCES))
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    for name in options.problems:
        compare(name, options.python, options.repeats)


if __name__ == "__main__":
    main()
