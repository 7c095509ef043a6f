import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP2, ElementVector, Functional, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

from cases import cracked_strip
from cases.meshes import l_shape, square
from skfem_xfem import (
    Corner,
    Crack,
    ElementEnriched,
    EnrichedBasis,
    EnrichmentWarning,
    Stable,
    enrich,
    error_norms,
    intensity_factors,
    solver_enriched,
    stress_intensity_factors,
)

from ..helpers import EDGE_CRACK, METHODS, last_order, slit_square

YOUNG, POISSON = 2e11, 0.3
MATERIAL = {"young": YOUNG, "poisson": POISSON}
FACTORS = np.array([3e7, -1.2e7])
P1, P2 = ElementVector(ElementTriP1()), ElementVector(ElementTriP2())
STRAIN = linear_elasticity(*lame_parameters(YOUNG, POISSON))


class WilliamsField:
    """The textbook displacement around a tip, in its real form."""

    def __init__(self, tip, angle, plane="strain"):
        self.tip, self.kappa = np.array(tip), 3 - 4 * POISSON if plane == "strain" else (3 - POISSON) / (1 + POISSON)
        self.frame = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        self.crack = Crack(self.tip - 3 * self.frame[0], tip)

    def polar(self, x):
        local = np.tensordot(self.frame, (x.T - self.tip).T, 1)
        return np.hypot(*local), np.arctan2(local[1], local[0])

    def at(self, r, theta):
        c, s, k = np.cos(theta / 2), np.sin(theta / 2), self.kappa
        opening = np.array([c * (k - 1 + 2 * s**2), s * (k + 1 - 2 * c**2)])
        sliding = np.array([s * (k + 1 + 2 * c**2), -c * (k - 1 - 2 * s**2)])
        local = (FACTORS[0] * opening + FACTORS[1] * sliding) * np.sqrt(r / (2 * np.pi)) * (1 + POISSON) / YOUNG
        return np.tensordot(self.frame.T, local, 1)

    def value(self, x):
        return self.at(*self.polar(x))

    def gradient(self, x):
        r, theta = self.polar(x)
        radial, angular = self.at(r, theta) / (2 * r), self.at(r, theta + 1e-30j).imag / (1e-30 * r)
        outward = (x.T - self.tip).T / r
        return radial[:, None] * outward + angular[:, None] * np.array([-outward[1], outward[0]])

    def solve(self, n, element=P1, form=STRAIN, make_mesh=square, **options):
        basis = enrich(make_mesh(n), element, cracks=[self.crack], **options)
        system = condense(form.assemble(basis), x=basis.boundary_values(self.value), D=basis.dirichlet_dofs)
        return basis, solve(*system, solver=solver_enriched() if n > 30 else None)


@pytest.mark.parametrize("degrees", [0, 17, 45, 90, 143, 251])
def test_factors_of_the_exact_field_at_any_angle(degrees):
    basis, u = WilliamsField((0, 0), np.radians(degrees)).solve(61)
    np.testing.assert_allclose(stress_intensity_factors(basis, u, **MATERIAL), [FACTORS], rtol=1e-3)


def test_plane_stress():
    form = linear_elasticity(YOUNG * POISSON / (1 - POISSON**2), YOUNG / (2 + 2 * POISSON))
    basis, u = WilliamsField((0.05, 0.02), 0.4, "stress").solve(21, form=form)
    np.testing.assert_allclose(stress_intensity_factors(basis, u, plane="stress", **MATERIAL), [FACTORS], rtol=2e-3)


@pytest.mark.parametrize(
    ("element", "method", "sizes", "bound"),
    [
        (P1, "stable", (21, 41), 0.01),
        (P1, "fixed_area", (21, 41), 0.03),
        (P1, "cutoff", (21, 41), 0.07),
        (P2, "stable", (9, 19), 7e-4),
    ],
)
def test_energy_order(element, method, sizes, bound):
    field = WilliamsField((0.013, 0.027), 0.3)
    errors = [
        error_norms(*field.solve(n, element, method=method), field.value, field.gradient, relative=True).h1
        for n in sizes
    ]
    assert errors[1] < bound
    assert last_order(sizes, errors) > element.maxdeg - 0.12


def test_fixed_area_functions_are_independent():
    basis = enrich(square(9), P1, cracks=[Crack((-1, 0.02), (0.03, 0.02))], method="fixed_area", radius=0.96)
    matrix = condense(STRAIN.assemble(basis), D=basis.dirichlet_dofs, expand=False).toarray()
    scale = matrix.diagonal() ** -0.5
    assert np.linalg.eigvalsh(scale * matrix * scale[:, None])[0] > 1e-12


