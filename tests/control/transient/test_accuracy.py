import numpy as np
import pytest
from skfem import BilinearForm, ElementQuad2, ElementTriP1, ElementTriP2, ElementTriP3, MeshQuad, MeshTri
from skfem.helpers import dot
from skfem.models.poisson import mass, unit_load

from cases.exact import L_SHAPE, corner_function
from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, Crack, TransientControlProblem, enrich, error_norms, reaction_diffusion

from ... import references
from ...helpers import METHODS
from ..helpers import converges, enrich_with_natural, left

HEAT = {"target": lambda x, t: (1 + x[0] * x[1]) * np.sin(np.pi * t), "alpha": 1e-3, "lower": 0, "upper": 12}
NO_CONTROL = {"target": 0, "alpha": 1, "lower": 0, "upper": 0}


def even(steps, end=1):
    return np.linspace(0, end, steps + 1)


@pytest.mark.slow
def test_the_heat_cost():
    result = TransientControlProblem(enrich(l_shape(10), ElementTriP2()), even(12), **HEAT).solve()
    assert result.cost == pytest.approx(references.HEAT_COST, abs=1e-4)


def manufactured(in_time, rate):
    """y = f(t) S and p = α f(1 − t) S for a singular S, where f(0) = 0. The lower bound cuts −p/α."""
    alpha = 0.05
    value, minus_laplacian = L_SHAPE.value, L_SHAPE.minus_laplacian

    def control(x, t):
        return np.maximum(-in_time(1 - t) * value(x), -0.25)

    def heat(x, t):
        return rate(t) * value(x) + in_time(t) * minus_laplacian(x)

    data = {
        "source": lambda x, t: heat(x, t) - control(x, t),
        "target": lambda x, t: in_time(t) * value(x) - alpha * heat(x, 1 - t),
    }
    return data | {"alpha": alpha, "lower": -0.25}, control


@pytest.mark.parametrize(
    ("element", "sizes", "order", "error"),
    [(ElementTriP1, (8, 16), 1.9, 2e-3), (ElementTriP2, (6, 12), 2.8, 5e-5), (ElementTriP3, (3, 6), 3.7, 2e-5)],
)
def test_the_order_in_space(element, sizes, order, error):
    """The solution is linear in time, so the steps add no error."""
    data, control = manufactured(lambda t: t, lambda t: 1)

    def error_at(n):
        result = TransientControlProblem(enrich(l_shape(n), element()), even(2), **data).solve()
        of_state = error_norms(result.basis, result.states[-1], L_SHAPE.value).l2
        of_control = error_norms(result.basis, lambda x: result.control(x, 0.2), lambda x: control(x, 0.2)).l2
        return max(of_state / 2, of_control)

    converges(error_at, sizes, order, error)


@pytest.mark.parametrize("spacing", [1, 1.5], ids=["even", "uneven"])
@pytest.mark.slow
def test_the_order_in_time(spacing):
    data, control = manufactured(lambda t: np.sin(5 * t), lambda t: 5 * np.cos(5 * t))
    basis = enrich(l_shape(6), ElementTriP3())
    results = {steps: TransientControlProblem(basis, even(steps) ** spacing, **data).solve() for steps in (16, 32)}

    def of_state(steps):
        return error_norms(basis, results[steps].states[-1], lambda x: np.sin(5) * L_SHAPE.value(x)).l2

    def of_control(steps):
        x = np.array([[-0.2, -0.7, 0.6], [0.1, -0.6, 0.8]])
        errors = [results[steps].control(x, t) - control(x, t) for t in (np.arange(101) + 0.5) / 101]
        return np.sqrt(np.mean(np.square(errors)))

    converges(of_state, (16, 32), 2, 1e-4 * spacing**3)  # the last steps are that much longer
    converges(of_control, (16, 32), 1.9, 1e-3)


def test_moving_dirichlet_data_and_a_capacity():
    """y = (1 + t)² S for a harmonic S."""
    basis = enrich(l_shape(4), ElementTriP3())
    data = {
        "capacity": lambda x: 2 + x[0],
        "initial": corner_function,
        "boundary": lambda x, t: (1 + t) ** 2 * corner_function(x),
        "source": lambda x, t: (2 + x[0]) * 2 * (1 + t) * corner_function(x),
    }
    result = TransientControlProblem(basis, even(4), **NO_CONTROL, **data).solve()
    for t, state in zip(result.times, result.states, strict=True):
        assert error_norms(basis, state / (1 + t) ** 2, corner_function, relative=True).l2 < 1e-4


