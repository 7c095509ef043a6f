"""Cracks that pass a hair from mesh lines and corners, or end far away."""

import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP2, ElementTriP3, LinearForm, MeshTri, condense, solve
from skfem.models.poisson import laplace

from cases.meshes import l_shape, square
from skfem_xfem import Crack, enrich, error_norms

from ...helpers import may_be_coarse, poisson

GAPS = np.geomspace(1e-10, 1e-4, 13)
GRADED = MeshTri.init_tensor(np.append(0, np.geomspace(1e-4, 1, 12)) * 2 - 1, np.linspace(-1, 1, 9))


@may_be_coarse
@pytest.mark.parametrize("mesh", [square(8), GRADED], ids=["uniform", "graded"])
@pytest.mark.parametrize("slope", [0, 0.4])
def test_p2_stays_definite_next_to_a_mesh_line(mesh, slope):
    for gap in GAPS:
        basis = enrich(mesh, ElementTriP2(), cracks=Crack((-1, gap), (0.6, gap + 1.6 * slope)))
        matrix = condense(laplace.assemble(basis), D=basis.dirichlet_dofs, expand=False).toarray()
        scale = matrix.diagonal() ** -0.5
        assert np.linalg.eigvalsh(scale[:, None] * matrix * scale)[0] > 3e-14, gap


@may_be_coarse
@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2, ElementTriP3])
@pytest.mark.parametrize("sign", [1, -1])
def test_patch_where_a_crack_clips_a_corner(element, sign):
    def exact(x):
        return 0.5 + 0.7 * x[0] - 1.3 * x[1]

    flux = LinearForm(lambda v, w: (0.7 * w.n[0] - 1.3 * w.n[1]) * v)
    for gap in sign * GAPS[2::2]:
        basis = enrich(l_shape(4), element(), cracks=Crack((-0.4, gap - 0.3), (0.4, gap + 0.3)))
        load = sum(flux.assemble(basis.crack_faces(side)) for side in (1, -1))
        y = solve(*condense(laplace.assemble(basis), load, x=basis.boundary_values(exact), D=basis.dirichlet_dofs))
        assert error_norms(basis, y, exact).l2 < 1e-7, gap


@pytest.mark.parametrize("distance", [1e3, 1e9, 1e15, 1e200])
@pytest.mark.parametrize("slope", [0, 0.25])
def test_it_does_not_matter_how_far_outside_a_crack_ends(distance, slope):
    def energy(length):
        tail = -length * np.array([1, slope]) + (-0.5, -0.3)
        return poisson(enrich(l_shape(16), cracks=Crack(tail, (-0.5, -0.3), (-0.3, -0.5))))[1]

    assert energy(distance) == pytest.approx(energy(1), rel=1e-10)


def test_data_that_jump_at_a_mouth_follow_it_onto_a_corner():
    basis = enrich(square(8), cracks=Crack((-1, -1 + 5e-4), (1, 0.3)), method=None)

    def exact(x):
        return 1.0 * (x[1] > -1 + 5e-4 + (x[0] + 1) * (1.3 - 5e-4) / 2)

    assert error_norms(basis, poisson(basis, lambda x: 0.0, exact)[0], exact).l2 < 1e-12
