"""Every function of every space is continuous, except across cracks. Seeded, with cracks that meet interfaces."""

import numpy as np
import pytest
from skfem import (
    BilinearForm,
    ElementQuad1,
    ElementQuad2,
    ElementTriP1,
    ElementTriP2,
    ElementVector,
    MeshTri,
    MeshTri2,
    condense,
    solve,
)
from skfem.helpers import dot

from cases.meshes import quadrilateral_square, square
from skfem_xfem import Crack, EnrichmentWarning, assemble, enrich
from skfem_xfem.geometry.plane import nearest_on_segments, norm

from ..helpers import METHODS, VECTOR_P2, conduction, elasticity, on_faces, pulled, strip

N = 12
CELL = 2 / N
KINDS_OF_CELL = ("triangles", "quadrilaterals", "curved", "barely curved")
KINDS_OF_CRACK = ("onto", "along", "across", "from the boundary")


def warp(x, amount):
    return x + amount * np.sin(2 * x[::-1] + 0.3)


def random_path(kind, rng):
    """In the flat square, whose interface is x₂ = 0. Ends fall on vertices, on midpoints or anywhere."""
    on_interface = np.array([CELL * (rng.integers(-2, 2) + rng.choice([0, 0.5, rng.random()])), 0])
    angle = rng.uniform(0.6, 2.5)
    heading = np.array([np.cos(angle), np.sin(angle)])
    if kind == "along":
        between = np.arange(-4 * 8, on_interface[0] / CELL * 8 - 0.5) * CELL / 8
        return np.column_stack([np.append(between, on_interface[0]), np.zeros(len(between) + 1)])
    if kind == "from the boundary":
        return np.array([(-1.02, rng.uniform(0.2, 0.4)), (rng.uniform(-0.5, -0.2), rng.uniform(0.5, 0.7))])
    return np.array([on_interface + 0.6 * heading, on_interface - (kind == "across") * 0.5 * heading])


def random_basis(seed):
    rng = np.random.default_rng(seed)
    cell_kind, crack_kind = KINDS_OF_CELL[seed % 4], KINDS_OF_CRACK[seed // 4 % 4]
    degree, is_vector = rng.integers(1, 3), rng.random() < 0.4
    mesh = quadrilateral_square(N) if cell_kind == "quadrilaterals" else square(N)
    contrast = np.where(mesh.p[1, mesh.t].mean(axis=0) > 0, 1, 10 ** rng.choice([-1, 0.7]))
    path = random_path(crack_kind, rng)
    if "curved" in cell_kind:
        flat = MeshTri2.from_mesh(mesh)
        amount = 0.06 if cell_kind == "curved" else 1e-3
        mesh, path = MeshTri2(warp(flat.p, amount), flat.t), warp(path.T, amount).T

    elements = (ElementQuad1, ElementQuad2) if cell_kind == "quadrilaterals" else (ElementTriP1, ElementTriP2)
    element = elements[degree - 1]()
    unit = elasticity() if is_vector else conduction(np.array([[2, 0.5], [0.5, 1]]))
    form = BilinearForm(lambda u, v, w: w.k * unit.form(u, v, w))
    method = METHODS[seed // 16 % 3]
    options = {"cracks": Crack(*path), "form": form, "parameters": {"k": contrast}, "method": method}
    return enrich(mesh, ElementVector(element) if is_vector else element, **options), form, path


def distance_to(path, x):
    start, end = (ends.T[:, :, None, None] - x[:, None] for ends in (path[:-1], path[1:]))
    return norm(nearest_on_segments(start, end)[1]).min(axis=0)


@pytest.mark.filterwarnings("ignore::skfem_xfem.EnrichmentWarning")
@pytest.mark.parametrize("seed", range(48))
def test_no_function_jumps_across_a_facet(seed):
    basis, form, path = random_basis(seed)
    energies = assemble(form, basis).diagonal()
    assert (energies[basis.complement_dofs(basis.dirichlet_dofs)] > 0).all()
    y = np.random.default_rng(0).normal(size=basis.N) / np.sqrt(np.maximum(energies, 1e-4 * np.median(energies)))
    sides = [basis.interior_facets(side) for side in (0, 1)]
    first, second = (np.asarray(side.interpolate(y)) for side in sides)
    is_off_crack = distance_to(path, np.asarray(sides[0].global_coordinates())) > 1e-2 * CELL
    assert np.abs((first - second) * is_off_crack).max() < 1e-7 * np.abs(first).max()


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("height", [0, 1 / 19, 0.02], ids=["middle of a facet", "vertex", "anywhere"])
def test_the_energy_is_continuous_as_a_tip_crosses_an_interface(height):
    form = elasticity(lambda x: np.where(x[0] > 0.5, 3, 1))
    energies = []
    for gap in (-2e-3, -1e-5, 0, 1e-5, 2e-3):
        crack = Crack((0, height + 1e-5), (0.5 + gap, height))
        basis = enrich(strip(10, 1), VECTOR_P2, cracks=crack, dirichlet=[], form=form)
        u = pulled(basis, form)
        energies.append(u @ assemble(form, basis) @ u)
    # Over this way, a graded mesh gives a change of 0.2%. The mesh's own error is about as large.
    np.testing.assert_allclose(energies, energies[2], rtol=1e-2)
    np.testing.assert_allclose(energies[1:4], energies[2], rtol=1e-5)


def test_a_tip_just_short_of_an_interface_warns():
    form = elasticity(lambda x: np.where(x[0] > 0.5, 0.1, 1))
    with pytest.warns(EnrichmentWarning, match="gap between the tip"):
        enrich(strip(10, 1), VECTOR_P2, cracks=Crack((0, 0), (0.495, 0)), dirichlet=[], form=form)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_crack_on_an_interface_elsewhere_does_not_swallow_a_short_segment():
    mesh = MeshTri.init_tensor(*[np.linspace(-1, 1, 13)] * 2)
    form = conduction(lambda x: np.where(x[1] > 0, 3.0, 1.0))
    cracks = [Crack((-1, 4e-4), (-0.4, 4e-4)), Crack((1, -0.55), (0.41, -0.55), (0.4099, -0.55), (0.2, -0.55))]
    basis = enrich(mesh, cracks=cracks, form=form)
    assert basis.crack_faces(1, cracks[1]).dx.sum() == pytest.approx(0.8, abs=1e-12)


def test_a_tip_keeps_its_functions_past_the_middle_of_a_facet_near_an_inclusions_corner():
    """Beyond the middle, the tip's nearest node is one whose hat reaches the corner, and so cannot carry them."""
    form = elasticity(lambda x: np.where((x[0] < 0) & (x[1] < 0), 5, 1))
    energies = []
    for shift in (-1e-7, 1e-7):
        crack = Crack((-0.75, 0), (-1.5 * CELL + shift, 0))
        with pytest.warns(EnrichmentWarning, match="too coarse"):
            basis = enrich(square(N), VECTOR_P2, cracks=crack, form=form)
        opening = on_faces(basis, lambda v, w: -dot(w.n, v))
        energies.append(opening @ solve(*condense(assemble(form, basis), opening, D=basis.dirichlet_dofs)))
    assert energies[1] == pytest.approx(energies[0], rel=1e-4)
