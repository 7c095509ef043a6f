import numpy as np
import pytest
from scipy.integrate import quad
from skfem import ElementTriP4, Functional, MeshTri
from skfem.models.poisson import laplace

from cases.exact import crack_gradient
from cases.meshes import l_shape, square
from cases.paper.examples import EXAMPLES
from skfem_xfem import Crack, assemble, enrich
from skfem_xfem.geometry.triangles import REFERENCE
from skfem_xfem.integration import graded
from skfem_xfem.integration.foci import Foci, Focus

from ..helpers import METHODS, may_be_coarse, sector


def boundary_integral(polygon, beta):
    """∫|∇S|² = β² ∫ r^(2β-2), which is β/2 ∮ r^(2β-2) x·n for a polygon around the origin."""
    total = 0
    for a, b in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
        height = a[0] * b[1] - a[1] * b[0]
        if abs(height) > 1e-14:
            total += height * quad(lambda t, a=a, b=b: np.linalg.norm(a + t * (b - a)) ** (2 * beta - 2), 0, 1)[0]
    return beta / 2 * total


@may_be_coarse
@pytest.mark.parametrize("refinements", [1, 3, 5])
@pytest.mark.parametrize("beta", [0.51, 4 / 7, 2 / 3, 0.8, 0.87])
def test_energy_of_the_corner_function(beta, refinements):
    basis = enrich(sector(np.pi / beta, refinements))
    value = Functional(lambda w: beta**2 * np.hypot(*w.x) ** (2 * beta - 2)).assemble(basis)
    assert value == pytest.approx(boundary_integral(sector(np.pi / beta, 0).p.T, beta), rel=1e-7)


@may_be_coarse
@pytest.mark.parametrize("method", [None, *METHODS])
@pytest.mark.parametrize("tip", [(0, 0), (0.031, 0.057), (0.1, 1e-3), (0.1, 1e-6), (1e-5, 2e-5), (0.125, 0.125)])
def test_energy_of_the_crack_function(tip, method):
    basis = enrich(square(8), cracks=[Crack((-1, tip[1]), tip)], method=method)
    value = Functional(lambda w: (crack_gradient(w.x - np.reshape(tip, (2, 1, 1))) ** 2).sum(axis=0)).assemble(basis)
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) - np.array(tip)
    assert value == pytest.approx(boundary_integral(corners, 0.5), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "method", "size"),
    [(name, method, size) for name, size in (("6.1", 39), ("6.2", 39), ("6.3", 4), ("6.3", 8)) for method in METHODS]
    + [("6.1", "p1", 40)],
)
def test_a_higher_order_changes_no_error_by_one_percent(name, method, size):
    example = EXAMPLES[name]
    default, raised = example.solve(method, size), example.solve(method, size, intorder=10)
    assert default.basis.N == raised.basis.N
    np.testing.assert_allclose(example.errors(default), example.errors(raised, intorder=14), rtol=0.01)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_thin_cells_at_corners_take_few_points():
    mesh = MeshTri.init_lshaped().refined(2)
    counts = [enrich(mesh.scaled([1, 1 / aspect]), ElementTriP4()).dx.size for aspect in (1, 20, 1000)]
    assert counts[1] < 3 * counts[0]
    assert counts[2] < 8 * counts[0]


@pytest.mark.parametrize("exponents", [[0.1], [0.1, 0.3], [0.3], [0.41]])
def test_a_radial_rule_integrates_the_energy_of_each_mode(exponents):
    r, weights = graded._radial_rule(graded.grading_for(exponents), 4)
    for exponent in exponents:
        assert np.sum(weights * r ** (2 * exponent - 1)) == pytest.approx(1 / (2 * exponent), rel=5e-9)


def test_a_triangle_that_misses_the_point_by_round_off_gets_the_rule_of_one_that_touches_it():
    def points(gap):
        triangle = REFERENCE[:, :, None] + gap
        return sum(
            rows.weight.size for rows in graded.triangle_rules(triangle, [graded.Grading(2)], np.zeros(1, int), 4)
        )

    assert points(1e-15) == points(0)


def test_a_needle_is_graded_towards_the_point_at_its_tip_though_others_are_nearer_to_its_centroid():
    foci = Foci([Focus(np.array(point), [0.5]) for point in ([0.3, 0.1], [0.4, -0.1], [1.0, 0.0])])
    needle = np.array([[0, 0, 1], [-0.01, 0.01, 0]])[:, :, None]
    assert foci.nearest_to(needle) == [2]


def test_the_fixed_area_gets_the_order_that_tells_its_functions_from_polynomials():
    basis = enrich(l_shape(64), method="fixed_area", radius=0.99)
    usual, finer = (assemble(laplace, each).diagonal() for each in (basis, basis.with_intorder(6)))
    np.testing.assert_allclose(usual, finer, rtol=1e-5)
