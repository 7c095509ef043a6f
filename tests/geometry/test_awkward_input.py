"""Cracks that hug the boundary, stretched cells, mild corners, and functions that are infinitely steep on a side."""

import numpy as np
import pytest
from skfem import Basis, ElementTriP1, ElementTriP2, ElementTriP3, ElementTriP4, LinearForm, MeshTri
from skfem.models.poisson import laplace

from cases.meshes import square
from skfem_xfem import Crack, EnrichmentFunction, FixedArea, enrich, error_norms
from skfem_xfem.geometry.corners.paths import EdgeGraph

from ..helpers import FACES, may_be_coarse, poisson

SQUARE_ENERGY = 0.5623081  # of −Δy = 1 on (−1, 1)², from its Fourier series


@may_be_coarse
@pytest.mark.parametrize("faces", FACES)
def test_a_crack_that_hugs_the_boundary_is_taken_as_drawn(faces):
    crack = Crack((-0.9993, -0.7), (-0.9995, 0.15), faces=faces)
    basis = enrich(square(10), ElementTriP2(), cracks=crack)
    assert basis.crack_faces(1).dx.sum() == pytest.approx(0.85)
    assert faces == "neumann" or poisson(basis)[1] == pytest.approx(SQUARE_ENERGY, rel=2e-3)


@may_be_coarse
@pytest.mark.parametrize("seed", range(4))
def test_gausss_theorem_holds_with_several_points_near_one_stretched_cell(seed):
    rng = np.random.default_rng(seed)
    mesh = square(5).scaled([1, 0.05]).remove_elements(lambda x: (x[0] > -0.2) & (x[1] > -0.01))
    cracks = [Crack((rng.uniform(-0.9, -0.6), y), (rng.uniform(-0.5, -0.3), y + 0.004)) for y in (-0.02, 0.003)]
    basis = enrich(mesh, ElementTriP2(), cracks=cracks, dirichlet=[])
    inside = LinearForm(lambda v, w: v.grad[0] + 2 * v.grad[1]).assemble(basis)
    flux = LinearForm(lambda v, w: v * (w.n[0] + 2 * w.n[1]))
    around = sum(flux.assemble(each) for each in (basis.boundary(), basis.crack_faces(1), basis.crack_faces(-1)))
    assert np.abs((inside - around) / np.sqrt(laplace.assemble(basis).diagonal())).max() < 1e-7


def with_one_mild_corner(degrees):
    rim = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0.5), (-1, -np.tan(np.radians(degrees - 180)))]
    fan = [(0, n, n + 1) for n in range(1, len(rim))]
    return MeshTri(np.array([(0, 0), *rim], dtype=float).T.copy(), np.array(fan).T.copy()).refined(3)


@pytest.mark.parametrize("degrees", [200, 165])
@pytest.mark.parametrize("element", [ElementTriP3, ElementTriP4])
def test_a_lone_corner_under_the_threshold_is_enriched_where_the_degree_needs_it(element, degrees):
    exponent = 180 / degrees

    def exact(x):
        return np.hypot(*x) ** exponent * np.sin(exponent * ((np.arctan2(x[1], x[0]) + 1) % (2 * np.pi) - 1))

    mesh = with_one_mild_corner(degrees)
    default, told, plain = (enrich(mesh, element(), threshold=threshold) for threshold in (25, 10, 30))
    errors = [error_norms(each, poisson(each, lambda x: 0.0, exact)[0], exact).l2 for each in (default, told, plain)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)
    assert errors[0] < errors[2] / 30
    assert len(default.singularities) == len(plain.singularities)
    assert mesh.nvertices == enrich(mesh, ElementTriP1()).N


def test_a_polygon_that_stands_for_a_curve_gets_no_enrichment():
    turns = np.linspace(0, 2 * np.pi, 21)[:-1]
    fan = [(20, n, (n + 1) % 20) for n in range(20)]
    mesh = MeshTri(np.hstack([[np.cos(turns), np.sin(turns)], [[0], [0]]]), np.array(fan).T.copy()).refined(4)
    assert enrich(mesh, ElementTriP4()).N == Basis(mesh, ElementTriP4()).N


def test_a_function_may_be_infinitely_steep_on_a_dirichlet_side():
    root = EnrichmentFunction(lambda x: x[0] ** 0.6, lambda x: [0.6 * x[0] ** -0.4, 0])
    mesh = MeshTri.init_tensor(np.linspace(0, 1, 3), np.linspace(0, 1, 2)).with_defaults()
    basis = enrich(mesh, dirichlet=["left", "right"], enrichments=[FixedArea(root, nodes=lambda x: x[0] < 0.6)])
    np.testing.assert_array_equal(basis.dirichlet_dofs, np.flatnonzero(mesh.p[0] != 0.5))
    assert basis.boundary_values(root.value).sum() == 2


def test_edges_between_high_vertex_numbers_find_their_twins():
    """NumPy 1 keeps 32 bits in a product with a scalar of 64."""
    network = object.__new__(EdgeGraph)
    network._p = np.empty((2, 1 << 17))
    network.tail = np.array([0, 1, 1 << 15, 1], dtype=np.int32)
    network.head = np.array([1, 0, 1, 1 << 15], dtype=np.int32)
    np.testing.assert_array_equal(network.reverse, [1, 0, 3, 2])
