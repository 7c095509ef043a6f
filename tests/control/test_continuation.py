"""The way down to a small α, and when the iteration settles for a larger one."""

import numpy as np
import pytest
from skfem import ElementTriP2, MeshTri

from cases.meshes import l_shape
from skfem_xfem import ControlProblem, EnrichmentWarning, enrich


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


@pytest.mark.slow
def test_a_creeping_iteration_settles_for_a_larger_alpha_before_it_runs_out_of_steps():
    with pytest.warns(EnrichmentWarning, match="too small for the mesh size"):
        result = degenerate_problem(14, 3e-8).solve()
    assert result.alpha == pytest.approx(3e-7)
