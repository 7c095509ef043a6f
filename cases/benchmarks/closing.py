"""Seeded cracks under random loads and friction: the steps of `solve_contact` on three meshes."""

import argparse
import warnings

import numpy as np
from skfem import ElementTriP1, ElementTriP2, ElementVector, LinearForm
from skfem.helpers import dot, mul
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import ContactResult, Crack, EnrichedBasis, EnrichmentWarning, assemble, enrich, solve_contact

from ..meshes import square

FORM = linear_elasticity(*lame_parameters(1.0, 0.3))


def random_cracks(random: np.random.Generator) -> list[Crack]:
    """One or two, straight or kinked. They may cross each other, and reach the boundary."""
    cracks = []
    for _ in range(random.integers(1, 3)):
        headings = random.uniform(0, 2 * np.pi) + np.cumsum(random.uniform(-1, 1, random.integers(1, 3)))
        steps = random.uniform(0.3, 0.7, len(headings)) * np.array([np.cos(headings), np.sin(headings)])
        start = random.uniform(-0.5, 0.5, (2, 1))
        cracks.append(Crack(*np.cumsum(np.hstack([start, steps]), axis=1).T))
    return cracks


def solve_random(seed: int, n: int) -> tuple[EnrichedBasis, ContactResult, float]:
    """The square is clamped below, and bears a stress that varies linearly. Returns the friction too."""
    random = np.random.default_rng(seed)
    element = ElementVector([ElementTriP1, ElementTriP2][seed % 2]())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EnrichmentWarning)  # of ligaments that are thinner than a cell
        basis = enrich(square(n), element, cracks=random_cracks(random), form=FORM, dirichlet=lambda x: x[1] == -1)
    terms = random.normal(size=(3, 2, 2))
    terms[0] -= np.eye(2)
    terms += terms.swapaxes(1, 2)

    @LinearForm
    def traction(v, w):
        return dot(mul(np.einsum("kij,k...->ij...", terms, [np.ones_like(w.x[0]), *w.x]), w.n), v)

    friction = random.choice([0.0, random.uniform(0, 1.2)], p=[0.2, 0.8])
    result = solve_contact(basis, assemble(FORM, basis), traction.assemble(basis.boundary()), friction=friction)
    return basis, result, friction


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = range(parser.parse_args().seeds)
    for n in (12, 24, 48):
        steps = [solve_random(seed, n)[1].iterations for seed in seeds]
        print(f"{n} × {n} squares: {np.mean(steps):.1f} steps on average, and at most {max(steps)}")


if __name__ == "__main__":
    main()
