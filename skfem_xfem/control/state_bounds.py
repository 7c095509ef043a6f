"""Pointwise bounds on the state, and the term that penalises them.

The bounds are imposed at *nodes*: the vertices of patches that are about as fine as the element's own nodes. Those lie
on the boundary, the interfaces and the crack faces too, where a state often peaks. They are the points of the `rule`.

With the *excess* e = y − clip(y, lower, upper), the cost gains ½ γ ∫ e², and so the adjoint's load gains the multiplier
∫ γ e v. `penalty_path.py` raises γ.

Source: the Moreau–Yosida regularisation of Ito and Kunisch (2003).
"""

from dataclasses import dataclass
from math import ceil, log2
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..space.matrices import load_vector
from ..space.points import Points
from ..space.sampling import graded_patches, shared_vertices
from ..warning import format_point
from .law import Bounds
from .terms import Derivatives, PointRule

INWARDS = 1e-8  # of the way to a patch's centroid; a bound is taken there, so that it may jump between cells
DATA_TOLERANCE = 0.01  # of their range; by so much may Dirichlet data that touch a bound pass it between the nodes
OVERSHOOT_TOLERANCE = 0.05  # of its range; a state that passes its bounds by more between the nodes gets a warning


class Violation(NamedTuple):
    """Where a state is furthest beyond its bounds."""

    size: float
    bound: str
    point: Array

    @classmethod
    def of(cls, excess: Array, x: Array) -> "Violation":
        worst = np.abs(excess).argmax()
        return cls(float(abs(excess[worst])), "state_upper" if excess[worst] > 0 else "state_lower", x[:, worst])

    def __str__(self) -> str:
        return f"{self.bound} by {self.size:.3g} at {format_point(self.point)}"


class StateBounds:
    def __init__(self, bounds: Bounds, between: Points, free: Array, lifting: Array) -> None:
        """`between` are further points, at which the violation is measured but not penalised."""
        space = between.space
        self.bounds = bounds
        self._between = between
        self._law_between = bounds(between)
        bounds.warn_of_jumps(between, self._law_between)

        patches = graded_patches(space, np.arange(space.cut.piece_count), refinements=ceil(log2(space.degree)))
        vertices = shared_vertices(space.cut, patches)
        self._points = Points(space, vertices.piece, vertices.local)
        centroids = patches.frame.mean(axis=1, keepdims=True)
        areas = patches.shares * space.cut.triangles.area_elements(patches.piece, centroids)[0]
        weight = np.bincount(vertices.t.ravel(), np.tile(areas / 3, 3))
        self.rule = PointRule(self._points, weight[None], free, lifting)

        # A node takes the tightest bounds of the patches around it.
        in_patches = bounds(Points(space, patches.piece, patches.frame + INWARDS * (centroids - patches.frame)))
        self._lower = np.full(len(weight), -np.inf)
        self._upper = np.full(len(weight), np.inf)
        np.maximum.at(self._lower, vertices.t.ravel(), in_patches.lower.ravel())
        np.minimum.at(self._upper, vertices.t.ravel(), in_patches.upper.ravel())
        self._check_for_gaps()

        self._is_fixed = self.rule.find_fixed()
        self._check_against_dirichlet_data()

    def excess(self, free_state: Array) -> Array:
        """At the nodes, for the free DOFs of a state. It is zero where no control could change it."""
        return np.where(self._is_fixed, 0, self._excess_of(self.rule.state(free_state)))

    def violation(self, state: Array) -> float:
        """The furthest that a state on all DOFs passes the bounds, at the nodes and between them."""
        at_nodes = self._excess_of(self._points.values(state)[0])
        values = self._between.values(state)
        between = values - np.clip(values, self._law_between.lower, self._law_between.upper)
        return float(max(np.abs(at_nodes).max(), np.abs(between).max()))

    def describe_overshoot(self, state: Array, at_nodes: float) -> str | None:
        """Say that a state on all DOFs passes the bounds by much more than is accepted `at_nodes`, if it does."""
        violation = self.violation(state)
        if violation <= OVERSHOOT_TOLERANCE * np.ptp(self._points.values(state)) + 10 * at_nodes:
            return None
        return f"The state passes its bounds by {violation:.3g} between the nodes, where they act. Refine the mesh."

    def load_of_excess(self, state: Array) -> Array:
        """∫ e v, for a state on all DOFs."""
        excess = np.where(self._is_fixed, 0, self._excess_of(self._points.values(state)))
        return load_vector(self._points.shapes, len(state), excess * self.rule.weight)

    def _excess_of(self, y: Array) -> Array:
        return y - np.clip(y, self._lower, self._upper)

    def _check_for_gaps(self) -> None:
        """Bounds that leave room in every cell may still leave none where two cells meet."""
        is_empty = self._lower > self._upper + self._uncertainty()
        if is_empty.any():
            raise ValueError(
                f"The bounds on the state cannot be met: at {format_point(self.rule.x[:, is_empty.argmax()])}, "
                "state_lower of one cell exceeds state_upper of the next, and the state is continuous. "
                "Leave a gap between the two regions."
            )

    def _check_against_dirichlet_data(self) -> None:
        data = self.rule.lifting[self._is_fixed]
        if not len(data):
            return
        violation = Violation.of(self._excess_of(self.rule.lifting) * self._is_fixed, self.rule.x)
        if violation.size > DATA_TOLERANCE * np.ptp(data) + self._uncertainty():
            raise ValueError(
                f"The bounds on the state cannot be met: the Dirichlet data pass {violation}. Change boundary=, or "
                "keep the bound off the Dirichlet facets, as a dict by subdomain does."
            )

    def _uncertainty(self) -> float:
        """Of the bounds at a node. They are taken a little inwards, where they may rise like a square root."""
        both = np.append(self._lower, self._upper)
        finite = both[np.isfinite(both)]
        return float(np.sqrt(INWARDS) * np.ptp(finite) + 1e-9 * np.abs(finite).max()) if len(finite) else 0.0


@dataclass(frozen=True)
class Penalty:
    """The term, for one `weight` γ."""

    bounds: StateBounds
    weight: float
    first_violation: float | None = None  # under the first weight of its path, if that is an earlier one

    def at(self, unknowns: Array) -> "PenaltyAtIterate":
        return PenaltyAtIterate(self, self.bounds.excess(unknowns[0]))

    def multiplier(self, state: Array) -> Array:
        """∫ γ e v, for a state on all DOFs."""
        return self.weight * self.bounds.load_of_excess(state)


class PenaltyAtIterate:
    def __init__(self, penalty: Penalty, excess: Array) -> None:
        self._rule = penalty.bounds.rule
        self._slope = penalty.weight * (excess != 0)
        multiplier = self._rule.load(penalty.weight * excess)
        self.loads = np.array([np.zeros(len(multiplier)), multiplier])

    def derivatives(self, *, is_near_solution: bool) -> Derivatives:
        curvature = self._rule.mass(self._slope)
        return Derivatives(csr_matrix(curvature.shape), curvature)

    def trusted_length(self, state_step: Array, stiffness: float) -> float:
        """The term is convex, so the line search can deal with any step."""
        return 1.0
