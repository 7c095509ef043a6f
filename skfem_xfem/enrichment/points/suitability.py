"""Whether the singular functions of a basis are those of an operator that it was not made for."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...geometry.corner import Corner
from ...materials.interfaces import JUMP, find_interfaces
from ...materials.operator import Operator
from ...materials.tensors import laplacian
from ...warning import format_point
from ..body import Body
from ..eigenproblem.frozen import freeze


def find_unsuited_place(body: Body, enriched: Sequence[Corner], operator: Operator) -> str | None:
    """A point, as text, at which the operator has other singular functions than the body's own. None if none has."""
    for corner in enriched:
        own = body.frozen(corner)
        own_tensors = laplacian()[None] if own is None else own.tensors
        other_tensors = freeze(body.sector(corner), operator).tensors
        if np.abs(_without_scale(other_tensors) - _without_scale(own_tensors)).max() > JUMP:
            return format_point(corner.point)

    new_interfaces = np.setdiff1d(find_interfaces(operator).facets, body.interfaces.facets)
    if len(new_interfaces):
        ends = body.cut.mesh.facets[:, new_interfaces[0]]
        return format_point(body.cut.cells.p[:, ends].mean(axis=1))
    return None


def _without_scale(tensors: Array) -> Array:
    return tensors / np.abs(tensors).max()
