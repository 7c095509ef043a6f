"""A butt joint of aluminium and epoxy, pulled and then cooled: the stress is singular where the bond meets the edge.

The model is a quarter of the joint, in millimetres and MPa, with rollers on its two planes of symmetry.
"""

import numpy as np
from skfem import ElementTriP2, ElementVector, LinearForm, MeshTri, condense, solve
from skfem.helpers import div
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import EnrichedBasis, enrich, intensity_factors, solver_enriched

# Young's modulus, Poisson's ratio and the coefficient of expansion.
MATERIALS = {"epoxy": (3.5e3, 0.35, 60e-6), "aluminium": (70e3, 0.33, 23e-6)}
FORMS = {name: linear_elasticity(*lame_parameters(young, nu)) for name, (young, nu, _) in MATERIALS.items()}
TENSION, COOLING = 10.0, -50.0


def joint(n: int) -> EnrichedBasis:
    """With n cells across the half thickness of the adhesive, which is 1."""
    mesh = MeshTri.init_tensor(np.linspace(0, 3, 3 * n + 1), np.linspace(0, 4, 4 * n + 1)).with_defaults()
    mesh = mesh.with_subdomains({"epoxy": lambda x: x[1] < 1, "aluminium": lambda x: x[1] > 1})
    return enrich(mesh, ElementVector(ElementTriP2()), dirichlet=[], rollers=["left", "bottom"], form=FORMS)


def factors(basis: EnrichedBasis) -> list[tuple[float, float]]:
    """The leading factor and its estimated error, under tension and under cooling."""
    parts = {name: basis.with_elements(name) for name in MATERIALS}
    stiffness = sum(FORMS[name].assemble(part) for name, part in parts.items())
    pull = LinearForm(lambda v, w: TENSION * v[1]).assemble(basis.boundary("top"))

    # In plane strain, the strain that takes no stress in the plane is (1 + ν) α ΔT.
    shrinkage = {name: (1 + nu) * alpha * COOLING for name, (_, nu, alpha) in MATERIALS.items()}
    cool = basis.zeros()
    for name, (young, nu, _) in MATERIALS.items():
        stress = 2 * sum(lame_parameters(young, nu)) * shrinkage[name]
        cool += stress * LinearForm(lambda v, w: div(v)).assemble(parts[name])

    results = []
    for load, strain in ((pull, 0), (cool, shrinkage)):
        u = solve(*condense(stiffness, load, D=basis.dirichlet_dofs), solver=solver_enriched())
        values, errors = intensity_factors(basis, u, initial_strain=strain, return_error=True)
        results.append((values[0, 0], errors[0, 0]))
    return results


def main(sizes: tuple[int, ...] = (4, 8, 16)) -> np.ndarray:
    """Return the two factors on each mesh."""
    print(*joint(sizes[0]).singularities)
    print("√(2π) r^(1-λ) σ₂₂ on the bond\n   n      pulled by 10 MPa       cooled by 50 K")
    table = np.array([factors(joint(n)) for n in sizes])
    for n, row in zip(sizes, table, strict=True):
        print(f"{n:4}", *(f"{value:11.4f} ± {error:7.1e}" for value, error in row))
    return table[:, :, 0]


if __name__ == "__main__":
    main()
