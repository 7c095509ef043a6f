"""The Plate benchmark without its crack, in NGSolve on all cores. Arguments: N and the degree."""

import json
import sys
import time

import ngsolve
from ngsolve.meshes import MakeStructured2DMesh
from skfem.models.elasticity import lame_parameters


def solve_plate(mesh: ngsolve.Mesh, degree: int) -> float:
    """Return the work of the load."""
    first, shear = lame_parameters(1.0, 0.3)
    space = ngsolve.VectorH1(mesh, order=degree, dirichlet=".*")
    trial, test = (ngsolve.Sym(ngsolve.Grad(function)) for function in space.TnT())
    energy = 2 * shear * ngsolve.InnerProduct(trial, test) + first * ngsolve.Trace(trial) * ngsolve.Trace(test)
    matrix = ngsolve.BilinearForm(energy * ngsolve.dx, symmetric=True).Assemble().mat
    load = ngsolve.LinearForm(-space.TestFunction()[1] * ngsolve.dx).Assemble().vec
    displacement = load.CreateVector()
    displacement.data = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load
    return ngsolve.InnerProduct(load, displacement)


if __name__ == "__main__":
    size, degree = map(int, sys.argv[1:])
    square = MakeStructured2DMesh(quads=False, nx=size, ny=size, mapping=lambda s, t: (2 * s - 1, 2 * t - 1))
    with ngsolve.TaskManager():
        start = time.perf_counter()
        work = solve_plate(square, degree)
        print(json.dumps({"seconds": time.perf_counter() - start, "work": work}))
