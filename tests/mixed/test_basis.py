"""A Taylor–Hood basis does what a stock one does, and refuses what it cannot."""

import pickle

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from scipy.sparse import bmat
from skfem import (
    Basis,
    BilinearForm,
    ElementTriMini,
    ElementTriP1,
    ElementTriP2,
    ElementVector,
    LinearForm,
    condense,
    solve,
)
from skfem.helpers import ddot, div, dot, grad, mul

from cases.benchmarks.stokes import force
from cases.flows import TRIANGLE_PAIR, stokes
from cases.meshes import l_shape, square
from skfem_xfem import (
    ControlProblem,
    Crack,
    EnrichedBasis,
    EnrichmentWarning,
    assemble,
    enrich,
    export_vtu,
    plot_enrichment,
    plot_solution,
    solver_enriched,
)

from .helpers import SQUARES, solid, solved

BAFFLE = Crack((-1, 0.33), (-0.45, 0.4), faces="dirichlet")


@pytest.fixture(scope="module")
def basis():
    return enrich(l_shape(5), TRIANGLE_PAIR, form=stokes, cracks=BAFFLE)


@pytest.fixture(scope="module")
def flow(basis):
    return solved(basis, stokes, assemble(force, basis))


@pytest.mark.parametrize("cells", SQUARES)
def test_with_nothing_to_enrich_it_is_the_stock_basis(cells):
    make_mesh, element = SQUARES[cells]
    ours = enrich(make_mesh(3), element, form=stokes)
    stock = Basis(ours.mesh, element)
    assert abs(assemble(stokes, ours) - stokes.assemble(stock)).max() < 1e-12
    np.testing.assert_allclose(ours.doflocs, stock.doflocs, atol=1e-14)
    for own, theirs in zip(ours.split_indices(), stock.split_indices(), strict=True):
        np.testing.assert_array_equal(own, theirs)
    np.testing.assert_array_equal(ours.nodal_dofs, stock.nodal_dofs)
    np.testing.assert_array_equal(ours.dirichlet_dofs, stock.get_dofs().all(["u^1^1", "u^2^1"]))
    np.testing.assert_array_equal(ours.get_dofs().nodal["u^2"], stock.get_dofs().nodal["u^2"])
    np.testing.assert_array_equal(ours.get_dofs().facet["u^2^1"], stock.get_dofs().facet["u^2^1"])
    traction = LinearForm(lambda v, q, w: dot(v, w.n) * w.x[0] + q)
    np.testing.assert_allclose(traction.assemble(ours.boundary()), traction.assemble(stock.boundary()), atol=1e-13)


def test_the_fast_assembly_is_the_stock_one(basis, flow, caplog):
    oseen = BilinearForm(lambda u, p, v, q, w: dot(mul(grad(u), w.flow[0]), v) + p * div(v) + w.x[0] * p * q)
    velocity, pressure = basis.split_bases()
    coupling = BilinearForm(lambda u, q, w: div(u) * q)
    with caplog.at_level("INFO", "skfem_xfem.assembly"):
        assert abs(assemble(oseen, basis, flow=flow) - oseen.assemble(basis, flow=flow)).max() < 1e-13
        assert abs(assemble(coupling, velocity, pressure) - coupling.assemble(velocity, pressure)).max() < 1e-13
        np.testing.assert_allclose(assemble(force, basis), force.assemble(basis), atol=1e-13)
    assert not caplog.records


def test_blocks_on_two_bases_give_the_same_flow(basis, flow):
    velocity, pressure = basis.split_bases()
    viscous = BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))).assemble(velocity)
    divergence = BilinearForm(lambda u, q, w: div(u) * q).assemble(velocity, pressure)
    matrix = bmat([[viscous, -divergence.T], [divergence, None]], "csr")
    load = np.append(LinearForm(lambda v, w: force.form(v, 0, w)).assemble(velocity), pressure.zeros())
    system = condense(matrix, load, D=np.append(velocity.dirichlet_dofs, velocity.N))
    assert not len(pressure.dirichlet_dofs)
    for solver in (None, solver_enriched()):
        u = solve(*system, solver=solver)[: velocity.N]
        np.testing.assert_allclose(u, flow[basis.split_indices()[0]], atol=1e-7)


