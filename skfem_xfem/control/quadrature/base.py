"""Integrals of the control over its cells or facets, with rules that are cut along the kinks of its law."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from itertools import starmap
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...space.points import Points
from ...space.scalar_assembly import assemble_load, assemble_symmetric
from ...space.shapes import Shapes
from ...space.space import Space
from ..law import Bounds, is_free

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

    w: Array  # its coefficients
    threshold: float
    cut: Cut = field(default_factory=Cut)
    square: float = 0.0  # ∫ u²
    magnitude: float = 0.0  # ∫ |u|
    free_measure: float = 0.0
    parts: list[tuple[Rule, Array]] = field(default_factory=list)  # each rule, and the regimes at its points
    load: Array = field(init=False)  # ∫ u v

    def __post_init__(self) -> None:
        self.load = np.zeros(len(self.w))

    def add(self, rule: Rule, u: Array, regime: Array) -> None:
        weighted = u * rule.weight
        self.load += assemble_load(rule.points.shapes, len(self.w), weighted)
        self.square += float(np.vdot(u, weighted))
        self.magnitude += float(np.abs(weighted, out=weighted).sum())
        self.free_measure += float(np.einsum("qn,qn->", rule.weight, is_free(regime)))
        self.parts.append((rule, regime))

    @property
    def free_load(self) -> Array:
        """∫ u v over the set on which the control is free."""
        load = np.zeros(len(self.w))
        for (points, weight), regime in self.parts:
            u = points.values(self.w) - np.sign(regime) * self.threshold
            load += assemble_load(points.shapes, len(load), u * weight * is_free(regime))
        return load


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
        return sum(starmap(self._mass_of, projected.parts), csr_matrix((self.space.count,) * 2))

    def sharpness(self, projected: Projected) -> float:
        """∫ u² over about that of its projection onto the space: how many times a cell is larger than a spike."""
        return projected.square / max(float(projected.load**2 @ self._inverse_masses), np.finfo(float).tiny)

    @cached_property
    def _inverse_masses(self) -> Array:
        (dofs, jets), weight = self._whole.points.shapes, self._whole.weight
        masses = assemble_load(Shapes(dofs, jets**2), self.space.count, weight)
        return 1 / np.where(masses > 1e-12 * masses.max(), masses, np.inf)

    def _mass_of(self, rule: Rule, regime: Array) -> csr_matrix:
        weight = rule.weight * is_free(regime)
        rows = np.flatnonzero(weight.any(axis=0))
        rows = rows[np.argsort(rule.points.pieces[rows], kind="stable")]  # a piece's rows then share a batch
        mass = weight.take(rows, axis=1)
        return assemble_symmetric(
            rule.points.shapes.select(rows), self.space.count, mass=mass, owners=rule.points.pieces[rows]
        )

    def _add(self, projected: Projected, rule: Rule) -> None:
        values, law = rule.points.values(projected.w), self.bounds(rule.points, projected.threshold)
        projected.add(rule, law.control(values), law.regime(values))
