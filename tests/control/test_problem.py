import logging
import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from skfem import Basis, BilinearForm, ElementTriP1, ElementTriP2, ElementTriP3, ElementTriP4, LinearForm
from skfem.helpers import dot
from skfem.models.poisson import laplace, mass

from cases.benchmarks.time_to_accuracy import exact_control, solve_control
from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, ConvergenceError, Crack, EnrichmentWarning, enrich, error_norms

from .. import references
from ..helpers import EDGE_CRACK, FACES, METHODS, conduction, last_order, poisson

CYCLING = {"target": lambda x: 1 + x[0] * x[1], "alpha": 1e-3, "lower": 0, "upper": 12}


def value(data, x):
    return data(np.asarray(x)) if callable(data) else data


def optimality_errors(result, data, operator=laplace, observed=None, controlled=None):
    """Solve the state and adjoint equations again, with stock forms and a fine rule that knows nothing of the cut."""
    basis = result.basis.with_intorder(17)
    free = basis.complement_dofs(basis.dirichlet_dofs)
    matrix, weight = operator.assemble(basis), mass.assemble(basis)

    def control(p, x):
        return np.clip(-p / result.alpha, value(data.get("lower", -np.inf), x), value(data.get("upper", np.inf), x))

    if result.alpha > 1e-5:
        form = LinearForm(lambda v, w: control(w.p, w.x) * v)
        load = form.assemble(basis.with_elements(controlled), p=result.adjoint)
    else:  # the control all but jumps, which only many small cells can follow
        fine = Basis(basis.mesh.refined(4 if result.alpha > 1e-7 else 5), ElementTriP1())
        x = np.asarray(fine.global_coordinates()).reshape(2, -1)
        probes = basis.probes(x)
        load = probes.T @ (control(probes @ result.adjoint, x) * fine.dx.ravel())
    load += LinearForm(lambda v, w: value(data.get("source", 0), w.x) * v).assemble(basis)
    misfit = LinearForm(lambda v, w: (w.y - value(data["target"], w.x)) * v)
    misfit = misfit.assemble(basis.with_elements(observed), y=result.state)
    errors = []
    for system, rhs, solution in ((matrix, load, result.state), (matrix.T.tocsr(), misfit, result.adjoint)):
        change = spsolve(system[free][:, free], (rhs - system @ solution)[free])
        errors.append(np.sqrt(change @ weight[free][:, free] @ change / (solution @ weight @ solution)))
    return max(errors)


def random_data(seed):
    rng = np.random.default_rng(seed)
    a, k = rng.normal(size=5), rng.uniform(1, 5, 2)
    lower, upper = -rng.uniform(1, 20), rng.uniform(2, 30)
    return {
        "target": lambda x: (
            a[0] / 2 + a[1] * np.sin(k[0] * x[0] + a[2]) * np.cos(k[1] * x[1] + a[3]) + a[4] * x[0] * x[1]
        ),
        "lower": (lower, 0, -np.inf, lambda x: lower * (1 + x[0] / 2))[seed % 4],
        "upper": upper if seed % 3 else lambda x: upper * (1.5 + np.sin(3 * x[1])),
    }


def test_cycling_problem():
    results = [ControlProblem(enrich(l_shape(n)), **CYCLING).solve() for n in (16, 32, 64)]
    errors = [result.cost - references.CYCLING_COST for result in results]
    assert abs(errors[-1]) < 3e-4
    assert last_order((32, 64), errors[1:]) > 1.8
    assert max(result.iterations for result in results) <= 6
    assert results[-1].history[-1].length == 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_any_alpha_from_a_cold_start(seed):
    data = random_data(seed)
    problem = ControlProblem(enrich(l_shape(8), method=METHODS[seed % 3]), alpha=1, **data)
    for alpha in (1, 1e-2, 1e-4, 1e-6, 1e-8):
        result = problem.solve(alpha=alpha)
        assert result.iterations <= 30
        assert optimality_errors(result, data) < (2e-3 if alpha > 1e-7 else 5e-3)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.slow
