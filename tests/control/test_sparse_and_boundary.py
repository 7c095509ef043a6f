"""The L¹ term, control on facets, data by cell, and what is said when α is too small."""

import meshio
import numpy as np
import pytest
from skfem import ElementQuad2, ElementTriP1, ElementTriP2, ElementTriP3, LinearForm, MeshTri, MeshTri2, condense, solve
from skfem.models.poisson import laplace, mass

from cases import heaters
from cases.benchmarks import cold_starts
from cases.exact import L_SHAPE
from cases.meshes import distorted, l_shape, quadrilateral_square, square
from skfem_xfem import ControlProblem, Crack, EnrichmentWarning, enrich, error_norms

from .. import references
from ..helpers import last_order


def target(x):
    return np.sin(3 * x[0]) + x[1]


def at_the_origin(x):
    return (x[0] == 0) & (x[1] < 0) | (x[1] == 0) & (x[0] > 0)


def boundary_problem(n):
    basis = enrich(l_shape(n), dirichlet=lambda x: x[0] == -1)
    return ControlProblem(basis, target=target, alpha=0.1, lower=-0.3, upper=0.5, control_boundary=at_the_origin)


def sparse_problem(n):
    return ControlProblem(enrich(l_shape(n)), target=target, alpha=1e-3, sparsity=5e-3, lower=-10, upper=12)


@pytest.mark.parametrize(
    ("problem", "cost"),
    [(sparse_problem, references.SPARSE_COST), (boundary_problem, references.BOUNDARY_CONTROL_COST)],
)
def test_reference_costs(problem, cost):
    errors = [problem(n).solve().cost - cost for n in (24, 48)]
    assert last_order((24, 48), errors) > 1.8
    assert abs(errors[1]) < 1e-3


@pytest.mark.parametrize(("element", "sizes", "bound"), [(ElementTriP1, (16, 32), 1e-2), (ElementTriP2, (8, 16), 3e-4)])
def test_a_manufactured_sparse_control(element, sizes, bound):
    """The adjoint is α times the state."""
    alpha, threshold = 0.01, 0.1

    def control(x):
        return np.clip(threshold - L_SHAPE.value(x), -0.25, 0)

    data = {
        "target": lambda x: L_SHAPE.value(x) - alpha * L_SHAPE.minus_laplacian(x),
        "source": lambda x: L_SHAPE.minus_laplacian(x) - control(x),
    }
    results = [
        ControlProblem(
            enrich(l_shape(n), element()), alpha=alpha, sparsity=alpha * threshold, lower=-0.25, upper=1, **data
        ).solve()
        for n in sizes
    ]
    errors = [error_norms(each.basis, each.control, control, relative=True).l2 for each in results]
    assert last_order(sizes, errors) > element.maxdeg + 0.85
    assert errors[1] < bound
    assert results[1].control(np.array([[-0.97], [0.5]])) == 0


def test_enough_sparsity_turns_the_control_off():
    result = ControlProblem(enrich(l_shape(4)), target=1, alpha=1e-4, sparsity=1).solve()
    assert result.cost == pytest.approx(1.5)
    assert not result.state.any()
    assert result.inactive_mass().nnz == 0


@pytest.mark.parametrize(
    ("mesh", "element"), [(square(4), ElementTriP2), (distorted(quadrilateral_square(4)), ElementQuad2)]
)
@pytest.mark.parametrize(("data", "expected"), [({}, 0.8), ({"sparsity": 0.5}, 0.6), ({"upper": 0.1}, 0.1)])
def test_robin_control_with_a_constant_optimum(mesh, element, data, expected):
    """With y' + y = u at x₁ = 1 and nothing else, y = u. So 2 (u − 1)² + α u² + 2 β |u| is least."""
    basis = enrich(mesh, element(), dirichlet=[])
    side = basis.boundary(lambda x: x[0] == 1)
    operator = laplace.assemble(basis) + mass.assemble(side)
    result = ControlProblem(basis, target=1, alpha=0.5, operator=operator, control_boundary=side.find, **data).solve()
    np.testing.assert_allclose(result.control(np.array([[1, 1, 0.9, -1], [0.3, -1, 0, 0]])), [expected, expected, 0, 0])
    assert result.cost == pytest.approx(
        2 * (expected - 1) ** 2 + expected**2 / 2 + 2 * data.get("sparsity", 0) * expected
    )


