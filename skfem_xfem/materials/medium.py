"""All that the user has said of the materials."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry.cells import Cells
from .interfaces import Interfaces, find_interfaces
from .operator import Forms, Operator


class Medium(NamedTuple):
    parameters: Mapping[str, Array] = {}
    operator: Operator | None = None
    interfaces: Interfaces = Interfaces()


def read_medium(
    cells: Cells, forms: Forms | None, components: int, parameters: Mapping[str, ArrayLike] | None
) -> Medium:
    checked = {
        name: _checked(name, np.array(values), cells.mesh.nelements) for name, values in (parameters or {}).items()
    }
    if forms is None:
        return Medium(checked)
    operator = Operator(cells, forms, components, checked)
    return Medium(checked, operator, find_interfaces(operator))


def _checked(name: str, values: Array, cell_count: int) -> Array:
    if name in ("x", "h", "n", "idx"):
        raise ValueError(f"scikit-fem sets w.{name} itself; give the parameter another name.")
    if values.ndim > 1 and values.shape[-2] == cell_count != values.shape[-1] and (values == values[..., :1]).all():
        values = values[..., 0]  # as scikit-fem lays out a field that is constant in each cell
    if values.dtype.kind not in "fiubc" or values.shape[-1:] not in ((), (cell_count,)):
        raise ValueError(
            f"The parameter {name!r} must be a number, or an array whose last axis has one entry for each of "
            f"the {cell_count} cells; it has shape {values.shape} and type {values.dtype}."
        )
    return values
