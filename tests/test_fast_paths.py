"""Each shortcut is taken, and gives what the long way does. Work is counted, never timed."""

import threading

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from skfem import BilinearForm, ElementTriP2, ElementTriP3, LinearForm, condense, solve
from skfem.models.poisson import laplace, unit_load

from cases.benchmarks.edge_crack import half_strip
from cases.meshes import l_shape, square
from skfem_xfem import (
    ControlProblem,
    Crack,
    EnrichmentWarning,
    assemble,
    enrich,
    intensity_factors,
    reaction_diffusion,
    solver_enriched,
    threads,
)
from skfem_xfem.control import preconditioners
from skfem_xfem.control.quadrature import cells
from skfem_xfem.enrichment.eigenproblem import spectrum
from skfem_xfem.extraction import extract, surroundings
from skfem_xfem.extraction.estimate import correction, leftover
from skfem_xfem.extraction.statement import load_rule
from skfem_xfem.geometry import nearby
from skfem_xfem.geometry.cracks import splitting
from skfem_xfem.linalg import direct
from skfem_xfem.materials.reading import FormReader
from skfem_xfem.space import matrices, space

from .helpers import VECTOR_P1, elasticity

CRACK = Crack((-0.5, -0.1), (0.45, 0.2))
CYCLING = {"target": lambda x: 1 + x[0] * x[1], "alpha": 1e-3, "lower": 0, "upper": 12}


def counting(integrand):
    """A form, and the list of the numbers of points on which it is called."""
    sizes = []

    def form(u, v, w):
        sizes.append(u.size)
        return integrand(u, v, w)

    return BilinearForm(form), sizes


def test_assemble_calls_a_form_on_fewer_points_than_one_stock_call_has():
    basis = enrich(square(16), ElementTriP3(), cracks=CRACK)
    form, sizes = counting(laplace.form)
    assemble(form, basis)
    assert sum(sizes) < basis.dx.size


def test_a_uniform_form_is_not_read_on_the_whole_mesh():
    counts = []
    for n in (16, 32):
        form, sizes = counting(laplace.form)
        enrich(l_shape(n), form=form)
        counts.append((len(sizes), sum(sizes)))
    assert counts[0] == counts[1]
    assert counts[0][0] < 9 + 5  # one call for each coefficient, and the checks


def test_the_papers_forms_need_no_reading(spy):
    basis, readings = enrich(l_shape(4)), spy(FormReader, "read")
    assert abs(reaction_diffusion().assemble(basis) - laplace.assemble(basis)).max() < 1e-12
    assert not readings


def test_assembly_skips_empty_slots_and_sums_in_batches(spy, monkeypatch):
    monkeypatch.setattr(matrices, "BATCH", 20_000)
    basis, batches = enrich(square(80), cracks=Crack((-0.1, 0), (0.1, 0.03))), spy(matrices, "summed_batch")
    assert abs(assemble(laplace, basis) - laplace.assemble(basis)).max() < 1e-11
    assert sum(local.size for (_, _, local, _), _ in batches) < 0.6 * basis.nelems * basis.Nbfun**2
    assert max(len(rows) for _, (rows, _) in batches) < basis.N / 2


def test_large_work_is_spread_over_threads_and_keeps_its_order(monkeypatch):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    results = threads.in_threads(lambda task: (task, threading.get_ident()), range(6))
    assert [task for task, _ in results] == list(range(6))
    assert threading.get_ident() not in {thread for _, thread in results}


def test_corners_that_are_alike_are_evaluated_together(spy):
    basis, fills = enrich(l_shape(4), ElementTriP3()), spy(space.Space, "_fill")
    basis.probes(basis.mesh.p[:, basis.mesh.t].mean(axis=1))
    assert len(fills) == 2  # the re-entrant corner, and the five right angles


def test_points_that_are_alike_share_their_spectrum(spy):
    spectrum._shared_spectrum.cache_clear()
    searches = spy(spectrum, "find_roots")
    cracks = [Crack((x, -0.4), (x, 0.4)) for x in (-0.5, 0, 0.5)]
    basis = enrich(square(21), VECTOR_P1, cracks=cracks, form=elasticity())
    assert len(searches) < len(basis.singularities) == 6