def test_the_adjoint_gives_the_reduced_gradient():
    """Equal bounds prescribe the control. The operator is not symmetric, and the steps are uneven."""
    transport = BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + 3 * u.grad[0] * v)
    basis = enrich(l_shape(6))
    times = np.array([0, 0.1, 0.25, 0.3, 0.6])
    control = np.outer(1 + times, basis.project(lambda x: 5 + 3 * np.sin(2 * x[0] + x[1])))
    direction = np.outer(np.cos(5 * times), basis.project(lambda x: 4 * np.cos(3 * x[1]) + 6 * x[0]))
    data = {"operator": transport, "capacity": 2, "initial": 1, "final_target": 0.3, "final_weight": 5}

    def solved(u):
        return TransientControlProblem(basis, times, **HEAT | data | {"lower": u, "upper": u}).solve(tol=1e-10)

    result = solved(control)
    masses = mass.assemble(basis)
    stops = np.insert(times, 1, 0.05)  # the adjoint may jump in the middle of the first step too
    slope = 0
    for start, length in zip(stops, np.diff(stops), strict=False):
        for t in start + length * (0.5 + np.array([-1, 1]) / np.sqrt(12)):
            hats = [np.interp(t, times, row) for row in np.eye(len(times))]
            slope += length / 2 * (1e-3 * (hats @ control) + result.adjoint(t)) @ masses @ (hats @ direction)
    remainders = [solved(control + step * direction).cost - result.cost - step * slope for step in (2e-3, 1e-3)]
    assert np.log2(remainders[0] / remainders[1]) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("step", [1e-2, 0.1, 0.4, 2])
def test_a_rough_initial_state_does_not_ring(step):
    """The true state is positive and falls at every point. Crank and Nicolson's would swing by nearly its own size."""
    basis = enrich(MeshTri().refined(4), ElementTriP2())
    states = TransientControlProblem(basis, even(5, 5 * step), initial=1, **NO_CONTROL).solve().states
    np.testing.assert_allclose(states[0], 1)
    assert states.min() > -2e-3
    assert np.diff(states, axis=0).max() < 2e-3


def test_a_long_step_after_a_short_one_does_not_ring():
    basis = enrich(MeshTri().refined(4))
    states = TransientControlProblem(basis, [0, 0.01, 0.5, 1], initial=400, boundary=300, **NO_CONTROL).solve().states
    assert states[2:].min() > 299.9
    assert states[2:].max() < 301


def test_a_jump_of_the_boundary_data_does_not_act_before_its_time():
    data = {"initial": 300, "boundary": lambda x, t: 300 if t < 0.5 else 400}
    states = TransientControlProblem(enrich(square(4)), even(4), **NO_CONTROL, **data).solve().states
    np.testing.assert_allclose(states[:3], 300)
    assert states[3].min() > 301


def test_heat_is_conserved():
    mesh = square(10).with_subdomains({"west": lambda x: x[0] < 0, "east": lambda x: x[0] > 0})
    basis = enrich(mesh, cracks=Crack((-0.5, 0.05), (0.4, -0.1)), dirichlet=[])
    data = {"capacity": {"west": 3, "east": 1}, "initial": {"west": 1}, "source": {"east": lambda x, t: t}}
    flux = unit_load.assemble(basis.boundary(left))
    result = TransientControlProblem(basis, [0, 0.3, 1], **NO_CONTROL, **data, load=flux).solve()
    capacities = 3 * unit_load.assemble(basis.with_elements("west")) + unit_load.assemble(basis.with_elements("east"))
    np.testing.assert_allclose(result.states @ capacities, 6 + result.times**2 + 2 * result.times, rtol=1e-8)


@pytest.mark.parametrize(
    "data",
    [
        {"lower": 0, "upper": 12},
        {"upper": 12, "sparsity": 5e-3, "control_domain": lambda x: x[0] < 0, "observation_domain": lambda x: x[1] > 0},
        {"upper": 2, "control_boundary": left, "boundary": 0.2, "operator": reaction_diffusion(reaction=2)},
        {"observation_boundary": left, "source": 3},
    ],
    ids=["box", "sparse", "facets", "observed_facets"],
)
def test_the_middle_of_a_long_horizon_is_the_stationary_solution(data):
    basis = enrich_with_natural(left, l_shape(8))
    data = data | {"target": lambda x: 1 + x[0] * x[1], "alpha": 1e-2}
    stationary = ControlProblem(basis, **data).solve()
    result = TransientControlProblem(basis, even(12, 24), **data).solve()
    np.testing.assert_allclose(result.states[6], stationary.state, atol=1e-4)
    x = np.array([[-1, -0.5], [0.3, 0.4]])
    np.testing.assert_allclose(result.control(x, 12.5), stationary.control(x), atol=1e-3)


def test_a_final_target_alone():
    """For one mode with the eigenvalue λ, the optimal cost is ½ ‖target‖² / (1/w + (1 − e^(−2λT)) / (2λα))."""
    basis = enrich(MeshQuad().refined(3), ElementQuad2())
    alpha, weight, end, eigenvalue = 1e-2, 3, 0.1, 2 * np.pi**2
    mode = {"final_target": lambda x: np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]), "final_weight": weight}
    result = TransientControlProblem(basis, even(12, end), target=None, alpha=alpha, **mode).solve()
    reach = -np.expm1(-2 * eigenvalue * end) / (2 * eigenvalue * alpha)
    assert result.cost == pytest.approx(1 / 8 / (1 / weight + reach), rel=2e-4)


@pytest.mark.slow
def test_the_three_methods_agree():
    """The basis is large enough for the dense rows to be split off a complex factorisation."""
    costs = [
        TransientControlProblem(enrich(l_shape(14), ElementTriP2(), method=method), even(2), **HEAT).solve().cost
        for method in METHODS
    ]
    assert np.ptp(costs) < 2e-4
