"""A form is a closure over the user's variables. What was read off it must not outlive a change in silence."""

import copy
import math
import pickle

import numpy as np
import pytest
from skfem import BilinearForm, LinearForm
from skfem.helpers import dot

from cases.meshes import l_shape, square
from skfem_xfem import ControlProblem, Crack, EnrichmentWarning, assemble, enrich, stress_intensity_factors

from .. import references
from ..helpers import VECTOR_P2, conduction, elasticity, pulled, strip

STEEL = elasticity()
RIGHT_K = pytest.approx(references.EDGE_CRACK_K, rel=2e-3)


def cracked_strip(form, **options):
    return enrich(strip(8, 2), VECTOR_P2, cracks=Crack((0, 0), (0.5, 0)), dirichlet=[], form=form, **options)


class Plate:
    """A model that keeps its basis, whose form leads back to the model."""

    def __init__(self, through):
        self.young = 2.0
        forms = {"method": self.energy, "closure": lambda u, v, w: self.energy(u, v, w)}
        self.basis = cracked_strip(BilinearForm(forms[through]))

    def energy(self, u, v, w):
        return self.young * STEEL.form(u, v, w)

    def opening_factor(self, **material):
        return stress_intensity_factors(self.basis, pulled(self.basis, BilinearForm(self.energy)), **material)[0, 0]


def test_a_changed_modulus_gives_the_right_factor_and_a_warning():
    plate = Plate("method")
    plate.young = 7.0
    with pytest.warns(EnrichmentWarning, match="changed since enrich read it"):
        assert plate.opening_factor() == RIGHT_K
    assert plate.opening_factor(young=7.0, poisson=0.3) == RIGHT_K


def test_a_change_in_a_few_cells_is_seen():
    moduli = {"inclusion": 2.0}
    form = elasticity(lambda x: np.where((x[0] > 0.875) & (x[1] > 1.87), moduli["inclusion"], 1))
    with pytest.warns(EnrichmentWarning):
        basis = cracked_strip(form)
    moduli["inclusion"] = 3.0
    with pytest.warns(EnrichmentWarning, match="changed since enrich read it"):
        stress_intensity_factors(basis, basis.zeros())


def test_a_form_that_can_no_longer_be_read_warns():
    plate = Plate("method")
    u = pulled(plate.basis, BilinearForm(plate.energy))
    del plate.young
    with pytest.warns(EnrichmentWarning, match="old reading"):
        assert stress_intensity_factors(plate.basis, u)[0, 0] == RIGHT_K


def test_assembly_and_control_warn_only_if_the_singular_functions_change():
    conductivity = np.eye(2)
    form = conduction(conductivity)
    basis = enrich(l_shape(4), form=form)
    before = assemble(form, basis)
    conductivity *= 3
    assert abs(assemble(form, basis) - 3 * before).max() < 1e-12
    conductivity[0, 1] = conductivity[1, 0] = 1
    for call in (lambda: assemble(form, basis), lambda: ControlProblem(basis, target=1, alpha=1)):
        with pytest.warns(EnrichmentWarning, match=r"other singular functions at \(0, 0\)"):
            call()


def test_parameters_that_are_changed_or_replaced_warn():
    form = BilinearForm(lambda u, v, w: w.k * dot(u.grad, v.grad))
    conductivity = np.ones(l_shape(4).nelements)
    basis = enrich(l_shape(4), form=form, parameters={"k": conductivity})
    with pytest.warns(EnrichmentWarning, match="'k' replaces"):
        assemble(form, basis, k=3.0)
    conductivity *= 2
    with pytest.warns(EnrichmentWarning, match="'k' has changed"):
        form.assemble(basis)


@pytest.mark.parametrize(
    "take", [lambda w: dict(**w)["young"], lambda w: w.copy()["young"], lambda w: dict(w.items())["young"]]
)
def test_a_parameter_is_seen_however_the_form_takes_it(take):
    form = BilinearForm(lambda u, v, w: take(w) * STEEL.form(u, v, w))
    mesh = strip(8, 2)
    basis = cracked_strip(form, parameters={"young": np.where(np.abs(mesh.p[1, mesh.t]).max(axis=0) < 1.7, 3.0, 1.0)})
    assert stress_intensity_factors(basis, pulled(basis, form))[0, 0] == RIGHT_K


def test_number_parameters_are_numbers_that_autodiff_can_unpack():
    basis = enrich(square(2), parameters={"k": 4.0, "count": 3})
    load = LinearForm(lambda v, w: sum(math.sqrt(w.k) * v for _ in range(w.count)))
    assert assemble(load, basis).sum() == pytest.approx(24)
    assert basis.default_parameters()["k"].astuple == (4.0,)


def test_autodiff_finds_the_parameters():
    autodiff = pytest.importorskip("skfem.autodiff", reason="needs JAX")
    basis = enrich(l_shape(2), parameters={"k": 2.0}, method=None)
    form = autodiff.NonlinearForm(lambda u, v, w: w.k * (u.grad[0] * v.grad[0] + u.grad[1] * v.grad[1]))
    assert abs(form.assemble(basis)[0] - conduction(2.0).assemble(basis)).max() < 1e-12


@pytest.mark.parametrize(
    ("through", "duplicate"),
    [
        ("method", lambda plate: pickle.loads(pickle.dumps(plate))),
        ("closure", lambda plate: pickle.loads(pickle.dumps(plate))),
        ("method", copy.deepcopy),
    ],
)
def test_the_form_of_a_copied_model_belongs_to_the_copy(through, duplicate):
    plate = duplicate(Plate(through))
    assert plate.opening_factor() == RIGHT_K
    plate.young = 5.0
    assert plate.opening_factor(young=5.0, poisson=0.3) == RIGHT_K


def test_a_term_that_is_nonlinear_only_in_large_fields_warns():
    with pytest.warns(EnrichmentWarning, match="not bilinear"):
        enrich(square(2), form=BilinearForm(lambda u, v, w: 1e9 * dot(u.grad, v.grad) + u**3 * v))
