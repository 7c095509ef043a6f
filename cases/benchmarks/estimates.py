"""How far the error estimates of stress intensity factors can be trusted, on seeded cracks with known factors.

Two in three are straight cracks of any length, place and angle, with the field of an infinite plate as boundary data.
The rest are edge cracks of any depth in a strip, against Tada's formula, which is good to 0.5%.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from skfem import ElementTriP1, ElementTriP2, ElementVector, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

from skfem_xfem import Crack, EnrichmentWarning, assemble, enrich, solver_enriched, stress_intensity_factors

from ..meshes import square

POISSON = 0.3
SHEAR, KAPPA = 1 / (2 + 2 * POISSON), 3 - 4 * POISSON
FORM = linear_elasticity(*lame_parameters(1.0, POISSON))


class Outcome(NamedTuple):
    error: float  # of the worst tip, relative to |K|
    estimate: float
    warned: bool


class InfinitePlate:
    """Muskhelishvili's solution for a straight crack, under remote stresses given in the crack's axes."""

    def __init__(self, centre: complex, half_length: float, angle: float, normal: float, shear: float, along: float):
        self.centre, self.a, self.turn = centre, half_length, np.exp(1j * angle)
        self.load, self.uniform = (normal - 1j * shear) / 2, (along - normal) / 4
        self.crack = Crack(*[(z.real, z.imag) for z in centre + self.turn * np.array([-half_length, half_length])])
        self.factors = np.sqrt(np.pi * half_length) * np.array([normal, shear])

    def _potentials(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        z = (x[0] + 1j * x[1] - self.centre) / self.turn
        return z, np.sqrt(z - self.a) * np.sqrt(z + self.a)

    def displacement(self, x: np.ndarray) -> np.ndarray:
        z, root = self._potentials(x)
        phi, omega = self.load * root + self.uniform * z, self.load * root.conj() - self.uniform * z.conj()
        u = self.turn * (KAPPA * phi - omega - (z - z.conj()) * np.conj(self.load * z / root + self.uniform))
        return np.array([u.real, u.imag]) / (2 * SHEAR)

    def traction(self, x: np.ndarray, n: np.ndarray) -> np.ndarray:
        z, root = self._potentials(x)
        phi, slope = self.load * z / root + self.uniform, -self.load * self.a**2 / root**3
        across = phi + self.load * np.conj(z / root) - self.uniform + (z - z.conj()) * slope.conj()  # σ₂₂ − iσ₁₂
        normal = (n[0] + 1j * n[1]) / self.turn
        along, shear = 4 * phi.real - across.real, -across.imag
        t = self.turn * ((along + 1j * shear) * normal.real + (shear + 1j * across.real) * normal.imag)
        return np.array([t.real, t.imag])


def pins(basis) -> np.ndarray:
    x, y = basis.mesh.p
    return np.array([*basis.nodal_dofs[:, np.argmax(x - y)], basis.nodal_dofs[0, np.argmax(x + y)]])


def inner_crack(rng: np.random.Generator, element, options: dict) -> tuple:
    half_length, angle = np.exp(rng.uniform(np.log(0.04), np.log(0.8))), rng.uniform(0, np.pi)
    room = 0.98 - half_length * np.abs([np.cos(angle), np.sin(angle)])
    plate = InfinitePlate(complex(*rng.uniform(-room, room)), half_length, angle, 1, *rng.uniform(-1, 1, 2))
    mesh, is_held = square(rng.integers(8, 41 // element.maxdeg)), rng.random() < 0.5
    basis = enrich(mesh, element, cracks=plate.crack, dirichlet=None if is_held else [], **options)
    if is_held:
        system = condense(assemble(FORM, basis), x=basis.boundary_values(plate.displacement), D=basis.dirichlet_dofs)
    else:
        pull = LinearForm(lambda v, w: dot(plate.traction(np.asarray(w.x), np.asarray(w.n)), v))
        system = condense(assemble(FORM, basis), pull.assemble(basis.boundary(intorder=15)), D=pins(basis))
    return basis, solve(*system, solver=solver_enriched()), plate.factors


def edge_crack(rng: np.random.Generator, element, options: dict) -> tuple:
    depth, n = rng.uniform(0.05, 0.95), rng.integers(6, 33 // element.maxdeg)
    mesh = MeshTri.init_tensor(np.linspace(0, 1, n + 1), np.linspace(-1.5, 1.5, 3 * n + 1))
    height = rng.uniform(-0.1, 0.1)
    basis = enrich(mesh, element, cracks=Crack((0, height), (depth, height)), dirichlet=[], **options)
    load = LinearForm(lambda v, w: w.n[1] * v[1]).assemble(basis.boundary(lambda x: np.abs(x[1]) > 1.499))
    half_turn = np.pi * depth / 2
    tada = (
        np.sqrt(2 * np.tan(half_turn))
        * (0.752 + 2.02 * depth + 0.37 * (1 - np.sin(half_turn)) ** 3)
        / np.cos(half_turn)
    )
    u = solve(*condense(assemble(FORM, basis), load, D=pins(basis)), solver=solver_enriched())
    return basis, u, np.array([tada, 0])


def outcome(seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    element = ElementVector(ElementTriP2() if rng.random() < 0.35 else ElementTriP1())
    options, material = ({"form": FORM}, {}) if rng.random() < 0.5 else ({}, {"young": 1.0, "poisson": POISSON})
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", EnrichmentWarning)
        basis, u, exact = (inner_crack if seed % 3 else edge_crack)(rng, element, options)
        said.clear()
        factors, errors = stress_intensity_factors(basis, u, return_error=True, **material)
    worst = (np.fmin(np.linalg.norm(each, axis=1), 1e6).max() for each in (factors - exact, errors))
    return Outcome(*(each / np.linalg.norm(exact) for each in worst), bool(said))


def main(count: int = 100, first: int = 400) -> np.ndarray:
    """Return the outcomes, as rows. The estimate's constants were fitted to the seeds below 400."""
    error, estimate, warned = outcomes = np.array([outcome(seed) for seed in range(first, first + count)]).T
    print("true error    cracks  warned  estimate / error: least  median  most")
    for low, high in ((0, 0.005), (0.005, 0.02), (0.02, 0.05), (0.05, np.inf)):
        these = (error >= low) & (error <= high)
        ratios = np.quantile((estimate / error)[these & (error < 1)], [0, 0.5, 1])
        print(f"{low:5.1%} to {high:4.1%} {these.sum():5} {warned[these].sum():7.0f}", *(f"{r:7.2f}" for r in ratios))
    return outcomes.T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100)
    main(parser.parse_args().count)
