"""Rollers at any angle and on curves."""

import numpy as np
import pytest
from skfem import ElementTriP3, ElementVector, LinearForm, MeshTri, condense, solve, solver_eigen_scipy_sym
from skfem.helpers import dot

from cases.flows import TRIANGLE_PAIR
from cases.meshes import square, three_quarter_disc, with_round_rim
from skfem_xfem import (
    Crack,
    EnrichmentWarning,
    assemble,
    enrich,
    solver_enriched,
    stress_intensity_factors,
    t_stresses,
    weighted_mass,
)

from ..helpers import VECTOR_P1, VECTOR_P2, elasticity, last_order, sector, turn
from ..mixed.helpers import solid
from ..references import STAR_FACTOR

FORM = elasticity()


def half_strip(angle, element, form, given):
    """Half of an edge-cracked strip in tension. Returns the displacements in its own axes, K, its error, and T."""
    upright = MeshTri.init_tensor(np.linspace(0, 1, 7), np.linspace(0, 2, 9)).with_defaults()
    ligament = upright.facets_satisfying(lambda x: (x[1] == 0) & (x[0] > 0.5))
    mesh = MeshTri(turn(angle) @ upright.p, upright.t)
    basis = enrich(mesh, element, dirichlet=[], rollers=ligament, form=form if given else None)
    load = LinearForm(lambda v, *rest: dot(rest[-1].n, v)).assemble(basis.boundary(upright.boundaries["top"]))
    pin = basis.nodal_dofs[:2, np.argmax(upright.p[0] - upright.p[1])]
    u = solve(*basis.constrain(assemble(form, basis), load, D=pin), solver=solver_enriched(basis, pin))
    constants = {} if given else {"young": 1.0, "poisson": 0.3}
    factors, errors = stress_intensity_factors(basis, u, return_error=True, **constants)
    return turn(-angle) @ u[basis.nodal_dofs[:2]], factors, errors, t_stresses(basis, u, **constants)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse for the")
@pytest.mark.parametrize("angle", [0.7, 0.004, 3 * np.pi / 4])
@pytest.mark.parametrize(
    "problem",
    [(VECTOR_P2, FORM, True), (VECTOR_P1, FORM, False), (TRIANGLE_PAIR, solid(), True)],
    ids=["P2", "P1", "mixed"],
)
def test_a_turned_half_model_agrees_with_the_upright_one(problem, angle):
    u, factors, errors, t = half_strip(angle, *problem)
    expected = half_strip(0, *problem)
    np.testing.assert_allclose(u, expected[0], atol=1e-9)
    np.testing.assert_allclose(factors, expected[1], atol=1e-7)
    np.testing.assert_allclose(errors, expected[2], rtol=0.1)
    np.testing.assert_allclose(t, expected[3], atol=1e-5)


def test_a_sector_of_a_star_crack():
    unit = MeshTri(np.array([[0, 1, 0.5], [0, 0, 0.75**0.5]]), np.array([[0], [1], [2]])).refined(4)
    ring = np.maximum(16 * (unit.p[0] + unit.p[1] / 3**0.5), 1e-9)
    radius = np.where(ring < 8.5, ring / 5, 1.6 * 1.5 ** (ring - 8))  # the tip is on the fifth ring
    mesh = MeshTri(unit.p * 16 / ring * radius, unit.t)
    rim = unit.facets_satisfying(lambda x: np.isclose(x[0] + x[1] / 3**0.5, 1))
    face = mesh.facets_satisfying(lambda x: (x[1] == 0) & (x[0] < 1))
    rollers = np.setdiff1d(mesh.boundary_facets(), np.append(rim, face))
    basis = enrich(mesh, VECTOR_P2, dirichlet=[], rollers=rollers, form=FORM)
    load = LinearForm(lambda v, w: dot(w.n, v)).assemble(basis.boundary(rim))
    u = solve(*basis.constrain(assemble(FORM, basis), load))
    assert stress_intensity_factors(basis, u)[0, 0] == pytest.approx(STAR_FACTOR * np.sqrt(np.pi), rel=3e-3)
    with pytest.warns(EnrichmentWarning, match="constrain"):
        basis.dirichlet_dofs  # noqa: B018


