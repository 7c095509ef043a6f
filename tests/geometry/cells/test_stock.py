"""With nothing to enrich, quadrilaterals and curved triangles are scikit-fem's own."""

import numpy as np
import pytest
from skfem import (
    Basis,
    BilinearForm,
    ElementQuad0,
    ElementQuad1,
    ElementQuad2,
    ElementTriP0,
    ElementTriP1,
    ElementTriP2,
    ElementTriP3,
    ElementVector,
    InteriorFacetBasis,
    MeshQuad,
    MeshTri2,
)
from skfem.helpers import inner

from cases.meshes import bend, curved, distorted, quadrilateral_square, square
from skfem_xfem import enrich

QUADS, BENT = distorted(quadrilateral_square(4)), curved(square(3), bend)
MIXED_TURNS = MeshQuad(QUADS.p, np.where(np.arange(16) % 3 == 0, QUADS.t[::-1], np.roll(QUADS.t, 1, axis=0)))
CASES = [
    (QUADS, ElementQuad1()),
    (MIXED_TURNS, ElementQuad2()),
    (QUADS, ElementVector(ElementQuad2())),
    (BENT, ElementTriP1()),
    (BENT, ElementTriP3()),
    (MeshTri2.init_circle(2), ElementVector(ElementTriP2())),
]


@BilinearForm
def everything(u, v, w):
    return (inner(u.grad, v.grad) * w.h + inner(u, v) * np.sin(w.x[0])) * (2 + w.n[0] - w.n[1] / 2 if "n" in w else 1)


def assert_same(ours, stock):
    assert abs(ours - stock).max() < 1e-12 * abs(stock).max()


@pytest.mark.parametrize(("mesh", "element"), CASES)
def test_matrices_and_dofs(mesh, element):
    ours, stock = enrich(mesh, element, method=None), Basis(mesh, element)
    np.testing.assert_array_equal(ours.element_dofs, stock.element_dofs)
    np.testing.assert_allclose(ours.doflocs, stock.doflocs, atol=1e-14)
    np.testing.assert_array_equal(ours.dirichlet_dofs, stock.get_dofs().all())
    assert_same(everything.assemble(ours), everything.assemble(stock))
    assert_same(
        everything.assemble(ours.with_elements(np.array([5, 2, 2]))),
        everything.assemble(stock.with_elements(np.array([5, 2, 2]))),
    )
    assert_same(everything.assemble(ours.boundary()), everything.assemble(stock.boundary()))
    sides = [InteriorFacetBasis(mesh, element, side=side) for side in (0, 1)]
    assert_same(everything.assemble(*map(ours.interior_facets, (0, 1))), everything.assemble(*sides))


@pytest.mark.parametrize(("mesh", "constant"), [(QUADS, ElementQuad0()), (BENT, ElementTriP0())])
def test_a_mixed_form(mesh, constant):
    ours, form = enrich(mesh), BilinearForm(lambda u, v, w: u.grad[0] * v)
    stock = Basis(mesh, ours.elem.base)
    assert_same(form.assemble(ours, ours.with_element(constant)), form.assemble(stock, stock.with_element(constant)))
