"""Plots and export."""

import subprocess
import sys

import meshio
import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP2, ElementVector, MeshTri

from cases.exact import CRACKED_SQUARE
from cases.meshes import l_shape, square
from skfem_xfem import (
    ControlProblem,
    Crack,
    EnrichmentWarning,
    enrich,
    export_vtu,
    plot_enrichment,
    plot_integration_cells,
    plot_solution,
)

from ..helpers import EDGE_CRACK


@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2])
def test_vtu_keeps_both_sides_and_resolves_the_tip(tmp_path, element):
    basis = enrich(square(15), element(), cracks=[EDGE_CRACK])
    export_vtu(tmp_path / "y.vtu", basis, {"y": basis.project(CRACKED_SQUARE.value)})
    file = meshio.read(tmp_path / "y.vtu")
    t, y = file.cells_dict["triangle"], file.point_data["y"]
    corners = file.points[t]
    np.testing.assert_allclose(y[t].mean(axis=1), CRACKED_SQUARE.value(corners.mean(axis=1).T[:2]), atol=0.012)
    assert np.linalg.norm(
        np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1
    ).sum() == pytest.approx(8)
    assert np.count_nonzero(np.linalg.norm(file.points, axis=1) < 2e-3) > 10
    on_crack = y[(np.abs(file.points[:, 1]) < 1e-12) & (file.points[:, 0] < 0)]
    assert on_crack.max() > 0.5 > -0.5 > on_crack.min()


def test_a_displacement_is_exported_and_plotted_open(tmp_path):
    basis = enrich(square(9), ElementVector(ElementTriP1()), cracks=[EDGE_CRACK])
    u = basis.project(lambda x: [1, CRACKED_SQUARE.value(x)])
    export_vtu(tmp_path / "u.vtu", basis, {"u": u})
    np.testing.assert_allclose(meshio.read(tmp_path / "u.vtu").point_data["u"][:, [0, 2]] - [1, 0], 0, atol=1e-9)
    assert plot_solution(basis, u, scale=0.5).dataLim.x1 == pytest.approx(1.5)


def test_the_plot_shows_a_sharp_jump():
    basis = enrich(square(9), cracks=[EDGE_CRACK])
    ax = plot_solution(basis, basis.project(CRACKED_SQUARE.value), cmap="gray", colorbar=False)
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, 0]
    column, row = ax.transData.transform((-0.45, 0)).astype(int)
    assert image[row + 3, column] > 220 > 35 > image[row - 3, column]


def test_plots_of_the_basis():
    basis = enrich(square(9), cracks=[EDGE_CRACK], method="fixed_area", radius=0.5)
    drawn = {artist.get_label(): artist for artist in plot_enrichment(basis).collections}
    assert len(drawn["doubled nodes"].get_offsets()) + len(drawn["singular DOFs"].get_offsets()) == basis.N - 100
    assert len(plot_integration_cells(basis).lines[-1].get_xdata()) == np.count_nonzero(basis.dx)
    assert basis.plot(basis.ones()).collections
    assert basis.draw().lines


def test_control_result(tmp_path):
    result = ControlProblem(enrich(l_shape(8)), target=lambda x: x[0] + 0.3, alpha=1e-3, lower=-2, upper=3).solve()
    assert [ax.get_title() for ax in result.plot()] == ["state", "control", "active set"]
    result.export_vtu(tmp_path / "result.vtu")
    file = meshio.read(tmp_path / "result.vtu")
    np.testing.assert_allclose(file.point_data["control"], result.control(file.points.T[:2]), atol=1e-9)
    assert set(file.point_data["control"][file.point_data["active"] != 0]) == {-2, 3}


def test_importing_loads_neither_matplotlib_nor_meshio():
    code = "import sys, skfem_xfem; print([name for name in ('matplotlib', 'meshio') if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_a_missing_dependency_names_its_extra(monkeypatch):
    basis = enrich(square(2))
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        plot_solution(basis, basis.zeros())


@pytest.mark.parametrize(("method", "nrefs"), [("stable", None), ("stable", 0), ("cutoff", 1), ("fixed_area", 2)])
def test_only_boundaries_and_cracks_are_free_edges(tmp_path, method, nrefs):
    basis = enrich(l_shape(8), cracks=Crack((-1, 0.51), (-0.5, 0.51)), method=method)
    export_vtu(tmp_path / "y.vtu", basis, {}, nrefs=nrefs)
    file = meshio.read(tmp_path / "y.vtu")
    mesh = MeshTri(file.points[:, :2].T.copy(), file.cells_dict["triangle"].T.copy())
    start, end = mesh.p[:, mesh.facets[:, mesh.boundary_facets()]].swapaxes(0, 1)
    assert np.linalg.norm(end - start, axis=0).sum() == pytest.approx(8 + 2 * 0.5, abs=1e-12)
    assert np.abs(mesh.mapping().detA).sum() / 2 == pytest.approx(3, abs=1e-12)


def test_field_names_stay_text_in_any_encoding(tmp_path):
    basis, names = enrich(square(1)), ["T < 0", "T > 0", "R&D", "&amp;", 'a"b', "σ₁ [°C]", "two\nlines", "🔥", " ", 7]
    export_vtu(tmp_path / "y.vtu", basis, dict.fromkeys(names, basis.ones()))
    assert (tmp_path / "y.vtu").read_bytes().isascii()
    assert list(meshio.read(tmp_path / "y.vtu").point_data) == list(map(str, names))
    with pytest.warns(EnrichmentWarning, match="cannot hold the field name"):
        export_vtu(tmp_path / "y.vtu", basis, dict.fromkeys(["", "a_", "a\0"], basis.ones()))
    assert list(meshio.read(tmp_path / "y.vtu").point_data) == ["unnamed", "a_", "a__"]
