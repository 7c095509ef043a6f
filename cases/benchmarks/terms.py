"""What a nonlinearity and a bound on the state cost, beside the same problem without them."""

import argparse
from functools import partial

from skfem import ElementTriP1, ElementTriP2

from skfem_xfem import ControlProblem, enrich

from ..meshes import l_shape
from .timing import alternate, in_new_process, peak_gigabytes, spread, timed

BOX = {"lower": 0, "upper": 20}
PROBLEMS = {
    "linear, with bounds on u": BOX,
    "semilinear": BOX | {"nonlinearity": lambda x, y: 10 * y**3},
    "linear": {},
    "state bound": {"state_upper": 0.6},
}
BASELINES = {"semilinear": "linear, with bounds on u", "state bound": "linear"}


def measure(name: str, degree: int, unknowns: int) -> dict[str, float]:
    mesh = l_shape(round((unknowns / 3) ** 0.5 / degree))
    element = (ElementTriP1, ElementTriP2)[degree - 1]()
    data = {"target": lambda x: 1 + x[0] * x[1], "alpha": 1e-3} | PROBLEMS[name]
    posing, problem = timed(lambda: ControlProblem(enrich(mesh, element), **data))
    solving, result = timed(problem.solve)
    return {"seconds": posing + solving, "solving": solving, "steps": result.iterations, "gigabytes": peak_gigabytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=int, default=50_000)
    parser.add_argument("--degree", type=int, default=1, choices=[1, 2])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    runs = {name: partial(in_new_process, measure, name, options.degree, options.unknowns) for name in PROBLEMS}
    results = alternate(runs, options.repeats)
    for name, baseline in BASELINES.items():
        own = results[name]
        ratios = {key: spread(own[key] / results[baseline][key]) for key in ("seconds", "solving")}
        print(
            f"{name}: {spread(own['seconds'])} s, {ratios['seconds']} times the linear problem's "
            f"(solve alone: {ratios['solving']}), {own['steps'][0]} steps, {own['gigabytes'].max():.2f} GB"
        )


if __name__ == "__main__":
    main()
