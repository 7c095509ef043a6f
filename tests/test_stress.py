"""Stresses against closed forms, and their plots and files."""

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from skfem import Basis, BilinearForm, LinearForm, MeshTri, solve
from skfem.helpers import ddot, div, dot, grad, sym_grad
from skfem.models.elasticity import lame_parameters as lame
from skfem.models.elasticity import linear_elasticity

from cases.flows import TRIANGLE_PAIR
from cases.meshes import square
from skfem_xfem import Crack, EnrichmentWarning, assemble, enrich, export_vtu, plot_solution, stress_field

from .helpers import VECTOR_P1, VECTOR_P2, conduction, elasticity
from .mixed.helpers import solid

POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (2, 3, 4))


def westergaard(x):
    """Of a crack from (−1, 0) to (1, 0), under a unit tension both ways."""
    z = x[0] + 1j * x[1]
    root = np.sqrt(z - 1) * np.sqrt(z + 1)
    function = z / root
    y_times_slope = -x[1] / root**3
    shear = -y_times_slope.real
    return np.array([[function.real - y_times_slope.imag, shear], [shear, function.real + y_times_slope.imag]])


def westergaards_plate(element, form, n=27):
    """The square (−2, 2)² under the exact tractions."""
    mesh = square(n).scaled((2, 2)).translated((0.01, 0.03))
    basis = enrich(mesh, element, cracks=Crack((-1, 0), (1, 0)), dirichlet=[], form=form)
    traction = LinearForm(lambda v, *rest: np.einsum("ij...,j...,i...", westergaard(rest[-1].x), rest[-1].n, v))
    pins = [*basis.nodal_dofs[:2, 0], basis.nodal_dofs[0, n]]
    return basis, solve(*basis.constrain(assemble(form, basis), traction.assemble(basis.boundary()), D=pins))


@pytest.fixture(scope="module")
def plate():
    return westergaards_plate(VECTOR_P2, elasticity())


def worst_error(stress, cell):
    radii, angles = np.meshgrid(np.geomspace(cell / 100, 0.9, 25), np.linspace(-3.14, 3.14, 41))
    x = np.array([1 + radii * np.cos(angles), radii * np.sin(angles)])
    exact = westergaard(x)
    return (np.abs(stress(x) - exact).max(axis=(0, 1, 2)) / np.abs(exact).max(axis=(0, 1, 2))).max()


def test_westergaards_stresses_from_a_hundredth_of_a_cell(plate):
    assert worst_error(stress_field(*plate), cell=4 / 27) < 5e-3


@pytest.mark.slow
def test_an_incompressible_solid_has_the_same_stresses():
    stress = stress_field(*westergaards_plate(TRIANGLE_PAIR, solid()), plane="strain")
    assert worst_error(stress, cell=4 / 27) < 1e-2
    assert stress.out_of_plane(POINTS) == pytest.approx(np.trace(stress(POINTS)) / 2, rel=1e-6)


def test_a_tip_itself_has_no_stress(plate):
    assert np.isnan(stress_field(*plate)([1.0, 0.0])).all()


def test_each_face_has_its_own_stress():
    basis = enrich(square(5), VECTOR_P1, cracks=Crack((-1, 0.1), (1, 0.1)))
    stress = stress_field(basis, basis.project(lambda x: [x[0] * (x[1] > 0.1), 0]), young=3.0, poisson=0.0)
    assert stress([[0.3, 0.3], [0.1, 0.1]], side=[1, -1])[0, 0] == pytest.approx([3, 0], abs=1e-9)


@pytest.mark.parametrize("by", ["form", "constants", "stock basis"])
@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_heated_plate_between_walls(plane, by):
    """With E = 2, ν = 0.25 and αΔT = 1."""
    moduli = (2 * 0.25 / (1 - 0.25**2), 0.8) if plane == "stress" else lame(2.0, 0.25)
    form = BilinearForm(lambda u, v, w: 7 * linear_elasticity(*moduli).form(u, v, w))
    basis = (
        Basis(square(2), VECTOR_P1)
        if by == "stock basis"
        else enrich(square(2), VECTOR_P1, form=form if by == "form" else None)
    )
    constants = {} if by == "form" else {"young": 2.0, "poisson": 0.25}
    strain = 1.25 if plane == "strain" else 1.0
    stress = stress_field(basis, basis.zeros(), plane=plane, thickness=7, initial_strain=strain, **constants)
    expected = -2 / (1 - 2 * 0.25) if plane == "strain" else -2 / (1 - 0.25)
    np.testing.assert_allclose(stress(POINTS), np.multiply.outer(expected * np.eye(2), np.ones((3, 4))), atol=1e-12)
    np.testing.assert_allclose(stress.principal(POINTS), expected)
    np.testing.assert_allclose(stress.out_of_plane(POINTS), expected if plane == "strain" else 0)
    np.testing.assert_allclose(stress.von_mises(POINTS), 0 if plane == "strain" else -expected, atol=1e-12)


