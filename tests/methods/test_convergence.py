"""Orders and absolute errors against exact solutions and published values."""

import numpy as np
import pytest
from skfem import ElementTriP2, ElementTriP3, ElementTriP4, LinearForm, condense, solve
from skfem.models.poisson import laplace

from cases.benchmarks.methods import scaled_condition_number
from cases.exact import CRACKED_SQUARE, L_SHAPE
from cases.inner_crack import REFERENCE, energy_and_factors, source
from cases.l_shape_eigenvalue import lowest_eigenvalues
from cases.meshes import l_shape, square
from skfem_xfem import Crack, enrich, error_norms, intensity_factors, solver_enriched

from .. import references
from ..helpers import (
    EDGE_CRACK,
    FACES,
    METHODS,
    TipField,
    jittered_square,
    last_order,
    poisson,
    sector,
    slit_square,
    smooth_error_bound,
)


def errors_for(exact, basis):
    return error_norms(basis, poisson(basis, exact.minus_laplacian)[0], exact.value, exact.gradient)


def slit_mesh(n):
    return slit_square(2 * n)


@pytest.mark.parametrize(
    ("mesh", "options", "index", "value"),
    [
        (l_shape, {}, 0, references.L_DIRICHLET_EIGENVALUE),
        (l_shape, {"dirichlet": []}, 1, references.L_NEUMANN_EIGENVALUE),
        (slit_mesh, {}, 0, references.SLIT_DIRICHLET_EIGENVALUE),
        (slit_mesh, {"dirichlet": []}, 1, references.SLIT_NEUMANN_EIGENVALUE),
        (
            lambda n: square(2 * n + 1),
            {"cracks": [Crack((0, 0), (1, 0), faces="dirichlet")]},
            0,
            references.SLIT_DIRICHLET_EIGENVALUE,
        ),
        (
            lambda n: square(2 * n + 1),
            {"cracks": [Crack((0, 0), (1, 0))], "dirichlet": []},
            1,
            references.SLIT_NEUMANN_EIGENVALUE,
        ),
    ],
)
def test_eigenvalues(mesh, options, index, value):
    errors = [lowest_eigenvalues(enrich(mesh(n), **options), index + 1)[index] / value - 1 for n in (16, 32)]
    assert 0 < errors[1] < 1e-3
    assert last_order((16, 32), errors) > 1.8


@pytest.mark.parametrize("method", METHODS)
def test_l_shape_energy(method):
    errors = [references.L_ENERGY - poisson(enrich(l_shape(n), method=method))[1] for n in (16, 32)]
    assert 0 < errors[1] < smooth_error_bound(64)
    assert last_order((16, 32), errors) > 1.8


@pytest.mark.parametrize("faces", FACES)
def test_inner_crack_energy(faces):
    errors = [REFERENCE[faces] - energy_and_factors(n, faces)[0] for n in (32, 64)]
    assert 0 < errors[1] < smooth_error_bound(64, source)
    assert last_order((32, 64), errors) > 1.9


@pytest.mark.parametrize("faces", FACES)
def test_kinked_crack_with_a_slanted_mouth(faces):
    cracks = [Crack((-1, -0.4), (-0.3, 0.1), (0.2, -0.25), faces=faces)]
    fine = poisson(enrich(square(64), ElementTriP2(), cracks=cracks), source, solver=solver_enriched())[1]
    errors = [fine - poisson(enrich(square(n), cracks=cracks), source)[1] for n in (32, 64)]
    assert 0 < errors[1] < smooth_error_bound(64, source)
    assert last_order((32, 64), errors) > 1.9


def test_both_kinds_of_crack_with_several_corners():
    cracks = [Crack((-0.7, 0.3), (-0.3, 0.6), faces="dirichlet"), Crack((-1, -0.47), (-0.5, -0.52))]
    options = {"cracks": cracks, "dirichlet": lambda x: (x[1] == 1) & (x[0] < 0.5)}
    fine = poisson(enrich(l_shape(32), ElementTriP2(), **options), solver=solver_enriched())[1]
    errors = [fine - poisson(enrich(l_shape(n), **options))[1] for n in (16, 32)]
    assert 0 < errors[1] < 1e-3 * fine
    assert last_order((16, 32), errors) > 1.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("element", "bound"), [(ElementTriP2, 5e-3), (ElementTriP3, 3e-4)])
def test_high_order_on_the_l_shape(element, bound, method):
    errors = [errors_for(L_SHAPE, enrich(l_shape(n), element(), method=method)).h1 for n in (16, 32)]
    assert errors[1] < bound
    assert last_order((16, 32), errors) > element.maxdeg - 0.1


@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize(("element", "bound"), [(ElementTriP2, 5e-4), (ElementTriP3, 4e-6)])
def test_high_order_on_a_crack_across_cells(element, bound, faces):
    field, errors = TipField((0.013, 0.027), 0.1, faces), []
    for n in (16, 32):
        basis = enrich(jittered_square(n, np.random.default_rng(n)), element(), cracks=[field.crack])
        errors.append(error_norms(basis, poisson(basis, lambda x: 0.0, field.value)[0], field.value, field.gradient).h1)
    assert errors[1] < bound
    assert last_order((16, 32), errors) > element.maxdeg - 0.2


