import logging

import numpy as np
import pytest
from scipy.sparse import csr_array, diags
from skfem import BilinearForm, ElementTriP2, condense, penalize, solve
from skfem.models.poisson import laplace, mass, unit_load

from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, Crack, EnrichmentWarning, enrich, solver_enriched, solvers

from . import references
from .helpers import EDGE_CRACK, FACES, METHODS, jittered_square, poisson


@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize("method", METHODS)
def test_large_systems_agree_with_the_stock_solver(method, faces, caplog):
    cracks = [Crack((-0.6, -0.3), (0, 0.2), (0.5, -0.2), faces=faces)]
    basis = enrich(jittered_square(150, np.random.default_rng(0)), cracks=cracks, method=method)
    system = condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.dirichlet_dofs, expand=False)
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        ours = solve(*system, solver=solver_enriched())
    assert ("Multigrid converged" in caplog.text) == (method != "fixed_area")
    assert np.linalg.norm(system[0] @ ours - system[1]) < 1e-8 * np.linalg.norm(system[1])


@pytest.mark.parametrize("method", METHODS)
def test_small_and_high_order_systems(method):
    basis = enrich(square(15), ElementTriP2(), cracks=[EDGE_CRACK], method=method)
    assert poisson(basis, solver=solver_enriched())[1] == pytest.approx(poisson(basis)[1], rel=1e-11)


@pytest.mark.parametrize("n", [8, 150])
def test_a_singular_system_raises(n):
    basis = enrich(square(n), dirichlet=[])
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        poisson(basis, solver=solver_enriched())


def test_an_unsymmetric_system_raises():
    basis = enrich(square(8))
    matrix = laplace.assemble(basis) + BilinearForm(lambda u, v, w: u.grad[0] * v).assemble(basis)
    with pytest.raises(ValueError, match="symmetric positive definite"):
        solve(*condense(matrix, basis.ones(), D=basis.dirichlet_dofs), solver=solver_enriched())


@pytest.fixture(scope="module")
def large():
    basis = enrich(l_shape(90))
    matrix, load, data = laplace.assemble(basis), unit_load.assemble(basis), basis.boundary_values(lambda x: 1 + x[0])
    return basis, matrix, load, data, solve(*condense(matrix, load, x=data, D=basis.dirichlet_dofs))


@pytest.mark.parametrize("epsilon", [1e-10, 1e-16, 1e-20, 1e-50])
def test_penalty_rows_do_not_stop_the_iteration(large, epsilon):
    basis, matrix, load, data, exact = large
    on_nodes = penalize(matrix, load, x=data, D=basis.dirichlet_dofs, epsilon=epsilon)
    polynomial = diags(1.0 * (np.arange(basis.N) < basis.mesh.nvertices))
    robin = polynomial @ mass.assemble(basis.boundary()) @ polynomial * (1e3 / epsilon)
    for system in (on_nodes, (matrix + robin, load + robin @ data)):
        np.testing.assert_allclose(solve(*system, solver=solver_enriched()), exact, atol=2e-8)


def test_a_penalty_does_not_hide_a_part_that_floats():
    basis = enrich(square(8), cracks=Crack((-1, 0.1), (1, 0.1)), dirichlet=lambda x: x[1] == 1)
    system = penalize(
        laplace.assemble(basis), unit_load.assemble(basis), x=basis.ones(), D=basis.dirichlet_dofs, epsilon=1e-20
    )
    with pytest.warns(EnrichmentWarning, match="singular"):
        solve(*system, solver=solver_enriched())


def test_a_penalty_in_a_control_problem(large):
    basis = large[0]
    data = {"target": lambda x: x[0], "alpha": 1e-2, "upper": 1}
    free = enrich(basis.mesh, dirichlet=[], method=None)
    penalised = penalize(laplace.assemble(free), D=free.get_dofs(), epsilon=1e-18)
    states = [
        ControlProblem(free, operator=penalised, **data).solve(tol=1e-9).state,
        ControlProblem(enrich(basis.mesh, method=None), **data).solve(tol=1e-9).state,
    ]
    np.testing.assert_allclose(*states, atol=1e-8)


def test_any_real_type_and_format_is_solved_and_left_as_it_was(large):
    basis, matrix, load, *_ = large
    matrix, load = condense(matrix, load, D=basis.dirichlet_dofs, expand=False)
    exact = solver_enriched()(matrix, load)
    wide, unsorted = csr_array(matrix.copy()), matrix[:, ::-1][:, ::-1]
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    for other in (matrix.astype(np.float32), wide, matrix.tocsc(), unsorted):
        before = other.indices.copy()
        np.testing.assert_allclose(solver_enriched()(other, load.astype(np.float32)), exact, atol=1e-5)
        np.testing.assert_array_equal(other.indices, before)


def test_entries_of_any_size_are_solved_in_silence(large, capfd, caplog):
    basis, matrix, load, *_ = large
    system = condense(1e21 * matrix, load, D=basis.dirichlet_dofs)
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        y = solve(*system, solver=solver_enriched(basis))
    assert 1e21 * load @ y == pytest.approx(references.L_ENERGY, rel=2e-4)
    assert "Multigrid converged" in caplog.text
    assert capfd.readouterr().out == ""


def test_fixed_dofs_may_be_a_mask(large):
    basis, matrix, load, data, exact = large
    solver = solver_enriched(basis, np.isin(np.arange(basis.N), basis.dirichlet_dofs))
    np.testing.assert_allclose(solve(*condense(matrix, load, x=data, D=basis.dirichlet_dofs), solver=solver), exact)


@pytest.mark.parametrize("rtol", [1e-6, 1e-16])
def test_a_loose_tolerance_or_one_under_round_off_needs_one_run_of_multigrid(rtol, spy, caplog):
    basis, runs = enrich(l_shape(90), method="cutoff"), spy(solvers, "conjugate_gradients")
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        assert poisson(basis, solver=solver_enriched(rtol=rtol))[1] == pytest.approx(references.L_ENERGY, rel=3e-4)
    assert "Multigrid converged" in caplog.text
    assert len(runs) == 1


def test_a_penalty_needs_no_factorisation(large, caplog):
    basis, matrix, load, data, _ = large
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        solve(*penalize(matrix, load, x=data, D=basis.dirichlet_dofs, epsilon=1e-10), solver=solver_enriched())
    assert "Multigrid converged" in caplog.text
