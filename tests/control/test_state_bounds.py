import logging
import pickle

import meshio
import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy.sparse.linalg import spsolve
from skfem import ElementTriP1, ElementTriP2, MeshTri

from cases.benchmarks import mixed_terms
from cases.exact import L_SHAPE
from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, ConvergenceError, Crack, EnrichmentWarning, enrich, error_norms
from skfem_xfem.linalg.paired import PairedMultigrid

from .. import references
from ..helpers import METHODS
from .helpers import TRACKING, converges, enrich_with_natural, left, taylor_order

CAPPED = TRACKING | {"state_upper": 0.6}


def highest(result):
    return result.basis.refinterp(result.state, nrefs=3)[1].max()


def test_the_state_bounded_cost():
    result = ControlProblem(enrich(l_shape(16), ElementTriP2()), **CAPPED).solve()
    assert result.cost == pytest.approx(references.STATE_BOUNDED_COST, abs=5e-5)
    assert 0 < highest(result) - 0.6 < 1e-3
    assert result.state_violation == pytest.approx(highest(result) - 0.6, rel=0.3)
    assert f"{result.state_violation:.1e}" in repr(result)


@pytest.mark.slow
def test_the_cost_converges_at_order_two_with_p1():
    def error_at(n):
        return ControlProblem(enrich(l_shape(n)), **CAPPED).solve().cost - references.STATE_BOUNDED_COST

    converges(error_at, (16, 32), 1.8, 1.6e-3)


@pytest.mark.parametrize(("element", "order", "error"), [(ElementTriP1, 1.8, 2e-3), (ElementTriP2, 2.7, 5e-5)])
def test_a_manufactured_solution(element, order, error):
    """The state is singular and the adjoint is α times it. The bound holds it on a disc, with a smooth multiplier."""
    alpha = 1e-2
    y = L_SHAPE.value

    def depth(x):
        return 0.4**2 - (x[0] + 0.4) ** 2 - (x[1] - 0.3) ** 2

    data = {
        "source": lambda x: L_SHAPE.minus_laplacian(x) + y(x),
        "target": lambda x: y(x) - alpha * L_SHAPE.minus_laplacian(x) + np.maximum(depth(x), 0),
        "state_upper": lambda x: y(x) + np.maximum(-depth(x), 0),
    }

    def error_at(n):
        result = ControlProblem(enrich(l_shape(n), element()), alpha=alpha, **data).solve(state_tol=1e-6)
        total = result.state_multiplier @ result.basis.project(1.0)
        assert total == pytest.approx(np.pi * 0.4**4 / 2, rel=0.1)
        return error_norms(result.basis, result.state, y, relative=True).l2

    converges(error_at, (12, 24), order, error)


def test_the_adjoint_gives_the_gradient_of_the_penalised_cost():
    basis = enrich(l_shape(8))
    bound = basis.project(0.6)

    def penalised(result):
        assert result.state_violation > 0.1
        return result.cost + result.state_multiplier @ (result.state - bound) / 2

    # With so loose a tolerance, the penalty keeps its first weight.
    assert taylor_order(basis, penalised, {"state_tol": 10}, **CAPPED) == pytest.approx(2, abs=0.02)


