import logging
import pickle
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from matplotlib import pyplot as plt

from cases.meshes import l_shape
from skfem_xfem import ConvergenceError, TransientControlProblem, enrich
from skfem_xfem.control.transient import heat, newton, stepping

from ..helpers import enrich_with_natural, left
from .test_accuracy import HEAT, even

X = np.array([[-0.5, -0.9, 0.3], [0.5, -0.9, 0.7]])


@pytest.fixture(scope="module")
def basis():
    return enrich(l_shape(6))


@pytest.fixture(scope="module")
def result(basis):
    return TransientControlProblem(basis, even(4), **HEAT).solve()


@pytest.mark.slow
def test_the_counts_grow_neither_with_the_mesh_nor_with_the_steps(spy):
    passes = spy(newton, "_times_hessian")
    counts = []
    for n, steps in ((8, 4), (24, 4), (8, 24)):
        iterations = TransientControlProblem(enrich(l_shape(n)), even(steps), **HEAT).solve().iterations
        counts.append((iterations, len(passes)))
        passes.clear()
    assert (np.array(counts[1:]) <= np.add(counts[0], [1, 8])).all()
    assert counts[0][0] <= 7


@pytest.mark.parametrize("bounds", [{}, {"upper": np.inf}, {"lower": -np.inf, "upper": np.inf}], ids=["2", "1", "0"])
@pytest.mark.slow
def test_a_cold_start_at_a_small_alpha(basis, bounds):
    result = TransientControlProblem(basis, even(3), **HEAT | bounds | {"alpha": 1e-6}).solve()
    assert result.alpha == 1e-6
    assert result.iterations < 40


@pytest.mark.slow
def test_the_residual_bounds_the_controls_error(basis):
    problem = TransientControlProblem(basis, even(4), **HEAT)
    exact = problem.solve(tol=1e-10)
    rough = problem.solve(tol=1e-2)
    assert rough.iterations < exact.iterations
    assert 0 <= rough.cost - exact.cost <= 1e-4 * exact.cost
    assert problem.solve(start=exact).iterations == 1
    assert problem.solve(alpha=1e-4, start=rough).cost == pytest.approx(problem.solve(alpha=1e-4).cost, rel=1e-4)


def test_the_control_obeys_moving_bounds_at_all_times(basis):
    def upper(x, t):
        return 3 + np.sin(9 * t) + x[0]

    result = TransientControlProblem(basis, even(3), **HEAT | {"upper": upper}).solve()
    controls = np.array([result.control(X, t) - upper(X, t) for t in np.linspace(0, 1, 23)])
    assert controls.max() == 0


def test_a_control_that_is_zero(basis):
    for data in ({"target": 0}, {"sparsity": 10}):
        assert not TransientControlProblem(basis, even(2), **HEAT | data).solve().states.any()


def test_even_steps_share_a_factorisation(basis, spy):
    factorisations = spy(stepping, "factorise")
    TransientControlProblem(basis, 1e6 + even(7, 0.7), **HEAT).solve()
    assert len(factorisations) == 2  # the other is that of the halved first step


def test_factorisations_with_no_room_are_replaced_by_gmres(basis, monkeypatch, spy):
    times = even(3) ** 2
    with_room = TransientControlProblem(basis, times, **HEAT).solve()
    monkeypatch.setattr(heat, "most_factorisations", lambda *_: 1)
    factorisations = spy(stepping, "factorise")
    assert TransientControlProblem(basis, times, **HEAT).solve().cost == pytest.approx(with_room.cost, rel=1e-10)
    assert len(factorisations) == 1


def test_the_kinds_of_data_agree(basis):
    def cost(target):
        return TransientControlProblem(basis, [0, 0.4, 1], target=target, alpha=1e-2).solve().cost

    one = basis.project(1.0)
    assert cost(np.outer([0, 0.4, 1], one)) == pytest.approx(cost(lambda x, t: t))
    for steady in (2 * one, lambda x: 2, lambda x, k=2: k, lambda x, t=0: 2):
        assert cost(steady) == pytest.approx(cost(2))


