"""No extraction trusts what it is told, and each knows its error."""

import re

import numpy as np
import pytest
from scipy.sparse.linalg import cg
from skfem import BilinearForm, LinearForm, MeshTri, condense, solve
from skfem.helpers import div, dot
from skfem.models.elasticity import linear_elasticity, plane_stress
from skfem.models.poisson import laplace, unit_load

from cases import fatigue
from cases.benchmarks import estimates
from cases.meshes import l_shape
from skfem_xfem import Crack, EnrichmentWarning, assemble, enrich, intensity_factors, stress_intensity_factors

from .. import references
from ..helpers import VECTOR_P1, VECTOR_P2, conduction, elasticity, on_faces, pulled, strip

STEEL, MATERIAL = elasticity(), {"young": 1.0, "poisson": 0.3}
EDGE_K = references.EDGE_CRACK_K


@pytest.fixture(scope="module")
def basis():
    return enrich(strip(20), VECTOR_P1, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[])


@pytest.mark.parametrize(
    ("form", "load", "cause"),
    [
        (linear_elasticity(*plane_stress(1.0, 0.3)), None, "plane stress for plane strain"),
        (BilinearForm(lambda u, v, w: STEEL.form(u, v, w) + 3 * u.grad[0, 0] * v.grad[0, 0]), None, "anisotropy"),
        (elasticity(lambda x: np.where(x[1] > 0.077, 0.1, 1)), None, "another material"),
        (STEEL, lambda basis: on_faces(basis, lambda v, w: -dot(w.n, v)), "pressure="),
        (STEEL, lambda basis: LinearForm(lambda v, w: div(v)).assemble(basis), "initial_strain="),
    ],
)
def test_a_false_statement_warns_with_its_cause(basis, form, load, cause):
    u = pulled(basis, form, load and load(basis))
    with pytest.warns(EnrichmentWarning, match=f"does not obey.*{cause}"):
        stress_intensity_factors(basis, u, **MATERIAL)


def test_an_unstated_layer_away_from_the_tip_does_no_harm():
    form = elasticity(lambda x: np.where(x[1] > 0.2, 0.1, 1))
    mesh, crack = MeshTri.init_tensor(np.linspace(0, 1, 41), np.linspace(-1, 1, 81)), Crack((0, 0), (0.51, 0))
    told, untold = (enrich(mesh, VECTOR_P1, cracks=crack, dirichlet=[], form=each) for each in (form, None))
    expected, u = stress_intensity_factors(told, pulled(told, form)), pulled(untold, form)
    np.testing.assert_allclose(stress_intensity_factors(untold, u, **MATERIAL), expected, atol=5e-3 * expected[0, 0])
    across_the_layer = stress_intensity_factors(untold, u, radius=0.45, **MATERIAL)
    np.testing.assert_allclose(across_the_layer, expected, atol=5e-3 * expected[0, 0])


@pytest.mark.parametrize(
    ("form", "source", "cause"), [(laplace, 0, "source="), (conduction(np.diag([3, 1])), 1, "form=")]
)
def test_a_scalar_statement_is_checked_too(form, source, cause):
    basis = enrich(l_shape(16))
    y = solve(*condense(assemble(form, basis), unit_load.assemble(basis), D=basis.dirichlet_dofs))
    with pytest.warns(EnrichmentWarning, match=f"does not obey.*{cause}"):
        intensity_factors(basis, y, source)


def test_an_iterative_solve_a_rough_quadrature_and_a_rigid_motion_pass(basis):
    def force(x):
        return [np.sin(3 * x[1]), x[1] * np.exp(x[0])]

    load = LinearForm(lambda v, w: dot(np.array(force(w.x)), v)).assemble(basis.with_intorder(8))
    matrix, load, u, free = condense(assemble(STEEL, basis), load, D=estimates.pins(basis))
    scale = matrix.diagonal() ** -0.5
    u[free] = scale * cg(matrix.multiply(scale).T.multiply(scale).tocsr(), scale * load, rtol=1e-5)[0]
    assert stress_intensity_factors(basis, u, body_force=force, **MATERIAL)[0, 0] > 1
    rigid = basis.project(lambda x: [1 - x[1], 2 + x[0]])
    np.testing.assert_allclose(stress_intensity_factors(basis, rigid, **MATERIAL), 0, atol=1e-6)


def test_a_stated_material_must_be_the_forms():
    basis = enrich(strip(20), VECTOR_P1, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=STEEL)
    u = pulled(basis, STEEL)
    with pytest.warns(EnrichmentWarning, match="not the material of the basis's form"):
        factors = stress_intensity_factors(basis, u, young=2.0, poisson=0.3)
    np.testing.assert_array_equal(factors, stress_intensity_factors(basis, u, **MATERIAL))
    with pytest.raises(TypeError, match="both young and poisson"):
        stress_intensity_factors(basis, u, young=1.0)
    with pytest.raises(ValueError, match=r"largest valid radius is 0\.5"):
        stress_intensity_factors(basis, u, radius=0.6)


@pytest.mark.parametrize("radius", [None, 0.25])
def test_the_estimate_is_near_the_error(basis, radius):
    factors, errors = stress_intensity_factors(
        basis, pulled(basis, STEEL), radius=radius, return_error=True, **MATERIAL
    )
    assert 0.9 < errors[0, 0] / abs(factors[0, 0] - EDGE_K) < 1.5


def test_a_thin_ligament_warns_with_the_figure():
    basis = enrich(strip(30), VECTOR_P1, cracks=Crack((0, 0), (0.88, 0)), dirichlet=[], form=STEEL)
    with pytest.warns(EnrichmentWarning, match="estimated error") as said:
        found = stress_intensity_factors(basis, pulled(basis, STEEL))[0, 0]
    angle = np.pi * 0.44
    tada = np.sqrt(2 * np.tan(angle)) * (0.752 + 2.02 * 0.88 + 0.37 * (1 - np.sin(angle)) ** 3) / np.cos(angle)
    figure = float(re.search(r"([\d.]+)%", str(said[0].message))[1])
    assert figure == pytest.approx(100 * (tada / found - 1), rel=0.25)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_locking_names_p2(basis):
    with pytest.warns(EnrichmentWarning, match="locks.*ElementTriP2"):
        stress_intensity_factors(basis, pulled(basis, elasticity(poisson=0.499)), young=1.0, poisson=0.499)


@pytest.mark.slow
def test_no_large_error_is_silent_and_few_small_ones_warn():
    error, _, warned = estimates.main(24).T
    assert warned[error > 0.05].all()
    assert warned[error < 0.005].sum() <= 1


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_ligament_of_one_cell_keeps_its_enrichment():
    basis = enrich(strip(14), VECTOR_P2, cracks=Crack((0, 0), (0.925, 0)), dirichlet=[], form=STEEL)
    handbook = fatigue.tada(0.925 * fatigue.WIDTH) / (fatigue.STRESS_RANGE * fatigue.WIDTH**0.5)
    assert stress_intensity_factors(basis, pulled(basis, STEEL))[0, 0] == pytest.approx(handbook, rel=0.04)
