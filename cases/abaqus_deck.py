"""From an Abaqus deck to K and a picture of the stress. The deck is half of an edge-cracked strip, in CPS8 cells."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skfem import ElementTriP2, ElementVector, LinearForm, solve
from skfem.models.elasticity import linear_elasticity

from skfem_xfem import assemble, enrich, plot_solution, read_mesh, stress_field, stress_intensity_factors

DECK = Path(__file__).parent / "data" / "half_strip.inp"
YOUNG = 210e3
POISSON = 0.3
TENSION = 100.0
EXACT = 2.8245789 * TENSION * np.sqrt(np.pi * 10)


def main() -> float:
    """Return the relative error of K."""
    form = linear_elasticity(YOUNG * POISSON / (1 - POISSON**2), YOUNG / (2 + 2 * POISSON))  # plane stress
    basis = enrich(read_mesh(DECK), ElementVector(ElementTriP2()), dirichlet=[], rollers="Ligament", form=form)
    load = LinearForm(lambda v, w: TENSION * v[1]).assemble(basis.boundary("Top"))
    u = solve(*basis.constrain(assemble(form, basis), load, D=basis.get_dofs(nodes=(20, 0)).all("u^1")))
    factor = stress_intensity_factors(basis, u)[0, 0]
    print(f"K = {factor:.1f} MPa √mm, {factor / EXACT - 1:+.2%} from the reference")

    _, ax = plt.subplots(figsize=(4.6, 3.8), layout="constrained")
    plot_solution(basis, stress_field(basis, u, plane="stress"), scale=20, ax=ax)
    ax.set_ylim(-1, 20)
    return factor / EXACT - 1


if __name__ == "__main__":
    main()
    plt.show()
