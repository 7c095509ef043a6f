"""`with_element` gives what scikit-fem's does, and norms, plots and export take it."""

import meshio
import numpy as np
import pytest
import skfem
from skfem import Basis, ElementDG, ElementTriP0, ElementTriP1, ElementTriP2, ElementVector, MeshTri

from skfem_xfem import ControlProblem, Crack, enrich, error_norms, export_vtu, plot_solution

MESH = MeshTri().refined(2)
NAMES = ["P0", "P1DG", "P2", "CR", "Mini", "RT1", "N1", "N3", "Morley", "HHJ1"]


@pytest.fixture(scope="module")
def basis():
    return enrich(MESH, ElementTriP2(), cracks=Crack((0, 0.45), (0.55, 0.45)), intorder=8)


@pytest.mark.parametrize("name", NAMES)
def test_any_stock_element(basis, name):
    make = getattr(skfem.element, f"ElementTri{name}")
    ours, stock = basis.with_element(make()), Basis(MESH, make(), intorder=8)
    y = np.sin(np.arange(stock.N))
    square = np.sum(np.asarray(stock.interpolate(y)) ** 2 * stock.dx)
    assert np.sum(np.asarray(ours.interpolate(y)) ** 2 * ours.dx) == pytest.approx(square)
    for each in (ours, stock):
        assert error_norms(each, y, 0).l2 ** 2 == pytest.approx(square)


def test_projection_on_facets_and_the_basis_own_element(basis):
    nodal = basis.boundary().with_element(ElementTriP1())
    on_boundary = MESH.boundary_nodes()
    np.testing.assert_allclose(nodal.project(lambda x: x[0])[on_boundary], MESH.p[0, on_boundary], atol=1e-12)
    assert basis.with_element(basis.elem) is basis


def test_a_smoothed_derivative_is_measured_plotted_and_exported(basis, tmp_path):
    nodal = basis.with_element(ElementTriP1())
    slope = nodal.project(basis.interpolate(basis.project(lambda x: x[0] ** 2)).grad[0])
    assert max(error_norms(nodal, slope, lambda x: 2 * x[0], lambda x: [2, 0])) < 1e-5
    assert plot_solution(nodal, slope).collections[-1].get_array().max() == pytest.approx(2, abs=1e-5)
    export_vtu(tmp_path / "slope.vtu", nodal, {"slope": slope})
    written = meshio.read(tmp_path / "slope.vtu")
    np.testing.assert_allclose(written.point_data["slope"], 2 * written.points[:, 0], atol=1e-5)
    costs = [ControlProblem(each, target=1, alpha=1e-2).solve().cost for each in (nodal, Basis(MESH, ElementTriP1()))]
    assert costs[0] == pytest.approx(costs[1])


def test_values_by_cell_jump_and_tensors_have_nine_entries(basis, tmp_path):
    export_vtu(tmp_path / "cells.vtu", basis.with_element(ElementTriP0()), {"number": np.arange(MESH.nelements)})
    written = meshio.read(tmp_path / "cells.vtu")
    assert (written.cell_data["cell"][0] == written.point_data["number"][written.cells_dict["triangle"]].T).all()

    tensors = basis.with_element(ElementVector(ElementVector(ElementDG(ElementTriP1()))))
    export_vtu(tmp_path / "stress.vtu", tensors, {"stress": tensors.ones()})
    assert meshio.read(tmp_path / "stress.vtu").point_data["stress"][0] == pytest.approx([1, 1, 0, 1, 1, 0, 0, 0, 0])
    with pytest.raises(ValueError, match="split"):
        plot_solution(tensors, tensors.ones())
    mixed = basis.with_element(ElementTriP1() * ElementTriP0())
    with pytest.raises(TypeError, match="split"):
        error_norms(mixed, mixed.zeros(), 0)
