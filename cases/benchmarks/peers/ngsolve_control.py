"""The L-shape control problem in NGSolve, with hp-FEM on a geometrically graded mesh.

The clock runs from the coarse mesh to the end of Newton's iteration. The active set is decided at quadrature points.
"""

import json
import math
import time

import ngsolve
from netgen.geom2d import SplineGeometry
from ngsolve import IfPos, grad, x, y

ALPHA, BOUNDS = 0.01, (-0.3, 1.0)
# Degree, coarse mesh size, grading levels.
SETTINGS = [
    (2, 0.5, 2),
    (3, 0.5, 3),
    (4, 0.5, 4),
    (4, 0.3, 4),
    (5, 0.5, 4),
    (5, 0.5, 5),
    (6, 0.3, 6),
    (7, 0.3, 6),
    (8, 0.5, 7),
]

radius, angle = ngsolve.sqrt(x * x + y * y), ngsolve.atan2(-x - y, y - x) + 3 * math.pi / 4
singular = radius ** (2 / 3) * ngsolve.sin(2 / 3 * angle)
along_bubble = x * (1 - y * y) * ngsolve.sin(angle / 3) - y * (1 - x * x) * ngsolve.cos(angle / 3)
exact_state = singular * (1 - x * x) * (1 - y * y)
minus_laplacian = (4 - 2 * radius * radius) * singular - 8 / 3 * radius ** (-1 / 3) * along_bubble


def project(w: ngsolve.CoefficientFunction) -> ngsolve.CoefficientFunction:
    return IfPos(BOUNDS[0] - w, BOUNDS[0], IfPos(BOUNDS[1] - w, w, BOUNDS[1]))


def l_shape(size: float) -> ngsolve.Mesh:
    geometry = SplineGeometry()
    for number, corner in enumerate([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]):
        geometry.AppendPoint(*corner, hpref=1.0 if number == 0 else 0.0)
    for number in range(6):
        geometry.Append(["line", number, (number + 1) % 6], bc="outer")
    return ngsolve.Mesh(geometry.GenerateMesh(maxh=size))


def measure(degree: int, size: float, levels: int, inverse: str) -> dict | None:
    mesh, exact_control = l_shape(size), project(-exact_state)
    started = time.perf_counter()
    mesh.RefineHP(levels, factor=0.2)
    h1 = ngsolve.H1(mesh, order=degree, dirichlet="outer")
    pair = h1 * h1
    (state, adjoint), (state_test, adjoint_test) = pair.TnT()
    solution = ngsolve.GridFunction(pair)
    w = solution.components[1] * (-1 / ALPHA)
    inactive = IfPos(BOUNDS[0] - w, 0, IfPos(BOUNDS[1] - w, 1, 0))
    rules = {shape: ngsolve.IntegrationRule(shape, 2 * degree + 2) for shape in (ngsolve.TRIG, ngsolve.QUAD)}
    dx = ngsolve.dx(intrules=rules)

    linear = grad(state) * grad(adjoint_test) + grad(adjoint) * grad(state_test) - state * state_test
    if inverse == "sparsecholesky":
        linear += 1e-8 * adjoint * adjoint_test  # it does not pivot, so the diagonal must not vanish
    constant_matrix = ngsolve.BilinearForm(linear * dx).Assemble().mat
    data = (minus_laplacian - exact_control) * adjoint_test + (ALPHA * minus_laplacian - exact_state) * state_test
    constant_load = ngsolve.LinearForm(data.Compile() * dx).Assemble().vec
    matrix = ngsolve.BilinearForm(inactive.Compile() / ALPHA * adjoint * adjoint_test * dx)
    load = ngsolve.LinearForm(((1 - inactive) * project(w)).Compile() * adjoint_test * dx)

    change = solution.vec.CreateVector()
    for _ in range(8):
        matrix.Assemble().mat.AsVector().data += constant_matrix.AsVector()
        load.Assemble()
        change.data = matrix.mat.Inverse(pair.FreeDofs(), inverse=inverse) * (constant_load + load.vec) - solution.vec
        solution.vec.data += change
        if ngsolve.Norm(change) < 1e-4 * ngsolve.Norm(solution.vec):
            seconds = time.perf_counter() - started
            squares = [
                ngsolve.Integrate(f * f, mesh, order=2 * degree + 6)
                for f in (project(w) - exact_control, exact_control)
            ]
            setting = f"p = {degree}, h = {size}, {levels} levels"
            return {
                "seconds": seconds,
                "error": math.sqrt(squares[0] / squares[1]),
                "unknowns": h1.ndof,
                "setting": setting,
            }
    return None


if __name__ == "__main__":
    ngsolve.ngsglobals.msg_level = 0
    fastest = []
    for setting in SETTINGS:
        runs = [run for inverse in ("sparsecholesky", "umfpack") * 3 if (run := measure(*setting, inverse))]
        fastest += sorted(runs, key=lambda run: run["seconds"])[:1]
    print(json.dumps(fastest))
