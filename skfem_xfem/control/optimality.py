"""The discrete optimality system, equations (4.3), (4.4) and (4.6) of the paper, and its iterates.

On the free DOFs, with the state y, the adjoint p, and the control u that the law makes of w = −p/α:

    A y = state_load + ∫ u v        Aᵀ p = M y + adjoint_load

Newton's method measures its progress by the *defect*: the true change of ∫ u v in a step, less the change that the
linearised law predicted. That is the state equation's residual, but for what the linear solver left. After a short
step, (1 − length) times the old defect remains too. A result's history calls the relative defect its ``residual``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .coupled import SystemMatrices
from .quadrature.base import ControlIntegrals, ControlQuadrature, Subdivision


@dataclass(frozen=True)
class OptimalitySystem:
    matrices: SystemMatrices
    quadrature: ControlQuadrature
    sparsity: float
    free: Array  # the DOFs that no Dirichlet condition fixes
    state_load: Array
    adjoint_load: Array

    @property
    def is_linear(self) -> bool:
        return self.quadrature.is_unbounded and not self.sparsity

    @cached_property
    def resolved_alpha(self) -> float:
        """Below this α, the control may change within a typical cell."""
        space = self.quadrature.space
        node_spacing = np.median(space.cut.cells.diameters) / space.degree
        stiffness = np.median(np.abs(self.matrices.operator.diagonal()))
        return float(node_spacing ** (2 + self.quadrature.dimension) / stiffness**2)

    def norm(self, load: Array) -> float:
        """About the L² norm of the function that has this load vector."""
        return float(np.sqrt(load**2 @ (1 / self.matrices.mass_diagonal)))


@dataclass(frozen=True)
class Iterate:
    """The unknowns for one α, with their control and the residual of the state equation."""

    alpha: float
    unknowns: Array  # (y or p, free DOF)
    integrals: ControlIntegrals
    subdivision: Subdivision
    load: Array  # ∫ u v on the free DOFs
    size: float  # about the L² norm of u
    state_residual: Array
    # Only a Newton step can tell these two.
    defect: Array | float = 0.0
    relative_defect: float = np.inf  # its norm over `size`


def iterate_at(system: OptimalitySystem, alpha: float, unknowns: Array, subdivision: Subdivision) -> Iterate:
    """Integrate the control of these unknowns, starting from an earlier `subdivision`."""
    state, adjoint = unknowns
    w = np.zeros(system.quadrature.space.count)
    w[system.free] = -adjoint / alpha
    integrals, subdivision = system.quadrature.integrate(
        w, system.sparsity / alpha, subdivision, may_have_spikes=alpha < system.resolved_alpha
    )
    load = integrals.load[system.free]
    residual = system.state_load + load - system.matrices.operator @ state
    return Iterate(alpha, unknowns, integrals, subdivision, load, system.norm(load), residual)


def with_other_alpha(system: OptimalitySystem, iterate: Iterate, alpha: float) -> Iterate:
    """The start for another α. It keeps the active and the inactive sets.

    So the first step is that of an active-set method, and on the inactive set the control scales with 1/α.
    """
    gain = (iterate.alpha / alpha - 1) * iterate.integrals.inactive_load()[system.free]
    load = iterate.load + gain
    return Iterate(
        alpha, iterate.unknowns, iterate.integrals, Subdivision(), load, iterate.size, iterate.state_residual + gain
    )
