"""Integrals of the control over its cells or facets, with rules that are cut along the kinks of its law."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..space.points import Points
from ..space.scalar_assembly import assemble_load, assemble_symmetric
from ..space.shapes import Shapes
from ..space.space import Space
from .law import Bounds, is_free

ROUGH = 0.3  # the tolerance of a cut while Newton is far from the solution


class Rule(NamedTuple):
    points: Points
    weight: Array


@dataclass(frozen=True)
class Cut:
    """What a projection keeps from one iterate to the next. A plain one asks for a fresh cut."""

    tolerance: float = ROUGH  # a bound on the L¹ error of the control, relative to the control
    is_wary: bool = False  # whether to look for spikes between the points of the rule

    @property
    def is_approximate(self) -> bool:
        """Whether the tolerance matters."""
        return False

    @property
    def is_exhausted(self) -> bool:
        """Whether it was too much to meet."""
        return False


@dataclass
class Projected:
    """The control of one w, summed rule by rule."""

    load: Array  # ∫ u v
    cut: Cut = field(default_factory=Cut)
    square: float = 0.0  # ∫ u²
    magnitude: float = 0.0  # ∫ |u|
    free_measure: float = 0.0
    free: list[Rule] = field(default_factory=list)  # with no weight where the control is at a bound or zero
    controls: list[Array] = field(default_factory=list)  # u at the points of each of those

    def add(self, rule: Rule, u: Array, regime: Array) -> None:
        weighted, free_weight = u * rule.weight, rule.weight * is_free(regime)
        self.load += assemble_load(rule.points.shapes, len(self.load), weighted)
        self.square += float(np.vdot(u, weighted))
        self.magnitude += float(np.abs(weighted, out=weighted).sum())
        self.free_measure += float(free_weight.sum())
        self.free.append(Rule(rule.points, free_weight))
        self.controls.append(u)

    @property
    def free_load(self) -> Array:
        """∫ u v over the set on which the control is free."""
        parts = zip(self.free, self.controls, strict=True)
        return np.sum(
            [assemble_load(points.shapes, len(self.load), u * weight) for (points, weight), u in parts], axis=0
        )


class Projection(ABC):
    """`measure` is the area or the length on which the control acts."""

    dimension: ClassVar[int]

    def __init__(self, space: Space, bounds: Bounds, whole: Rule) -> None:
        self.space, self.bounds, self.measure = space, bounds, float(whole.weight.sum())
        self._whole, self._whole_law = whole, bounds(whole.points)
        bounds.warn_of_jumps(whole.points, self._whole_law)
        self.is_unbounded = all(np.isinf(kink).all() for kink in self._whole_law.kinks)

    @abstractmethod
    def __call__(self, w: Array, threshold: float, before: Cut) -> Projected:
        """For the coefficients of w, and the last iterate's cut."""

    @abstractmethod
    def locate(self, x: Array, side: int | None) -> tuple[Array, Points]:
        """Which of the points (2, n) the control acts at, and those."""

    def inactive_mass(self, projected: Projected) -> csr_matrix:
        """∫ u v over the set on which the control is free."""
        return sum(map(self._mass_of, projected.free), csr_matrix((self.space.count,) * 2))

    def sharpness(self, projected: Projected) -> float:
        """∫ u² over about that of its projection onto the space: how many times a cell is larger than a spike."""
        return projected.square / max(float(projected.load**2 @ self._inverse_masses), np.finfo(float).tiny)

    @cached_property
    def _inverse_masses(self) -> Array:
        (dofs, jets), weight = self._whole.points.shapes, self._whole.weight
        masses = assemble_load(Shapes(dofs, jets**2), self.space.count, weight)
        return 1 / np.where(masses > 1e-12 * masses.max(), masses, np.inf)

    def _mass_of(self, rule: Rule) -> csr_matrix:
        rows = np.flatnonzero(rule.weight.any(axis=0))
        rows = rows[np.argsort(rule.points.pieces[rows], kind="stable")]  # a piece's rows then share a batch
        mass = rule.weight.take(rows, axis=1)
        return assemble_symmetric(
            rule.points.shapes.select(rows), self.space.count, mass=mass, owners=rule.points.pieces[rows]
        )

    def _add(self, projected: Projected, rule: Rule, w: Array, threshold: float) -> None:
        values, law = rule.points.values(w), self.bounds(rule.points, threshold)
        projected.add(rule, law.control(values), law.regime(values))
