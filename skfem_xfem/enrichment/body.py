"""What is known of a problem before its space is built: the cut mesh, its sides, and its operator if that was given."""

from ..geometry.corner import Corner
from ..geometry.corners.sectors import Sector
from ..geometry.corners.sides import THRESHOLD, Sides
from ..geometry.cut.mesh import CutMesh
from ..materials.medium import Medium
from .eigenproblem.frozen import Frozen, freeze


class Body:
    """A domain that carries a field of one or two `components`, to be approximated at a `degree`."""

    def __init__(
        self, cut: CutMesh, components: int, degree: int, threshold: float = THRESHOLD, medium: Medium | None = None
    ) -> None:
        self.cut, self.components, self.degree = cut, components, degree
        self.parameters, self.operator, self.interfaces, self.axisymmetric = medium or Medium()
        edges = cut.edges_on(self.interfaces.facets) if len(self.interfaces.facets) else cut.outline[:0]
        self.sides = Sides(cut, threshold, edges[edges.crack < 0])
        self.singular_points: list[Corner] = []  # all that `enrich` found, whether or not it enriched them
        self.mild_points: list[Corner] = []  # under the threshold, but enriched all the same
        self._sectors: dict[tuple[float, ...], Sector] = {}
        self._frozen: dict[Sector, Frozen] = {}

    def sector(self, corner: Corner) -> Sector:
        key = (*corner.point, corner.start, corner.angle)
        if key not in self._sectors:
            self._sectors[key] = Sector(self.sides, corner)
        return self._sectors[key]

    def frozen(self, corner: Corner) -> Frozen | None:
        """The operator at a point, if there is one."""
        sector = self.sector(corner)
        if self.operator is not None and sector not in self._frozen:
            self._frozen[sector] = freeze(sector, self.operator)
        return self._frozen.get(sector)
