"""Work and memory stay within bounds, however large or odd the input. Work is counted, never timed."""

import threading
from functools import partial

import numpy as np
import pytest
from scipy.sparse import identity
from skfem import BilinearForm, ElementTriP2, ElementTriP3, MeshTri
from skfem.helpers import dot
from skfem.models.poisson import laplace, unit_load

from cases.meshes import l_shape, square
from skfem_xfem import (
    ControlProblem,
    Crack,
    EnrichmentFunction,
    EnrichmentWarning,
    FixedArea,
    assemble,
    enrich,
    intensity_factors,
    solver_enriched,
    stress_intensity_factors,
    threads,
)
from skfem_xfem.basis.conversion import region_of
from skfem_xfem.control import preconditioners, step_solver
from skfem_xfem.extraction import surroundings
from skfem_xfem.extraction.estimate import correction
from skfem_xfem.extraction.ring import Ring
from skfem_xfem.extraction.statement.load_rule import LoadRule
from skfem_xfem.geometry import nearby
from skfem_xfem.geometry.corners.sectors import Sector
from skfem_xfem.geometry.cut.locate import Locator
from skfem_xfem.integration import foci
from skfem_xfem.integration.graded import grading_for
from skfem_xfem.linalg import multigrid
from skfem_xfem.methods import alike
from skfem_xfem.space import matrices, space

from .helpers import VECTOR_P2, conduction, elasticity, may_be_coarse, poisson, pulled, strip


def test_a_large_machine_gets_few_threads(monkeypatch):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    never = threading.Event()
    used = threads.in_threads(lambda _: (never.wait(0.01), threading.get_ident())[1], range(16))
    assert 1 < len(set(used)) <= 4


def test_the_components_of_a_large_vector_field_are_cycled_in_threads(monkeypatch):
    threaded = []
    monkeypatch.setattr(multigrid, "in_threads", lambda *_, pays: threaded.append(pays))
    for size in (1000, 300_000):
        multigrid._cycle_by_component(identity(size, format="csr"), np.split(np.arange(size), 2))
    assert threaded == [False, True]


def test_a_large_basis_is_evaluated_and_assembled_in_parts_and_a_small_one_without_threads(spy):
    pools = spy(threads, "ThreadPoolExecutor")
    assemble(laplace, enrich(square(100)))
    assert not pools

    basis = enrich(square(260))
    evaluations = spy(type(region_of(basis).space.lagrange.polynomials), "jets")
    products, batches = spy(matrices, "_trial_fluxes"), spy(matrices, "summed_batch")
    assert assemble(laplace, basis).diagonal().max() == pytest.approx(4)
    assert max(jets.nbytes for _, jets in evaluations) < 4e6
    assert max(fluxes.nbytes for _, fluxes in products) < 1e6
    assert len(batches) > 1


def test_a_few_blocks_need_no_table_of_their_pieces(spy):
    tables = spy(space, "Lookup")
    assemble(laplace, enrich(l_shape(8)))
    assert not tables


def test_a_form_is_read_on_a_limited_number_of_points_at_once():
    sizes = []

    def form(u, v, w):
        sizes.append(w.x[0].size)
        return (2 + w.x[0]) * dot(u.grad, v.grad)

    operator = region_of(enrich(square(4), form=BilinearForm(form))).space.body.operator
    x = np.random.default_rng(0).uniform(-1, 1, (2, 100_000))
    np.testing.assert_allclose(operator.at(np.zeros(100_000, dtype=int), x)[0, 1, 0, 1], 2 + x[0])
    assert max(sizes) <= 20_000


def test_many_points_are_located_in_parts(spy):
    searches = spy(Locator, "_search")
    x = np.random.default_rng(0).uniform(-1, 1, (2, 20_000))
    basis = enrich(square(4))
    np.testing.assert_allclose(basis.probes(x) @ basis.mesh.p[0], x[0], atol=1e-14)
    assert max(len(pieces) for _, (pieces, _) in searches) < 5000


def test_one_crack_builds_no_tree_of_the_cells(spy):
    trees = spy(nearby, "cKDTree")
    basis = enrich(square(64), cracks=Crack((-1, 0.01), (0.01, 0.02)))
    assert len(basis.singularities) == 1
    assert max(tree.n for _, tree in trees) < basis.mesh.nelements / 10