@pytest.mark.slow
def test_handbook_values():
    assert cracked_strip.main() < 0.005


def test_pressure_on_the_faces_and_a_body_force():
    """Neither a pressure all round nor a weight along the crack leaves any intensity."""
    basis = enrich(square(21), P1, cracks=[Crack((-0.4, -0.1), (0.3, 0.25))])
    pressure, (lam, mu) = 1e8, lame_parameters(YOUNG, POISSON)
    load = sum(LinearForm(lambda v, w: -pressure * dot(w.n, v)).assemble(basis.crack_faces(side)) for side in (1, -1))

    def squeezed(x):
        return -pressure / (2 * (lam + mu)) * x

    matrix = STRAIN.assemble(basis)
    u = solve(*condense(matrix, load, x=basis.boundary_values(squeezed), D=basis.dirichlet_dofs))
    assert error_norms(basis, u, squeezed, relative=True).l2 < 1e-6
    assert np.abs(stress_intensity_factors(basis, u, pressure=pressure, **MATERIAL)).max() < 1e-5 * pressure

    basis = enrich(square(21), P1, cracks=[EDGE_CRACK])
    load = LinearForm(lambda v, w: -8 * mu * (lam + mu) / (lam + 2 * mu) * v[0]).assemble(basis)

    def hanging(x):
        ratio = lam / (lam + 2 * mu)
        return [x[0] ** 2 + ratio * x[1] ** 2, -2 * ratio * x[0] * x[1]]

    u = solve(*condense(STRAIN.assemble(basis), load, x=basis.boundary_values(hanging), D=basis.dirichlet_dofs))
    force = (-8 * mu * (lam + mu) / (lam + 2 * mu), 0)
    assert np.abs(stress_intensity_factors(basis, u, body_force=force, **MATERIAL)).max() < 5e-3 * mu
    with pytest.warns(EnrichmentWarning, match="likely cause is a body force"):
        assert np.abs(stress_intensity_factors(basis, u, **MATERIAL)).max() < 5e-3 * mu


def test_a_slit_mesh_gives_the_factors_of_the_crack():
    def outer(x):
        return np.abs(x).max(axis=0) == 1

    factors = []
    for mesh, cracks in ((slit_square(16), ()), (square(16), [Crack((0, 0), (1, 0))])):
        basis = enrich(mesh, P1, cracks=cracks, dirichlet=outer)
        stretch = basis.boundary_values(lambda x: [0.3 * x[1], x[1]])
        u = solve(*condense(STRAIN.assemble(basis), x=stretch, D=basis.dirichlet_dofs))
        factors.append(stress_intensity_factors(basis, u, **MATERIAL))
    np.testing.assert_allclose(*factors, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_split_project_and_probe(method):
    field = WilliamsField((0, 0), 0)
    basis = enrich(square(11).with_defaults(), P1, cracks=[field.crack], method=method)
    u = basis.project(field.value)
    assert error_norms(basis, u, field.value, relative=True).l2 < 0.01
    x = np.array([[0.3, -0.5, -0.5], [0.2, 0.1, -0.1]])
    for component, (part, scalar) in enumerate(basis.split(u)):
        np.testing.assert_allclose(scalar.interpolator(part)(x), basis.interpolator(u)(x)[component])
        expected = Functional(lambda w, n=component: w.u[n]).assemble(basis, u=u)
        assert Functional(lambda w: w.u).assemble(scalar, u=part) == pytest.approx(expected)
    left = basis.get_dofs("left")
    np.testing.assert_array_equal(left.all("u^1") + 1, left.drop("u^1").all())
    assert len(left.nodal["u^2"]) == 12 + 2


def test_scalar_exponents_are_never_applied_to_a_vector_field():
    with pytest.warns(EnrichmentWarning, match="crack tips only"):
        assert enrich(l_shape(4), P1).singularities == []
    with pytest.raises(ValueError, match="wrong for a vector field"):
        EnrichedBasis(l_shape(4), ElementEnriched(P1, Stable(Corner((0, 0), 0, 1.5 * np.pi))))
    basis = enrich(square(9), P1, cracks=[EDGE_CRACK])
    with pytest.raises(TypeError, match="stress_intensity_factors"):
        intensity_factors(basis, basis.zeros())


def test_no_tip_gives_no_rows():
    basis = enrich(MeshTri().refined(2), P1)
    with pytest.warns(EnrichmentWarning, match="no crack tip.*rollers="):
        assert stress_intensity_factors(basis, basis.zeros(), **MATERIAL).shape == (0, 2)
    with pytest.warns(EnrichmentWarning, match="no singular point"):
        assert intensity_factors(enrich(MeshTri()), np.zeros(4)).shape == (0,)
