"""Thickness and axisymmetry: the weights that a form carries beyond its material."""

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP2, LinearForm, MeshTri, condense, solve
from skfem.helpers import ddot, div, dot, sym_grad
from skfem.models.elasticity import lame_parameters

from cases.meshes import l_shape, square
from skfem_xfem import (
    Crack,
    EnrichmentWarning,
    assemble,
    energy_release_rates,
    enrich,
    intensity_factors,
    stress_intensity_factors,
    t_stresses,
)

from .. import references
from ..helpers import EDGE_CRACK, VECTOR_P2, conduction, elasticity, on_faces, pulled, strip

LAME, SHEAR = lame_parameters(1.0, 0.3)
RADIUS = 3.0
PENNY_K = pytest.approx(2 * np.sqrt(RADIUS / np.pi), rel=3e-3)  # Sneddon's, under unit pressure


def axisymmetric_form(modulus):
    """`modulus` is a function of x, and holds any factor of the weight."""

    def form(u, v, w):
        r = w.x[0]
        hoop_u, hoop_v = u[0] / r, v[0] / r
        shear = ddot(sym_grad(u), sym_grad(v)) + hoop_u * hoop_v
        return modulus(w.x) * r * (LAME * (div(u) + hoop_u) * (div(v) + hoop_v) + 2 * SHEAR * shear)

    return BilinearForm(form)


def penny_crack(form, load, **options):
    radii, heights = np.linspace(0, 1, 15), np.linspace(-1, 1, 24)
    mesh = MeshTri.init_tensor(RADIUS * (2.2 * radii + 18 * radii**7), RADIUS * (2 * heights + 18 * heights**7))
    axis = mesh.facets_satisfying(lambda x: x[0] == 0)
    basis = enrich(mesh, VECTOR_P2, cracks=Crack((0, 0), (RADIUS, 0)), dirichlet=[], rollers=axis, form=form, **options)
    fixed = np.append(basis.dirichlet_dofs, basis.nodal_dofs[1, -1])
    return basis, solve(*condense(assemble(form, basis), load(basis), D=fixed))


def pressure(factor):
    return lambda basis: on_faces(basis, lambda v, w: -factor * w.x[0] * dot(w.n, v))


@pytest.mark.parametrize("form", [None, elasticity(young=4.0)], ids=["stated", "form"])
def test_a_thickness_in_the_form_and_the_loads(form):
    basis = enrich(strip(10, 2), VECTOR_P2, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=form)
    u = pulled(basis, elasticity(young=4.0), on_faces(basis, lambda v, w: -4 * dot(w.n, v)))
    stated = {"thickness": 4, "pressure": 1, "young": 1.0, "poisson": 0.3}
    assert stress_intensity_factors(basis, u, **stated)[0, 0] == pytest.approx(references.EDGE_CRACK_K, rel=1e-3)
    assert energy_release_rates(basis, u, **stated) == pytest.approx([0.91 * references.EDGE_CRACK_K**2], rel=2e-3)
    assert t_stresses(basis, u, **stated) == pytest.approx([references.EDGE_CRACK_T], abs=3e-3)
    with pytest.raises(ValueError, match="thickness must be"):
        t_stresses(basis, u, **{**stated, "thickness": 0})


@pytest.mark.parametrize("factor", [1, 2 * np.pi])
def test_a_stated_axisymmetry_needs_no_guess(factor):
    form = axisymmetric_form(lambda x: factor * (1 + 1e-6 * x[1]))
    basis, u = penny_crack(form, pressure(factor), axisymmetric=True)
    assert stress_intensity_factors(basis, u, pressure=1, thickness=factor)[0, 0] == PENNY_K
    assert stress_intensity_factors(basis, u, pressure=1, young=1, poisson=0.3)[0, 0] == PENNY_K


def test_an_unstated_axisymmetry_is_found_in_a_graded_material_and_said():
    basis, u = penny_crack(axisymmetric_form(lambda x: 1 + 1e-6 * x[1]), pressure(1))
    with pytest.warns(EnrichmentWarning, match="axisymmetric=True or False"):
        assert stress_intensity_factors(basis, u, pressure=1)[0, 0] == PENNY_K
    with pytest.warns(EnrichmentWarning, match="0.5 times the radius"):
        stress_intensity_factors(basis, u, pressure=2, young=2, poisson=0.3)


def test_a_foundation_is_no_hoop_strain_once_the_user_says_so():
    form = BilinearForm(lambda u, v, w: elasticity().form(u, v, w) + (2 + w.x[1]) * u[0] * v[0])
    unsure, told = (enrich(square(9), VECTOR_P2, cracks=EDGE_CRACK, form=form, axisymmetric=x) for x in (None, False))
    u = solve(*condense(assemble(form, told), x=told.boundary_values(lambda x: [0, x[1]]), D=told.dirichlet_dofs))
    with pytest.warns(EnrichmentWarning, match="taken to be plane"):
        np.testing.assert_array_equal(stress_intensity_factors(unsure, u), stress_intensity_factors(told, u))


def test_even_heating_of_a_free_body_leaves_no_stress():
    heating = LinearForm(lambda v, w: (3 * LAME + 2 * SHEAR) * (w.x[0] * div(v) + v[0]))
    basis, u = penny_crack(axisymmetric_form(lambda x: 1), heating.assemble, axisymmetric=True)
    for strain in (1.0, np.eye(3)):
        np.testing.assert_allclose(stress_intensity_factors(basis, u, initial_strain=strain), 0, atol=1e-4)
    with pytest.warns(EnrichmentWarning) as said:
        stress_intensity_factors(basis, u, initial_strain=np.eye(2))
    assert "hoop strain" in str(said[0].message)


def test_the_source_of_an_axisymmetric_scalar_is_per_volume():
    mesh, form = l_shape(8).translated([2, 0]), conduction(lambda x: x[0])
    told, untold = (enrich(mesh, ElementTriP2(), form=form, axisymmetric=each) for each in (True, None))
    load = LinearForm(lambda v, w: w.x[0] * v).assemble(told)
    y = solve(*condense(assemble(form, told), load, D=told.dirichlet_dofs))
    assert intensity_factors(told, y, source=1) == pytest.approx(intensity_factors(untold, y, source=lambda x: x[0]))


@pytest.mark.parametrize(
    ("shift", "form", "message"),
    [
        (2, None, "pass the form"),
        (2, elasticity(), "must carry the weight"),
        (2, elasticity(lambda x: x[0]), "hoop strain"),
        (0, elasticity(lambda x: 2 + x[0]), r"reaches to x\[0\] = -1"),
    ],
)
def test_what_cannot_be_axisymmetric_is_refused(shift, form, message):
    with pytest.raises(ValueError, match=message):
        enrich(square(2).translated([shift, 0]), VECTOR_P2, form=form, axisymmetric=True)
