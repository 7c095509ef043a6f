"""Orders, factors, control and output on quadrilaterals and curved triangles."""

import meshio
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse.linalg import eigsh
from scipy.special import jv
from skfem import ElementQuad1, ElementQuad2, ElementTriP2, ElementVector, MeshTri2, condense, solve
from skfem.models.poisson import laplace, mass

from cases.meshes import (
    bend,
    curved,
    distorted,
    l_shape,
    quadrilateral_l_shape,
    quadrilateral_square,
    square,
    three_quarter_disc,
    with_round_rim,
)
from skfem_xfem import (
    ControlProblem,
    Crack,
    enrich,
    error_norms,
    export_vtu,
    intensity_factors,
    plot_enrichment,
    plot_integration_cells,
    plot_solution,
    stress_intensity_factors,
)

from ... import references
from ...extraction.test_crack_tips import FACTORS, STRAIN, WilliamsField
from ...helpers import METHODS, conduction, energy, last_order, poisson, tilted_load


def first_eigenvalue(basis):
    free = basis.complement_dofs(basis.dirichlet_dofs)
    return eigsh(laplace.assemble(basis)[free][:, free], 1, mass.assemble(basis)[free][:, free], sigma=0)[0][0]


def wavy(x):
    """Curves the inner facets, and leaves the axes and the square's sides alone."""
    return x + np.multiply.outer([0.06, -0.04], np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]))


@pytest.mark.parametrize("method", METHODS)
def test_q1_on_a_distorted_l(method):
    errors = [
        poisson(enrich(distorted(quadrilateral_l_shape(n)), method=method))[1] - references.L_ENERGY for n in (16, 32)
    ]
    assert last_order((16, 32), errors) > 1.8
    assert abs(errors[1]) < 3e-4


@pytest.mark.parametrize("faces", ["neumann", "dirichlet"])
def test_q1_with_a_kinked_crack(faces):
    crack = Crack((-0.5, -0.1), (0.03, 0.02), (0.4, 0.35), faces=faces)
    reference = energy(enrich(square(48), ElementTriP2(), cracks=crack), laplace, tilted_load)
    errors = [
        energy(enrich(distorted(quadrilateral_square(n)), cracks=crack), laplace, tilted_load) - reference
        for n in (24, 72)
    ]
    assert last_order((24, 72), errors) > 1.8
    assert abs(errors[1]) < 1.5e-3 * reference


def test_q2_eigenvalue_of_the_l():
    assert first_eigenvalue(enrich(quadrilateral_l_shape(32), ElementQuad2())) == pytest.approx(
        references.L_DIRICHLET_EIGENVALUE, abs=1e-6
    )


def test_q2_with_four_materials():
    form = conduction(lambda x: np.where(x[1] > 0, np.where(x[0] > 0, 10, 2), np.where(x[0] > 0, 1, 20)))
    basis = enrich(quadrilateral_square(24), ElementQuad2(), form=form)
    assert energy(basis, form, tilted_load) == pytest.approx(references.FOUR_MATERIALS_ENERGY, rel=5e-5)


@pytest.mark.parametrize("method", ["stable", "fixed_area"])
def test_p2_on_the_bent_l(method):
    errors = [
        poisson(enrich(curved(l_shape(n), bend), ElementTriP2(), method=method))[1] - references.BENT_L_ENERGY
        for n in (8, 16)
    ]
    assert last_order((8, 16), errors) > 3.8
    assert abs(errors[1]) < 1.5e-6


def test_p2_on_three_quarters_of_a_disc():
    exact = brentq(lambda x: jv(2 / 3, x), 3, 4) ** 2
    errors = [
        first_eigenvalue(enrich(with_round_rim(three_quarter_disc(n)), ElementTriP2())) / exact - 1 for n in (8, 16)
    ]
    assert last_order((8, 16), errors) > 3.8
    assert abs(errors[1]) < 3e-6


