"""All that the user has said of the materials."""

from collections.abc import Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike

from ..geometry.cells.straight import Cells
from .axisymmetry import check_axisymmetric
from .interfaces import Interfaces, find_interfaces
from .operator import Forms, Operator, name_forms
from .parameters import Parameters


class Medium(NamedTuple):
    parameters: Parameters = Parameters()
    operator: Operator | None = None
    interfaces: Interfaces = Interfaces()
    axisymmetric: bool | None = None  # None if the user has not said


def read_medium(
    cells: Cells,
    forms: Forms | None,
    components: int,
    parameters: Mapping[str, ArrayLike] | None,
    axisymmetric: bool | None,
) -> Medium:
    if axisymmetric not in (None, True, False):
        raise TypeError(f"axisymmetric must be True, False or None, not {axisymmetric!r}. The radius is x[0].")
    checked = Parameters(parameters, cells.mesh.nelements)
    if forms is None:
        if axisymmetric:
            raise ValueError("axisymmetric=True describes a form; pass the form that you will solve as form=.")
        return Medium(checked, axisymmetric=axisymmetric)
    operator = Operator(cells, name_forms(cells.mesh, forms), components, checked)
    if axisymmetric:
        check_axisymmetric(operator)
    return Medium(checked, operator, find_interfaces(operator), axisymmetric)
