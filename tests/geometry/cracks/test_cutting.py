"""Properties of the cut geometry, on seeded random cracks and meshes."""

import numpy as np
import pytest
from skfem import ElementTriP1, ElementTriP2, ElementTriP3, Functional, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot
from skfem.models.poisson import laplace

from cases.meshes import l_shape, square
from skfem_xfem import Crack, enrich, error_norms, intensity_factors

from ...helpers import FACES, METHODS, TipField, jittered_square, may_be_coarse, poisson, slit_square

OFFSETS = (0, 1e-3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15)


def random_polyline(rng, mesh):
    """Rising in x, so that it cannot cross itself; some points sit on or next to a vertex."""
    count = rng.integers(2, 6)
    points = np.array([np.linspace(-0.8, 0.8, count) + rng.uniform(-0.05, 0.05, count), rng.uniform(-0.7, 0.7, count)])
    for point in points.T:
        if rng.random() < 0.5:
            point[:] = mesh.p[:, np.linalg.norm(mesh.p.T - point, axis=1).argmin()] + rng.choice(OFFSETS) * rng.normal(
                size=2
            )
    return points.T


@may_be_coarse
@pytest.mark.parametrize("seed", range(24))
def test_weights_sum_to_each_cell_and_faces_to_the_crack(seed):
    rng = np.random.default_rng(seed)
    mesh = jittered_square(12, rng) if seed % 3 else square(12)
    points = random_polyline(rng, mesh)
    basis = enrich(mesh, cracks=[Crack(*points, faces=FACES[seed % 2])], method=METHODS[seed // 8])
    areas = np.abs(mesh.mapping().detA) / 2
    assert basis.dx.min() >= 0
    np.testing.assert_allclose(np.bincount(basis.tind, basis.dx.sum(axis=1)), areas, rtol=1e-12)
    moments = np.bincount(basis.tind, Functional(lambda w: w.x[0]).elemental(basis))
    np.testing.assert_allclose(moments, areas * mesh.p[0, mesh.t].mean(axis=0), atol=1e-14)
    left, right = basis.crack_faces(1), basis.crack_faces(-1)
    assert left.dx.sum() == pytest.approx(np.linalg.norm(np.diff(points, axis=0), axis=1).sum(), rel=1e-6)
    np.testing.assert_allclose(left.global_coordinates(), right.global_coordinates(), atol=1e-14)


@may_be_coarse
@pytest.mark.parametrize("seed", range(24))
def test_every_function_is_continuous_and_obeys_the_dirichlet_condition(seed):
    """Gauss's theorem holds only for a function with no jump but those across the crack."""
    rng = np.random.default_rng(100 + seed)
    mesh = jittered_square(12, rng) if seed % 3 else square(12)
    points = random_polyline(rng, mesh)
    points[0, 0] -= 1 * (seed % 4 < 2)
    element = ElementTriP2() if seed % 5 == 0 else ElementTriP1()
    basis = enrich(mesh, element, cracks=[Crack(*points, faces=FACES[seed % 2])], method=METHODS[seed // 8])
    faces = [basis.crack_faces(1), basis.crack_faces(-1)]
    inside = LinearForm(lambda v, w: v.grad[0] + 2 * v.grad[1]).assemble(basis)
    around = sum(LinearForm(lambda v, w: v * (w.n[0] + 2 * w.n[1])).assemble(f) for f in [basis.boundary(), *faces])
    np.testing.assert_allclose(inside, around, atol=5e-5)

    y = rng.normal(size=basis.N)
    y[basis.dirichlet_dofs] = 0
    for facets in [basis.boundary(), *faces[: 2 * (seed % 2)]]:
        assert np.abs(facets.interpolate(y)).max() < 1e-4


@may_be_coarse
@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2])
@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize(("height", "slope"), [(0.137, 0.31), (0, 0), (0, 1), (0.25, 0.5), (1e-4, 0), (1e-13, 0.5)])
def test_patch_with_a_different_linear_function_on_each_side(height, slope, faces, element):
    crack = Crack((-2, height - 2 * slope), (2, height + 2 * slope), faces=faces)
    basis = enrich(square(8), element(), cracks=[crack])
    slopes = {1: np.array([2.0, -3.0]), -1: np.array([-1.0, 0.5])}

    def exact(x):
        return np.where(
            x[1] > height + slope * x[0], 1 + np.tensordot(slopes[1], x, 1), np.tensordot(slopes[-1], x, 1) - 4
        )

    flux = sum(
        LinearForm(lambda v, w, g=g: dot(g[:, None, None], w.n) * v).assemble(basis.crack_faces(side))
        for side, g in slopes.items()
    )
    y = solve(*condense(laplace.assemble(basis), flux, x=basis.boundary_values(exact), D=basis.dirichlet_dofs))
    assert error_norms(basis, y, exact).l2 < (1e-10 if len(basis.singularities) == 0 else 1e-7)


@may_be_coarse
@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2])
@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize("method", METHODS)
def test_awkward_positions_are_as_accurate_as_a_generic_one(method, faces, element):
    mesh = square(8)

    def error(tip, angle):
        field = TipField(tip, angle, faces)
        basis = enrich(mesh, element(), cracks=[field.crack], method=method)
        return error_norms(basis, poisson(basis, lambda x: 0.0, field.value)[0], field.value, field.gradient).h1

    for angle in (0, np.arctan(0.5)):  # along edges and through vertices, each to a mouth on a vertex
        generic = error((0.031, 0.057), angle + 0.05)
        tips = [(0.3 * offset, offset) for offset in OFFSETS] + [(0.11, 0), (0.11, 1e-9), (0.125, 0.125)]
        assert max(error(tip, angle) for tip in tips) < 1.5 * generic


