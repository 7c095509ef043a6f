"""The quadrature around a singular point."""

import numpy as np

from cases.meshes import square
from skfem_xfem import Crack, enrich, stress_intensity_factors
from skfem_xfem.extraction.ring import Ring

from ..helpers import VECTOR_P1, elasticity


def test_the_rule_with_the_centre_covers_its_pieces_whole(monkeypatch):
    """The leftover load is projected onto whole functions, which reach beyond the step."""
    rings = []
    area = Ring.area
    monkeypatch.setattr(Ring, "area", lambda ring, **options: rings.append(ring) or area(ring, **options))
    basis = enrich(square(9), VECTOR_P1, cracks=Crack((-1, 0.03), (0.1, 0.05)), form=elasticity())
    stress_intensity_factors(basis, basis.zeros())

    rows = area(rings[0], with_centre=True).rows
    pieces = np.unique(rows.owner)
    first, second, third = rings[0].sector.cut.vertices(pieces).swapaxes(0, 1)
    (x1, y1), (x2, y2) = second - first, third - first
    covered = np.bincount(rows.owner, rows.weight.sum(axis=0))[pieces]
    np.testing.assert_allclose(covered, abs(x1 * y2 - x2 * y1) / 2, rtol=1e-3)