def test_the_multiplier_is_the_price_of_the_bound():
    basis = enrich(l_shape(8))
    lift = basis.project(lambda x: 1 + x[1] / 2)
    below, middle, above = (
        ControlProblem(basis, **TRACKING, state_upper=basis.project(0.6) + t * lift).solve(state_tol=1e-6)
        for t in (-1e-3, 0, 1e-3)
    )
    assert (below.cost - above.cost) / 2e-3 == pytest.approx(middle.state_multiplier @ lift, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_lower_bound_mirrors_an_upper_one(method):
    basis = enrich(l_shape(6), method=method)
    upper = ControlProblem(basis, **CAPPED, upper=15).solve()
    lower = ControlProblem(basis, target=lambda x: -1 - x[0] * x[1], alpha=1e-3, state_lower=-0.6, lower=-15).solve()
    assert lower.cost == pytest.approx(upper.cost, rel=1e-7)
    np.testing.assert_allclose(lower.state_multiplier, -upper.state_multiplier, atol=1e-6)


def test_a_bound_that_is_not_reached_changes_nothing():
    basis = enrich(l_shape(6))
    result = ControlProblem(basis, **TRACKING, state_upper=5).solve()
    assert result.cost == pytest.approx(ControlProblem(basis, **TRACKING).solve().cost, rel=1e-9)
    assert result.state_violation == 0
    assert not result.state_multiplier.any()


def test_the_bound_holds_on_a_heated_boundary():
    """There the state peaks with a slope, so points inside the cells would miss it by O(h)."""
    basis = enrich_with_natural(left, l_shape(8))
    assert highest(ControlProblem(basis, **CAPPED, control_boundary=left).solve()) < 0.6 + 1e-3


@pytest.mark.parametrize("bound", [{"west": 0.3}, lambda x: np.where(x[0] < -0.5, 0.3, np.inf)], ids=["dict", "where"])
def test_a_bound_on_a_subdomain_holds_up_to_its_edge(bound):
    basis = enrich(l_shape(8).with_subdomains({"west": lambda x: x[0] < -0.5}))
    result = ControlProblem(basis, **TRACKING, state_upper=bound).solve()
    along_edge = basis.probes(np.array([np.full(17, -0.5), np.linspace(-1, 1, 17)])) @ result.state
    assert along_edge.max() == pytest.approx(0.3, abs=5e-4)
    assert highest(result) > 1


def test_a_singular_bound_may_touch_the_dirichlet_data():
    result = ControlProblem(enrich(l_shape(12)), target=0, alpha=1e-3, state_lower=L_SHAPE.value).solve()
    assert error_norms(result.basis, result.state, L_SHAPE.value, relative=True).l2 < 0.2


def test_a_state_that_the_bound_holds_constant():
    result = ControlProblem(enrich(l_shape(6), ElementTriP2()), **TRACKING, state_upper=0).solve()
    assert np.abs(result.state).max() < 1e-5


@pytest.mark.parametrize(
    ("data", "cost"),
    [({"target": -10, "lower": 0, "state_lower": 0}, 200), ({"target": 300, "boundary": 300, "state_lower": 300}, 0)],
)
def test_a_state_that_is_at_its_bound_with_no_control(data, cost):
    result = ControlProblem(enrich(square(32)), alpha=1e-3, **data).solve()
    assert result.cost == pytest.approx(cost, abs=1e-6)
    assert result.iterations < 10


@pytest.mark.slow
def test_heating_up_to_a_cap_ends_though_the_active_set_creeps():
    """Where the state rests on the cap, the control is zero, which is its own bound."""
    basis = enrich(MeshTri().refined(4), dirichlet=lambda x: x[0] == 0)
    problem = ControlProblem(basis, target=100, alpha=1e-4, lower=0, state_upper=50)
    result = problem.solve()
    assert result.iterations < 50
    assert result.cost == pytest.approx(problem.solve(start=result, tol=1e-10, max_iterations=200).cost, rel=1e-5)


def test_a_weak_control_is_not_taken_for_a_hopeless_one():
    """At first the cost is all but zero, and the penalty is far larger."""
    basis = enrich(square(12).with_subdomains({"spot": lambda x: np.hypot(x[0] - 0.6, x[1] - 0.6) < 0.15}))

    def far_corner(x):
        return np.maximum(x[0], x[1]) < -0.8

    data = {"control_domain": far_corner, "observation_points": [[-0.9], [0.9]], "state_lower": {"spot": 1}}
    assert ControlProblem(basis, target=0, alpha=1, **data).solve().state_violation < 1e-3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"state_lower": 0.1}, r"Dirichlet data pass state_lower by 0\.1"),
        ({"state_upper": 299.9, "boundary": 300}, r"Dirichlet data pass state_upper by 0\.1"),
        ({"state_lower": 0, "state_upper": lambda x: x[0]}, "state_lower must not exceed state_upper"),
        ({"state_lower": {"west": 0}, "state_upper": {"east": -1}}, "state is continuous"),
        ({"state_upper": 0.6, "lower": 5}, "passes state_upper by 0.1.*widen the control's own bounds"),
        (
            {"state_upper": {"west": 1}, "state_lower": {"spot": 1}, "source": -1, "control_domain": "east"},
            "act nearer",
        ),
    ],
)
def test_bounds_that_cannot_be_met_say_so(data, message):
    mesh = l_shape(8).with_subdomains({"west": lambda x: x[0] < 0.75, "east": lambda x: x[0] > 0.75})
    mesh = mesh.with_subdomains({"spot": lambda x: np.hypot(x[0] + 0.5, x[1] - 0.5) < 0.3})
    with pytest.raises(ValueError, match=f"cannot be met.*{message}"):
        ControlProblem(enrich(mesh), **TRACKING, **data).solve()