@pytest.mark.parametrize("dirichlet", [None, lambda x: x[0] < -0.9], ids=["fixed", "natural"])
def test_factor_between_curved_sides(dirichlet):
    """Im or Re of w^(2/3), for w = z + z²/5, on the L of the w plane."""

    def preimage(x):
        z = 2.5 * (np.sqrt(1 + 0.8 * (x[0] + 1j * x[1]) + 0j) - 1)
        return np.array([z.real, z.imag])

    def exact(x):
        z = x[0] + 1j * x[1]
        w = np.exp(0.5j * np.pi) * ((z + z * z / 5) * np.exp(-0.75j * np.pi)) ** (2 / 3)
        return w.real if dirichlet else w.imag

    mesh, outer = curved(l_shape(12), preimage), l_shape(12).facets_satisfying(lambda x: np.abs(x).max(axis=0) == 1)
    basis = enrich(mesh, ElementTriP2(), dirichlet=outer if dirichlet else None)
    assert intensity_factors(basis, poisson(basis, lambda x: 0, exact)[0])[0] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("make_mesh", "element", "n", "tolerance"),
    [
        (lambda n: distorted(quadrilateral_square(n)), ElementQuad1, 21, 5e-3),
        (lambda n: distorted(quadrilateral_square(n)), ElementQuad2, 11, 1e-3),
        (lambda n: curved(square(n), bend), ElementTriP2, 11, 1e-3),
    ],
)
def test_mixed_mode_factors(make_mesh, element, n, tolerance):
    field = WilliamsField((0.013, 0.027), 0.3)
    basis = enrich(make_mesh(n), ElementVector(element()), cracks=field.crack, form=STRAIN)
    u = solve(*condense(STRAIN.assemble(basis), x=basis.boundary_values(field.value), D=basis.dirichlet_dofs))
    np.testing.assert_allclose(stress_intensity_factors(basis, u), [FACTORS], rtol=tolerance)


@pytest.mark.parametrize(
    "make_mesh", [lambda n: distorted(quadrilateral_l_shape(n)), lambda n: curved(l_shape(n), wavy)]
)
def test_control(make_mesh):
    data = {"target": lambda x: 1 + x[0] * x[1], "alpha": 1e-3, "lower": 0, "upper": 12}
    errors = [ControlProblem(enrich(make_mesh(n)), **data).solve().cost - references.CYCLING_COST for n in (12, 36)]
    assert last_order((12, 36), errors) > 1.8
    assert abs(errors[1]) < 1e-3


@pytest.mark.parametrize("mesh", [distorted(quadrilateral_square(8)), curved(square(8), bend)])
def test_plots_and_export(mesh, tmp_path):
    basis = enrich(mesh, ElementQuad2() if len(mesh.t) == 4 else ElementTriP2(), cracks=Crack((-2, 0.1), (0.1, 0.03)))
    y = basis.project(lambda x: x[0] - 2 * x[1])
    export_vtu(tmp_path / "y.vtu", basis, {"y": y})
    written = meshio.read(tmp_path / "y.vtu")
    np.testing.assert_allclose(written.point_data["y"], written.points @ [1, -2, 0], atol=1e-6)
    first, second, third = written.points[written.cells_dict["triangle"].T]
    assert np.abs(np.cross(second - first, third - first)).sum() / 2 == pytest.approx(basis.dx.sum(), rel=1e-4)
    for ax in (plot_solution(basis, y), plot_enrichment(basis), plot_integration_cells(basis)):
        np.testing.assert_allclose(ax.dataLim.intervalx, [mesh.p[0].min(), mesh.p[0].max()], atol=1e-3)


def polar(x):
    """Takes the lines x₁ = constant to circles about the origin."""
    return (2 + x[0]) * np.array([np.cos(x[1] / 2), np.sin(x[1] / 2)])


@pytest.mark.parametrize("form", [None, conduction(lambda x: np.where(np.hypot(*x) < 2, 5, 1))])
def test_a_crack_along_curved_facets(form):
    crack = Crack(*polar(np.array([np.zeros(50), np.linspace(-0.43, 0.52, 50)])).T)
    bases = [enrich(curved(square(n), polar), ElementTriP2(), cracks=crack, form=form) for n in (12, 24)]
    assert [round(np.degrees(each.angle)) for each in bases[0].singularities] == [360, 360]
    coarse, fine = (energy(basis, form or laplace, lambda v, w: (np.hypot(*w.x) - 2) * v) for basis in bases)
    assert coarse == pytest.approx(fine, rel=1e-3)


def test_mouths_on_a_curved_dirichlet_side():
    """Their functions have formulas on one side of the mouth only, though the facet runs past it."""
    basis = enrich(MeshTri2.init_circle(3), ElementTriP2(), cracks=Crack((-2, -0.6), (2, 1.4)))
    y = poisson(basis, lambda x: 0, lambda x: 2 * x[0] + x[1])[0]
    assert error_norms(basis, y, lambda x: 2 * x[0] + x[1], [2, 1]).h1 < 2e-5


def test_mirrored_corners_with_a_curved_dirichlet_side_have_one_factor():
    mesh = curved(square(12), lambda x: np.array([x[0], x[1] * (1 + 0.3 * np.abs(x[0]) - 0.2 * x[0] ** 2)]))
    basis = enrich(mesh, ElementTriP2(), dirichlet=mesh.facets_satisfying(lambda x: x[0] < 0, boundaries_only=True))
    first, second = intensity_factors(basis, poisson(basis)[0], source=1)[:2]
    assert first == pytest.approx(second, rel=2e-4)
