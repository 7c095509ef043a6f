"""Selections of facets, cells, nodes and DOFs mean what they mean to scikit-fem."""

import copy
import pickle

import numpy as np
import pytest
from skfem import Basis, ElementTriP1, ElementTriP2, ElementTriP3, ElementVector, Functional

from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, enrich

from ..helpers import EDGE_CRACK

MESH = square(4).with_defaults()
FIELDS = [f"{kind}_{field}" for kind in ("nodal", "facet", "edge", "interior") for field in ("ix", "rows")]


@pytest.mark.parametrize("element", [ElementTriP1(), ElementTriP3(), ElementVector(ElementTriP2())])
@pytest.mark.parametrize(
    "selection",
    [
        {},
        {"facets": "left"},
        {"facets": np.array([9, 2, 55])},
        {"elements": np.array([7, 3])},
        {"nodes": np.array([8, 3])},
        {"nodes": [(0.0, 0.5), lambda x: x[0] == 1]},
    ],
)
def test_every_field_of_a_view_is_the_stock_one(element, selection):
    ours, stock = (basis.get_dofs(**selection) for basis in (enrich(MESH, element, method=None), Basis(MESH, element)))
    name = element.dofnames[0]
    for a, b in ((ours, stock), (ours.keep(name), stock.keep(name)), (ours.drop(name), stock.drop(name))):
        np.testing.assert_array_equal(a.all(), b.all())
        for field in FIELDS:
            np.testing.assert_equal(getattr(a, field), getattr(b, field))
        for kind in ("nodal", "facet", "interior"):
            for key, dofs in getattr(b, kind).items():
                np.testing.assert_array_equal(getattr(a, kind)[key], dofs)
    np.testing.assert_allclose(ours.doflocs[:, : stock.N], stock.doflocs, atol=1e-15)


def test_views_compare_join_and_copy():
    basis = enrich(square(5).with_defaults(), cracks=EDGE_CRACK)
    left, top = basis.get_dofs("left"), basis.get_dofs("top")
    assert left == basis.get_dofs(lambda x: x[0] == -1) != top
    np.testing.assert_array_equal(basis.mesh.p[0, left.nodal_ix], -np.ones(6))
    np.testing.assert_array_equal(left.nodal["u"][:6], left.nodal_ix)
    assert len((left | top).nodal_ix) == 11
    assert copy.deepcopy(left) == pickle.loads(pickle.dumps(left)) == left


def test_masks_and_dicts_select():
    mesh = l_shape(4).with_defaults()
    basis, numbers = enrich(mesh), mesh.boundaries["left"]
    mask = np.isin(np.arange(mesh.nfacets), numbers)
    for same in (mask, mask.tolist(), numbers - mesh.nfacets, {"wall": numbers}.values()):
        assert basis.get_dofs(same) == basis.get_dofs("left")
    for same in (mask, {"wall": numbers}):
        assert basis.boundary(same).dx.sum() == pytest.approx(2)
        np.testing.assert_array_equal(enrich(mesh, dirichlet=same).dirichlet_dofs, basis.get_dofs("left"))
    assert basis.get_dofs(mesh.boundaries) == {name: basis.get_dofs(name) for name in mesh.boundaries}
    assert basis.with_elements(mesh.p[0, mesh.t].mean(axis=0) < 0).dx.sum() == pytest.approx(2)
    assert basis.get_dofs(nodes=mesh.p[0] == -1) == basis.get_dofs("left")
    with pytest.raises(ValueError, match=f"mask of length {mesh.nfacets}"):
        basis.get_dofs(mask[1:])


def test_cells_keep_their_order_and_their_repeats():
    cells, moment = np.array([9, 2, 20, 2]), Functional(lambda w: w.x[0])
    ours, stock = (basis.with_elements(cells) for basis in (enrich(MESH), Basis(MESH, ElementTriP1())))
    np.testing.assert_allclose(moment.elemental(ours), moment.elemental(stock))
    np.testing.assert_array_equal(ours.tind, cells)
    everything = enrich(l_shape(4), method="cutoff").with_elements(np.tile(np.arange(96), 2))
    assert everything.dx.sum() == pytest.approx(6)


def test_a_control_domain_is_a_set():
    costs = [
        ControlProblem(enrich(MESH), target=1, alpha=1e-2, control_domain=np.array(cells)).solve().cost
        for cells in ([2, 9, 20], [20, 9, 2, 9])
    ]
    assert costs[0] == costs[1]
