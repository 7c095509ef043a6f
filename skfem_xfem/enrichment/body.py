"""What is known of a problem before its space is built: the cut mesh, its sides, and its operator if that was given."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from ..geometry.corner import Corner
from ..geometry.cut_mesh import CutMesh
from ..geometry.sectors import Sector
from ..geometry.sides import THRESHOLD, Sides
from ..materials.interfaces import find_interfaces
from ..materials.operator import Forms, Operator, checked_parameters
from .frozen import Frozen, freeze


class Body:
    """A domain that carries a field of one or two `components`, to be approximated at a `degree`."""

    def __init__(
        self,
        cut: CutMesh,
        components: int,
        degree: int,
        threshold: float = THRESHOLD,
        forms: Forms | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.cut, self.components, self.degree = cut, components, degree
        self.parameters = checked_parameters(parameters, cut.mesh.nelements)
        self.operator = None if forms is None else Operator(cut, forms, components, self.parameters)
        self.interfaces = None if self.operator is None else find_interfaces(self.operator)
        self.sides = Sides(cut, threshold, None if self.interfaces is None else self.interfaces.edges)
        self.singular_points: list[Corner] = []  # all that `enrich` found, whether or not it enriched them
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