def test_the_count_does_not_grow_with_the_mesh(seed):
    """From the first mesh that resolves layers of width alpha^(1/4)."""
    counts = [ControlProblem(enrich(l_shape(n)), alpha=1e-8, **random_data(seed)).solve().iterations for n in (32, 64)]
    assert counts[1] <= counts[0] + 1 <= 30


@pytest.mark.slow
def test_multigrid_agrees_with_a_direct_solver_of_the_user(caplog):
    problem = ControlProblem(enrich(l_shape(84)), **CYCLING)
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        ours = problem.solve(alpha=1e-6)
    assert "preconditioned by multigrid" in caplog.text
    assert "did not converge" not in caplog.text
    sizes = []
    theirs = problem.solve(alpha=1e-6, start=ours, solver=lambda A, b: sizes.append(len(b)) or spsolve(A, b))
    assert len(sizes) == theirs.iterations == 1
    np.testing.assert_allclose(ours.state, theirs.state, atol=1e-6)


@pytest.mark.parametrize(("length", "amount"), [(1, 1e-9), (1, 1e9), (1e-3, 1), (1e3, 1e4)])
def test_units_do_not_matter(length, amount):
    reference = ControlProblem(enrich(l_shape(8)), **CYCLING).solve(alpha=1e-5)
    result = ControlProblem(
        enrich(l_shape(8).scaled([length, length])),
        target=lambda x: amount * CYCLING["target"](x / length),
        alpha=1e-5 * length**4,
        lower=0,
        upper=12 * amount / length**2,
    ).solve()
    assert result.iterations == reference.iterations
    assert result.cost == pytest.approx(reference.cost * (amount * length) ** 2, rel=1e-8)


@pytest.mark.parametrize(
    ("bounds", "active"),
    [
        ({"lower": 3}, None),
        ({"upper": 3}, None),
        ({"lower": lambda x: 4 * x[0] ** 2, "upper": lambda x: 5 + np.sin(9 * x[1])}, None),
        ({"upper": lambda x: np.where(x[0] < 0, 3, np.inf)}, None),
        ({"lower": 2, "upper": 2}, 1),
        ({"lower": -2, "upper": -1}, 1),
        ({"lower": -100, "upper": 100}, 0),
        ({}, 0),
    ],
)
def test_kinds_of_bounds(bounds, active):
    data = {"target": CYCLING["target"], **bounds}
    result = ControlProblem(enrich(l_shape(8)), alpha=1e-3, **data).solve()
    assert optimality_errors(result, data) < 1e-3
    fraction = result.history[-1].active_fraction
    assert 0 < fraction < 1 if active is None else fraction == pytest.approx(active, abs=1e-12)
    one = result.basis.project(1.0)
    assert one @ result.inactive_mass() @ one == pytest.approx(3 * (1 - fraction), abs=1e-3)
    x = np.random.default_rng(0).uniform([[-1], [0]], 1, (2, 5000))
    u = result.control(x)
    assert (u >= value(bounds.get("lower", -np.inf), x)).all()
    assert (u <= value(bounds.get("upper", np.inf), x)).all()
    assert active != 0 or result.iterations == 1


def test_a_loose_tolerance_does_not_end_on_uncut_cells():
    """Uncut, these coarse cells misplace the active set by 4% of the domain."""
    problem = ControlProblem(enrich(square(4)), target=1, alpha=0.1, upper=1.2)
    loose = problem.solve(tol=0.5)
    grid = np.array(np.meshgrid(*[(np.arange(300) + 0.5) / 150 - 1] * 2))
    assert loose.history[0].residual < 0.5
    assert loose.history[-1].active_fraction == pytest.approx(np.mean(loose.control(grid) == 1.2), abs=4e-3)


def test_zero_data_give_zero():
    result = ControlProblem(enrich(l_shape(4)), target=0, alpha=1, lower=0).solve()
    assert (result.cost, np.abs(result.state).max()) == (0, 0)