@may_be_coarse
@pytest.mark.parametrize("faces", FACES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_results_do_not_depend_on_the_frame_or_the_numbering(seed, method, faces):
    rng = np.random.default_rng(seed)
    mesh, points = l_shape(16), np.array([[-0.6, -0.5], [-0.5, 0.0], [-0.25, 0.5 + 0.01 * seed]])
    points[1, 0] -= 0.125
    scale, angle = (1e-6, 1e6, 1.0, 1e3)[seed], rng.uniform(0, 2 * np.pi)
    turn = scale * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [1, (-1) ** seed]
    shift = scale * rng.normal(size=2) * (1e5 if seed > 1 else 1)
    number = rng.permutation(mesh.p.shape[1] + 7)[: mesh.p.shape[1]]
    p = np.tile(shift[:, None], len(number) + 7)
    p[:, number] += turn @ mesh.p
    t = rng.permuted(number[mesh.t], axis=0)[:, rng.permutation(mesh.nelements)]

    def results(mesh, points, scale):
        basis = enrich(mesh, cracks=[Crack(*points, faces=faces)], method=method)
        y, energy = poisson(basis)
        factors = intensity_factors(basis, y, 1) * [scale ** (corner.exponent - 2) for corner in basis.singularities]
        return [energy / scale**4, *np.sort(np.abs(factors))]

    moved = results(MeshTri(p, t.copy(), sort_t=False), points @ turn.T + shift, scale)
    expected = results(mesh, points, 1)
    assert moved[0] == pytest.approx(expected[0], rel=1e-6)
    np.testing.assert_allclose(moved[1:], expected[1:], atol=1e-6)


def test_p3_does_not_need_sorted_triangles():
    mesh = l_shape(4)
    shuffled = MeshTri(mesh.p, np.random.default_rng(0).permuted(mesh.t, axis=0), sort_t=False)
    energies = [poisson(enrich(each, ElementTriP3()))[1] for each in (mesh, shuffled)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-9)


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_crack_along_edges_is_the_slit_mesh(method):
    slit = enrich(slit_square(8), method=method)
    cracked = enrich(square(8), cracks=[Crack((0, 0), (1, 0), faces="dirichlet")], method=method)
    assert cracked.N == slit.N
    assert poisson(cracked)[1] == pytest.approx(poisson(slit)[1], rel=1e-10)


def test_two_cracks_in_one_cell():
    basis = enrich(square(5), cracks=[Crack((-1, 0.02), (1, 0.02)), Crack((-1, 0.07), (1, 0.07))])

    def exact(x):
        return np.digitize(x[1], [0.02, 0.07]) * (1 + x[0])

    assert error_norms(basis, poisson(basis, lambda x: 0.0, exact)[0], exact).l2 < 1e-11


def test_a_closed_crack_cuts_out_its_inside():
    box = [(-0.43, -0.43), (0.47, -0.43), (0.47, 0.47), (-0.43, 0.47), (-0.43, -0.43)]
    basis = enrich(square(16), cracks=[Crack(*box)])

    def inside(x):
        return 1.0 * (np.abs(x - 0.02) < 0.45).all(axis=0)

    assert len(basis.singularities) == 4
    assert error_norms(basis, basis.project(inside), inside).l2 < 1e-10