@BilinearForm
def axisymmetric(u, v, w):
    r = w.x[0]
    hoop_u = u[0] / r
    hoop_v = v[0] / r
    shear = 2 * (ddot(sym_grad(u), sym_grad(v)) + hoop_u * hoop_v)
    return 2 * np.pi * r * (shear + 1.5 * (div(u) + hoop_u) * (div(v) + hoop_v))


def test_the_hoop_stress_of_a_thick_tube_and_on_the_axis():
    mesh = MeshTri.init_tensor(np.linspace(1, 2, 17), np.linspace(0, 0.2, 3)).with_defaults()
    basis = enrich(mesh, VECTOR_P2, dirichlet=[], rollers=["top", "bottom"], form=axisymmetric, axisymmetric=True)
    load = LinearForm(lambda v, w: -2 * np.pi * w.x[0] * dot(w.n, v)).assemble(basis.boundary("left"))
    stress = stress_field(basis, solve(*basis.constrain(assemble(axisymmetric, basis), load)), thickness=2 * np.pi)
    r = np.linspace(1, 2, 7)
    np.testing.assert_allclose(stress.out_of_plane([r, 0 * r + 0.1]), (1 + 4 / r**2) / 3, rtol=2e-3)  # Lamé's

    rod = enrich(MeshTri().refined(), VECTOR_P1, form=axisymmetric, axisymmetric=True)
    swollen = stress_field(rod, rod.boundary_values(lambda x: [x[0], 0], np.arange(16)), thickness=2 * np.pi)
    assert swollen.out_of_plane([[0, 0.5], [0.3, 0.3]]) == pytest.approx([5, 5], rel=1e-5)


def test_each_material_has_its_own_stress_and_a_scalar_its_flux():
    basis = enrich(square(4), form=conduction(lambda x: 1 + 4 * (x[1] > 0)))
    flux = stress_field(basis, basis.project(lambda x: x[0]))
    np.testing.assert_allclose(flux([[0.2, 0.2], [1e-6, -1e-6]]), [[5, 1], [0, 0]], atol=1e-10)
    with pytest.raises(TypeError, match="no stress tensor"):
        flux.von_mises(POINTS)
    plot_solution(basis, flux)
    plt.close("all")


def test_what_the_form_does_not_tell_is_asked_for(plate):
    with pytest.raises(ValueError, match='plane="strain"'):
        stress_field(*plate).von_mises(POINTS)
    with pytest.warns(EnrichmentWarning, match="not the material"):
        stress_field(*plate, young=1.0, poisson=0.3, plane="stress")
    fibres = BilinearForm(lambda u, v, w: elasticity().form(u, v, w) + u.grad[0, 0] * v.grad[0, 0])
    basis = enrich(square(2), VECTOR_P1, form=fibres)
    with pytest.raises(ValueError, match="not that of an isotropic solid"):
        stress_field(basis, basis.zeros(), plane="strain").out_of_plane(POINTS)


@pytest.mark.slow
def test_plots_and_files(plate, tmp_path):
    basis, u = plate
    stress = stress_field(basis, u, plane="stress")
    for ax in (plot_solution(basis, stress, scale=0.1), plot_solution(basis, u, field="yy")):
        (image,) = [each for each in ax.collections if each.get_array() is not None]
        assert image.get_array().max() > 20
        assert 2 < image.get_clim()[1] < 4
    plt.close("all")
    with pytest.raises(ValueError, match="max_principal"):
        plot_solution(basis, stress, field="tresca")

    export_vtu(tmp_path / "plate.vtu", basis, {"u": u, "stress": stress}, nrefs=0)
    file = meshio.read(tmp_path / "plate.vtu")
    far = file.points[:, 1] > 1
    exact = westergaard(file.points[far, :2].T)
    np.testing.assert_allclose(file.point_data["stress"][far].T.reshape(3, 3, -1)[:2, :2], exact, atol=0.02)
    np.testing.assert_allclose(
        file.point_data["stress_max_principal"][far], np.linalg.eigvalsh(exact.T)[:, 1], atol=0.02
    )
    assert np.isfinite(file.point_data["stress_von_mises"]).all()


def test_a_form_in_the_whole_gradient_has_no_true_stress():
    basis = enrich(square(2), VECTOR_P1, form=BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))))
    with pytest.warns(EnrichmentWarning, match="resists a rotation"):
        stress_field(basis, basis.zeros())
