"""The integrals of the control, against a quadrature that knows nothing of its kinks."""

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP2, ElementTriP4, MeshTri
from skfem.helpers import dot

from cases.benchmarks import cold_starts
from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, ConvergenceError, enrich
from skfem_xfem.control.quadrature import cells, steep
from skfem_xfem.control.quadrature.base import FINE, Subdivision

from .helpers import control_error, converges


def on_bottom(basis, **bounds):
    """The quadrature of a control on the facets with x₂ = 0 and x₁ > 0."""
    problem = ControlProblem(basis, target=0, alpha=1, control_boundary=lambda x: (x[1] == 0) & (x[0] > 0), **bounds)
    return problem._system.quadrature


def inactive_length(quadrature, w):
    return quadrature.integrate(w, 0.0, Subdivision())[0].inactive_measure


@pytest.mark.parametrize("half_width", [0.2, 0.004])
def test_the_kinks_on_a_facet_are_found_even_if_they_lie_close_together(half_width):
    basis = enrich(MeshTri().with_defaults(), ElementTriP2(), dirichlet="top")
    w = basis.project(lambda x: half_width**2 - (x[0] - 0.43) ** 2)
    assert inactive_length(on_bottom(basis, lower=0), w) == pytest.approx(2 * half_width, rel=1e-8)


def test_a_bound_may_be_met_several_times_on_one_facet():
    basis = enrich(MeshTri().with_defaults(), dirichlet="top")
    quadrature = on_bottom(basis, lower=lambda x: np.cos(2 * np.pi * x[0]))
    assert inactive_length(quadrature, basis.zeros()) == pytest.approx(0.5)


def test_two_kinks_next_to_a_singular_point_are_found():
    """The bound is under zero between the roots of (∛x − 0.05)(∛x − 0.1)."""
    basis = enrich(l_shape(2), dirichlet=lambda x: x[1] == 1)
    quadrature = on_bottom(basis, lower=lambda x: (np.cbrt(x[0]) - 0.05) * (np.cbrt(x[0]) - 0.1) + 0 * x[1])
    assert inactive_length(quadrature, basis.zeros()) == pytest.approx(0.1**3 - 0.05**3)


def test_a_boundary_control_is_given_at_points_that_round_off_puts_beside_its_facets():
    basis = enrich(MeshTri().refined(2).with_defaults(), dirichlet="top")
    result = ControlProblem(basis, target=1, alpha=1e-2, upper=1, control_boundary="bottom").solve()
    assert result.control(np.array([[0.4], [1e-9]])) == pytest.approx([1])


@pytest.mark.parametrize("intorder", [3, 7])
def test_a_rule_with_negative_weights_is_replaced(intorder):
    result = ControlProblem(enrich(square(2), intorder=intorder), target=1, alpha=1).solve()
    assert result.basis.dx.min() > 0


def test_a_steep_control_is_integrated_on_patches():
    """The control is all but a step, along a circle."""
    basis = enrich(square(4), ElementTriP2())
    quadrature = ControlProblem(basis, target=0, alpha=1, lower=0, upper=1)._system.quadrature
    w = basis.project(lambda x: 1e3 * (0.7**2 - (x[0] - 0.03) ** 2 - x[1] ** 2))
    integrals, _ = quadrature.integrate(w, 0.0, Subdivision(FINE))
    assert integrals.magnitude == pytest.approx(np.pi * (0.7**2 - 0.5e-3), rel=1e-3)
    assert integrals.inactive_measure == pytest.approx(np.pi * 1e-3, rel=0.02)


def test_a_bound_may_jump_by_round_off():
    problem = ControlProblem(enrich(square(4)), target=1, alpha=1e-3, upper=lambda x: 1 + 1e-9 * (x[0] > 0.1))
    assert problem.solve().control(np.array([[0.3], [0.0]])) == pytest.approx([1])


def test_an_operator_in_single_precision_counts_as_bilinear():
    rounded = BilinearForm(lambda u, v, w: (dot(u.grad, v.grad) + u.mean(axis=1, keepdims=True) * v).astype("f4"))
    assert ControlProblem(enrich(square(4)), target=1, alpha=1, operator=rounded).solve().cost < 2


def test_a_residual_that_stalls_at_its_round_off_ends_the_iteration():
    noise = np.random.default_rng(0)
    problem = ControlProblem(
        enrich(l_shape(4)), target=1, alpha=1e-2, upper=lambda x: 2 + 1e-11 * noise.random(x[0].shape)
    )
    with pytest.raises(ConvergenceError, match="its round-off") as caught:
        problem.solve(tol=1e-15)
    assert len(caught.value.history) < 40


def test_patches_are_made_only_where_and_when_they_matter(spy):
    basis, data = cold_starts.seeded_problem("box", 7)
    rules = spy(steep.SteepPatches, "_rule")
    ControlProblem(basis, **data).solve(alpha=1e-3 * data["alpha"])
    assert sum(len(patches.areas) for (patches, *_), _ in rules) < 100_000


def test_the_small_parts_along_a_kink_take_a_low_order(spy):
    basis, rules = enrich(l_shape(4), ElementTriP4()), spy(cells, "rule_along_kinks")
    ControlProblem(basis, target=1, alpha=1e-2, upper=3).solve()
    assert rules[-1][1].weight.size < basis.dx.size


@pytest.mark.slow
def test_p4_keeps_its_order_at_a_curved_kink():
    """The source is zero, so it cannot cancel the error at the kink. The bound is active on a disc."""
    alpha, depth, radius, eigenvalue = 1e-2, 20, 0.6, np.pi**2 / 2

    def wave(x):
        return np.cos(np.pi * x[0] / 2) * np.cos(np.pi * x[1] / 2)

    def in_disc(x):
        return ((x[0] - 0.11) ** 2 + (x[1] + 0.07) ** 2) / radius**2

    def upper(x):
        return wave(x) + depth * (in_disc(x) - 1)

    def state(x):
        s = in_disc(x)
        radial = np.where(s < 1, s / 4 - s**2 / 16, 3 / 16 + np.log(np.maximum(s, 1)) / 8)
        return wave(x) / eigenvalue + depth * radius**2 * radial

    def error_at(n):
        data = {"target": lambda x: state(x) + alpha * eigenvalue * wave(x), "boundary": state, "upper": upper}
        result = ControlProblem(enrich(square(n), ElementTriP4()), alpha=alpha, **data).solve(tol=1e-11)
        return control_error(result, lambda x: np.minimum(wave(x), upper(x)))

    converges(error_at, (12, 24), 4.6, 1e-8)
