import numpy as np
import pytest
from skfem import BilinearForm, ElementTriP1, ElementTriP2, LinearForm, MeshTri
from skfem.helpers import dot
from skfem.models.poisson import laplace, mass, unit_load

from cases.exact import L_SHAPE, corner_function, corner_gradient, corner_polar
from cases.meshes import l_shape, square, three_quarter_disc
from skfem_xfem import ControlProblem, Crack, EnrichmentWarning, enrich, error_norms

from .helpers import TRACKING, control_error, converges, enrich_with_natural, left, taylor_order

ALPHA = 1e-2
SENSORS = np.array([[-0.5, 0.31, -0.83], [0.45, 0.62, -0.4]])
ORDERS = [(ElementTriP1, 1.9, 2e-3), (ElementTriP2, 2.8, 1e-5)]


@LinearForm
def flux_of_corner_function(v, w):
    return dot(corner_gradient(np.asarray(w.x)), w.n) * v


def outer(x):
    return np.abs(x).max(axis=0) == 1


@pytest.mark.parametrize(("element", "order", "error"), ORDERS)
def test_neumann_data_as_a_load(element, order, error):
    """The adjoint has a double zero on the left side, and so no flux there."""

    def control(x):
        return np.maximum(-(1 + x[0]) * L_SHAPE.value(x), -0.3)

    def target(x):
        return corner_function(x) - ALPHA * ((1 + x[0]) * L_SHAPE.minus_laplacian(x) - 2 * L_SHAPE.gradient(x)[0])

    def error_at(n):
        basis = enrich_with_natural(left, l_shape(n), element())
        load = flux_of_corner_function.assemble(basis.boundary(left))
        data = {"source": lambda x: -control(x), "boundary": corner_function, "load": load, "lower": -0.3}
        return control_error(ControlProblem(basis, target=target, alpha=ALPHA, **data).solve(), control)

    converges(error_at, (16, 32), order, error)


@pytest.mark.parametrize(("element", "order", "error"), ORDERS)
def test_observation_on_the_boundary(element, order, error):
    """The state is the corner function, and the adjoint is α times that. Its flux is the misfit."""

    def control(x):
        return np.maximum(-corner_function(x), -0.8)

    def target(x):
        normal = np.sign(x) * (np.abs(x) > 1 - 1e-12)
        return corner_function(x) - ALPHA * dot(corner_gradient(x), normal)

    def error_at(n):
        basis = enrich_with_natural(outer, l_shape(n), element())
        load = flux_of_corner_function.assemble(basis.boundary(basis.mesh.facets_satisfying(outer)))
        data = {"source": lambda x: -control(x), "load": load, "lower": -0.8, "observation_boundary": outer}
        return control_error(ControlProblem(basis, target=target, alpha=ALPHA, **data).solve(), control)

    converges(error_at, (16, 32), order, error)


@pytest.mark.slow
def test_observation_at_a_sensor():
    """The adjoint is Green's function of the three-quarter disc, which z^(2/3) maps to a half disc."""
    sensor = np.array([[-0.31], [0.42]])
    misfit = 0.05

    def in_half_disc(x):
        r, theta = corner_polar(x)
        return r ** (2 / 3) * np.exp(2j * theta / 3)

    def control(x):
        z, pole = in_half_disc(x), in_half_disc(sensor)[0]
        ratio = (z - pole) * (1 - z * pole) / ((z - pole.conj()) * (1 - z * pole.conj()))
        return np.maximum(misfit * np.log(np.abs(ratio)) / (2 * np.pi * ALPHA), -0.6)

    data = {
        "target": (1 - (sensor**2).sum()) * corner_function(sensor) - misfit,
        "source": lambda x: 20 / 3 * corner_function(x) - control(x),
        "observation_points": sensor,
    }
    results = [ControlProblem(enrich(three_quarter_disc(n)), alpha=ALPHA, lower=-0.6, **data).solve() for n in (10, 80)]
    coarse, fine = (control_error(result, control) for result in results)
    assert np.log(coarse / fine) / np.log(8) > 1.7  # over three halvings, since the sensor's place in its cell varies
    assert fine < 2e-3


@pytest.mark.parametrize("term", ["load", "facets", "sensors", "all"])
def test_the_adjoint_gives_the_reduced_gradient(term):
    basis = enrich_with_natural(left, l_shape(10), cracks=Crack((-0.6, -0.1), (-0.3, -0.7)), method=None)
    terms = {
        "load": {"load": unit_load.assemble(basis.boundary(left))},
        "facets": {"observation_boundary": left},
        "sensors": {"observation_points": SENSORS},
        "all": {"observation_boundary": left, "observation_points": SENSORS, "observation_domain": lambda x: x[1] > 0},
    }
    assert taylor_order(basis, **TRACKING, **terms[term]) == pytest.approx(2, abs=0.02)


def test_the_misfits_add_up():
    basis = enrich(square(4), dirichlet=[])
    form = BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + u * v)
    data = {"target": 3, "alpha": 1, "lower": 0, "upper": 0, "source": 1, "operator": form}  # so y = 1
    middle_line = basis.mesh.facets_satisfying(lambda x: x[0] == 0)

    def measure(**observed):
        return ControlProblem(basis, **data, **observed).solve().cost / 2

    assert measure(observation_boundary=left) == pytest.approx(2)
    assert measure(observation_boundary=middle_line) == pytest.approx(2)
    assert measure(observation_points=SENSORS) == pytest.approx(3)
    assert measure(observation_points=[0.1, 0.2]) == pytest.approx(1)
    assert measure(observation_points=SENSORS, observation_boundary=left, observation_domain=True) == pytest.approx(9)


