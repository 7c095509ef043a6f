"""Raise the weight γ of the state bounds' penalty, until the state passes them by little enough.

If they cannot be met, the penalty grows with γ while the cost J does not. By duality, a control that met them would
cost at least J + γ ∫ e², so that sum tells when to give up.

Source: the path-following of Hintermüller and Kunisch (2006).
"""

import numpy as np

from .optimality import Iterate, OptimalitySystem
from .state_bounds import Penalty, StateBounds, Violation

STRIDE = 5.0  # the factor by which γ rises
ON_THE_PATH = 0.15  # the relative defect at which it does; from further off, the active set would creep
TRUSTED = 0.01  # the relative defect from which an iterate's cost can prove that the bounds cannot be met
HOPELESS = 1000  # times the cost; a control that is so much dearer is not what the user has in mind
# The default tolerance is a part of the state's range or of the first violation, whichever is smaller.
LOOSEST = 2e-4  # that part on a coarse mesh
LEAST_SIZE = 1e-3  # of the larger of the two; the smaller is zero if the bounds hold the state constant
NOISE = 1e-9  # of the state or the target; a state that is at its bound with no help passes it by the solver's error


class PenaltyPath:
    """For one solve. `failure` says why the bounds cannot be met, once that is known."""

    def __init__(self, system: OptimalitySystem, bounds: StateBounds, tolerance: float | None) -> None:
        """`tolerance` is the violation at which the path ends."""
        self.failure: str | None = None
        self._system = system
        self._bounds = bounds
        self._tolerance = tolerance
        self._size_of_target = abs(system.tracking.extreme_target())
        self._last_ratio = np.inf  # of the penalty to the cost, at the last γ

    def first_penalty(self, alpha: float, least_eigenvalue: float) -> Penalty:
        """As stiff as the cost is against a smooth change of the state, so that it acts but Newton still has ease."""
        system = self._system
        of_tracking = system.tracking.measure / system.area
        of_control = alpha * least_eigenvalue**2 * system.area / system.quadrature.measure
        return Penalty(self._bounds, of_tracking + of_control)

    def is_met(self, iterate: Iterate) -> bool:
        return self._violation(iterate) <= self.tolerance_at(iterate)

    def next_penalty(self, iterate: Iterate) -> Penalty | None:
        """For an iterate that does not meet the bounds. None while Newton must go on with its present one."""
        if iterate.relative_defect > ON_THE_PATH:
            return None
        assert iterate.penalty is not None
        weight = iterate.penalty.weight
        rule = self._bounds.rule
        excess = self._bounds.excess(iterate.unknowns[0])
        violation = Violation.of(excess, rule.x)

        cost = self._system.cost(iterate)
        ratio = weight * (rule.weight @ excess**2) / cost if cost else np.inf
        # While γ is too weak to move the state, the cost grows faster than the penalty, and the ratio falls.
        if ratio > HOPELESS and ratio >= self._last_ratio:
            if iterate.relative_defect < TRUSTED:
                self.failure = self._why_hopeless(violation)
            return None
        self._last_ratio = ratio
        return Penalty(self._bounds, STRIDE * weight, iterate.penalty.first_violation or violation.size)

    def tolerance_at(self, iterate: Iterate) -> float:
        """The default falls with the square of the node spacing, so that the penalty's error falls with the mesh's."""
        if self._tolerance is not None:
            return self._tolerance
        assert iterate.penalty is not None
        y = self._bounds.rule.state(iterate.unknowns[0])
        state_range = float(np.ptp(y))
        smaller, larger = sorted([state_range, iterate.penalty.first_violation or self._violation(iterate)])
        part = min(LOOSEST, self._system.node_spacing**2 / self._system.area)
        noise = NOISE * max(float(np.abs(y).max()), self._size_of_target)
        return max(part * smaller, part * LEAST_SIZE * larger, noise)

    def _violation(self, iterate: Iterate) -> float:
        return float(np.abs(self._bounds.excess(iterate.unknowns[0])).max())

    def _why_hopeless(self, violation: Violation) -> str:
        remedy = "let the control act nearer to that point"
        if not self._system.quadrature.is_unbounded:
            remedy = "widen the control's own bounds, lower and upper"
        return (
            f"The bounds on the state cannot be met. The state still passes {violation}, and a control that met them "
            f"on this mesh, if there is one, would cost over {HOPELESS} times as much. Loosen {violation.bound}, or "
            f"{remedy}."
        )
