"""Flow over a backward-facing step: Stokes beside plain elements, and then Navier–Stokes by Newton's method.

The channel is (-1, 35) × (-1, 1) without the step x₁ < 0, x₂ < 0. The inflow is a parabola with the peak 1.
Give the path of scikit-fem's ``backward-facing_step.json`` to use that mesh.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from skfem import BilinearForm, Functional, LinearForm, MeshTri, condense, solve
from skfem.helpers import ddot, div, dot, grad, mul
from skfem.io.json import from_file

from skfem_xfem import EnrichedBasis, assemble, enrich, plot_solution, solver_enriched

from .flows import TRIANGLE_PAIR, stokes

LENGTH = 35.0
# The mean pressure at the inlet in Stokes flow. It is extrapolated from stock P4 × P3 on two graded meshes, to 10⁻⁵.
PRESSURE_DROP = 46.37941


def channel(n: int = 5) -> MeshTri:
    """With n squares to the unit length near the step, and longer cells downstream."""
    along = np.append(np.linspace(-1, 6, 7 * n + 1)[:-1], np.linspace(6, LENGTH, 12 * n))
    mesh = MeshTri.init_tensor(along, np.linspace(-1, 1, 2 * n + 1))
    return mesh.remove_elements(lambda x: (x[0] < 0) & (x[1] < 0))


def is_inlet(x: np.ndarray) -> np.ndarray:
    return np.isclose(x[0], -1)


def stokes_flow(mesh: MeshTri, method: str | None = "stable") -> tuple[EnrichedBasis, np.ndarray]:
    walls_and_inlet = mesh.facets_satisfying(lambda x: x[0] < LENGTH - 1e-9, boundaries_only=True)
    basis = enrich(mesh, TRIANGLE_PAIR, form=stokes, dirichlet=walls_and_inlet, method=method)
    inflow = basis.boundary_values(lambda x: [4 * x[1] * (1 - x[1]), 0], is_inlet)
    system = condense(assemble(stokes, basis), x=inflow, D=basis.dirichlet_dofs)
    return basis, solve(*system, solver=solver_enriched(basis))


def pressure_drop(basis: EnrichedBasis, flow: np.ndarray) -> float:
    """The inlet has the length 1, and the outlet the pressure 0."""
    inlet = basis.boundary(is_inlet)
    _, pressure = inlet.interpolate(flow)
    return Functional(lambda w: w.pressure).assemble(inlet, pressure=pressure)


@BilinearForm
def jacobian(u, p, v, q, w):
    convection = mul(grad(u), w.wind) + mul(grad(w.wind), u)
    return ddot(grad(u), grad(v)) + w.reynolds * dot(convection, v) - p * div(v) - q * div(u)


@LinearForm
def inertia(v, q, w):
    return w.reynolds * dot(mul(grad(w.wind), w.wind), v)


def navier_stokes(basis: EnrichedBasis, flow: np.ndarray, reynolds: float) -> np.ndarray:
    """Newton's method from a given flow. Inertia does not change the corner's modes, so the basis stays."""
    for _ in range(20):
        wind, _ = basis.interpolate(flow)
        matrix = assemble(jacobian, basis, wind=wind, reynolds=reynolds)
        load = assemble(inertia, basis, wind=wind, reynolds=reynolds)
        previous = flow
        flow = solve(*condense(matrix, load, x=flow, D=basis.dirichlet_dofs), solver=solver_enriched(basis))
        if np.abs(flow - previous).max() < 1e-8 * np.abs(flow).max():
            return flow
    raise RuntimeError("Newton's method did not converge; raise the Reynolds number in smaller steps.")


def reattachment(basis: EnrichedBasis, flow: np.ndarray) -> float:
    """Where the eddy behind the step ends, just above the floor."""
    along = np.linspace(0.01, 8, 800)
    velocity = basis.interpolator(flow)(np.array([along, np.full_like(along, -0.999)]))[0]
    return float(along[np.flatnonzero(velocity < 0)[-1]])


def draw(basis: EnrichedBasis, flow: np.ndarray) -> Axes:
    """The pressure, with streamlines."""
    _, ax = plt.subplots(figsize=(9, 2.6), layout="constrained")
    x = np.array(np.meshgrid(np.linspace(-1, 6, 281), np.linspace(-1, 1, 81)))
    is_fluid = (x[0] >= 0) | (x[1] >= 0)
    fields = np.full((3, *is_fluid.shape), np.nan)
    fields[:, is_fluid] = basis.interpolator(flow)(x[:, is_fluid])
    low, high = np.nanquantile(fields[2], [0.001, 0.999])
    plot_solution(basis, flow, field="pressure", ax=ax, vmin=low, vmax=high)
    starts = [(-0.95, height) for height in np.linspace(0.1, 0.9, 7)] + [(0.9, depth) for depth in (-0.5, -0.65, -0.8)]
    ax.streamplot(*x, *fields[:2], start_points=starts, color="w", linewidth=0.7, density=8, arrowsize=0.7)
    ax.set_xlim(-1.02, 6)
    return ax


def main(path: str | None = None) -> None:
    mesh = channel() if path is None else from_file(path)
    print("unknowns   relative error of the pressure drop: plain, enriched")
    for each in (mesh, MeshTri(mesh.p, mesh.t).refined()):
        plain = pressure_drop(*stokes_flow(each, method=None))
        basis, flow = stokes_flow(each)
        print(f"{basis.N:8}   {plain / PRESSURE_DROP - 1:.1e}   {pressure_drop(basis, flow) / PRESSURE_DROP - 1:.1e}")
    basis, flow = stokes_flow(mesh)
    flow = navier_stokes(basis, flow, reynolds=50)
    print(f"At Re = 50, the eddy ends at x = {reattachment(basis, flow):.2f}.")
    draw(basis, flow)


if __name__ == "__main__":
    main(*sys.argv[1:])
    plt.show()
