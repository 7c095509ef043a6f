"""Unstructured meshes in millimetres, made with Gmsh 4.15; the slit is opened by its Crack plugin."""

from pathlib import Path

import pytest
from skfem import ElementTriP3, Mesh

from skfem_xfem import enrich

from .. import references
from ..helpers import last_order, poisson


@pytest.mark.parametrize(("name", "exponent"), [("l_shape_mm", 2 / 3), ("slit_mm", 1 / 2)])
def test_defaults_beat_plain_p1_and_give_the_order(name, exponent):
    mesh = Mesh.load(Path(__file__).parents[1] / f"data/{name}.msh")
    assert [corner.exponent for corner in enrich(mesh).singularities] == [pytest.approx(exponent)]
    limit = poisson(enrich(mesh.refined(), ElementTriP3()))[1]
    errors = [1 - poisson(enrich(mesh.refined(n)))[1] / limit for n in (0, 1, 2)]
    assert 0 < errors[0] < 0.7 * (1 - poisson(enrich(mesh, method=None))[1] / limit)
    assert last_order((1, 2, 4), errors) > 1.9
    assert name != "l_shape_mm" or limit == pytest.approx(1e12 * references.L_ENERGY, rel=1e-7)