@pytest.mark.parametrize("faces", FACES)
@pytest.mark.slow
def test_own_operator_with_natural_conditions_and_subdomains(faces, caplog):
    operator = BilinearForm(
        lambda u, v, w: (2 + w.x[0]) * dot(u.grad, v.grad) + (5 * u.grad[0] - 3 * u.grad[1] + u) * v
    )
    data = {"target": lambda x: np.sin(2 * x[0]), "source": lambda x: x[1], "lower": -4, "upper": 6}
    domains = {"observation_domain": lambda x: x[0] > -0.5, "control_domain": "south"}

    def solved(n):
        mesh = square(n).with_defaults().with_subdomains({"south": lambda x: x[1] < 0.25})
        basis = enrich(mesh, cracks=[Crack((-0.4, -0.1), (0.3, 0.27), faces=faces)], dirichlet=["left", "top"])
        return ControlProblem(
            basis, alpha=1e-3, operator=operator, boundary=lambda x: x[0] / 4, **data, **domains
        ).solve()

    result = solved(48)
    assert optimality_errors(result, data, operator, *domains.values()) < 1e-3
    assert result.control(np.array([0.5, 0.8])) == 0
    assert result.basis.interpolator(result.state)(np.array([0.4, 1.0])) == pytest.approx(0.1)
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        assert solved(152).cost == pytest.approx(result.cost, rel=5e-3)  # by multigrid
    assert "preconditioned by multigrid" in caplog.text
    assert "did not converge" not in caplog.text


def test_coefficient_vectors_as_data():
    basis = enrich(square(15), cracks=[EDGE_CRACK])
    reached = poisson(basis, lambda x: 1 + x[1], boundary=lambda x: x[0])[0]
    as_vectors = {"target": reached, "boundary": reached, "source": basis.project(0.25), "upper": basis.project(1.0)}
    as_functions = {"target": basis.interpolator(reached), "boundary": lambda x: x[0], "source": 0.25, "upper": 1}
    first, second = (ControlProblem(basis, alpha=1e-4, **data).solve() for data in (as_vectors, as_functions))
    np.testing.assert_allclose(first.state, second.state, atol=1e-8)


@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2])
def test_a_stock_basis(element):
    stock = ControlProblem(Basis(l_shape(8), element()), **CYCLING).solve()
    assert stock.cost == pytest.approx(
        ControlProblem(enrich(l_shape(8), element(), method=None), **CYCLING).solve().cost
    )


@pytest.mark.parametrize(("element", "bound"), [(ElementTriP2, 4e-5), (ElementTriP3, 4e-7), (ElementTriP4, 2e-9)])
def test_high_order_control(element, bound):
    results = [solve_control(enrich, element, l_shape(n)) for n in (8, 16)]
    errors = [error_norms(result.basis, result.control, exact_control, relative=True).l2 for result in results]
    assert errors[1] < bound
    assert last_order((8, 16), errors) > element.maxdeg + 0.8


@pytest.mark.slow
def test_high_order_needs_no_manufactured_source():
    data = {"target": CYCLING["target"], "alpha": 1e-2, "lower": 1, "upper": 4}
    fine = ControlProblem(enrich(l_shape(12), ElementTriP4()), **data).solve()
    results = [ControlProblem(enrich(l_shape(n), ElementTriP3()), **data).solve() for n in (3, 6)]
    errors = [error_norms(result.basis, result.control, fine.control, relative=True).l2 for result in results]
    assert errors[1] < 3e-5
    assert last_order((3, 6), errors) > 3.8


@pytest.mark.slow
def test_p2_on_a_dirichlet_crack_with_a_tiny_alpha():
    basis = enrich(square(11), ElementTriP2(), cracks=[Crack((-1, 0.03), (0.1, 0.05), faces="dirichlet")])
    result = ControlProblem(basis, alpha=1e-8, **random_data(0)).solve()
    assert result.iterations <= 30
    assert optimality_errors(result, random_data(0)) < 5e-3


