"""Four heaters lead a cracked plate along a temperature ramp, and then hold it there."""

import numpy as np
from skfem import ElementTriP2
from skfem.models.poisson import unit_load

from skfem_xfem import Crack, TransientControlProblem, TransientControlResult, enrich, reaction_diffusion

from .meshes import square

CRACK = Crack((0.2, -1), (0.1, 0.13))
CONDUCTION_AND_LOSS = reaction_diffusion(diffusion=1, reaction=0.5)  # the plate loses heat through its faces


def wanted(x: np.ndarray | None, t: float | np.ndarray) -> np.ndarray:
    return np.minimum(t, 1)


def heaters(x: np.ndarray) -> np.ndarray:
    """Four squares, about (±0.5, ±0.5)."""
    return (np.abs(np.abs(x) - 0.5) < 0.25).all(axis=0)


def follow_ramp(n: int = 24, steps: int = 16) -> TransientControlResult:
    """The right side is held cold, and the others are insulated. Heaters cannot cool."""
    basis = enrich(square(n), ElementTriP2(), cracks=[CRACK], dirichlet=lambda x: x[0] == 1, form=CONDUCTION_AND_LOSS)
    problem = TransientControlProblem(
        basis,
        np.linspace(0, 2, steps + 1),
        target=wanted,
        alpha=1e-3,
        lower=0,
        upper=10,
        control_domain=heaters,
        observation_domain=is_observed,
    )
    return problem.solve()


def is_observed(x: np.ndarray) -> np.ndarray:
    return x[0] < 0.5


def mean_temperatures(result: TransientControlResult) -> np.ndarray:
    """Over the observed part, at each time."""
    observed = result.basis.with_elements(is_observed)
    return result.states @ unit_load.assemble(observed) / observed.dx.sum()


def main() -> None:
    result = follow_ramp()  # cases.gallery draws it
    print(result)
    for t, mean in zip(result.times[::2], mean_temperatures(result)[::2], strict=True):
        print(f"t = {t:.2f}: the mean temperature is {mean:.3f}, and {wanted(None, t):.3f} is wanted")


if __name__ == "__main__":
    main()