def test_many_foci_are_not_each_compared_with_every_point(spy):
    rng = np.random.default_rng(0)
    points, x = rng.random((2, 2, 100))
    distances = spy(foci, "norm")
    nearest = foci.Foci([foci.Focus(point, [0.5]) for point in points.T]).nearest(x)
    np.testing.assert_array_equal(nearest.focus, np.hypot(*(x[:, None] - points[:, :, None])).argmin(axis=0))
    assert not distances


@may_be_coarse
def test_a_kink_of_a_long_zigzag_does_not_follow_all_of_it():
    x = np.linspace(-0.9, 0.9, 2001)
    basis = enrich(
        square(50), cracks=Crack(*np.column_stack([x, 0.013 + np.interp(x, [-0.81, -0.72], [0, 0.02])])), threshold=5
    )
    kink = basis.singularities[2]
    flanks = region_of(basis).space.body.sector(kink).flanks
    assert max(len(flank.edges) for flank in flanks) < 3000  # of its 3,800


def test_a_tip_looks_for_its_ligament_nearby_first(spy):
    searches = spy(Sector, "_distance_among")
    enrich(square(200), cracks=[Crack((-1, 0.003), (0.5, 0.003)), Crack((0.55, -0.05), (0.55, 0.05))], method="cutoff")
    (_, edges, _), ligament = searches[0]
    assert ligament == pytest.approx(0.05)
    assert len(edges) < 100


def test_an_order_that_would_not_fit_into_memory_is_refused():
    integrator = region_of(enrich(square(2))).space.integrator
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ValueError, match="give a lower one"):
        patch.setattr(integrator.cut, "piece_count", 2_000_000)
        integrator.check_size(19)


def test_a_large_mesh_is_sampled_less_finely():
    basis = enrich(square(40), ElementTriP3())
    mesh, _ = basis.refinterp(basis.zeros(), None)
    assert mesh.nelements <= 16 * basis.mesh.nelements


def test_a_very_narrow_step_takes_a_bounded_number_of_points():
    counts = [enrich(l_shape(4), method="cutoff", radius=(0.9 - width, 0.9)).dx.size for width in (0.05, 0.003)]
    assert counts[1] < 3 * counts[0]


def test_the_tail_of_a_layer_is_not_refined():
    layer = EnrichmentFunction(lambda x: np.exp(-200 * x[0]), lambda x: [-200 * np.exp(-200 * x[0]), 0])
    basis = enrich(MeshTri().refined(2), dirichlet=[], enrichments=[FixedArea(layer, nodes=lambda x: x[0] < 0.3)])
    is_in_tail = np.asarray(basis.global_coordinates())[0] > 0.25
    assert is_in_tail.sum() < is_in_tail.size / 20


def test_far_cells_and_faint_corners_take_few_points():
    """The right angles of a square are enriched under P3, but their r² log r has all but bounded second derivatives."""
    stock_points = 12 * 2 * 32**2
    assert enrich(square(32), ElementTriP3()).dx.size < 1.25 * stock_points
    assert enrich(l_shape(64)).dx.size < 1.25 * 3 * 6 * 64**2


def test_a_tips_rule_is_cheaper_than_that_of_an_odd_exponent():
    """With r = s², every integrand at a tip is a polynomial in s."""
    assert [grading_for([exponent]).power for exponent in (1 / 2, 2 / 3, 0.6)] == [2, 3, 4]


def test_a_nearly_isotropic_material_needs_no_metric():
    basis = enrich(l_shape(4), form=conduction(np.diag([1.0, 1.2])))
    assert not len(foci.focus_at(region_of(basis).space.body, basis.singularities[0]).metrics)


@pytest.mark.filterwarnings("ignore::skfem_xfem.EnrichmentWarning")
def test_extreme_anisotropy_takes_a_bounded_rule_on_the_arc():
    basis = enrich(l_shape(2), form=conduction(np.diag([1e7, 1.0])))
    frozen = region_of(basis).space.body.frozen(basis.singularities[0])
    assert len(frozen.modes([frozen.leading_root]).arc().weights) < 10_000


def test_modes_with_bounded_stresses_have_narrow_supports():
    """The clamped square's corners have only such modes. Where supports overlap, their slots add up."""
    basis = enrich(square(48), VECTOR_P2, cracks=Crack((-1, 0.01), (0, 0.01)), form=elasticity())
    assert basis.Nbfun <= 12 + 6


