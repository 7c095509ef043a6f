"""The Dirichlet data along a side, rebuilt from their values at the nodes.

A solution's polynomial trace has an error that the dual function's r^(-λ-1) would magnify. A spline has less. Two
splines of different degrees show how well the nodes tell the data between them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.corners.sectors import Flank
from ..geometry.cut.edges import Condition
from ..geometry.plane import direction, norm, turned_right
from .ring import Ring
from .statement.problem import Problem

SPLINE_DEGREE = 3
CHECKING_DEGREE = 5


class Prescribed(NamedTuple):
    """u − u(P) at the nodes on the straight part of a side."""

    radii: Array
    values: Array  # (component, node)
    edge_count: int  # of that part

    def spline(self, *, for_check: bool) -> Callable[..., Array]:
        """A function of the radius. A second argument asks for a derivative."""
        from scipy.interpolate import make_interp_spline  # slow to import

        highest = len(self.radii) - 1
        degree = min(SPLINE_DEGREE, highest)
        if for_check:
            degree = CHECKING_DEGREE if highest >= CHECKING_DEGREE else max(degree - 1, 1)
        return make_interp_spline(self.radii, self.values, k=degree, axis=1)


def prescribed_on(problem: Problem, ring: Ring, flank: Flank) -> Prescribed:
    edges = flank.edges[: min(flank.path.straight_edges, flank.path.edges_within(ring.step.outer))]
    local = edges.local_points(np.linspace(0, 1, problem.space.degree + 1))
    radii = norm(problem.cut.points(edges.piece, local, ring.point)).ravel()
    by_radius = np.argsort(radii)
    is_new = np.diff(radii[by_radius], prepend=-np.inf) > 1e-7 * ring.radius  # neighbouring edges share a node
    nodes = by_radius[is_new]
    values = problem.field(edges.piece, local)[:, 0].reshape(problem.space.components, -1)[:, nodes]
    return Prescribed(radii[nodes], values - values[:, :1], len(edges))


def projector_at_point(flank: Flank, components: int) -> Array:
    """The matrix onto what a side fixes, where it starts."""
    if flank.condition != Condition.ROLLER:
        return np.eye(components) * flank.is_fixed
    normal = turned_right(direction(flank.path.direction))
    return np.outer(normal, normal)
