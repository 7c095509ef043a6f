"""The life of an edge-cracked steel strip by Paris's law, da/dN = C ΔK^m, on one fixed mesh. Units are m and MPa."""

import numpy as np
from scipy.integrate import quad, simpson
from skfem import ElementTriP2, ElementVector, LinearForm, MeshTri, condense, solve
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import Crack, advance_cracks, assemble, enrich, solver_enriched, stress_intensity_factors

WIDTH, STRESS_RANGE = 0.1, 100.0
FIRST, LAST = 0.02, 0.06  # the crack's length
PARIS_C, PARIS_M = 6.9e-12, 3
STEEL = linear_elasticity(*lame_parameters(2e5, 0.3))


def tada(length: float) -> float:
    """The handbook's ΔK, good to 0.5%."""
    angle = np.pi * length / (2 * WIDTH)
    shape = (0.752 + 2.02 * length / WIDTH + 0.37 * (1 - np.sin(angle)) ** 3) / np.cos(angle)
    return STRESS_RANGE * np.sqrt(2 * WIDTH * np.tan(angle)) * shape


def grow(steps: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The crack's length and ΔK at each step."""
    mesh = MeshTri.init_tensor(np.linspace(0, WIDTH, n + 1), np.linspace(-1.5, 1.5, 3 * n) * WIDTH).with_defaults()
    cracks, lengths, ranges = [Crack((0, 0), (FIRST, 0))], [], []
    for _ in range(steps + 1):
        basis = enrich(mesh, ElementVector(ElementTriP2()), cracks=cracks, dirichlet=[], rollers="bottom", form=STEEL)
        load = LinearForm(lambda v, w: STRESS_RANGE * v[1]).assemble(basis.boundary("top"))
        fixed = np.append(basis.dirichlet_dofs, basis.get_dofs("bottom").nodal["u^1"][0])
        u = solve(*condense(assemble(STEEL, basis), load, D=fixed), solver=solver_enriched())
        factors = stress_intensity_factors(basis, u)
        lengths.append(basis.singularities[0].point[0])
        ranges.append(factors[0, 0])
        cracks = advance_cracks(basis, factors, (LAST - FIRST) / steps)
    return np.array(lengths), np.array(ranges)


def main(steps: int = 8, n: int = 12) -> float:
    """Return the relative difference of the two lives."""
    lengths, ranges = grow(steps, n)
    print("a in mm   ΔK in MPa √m   handbook")
    for length, ours in zip(lengths, ranges, strict=True):
        print(f"{1e3 * length:7.1f} {ours:14.2f} {tada(length):10.2f}")
    cycles = simpson(1 / (PARIS_C * ranges**PARIS_M), x=lengths)
    handbook = quad(lambda length: 1 / (PARIS_C * tada(length) ** PARIS_M), FIRST, LAST)[0]
    print(f"cycles: {cycles:.0f}; from the handbook's K: {handbook:.0f}; difference {cycles / handbook - 1:.2%}")
    return cycles / handbook - 1


if __name__ == "__main__":
    main()