@pytest.mark.parametrize("element", [VECTOR_P1, VECTOR_P2, ElementVector(ElementTriP3())], ids=["P1", "P2", "P3"])
def test_curved_rollers_move_outwards_and_let_a_disc_turn(element):
    mesh = MeshTri.init_circle(3)
    mesh = mesh if element is VECTOR_P1 else with_round_rim(mesh)
    basis = enrich(mesh, element, rollers=mesh.boundary_facets(), form=FORM)
    matrix = assemble(FORM, basis)
    outwards = basis.boundary_values(lambda x: x)
    pin = basis.nodal_dofs[1, [np.argmax(mesh.p[0])]]
    outwards[pin] = 0.2
    u = solve(*basis.constrain(matrix, x=outwards, D=pin))
    x = basis.doflocs[:, basis.nodal_dofs[0]]
    np.testing.assert_allclose(u[basis.nodal_dofs], x + 0.2 * np.array([-x[1], x[0]]), atol=2e-3)


def body_force_energy(mesh, rollers, **options):
    basis = enrich(mesh, VECTOR_P2, rollers=rollers, form=FORM, **options)
    load = assemble(LinearForm(lambda v, w: v[0] + (1 + w.x[0]) * v[1]), basis)
    return basis, load @ solve(*basis.constrain(assemble(FORM, basis), load))


@pytest.mark.slow
def test_a_corner_between_slanted_rollers_gets_its_modes():
    angle = np.radians(130)
    energies = []
    for refinements in (2, 3, 4):
        mesh = sector(angle, refinements)
        sides = mesh.facets_satisfying(
            lambda x: np.isclose(x[1] * (x[0] * np.sin(angle) - x[1] * np.cos(angle)), 0), True
        )
        basis, energy = body_force_energy(mesh, sides)
        energies.append(energy)
    (apex,) = [each for each in basis.singularities if not each.point.any()]
    assert apex.exponent == pytest.approx(180 / 130 - 1)
    assert last_order((4, 8), np.diff(energies)) > 3


@pytest.mark.slow
def test_a_crack_that_meets_a_curved_roller():
    energies = []
    for rings in (6, 12, 24):
        mesh = with_round_rim(three_quarter_disc(rings))
        rim = mesh.facets_satisfying(lambda x: np.hypot(*x) > 0.98, True)
        energies.append(body_force_energy(mesh, rim, cracks=Crack((-1, 0.62), (-0.42, 0.3)))[1])
    assert energies[:2] == pytest.approx([energies[2]] * 2, rel=5e-5)


def test_on_upright_rollers_it_is_condense_also_for_eigenproblems():
    mesh = square(4).with_defaults()
    basis = enrich(mesh, VECTOR_P1, dirichlet="left", rollers=["top", "right"], form=FORM, method=None)
    matrix = assemble(FORM, basis)
    x = basis.boundary_values(lambda x: [0.1, x[1]], ["left", "right"])
    expected = solve(*condense(matrix, basis.ones(), x=x, D=basis.dirichlet_dofs))
    np.testing.assert_allclose(solve(*basis.constrain(matrix, basis.ones(), x)), expected, atol=1e-12)
    mass = weighted_mass().assemble(basis)
    values, vectors = solve(*basis.constrain(matrix, mass), solver=solver_eigen_scipy_sym())
    np.testing.assert_allclose(
        values, solve(*condense(matrix, mass, D=basis.dirichlet_dofs), solver=solver_eigen_scipy_sym())[0]
    )
    assert not vectors[basis.dirichlet_dofs].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"b": np.ones(3)}, "b must be a vector"),
        ({"D": [10_000]}, "numbers of DOFs"),
        ({"x": np.full(18, np.nan)}, "NaN"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    basis = enrich(square(2), VECTOR_P1)
    with pytest.raises(ValueError, match=message):
        basis.constrain(FORM.assemble(basis), **arguments)


@pytest.mark.parametrize("angle", [0, 0.6])
def test_only_the_normal_part_of_the_data_moves_a_roller_even_at_its_ends(angle):
    upright = MeshTri().refined(2).with_defaults()
    mesh = MeshTri(turn(angle) @ upright.p, upright.t).with_boundaries(upright.boundaries)
    basis = enrich(mesh, VECTOR_P2, form=FORM, dirichlet=[], rollers=["left", "bottom", "top"])
    pushed = basis.boundary_values(lambda x: turn(angle) @ [5, 1], "top")
    u = solve(*basis.constrain(assemble(FORM, basis), basis.zeros(), x=pushed))
    exact = turn(angle) @ (np.array([[-3 / 7], [1]]) * upright.p)  # plane strain, with Poisson's ratio 0.3
    np.testing.assert_allclose(u[basis.nodal_dofs], exact, atol=1e-10)


def test_a_high_degree_warns_of_rollers_on_a_polygon():
    mesh = MeshTri.init_circle(3)
    with pytest.warns(EnrichmentWarning, match="P3 and P4 lock"):
        basis = enrich(mesh, ElementVector(ElementTriP3()), dirichlet=[], rollers=mesh.boundary_facets())
        basis.constrain(assemble(FORM, basis), basis.zeros())
