"""Forms are read however their materials are given, or refused by name."""

import copy
import pickle

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP2, LinearForm, MeshTri
from skfem.helpers import div, dot
from skfem.models.poisson import laplace, mass

from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, Crack, EnrichmentWarning, enrich, intensity_factors, reaction_diffusion

from ..helpers import VECTOR_P1, conduction, elasticity, energy, jittered_square, may_be_coarse, poisson, tilted_load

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


def test_a_material_that_is_stiff_along_one_fibre_does_not_lock():
    fibre = BilinearForm(lambda u, v, w: elasticity().form(u, v, w) + 100 * u.grad[0, 0] * v.grad[0, 0])
    assert enrich(square(4), VECTOR_P1, form=fibre).N == 2 * 25


def test_a_form_that_fails_to_be_elliptic_in_one_direction_only_is_refused():
    def form(u, v, w):
        skew = u.grad[0, 1] * v.grad[0, 1] - u.grad[1, 0] * v.grad[1, 0]  # it vanishes on strains
        return elasticity().form(u, v, w) - skew

    with pytest.raises(ValueError, match="not elliptic"):
        enrich(square(4), VECTOR_P1, form=BilinearForm(form))


def test_rounding_may_put_the_axis_a_little_past_zero():
    mesh = MeshTri().refined(2).translated([-1e-9, 0])
    assert mesh.nvertices == enrich(mesh, form=conduction(lambda x: x[0]), axisymmetric=True).N


def test_an_array_over_the_cells_is_refused_on_a_mesh_of_any_size():
    for n in (9, 10):  # 162 and 200 cells
        by_cell = 1.0 + np.arange(2 * n * n)[:, None]
        with pytest.raises(ValueError, match="cannot be read"):
            enrich(square(n), form=BilinearForm(lambda u, v, w, k=by_cell: k * dot(u.grad, v.grad)))


def test_a_constant_that_changes_by_round_off_has_not_changed():
    young = [0.3]
    form = BilinearForm(lambda u, v, w: young[0] * dot(u.grad, v.grad))
    basis = enrich(l_shape(8), form=form)
    young[0] = 0.1 + 0.2
    assert intensity_factors(basis, poisson(basis)[0], source=0.3) == pytest.approx([0.4], abs=0.01)


def test_a_crack_may_part_two_materials_within_cells():
    form = conduction(lambda x: np.where(x[1] > 0.03 + 0.1 * x[0], 5.0, 1.0))
    assert enrich(square(8), cracks=Crack((-2, -0.17), (2, 0.23)), form=form).singularities == []
