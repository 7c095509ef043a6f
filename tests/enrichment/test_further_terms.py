"""The terms that follow the leading modes. Without each, a high degree loses its order."""

import numpy as np
import pytest
from scipy.special import iv
from skfem import BilinearForm, ElementTriP3, ElementTriP4, condense, solve
from skfem.helpers import dot

from cases.meshes import bend, curved, l_shape
from skfem_xfem import assemble, enrich, error_norms

from ..helpers import conduction, energy, last_order, tilted_load


def bessel_mode(x):
    """It solves Δy = y."""
    angle = (np.arctan2(x[1], x[0]) + 0.1) % (2 * np.pi) - 0.1
    return iv(2 / 3, np.hypot(*x)) * np.sin(2 * angle / 3)


def order_of(form, element, exact):
    errors = []
    for n in (4, 8):
        basis = enrich(l_shape(n), element, form=form)
        y = solve(*condense(assemble(form, basis), x=basis.boundary_values(exact), D=basis.dirichlet_dofs))
        errors.append(error_norms(basis, y, exact).l2)
    return last_order((4, 8), errors)


def test_a_reaction_in_an_anisotropic_material():
    form = BilinearForm(lambda u, v, w: u.grad[0] * v.grad[0] + 4 * u.grad[1] * v.grad[1] + u * v)
    assert order_of(form, ElementTriP4(), lambda x: bessel_mode([x[0], x[1] / 2])) > 4.85


def test_a_conductivity_that_varies():
    form = conduction(lambda x: np.exp(2 * x[0]))
    assert order_of(form, ElementTriP3(), lambda x: np.exp(-x[0]) * bessel_mode(x)) > 3.85


@pytest.mark.slow
def test_sides_that_curve_from_the_corner_on():
    form = BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + u * v)
    bases = (enrich(curved(l_shape(n), bend), ElementTriP4(), dirichlet=[]) for n in (4, 8, 16))
    assert last_order((4, 8), np.diff([energy(basis, form, tilted_load) for basis in bases])) > 6.85