def test_a_linear_flow_comes_back_from_every_way_to_evaluate_it(basis):
    def exact(x):
        return [x[1], 2 * x[0]], 1 + x[0]

    flow = basis.project(exact)
    points = np.array([[-0.5, 0.3], [-0.2, 0.4]])
    np.testing.assert_allclose((basis.probes(points) @ flow).reshape(3, -1), np.vstack(exact(points)), atol=1e-8)
    for each in (basis.boundary(), basis.crack_faces(1), basis.interior_facets(1), basis.with_elements([3, 4])):
        for found, expected in zip(each.interpolate(flow), exact(np.asarray(each.global_coordinates())), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_pressure_jumps_across_a_baffle_that_holds_the_fluid(basis, flow):
    point = [[-0.725], [0.365]]
    above, below = (basis.probes(point, side) @ flow for side in (1, -1))
    assert np.abs([above[:2], below[:2]]).max() < 1e-12
    assert abs(above[2] - below[2]) > 0.05


def test_an_enclosed_flow_has_the_mean_pressure_zero(basis, flow):
    _, pressure = basis.interpolate(flow)
    assert abs((pressure * basis.dx).sum()) < 1e-12


def test_boundary_data_that_do_not_balance_warn(basis):
    with pytest.warns(EnrichmentWarning, match="does not balance"):
        solved(basis, stokes, x=basis.boundary_values(lambda x: [x[0], 0]))


def test_a_floating_body_is_refused():
    free = enrich(square(3), TRIANGLE_PAIR, form=stokes, dirichlet=[], method=None)
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        solved(free, stokes, assemble(force, free))


def test_it_survives_pickling(basis, flow):
    copy = pickle.loads(pickle.dumps(basis))
    np.testing.assert_allclose(solved(copy, stokes, assemble(force, copy)), flow, atol=1e-10)


def test_plots_and_files_show_both_fields(basis, flow, tmp_path):
    _, (p, pressure) = basis.split(flow)
    for ax in (plot_solution(basis, flow, field="pressure"), plot_solution(pressure, p)):
        (image,) = [each for each in ax.collections if each.get_array() is not None]
        assert np.ptp(image.get_clim()) < 0.7 * np.ptp(image.get_array())  # the singular peaks are off the scale
    plot_solution(basis, flow, scale=1)
    plot_enrichment(basis)
    plt.close("all")

    export_vtu(tmp_path / "flow.vtu", basis, {"flow": flow}, nrefs=0)
    file = meshio.read(tmp_path / "flow.vtu")
    far = np.flatnonzero(file.points[:, 1] < -0.2)
    written = np.vstack([file.point_data["flow"][far, :2].T, file.point_data["flow_pressure"][far]])
    np.testing.assert_allclose(written, basis.interpolator(flow)(file.points[far, :2].T), atol=1e-10)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (None, "pass the BilinearForm a"),
        (BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))), r"as a\(u, p, v, q, w\)"),
        (BilinearForm(lambda u, p, v, q, w: ddot(grad(u), grad(v)) + dot(grad(p), v) - q * div(u)), "by parts"),
        (BilinearForm(lambda u, p, v, q, w: ddot(grad(u), grad(v)) - p * div(v)), "lacks the term q div u"),
        (BilinearForm(lambda u, p, v, q, w: dot(u, v) - p * div(v) - q * div(u)), "not elliptic"),
        (BilinearForm(lambda u, p, v, q, w: stokes.form(u, p, v, q, w) + 0.5 * p * q), "not elliptic"),
    ],
)
def test_other_forms_are_refused(form, message):
    with pytest.raises(ValueError, match=message):
        enrich(l_shape(4), TRIANGLE_PAIR, form=form)


@pytest.mark.parametrize(
    "element", [ElementVector(ElementTriMini()) * ElementTriP1(), ElementTriP1() * ElementVector(ElementTriP2())]
)
def test_other_pairs_are_refused(element):
    with pytest.raises(TypeError, match=r"ElementVector\(ElementTriP2\(\)\) \* ElementTriP1\(\)"):
        enrich(l_shape(4), element, form=stokes)


def test_calls_for_one_field_say_so(basis):
    with pytest.raises(TypeError, match="two fields"):
        ControlProblem(basis, target=1.0, alpha=1.0)
    with pytest.raises(TypeError, match="use enrich"):
        EnrichedBasis(basis.mesh, TRIANGLE_PAIR)


def test_a_sliding_lid_is_no_leak():
    form = solid()
    basis = enrich(square(12).with_defaults(), TRIANGLE_PAIR, form=form)
    flow = solved(basis, form, x=basis.boundary_values(lambda x: [1, 0], "top"))  # a warning would fail the test
    assert -0.25 < basis.interpolator(flow)(np.zeros((2, 1)))[0, 0] < -0.15  # the return flow
