import copy
import pickle

import numpy as np
import pytest
from skfem import (
    Basis,
    ElementTriP0,
    ElementTriP1,
    ElementTriP2,
    ElementVector,
    Functional,
    InteriorFacetBasis,
    LinearForm,
)
from skfem.models.poisson import mass, unit_load

from cases.meshes import l_shape, square
from skfem_xfem import Crack, EnrichmentWarning, enrich

from ..helpers import EDGE_CRACK, METHODS, may_be_coarse


@pytest.mark.parametrize("intorder", [1, 3, 9])
def test_the_order_on_facets_is_not_that_of_the_cells(intorder):
    mesh = square(4)
    ours, stock = (make(mesh, ElementTriP2(), intorder=intorder).boundary() for make in (enrich, Basis))
    assert abs(mass.assemble(ours) - mass.assemble(stock)).max() < 1e-15
    face = enrich(mesh, ElementTriP2(), cracks=Crack((-1, 0.1), (1, 0.1)), intorder=intorder).crack_faces(1)
    assert Functional(lambda w: w.x[0] ** 4).assemble(face) == pytest.approx(0.4)


@pytest.mark.parametrize("cracks", [[], [Crack((-2, 0.3), (0, 0.3), (0, 0.7)), Crack((-2, 0.27), (2, 0.2))]])
def test_each_facet_has_one_row(cracks):
    mesh = l_shape(8)
    ours, stock = enrich(mesh, cracks=cracks, method=None).boundary(), Basis(mesh, ElementTriP1()).boundary()
    for name in ("find", "tind", "tind_normals"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(stock, name))
    moment = Functional(lambda w: w.x[0] * w.n[0] * w.h)
    np.testing.assert_allclose(moment.elemental(ours), moment.elemental(stock), atol=1e-14)
    for form, axes in ((unit_load, 1), (mass, (1, 2))):
        by_cell = [form.elemental(basis).tolocal(basis).sum(axis=axes) for basis in (ours, stock)]
        np.testing.assert_allclose(*by_cell, atol=1e-14)
    constants = ours.with_element(ElementTriP0())
    np.testing.assert_allclose(unit_load.elemental(constants).tolocal(constants).sum(), 8)
    assert ours.zero_w().shape == ours.dx.shape


def test_facets_keep_their_order_repeats_and_orientation():
    mesh = square(4)
    flux = LinearForm(lambda v, w: w.n[0] * v)
    for facets in (np.array([7, 0, 7]), mesh.facets_satisfying(lambda x: x[0] == 0, normal=np.array([-1, 0]))):
        ours, stock = (basis.boundary(facets) for basis in (enrich(mesh), Basis(mesh, ElementTriP1())))
        np.testing.assert_array_equal(ours.tind, stock.tind)
        np.testing.assert_allclose(flux.assemble(ours), flux.assemble(stock), atol=1e-15)


def test_a_basis_too_large_for_one_row_to_a_facet_says_so():
    mesh = square(100)
    everywhere = enrich(mesh, cracks=Crack((-1, 1e-6), (0.001, 1e-6))).boundary(np.arange(mesh.nfacets))
    with pytest.warns(EnrichmentWarning, match="several rows"):
        lengths = np.bincount(everywhere.find, everywhere.dx.sum(axis=1))
    np.testing.assert_allclose(lengths, np.linalg.norm(np.diff(mesh.p[:, mesh.facets], axis=1)[:, 0], axis=0))


def test_a_copy_knows_its_cracks():
    other = Crack((0.3, 0.5), (0.3, -0.3))
    basis = enrich(square(15), ElementVector(ElementTriP1()), cracks=[EDGE_CRACK, other])
    for same in (copy.deepcopy(basis), pickle.loads(pickle.dumps(basis))):
        assert same.crack_faces(1, other).dx.sum() == pytest.approx(0.8)
    with pytest.raises(ValueError, match="no such crack"):
        basis.crack_faces(1, Crack(*other.points[::-1]))


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("is_oriented", [False, True])
def test_interior_facets_without_singularities_are_the_stock_ones(is_oriented, side):
    mesh, element = square(4), ElementVector(ElementTriP2())
    facets = mesh.facets_satisfying(lambda x: x[0] == 0, normal=np.array([-1, 0])) if is_oriented else None
    ours = enrich(mesh, element).interior_facets(side, facets)
    stock = InteriorFacetBasis(mesh, element, side=side, facets=facets)
    y = np.random.default_rng(0).normal(size=stock.N)
    np.testing.assert_allclose(ours.interpolate(y).grad, stock.interpolate(y).grad, atol=1e-12)
    for name in ("find", "tind", "tind_normals", "dx", "normals"):
        np.testing.assert_allclose(getattr(ours, name), getattr(stock, name), atol=1e-15)


@may_be_coarse
@pytest.mark.parametrize("method", METHODS)
def test_every_function_is_continuous_across_interior_facets(method):
    cracks = [Crack((-1, 0.31), (-0.3, 0.42), (-0.1, 0.6)), Crack((-0.7, -0.6), (-0.3, -0.2), faces="dirichlet")]
    basis = enrich(l_shape(8), ElementTriP2(), cracks=cracks, method=method)
    first, second = basis.interior_facets(0), basis.interior_facets(1)
    y = np.random.default_rng(0).normal(size=basis.N)
    np.testing.assert_allclose(first.global_coordinates(), second.global_coordinates(), atol=1e-14)
    np.testing.assert_allclose(first.interpolate(y), second.interpolate(y), atol=1e-8)
    with pytest.raises(ValueError, match="boundary"):
        basis.interior_facets(0, basis.mesh.boundary_facets())
