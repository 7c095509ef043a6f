"""What is known of a problem before its space is built: the cut mesh, its sides, and its operator if that was given."""

from ..geometry.corner import Corner, corner_key
from ..geometry.corners.sectors import Sector
from ..geometry.corners.sides import THRESHOLD, Sides
from ..geometry.cut.mesh import CutMesh
from ..materials.medium import Medium
from .eigenproblem.frozen import FrozenOperator, freeze


class Body:
    """A domain that carries a field of one or two `components`, to be approximated at a `degree`."""

    def __init__(
        self, cut: CutMesh, components: int, degree: int, threshold: float = THRESHOLD, medium: Medium | None = None
    ) -> None:
        medium = medium or Medium()
        self.cut = cut
        self.components = components
        self.degree = degree
        self.parameters = medium.parameters
        self.operator = medium.operator
        self.interfaces = medium.interfaces
        self.axisymmetric = medium.axisymmetric
        edges = cut.edges_on(self.interfaces.facets) if len(self.interfaces.facets) else cut.outline[:0]
        self.sides = Sides(cut, threshold, edges[~edges.is_on_crack])
        self._sectors: dict[tuple[float, ...], Sector] = {}
        self._frozen: dict[Sector, FrozenOperator] = {}

    def sector(self, corner: Corner) -> Sector:
        key = corner_key(corner)
        if key not in self._sectors:
            self._sectors[key] = Sector(self.sides, corner)
        return self._sectors[key]

    def frozen(self, corner: Corner) -> FrozenOperator | None:
        """The operator at a point, if the body has one."""
        if self.operator is None:
            return None
        sector = self.sector(corner)
        if sector not in self._frozen:
            self._frozen[sector] = freeze(sector, self.operator)
        return self._frozen[sector]
