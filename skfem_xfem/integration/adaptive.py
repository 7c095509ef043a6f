"""Refine the quadrature until it resolves a function of which only values and gradients are known."""

import numpy as np
from numpy.polynomial import Legendre

from ..arrays import Array
from ..enrichment.user import UserField
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..geometry.triangles import NEXT, determinants, diameters, to_global
from ..warning import format_point
from .integrator import plain_rule
from .patches import Patches

USER_ORDER = 8
TOLERANCE, ACCEPTABLE = 1e-5, 1e-3
LEVELS, BUDGET = 16, 200_000

# Lobatto's rule, whose end points see a layer that only touches a triangle's vertex.
_NODES = np.concatenate([[-1], Legendre.basis(USER_ORDER).deriv().roots(), [1]])[:, None]
_WEIGHTS = 1 / (USER_ORDER * (USER_ORDER + 1) * Legendre.basis(USER_ORDER)(_NODES) ** 2)


def resolve_function(cut: CutMesh, patches: Patches, field: UserField) -> Patches:
    """Quarter patches until Gauss's theorem holds on each for F and F². The edges see what the inner points miss."""
    _, size, swing = _defects(cut, patches, field)
    # A floor common to all pieces leaves the tail of a layer alone.
    scale = np.full(cut.t.shape[1], np.finfo(float).tiny)
    np.maximum.at(scale, patches.piece, size * (swing + 1e-2 * swing.max(initial=0)))

    def relative_defects(some: Patches) -> Array:
        return _defects(cut, some, field)[0] / scale[some.piece]

    def unresolved(some: Patches) -> Array:
        marked = relative_defects(some) > TOLERANCE * np.sqrt(np.abs(determinants(some.frame)))
        return marked & (4 * marked.sum() <= BUDGET)

    resolved = patches.refined(unresolved, LEVELS)
    left = np.bincount(resolved.piece, relative_defects(resolved))
    if left.max(initial=0) > ACCEPTABLE:
        where = format_point(cut.vertices(np.argsort(left)[-1:]).mean(axis=(1, 2)))
        raise ValueError(
            f"The enrichment function's gradient does not integrate to its values near {where}. Check the gradient "
            "and that the function is continuous; for a very thin layer, refine the mesh there."
        )
    return resolved


def _defects(cut: CutMesh, patches: Patches, field: UserField) -> tuple[Array, Array, Array]:
    """|∫∇F − ∮F n| plus the same for F² in units of F; each patch's diameter; and the range of F on it."""
    triangles = patches.offsets(cut, field.centre)
    points, weights = plain_rule(USER_ORDER)
    jets = field(to_global(triangles, points[:, :, None]))[0]
    steps = triangles[:, NEXT] - triangles
    values = field(triangles[:, :, None] + (_NODES + 1) / 2 * steps[:, :, None], depth=1)[0, 0]
    least, swing = values.min(axis=(0, 1)), np.ptp(values, axis=(0, 1)) + 1e-8 * np.abs(values).max(axis=(0, 1))
    unit = np.maximum(swing + np.ptp(jets[0], axis=0), 1e-150)
    values, inside = (values - least) / unit, (jets[0] - least) / unit

    defect = np.zeros(len(patches.piece))
    for power in (1, 2):
        integral = np.einsum("dqn,q->dn", power * inside ** (power - 1) * jets[1:], weights) * determinants(triangles)
        mean = unit * (values**power * _WEIGHTS).sum(axis=1)
        defect += norm(integral - np.array([(mean * steps[1]).sum(axis=0), -(mean * steps[0]).sum(axis=0)]))
    return defect, diameters(triangles), swing
