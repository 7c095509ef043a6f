import numpy as np
import pytest
from skfem import ElementQuadBFS, ElementTriMini, ElementTriP1, ElementVector, MeshQuad, MeshTet, MeshTri, MeshTri1DG

from cases.meshes import curved, l_shape, square
from skfem_xfem import (
    ControlProblem,
    Corner,
    Crack,
    CutOff,
    ElementEnriched,
    EnrichedBasis,
    enrich,
    export_vtu,
    intensity_factors,
    stress_intensity_factors,
)

from .helpers import EDGE_CRACK, conduction, poisson

MESH = l_shape(4).with_boundaries({"wall": lambda x: x[0] == -1})
BASIS = enrich(MESH)
VECTOR = enrich(square(9), ElementVector(ElementTriP1()), cracks=[EDGE_CRACK])


def control(basis=BASIS, **data):
    return ControlProblem(basis, **{"target": 1, "alpha": 1, **data})


def cracked(*cracks):
    return enrich(square(8), cracks=[Crack(*points) for points in cracks])


def by_hand(*corners):
    return EnrichedBasis(MESH, ElementEnriched(ElementTriP1(), *map(CutOff, corners)))


CALLS = [
    (lambda: enrich(MeshQuad(), ElementTriP1()), "use one of ElementQuad1"),
    (lambda: enrich(MeshQuad([[0, 1, 0.3, 0], [0, 0, 0.3, 1]], np.arange(4)[:, None])), "not strictly convex"),
    (lambda: enrich(MeshTri(), ElementTriP1() * ElementTriP1()), "with_element"),
    (lambda: enrich(MeshQuad(), ElementQuadBFS()), "Plate, DG and edge"),
    (lambda: enrich(MeshTri1DG.init_tensor(np.arange(4.0), np.arange(2.0), periodic=[0])), "Periodic"),
    (lambda: enrich(MeshTet()), "solid"),
    (lambda: enrich(curved(MeshTri(), lambda x: x**2)), "quarter-point"),
    (lambda: enrich(MeshTri(MESH.p * np.nan, MESH.t)), "NaN"),
    (lambda: enrich(MeshTri(MESH.p * [[1], [0]], MESH.t)), "zero area"),
    (lambda: enrich(MESH, ElementTriMini()), "ElementTriP1"),
    (lambda: enrich(MESH, ElementTriP1), "ElementTriP1"),
    (lambda: enrich(MESH, method="xfem"), "method must be"),
    (lambda: enrich(MESH, method="cutoff", radius=(0.5, 0.5)), "r0 < r1"),
    (lambda: enrich(MESH, radius=(0.1, 0.5)), "cut-off method only"),
    (lambda: enrich(MESH, radius=-1), "positive"),
    (lambda: enrich(MESH, radius=np.nan), "positive"),
    (lambda: enrich(MESH, intorder=40), "intorder"),
    (lambda: enrich(MESH, dirichlet="wal"), "'wal'.*'wall'"),
    (lambda: enrich(MESH, dirichlet=lambda x: x[0] > 5), "no facet"),
    (lambda: enrich(MESH, dirichlet=BASIS.get_dofs()), "not as the DOFs"),
    (lambda: enrich(MESH, cracks=[((0, 0), (1, 1))]), "Crack objects"),
    (lambda: Crack((0, 0)), "two or more"),
    (lambda: Crack((0, 0), (0, 0)), "zero length"),
    (lambda: Crack((0, 0), (np.nan, 0)), "NaN"),
    (lambda: Crack((0, 0), (1, 0), faces="robin"), "faces"),
    (lambda: cracked([(2, 2), (3, 3)]), "outside"),
    (lambda: cracked([(-1, -1), (1, -1)]), "along its boundary"),
    (lambda: cracked([(-0.5, 0), (0.5, 0)], [(0.1, 0), (0.7, 0)]), "give each stretch once"),
    (lambda: cracked([(-0.5, 0), (0.5, 0), (0, 0)]), "itself"),
    (lambda: by_hand(Corner((0.1, 0.1), 0, np.pi)), "not at a mesh vertex"),
    (lambda: by_hand(Corner((0, 0), 1, 1.5 * np.pi)), "does not match"),
    (lambda: by_hand(*BASIS.singularities * 2), "twice"),
    (lambda: by_hand(*enrich(MESH, form=conduction(np.diag([4, 1]))).singularities), "found for a form"),
    (lambda: BASIS.probes(np.array([[0.5], [-0.5]])), "outside"),
    (lambda: BASIS.probes(np.array([[0.5], [np.nan]])), "NaN"),
    (lambda: BASIS.probes(np.zeros((3, 2))), "shape"),
    (lambda: BASIS.probes(np.zeros((2, 1)), side=0), "side"),
    (lambda: BASIS.get_dofs("roof"), "Unknown boundary"),
    (lambda: BASIS.crack_faces(1), "no such crack"),
    (lambda: BASIS.interpolate(np.zeros(3)), "shape"),
    (lambda: BASIS.boundary_values(lambda x: x), "shape"),
    (lambda: intensity_factors(BASIS, BASIS.zeros() * np.nan), "NaN"),
    (lambda: export_vtu("y.txt", BASIS, {}), r"\.vtu"),
    (lambda: stress_intensity_factors(VECTOR, VECTOR.zeros(), young=1, poisson=0.5), "poisson"),
    (lambda: stress_intensity_factors(VECTOR, VECTOR.zeros(), young=1, poisson=0, plane="flat"), "plane"),
    (lambda: stress_intensity_factors(BASIS, BASIS.zeros(), young=1, poisson=0), "ElementVector"),
    (lambda: control(alpha=0), "alpha"),
    (lambda: control(alpha=np.nan), "alpha"),
    (lambda: control(lower=1, upper=0), "lower must not exceed upper"),
    (lambda: control(lower=lambda x: x[0], upper=0.99), "lower must not exceed upper"),
    (lambda: control(lower=np.nan), "lower is NaN"),
    (lambda: control(target=lambda x: np.where(x[0] > 0.5, np.nan, 0)), "target is NaN"),
    (lambda: control(source=lambda x: x), "source has shape"),
    (lambda: control(target=np.zeros(5)), "target has shape"),
    (lambda: control(target="one"), "target must be"),
    (lambda: control(boundary=np.inf), "boundary is NaN or infinite"),
    (lambda: control(operator=1), "operator"),
    (lambda: control(control_domain="core"), "Unknown subdomain"),
    (lambda: control(observation_domain=lambda x: x[0] > 5), "holds no cell"),
    (lambda: control(VECTOR), "scalar"),
    (lambda: control(enrich(MESH, dirichlet=[])), "singular"),
    (
        lambda: control(enrich(square(8), cracks=[Crack((-1, 0.1), (1, 0.1))], dirichlet=lambda x: x[1] == 1)),
        "cuts off",
    ),
    (lambda: control().solve(start=BASIS.zeros()), "start"),
]


@pytest.mark.parametrize(("call", "message"), CALLS)
def test_the_error_names_the_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_callers_arrays_stay_as_they_were():
    mesh, points = square(9), np.array([[-1.0, 0.03], [0.0, 0.0]])
    for array in (mesh.p, mesh.t, points):
        array.flags.writeable = False
    basis = enrich(mesh, cracks=[Crack(*points, faces="dirichlet")])
    target = poisson(basis)[0]
    target.flags.writeable = False
    assert control(basis, target=target, upper=1e-4).solve().cost > 0
