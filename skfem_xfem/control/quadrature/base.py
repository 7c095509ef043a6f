"""What the quadratures of a control on cells and on facets share.

The control is no mesh function, but the law applied to w point by point: the variational discretisation of Hinze
(2005). So its integrals need rules that are split along the kinks of the law, anew for each w.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import TINY, Array
from ...space.data import Datum
from ...space.matrices import load_vector, mass_matrix
from ...space.points import Points
from ...space.shapes import Shapes
from ..law import Bounds, is_inactive

ROUGH = 0.3  # the tolerance of a subdivision while Newton is far from the solution
FINE = 0.03  # and near it


class Rule(NamedTuple):
    points: Points
    weight: Array  # (point, row)


class ControlOnRule(NamedTuple):
    """The control at the points of one rule."""

    rule: Rule
    control: Array
    regime: Array

    @property
    def inactive_weight(self) -> Array:
        return self.rule.weight * is_inactive(self.regime)


@dataclass(frozen=True)
class Subdivision:
    """What a quadrature keeps from one iterate to the next. This plain one holds nothing, and so asks for new rules."""

    tolerance: float = ROUGH  # a bound on the L¹ error of the control, relative to the control

    @property
    def is_approximate(self) -> bool:
        """Whether the tolerance matters."""
        return False

    @property
    def is_exhausted(self) -> bool:
        """Whether the tolerance was too much to meet."""
        return False

    def lightened(self) -> "Subdivision":
        """Without the rules that take much memory, and are as good if they are made anew."""
        return self


@dataclass(frozen=True)
class ControlIntegrals:
    """The integrals of the control for one w. Those over several rules add up."""

    load: Array  # ∫ u v
    square: float = 0.0  # ∫ u²
    magnitude: float = 0.0  # ∫ |u|
    inactive_measure: float = 0.0  # the area or the length of the inactive set
    parts: tuple[ControlOnRule, ...] = ()

    @classmethod
    def of(cls, part: ControlOnRule) -> "ControlIntegrals":
        points, weight = part.rule
        weighted = part.control * weight
        return cls(
            load=load_vector(points.shapes, points.space.count, weighted),
            square=float(np.vdot(part.control, weighted)),
            magnitude=float(np.abs(weighted).sum()),
            inactive_measure=float(np.einsum("qn,qn->", weight, is_inactive(part.regime))),
            parts=(part,),
        )

    def __add__(self, other: "ControlIntegrals") -> "ControlIntegrals":
        return ControlIntegrals(
            load=self.load + other.load,
            square=self.square + other.square,
            magnitude=self.magnitude + other.magnitude,
            inactive_measure=self.inactive_measure + other.inactive_measure,
            parts=self.parts + other.parts,
        )

    def inactive_load(self) -> Array:
        """∫ u v over the inactive set."""
        load = np.zeros(len(self.load))
        for part in self.parts:
            load += load_vector(part.rule.points.shapes, len(load), part.control * part.inactive_weight)
        return load


class ControlQuadrature(ABC):
    """`measure` is the area or the length on which the control acts."""

    dimension: ClassVar[int]

    def __init__(self, bounds: Bounds, whole: Rule) -> None:
        """`whole` is a rule on all of that, which ignores the kinks."""
        self.space = whole.points.space
        self.bounds = bounds
        self.measure = float(whole.weight.sum())
        self.whole = whole
        self._whole_law = bounds(whole.points)
        bounds.warn_of_jumps(whole.points, self._whole_law)
        self.is_unbounded = all(np.isinf(kink).all() for kink in self._whole_law.kinks)

    @abstractmethod
    def with_data(self, bounds: Bounds, source: Datum) -> "ControlQuadrature":
        """The same quadrature for other data, such as those of another time."""

    @abstractmethod
    def integrate(
        self, w: Array, threshold: float, before: Subdivision, *, may_have_spikes: bool = False
    ) -> tuple[ControlIntegrals, Subdivision]:
        """For the coefficients of w, and the last iterate's subdivision.

        With `may_have_spikes`, the control may leave a bound between the points of the whole rule.
        """

    @abstractmethod
    def locate(self, x: Array, side: int | None) -> tuple[Array, Points]:
        """The numbers of those of the points (2, n) at which the control acts, and those points."""

    def integrate_uncut(self, w: Array, threshold: float) -> ControlIntegrals:
        """By the whole rule, which is far faster and good enough far from the solution."""
        values = self.whole.points.values(w)
        law = self._whole_law.with_threshold(threshold)
        return ControlIntegrals.of(ControlOnRule(self.whole, law.control(values), law.regime(values)))

    def inactive_mass(self, integrals: ControlIntegrals) -> csr_matrix:
        """∫ u v over the inactive set: the paper's M₁."""
        return self.inactive_mass_on(integrals.parts)

    def sharpness(self, integrals: ControlIntegrals) -> float:
        """∫ u² over about that of its projection onto the space: how many times a cell is larger than a spike."""
        return integrals.square / max(float(integrals.load**2 @ self._inverse_masses), TINY)

    @cached_property
    def _inverse_masses(self) -> Array:
        """Zero for the functions that do not live where the control acts."""
        dofs, jets = self.whole.points.shapes
        masses = load_vector(Shapes(dofs, jets**2), self.space.count, self.whole.weight)
        return 1 / np.where(masses > 1e-12 * masses.max(), masses, np.inf)

    def _integrals_on(self, rule: Rule, w: Array, threshold: float) -> ControlIntegrals:
        values = rule.points.values(w)
        law = self.bounds(rule.points, threshold)
        return ControlIntegrals.of(ControlOnRule(rule, law.control(values), law.regime(values)))

    def inactive_mass_on(self, parts: Sequence[ControlOnRule]) -> csr_matrix:
        count = self.space.count
        mass = csr_matrix((count, count))
        for part in parts:
            weight = part.inactive_weight
            rows = np.flatnonzero(weight.any(axis=0))
            mass += mass_matrix(part.rule.points.shapes.select(rows), count, weight.take(rows, axis=1))
        return mass