@may_be_coarse
def test_the_estimate_takes_few_iterations(monkeypatch):
    steps, original = [], correction.cg
    monkeypatch.setattr(correction, "cg", lambda *given, **options: original(*given, callback=steps.append, **options))
    basis = enrich(l_shape(8), ElementTriP2())
    intensity_factors(basis, poisson(basis)[0], source=1, return_error=True)
    assert 0 < len(steps) < 15

    steps.clear()
    rubber = elasticity(poisson=0.49999)
    basis = enrich(strip(6), VECTOR_P2, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=rubber)
    stress_intensity_factors(basis, pulled(basis, rubber))
    assert len(steps) <= 25


@pytest.mark.slow
def test_a_ring_holds_a_bounded_part_of_a_large_mesh_and_a_small_mesh_is_checked_whole(spy):
    small = enrich(l_shape(48), ElementTriP2(), radius=0.1)
    looked_at = spy(surroundings, "_radius_holding")
    sector = region_of(small).space.body.sector(small.singularities[0])
    assert len(surroundings.surroundings(region_of(small).space, [sector], [0.1])) == small.mesh.nelements
    assert not looked_at

    basis = enrich(l_shape(128))
    areas = spy(Ring, "area")
    y = poisson(basis, solver=solver_enriched())[0]
    assert intensity_factors(basis, y, source=1) == pytest.approx([0.40193], rel=1e-3)
    assert max(points.step.size for _, points in areas) < 7 * 42_000


@pytest.mark.filterwarnings("ignore::skfem_xfem.EnrichmentWarning")
def test_a_load_that_is_rough_everywhere_is_not_followed_for_ever(spy):
    basis, rules = enrich(l_shape(8)), spy(LoadRule, "_resolve_patches")
    intensity_factors(basis, basis.zeros(), source=lambda x: np.sin(1e5 * x[0]))
    assert len(rules[0][1].piece) < 40_000


def test_few_cells_are_searched_for_a_jump_of_a_bound():
    sizes = []

    def upper(x):
        sizes.append(x[0].size)
        return 2 + x[0]

    ControlProblem(enrich(square(32)), target=1, alpha=1, upper=upper)
    assert min(sizes) <= 100


def test_newton_keeps_a_preconditioner_whose_inactive_set_has_hardly_changed(spy):
    inversions = spy(preconditioners, "factorise")
    result = ControlProblem(enrich(l_shape(16)), target=1, alpha=1e-5, lower=0, upper=30).solve(tol=1e-12)
    assert len(inversions) < 2 + result.iterations  # two are of the operator alone


def test_a_warning_names_a_few_places_and_counts_the_rest():
    cracks = [Crack((x, 0.01), (x + 0.05, 0.02)) for x in np.linspace(-0.8, 0.8, 6)]
    with pytest.warns(EnrichmentWarning, match="9 more"):
        enrich(square(8), cracks=cracks)


@pytest.mark.slow
def test_early_newton_steps_are_solved_roughly(monkeypatch):
    steps, original = [], step_solver.gmres
    monkeypatch.setattr(step_solver, "gmres", partial(original, callback=steps.append, callback_type="pr_norm"))
    result = ControlProblem(enrich(l_shape(84)), target=1, alpha=1e-5, lower=0, upper=30).solve()
    assert len(steps) < 10 * result.iterations


@may_be_coarse
def test_a_stretched_cell_is_cut_across_and_not_quartered():
    assert enrich(l_shape(4).scaled([1, 0.05]), method="cutoff", radius=0.05).dx.size < 40_000


def test_large_blocks_are_not_copied_to_be_merged(spy):
    merges, basis = spy(alike, "_merged"), enrich(square(48), ElementTriP3())
    assert assemble(unit_load, basis)[: basis.N - 4].sum() == pytest.approx(4)
    assert not merges


@pytest.mark.parametrize(("count", "least_radius"), [(1, 0.5), (1000, 0.15)])
def test_the_estimate_looks_well_beyond_a_small_ring(count, least_radius):
    space = region_of(enrich(l_shape(128), radius=0.05)).space
    sectors = [space.body.sector(space.corners[0])] * count
    pieces = surroundings.surroundings(space, sectors, [0.05] * count)
    assert np.hypot(*space.cut.discs.centres[:, pieces]).max() > least_radius
