"""Seeded control problems of each kind, from cold starts: the Newton steps, and whether the control gives its state."""

import argparse
from itertools import permutations
from typing import Any

import numpy as np
from skfem import ElementTriP1, ElementTriP2, MeshTri, condense, solve
from skfem.models.poisson import laplace, mass

from skfem_xfem import ControlProblem, ControlResult, Crack, assemble, enrich

from ..meshes import l_shape, square

KINDS = ("box", "sparse", "boundary")


def seeded_problem(kind: str, seed: int) -> tuple[Any, dict[str, Any]]:
    """On a domain of size L from 0.01 to 1000, with α/L⁴ from 10⁻⁸ to 10⁻², and up to two bounds.

    On facets it is α/L³. The crack runs along facets, so that `fine_rule` need not know of it.
    """
    rng = np.random.default_rng([KINDS.index(kind), seed])
    size, is_cracked, element = 10 ** rng.uniform(-2, 3), seed % 3 == 2, (ElementTriP1, ElementTriP2)[seed % 4 == 3]
    n = rng.integers(6, 10) // element.maxdeg
    mesh = (square(2 * n) if is_cracked else l_shape(n)).scaled([size / 2] * 2)
    cracks = [Crack((-size, 0), (0, 0))] if is_cracked else []
    waves, heights = rng.uniform(2, 8, (2, 2)) / size, rng.normal(size=3)
    unit = size ** (-1 if kind == "boundary" else -2)
    lower, upper = unit * 10 ** rng.uniform(0.5, 2.5, 2) * [-1, 1]
    data = {
        "target": lambda x: heights[0] / 2 + np.tensordot(heights[1:], np.sin(np.tensordot(waves, x, 1)), 1),
        "alpha": 10 ** rng.uniform(-8, -2) * size ** (3 if kind == "boundary" else 4),
        "lower": (lower, 0, -np.inf)[rng.integers(3)],
        "upper": (upper, np.inf)[rng.integers(2)],
    }
    if kind == "sparse" or (kind == "boundary" and seed % 2):
        data["sparsity"] = 10 ** rng.uniform(-4, -2.3) * size ** (1 if kind == "boundary" else 2)
    if kind != "boundary":
        return enrich(mesh, element(), cracks=cracks), data
    fixed = mesh.facets_satisfying(lambda x: x[1] > 0.499 * size, boundaries_only=True)
    data["control_boundary"] = np.setdiff1d(mesh.boundary_facets(), fixed)
    return enrich(mesh, element(), cracks=cracks, dirichlet=fixed), data


def gauss_between(stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two points in each interval, and their weights."""
    widths = np.diff(stops)
    return (stops[:-1] + widths * (0.5 + np.array([[-1], [1]]) / 12**0.5)).ravel(), np.tile(widths / 2, 2)


def fine_rule(mesh: MeshTri, facets: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that are graded towards every vertex and edge, where a control's spikes are."""
    if facets is not None:
        s, weight = gauss_between((1 - np.cos(np.linspace(0, np.pi, 1001))) / 2)
        start, end = mesh.p[:, mesh.facets[:, facets], None].swapaxes(0, 1)
        return (start + s * (end - start)).reshape(2, -1), (np.hypot(*(end - start)) * weight).ravel()
    (r, along), (s, across) = (gauss_between(np.linspace(0, 1, count) ** 2) for count in (17, 9))
    weight = np.outer(2 * r * along, across).ravel()
    r, s = (each.ravel() for each in np.meshgrid(r, s, indexing="ij"))
    v = mesh.p[:, mesh.t, None]
    x = [
        (1 - r) * v[:, i] + r * ((1 - s) * (v[:, i] + v[:, j]) / 2 + s * v.mean(axis=1))
        for i, j in permutations(range(3), 2)
    ]
    (a, b), (c, d) = v[:, 1] - v[:, 0], v[:, 2] - v[:, 0]
    return np.hstack(x).reshape(2, -1), np.tile(np.abs(a * d - b * c) / 12 * weight, (6, 1)).ravel()


def state_gap(result: ControlResult, data: dict[str, Any]) -> float:
    """The relative L² distance from the result's state to that of its control, under a quadrature of our own."""
    basis = result.basis
    x, weight = fine_rule(basis.mesh, data.get("control_boundary"))
    probes = basis.probes(x).tocsr()
    p, sparsity = probes @ result.adjoint, data.get("sparsity", 0)
    u = np.clip((np.clip(p, -sparsity, sparsity) - p) / result.alpha, data["lower"], data["upper"])
    gap = solve(*condense(assemble(laplace, basis), probes.T @ (u * weight), D=basis.dirichlet_dofs)) - result.state
    masses = assemble(mass, basis)
    return float(np.sqrt(gap @ masses @ gap / max(result.state @ masses @ result.state, 1e-12 * masses.sum())))


def measure(kind: str, seed: int) -> tuple[int, float]:
    basis, data = seeded_problem(kind, seed)
    result = ControlProblem(basis, **data).solve()
    return result.iterations, state_gap(result, data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    options = parser.parse_args()
    for kind in options.kinds:
        steps, gaps = np.transpose([measure(kind, seed) for seed in range(options.seeds)])
        print(
            f"{kind}: {np.median(steps):.0f} steps, at most {steps.max():.0f} (seed {steps.argmax()}); "
            f"the states differ by at most {gaps.max():.2%} (seed {gaps.argmax()})",
            flush=True,
        )


if __name__ == "__main__":
    main()
