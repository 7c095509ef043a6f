"""The factors of a solid in mixed form. Under tractions alone, its stresses do not depend on Poisson's ratio."""

import numpy as np
import pytest
from skfem import BilinearForm, LinearForm, MeshTri
from skfem.helpers import ddot, div, dot, sym_grad

from cases.flows import TRIANGLE_PAIR
from skfem_xfem import (
    Crack,
    EnrichmentWarning,
    assemble,
    energy_release_rates,
    enrich,
    stress_intensity_factors,
    t_stresses,
)

from ..references import EDGE_CRACK_K, EDGE_CRACK_T
from .helpers import solid, solved


def cracked_strip(poisson):
    mesh = MeshTri.init_tensor(np.linspace(0, 1, 8), np.linspace(-3, 3, 38)).with_defaults()
    crack = Crack((0, 0), (0.5, 0))
    return enrich(mesh, TRIANGLE_PAIR, form=solid(poisson), cracks=crack, dirichlet=[], rollers="bottom")


def under(basis, poisson, load):
    return solved(basis, solid(poisson), load, pins=basis.nodal_dofs[0, 0])


def tension(basis):
    return LinearForm(lambda v, q, w: v[1]).assemble(basis.boundary("top"))


@pytest.mark.parametrize("poisson", [0.5, 0.4999, 0.3, -0.3])
def test_the_edge_cracked_strip(poisson):
    basis = cracked_strip(poisson)
    u = under(basis, poisson, tension(basis))
    factors, errors = stress_intensity_factors(basis, u, young=1.0, poisson=poisson, return_error=True)
    assert factors[0] == pytest.approx([EDGE_CRACK_K, 0], abs=1e-3 * EDGE_CRACK_K)
    assert 0.5 < errors[0, 0] / abs(factors[0, 0] - EDGE_CRACK_K) < 2.5
    assert energy_release_rates(basis, u) == pytest.approx([(1 - poisson**2) * EDGE_CRACK_K**2], rel=2e-3)
    assert t_stresses(basis, u) == pytest.approx([EDGE_CRACK_T], abs=2e-3)


def test_a_pressure_on_the_faces_acts_like_the_tension():
    basis = cracked_strip(0.5)
    push = LinearForm(lambda v, q, w: -dot(w.n, v))
    u = under(basis, 0.5, push.assemble(basis.crack_faces(1)) + push.assemble(basis.crack_faces(-1)))
    assert stress_intensity_factors(basis, u, pressure=1.0)[0, 0] == pytest.approx(EDGE_CRACK_K, rel=1e-3)
    with pytest.warns(EnrichmentWarning, match="does not obey"):
        stress_intensity_factors(basis, u)


def test_a_strain_that_is_linear_across_the_strip_gives_no_stress():
    basis = cracked_strip(0.5)
    load = assemble(LinearForm(lambda v, q, w: w.x[0] * (2 / 3 * div(v) - 2 * q)), basis)
    factors = stress_intensity_factors(basis, under(basis, 0.5, load), initial_strain=lambda x: x[0])
    assert np.abs(factors).max() < 1e-6


def test_another_material_warns_and_the_displacement_alone_is_refused():
    basis = cracked_strip(0.5)
    u = under(basis, 0.5, tension(basis))
    with pytest.warns(EnrichmentWarning, match="not the material"):
        stress_intensity_factors(basis, u, young=1.0, poisson=0.45)
    (displacement, its_basis), _ = basis.split(u)
    with pytest.raises(TypeError, match="needs the pressure"):
        stress_intensity_factors(its_basis, displacement)


def test_the_estimate_for_an_incompressible_penny_crack_is_small():
    @BilinearForm
    def form(u, p, v, q, w):
        r = w.x[0]
        viscous = 2 * ddot(sym_grad(u), sym_grad(v)) + 2 * u[0] * v[0] / r**2
        return r * (viscous - p * (div(v) + v[0] / r) - q * (div(u) + u[0] / r))

    mesh = MeshTri.init_tensor(np.linspace(0, 6, 19), np.linspace(-6, 6, 36)).with_defaults()
    options = {"dirichlet": [], "rollers": ["left", "bottom"], "axisymmetric": True}
    basis = enrich(mesh, TRIANGLE_PAIR, form=form, cracks=Crack((0, 0), (1, 0)), **options)
    load = LinearForm(lambda v, q, w: w.x[0] * v[1]).assemble(basis.boundary("top"))
    factors, errors = stress_intensity_factors(basis, solved(basis, form, load), return_error=True)
    assert factors[0, 0] == pytest.approx(2 / np.sqrt(np.pi), rel=0.005)  # Sneddon's, for an infinite body
    assert errors[0, 0] < 0.005
