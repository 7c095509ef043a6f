"""A residual estimator drives refinement on the L-shape, whose solution has a corner singularity and a steep bump.

The plain basis refines at both. The enriched one has the corner's function, and spends its cells on the rest.
"""

import numpy as np
from skfem import Functional, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot, grad
from skfem.models.poisson import laplace
from skfem.utils import adaptive_theta

from skfem_xfem import EnrichedBasis, enrich, error_norms

from .exact import L_SHAPE
from .meshes import l_shape

CENTRE, STEEPNESS = -0.5 + 0.5j, 100.0


def bump(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its value, its gradient, and minus its Laplacian."""
    offset = np.array([x[0] - CENTRE.real, x[1] - CENTRE.imag])
    value = 0.3 * np.exp(-STEEPNESS * dot(offset, offset))
    return value, -2 * STEEPNESS * offset * value, 4 * STEEPNESS * (1 - STEEPNESS * dot(offset, offset)) * value


def source(x: np.ndarray) -> np.ndarray:
    return L_SHAPE.minus_laplacian(np.asarray(x)) + bump(x)[2]


def indicators(basis: EnrichedBasis, y: np.ndarray) -> np.ndarray:
    """h² ‖f‖² on each cell, and half of h ‖jump of the flux‖² on each of its facets.

    Δy is left out: it is zero for P1 and for the corner's function, and small where that function tapers off.
    """
    mesh, sides = basis.mesh, [basis.interior_facets(side) for side in (0, 1)]
    by_cell = np.bincount(basis.tind, Functional(lambda w: (w.h * source(w.x)) ** 2).elemental(basis))
    jump = Functional(lambda w: w.h * dot(grad(w.first) - grad(w.second), w.n) ** 2)
    by_facet = jump.elemental(sides[0], first=sides[0].interpolate(y), second=sides[1].interpolate(y))
    return by_cell + sum(np.bincount(side.tind, by_facet / 2, mesh.nelements) for side in sides)


def adapt(mesh: MeshTri, method: str | None, unknowns: int) -> np.ndarray:
    """For each step: the unknowns, the H¹ error, its estimate, and the size of the cells at the corner."""
    steps = []
    while not steps or steps[-1][0] < unknowns:
        basis = enrich(mesh, method=method)
        load = LinearForm(lambda v, w: source(w.x) * v).assemble(basis.with_intorder(6))
        y = solve(*condense(laplace.assemble(basis), load, D=basis.dirichlet_dofs))
        error = error_norms(
            basis, y, lambda x: L_SHAPE.value(x) + bump(x)[0], lambda x: L_SHAPE.gradient(x) + bump(x)[1]
        ).h1
        squares = indicators(basis, y)
        steps.append((basis.N, error, np.sqrt(squares.sum()), np.sort(np.hypot(*mesh.p))[1]))
        mesh = mesh.refined(adaptive_theta(squares, theta=0.25))
    return np.array(steps)


def main(unknowns: int = 5000) -> list[np.ndarray]:
    """Return the plain steps and the enriched ones."""
    runs = [adapt(l_shape(4), method, unknowns) for method in (None, "stable")]
    for name, steps in zip(("plain", "enriched"), runs, strict=True):
        print(f"{name}\nunknowns  H¹ error  estimate  h at the corner")
        for count, *figures in steps:
            print(f"{count:8.0f}", *(f"{figure:9.2e}" for figure in figures))
    return runs


if __name__ == "__main__":
    main()
