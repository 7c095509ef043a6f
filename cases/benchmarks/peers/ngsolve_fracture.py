"""The Edge crack benchmark by hp-FEM in NGSolve: its fastest setting for each tolerance, as one line of JSON."""

import json
import time
from itertools import product

import ngsolve
import numpy as np
from netgen.geom2d import SplineGeometry
from skfem.models.elasticity import lame_parameters

POISSON = 0.3
TIP = (0.5, 0.0)
EXACT = 2.8245789 * np.sqrt(np.pi / 2)
SIDES = {"face": (0, 0), "ligament": TIP, "right": (1, 0), "top": (1, 3), "left": (0, 3)}  # by where each starts


def half_strip(cell_size: float) -> ngsolve.Mesh:
    geometry = SplineGeometry()
    points = [geometry.AppendPoint(*start, hpref=1.0 if start == TIP else 0.0) for start in SIDES.values()]
    for number, name in enumerate(SIDES):
        geometry.Append(["line", points[number], points[(number + 1) % len(points)]], bc=name)
    return ngsolve.Mesh(geometry.GenerateMesh(maxh=cell_size))


def hooke(gradient: ngsolve.CoefficientFunction) -> ngsolve.CoefficientFunction:
    first, shear = lame_parameters(1.0, POISSON)
    return shear * (gradient + gradient.trans) + first * ngsolve.Trace(gradient) * ngsolve.Id(2)


def displacement(mesh: ngsolve.Mesh, degree: int) -> ngsolve.GridFunction:
    space = ngsolve.VectorH1(mesh, order=degree, dirichlety="ligament")
    trial, test = space.TnT()
    energy = ngsolve.InnerProduct(hooke(ngsolve.Grad(trial)), ngsolve.Grad(test)).Compile()
    matrix = ngsolve.BilinearForm(energy * ngsolve.dx, symmetric=True).Assemble().mat
    load = ngsolve.LinearForm(test[1] * ngsolve.ds("top")).Assemble().vec
    unknown = ngsolve.BitArray(space.FreeDofs())
    unknown[list(SIDES).index("top")] = False  # the horizontal displacement of one corner
    u = ngsolve.GridFunction(space)
    u.vec.data = matrix.Inverse(unknown, inverse="sparsecholesky") * load
    return u


def opening_factor(u: ngsolve.GridFunction, degree: int) -> float:
    """From Rice's J as an integral over the cells where a step function falls."""
    mesh = u.space.mesh
    step = ngsolve.GridFunction(ngsolve.H1(mesh))
    step.vec.FV().NumPy()[:] = np.linalg.norm(mesh.ngmesh.Coordinates()[:, :2] - TIP, axis=1) < 0.2
    gradient = ngsolve.Grad(u)
    stress = hooke(gradient)
    work = ngsolve.InnerProduct(stress * gradient[:, 0], ngsolve.Grad(step))
    stored = ngsolve.InnerProduct(stress, gradient) / 2 * ngsolve.Grad(step)[0]
    release_rate = 2 * ngsolve.Integrate((work - stored).Compile(), mesh, order=2 * degree)
    return float(np.sqrt(release_rate / (1 - POISSON**2)))


def run(degree: int, cell_size: float, more_layers: int) -> dict[str, float]:
    mesh = half_strip(cell_size)
    start = time.perf_counter()
    mesh.RefineHP(degree + more_layers, factor=0.2)
    u = displacement(mesh, degree)
    error = abs(opening_factor(u, degree) / EXACT - 1)
    return {"seconds": time.perf_counter() - start, "error": error, "unknowns": u.space.ndof, "degree": degree}


if __name__ == "__main__":
    ngsolve.ngsglobals.msg_level = 0
    settings = list(product(range(3, 9), (1.0, 0.4), (-1, 1, 3)))
    runs = sorted((run(*setting) for setting in settings * 2), key=lambda each: each["seconds"])
    print(json.dumps({key: next(each for each in runs if each["error"] <= float(key)) for key in ("1e-04", "1e-06")}))