def test_warm_start_callback_log_and_summary(caplog):
    problem, seen = ControlProblem(enrich(l_shape(16)), **CYCLING), []
    cold = problem.solve(alpha=1e-6)
    with caplog.at_level(logging.INFO, "skfem_xfem.control"):
        warm = problem.solve(alpha=1e-6, start=problem.solve(alpha=1e-5), callback=seen.append)
    assert warm.iterations < cold.iterations
    assert warm.cost == pytest.approx(cold.cost, rel=1e-6)
    assert [iterate.iterations for iterate in seen] == list(range(1, warm.iterations + 1))
    assert f"Newton step {warm.iterations}:" in caplog.messages[-1]
    assert f"{warm.cost:.8g}" in str(warm)


def test_failure_carries_the_history_and_the_last_iterate():
    problem = ControlProblem(enrich(l_shape(8)), **CYCLING)
    with pytest.raises(ConvergenceError, match="max_iterations") as failure:
        problem.solve(max_iterations=2)
    assert len(failure.value.history) == 2
    assert problem.solve(start=failure.value.result).cost == pytest.approx(problem.solve().cost)


def test_the_inactive_mass_is_the_callers_own():
    result = ControlProblem(enrich(square(4)), target=1, alpha=1e-2).solve()
    result.inactive_mass().data[:] = 0
    assert result.inactive_mass().sum() == pytest.approx(4)


def test_a_convergence_error_can_leave_its_process():
    with pytest.raises(ConvergenceError) as caught:
        ControlProblem(enrich(square(8)), target=1, alpha=1e-4, upper=30).solve(max_iterations=1)
    copied = pickle.loads(pickle.dumps(caught.value))
    assert (str(copied), copied.history) == (str(caught.value), caught.value.history)


@pytest.mark.parametrize("size", [1, 1e-6])
def test_an_operator_that_is_not_bilinear_warns_and_one_with_a_mean_does_not(size):
    basis = enrich(square(4).scaled([size, size]), ElementTriP2())
    cubic = BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + u**3 * v / size**2)
    with pytest.warns(EnrichmentWarning, match="not bilinear"):
        ControlProblem(basis, target=1, alpha=1, operator=cubic)
    averaged = BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + u.mean(axis=1, keepdims=True) * v / size**2)
    by_form, by_matrix = (
        ControlProblem(basis, target=1, alpha=size**4, operator=each) for each in (averaged, averaged.assemble(basis))
    )
    assert by_form.solve().cost == pytest.approx(by_matrix.solve().cost)


@pytest.mark.parametrize("conductivity", [np.diag([1.0, 3.0]), lambda x: np.where(x[0] > -0.5, 1.0, 4.0)])
def test_an_operator_with_other_singular_functions_warns(conductivity):
    with pytest.warns(EnrichmentWarning, match="other singular functions.*form="):
        ControlProblem(enrich(l_shape(4)), target=1, alpha=1, operator=conduction(conductivity))


def test_an_axisymmetric_basis_is_refused():
    basis = enrich(square(4).translated([1, 0]), form=conduction(lambda x: x[0]), axisymmetric=True)
    with pytest.raises(ValueError, match="weight r"):
        ControlProblem(basis, target=1, alpha=1)


@pytest.mark.slow
def test_the_line_search_copes_with_a_start_at_the_opposite_bounds():
    basis, data = enrich(l_shape(8)), {"alpha": 1e-7, "lower": -20, "upper": 20}
    opposite = ControlProblem(basis, target=lambda x: -np.sin(3 * x[0]) - x[1], **data).solve()
    result = ControlProblem(basis, target=lambda x: np.sin(3 * x[0]) + x[1], **data).solve(start=opposite)
    assert result.iterations <= 25
    assert result.cost == pytest.approx(opposite.cost, rel=1e-3)