def test_boundary_control_on_a_cracked_disc_gives_its_state():
    mesh = MeshTri2.init_circle(3)
    rim = mesh.facets_satisfying(lambda x: x[0] > 0, boundaries_only=True)
    basis = enrich(
        mesh, ElementTriP2(), cracks=Crack((2, 0.5), (0.1, 0.1)), dirichlet=np.setdiff1d(mesh.boundary_facets(), rim)
    )
    result = ControlProblem(basis, target=target, alpha=1e-2, sparsity=1e-2, upper=1, control_boundary=rim).solve()
    load = LinearForm(lambda v, w: result.control(w.x) * v).assemble(basis.boundary(rim, intorder=19))
    state = solve(*condense(laplace.assemble(basis), load, D=basis.dirichlet_dofs))
    assert error_norms(basis, state - result.state, 0).l2 < 1e-3 * error_norms(basis, result.state, 0).l2


def test_a_boundary_control_is_shown_along_the_boundary(tmp_path):
    result = boundary_problem(4).solve()
    result.export_vtu(tmp_path / "u.vtu")
    written = meshio.read(tmp_path / "u.vtu")
    ends = written.points[written.cells_dict["line"], :2].T
    assert np.hypot(*(ends[:, 1] - ends[:, 0])).sum() == pytest.approx(2)
    np.testing.assert_allclose(written.point_data["control"], result.control(written.points[:, :2].T), atol=1e-9)
    assert len(result.plot()[1].collections[-1].get_array()) == ends.shape[2]


def test_data_by_cell():
    """On a mesh that follows the jumps, they are what functions of x give."""
    mesh = square(12).with_subdomains({"left": lambda x: x[0] < 0})
    is_left, basis = mesh.p[0, mesh.t].mean(axis=0) < 0, enrich(mesh)

    def cost(**data):
        return ControlProblem(basis, alpha=1e-3, **data).solve().cost

    by_array = cost(target=np.where(is_left, 1, 0), source=2.0 * is_left, upper=np.where(is_left, 5, np.inf))
    assert cost(target={"left": 1}, source={"left": lambda x: 2}, upper={"left": 5}) == pytest.approx(
        by_array, rel=1e-12
    )
    functions = {
        "target": lambda x: x[0] < 0,
        "source": lambda x: 2 * (x[0] < 0),
        "upper": lambda x: np.where(x[0] < 0, 5, 1e9),
    }
    assert cost(**functions) == pytest.approx(by_array, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", cold_starts.KINDS)
@pytest.mark.slow
def test_cold_starts(kind, seed):
    steps, gap = cold_starts.measure(kind, seed)
    assert steps <= 50
    assert gap < 0.01


@pytest.mark.parametrize(("size", "alpha"), [(1, 1e-14), (1000, 1e-6)])
@pytest.mark.slow
def test_too_small_an_alpha_is_named_and_the_result_is_a_solution(size, alpha):
    data = {"target": lambda x: np.sin((3 * x[0] + 2 * x[1]) / size), "lower": 0, "upper": np.inf}
    problem = ControlProblem(enrich(MeshTri.init_lshaped().refined(3).scaled([size] * 2)), alpha=alpha, **data)
    with pytest.warns(EnrichmentWarning, match=r"alpha = .* mesh size .* units"):
        result = problem.solve()
    assert result.iterations < 30
    assert cold_starts.state_gap(result, data) < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sparsity": -1}, "from 0 up"),
        ({"control_boundary": lambda x: x[0] == 1}, "Dirichlet facet"),
        ({"control_boundary": lambda x: x[0] == 7}, "no boundary facet"),
        ({"control_boundary": [], "control_domain": [0]}, "only one"),
        ({"lower": np.zeros(5)}, "each cell"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ControlProblem(enrich(square(4)), target=1, alpha=1, **options)


def test_a_tolerance_at_round_off():
    problem = sparse_problem(4)
    with pytest.raises(ValueError, match="round-off"):
        problem.solve(tol=1e-17)


@pytest.mark.slow
def test_heaters():
    coarse, fine = (heaters.place_heaters(n) for n in (16, 32))
    assert coarse.cost == pytest.approx(fine.cost, rel=5e-3)
    assert fine.history[-1].active_fraction > 0.5


def unit_square(n, element=ElementTriP1, **options):
    return enrich(MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2), element(), **options)


@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2])
def test_a_target_that_is_reached_with_no_control_on_most_of_the_domain(element):
    basis = unit_square(16, element, dirichlet=lambda x: x[1] == 0)
    result = ControlProblem(basis, target=1, lower=0, alpha=1e-8).solve()
    assert result.iterations <= 30
    assert result.control(np.array([[0.5], [0.9]])) < 1e-3


