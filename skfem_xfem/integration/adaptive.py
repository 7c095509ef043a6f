"""Refine the quadrature until it resolves a user's function, of which only values and gradients are known.

A patch is fine enough when Gauss's theorem holds on it for F and for F². Its edges see what its inner points miss.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from ..arrays import TINY, Array
from ..enrichment.user import UserFamily
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm, turned_right
from ..geometry.triangles import NEXT, determinants, diameters, to_global
from ..warning import format_point
from .needs import FinerPatches, LeastOrder, Need
from .patches import Patches
from .plain import plain_rule

USER_ORDER = 8  # on the patches of such a function, with P1
AIMED_DEFECT = 1e-5  # relative to a piece's size times the range of the function on it
ACCEPTED_DEFECT = 1e-3  # more than this is left only by a wrong gradient or a jump
TAIL = 1e-2  # of the function's largest range on any piece; a floor that leaves the tail of a layer alone
USER_LEVELS = 16  # how often a patch may be quartered
MOST_USER_PATCHES = 200_000  # at one level

# Lobatto's rule on (−1, 1), whose end points see a layer that only touches a triangle's vertex.
_NODES = np.concatenate([[-1], Legendre.basis(USER_ORDER).deriv().roots(), [1]])[:, None]
_WEIGHTS = 1 / (USER_ORDER * (USER_ORDER + 1) * Legendre.basis(USER_ORDER)(_NODES) ** 2)


class _Defects(NamedTuple):
    """For each patch."""

    defect: Array  # |∫∇F − ∮F n|, plus the same for F² in units of F
    diameter: Array
    swing: Array  # the range of F on the patch's edges


def needs_of_function(cut: CutMesh, family: UserFamily, pieces: Array, degree: int) -> list[Need]:
    """For a user's function that lives on these pieces."""
    order = USER_ORDER + 2 * (degree - 1)
    return [LeastOrder(pieces, order), FinerPatches(pieces, partial(_resolve, cut, family))]


def _resolve(cut: CutMesh, family: UserFamily, patches: Patches) -> Patches:
    _, diameter, swing = _defects(cut, patches, family)
    scale = np.full(cut.piece_count, TINY)
    np.maximum.at(scale, patches.piece, diameter * (swing + TAIL * swing.max(initial=0)))

    def relative_defects(some: Patches) -> Array:
        return _defects(cut, some, family).defect / scale[some.piece]

    def is_unresolved(some: Patches) -> Array:
        is_marked = relative_defects(some) > AIMED_DEFECT * np.sqrt(some.shares)
        return is_marked & (4 * is_marked.sum() <= MOST_USER_PATCHES)

    resolved = patches.refined(is_unresolved, USER_LEVELS)
    by_piece = np.bincount(resolved.piece, relative_defects(resolved))
    if by_piece.max(initial=0) > ACCEPTED_DEFECT:
        where = format_point(cut.p[:, cut.t[:, by_piece.argmax()]].mean(axis=1))
        raise ValueError(
            f"The enrichment function's gradient does not integrate to its values near {where}. Check the gradient "
            "and that the function is continuous; for a very thin layer, refine the mesh there."
        )
    return resolved


def _defects(cut: CutMesh, patches: Patches, family: UserFamily) -> _Defects:
    triangles = patches.vertices(cut, family.centre)
    points, weights = plain_rule(USER_ORDER)
    (jet,) = family(to_global(triangles, points[:, :, None]))  # (jet, point, patch)
    steps = triangles[:, NEXT] - triangles
    edge_points = triangles[:, :, None] + (_NODES + 1) / 2 * steps[:, :, None]
    on_edges = family(edge_points, gradients=False)[0, 0]  # (edge, point, patch)

    # F is shifted and scaled to about (0, 1) on each patch, so that F² weighs as much as F.
    least = on_edges.min(axis=(0, 1))
    swing = np.ptp(on_edges, axis=(0, 1)) + 1e-8 * np.abs(on_edges).max(axis=(0, 1))
    unit = np.maximum(swing + np.ptp(jet[0], axis=0), np.sqrt(TINY))
    on_edges = (on_edges - least) / unit
    inside = (jet[0] - least) / unit

    defect = np.zeros(len(patches.piece))
    for power in (1, 2):
        gradient = power * inside ** (power - 1) * jet[1:]
        over_area = np.einsum("dqn,q->dn", gradient, weights) * determinants(triangles)
        edge_means = unit * (on_edges**power * _WEIGHTS).sum(axis=1)
        over_edges = (edge_means * turned_right(steps)).sum(axis=1)
        defect += norm(over_area - over_edges)
    return _Defects(defect, diameters(triangles), swing)
