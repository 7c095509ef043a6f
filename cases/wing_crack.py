"""Wings grow from a slanted crack in compression, and turn towards the direction of the load.

The crack's faces slide on each other with friction. That pulls its tips open sideways, as in rock and in concrete.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from skfem import ElementTriP2, ElementVector, LinearForm, MeshTri
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import (
    ContactResult,
    Crack,
    EnrichedBasis,
    advance_cracks,
    assemble,
    enrich,
    plot_solution,
    solve_contact,
    stress_field,
    stress_intensity_factors,
)

FORM = linear_elasticity(*lame_parameters(1.0, 0.25))
FRICTION = 0.3
STEP = 0.25
# A strong compression along a wing makes each step overcorrect the last. So after the kink, only a part of K_II steers.
RELAXATION = 0.35


def specimen(cell_size: float) -> MeshTri:
    """(-4, 4) × (-6, 6), with even cells where the wings will run."""

    def grid(even: float, end: float) -> np.ndarray:
        half = np.append(np.arange(cell_size / 2, even, cell_size), np.geomspace(even + cell_size, end, 6))
        return np.append(-half[::-1], half)

    return MeshTri.init_tensor(grid(1.5, 4), grid(2.5, 6)).with_defaults()


def compress(mesh: MeshTri, cracks: list[Crack]) -> tuple[EnrichedBasis, ContactResult]:
    basis = enrich(mesh, ElementVector(ElementTriP2()), cracks=cracks, dirichlet=[], rollers="bottom", form=FORM)
    load = LinearForm(lambda v, w: -v[1]).assemble(basis.boundary("top"))
    return basis, solve_contact(basis, assemble(FORM, basis), load, D=basis.nodal_dofs[0, :1], friction=FRICTION)


def grow(steps: int = 5, cell_size: float = 0.1) -> tuple[EnrichedBasis, ContactResult, list[Crack]]:
    mesh = specimen(cell_size)
    cracks = [Crack((-0.7, -0.7), (0.7, 0.7))]
    print("upper tip          K_I     K_II")
    for step in range(steps + 1):
        basis, result = compress(mesh, cracks)
        factors = stress_intensity_factors(basis, result)
        print(f"{cracks[0].points[-1].round(3)!s:16}", *(f"{factor:7.3f}" for factor in factors[1]))
        if step < steps:
            cracks = advance_cracks(basis, factors * [1, RELAXATION if step else 1], STEP)
    return basis, result, cracks


def draw(basis: EnrichedBasis, result: ContactResult) -> Axes:
    """The largest principal stress, on the deformed specimen."""
    _, ax = plt.subplots(figsize=(4.2, 4.6), layout="constrained")
    plot_solution(basis, stress_field(basis, result), field="max_principal", scale=0.06, ax=ax, vmin=-0.3, vmax=0.6)
    centre = 0.06 * (basis.probes([[0.0], [0.0]]) @ result.u)
    ax.set(xlim=centre[0] + np.array([-2, 2]), ylim=centre[1] + np.array([-2.7, 2.7]))
    return ax


def main() -> None:
    basis, result, _ = grow()
    draw(basis, result)


if __name__ == "__main__":
    main()
    plt.show()
