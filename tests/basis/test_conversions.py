"""Complex data, and the fields and arguments of the scikit-fem objects that we convert or inherit from."""

import numpy as np
import pytest
from skfem import (
    Basis,
    ElementTriP1,
    ElementTriP2,
    ElementTriP3,
    ElementVector,
    Functional,
    MappingAffine,
    MeshQuad,
    MeshQuad2,
    MeshTri,
    MeshTri2,
)
from skfem.assembly import Dofs

from cases.meshes import square
from skfem_xfem import ControlProblem, EnrichmentWarning, enrich, error_norms, weighted_mass

from ..helpers import EDGE_CRACK


def wave(x):
    return np.exp(1j * x[0]) * np.sign(x[1])


def test_complex_data():
    basis = enrich(square(9), ElementTriP2(), cracks=EDGE_CRACK, dirichlet=lambda x: x[0] == -1)
    for make in (basis.boundary_values, basis.project, basis.boundary().project):
        parts = make(lambda x: wave(x).real) + 1j * make(lambda x: wave(x).imag)
        np.testing.assert_allclose(make(wave), parts, atol=1e-9)
    assert basis.boundary_values(1).dtype == float
    assert basis.project(1.0, dtype=np.complex64).dtype == np.complex64
    assert error_norms(basis, basis.zeros(), wave).l2 == pytest.approx(2)
    for name in ("target", "boundary"):
        with pytest.raises(TypeError, match=f"{name} .*complex"):
            ControlProblem(basis, alpha=1, **{"target": 1, name: wave})


def test_what_a_stock_basis_loses_is_said():
    mesh, element = square(2), ElementTriP1()
    shuffled = Dofs(mesh, element)
    shuffled.element_dofs = 8 - shuffled.element_dofs
    lumped = np.array([[0.0, 1, 0], [0, 0, 1]]), np.full(3, 1 / 6)
    for name, value in {"dofs": shuffled, "quadrature": lumped}.items():
        with pytest.warns(EnrichmentWarning, match=f"own {name}="):
            error_norms(Basis(mesh, element, **{name: value}), np.ones(9), 0)
    assert error_norms(Basis(mesh, element, intorder=1, elements=[0, 1]), np.ones(9), 0).l2 == pytest.approx(1)


def test_a_stock_basis_keeps_its_own_mapping():
    mesh = square(2).with_defaults()
    stretched = Basis(mesh, ElementTriP1(), mapping=MappingAffine(mesh.scaled([3, 1])))
    assert error_norms(stretched, stretched.ones(), 0).l2 ** 2 == pytest.approx(12)
    disc = MeshTri2.init_circle(2)
    polygon = MeshTri(disc.p[:, : disc.nvertices].copy(), disc.t)
    curved = Basis(polygon, ElementTriP1(), mapping=disc.mapping())
    assert error_norms(curved, curved.ones(), 0).l2 ** 2 == pytest.approx(np.pi, rel=1e-4)


def test_a_mesh_that_is_moved_in_place_warns_and_the_basis_keeps_its_shape():
    mesh = square(9)
    basis = enrich(mesh, cracks=EDGE_CRACK)
    mesh.p[0] *= 2
    with pytest.warns(EnrichmentWarning, match="moved in place"):
        assert weighted_mass().assemble(basis).shape == (basis.N, basis.N)
    with pytest.warns(EnrichmentWarning, match="moved in place"):
        assert Functional(lambda w: w.x[0] ** 2).assemble(basis) == pytest.approx(4 / 3)


def test_zeros_and_ones_are_no_mask():
    mesh = square(2)
    with pytest.warns(EnrichmentWarning, match=r"astype\(bool\)"):
        enrich(mesh).with_elements(np.arange(mesh.nelements) % 2)


def test_rollers_take_data_if_they_are_named_or_alone():
    mesh, element = square(4).with_defaults(), ElementVector(ElementTriP1())

    def stretch(x):
        return [0.5, x[1]]

    alone = enrich(mesh, element, dirichlet=[], rollers=["top", "bottom"])
    expected = np.zeros(alone.N)
    expected[alone.nodal_dofs[1]] = mesh.p[1] * (np.abs(mesh.p[1]) == 1)
    np.testing.assert_array_equal(alone.boundary_values(stretch), expected)

    held = enrich(mesh, element, dirichlet="top", rollers="bottom", method=None)
    with pytest.warns(EnrichmentWarning, match="rollers stay at zero"):
        np.testing.assert_array_equal(held.boundary_values(stretch), held.boundary_values(stretch, "top"))
    assert held.boundary_values(lambda x: [1, 1 + x[1]]).max() == 2
    assert held.boundary_values(stretch, ["top", "bottom"]).min() == -1


def test_elements_describe_themselves():
    basis = enrich(square(2), ElementVector(ElementTriP2()))
    assert (basis.elem.facet_dofs, basis.split_bases()[0].elem.dofnames) == (2, ["u", "u"])
    with pytest.raises(TypeError, match="condensed"):
        enrich(square(2), ElementTriP3().condensed()[1])


def test_a_changed_form_is_assembled_as_changed():
    basis, form = enrich(square(2)), weighted_mass()
    form.dtype = np.complex64
    assert form.assemble(basis).dtype == np.complex64
    form = weighted_mass()
    form.form = lambda u, v, w: 2 * u * v
    assert form.assemble(basis).sum() == pytest.approx(8)


def test_the_remedy_for_curved_quadrilaterals_works():
    with pytest.raises(TypeError, match=r"MeshQuad\.from_mesh\(mesh\)"):
        enrich(MeshQuad2())
    assert enrich(MeshQuad.from_mesh(MeshQuad2())).N == 4
