"""Cracks that cross, branch, and end on one another."""

import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP1, ElementTriP2, ElementTriP3, LinearForm, condense, solve
from skfem.helpers import dot
from skfem.models.poisson import laplace

from cases.inner_crack import source
from cases.meshes import square
from skfem_xfem import Crack, enrich, error_norms, stress_intensity_factors

from ... import references
from ...helpers import (
    FACES,
    METHODS,
    VECTOR_P1,
    elasticity,
    even_plate,
    jittered_square,
    last_order,
    may_be_coarse,
    poisson,
    pulled,
    smooth_error_bound,
)

STEEL = elasticity()
CENTRE, ENDS = (0.05, 0.02), [(-0.55, 0.02), (0.45, 0.4), (0.4, -0.45)]


def test_energy_of_the_y_crack():
    cracks = [Crack(CENTRE, end) for end in ENDS]
    errors = [1 - poisson(enrich(square(n), cracks=cracks), source)[1] / references.Y_CRACK_ENERGY for n in (32, 64)]
    assert 0 < errors[1] < smooth_error_bound(64, source) / references.Y_CRACK_ENERGY
    assert last_order((32, 64), errors) > 1.9


def test_it_does_not_matter_how_a_junction_is_drawn():
    near = np.array(CENTRE) + 1e-4 * np.array([[1, 0], [0, 1], [-1, -1]])
    drawings = [
        [Crack(CENTRE, end) for end in ENDS],
        [Crack(ENDS[0], CENTRE, ENDS[1]), Crack(ENDS[2], CENTRE)],
        [Crack(ENDS[0], CENTRE, ENDS[1]), Crack(ENDS[2], near[1])],
        [Crack(start, end) for start, end in zip(near, ENDS, strict=True)],
    ]
    bases = [enrich(square(16), cracks=cracks) for cracks in drawings]
    assert [len(basis.singularities) for basis in bases] == [3] * 4
    np.testing.assert_allclose([poisson(basis, source)[1] for basis in bases], poisson(bases[0], source)[1], rtol=1e-4)


def test_factors_of_the_elastic_y():
    c = 0.5**0.5
    cracks = [Crack((0, 0), end) for end in ((-1, 0), (c, c), (c, -c))]
    basis = enrich(even_plate(0.07, 1.4), VECTOR_P1, cracks=cracks, dirichlet=[], form=STEEL)
    factors = stress_intensity_factors(basis, pulled(basis, STEEL)) / np.sqrt(np.pi * (1 + c) / 2)
    np.testing.assert_allclose(factors, references.Y_CRACK_FACTORS, rtol=6e-3, atol=1e-3)


def test_factors_of_the_cross():
    cracks = [Crack((-1, 0), (1, 0)), Crack((0, -1), (0, 1))]
    basis = enrich(even_plate(0.07, 1.4), VECTOR_P1, cracks=cracks, dirichlet=[], form=STEEL)
    u = pulled(basis, STEEL, LinearForm(lambda v, w: dot(w.n, v)).assemble(basis.boundary()))
    np.testing.assert_allclose([tip.point for tip in basis.singularities], [(-1, 0), (1, 0), (0, -1), (0, 1)])
    np.testing.assert_allclose(
        stress_intensity_factors(basis, u)[:, 0] / np.sqrt(np.pi), references.CROSS_FACTOR, rtol=6e-3
    )


@may_be_coarse
@pytest.mark.parametrize("seed", range(30))
def test_patch_on_a_random_network(seed):
    """Crossings, T-junctions and stars, some on vertices and mesh lines, with either kind of face."""
    rng = np.random.default_rng(100 + seed)
    mesh = jittered_square(8, rng) if seed % 2 else square(8)
    points = rng.uniform(-0.9, 0.9, (5, 2))
    points[0] = points[0] if seed % 3 else np.rint(4 * points[0]) / 4
    on_first = points[0] + rng.uniform(0.2, 0.8) * (points[1] - points[0])
    paths = [
        points[:2],
        [on_first, points[2]],
        [points[0], points[3]],
        [(-1.2, points[0, 1]), (1.2, points[0, 1])],
        points[3:],
    ]
    cracks = [Crack(*path, faces=FACES[seed % 5 == number]) for number, path in enumerate(paths)]
    element = (ElementTriP1, ElementTriP2, ElementTriP3)[seed % 4 % 3]()
    basis = enrich(mesh, element, cracks=cracks, method=METHODS[seed % 7 % 3])

    def exact(x):
        return 0.5 + 0.7 * x[0] - 1.3 * x[1]

    faces = [basis.crack_faces(side) for side in (1, -1)]
    load = sum(LinearForm(lambda v, w: (0.7 * w.n[0] - 1.3 * w.n[1]) * v).assemble(face) for face in faces)
    # A reaction holds the parts that the cracks cut out.
    reaction = LinearForm(lambda v, w: exact(w.x) * v).assemble(basis)
    matrix = laplace.assemble(basis) + BilinearForm(lambda u, v, w: u * v).assemble(basis)
    y = solve(*condense(matrix, load + reaction, x=basis.boundary_values(exact), D=basis.dirichlet_dofs))
    assert error_norms(basis, y, exact).l2 < 1e-5
    lengths = [np.linalg.norm(np.subtract(*np.clip(path, -1, 1))) for path in paths]
    assert faces[0].dx.sum() == pytest.approx(sum(lengths), rel=2e-3)


def test_each_part_between_crossing_cracks_is_free_of_the_others():
    cracks = [Crack((-1, 0.03), (1, 0.03)), Crack((0.07, -1), (0.07, 1)), Crack((0.07, 0.09), (1, 0.09))]
    basis = enrich(square(5), cracks=cracks)

    def exact(x):
        return (1 + x[0]) * (x[1] > 0.03) + 2 * (x[0] > 0.07) * (1 + (x[1] > 0.09))

    assert error_norms(basis, basis.project(exact), exact).l2 < 1e-10


@may_be_coarse
def test_a_crack_may_cross_itself():
    basis = enrich(square(16), cracks=Crack((-0.6, 0), (0.5, 0), (0.1, 0.45), (0.1, -0.5)))
    np.testing.assert_allclose([tip.point for tip in basis.singularities[:2]], [(-0.6, 0), (0.1, -0.5)], atol=1e-15)
