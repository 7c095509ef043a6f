"""`assemble` returns what the form's own method does."""

import logging
import subprocess
import sys

import numpy as np
import pytest
from skfem import Basis, BilinearForm, ElementQuad2, ElementTriP1, ElementTriP3, ElementVector, Functional, LinearForm
from skfem.helpers import ddot, div, dot, grad, inner, sym_grad

from cases.meshes import distorted, quadrilateral_square, square
from skfem_xfem import Crack, assemble, enrich
from skfem_xfem.basis.conversion import region_of

from .helpers import VECTOR_P1, VECTOR_P2, elasticity

CRACK = Crack((-0.5, -0.1), (0.45, 0.2))
BASES = {
    "P1": lambda: enrich(square(8), cracks=CRACK, parameters={"k": np.arange(128.0)}),
    "P3 on a subdomain": lambda: enrich(square(6), ElementTriP3(), cracks=CRACK, parameters={"k": 2}).with_elements(
        np.arange(50)
    ),
    "vector, fixed area": lambda: enrich(square(10), VECTOR_P1, cracks=CRACK, method="fixed_area", parameters={"k": 2}),
    "vector with a form": lambda: enrich(square(6), VECTOR_P2, cracks=CRACK, form=elasticity(), parameters={"k": 2}),
    "quadrilaterals": lambda: enrich(
        distorted(quadrilateral_square(6)), ElementQuad2(), cracks=CRACK, parameters={"k": 2}
    ),
}


def along_x(u):
    return u.grad[..., 0, :, :]


@pytest.fixture(scope="module", params=BASES)
def basis(request):
    return BASES[request.param]()


def assert_stock(form, basis, caplog, *, is_read=True, **parameters):
    with caplog.at_level(logging.INFO, "skfem_xfem.assembly"):
        ours = assemble(form, basis, **parameters)
    stock = form.assemble(basis, **parameters)
    assert (type(ours), ours.dtype, ours.shape) == (type(stock), stock.dtype, stock.shape)
    assert abs(ours - stock).max() <= 1e-12 * abs(stock).max()
    assert ("the stock way" not in caplog.text) == is_read


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
class TestAgainstStock:
    def test_an_unsymmetric_form_with_every_kind_of_parameter(self, basis, caplog):
        captured = np.cos(np.asarray(basis.global_coordinates())[1])

        @BilinearForm
        def form(u, v, w):
            return (
                w.k * w.h * inner(u.grad, v.grad)
                + w.c * w.x[0] * inner(along_x(u), v) * inner(w.y, along_x(w.y))
                + captured * inner(u, v)
            )

        assert_stock(form, basis, caplog, c=3, y=np.random.default_rng(0).normal(size=basis.N))

    def test_a_complex_form(self, basis, caplog):
        form = BilinearForm(lambda u, v, w: inner(u.grad, v.grad) - 2j * inner(u, v), dtype=complex)
        assert_stock(form, basis, caplog)

    def test_a_load_and_a_functional(self, basis, caplog):
        y = basis.interpolate(np.random.default_rng(0).normal(size=basis.N))
        assert_stock(LinearForm(lambda v, w: inner(w.y, v) + w.x[1] * inner(w.y.grad, v.grad)), basis, caplog, y=y)
        assert_stock(Functional(lambda w: inner(w.y, w.y)), basis, caplog, y=y)


@pytest.mark.parametrize(
    "integrand",
    [
        lambda u, v, w: ddot(sym_grad(u), sym_grad(v)) + div(u).mean(axis=1, keepdims=True) * div(v),
        lambda u, v, w: np.abs(u[0]) * v[1],
        lambda u, v, w: dot(u, v) + 1e-3,
        lambda u, v, w: np.clip(u[0], -50, 50) * v[0],
    ],
)
def test_a_form_that_is_not_bilinear_at_each_point_takes_the_stock_path(integrand, caplog):
    assert_stock(BilinearForm(integrand), enrich(square(4), VECTOR_P2), caplog, is_read=False)


def test_a_form_that_needs_fields_of_full_size(caplog):
    def form(u, v, w):
        flux = np.array([u.grad[0], w.x[0] * u.grad[1]])
        return dot(flux, grad(v))

    assert_stock(BilinearForm(form), enrich(square(8), cracks=CRACK), caplog)


def test_other_bases(caplog):
    form = BilinearForm(lambda u, v, w: dot(u, v))
    for basis in (
        Basis(square(3), ElementVector(ElementTriP1())),
        enrich(square(8), VECTOR_P1, cracks=CRACK).crack_faces(1),
    ):
        assert_stock(form, basis, caplog)


def test_a_forms_own_error_is_raised():
    with pytest.raises(AttributeError, match="missing"):
        assemble(BilinearForm(lambda u, v, w: w.missing * u * v), enrich(square(2)))
    with pytest.raises(TypeError, match="BilinearForm"):
        assemble(lambda u, v, w: u * v, enrich(square(2)))


def test_a_form_that_picks_rows_by_their_number(caplog):
    form = BilinearForm(lambda u, v, w: np.where(np.arange(len(u))[:, None] >= 50, 10, w.copy()["h"].max()) * u * v)
    assert_stock(form, enrich(square(8), cracks=CRACK), caplog)


def test_a_form_that_is_not_linear_on_later_rows_only(caplog):
    form = BilinearForm(lambda u, v, w: np.where(np.arange(len(u))[:, None] >= 50, np.clip(u, -0.5, 0.5), u) * v)
    assert_stock(form, enrich(square(8), cracks=CRACK), caplog, is_read=False)


@pytest.mark.parametrize("length", [1e-9, 1e-6, 1, 1e6])
@pytest.mark.parametrize("averaged", ["values", "gradients"])
def test_a_mean_over_the_cell_is_seen_in_any_units(averaged, length, caplog):
    def form(u, v, w):
        if averaged == "values":
            return dot(u.grad, v.grad) + u.mean(axis=-1, keepdims=True) * v / length**2
        return u * v + 1e-3 * length**2 * dot(u.grad.mean(axis=-1, keepdims=True), v.grad)

    assert_stock(BilinearForm(form), enrich(square(4).scaled([length] * 2), ElementTriP3()), caplog, is_read=False)


def test_a_mean_on_later_rows_only(caplog):
    def form(u, v, w):
        values = np.array(u)
        values[50:] = values[50:].mean(axis=1, keepdims=True)
        return values * v

    assert_stock(BilinearForm(form), enrich(square(8)), caplog, is_read=False)


def test_parameters_may_have_any_name():
    basis, load = enrich(square(2)), LinearForm(lambda v, w: w.form * w.basis * w.v * v)
    assert assemble(load, basis, form=2.0, basis=5, v=basis.ones()).sum() == pytest.approx(40)
    unit = LinearForm(lambda v, w: v)
    assert assemble(form=unit, basis=basis).sum() == assemble(unit, basis=basis).sum() == pytest.approx(4)
    with pytest.raises(ValueError, match="cannot be converted"):
        assemble(unit, basis, name="steel")


def test_a_thread_that_outlives_the_main_one_can_assemble():
    program = """
import threading
from skfem_xfem.threads import in_threads

def work():
    threading.main_thread().join()
    print(in_threads(abs, [-1, -2, -3]))

threading.Thread(target=work).start()
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[1, 2, 3]\n"


def test_a_form_that_cannot_be_read_leaves_no_arrays_of_the_fast_path_behind():
    basis = enrich(square(8), cracks=CRACK)
    assemble(BilinearForm(lambda u, v, w: u**2 * v), basis)
    assert "groups" not in vars(region_of(basis).quadrature)
