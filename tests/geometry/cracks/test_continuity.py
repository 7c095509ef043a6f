"""Moving a crack's points or the boundary's nodes by a thousandth of a cell moves the results by under 0.5%."""

import numpy as np
import pytest
from skfem import LinearForm, MeshTri, condense, solve

from cases.meshes import l_shape, square
from skfem_xfem import Crack, enrich, intensity_factors, solver_enriched, stress_intensity_factors

from ...helpers import VECTOR_P1, conduction, elasticity, jittered_square, slit_square, tilted_load

N = 20
CELL = 2 / N
pytestmark = pytest.mark.filterwarnings("ignore::skfem_xfem.EnrichmentWarning")


def on_vertices(rng):
    """The worst places: tips and kinks on vertices, cracks along mesh lines, and mouths just on the boundary."""
    row, tip = rng.integers(-3, 4) * CELL, rng.integers(-1, 3) * CELL
    return square(N), [[(-1, row), (tip, row), (tip + 3 * CELL, row + rng.integers(0, 4) * CELL)]]


def anywhere(rng):
    x = np.linspace(-0.5, 0.5, rng.integers(2, 6))
    return jittered_square(N, rng), [np.column_stack([x, np.cumsum(rng.uniform(-0.1, 0.1, len(x)))])]


def junction(rng):
    centre = rng.integers(-2, 3, 2) * CELL / 2
    if rng.random() < 0.5:
        return square(N), [[centre, centre + arm] for arm in ((-0.5, 0), (0.4, 0.4), (0.35, -0.4))]
    return square(N), [centre + np.array(arm) for arm in ([(-0.5, 0), (0.5, 0)], [(0, 0), (0, 0.5)])]


def slit(rng):
    return slit_square(N), []


def notch(rng):
    return l_shape(N // 2), [[(0, 0), (-0.4, rng.integers(0, 5) * CELL)]] * int(rng.integers(2))


def results(mesh, paths, kind, fixed):
    is_elastic, has_form = kind in ("elastic", "elastic with form"), kind == "elastic with form"
    form = elasticity() if is_elastic else conduction(1.0)
    cracks = [Crack(*path, faces="dirichlet" if kind == "dirichlet" else "neumann") for path in paths]
    basis = enrich(
        mesh, VECTOR_P1 if is_elastic else None, cracks=cracks, dirichlet=fixed, form=form if has_form else None
    )
    load = LinearForm((lambda v, w: w.x[1] * v[1] + 0.3 * v[0]) if is_elastic else tilted_load).assemble(basis)
    u = solve(*condense(form.assemble(basis), load, D=basis.dirichlet_dofs), solver=solver_enriched())
    if is_elastic:
        factors = stress_intensity_factors(basis, u, young=1, poisson=0.3, body_force=lambda x: [0.3, x[1]])
    else:
        factors = intensity_factors(basis, u, lambda x: 1 + 4 * x[1] - 3 * x[0])
    return load @ u, factors


@pytest.mark.parametrize("seed", range(40))
def test_small_moves_change_little(seed):
    rng = np.random.default_rng(seed)
    mesh, paths = (on_vertices, anywhere, junction, slit, notch)[seed % 5](rng)
    kind = ("natural", "dirichlet", "elastic with form", "natural", "dirichlet", "elastic")[seed // 5 % 6]
    fixed = mesh.boundary_facets() if kind == "dirichlet" else mesh.facets_satisfying(lambda x: np.abs(x[1]) == 1)

    def shaken(points):
        return points + 1e-3 * CELL * rng.uniform(-0.7, 0.7, np.shape(points))

    p = mesh.p.copy()
    p[:, mesh.boundary_nodes()] = shaken(p[:, mesh.boundary_nodes()])
    energy, factors = results(mesh, paths, kind, fixed)
    moved_energy, moved_factors = results(MeshTri(p, mesh.t), list(map(shaken, paths)), kind, fixed)
    assert moved_energy == pytest.approx(energy, rel=5e-3)
    # A factor that all but cancels is measured against a quarter of the root mean square of the gradient.
    size = np.abs(factors).max(initial=np.sqrt(energy / 4) / 4)
    np.testing.assert_allclose(moved_factors, factors, rtol=0, atol=5e-3 * size)