@pytest.mark.parametrize("n", [8, 40], ids=["LU", "multigrid"])
def test_sensors_with_a_small_alpha_meet_their_values(n):
    basis = enrich(l_shape(n))
    result = ControlProblem(basis, target=[1, -2, 3], alpha=1e-10, observation_points=SENSORS).solve()
    np.testing.assert_allclose(basis.probes(SENSORS) @ result.state, [1, -2, 3], rtol=1e-5)


def test_a_form_as_a_load_is_a_source():
    basis = enrich(l_shape(8))
    by_load = ControlProblem(basis, **TRACKING, load=unit_load).solve()
    assert by_load.cost == pytest.approx(ControlProblem(basis, **TRACKING, source=1).solve().cost, rel=1e-10)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ({"load": lambda x: x[0]}, TypeError, "source="),
        ({"load": laplace}, TypeError, "LinearForm"),
        ({"load": np.ones(3)}, ValueError, "load has shape"),
        ({"load": flux_of_corner_function}, ValueError, "basis.boundary"),
        ({"observation_points": SENSORS.T}, ValueError, r"shape \(2, n\)"),
        ({"observation_points": [0.5, -0.5]}, ValueError, "observation_points.*outside"),
        ({"observation_points": SENSORS, "target": [1, 2]}, ValueError, "each sensor"),
        ({"observation_points": SENSORS, "target": [1, 2, np.nan]}, ValueError, "NaN"),
        ({"observation_points": SENSORS, "target": [1, 2, 3], "observation_domain": True}, ValueError, "function"),
        ({"observation_boundary": lambda x: x[0] > 5}, ValueError, "no facet"),
    ],
)
def test_bad_input(data, error, message):
    with pytest.raises(error, match=message):
        ControlProblem(enrich(l_shape(4)), **TRACKING | data)


def test_data_that_can_have_no_effect_warn():
    mesh = l_shape(4).with_boundaries({"left": left}).with_subdomains({"corner": lambda x: x.sum(axis=0) < -1.6})
    basis = enrich(mesh)
    with pytest.warns(EnrichmentWarning, match="load acts on Dirichlet DOFs only"):
        ControlProblem(basis, **TRACKING, load=unit_load.assemble(basis.boundary("left")))
    with pytest.warns(EnrichmentWarning, match="observed only where the Dirichlet data"):
        ControlProblem(basis, **TRACKING, observation_boundary="left")
    with pytest.warns(EnrichmentWarning, match="boundary is the state on the Dirichlet facets"):
        ControlProblem(enrich(mesh, dirichlet=[]), **TRACKING, boundary=0.5, operator=mass)
    with pytest.warns(EnrichmentWarning, match="facets are given where cells are wanted"):
        ControlProblem(basis, **TRACKING, observation_domain=mesh.boundaries["left"])
    with pytest.warns(EnrichmentWarning, match="cells are given where facets are wanted"):
        ControlProblem(enrich(mesh, dirichlet="left"), **TRACKING, observation_boundary=mesh.subdomains["corner"])


def top(x):
    return x[1] == 1


def test_the_error_of_a_control_on_facets_is_measured_along_them():
    basis = enrich_with_natural(top, MeshTri().refined(3))
    result = ControlProblem(basis, target=1, alpha=1, lower=2, upper=2, control_boundary=top).solve()
    assert error_norms(basis, result.control, lambda x: 2 + x[0]).l2 == pytest.approx(3**-0.5)
    with pytest.warns(EnrichmentWarning, match="pass result.control"):
        error_norms(basis, lambda x: result.control(x), lambda x: 2.0 * top(x))


@pytest.mark.parametrize("upper", [np.inf, 1e3])
@pytest.mark.parametrize("epsilon", [1e-2, 1e-4, 1e-6])
def test_dirichlet_control_by_a_robin_penalty(epsilon, upper):
    """The manual's recipe. For the target sin πx₁ on the unit square, the best data are a multiple of sin πx₁."""
    alpha = 1e-2
    mean = (np.cosh(np.pi) - 1) / (np.pi * np.sinh(np.pi))  # of sinh πx₂ / sinh π, and then of its square
    mean_square = (np.sinh(2 * np.pi) / (4 * np.pi) - 0.5) / np.sinh(np.pi) ** 2
    exact_cost = (1 - mean**2 / (mean_square + alpha)) / 4

    basis = enrich_with_natural(top, MeshTri().refined(4), ElementTriP2())
    robin = laplace.assemble(basis) + mass.assemble(basis.boundary(top)) / epsilon
    data = {"alpha": alpha * epsilon**2, "upper": upper / epsilon, "operator": robin, "control_boundary": top}
    result = ControlProblem(basis, target=lambda x: np.sin(np.pi * x[0]), **data).solve()
    discretisation = 5e-5
    assert result.cost == pytest.approx(exact_cost, rel=epsilon + discretisation)
    at_centre = basis.probes(np.full((2, 1), 0.5)) @ result.state
    exact_at_centre = mean / (mean_square + alpha) * np.sinh(np.pi / 2) / np.sinh(np.pi)
    assert at_centre == pytest.approx(exact_at_centre, rel=np.pi * epsilon + discretisation)
