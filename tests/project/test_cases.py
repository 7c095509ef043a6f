"""The worked problems. `cracked_strip` runs in the tests of elasticity."""

import numpy as np
import pytest

from cases import (
    adaptive,
    bonded_joint,
    compact_tension,
    fatigue,
    heat_equation,
    hot_spot,
    inner_crack,
    kellogg,
    l_shape_eigenvalue,
    motz,
    ramp,
    step_flow,
    wedge_force,
    well_logarithm,
    wing_crack,
)
from cases.benchmarks import crack, million
from cases.exact import CRACKED_SQUARE
from cases.meshes import alternating_square
from skfem_xfem import error_norms

from ..helpers import smooth_error_bound


def test_eigenvalue():
    assert abs(l_shape_eigenvalue.main()) < 1e-10


def test_motz():
    assert abs(motz.main() * motz.REFERENCE) < 5e-4


def test_inner_crack():
    assert inner_crack.main() < smooth_error_bound(128, inner_crack.source)


def test_heat_is_conserved():
    assert abs(heat_equation.main()) < 1e-9


def test_wedge_force():
    """The formula is for an infinite plate, and the case has a clamped one."""
    assert wedge_force.main() < 0.005


def test_well():
    assert well_logarithm.main() < 0.02


def test_crack_benchmark_has_getfems_error():
    basis, y = crack.solve_crack(alternating_square(317), "cutoff", (0.01, 0.99))
    assert basis.N == 101_441
    assert error_norms(basis, y, CRACKED_SQUARE.value, CRACKED_SQUARE.gradient).h1 < 1.01 * 1.260e-2


def test_million_benchmark_on_a_small_mesh():
    """Example 6.2 at N = 39, as in tests/data/reference_errors.csv."""
    assert million.measure("cutoff", 39)["error"] == pytest.approx(0.0526, rel=0.05)


def test_kellogg():
    errors = kellogg.main((8, 16, 32))
    assert errors[-1] < 6e-3
    assert np.log2(errors[-2] / errors[-1]) > 0.98


def test_bonded_joint():
    coarse, fine = bonded_joint.main((8, 16))
    assert coarse == pytest.approx(fine, rel=2e-3)


def test_fatigue_life():
    """Tada's K is good to 0.5%, and the life goes with its third power."""
    assert abs(fatigue.main(steps=6)) < 0.015


def test_adaptive_refinement_leaves_an_enriched_corner_alone():
    plain, enriched = adaptive.main(1500)
    unknowns, errors, estimates, _ = enriched[[-4, -1]].T
    assert np.log(errors[0] / errors[1]) / np.log(unknowns[1] / unknowns[0]) > 0.45
    assert estimates[1] / errors[1] == pytest.approx(estimates[0] / errors[0], rel=0.15)
    assert enriched[-1, 3] > 3 * plain[-1, 3]


def test_compact_tension_on_quadrilaterals_and_curved_triangles():
    assert compact_tension.formula(0.5) == pytest.approx(9.659, abs=5e-4)
    assert compact_tension.main() < 0.01


def test_hot_spot():
    result = hot_spot.heat_plate(8)
    assert result.state_multiplier.sum() > 0
    assert result.state_violation < 0.02
    shortfalls = hot_spot.WANTED - result.basis.probes(hot_spot.SENSORS) @ result.state
    assert (shortfalls > 0).all()
    assert shortfalls[2] < 0.01  # the bound does not hold this one back


def test_ramp():
    result = ramp.follow_ramp(n=16, steps=4)
    np.testing.assert_allclose(ramp.mean_temperatures(result), ramp.wanted(None, result.times), atol=0.1)


def test_step_flow():
    basis, flow = step_flow.stokes_flow(step_flow.channel(4))
    assert step_flow.pressure_drop(basis, flow) == pytest.approx(step_flow.PRESSURE_DROP, rel=2e-5)
    with_inertia = step_flow.navier_stokes(basis, flow, reynolds=20)
    assert step_flow.reattachment(basis, with_inertia) > 2 * step_flow.reattachment(basis, flow)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_wing_leaves_at_70_degrees_and_opens():
    _, result, (crack,) = wing_crack.grow(steps=1, cell_size=0.2)
    x, y = crack.points[-1] - crack.points[-2]
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(45 + 70.5, abs=0.5)
    (along,) = result.cracks
    is_wing = np.abs(along.points[1]) > 0.72
    assert along.opening[is_wing].max() > 0.1
    assert not along.pressure[is_wing].any()
