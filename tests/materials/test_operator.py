"""Forms are read however their materials are given, or refused by name."""

import copy
import pickle

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP2, LinearForm
from skfem.helpers import div, dot
from skfem.models.poisson import laplace, mass

from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, EnrichmentWarning, enrich, reaction_diffusion

from ..helpers import VECTOR_P1, conduction, elasticity, energy, jittered_square, may_be_coarse, tilted_load

MESH = square(8).with_subdomains({"hard": lambda x: x[0] * x[1] > 0, "soft": lambda x: x[0] * x[1] < 0})
CENTROIDS = MESH.p[:, MESH.t].mean(axis=1)
BY_X = conduction(lambda x: np.where(x[0] * x[1] > 0, 9.0, 1.0))
BY_CELL = BilinearForm(lambda u, v, w: w.k * dot(u.grad, v.grad))
PER_CELL = np.where(CENTROIDS.prod(axis=0) > 0, 9.0, 1.0)


def test_every_way_to_give_materials_is_the_same_problem():
    bases = [
        enrich(MESH, form=BY_X),
        enrich(MESH, form={"hard": conduction(9.0), "soft": laplace}),
        enrich(MESH, form={("hard", "soft"): laplace, "hard": conduction(8.0)}),
        enrich(MESH, form=BY_CELL, parameters={"k": PER_CELL}),
        enrich(MESH, form=reaction_diffusion(diffusion=lambda x: np.where(x[0] * x[1] > 0, 9.0, 1.0))),
    ]
    expected = ControlProblem(bases[0], target=1, alpha=1e-4, upper=50, operator=BY_X).solve().cost
    for basis in bases:
        assert ControlProblem(basis, target=1, alpha=1e-4, upper=50).solve().cost == pytest.approx(expected, rel=1e-9)


def test_parameters_reach_every_form():
    basis = enrich(MESH, parameters={"k": PER_CELL, "c": 2, "direction": CENTROIDS})
    assert LinearForm(lambda v, w: w.c * w.k * v).assemble(basis).sum() == pytest.approx(40)
    assert LinearForm(lambda v, w: w.k * w.direction.shape[0] * v).assemble(basis.boundary()).sum() == pytest.approx(80)


@pytest.mark.parametrize(
    "options",
    [
        {"form": conduction(lambda x: 2 + np.sin(9 * x[0] + 5 * x[1]))},
        {"form": conduction(lambda x: 2 + np.tanh(30 * (x[0] - 0.1 * x[1])))},
        {"form": BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + np.sign(w.x[0]) * u * v + u.grad[0] * v)},
        {"form": BilinearForm(lambda u, v, w: dot(u.grad, v.grad) - (9 + 1j) * u * v, dtype=complex)},
        {"form": BY_CELL, "parameters": {"k": 2 + l_shape(16).p[0, l_shape(16).t].mean(axis=0)}},
    ],
)
def test_smooth_coefficients_and_lower_terms_make_no_interface(options):
    (corner,) = enrich(l_shape(16), **options).singularities
    assert corner.exponent == pytest.approx(2 / 3)


@may_be_coarse
def test_grains_and_staircases_warn():
    rng = np.random.default_rng(0)
    with pytest.warns(EnrichmentWarning, match="from cell to cell"):
        enrich(MESH, form=BY_CELL, parameters={"k": 10 ** rng.uniform(0, 2, MESH.nelements)})
    with pytest.warns(EnrichmentWarning, match="fit the mesh to it"):
        enrich(MESH, form=BY_CELL, parameters={"k": np.where(np.hypot(*CENTROIDS) < 0.7, 9, 1)})


@BilinearForm
def squared(u, v, w):
    return dot(u.grad, v.grad) * (1 + u**2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": squared}, "'squared' cannot be read: it is not bilinear"),
        ({"form": BY_CELL}, "'k' not found.*parameters="),
        ({"form": BilinearForm(lambda u, v, w: PER_CELL[:, None] * dot(u.grad, v.grad))}, "for each cell"),
        ({"form": BilinearForm(lambda u, v, w: u.hess[0, 0] * v.hess[0, 0])}, "cannot be read"),
        ({"form": elasticity()}, "on a scalar element"),
        ({"form": laplace, "element": VECTOR_P1}, "'laplace' cannot be read on a vector element"),
        ({"form": mass}, "'mass' is not elliptic"),
        ({"form": conduction(np.diag([1.0, -1.0]))}, "not elliptic"),
        ({"form": conduction(lambda x: np.where(np.abs(x - 0.8).max(axis=0) < 0.2, -1, 1))}, "not elliptic at"),
        ({"form": BilinearForm(lambda u, v, w: div(u) * div(v)), "element": VECTOR_P1}, "not elliptic"),
        ({"form": conduction(1 + 1j)}, "complex"),
        ({"form": conduction(np.nan)}, "NaN"),
        ({"form": {"hard": laplace}}, "must cover the mesh"),
        ({"form": {"hard": laplace, "soft": mass}}, "of the subdomain 'soft' is not elliptic"),
        ({"form": {"steel": laplace}}, "Unknown subdomain"),
        ({"form": LinearForm(tilted_load)}, "must be a BilinearForm"),
        ({"parameters": {"k": np.ones(3)}}, "each of the 128 cells"),
        ({"parameters": {"x": 1}}, "another name"),
        ({"rollers": "left"}, "vector field"),
    ],
)
def test_refusals_name_the_form_and_the_cause(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        enrich(MESH, **options)


def test_a_basis_with_a_form_can_be_copied_and_pickled():
    basis = enrich(MESH, ElementTriP2(), form=BY_X)
    for other in (copy.deepcopy(basis), pickle.loads(pickle.dumps(basis))):
        assert energy(other, BY_X, tilted_load) == energy(basis, BY_X, tilted_load)
        assert (
            ControlProblem(other, target=1, alpha=1).solve().cost
            == ControlProblem(basis, target=1, alpha=1).solve().cost
        )


def test_the_size_of_cells_is_no_material():
    stabilised = BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + 3 * u.grad[0] * (v + w.h * v.grad[0]))
    assert enrich(jittered_square(12, np.random.default_rng(0)), form=stabilised).singularities == []


def test_control_warns_where_the_adjoint_has_other_modes():
    form = conduction(np.array([[1, 0.8], [-0.8, 1]]))
    # Between Dirichlet sides the skew part drops out, so the problem is the Laplacian's.
    skew, plain = (ControlProblem(enrich(l_shape(4), form=each), target=1, alpha=1e-3) for each in (form, None))
    assert skew.solve().cost == pytest.approx(plain.solve().cost, rel=1e-4)
    with pytest.warns(EnrichmentWarning, match="adjoint"):
        ControlProblem(enrich(l_shape(4), form=form, dirichlet=lambda x: x[0] == -1), target=1, alpha=1)