def test_logarithms_keep_order_three_for_a_constant_load():
    energies = [poisson(enrich(l_shape(n), ElementTriP3()))[1] for n in (4, 8, 16)]
    assert last_order((4, 8), np.diff(energies)) > 5.5  # 4 without them
    assert energies[-1] == pytest.approx(references.L_ENERGY, abs=1e-8)


def test_first_eigenvalue_to_nine_digits():
    basis = enrich(l_shape(8), ElementTriP4())
    assert basis.N < 15_000
    assert lowest_eigenvalues(basis)[0] == pytest.approx(references.L_DIRICHLET_EIGENVALUE, abs=1e-9)


def test_stable_has_the_accuracy_of_the_fixed_area_and_the_conditioning_of_p1():
    def basis(n, method):
        return enrich(square(n), cracks=[EDGE_CRACK], method=method, radius=0.5)

    stable, fixed = (errors_for(CRACKED_SQUARE, basis(39, method)) for method in ("stable", "fixed_area"))
    np.testing.assert_array_less(stable, 1.03 * np.array(fixed))
    conditions = [scaled_condition_number(basis(n, "stable")) for n in (19, 39, 79)]
    assert -last_order((39, 79), conditions[1:]) == pytest.approx(2, abs=0.1)
    assert conditions[2] < 1.2 * scaled_condition_number(basis(79, None))


@pytest.mark.parametrize("sides", [(True, True), (False, False), (True, False), (False, True)])
@pytest.mark.parametrize("degrees", [230, 270, 340])
def test_intensity_factor_with_data_on_the_sides(degrees, sides):
    """y = 0.7 S + 2 + x₁ - x₂ + x₁², so the source, the Dirichlet data and the flux all count."""
    angle = np.radians(degrees)
    beta = np.pi / angle / (1 if sides[0] == sides[1] else 2)
    normals = np.array([[0, -1], [-np.sin(angle), np.cos(angle)]])

    def theta(x):
        return np.angle((x[0] + 1j * x[1]) * np.exp(-0.5j * angle)) + angle / 2

    def exact(x):
        return (
            0.7 * np.hypot(*x) ** beta * (np.sin if sides[0] else np.cos)(beta * theta(x)) + 2 + x[0] - x[1] + x[0] ** 2
        )

    def flux(x):
        normal = normals.T[:, (theta(x) > angle / 2).astype(int)]
        return (1 + 2 * x[0]) * normal[0] - normal[1]

    errors = []
    for refinements in (4, 5):
        mesh = sector(angle, refinements)
        facets = mesh.boundary_facets()
        at = theta(mesh.p[:, mesh.facets[:, facets]].mean(axis=1))
        natural = (np.isclose(at, 0) & (not sides[0])) | (np.isclose(at, angle) & (not sides[1]))
        basis = enrich(mesh, dirichlet=facets[~natural])
        load = LinearForm(lambda v, w: -2 * v).assemble(basis)
        load += LinearForm(lambda v, w: flux(w.x) * v).assemble(basis.boundary(facets[natural]))
        y = solve(*condense(laplace.assemble(basis), load, x=basis.boundary_values(exact), D=basis.dirichlet_dofs))
        errors.append(intensity_factors(basis, y, source=-2, flux=flux)[0] - 0.7)
    assert abs(errors[1]) < 3e-3
    assert last_order((1, 2), errors) > 1.7


@pytest.mark.parametrize("method", METHODS)
def test_intensity_factors_converge_at_order_two(method):
    for exact, meshes, cracks, value in (
        (L_SHAPE, [l_shape(16), l_shape(32)], (), 1),
        (CRACKED_SQUARE, [square(39), square(79)], [EDGE_CRACK], -1),
    ):
        errors = []
        for mesh in meshes:
            basis = enrich(mesh, cracks=cracks, method=method)
            y = poisson(basis, exact.minus_laplacian)[0]
            errors.append(intensity_factors(basis, y, exact.minus_laplacian)[0] - value)
        assert abs(errors[1]) < 1.5e-3
        assert last_order((1, 2), errors) > 1.8


@pytest.mark.parametrize("height", [0, 0.02])
def test_a_smooth_field_through_a_crack_has_no_intensity(height):
    basis = enrich(square(16), cracks=[Crack((-1, height), (0, height))])
    y = basis.project(lambda x: x[1])
    assert abs(intensity_factors(basis, y, flux=lambda x: np.where(x[1] > height, -1, 1))[0]) < 1e-5


def test_intensity_factor_of_an_obtuse_corner():
    def exact(x):
        return ((x[0] + 1j * x[1]) ** 1.5).imag + (x[1] * (np.sqrt(3) * x[0] + x[1])) + x[0]

    basis = enrich(sector(2 * np.pi / 3, 4), ElementTriP2())
    y = poisson(basis, lambda x: -2.0, exact)[0]
    at_origin = [not corner.point.any() for corner in basis.singularities]
    assert intensity_factors(basis, y, -2)[at_origin] == pytest.approx(1, abs=1e-3)
