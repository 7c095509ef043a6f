"""The cracked square in GetFEM, with its cut-off XFEM. The clock runs from the finished mesh to the solution."""

import json
import sys
import time
from typing import Any

import getfem
import numpy as np

MACROS = {
    "half": "atan2(X(2), X(1)) / 2",
    "tip": "sqrt(Norm(X)) * sin(half)",
    "dtip": "[-sin(half); cos(half)] / (2 * sqrt(Norm(X)))",
    "bubble": "(1 - sqr(X(1))) * (1 - sqr(X(2)))",
    "dbubble": "[2 * X(1) * (sqr(X(2)) - 1); 2 * X(2) * (sqr(X(1)) - 1)]",
}


def integration(cut: Any, plain_order: int) -> Any:
    rules = ["IM_TRIANGLE(6)", "IM_GAUSS_PARALLELEPIPED(2,10)", f"IM_TRIANGLE({plain_order})"]
    return getfem.MeshIm("levelset", cut, "all", *(getfem.Integ(rule) for rule in rules))


def main(size: int) -> None:
    getfem.util_trace_level(0)
    getfem.util_warning_level(0)
    mesh = getfem.Mesh("regular_simplices", *[np.linspace(-1, 1, size + 1)] * 2)

    started = time.perf_counter()
    level_set, cut = getfem.LevelSet(mesh, 1, "y", "x"), getfem.MeshLevelSet(mesh)
    cut.add(level_set)
    cut.adapt()
    linear = getfem.MeshFem(mesh)
    linear.set_classical_fem(1)
    singular = getfem.GlobalFunction("crack", 0) * getfem.GlobalFunction("cutoff", 2, 0.0, 0.01, 0.99)  # 2: quintic
    parts = getfem.MeshFem("global function", mesh, level_set, [singular], 1), getfem.MeshFem("levelset", cut, linear)
    space, rule, model = getfem.MeshFem("sum", *parts), integration(cut, 3), getfem.Model("real")
    for name, expression in MACROS.items():
        model.add_macro(name, expression)
    model.add_fem_variable("u", space)
    model.add_Laplacian_brick(rule, "u")
    model.add_source_term(rule, "((4 - 2 * Norm_sqr(X)) * tip - 2 * (dbubble . dtip)) * Test_u")
    mesh.set_region(1, mesh.outer_faces())
    model.add_Dirichlet_condition_with_penalization(rule, "u", 1e10, 1)
    model.solve()
    report = {"seconds": time.perf_counter() - started, "unknowns": space.nbdof()}

    squares = {"l2": "sqr(u - bubble * tip)", "h1": "Norm_sqr(Grad_u - bubble * dtip - tip * dbubble)"}
    accurate = integration(cut, 6)
    report |= {name: getfem.asm_generic(accurate, 0, square, -1, model) ** 0.5 for name, square in squares.items()}
    print(json.dumps(report))


if __name__ == "__main__":
    main(int(sys.argv[1]))