def test_the_cost_of_a_target_that_is_tracked_well():
    def wave(x):
        return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])

    result = ControlProblem(unit_square(8), target=wave, alpha=1e-8).solve()
    misfit, control = (error_norms(result.basis, *pair).l2 for pair in ((result.state, wave), (result.control, 0)))
    assert result.cost == pytest.approx((misfit**2 + 1e-8 * control**2) / 2, rel=0.01)


def test_no_control_at_all_is_resolved_at_any_alpha():
    assert ControlProblem(unit_square(8), target=-1, lower=0, alpha=1e-12).solve().alpha == 1e-12


@pytest.mark.parametrize("beyond", [1e3, np.inf])
def test_a_bound_that_jumps_within_cells_warns(beyond):
    with pytest.warns(EnrichmentWarning, match=r"upper jumps within a cell at \(0.3"):
        ControlProblem(unit_square(8), target=1, alpha=1e-3, upper=lambda x: np.where(x[0] > 0.30001, beyond, 1))


def test_an_exported_control_jumps_between_cells(tmp_path):
    basis = unit_square(4)
    ControlProblem(basis, target=1, alpha=1e-3, control_domain=lambda x: x[0] > 0.5).solve().export_vtu(
        tmp_path / "u.vtu"
    )
    written = meshio.read(tmp_path / "u.vtu")
    triangles = written.cells_dict["triangle"]
    assert not written.point_data["control"][triangles[written.points[triangles, 0].mean(axis=1) < 0.5]].any()


@pytest.mark.parametrize("element", [ElementTriP2, ElementTriP3])
@pytest.mark.slow
def test_a_creeping_fall_towards_a_tiny_alpha_is_given_up(element):
    basis = enrich(MeshTri.init_tensor(*[np.linspace(0, 1, 9)] * 2), element(), dirichlet=lambda x: x[1] == 0)
    data = {"target": 1, "lower": 0, "upper": np.inf}
    with pytest.warns(EnrichmentWarning, match="too small for the mesh size"):
        result = ControlProblem(basis, alpha=1e-16, **data).solve()
    assert result.alpha < 1e-6
    assert cold_starts.state_gap(result, data) < 0.01


def test_a_bound_that_jumps_within_the_cells_of_a_subdomain_warns():
    mesh = square(4).with_subdomains({"heater": lambda x: x[0] > 0})
    with pytest.warns(EnrichmentWarning, match="jumps within a cell"):
        ControlProblem(enrich(mesh), target=1, alpha=1, upper={"heater": lambda x: 1.0 + (x[1] > 0.2)})