def test_many_queries_go_through_trees_and_find_what_a_scan_does():
    rng = np.random.default_rng(0)
    centres, radii = rng.random((2, 3000)), 10 ** rng.uniform(-3, -1, 3000)
    discs = nearby.Discs(centres, radii)
    for point in rng.random((30, 2)):
        by_scan = np.flatnonzero(np.hypot(*(centres - point[:, None])) <= 0.02 + radii)
        np.testing.assert_array_equal(discs.near(point, 0.02), by_scan)
    assert "_by_size" in vars(discs)


def test_many_segments_do_not_each_scan_the_mesh(spy):
    scans, points = spy(splitting, "_scan"), np.linspace((-0.5, -0.1), (0.45, 0.2), 40)
    assert enrich(square(8), cracks=Crack(*points)).crack_faces(1).dx.sum() == pytest.approx(np.hypot(0.95, 0.3))
    assert not scans


def test_dense_rows_stay_out_of_the_sparse_factorisation(spy):
    basis, factorisations = enrich(l_shape(32)), spy(direct, "splu")
    system = condense(assemble(laplace, basis), assemble(unit_load, basis), D=basis.dirichlet_dofs, expand=False)
    np.testing.assert_allclose(solver_enriched()(*system), spsolve(*system), atol=1e-12)
    assert [matrix.shape[0] for (matrix,), _ in factorisations] == [len(system[1]) - 1]


def test_newton_keeps_its_preconditioner_and_its_cut(spy):
    problem = ControlProblem(enrich(l_shape(16)), **{**CYCLING, "alpha": 1e-2, "upper": 4})
    inversions, cuts = spy(preconditioners, "factorise"), spy(cells, "rule_along_kinks")
    result = problem.solve(tol=1e-12)
    assert len(inversions) == 1
    assert len(cuts) < result.iterations


def test_newton_assembles_only_the_rows_whose_state_has_changed(spy):
    basis = enrich(l_shape(16))
    problem, masses = ControlProblem(basis, **CYCLING), spy(cells, "mass_matrix")
    problem.solve()
    assert masses[-1][0][0].dofs.shape[1] < basis.nelems / 20


def test_factors_on_a_large_mesh_look_near_their_point_only(spy, monkeypatch):
    basis = enrich(l_shape(24), ElementTriP2())
    y = solve(*condense(assemble(laplace, basis), assemble(unit_load, basis), D=basis.dirichlet_dofs))
    (everywhere,) = intensity_factors(basis, y, source=1)
    monkeypatch.setitem(surroundings.SMALL_BODY, 1, 1000)
    monkeypatch.setitem(surroundings.IN_A_RING, 1, 1000)
    residuals, projections = spy(extract, "Residual"), spy(leftover.Leftover, "work")
    assert intensity_factors(basis, y, source=1) == pytest.approx([everywhere], rel=1e-4)
    assert len(residuals[0][1].pieces) < basis.mesh.nelements / 4
    assert not projections  # nothing is left over


def test_a_smooth_load_needs_no_finer_rule(spy):
    basis, rules = enrich(l_shape(16), ElementTriP2()), spy(load_rule.LoadRule, "_resolve_patches")
    load = assemble(LinearForm(lambda v, w: np.sin(w.x[0]) * v), basis)
    y = solve(*condense(assemble(laplace, basis), load, D=basis.dirichlet_dofs))
    intensity_factors(basis, y, source=lambda x: np.sin(x[0]))
    assert len(rules[0][1].piece) == basis.mesh.nelements


def test_a_small_bound_spares_the_factors_the_solve_for_their_error(spy):
    solves = spy(correction, "_solve")
    half_strip(degree=2, n=12)
    assert not solves
    with pytest.warns(EnrichmentWarning, match="too coarse"):
        half_strip(degree=1, n=8)
    assert solves
