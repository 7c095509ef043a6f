import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP3, ElementTriP4, MeshTri

from cases.meshes import l_shape, square
from skfem_xfem import Crack, enrich
from skfem_xfem.basis.conversion import region_of
from skfem_xfem.methods import alike

CRACKS = [Crack((-0.7, -0.4), (-0.1, -0.55)), Crack((0.1, 0.6), (0.62, 0.2))]


def turned_and_graded(mesh):
    return MeshTri(np.array([[0.8, -0.6], [0.6, 0.8]]) @ (mesh.p * [[1.0], [0.7]]), mesh.t).refined([0, 1, 2])


@pytest.mark.parametrize(
    "make",
    [
        lambda: enrich(l_shape(4), ElementTriP3()),
        lambda: enrich(turned_and_graded(l_shape(4)), ElementTriP4()),
        lambda: enrich(square(24), ElementTriP1(), cracks=CRACKS),
    ],
)
def test_merged_blocks_hold_the_same_functions(make, monkeypatch):
    merged = make()
    space = region_of(merged).space
    assert len(alike.with_alike_merged(space.placed)) < len(space.placed)
    found = merged.basis
    monkeypatch.setattr(alike, "SMALL_BLOCK", 0)
    separate = make()
    np.testing.assert_array_equal(merged.element_dofs, separate.element_dofs)
    for (one,), (other,) in zip(found, separate.basis, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-11)
        np.testing.assert_allclose(one.grad, other.grad, rtol=1e-9, atol=1e-9)
