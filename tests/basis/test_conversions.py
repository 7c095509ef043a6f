"""Complex data, and the fields and arguments of the scikit-fem objects that we convert or inherit from."""

import numpy as np
import pytest
from skfem import (
    Basis,
    ElementTriP1,
    ElementTriP2,
    ElementTriP3,
    ElementVector,
    MappingAffine,
    MeshQuad,
    MeshQuad2,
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
    for name, value in {"mapping": MappingAffine(mesh.scaled([2, 1])), "dofs": shuffled, "quadrature": lumped}.items():
        with pytest.warns(EnrichmentWarning, match=f"own {name}="):
            error_norms(Basis(mesh, element, **{name: value}), np.ones(9), 0)
    assert error_norms(Basis(mesh, element, intorder=1, elements=[0, 1]), np.ones(9), 0).l2 == pytest.approx(1)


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
