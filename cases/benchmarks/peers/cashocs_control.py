"""cashocs on the semilinear and the heat control problems of the L-shape. It prints one line of JSON.

It needs its own environment. On Debian:

    apt-get install python3-dolfin python3-h5py python3-venv
    /usr/bin/python3 -m venv --system-site-packages cashocs-env
    cashocs-env/bin/pip install cashocs "numpy<1.25"

The clock covers the spaces and the optimisation. The first run also compiles the forms.
"""

import argparse
import json
import math
import os
import tempfile
import time
from typing import Any

import cashocs
import fenics

ALPHA = 1e-3


def l_shape(n: int) -> fenics.Mesh:
    whole = fenics.RectangleMesh(fenics.Point(-1, -1), fenics.Point(1, 1), 2 * n, 2 * n)
    kept = fenics.CompiledSubDomain("x[0] < DOLFIN_EPS || x[1] > -DOLFIN_EPS")
    return fenics.Mesh(fenics.SubMesh(whole, kept))


def optimal_cost(mesh: fenics.Mesh, degree: int, steps: int) -> float:
    """With no `steps` it is the semilinear problem. In time, the scheme is backward Euler, as in cashocs's demo."""
    states = fenics.FunctionSpace(mesh, "CG", degree)
    controls = fenics.FunctionSpace(mesh, "CG", 1)  # cashocs bounds no control of a higher degree
    x = fenics.SpatialCoordinate(mesh)
    dx = fenics.Measure("dx", mesh)
    duration = fenics.Constant(1 / max(steps, 1))

    parts: dict[str, list[Any]] = {name: [] for name in ("equation", "cost", "y", "u", "p")}
    for step in range(1, max(steps, 1) + 1):
        y = fenics.Function(states)
        p = fenics.Function(states)
        u = fenics.Function(controls)
        target = 1 + x[0] * x[1]
        if steps:
            reaction = (y - parts["y"][-1] if parts["y"] else y) / duration
            target = target * fenics.Constant(math.sin(math.pi * step / steps))
        else:
            reaction = 10 * y**3
        equation = (fenics.inner(fenics.grad(y), fenics.grad(p)) + (reaction - u) * p) * dx
        cost = cashocs.IntegralFunctional(duration * ((y - target) ** 2 + fenics.Constant(ALPHA) * u**2) / 2 * dx)
        for name, part in zip(parts, (equation, cost, y, u, p), strict=True):
            parts[name].append(part)

    settings = cashocs.io.Config()
    settings.set("StateSystem", "is_linear", str(bool(steps)))
    for option in ("verbose", "save_results", "save_txt"):
        settings.set("Output", option, "False")
    conditions = [[fenics.DirichletBC(states, 0, "on_boundary")] for _ in parts["y"]]
    bounds = [[0, 12 if steps else 20] for _ in parts["y"]]
    equations, costs, *functions = parts.values()
    problem = cashocs.OptimalControlProblem(
        equations, conditions, costs, *functions, config=settings, control_constraints=bounds
    )
    problem.solve(algorithm="lbfgs", rtol=1e-3, max_iter=500)
    return float(problem.reduced_cost_functional.evaluate())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("n", "degree", "steps"):
        parser.add_argument(name, type=int)
    options = parser.parse_args()
    cashocs.log.set_log_level(cashocs.log.ERROR)
    mesh = l_shape(options.n)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # cashocs writes a folder of results
        start = time.perf_counter()
        cost = optimal_cost(mesh, options.degree, options.steps)
        print(json.dumps({"seconds": time.perf_counter() - start, "cost": cost}))


if __name__ == "__main__":
    main()
