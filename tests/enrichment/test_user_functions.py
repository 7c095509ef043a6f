import numpy as np
import pytest
from skfem import BilinearForm, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot

from cases.meshes import l_shape, square
from cases.well_logarithm import WELL
from skfem_xfem import CutOff, EnrichmentFunction, EnrichmentWarning, FixedArea, Stable, enrich, error_norms

from .. import references
from ..helpers import poisson


@pytest.mark.parametrize("width", [1e-2, 1e-3])
def test_a_boundary_layer_thinner_than_a_cell_is_reproduced(width):
    layer = EnrichmentFunction(lambda x: np.exp(-x[0] / width), lambda x: [-np.exp(-x[0] / width) / width, 0])
    basis = enrich(MeshTri().refined(2), enrichments=[FixedArea(layer, nodes=lambda x: x[0] < 0.3)])
    matrix = BilinearForm(lambda u, v, w: width**2 * dot(u.grad, v.grad) + u * v).assemble(basis)
    y = solve(*condense(matrix, x=basis.boundary_values(layer.value), D=basis.dirichlet_dofs))
    assert error_norms(basis, y, layer.value, layer.gradient, relative=True).h1 < 1e-4


@pytest.mark.parametrize("kind", [Stable, CutOff, FixedArea])
def test_a_well(kind):
    basis = enrich(square(24), enrichments=[kind(WELL, radius=0.5)])
    y = poisson(basis, lambda x: -2e-6 * np.exp(-4 * WELL.value(x)), WELL.value)[0]
    assert (
        error_norms(basis, y, WELL.value, WELL.gradient, relative=True).h1
        < {Stable: 0.02, FixedArea: 0.05, CutOff: 0.1}[kind]
    )  # plain P1: 0.66


def test_it_combines_with_a_corner():
    bump = EnrichmentFunction(lambda x: np.cos(3 * x[0]), lambda x: [-3 * np.sin(3 * x[0]), 0], center=(-0.5, 0.5))
    alone, both = enrich(l_shape(8)), enrich(l_shape(8), enrichments=[CutOff(bump, 0.45)])
    assert both.N == alone.N + 1
    assert poisson(alone)[1] < poisson(both)[1] < references.L_ENERGY


def test_a_wrong_gradient_is_refused():
    wrong = EnrichmentFunction(lambda x: x[0] ** 2, lambda x: [x[0], 0], center=(0, 0))
    with pytest.raises(ValueError, match="gradient"):
        enrich(square(8), enrichments=[Stable(wrong, 0.5)])


def test_a_support_that_reaches_the_dirichlet_boundary_warns():
    with pytest.warns(EnrichmentWarning, match="does not vanish"):
        enrich(square(8), enrichments=[CutOff(WELL, 1.5)])


def everywhere(function):
    return enrich(MeshTri().refined(1), dirichlet=[], enrichments=[FixedArea(function, nodes=lambda x: x[0] < 2)])


@pytest.mark.parametrize(
    ("function", "tolerance"),
    [
        (EnrichmentFunction(lambda x: np.exp(-200 * x[0]), lambda x: [-200 * np.exp(-200 * x[0]), 0]), 1e-7),
        (EnrichmentFunction(lambda x: np.hypot(*x) ** 0.5, lambda x: 0.5 * x * np.hypot(*x) ** -1.5), 5e-6),
    ],
    ids=["a layer", "a cusp"],
)
def test_gausss_theorem_holds_for_a_rough_function(function, tolerance):
    basis = everywhere(function)
    boundary = basis.boundary()
    inside = LinearForm(lambda v, w: v.grad[0]).assemble(basis)
    np.testing.assert_allclose(inside, LinearForm(lambda v, w: v * w.n[0]).assemble(boundary), atol=tolerance)
    assert boundary.dx.size < 100_000


def test_nodes_around_which_the_function_is_constant_are_left_out():
    layer = EnrichmentFunction(lambda x: np.exp(-200 * x[0]), lambda x: [-200 * np.exp(-200 * x[0]), 0])
    assert everywhere(layer).N == 9 + 6