def test_the_error_of_unmet_bounds_holds_the_nearest_result():
    with pytest.raises(ConvergenceError) as caught:
        ControlProblem(enrich(l_shape(6)), target=1, alpha=1e-3, lower=5, state_upper=0.6).solve()
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error) == str(caught.value)
    assert error.result.control([[-0.5], [0.5]]) == 5


def test_a_bound_that_jumps_within_a_cell_warns():
    with pytest.warns(EnrichmentWarning, match="state_upper jumps within a cell"):
        ControlProblem(enrich(l_shape(6)), **TRACKING, state_upper=lambda x: np.where(x[0] < -0.4, 0.3, 1))


def test_a_state_that_slips_between_the_nodes_warns():
    with pytest.warns(EnrichmentWarning, match="passes its bounds by .* between the nodes"):
        ControlProblem(enrich(square(3), ElementTriP2()), target=100, alpha=1e-6, state_upper=1).solve()


def test_a_solve_goes_on_from_where_it_stopped():
    problem = ControlProblem(enrich(l_shape(10)), **CAPPED)
    whole = problem.solve()
    with pytest.raises(ConvergenceError, match=r"passes its bounds by .*state_tol") as caught:
        problem.solve(max_iterations=6)
    rest = problem.solve(start=caught.value.result)
    assert rest.iterations < whole.iterations
    assert rest.cost == pytest.approx(whole.cost, rel=2e-4)
    assert problem.solve(alpha=1e-4, start=whole).cost == pytest.approx(problem.solve(alpha=1e-4).cost, rel=2e-4)


def test_state_tol():
    basis = enrich(l_shape(8), method=None)
    assert ControlProblem(basis, **CAPPED).solve(state_tol=1e-7).state_violation < 1e-7
    with pytest.raises(ValueError, match="state_tol needs"):
        ControlProblem(basis, **TRACKING).solve(state_tol=1e-3)


@pytest.mark.parametrize(("element", "n"), [(ElementTriP1, 36), (ElementTriP2, 18)])
@pytest.mark.slow
def test_multigrid_serves_all_terms(element, n, caplog, spy):
    cycles = spy(PairedMultigrid, "v_cycle")
    basis = enrich(l_shape(n), element(), cracks=Crack((-0.7, -0.2), (-0.2, -0.6)))
    problem = ControlProblem(basis, **CAPPED, upper=20, nonlinearity=lambda x, y: 10 * y**3)
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        result = problem.solve()
    assert len(cycles) >= result.iterations
    assert "did not converge" not in caplog.text
    assert problem.solve(start=result, solver=spsolve).cost == pytest.approx(result.cost, rel=1e-7)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 15, 16, 43, 73])
def test_seeded_mixtures(seed):
    outcome = mixed_terms.measure(seed)
    assert outcome.verdict in ("solved", "refused")
    assert outcome.gap < 1e-2


def test_plots_and_files_show_the_new_things(tmp_path):
    basis = enrich_with_natural(left, l_shape(8))
    sensors = np.array([[-0.5, 0.3], [0.45, 0.6]])
    result = ControlProblem(basis, **CAPPED, observation_points=sensors, observation_boundary=left).solve()
    state_axes, _, active_axes = result.plot()
    assert state_axes.get_legend_handles_labels()[1] == ["observed", "sensors"]
    assert active_axes.get_legend_handles_labels()[1] == ["state at upper bound"]
    plt.close("all")

    result.export_vtu(tmp_path / "result.vtu")
    file = meshio.read(tmp_path / "result.vtu")
    vertices, lines = file.cells_dict["vertex"].ravel(), file.cells_dict["line"]
    np.testing.assert_allclose(file.points[vertices, :2].T, sensors)
    np.testing.assert_allclose(file.point_data["state"][vertices], basis.probes(sensors) @ result.state)
    assert np.abs(np.diff(file.points[lines, 1])).sum() == pytest.approx(2)
    assert set(np.flatnonzero(file.point_data["observed"])) == {*vertices, *lines.ravel()}
    is_active = file.point_data["state_active"] == 1
    np.testing.assert_allclose(file.point_data["state"][is_active], 0.6, atol=2 * result.state_violation)
    assert is_active.any()
