"""The Dirichlet data along a side, rebuilt from their values at the nodes.

A solution's polynomial trace has an error that the dual function's r^(-λ-1) would magnify. A spline has less. Two
splines of different degrees show how well the nodes tell the data between them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.corners.sectors import Flank
from ..geometry.plane import norm
from .ring import Ring
from .statement.problem import Problem

DEGREE = 3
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
        degree = min(DEGREE, highest)
        if for_check:
            degree = CHECKING_DEGREE if highest >= CHECKING_DEGREE else max(degree - 1, 1)
        return make_interp_spline(self.radii, self.values, k=degree, axis=1)


def prescribed_on(problem: Problem, ring: Ring, flank: Flank) -> Prescribed:
    edges_in_ring = int(np.searchsorted(flank.path.radii[:-1], ring.step.outer))
    edges = flank.edges[: min(flank.path.straight_edges, edges_in_ring)]
    local = edges.local_points(np.linspace(0, 1, problem.space.degree + 1))
    radii = norm(problem.cut.points(edges.piece, local, ring.point)).ravel()
    order = np.argsort(radii)
    is_new = np.diff(radii[order], prepend=-np.inf) > 1e-7 * ring.radius
    order = order[is_new]
    values = problem.field(edges.piece, local)[:, 0].reshape(problem.space.components, -1)[:, order]
    return Prescribed(radii[order], values - values[:, :1], len(edges))
