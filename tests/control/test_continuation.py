"""The way down to a small α, and when the iteration settles for a larger one."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from skfem import ElementTriP2, MeshTri

from cases.benchmarks import cold_starts
from cases.meshes import l_shape
from skfem_xfem import ControlProblem, ConvergenceError, EnrichmentWarning, enrich
from skfem_xfem.control.quadrature import steep


def degenerate_problem(n, alpha):
    """The target is met with no control on most of the square, where p is all but zero and its sign is noise."""
    mesh = MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    return ControlProblem(enrich(mesh, ElementTriP2(), dirichlet=lambda x: x[1] == 0), target=1, lower=0, alpha=alpha)


def alphas_of(result):
    return list(dict.fromkeys(step.alpha for step in result.history))


def test_alpha_falls_by_tens_from_one_that_is_easy():
    """The L-shape's least eigenvalue is 9.64, so 0.01/λ² is 10⁻⁴."""
    result = ControlProblem(enrich(l_shape(16)), target=1, lower=0, upper=12, alpha=1e-7).solve()
    assert alphas_of(result) == pytest.approx([1e-4, 1e-5, 1e-6, 1e-7])


@pytest.mark.slow
def test_a_step_that_goes_astray_is_taken_again_with_a_shorter_stride():
    result = degenerate_problem(8, 1e-8).solve()
    assert result.alpha == 1e-8
    assert (np.diff(alphas_of(result)) > 0).any()
    assert len(alphas_of(result)) <= 14


def test_an_iteration_that_creeps_settles_after_45_steps_and_then_after_15():
    """The solver takes a hundredth of each step. The mesh resolves α down to about 10⁻³."""
    problem = ControlProblem(enrich(l_shape(4)), target=1, lower=0, upper=12, alpha=1e-6)
    start = ControlProblem(enrich(l_shape(4)), target=2, lower=0, upper=12, alpha=1e-6).solve()
    with pytest.raises(ConvergenceError, match="too small for the mesh size") as caught:
        problem.solve(start=start, solver=lambda A, b: spsolve(A, b) / 100, max_iterations=62)
    assert [step.alpha for step in caught.value.history] == pytest.approx([1e-6] * 45 + [1e-5] * 15 + [1e-4] * 2)


def test_alpha_falls_as_soon_as_newton_contracts():
    result = ControlProblem(enrich(l_shape(16)), target=1, lower=0, upper=100, alpha=1e-7).solve()
    last_at_each_alpha = {step.alpha: step.residual for step in result.history}
    assert max(last_at_each_alpha.values()) > 0.03


@pytest.mark.slow
def test_a_result_is_checked_by_a_finer_quadrature():
    """On the first quadrature that converges, the state of this problem is 0.4% from that of its control."""
    basis, data = cold_starts.seeded_problem("box", 14)
    result = ControlProblem(basis, **data).solve(alpha=1e-3 * data["alpha"])
    assert cold_starts.state_gap(result, data) < 2e-3


def test_a_control_that_needs_too_many_patches_settles_for_a_larger_alpha(monkeypatch):
    monkeypatch.setattr(steep, "MOST_PATCHES", 0)
    problem = ControlProblem(enrich(l_shape(16)), target=lambda x: np.sin(3 * x[0] + 2 * x[1]), lower=0, alpha=1e-6)
    assert problem.solve().alpha == 1e-6
    monkeypatch.setattr(steep, "PATCHES_PER_PIECE", 0)
    with pytest.warns(EnrichmentWarning, match="too small for the mesh size"):
        assert problem.solve().alpha > 1e-6
