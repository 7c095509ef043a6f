"""What is known of a problem before its space is built: the cut mesh, its sides and its singular points."""

from collections.abc import Sequence

from ..geometry.corner import Corner
from ..geometry.cut_mesh import CutMesh
from ..geometry.sectors import Sector
from ..geometry.sides import THRESHOLD, Sides


class Body:
    """A domain that carries a field of one or two `components`, to be approximated at a `degree`."""

    def __init__(self, cut: CutMesh, components: int, degree: int, threshold: float = THRESHOLD) -> None:
        self.cut, self.components, self.degree = cut, components, degree
        self.sides = Sides(cut, threshold)
        self._sectors: dict[Corner, Sector] = {}

    def sector(self, corner: Corner) -> Sector:
        if corner not in self._sectors:
            self._sectors[corner] = Sector(self.sides, corner)
        return self._sectors[corner]

    def foci(self, enriched: Sequence[Corner]) -> list[Corner]:
        """The points towards which the quadrature must be graded."""
        return [*enriched, *self.sides.laplace_corners()]
