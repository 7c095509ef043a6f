import numpy as np
import pytest
from skfem import ElementTriP1, FacetBasis, Functional, MeshQuad, MeshTri, MeshTri2

from cases.benchmarks.estimates import InfinitePlate
from cases.meshes import l_shape, square
from skfem_xfem import Crack, EnrichmentWarning, enrich, refine_mesh, refinement, stress_intensity_factors
from skfem_xfem.geometry.cells.kinds import cells_of

from .helpers import VECTOR_P1, VECTOR_P2, conduction, elasticity, even_plate, pulled, slit_square

STEEL = elasticity()


def refined_basis(mesh, element, **options):
    with pytest.warns(EnrichmentWarning, match=r"refine_mesh\(basis\)"):
        coarse = enrich(mesh, element, **options)
    return enrich(refine_mesh(coarse), element, **options)


@pytest.mark.parametrize(("length", "expected"), [(0.1, (1.206, 0.828)), (1e-4, (1.396, 0.582))])
@pytest.mark.slow
def test_a_short_kink(length, expected):
    """The second pair is the limit of a vanishing kink, from K_I = √π, which T-stress shifts by under 0.01."""
    crack = Crack((-1, 0), (1, 0), (1 + length * 0.5**0.5, length * 0.5**0.5))
    basis = refined_basis(even_plate(0.4), VECTOR_P2, cracks=crack, dirichlet=[], form=STEEL)
    factors = stress_intensity_factors(basis, pulled(basis, STEEL))[1]
    np.testing.assert_allclose(factors, expected, rtol=0, atol=4e-3 if length > 0.01 else 0.015)


def test_a_crack_within_one_cell():
    plate = InfinitePlate(0.03 + 0.01j, 2e-3, 0.4, np.cos(0.4) ** 2, np.cos(0.4) * np.sin(0.4), 0)
    basis = refined_basis(square(4), VECTOR_P1, cracks=plate.crack, dirichlet=[], form=STEEL)
    np.testing.assert_allclose(stress_intensity_factors(basis, pulled(basis, STEEL)), [plate.factors] * 2, rtol=0.01)


def test_a_thin_layer():
    mesh = square(8)
    basis = refined_basis(
        mesh, None, form=conduction(lambda x: np.where((np.abs(x - 0.125) < 0.125).all(axis=0), 9, 1))
    )
    assert len(basis.singularities) == 4


def test_names_and_orientations_are_kept():
    mesh = slit_square(4)
    faces = mesh.facets_satisfying(lambda x: (x[1] == 0) & (x[0] > 0))
    upper = faces[mesh.p[1, mesh.t[:, mesh.f2t[0, faces]]].mean(axis=0) > 0]
    line = mesh.facets_satisfying(lambda x: x[0] == 0, normal=np.array([-1, 0]))
    mesh = mesh.with_boundaries({"upper": upper, "line": line, "none": upper[:0]}).with_subdomains(
        {"west": lambda x: x[0] < 0}
    )
    fine = refine_mesh(enrich(mesh, method=None), cells=9)
    assert fine.nelements > 10 * mesh.nelements == 320
    normal = Functional(lambda w: w.n[0] + 10 * w.n[1])
    for name, expected in (("upper", -10), ("line", -2)):
        assert normal.assemble(FacetBasis(fine, ElementTriP1(), facets=name)) == pytest.approx(expected)
    assert enrich(fine).with_elements("west").dx.sum() == pytest.approx(2)


def test_a_mesh_that_resolves_everything_is_returned_as_it_is():
    for mesh in (square(2), l_shape(20)):
        assert refine_mesh(enrich(mesh)) is mesh
    with pytest.raises(ValueError, match="positive"):
        refine_mesh(enrich(square(2)), cells=0)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("kind", [MeshTri, MeshQuad, MeshTri2])
def test_masks_and_unnamed_groups_are_kept(kind):
    mesh = kind.from_mesh(MeshTri().refined(3)) if kind is MeshTri2 else kind().refined(3)
    is_upper = mesh.p[1, mesh.t].mean(axis=0) > 0.5
    is_base = mesh.p[1, mesh.facets].max(axis=0) == 0
    mesh = mesh.with_subdomains({"upper": is_upper, None: np.flatnonzero(~is_upper)}).with_boundaries({"base": is_base})
    fine = enrich(refine_mesh(enrich(mesh, cracks=Crack((0.30, 0.21), (0.36, 0.23)))))
    assert fine.mesh.nelements > mesh.nelements
    assert fine.with_elements("upper").dx.sum() == pytest.approx(0.5)
    assert fine.boundary("base").dx.sum() == pytest.approx(1)


@pytest.mark.parametrize(("element", "tolerance"), [(VECTOR_P1, 3e-3), (VECTOR_P2, 7e-4)], ids=["1", "2"])
def test_the_default_refinement_gives_about_three_digits(element, tolerance):
    plate = InfinitePlate(0.03 + 0.01j, 2e-2, 0.4, np.cos(0.4) ** 2, np.cos(0.4) * np.sin(0.4), 0)
    basis = refined_basis(square(4), element, cracks=plate.crack, dirichlet=[], form=STEEL)
    np.testing.assert_allclose(
        stress_intensity_factors(basis, pulled(basis, STEEL)), [plate.factors] * 2, rtol=tolerance
    )


def test_a_cell_heeds_a_point_beside_its_nearest():
    cells = cells_of(square(4))
    centroid = cells.centroids(np.array([0]))
    points = centroid + np.array([[0.01, -0.02], [0, 0]])
    # The nearer point lies where the mesh is fine already, so it asks for nothing out here.
    demands = refinement._Demands(points, finest=np.array([1e-3, 1e-3]), present=np.array([1e-3, 1]), growth=0.25)
    assert 0 in refinement._too_large(cells, demands)