def test_progress_and_failure(basis, caplog, monkeypatch):
    monkeypatch.setattr(newton, "REPORTED_WORK", 1)
    seen = []
    with caplog.at_level(logging.INFO, "skfem_xfem"), pytest.raises(ConvergenceError, match="in 2 steps") as caught:
        TransientControlProblem(basis, even(2), target=1, alpha=1e-4, upper=9).solve(
            max_iterations=2, callback=seen.append
        )
    assert "Newton step 2" in caplog.text
    assert "Pass 1 of this step" in caplog.text
    assert [each.iterations for each in seen] == [1, 2]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(caught.value)).result.states, seen[-1].states)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ({"times": [0, 1, 1]}, ValueError, r"times\[1\] = 1 is followed by 1"),
        ({"times": 10}, ValueError, "two or more"),
        ({"times": [0, np.nan]}, ValueError, "NaN"),
        ({"times": np.arange(3e7)}, ValueError, "GB of memory"),
        ({"target": lambda x, t: np.nan if t > 0.7 else 1}, ValueError, "target at t = 0.89.* is NaN"),
        ({"target": lambda x, t: x}, ValueError, "target at t = .* has shape"),
        ({"target": np.ones((2, 2))}, ValueError, "for each time has shape"),
        ({"target": lambda t: t}, TypeError, "time first"),
        ({"target": lambda t, x: t * x[0]}, TypeError, "time first"),
        ({"initial": lambda x, y: y}, TypeError, "two coordinates"),
        ({"target": None}, ValueError, "final_target"),
        ({"final_weight": 2}, ValueError, "no effect"),
        ({"initial": np.ones(3)}, ValueError, "initial has shape"),
        ({"source": lambda x, y, t: 0}, TypeError, r"\(x, t\)"),
        ({"capacity": lambda x, t: 1}, ValueError, "cannot depend on time"),
        ({"capacity": lambda x: x[0]}, ValueError, "positive"),
        ({"lower": lambda x, t: 20 * t}, ValueError, "lower must not exceed upper"),
    ],
)
def test_bad_input(basis, data, error, message):
    with pytest.raises(error, match=message):
        TransientControlProblem(basis, **{"times": even(2)} | HEAT | data).solve()


def test_bad_questions_to_a_result(result, basis, tmp_path):
    with pytest.raises(ValueError, match="outside the times"):
        result.control(X, 1.1)
    with pytest.raises(ValueError, match=r"\.pvd"):
        result.export_pvd(tmp_path / "run.vtu")
    with pytest.raises(ValueError, match="same basis and times"):
        TransientControlProblem(basis, even(3), **HEAT).solve(start=result)
    assert not list(tmp_path.iterdir())


def test_the_summary(result):
    assert "4 steps from 0 to 1" in repr(result)
    assert f"{result.cost:.8g}" in repr(result)


def test_the_series_for_paraview(result, tmp_path):
    result.export_pvd(tmp_path / "a & b.pvd")
    entries = ElementTree.parse(tmp_path / "a & b.pvd").findall("Collection/DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == list(result.times)
    file = meshio.read(tmp_path / entries[2].get("file"))
    x = file.points[:, :2].T
    np.testing.assert_allclose(file.point_data["state"], result.basis.probes(x) @ result.states[2], atol=1e-9)
    np.testing.assert_allclose(file.point_data["control"], result.control(x, 0.5), atol=1e-7)


@pytest.mark.parametrize("where", [{}, {"control_boundary": left}], ids=["cells", "facets"])
@pytest.mark.slow
def test_plots_and_the_animation(where, tmp_path):
    result = TransientControlProblem(enrich_with_natural(left, l_shape(4)), even(2), **HEAT, **where).solve()
    axes = result.plot([0.2, 0.5])
    assert axes[1, 1].get_title() == "control, t = 0.5"
    assert axes[0, 0].collections[-1].get_clim() == axes[0, 1].collections[-1].get_clim()
    result.animate().save(tmp_path / "run.gif", writer="pillow", dpi=30)
    assert plt.gcf().axes[0].get_title() == "state, t = 1"
    plt.close("all")
