"""Cracks are straight in space, whatever the cell."""

import numpy as np
import pytest
from skfem import Basis, ElementQuad1, ElementQuad2, ElementTriP2, ElementTriP3, Functional, MeshTri2, condense, solve
from skfem.models.poisson import laplace

from cases.meshes import bend, curved, distorted, quadrilateral_square, square
from skfem_xfem import Crack, enrich, error_norms, refine_mesh

from ...helpers import FACES, may_be_coarse, on_faces

KINDS = {
    "Q1": (lambda seed: distorted(quadrilateral_square(5), seed), ElementQuad1),
    "Q2": (lambda seed: distorted(quadrilateral_square(4), seed), ElementQuad2),
    "curved P2": (lambda seed: curved(square(4), bend), ElementTriP2),
    "curved P3": (lambda seed: MeshTri2.init_circle(2), ElementTriP3),
}


def linear(x):
    return 1 + 0.7 * x[0] - 0.4 * x[1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize("kind", KINDS)
def test_patch_test_and_probes(kind, faces, seed):
    rng, (make_mesh, element) = np.random.default_rng(seed), KINDS[kind]
    mesh = make_mesh(seed)
    points = np.column_stack([[-2, rng.uniform(-0.5, 0), 0.6], rng.uniform(-0.5, 0.5, 3)])
    if seed % 2:
        points[1] = mesh.p[:, np.hypot(*(mesh.p.T - points[1]).T).argmin()]
    basis = enrich(mesh, element(), cracks=Crack(*points, faces=faces), method=None)
    assert basis.dx.sum() == pytest.approx(Basis(mesh, element()).dx.sum(), rel=1e-13)

    load = on_faces(basis, lambda v, w: (0.7 * w.n[0] - 0.4 * w.n[1]) * v)
    y = solve(*condense(laplace.assemble(basis), load, x=basis.boundary_values(linear), D=basis.dirichlet_dofs))
    assert max(error_norms(basis, y, linear, [0.7, -0.4])) < 1e-9

    y = rng.normal(size=basis.N)
    for side in (1, -1):
        face = basis.crack_faces(side)
        is_clear = face.dx > 1e-5
        values = basis.probes(np.asarray(face.global_coordinates())[:, is_clear], side) @ y
        np.testing.assert_allclose(values, np.asarray(face.interpolate(y))[is_clear], atol=1e-9)


@pytest.mark.parametrize("element", [ElementTriP2, ElementTriP3])
@pytest.mark.parametrize("height", [0.5, 0.9, 0.97, 0.9999, -(0.5**0.5)])
def test_a_chord_cuts_its_own_area_off_a_disc(height, element):
    """The higher chords meet one facet twice."""
    mesh = MeshTri2.init_circle(2)
    direction = np.array([np.sin(np.pi / 16), np.cos(np.pi / 16)])  # to the middle of a facet
    along = np.array([direction[1], -direction[0]])
    basis = enrich(mesh, element(), cracks=Crack(*(height * direction + s * along for s in (-2, 2))), dirichlet=[])
    cap = Functional(lambda w: np.tensordot(direction, w.x, 1) > height).assemble(basis)
    assert cap == pytest.approx(np.arccos(height) - height * np.sqrt(1 - height**2), rel=5e-3)
    assert all(corner.angle < np.pi for corner in basis.singularities)


@pytest.mark.parametrize("angle", np.linspace(0.1, 1, 4))
def test_a_crack_from_the_true_circle_has_a_mouth(angle):
    end = np.array([np.cos(angle), np.sin(angle)])
    basis = enrich(MeshTri2.init_circle(3), cracks=Crack(end, (0.1, 0.1)), dirichlet=[])
    np.testing.assert_allclose([each.point for each in basis.singularities], [(0.1, 0.1)])


def test_a_dirichlet_crack_along_diagonals():
    basis = enrich(quadrilateral_square(8), ElementQuad2(), cracks=Crack((-1, -1), (1, 1), faces="dirichlet"))
    y = solve(
        *condense(laplace.assemble(basis), x=basis.boundary_values(lambda x: abs(x[0] - x[1])), D=basis.dirichlet_dofs)
    )
    assert error_norms(basis, y, lambda x: abs(x[0] - x[1])).l2 < 1e-12


@may_be_coarse
@pytest.mark.parametrize("mesh", [distorted(quadrilateral_square(6)), curved(square(6), bend)])
def test_refinement_keeps_the_shape_and_the_names(mesh):
    mesh = mesh.with_boundaries({"left": lambda x: x[0] < -0.7}).with_subdomains({"low": lambda x: x[1] < 0})
    crack = Crack((0.1, 0.1), (0.2, 0.13))
    coarse = enrich(mesh, cracks=crack, dirichlet="left")
    fine = enrich(refine_mesh(coarse, cells=4), cracks=crack, dirichlet="left")
    assert type(fine.mesh) is type(mesh)
    tip_cells = fine.tind[np.hypot(*(np.asarray(fine.global_coordinates()) - 0.1)).min(axis=1) < 1e-3]
    assert np.ptp(fine.mesh.p[:, fine.mesh.t[:, tip_cells]], axis=1).max() < 0.105 / 4
    for part in (lambda basis: basis.with_elements("low"), lambda basis: basis.boundary("left", intorder=10)):
        assert part(fine).dx.sum() == pytest.approx(part(coarse).dx.sum(), rel=1e-10)
