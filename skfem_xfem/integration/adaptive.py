"""Refine the quadrature until it resolves a function of which only values and gradients are known."""

import numpy as np
from skfem.quadrature import get_quadrature_tri

from ..arrays import Array, format_point
from ..enrichment.user import UserField
from ..geometry.cut_mesh import CutMesh
from ..geometry.triangles import NEXT, determinants, diameters, norm, to_global
from .graded import gauss
from .patches import Patches

ORDER = 8
TOLERANCE, ACCEPTABLE = 1e-6, 1e-3
LEVELS, BUDGET = 14, 200_000


def resolve(cut: CutMesh, patches: Patches, field: UserField) -> Patches:
    """Quarter patches until ∫∇F = ∮F n on each. The edges see layers that the inner points miss."""
    _, size, swing = _defects(cut, patches, field)
    # The same floor everywhere, so that the tail of a layer is left alone.
    floor = (swing / size).max(initial=0) * 1e-2
    scale = np.zeros(cut.t.shape[1])
    np.maximum.at(scale, patches.piece, swing + floor * size)

    def relative_defects(some: Patches) -> Array:
        return _defects(cut, some, field)[0] / np.maximum(scale[some.piece], np.finfo(float).tiny)

    def unresolved(some: Patches) -> Array:
        marked = relative_defects(some) > TOLERANCE
        return marked & (4 * marked.sum() <= BUDGET)

    resolved = patches.refined(unresolved, LEVELS)
    left = np.bincount(resolved.piece, relative_defects(resolved))
    if left.max(initial=0) > ACCEPTABLE:
        where = format_point(cut.vertices(left.argmax()[None]).mean(axis=(1, 2)))
        raise ValueError(
            f"The enrichment function's gradient does not integrate to its values near {where}. Check the gradient "
            "and that the function is continuous; for a very thin layer, refine the mesh there."
        )
    return resolved


def _defects(cut: CutMesh, patches: Patches, field: UserField) -> tuple[Array, Array, Array]:
    """|∫∇F − ∮F n| on each patch, its diameter, and the size of those integrals."""
    triangles = patches.offsets(cut, field.centre)
    points, weights = get_quadrature_tri(ORDER)
    gradient = field(to_global(triangles, points[:, :, None]))[0, 1:]
    inner = np.einsum("dqn,q->dn", gradient, weights) * determinants(triangles)
    s, edge_weights = gauss(ORDER)
    steps = triangles[:, NEXT] - triangles
    values = field(triangles[:, :, None] + s * steps[:, :, None], depth=1)[0, 0]
    mean = (values * edge_weights).sum(axis=1)
    around = np.array([(mean * steps[1]).sum(axis=0), -(mean * steps[0]).sum(axis=0)])
    size = diameters(triangles)
    swing = np.ptp(values, axis=(0, 1)) + 1e-8 * np.abs(values).max(axis=(0, 1))
    return norm(inner - around), size, swing * size
