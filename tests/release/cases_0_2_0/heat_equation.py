"""Heat flow around an insulating crack, with a form of our own and a Robin boundary."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import factorized
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.helpers import dot, grad
from skfem.models.poisson import mass

from skfem_xfem import Crack, enrich

from .meshes import square


@BilinearForm
def conduction(u: DiscreteField, v: DiscreteField, w: Any) -> np.ndarray:
    return (1 + 0.5 * w.x[0] ** 2) * dot(grad(u), grad(v))


def main(n: int = 41, steps: int = 50, duration: float = 1.0) -> float:
    """Return how far the heat gained differs from the heat supplied less the heat lost."""
    mesh = square(n).with_boundaries({"heater": lambda x: x[1] == -1, "air": lambda x: x[1] == 1})
    basis = enrich(mesh, cracks=[Crack((-0.6, -0.1), (0.5, 0.1))], dirichlet=[])
    capacity, cooling = mass.assemble(basis), 2 * mass.assemble(basis.boundary("air"))
    heating = LinearForm(lambda v, w: v).assemble(basis.boundary("heater"))

    dt, one = duration / steps, basis.project(1.0)
    advance = factorized((capacity + dt * (conduction.assemble(basis) + cooling)).tocsc())
    temperature, net_supply = basis.zeros(), 0.0
    middle = np.array([[-0.05], [0.0]])
    for step in range(1, steps + 1):
        temperature = advance(capacity @ temperature + dt * heating)
        net_supply += dt * one @ (heating - cooling @ temperature)
        if step % 10 == 0:
            above, below = ((basis.probes(middle, side) @ temperature)[0] for side in (1, -1))
            print(f"t = {step * dt:.1f}: {below:.4f} below the crack's middle, {above:.4f} above")
    return one @ capacity @ temperature - net_supply


if __name__ == "__main__":
    main()
