"""Which pieces and nodes an enrichment takes."""

import numpy as np
import pytest
from skfem import Basis, ElementTriP1, ElementTriP2, ElementVector, condense
from skfem.models.poisson import laplace

from cases.meshes import l_shape, square
from skfem_xfem import Crack, enrich
from skfem_xfem.basis.conversion import region_of

from ..geometry.test_awkward_input import with_one_mild_corner
from ..helpers import conduction, may_be_coarse


def first_block(basis):
    return region_of(basis).space.blocks[0]


def test_round_off_in_the_radius_adds_no_ring_of_pieces():
    counts = [len(first_block(enrich(l_shape(8), radius=0.375 + shift)).pieces) for shift in (-1e-12, 1e-12)]
    assert counts[0] == counts[1]


def test_a_tips_support_reaches_past_a_kink_behind_it():
    basis = enrich(square(48), cracks=Crack((-1, 0.01), (0, 0.01), (0.08, 0.09)))
    assert len(first_block(basis).pieces) > basis.mesh.nelements / 2


def test_a_corner_that_is_too_mild_to_cost_anything_is_not_enriched():
    mesh = with_one_mild_corner(182)
    assert enrich(mesh, ElementTriP2()).N == Basis(mesh, ElementTriP2()).N


def test_a_tip_on_an_interfaces_vertex_has_the_jump_in_its_last_cell():
    """The crack crosses four columns of cells. It doubles two nodes in each, and one more for the last cell."""
    form = conduction(lambda x: np.where(x[0] > 0, 3.0, 1))
    basis = enrich(square(8), cracks=Crack((-1, 0.04), (0, 0)), form=form, method=None)
    assert basis.N == 81 + 2 * 4 + 1


@may_be_coarse
def test_the_fixed_area_leaves_out_a_node_that_lives_on_a_speck():
    basis = enrich(square(8), cracks=Crack((-1, 1 + 1e-6), (0.1, -0.1 + 1e-6)), method="fixed_area")
    matrix = condense(laplace.assemble(basis), D=basis.dirichlet_dofs, expand=False).toarray()
    scale = matrix.diagonal() ** -0.5
    assert np.linalg.eigvalsh(scale[:, None] * matrix * scale)[0] > 1e-3


@may_be_coarse
def test_a_wide_snap_elsewhere_does_not_break_a_crack_at_a_short_step():
    form = conduction(lambda x: np.where(x[1] > 0, 3.0, 1.0))
    stepped = Crack((1, -0.55), (0.41, -0.55), (0.41, -0.5498), (0.2, -0.5498))
    basis = enrich(square(12), cracks=[Crack((-1, 4e-4), (-0.4, 4e-4)), stepped], form=form, method=None)
    assert basis.crack_faces(1, stepped).dx.sum() == pytest.approx(0.8002, abs=1e-12)


@may_be_coarse
def test_the_fixed_area_leaves_out_a_function_for_each_identity_at_an_elastic_tip():
    """Vectors that users have stored rest on this count."""
    options = {"element": ElementVector(ElementTriP1()), "cracks": Crack((-1, 0), (0, 0))}
    plain = enrich(square(5), method=None, **options)
    enriched = enrich(square(5), method="fixed_area", radius=0.5, **options)
    nodes, functions, identities = 4, 4, 2
    assert 2 * (nodes * functions - identities) == enriched.N - plain.N


@may_be_coarse
def test_a_node_with_only_slivers_of_a_bent_dirichlet_crack_gets_no_function():
    x = np.linspace(-0.5, 0.5, 21)
    arc = Crack(*np.column_stack([x, 0.01 + 0.3 * x**2]), faces="dirichlet")
    assert laplace.assemble(enrich(square(12), cracks=arc, method="fixed_area")).diagonal().min() > 0
