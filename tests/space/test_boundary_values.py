"""Dirichlet data at the mouth of a crack, and on functions that are dependent along the boundary."""

import numpy as np
from skfem import ElementTriP2

from cases.meshes import square
from skfem_xfem import Crack, EnrichmentFunction, FixedArea, enrich, error_norms

from ..helpers import poisson


def wave(x):
    return np.sin(3 * x[1] + 0.3) + x[0]


def test_data_may_jump_a_little_beside_the_mouth():
    def step(x):
        return 1.0 * (x[1] > 0.2 + 0.1 * x[0] + 1e-6)

    basis = enrich(square(4), cracks=Crack((-1, 0.1), (1, 0.3)))
    assert error_norms(basis, poisson(basis, lambda x: 0.0, step)[0], step).l2 < 1e-12


def test_rounded_data_on_a_short_part_of_a_facet_give_the_copies_no_huge_values():
    basis = enrich(square(4), ElementTriP2(), cracks=Crack((-1, 1e-5), (0.3, 0.2)), dirichlet=[], method=None)
    values = basis.boundary_values(lambda x: wave(x).round(7), basis.mesh.boundary_facets())
    assert np.abs(values).max() < 5


def test_functions_that_are_nearly_dependent_on_the_boundary_get_no_huge_values():
    almost_linear = EnrichmentFunction(lambda x: x[1] + 1e-9 * x[1] ** 3, lambda x: [0, 1 + 3e-9 * x[1] ** 2])
    basis = enrich(square(4), enrichments=[FixedArea(almost_linear, nodes=lambda x: x[0] < 2)])
    assert np.abs(basis.boundary_values(wave)).max() < 100
