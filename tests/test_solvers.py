import logging

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP2, condense, solve
from skfem.models.poisson import laplace, unit_load

from cases.meshes import square
from skfem_xfem import Crack, enrich, solver_enriched

from .helpers import EDGE_CRACK, FACES, METHODS, jittered_square, poisson


@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize("method", METHODS)
def test_large_systems_agree_with_the_stock_solver(method, faces, caplog):
    cracks = [Crack((-0.6, -0.3), (0, 0.2), (0.5, -0.2), faces=faces)]
    basis = enrich(jittered_square(150, np.random.default_rng(0)), cracks=cracks, method=method)
    system = condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.dirichlet_dofs, expand=False)
    with caplog.at_level(logging.INFO, "skfem_xfem"):
        ours = solve(*system, solver=solver_enriched())
    assert "did not converge" not in caplog.text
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
