"""Multigrid with a basis: counts of steps, and the way back to a factorisation."""

import logging
import re

import numpy as np
import pytest
from skfem import ElementQuad2, ElementTriP2, ElementTriP3, ElementTriP4, LinearForm, MeshQuad, MeshTri, condense, solve
from skfem.models.poisson import laplace, unit_load

from cases.benchmarks import scaling
from cases.meshes import l_shape, quadrilateral_square, square
from skfem_xfem import ControlProblem, Crack, assemble, enrich, refine_mesh, solver_enriched

from .. import references
from ..helpers import VECTOR_P1, VECTOR_P2, elasticity

CRACK, WEIGHT = Crack((-0.3, -0.1), (0.3, 0.1)), LinearForm(lambda v, w: -v[1])


@pytest.fixture(autouse=True)
def on_small_systems(monkeypatch, caplog):
    for module in ("solvers", "control.discretisation"):
        monkeypatch.setattr(f"skfem_xfem.{module}.MIN_SIZE", 1000)
    caplog.set_level(logging.INFO, "skfem_xfem")


def steps(basis, form, caplog, fixed=None):
    """Check against a factorisation, and return the steps of multigrid; None if it gave up."""
    caplog.clear()
    load = assemble(WEIGHT if len(basis.split_indices()) == 2 else unit_load, basis)
    system = condense(assemble(form, basis), load, D=basis.dirichlet_dofs if fixed is None else fixed)
    y = solve(*system, solver=solver_enriched(basis, fixed))
    assert load @ y == pytest.approx(load @ solve(*system, solver=solver_enriched()), rel=1e-8)
    found = re.search(r"converged in (\d+)", caplog.text)
    return found and int(found[1])


@pytest.mark.parametrize(
    ("element", "make_mesh", "n"),
    [
        (VECTOR_P1, square, 51),
        (VECTOR_P2, square, 17),
        (ElementTriP2(), square, 25),
        (ElementTriP4(), square, 13),
        (ElementQuad2(), quadrilateral_square, 25),
    ],
)
def test_steps_do_not_grow(element, make_mesh, n, caplog):
    form = elasticity() if element in (VECTOR_P1, VECTOR_P2) else laplace
    coarse, fine = (
        steps(enrich(make_mesh(size), element, cracks=CRACK, form=form), form, caplog) for size in (n, 3 * n)
    )
    assert fine <= min(coarse + 5, 45)


def test_slivers_of_q2_do_not_look_like_an_error(caplog):
    basis = enrich(
        MeshQuad.init_tensor(*[np.linspace(0, 1, 77)] * 2), ElementQuad2(), cracks=Crack((0.21, 0.43), (0.68, 0.57))
    )
    assert steps(basis, laplace, caplog) < 20


def test_the_cut_off_and_other_fixed_dofs(caplog):
    basis = enrich(l_shape(16), ElementTriP3(), method="cutoff")
    assert (
        steps(basis, laplace, caplog, basis.get_dofs(lambda x: x[0] == -1) | basis.get_dofs(lambda x: x[1] == 0)) < 50
    )


@pytest.mark.parametrize(("poisson", "length"), [(0.4999, 1), (0.3, 100)])
def test_hard_cases_are_factorised(poisson, length, caplog):
    mesh = MeshTri.init_tensor(
        np.linspace(0, length, 21 if length == 1 else 201), np.linspace(0, 1, 21 if length == 1 else 3)
    )
    basis = enrich(mesh, VECTOR_P2, dirichlet=lambda x: x[0] == 0)
    assert steps(basis, elasticity(poisson=poisson), caplog) is None
    assert "factorising" in caplog.text


def test_the_wrong_fixed_dofs_are_refused():
    basis = enrich(square(4))
    with pytest.raises(ValueError, match="same D"):
        solve(
            *condense(laplace.assemble(basis), unit_load.assemble(basis), D=np.arange(3)), solver=solver_enriched(basis)
        )


@pytest.mark.parametrize("element", [ElementTriP2, ElementTriP4])
def test_control(element, caplog):
    problem = ControlProblem(
        enrich(l_shape(24 // element.maxdeg), element()),
        target=lambda x: 1 + x[0] * x[1],
        alpha=1e-3,
        lower=0,
        upper=12,
    )
    assert problem.solve().cost == pytest.approx(references.CYCLING_COST, rel=2e-4)
    assert "preconditioned by multigrid" in caplog.text
    assert "turning to a factorisation" not in caplog.text


def test_many_dense_rows_are_factorised():
    """Each of the teeth is nearly a problem of its own."""
    few, some, many = (scaling.poisson(*scaling.comb(corners)) for corners in (8, 12, 16))
    basis = enrich(scaling.comb(20)[0], ElementTriP2())
    system = condense(assemble(laplace, basis), assemble(unit_load, basis), D=basis.dirichlet_dofs)
    np.testing.assert_allclose(solve(*system, solver=solver_enriched()), solve(*system), atol=1e-10)
    assert many - some == pytest.approx(some - few, rel=1e-5)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize(
    "call",
    [
        lambda basis: basis.refinterp(basis.zeros(), 8),
        lambda basis: refine_mesh(basis, cells=5000),
        lambda basis: enrich(basis.mesh, cracks=Crack(*np.random.default_rng(0).uniform(-1, 1, (20_000, 2)))),
    ],
)
def test_input_beyond_the_limits_is_refused(call):
    with pytest.raises(ValueError, match=r"0,000,000|2,000,000"):
        call(enrich(l_shape(12)))
