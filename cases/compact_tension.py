"""A compact-tension specimen on two Gmsh meshes that know nothing of its crack, beside the formula of ASTM E399."""

from pathlib import Path

import numpy as np
from skfem import ElementQuad1, ElementTriP2, ElementVector, LinearForm, condense, solve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import Crack, EnrichedBasis, assemble, enrich, read_mesh, solver_enriched, stress_intensity_factors

DATA = Path(__file__).parent / "data"
ELEMENTS = {"quadrilaterals": ElementQuad1, "triangles": ElementTriP2}
DEPTH = 0.5  # a/W


def formula(a: float) -> float:
    """K B √W / P."""
    return (2 + a) / (1 - a) ** 1.5 * (0.886 + 4.64 * a - 13.32 * a**2 + 14.72 * a**3 - 5.6 * a**4)


@LinearForm
def pin_pressure(v, w):
    """Each pin presses on the outer half of its hole, as the cosine of the angle from the load line."""
    pressure = np.maximum(-w.n[1] * np.sign(w.x[1]), 0)
    return -pressure * (w.n[0] * v[0] + w.n[1] * v[1])


def pull(cells: str) -> tuple[EnrichedBasis, np.ndarray]:
    """The basis, and the displacement under a unit load."""
    mesh = read_mesh(DATA / f"compact_tension_{cells}.msh")
    form, crack = linear_elasticity(*lame_parameters(1.0, 0.3)), Crack((-0.25, 0), (DEPTH, 0))
    basis = enrich(mesh, ElementVector(ELEMENTS[cells]()), cracks=[crack], dirichlet=[], form=form)
    holes = mesh.facets_satisfying(lambda x: np.hypot(x[0], np.abs(x[1]) - 0.275) < 0.13, boundaries_only=True)
    load = pin_pressure.assemble(basis.boundary(holes))
    load /= load @ basis.project(lambda x: [0, x[1] > 0])

    # The loads balance, so three DOFs on the back face hold the specimen without a reaction.
    lower, upper = (basis.get_dofs(nodes=(1.0, height)) for height in (-0.6, 0.6))
    fixed = np.append(lower.all(), upper.all("u^1"))
    return basis, solve(*condense(assemble(form, basis), load, D=fixed), solver=solver_enriched())


def main() -> float:
    """Return the largest relative difference."""
    differences = []
    for cells in ELEMENTS:
        basis, u = pull(cells)
        factor = stress_intensity_factors(basis, u)[0, 0]
        differences.append(factor / formula(DEPTH) - 1)
        print(f"{cells:15} {basis.N:5} unknowns: K = {factor:.3f}, {differences[-1]:+.2%} from {formula(DEPTH):.3f}")
    return max(map(abs, differences))


if __name__ == "__main__":
    main()
