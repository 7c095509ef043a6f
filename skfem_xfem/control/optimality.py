"""The discrete optimality system, equations (4.3), (4.4) and (4.6) of the paper, and its iterates.

On the free DOFs, with the state y, the adjoint p, and the control u that the law makes of w = −p/α:

    A y = state_load + ∫ u v + the terms' loads        Aᵀ p = M y + adjoint_load + the terms' loads

Newton's method measures its progress by the *defect*: the true change of ∫ u v and of the terms' loads in a step, less
the change that their linearisation predicted. That is the equations' residual, but for what the linear solver left.
After a short step, (1 − length) times the old defect remains too. A result's history calls the relative defect its
``residual``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..geometry.triangles import determinants
from ..space.space import Space
from .matrices import SystemMatrices
from .nonlinearity import Nonlinearity
from .quadrature.base import ControlIntegrals, ControlQuadrature, Subdivision
from .state_bounds import Penalty, StateBounds
from .terms import TermAtIterate
from .tracking import Tracking


@dataclass(frozen=True)
class OptimalitySystem:
    matrices: SystemMatrices
    quadrature: ControlQuadrature
    tracking: Tracking
    sparsity: float
    free: Array  # the DOFs that no Dirichlet condition fixes
    lifting: Array  # the coefficients that are the boundary data on the other DOFs, and zero on these
    state_load: Array
    adjoint_load: Array
    nonlinearity: Nonlinearity | None
    state_bounds: StateBounds | None
    first_unknowns: Array  # those of a cold start
    first_reaction: csr_matrix  # that of the nonlinearity there

    @property
    def has_terms(self) -> bool:
        return self.nonlinearity is not None or self.state_bounds is not None

    @property
    def is_plain(self) -> bool:
        """Whether it has no terms, and observes only cells."""
        return self.tracking.is_on_cells and not self.has_terms

    @property
    def has_linear_law(self) -> bool:
        return self.quadrature.is_unbounded and not self.sparsity

    @cached_property
    def node_spacing(self) -> float:
        return node_spacing_of(self.quadrature.space)

    @cached_property
    def area(self) -> float:
        """Of the domain, with its cells taken for straight."""
        cut = self.quadrature.space.cut
        return float(np.abs(determinants(cut.vertices(np.arange(cut.piece_count)))).sum()) / 2

    @cached_property
    def resolved_alpha(self) -> float:
        return resolved_alpha_of(self.quadrature, self.matrices.operator)

    def norm(self, load: Array) -> float:
        """About the L² norm of the function that has this load vector."""
        return float(np.sqrt(load**2 @ (1 / self.matrices.mass_diagonal)))

    def on_all_dofs(self, unknowns: Array) -> tuple[Array, Array]:
        """The state and the adjoint."""
        state = self.lifting.copy()
        adjoint = np.zeros(len(state))
        state[self.free], adjoint[self.free] = unknowns
        return state, adjoint

    def cost_of_control(self, iterate: "Iterate") -> float:
        return iterate.alpha * iterate.integrals.square / 2 + self.sparsity * iterate.integrals.magnitude

    def cost(self, iterate: "Iterate") -> float:
        state, _ = self.on_all_dofs(iterate.unknowns)
        return self.tracking.cost(state) + self.cost_of_control(iterate)


@dataclass(frozen=True)
class Iterate:
    """The unknowns for one α and one penalty, with their control and the residuals of both equations."""

    alpha: float
    penalty: Penalty | None
    unknowns: Array  # (y or p, free DOF)
    integrals: ControlIntegrals
    subdivision: Subdivision
    terms: tuple[TermAtIterate, ...]
    loads: Array  # (state or adjoint equation, free DOF): ∫ u v and the terms' loads
    sizes: Array  # for each equation, the L² size against which its defect is measured
    residuals: Array  # like `loads`
    # Only a Newton step can tell these two.
    defect: Array | float = 0.0
    relative_defect: float = np.inf  # the larger of its two norms over the `sizes`


def node_spacing_of(space: Space) -> float:
    return float(np.median(space.cut.cells.diameters)) / space.degree


def resolved_alpha_of(quadrature: ControlQuadrature, operator: csr_matrix) -> float:
    """Below this α, the control may change within a typical cell."""
    stiffness = np.median(np.abs(operator.diagonal()))
    return float(node_spacing_of(quadrature.space) ** (2 + quadrature.dimension) / stiffness**2)


def iterate_at(
    system: OptimalitySystem, alpha: float, penalty: Penalty | None, unknowns: Array, subdivision: Subdivision
) -> Iterate:
    """Integrate the control of these unknowns, starting from an earlier `subdivision`, and evaluate the terms."""
    matrices = system.matrices
    state, adjoint = unknowns
    w = np.zeros(system.quadrature.space.count)
    w[system.free] = -adjoint / alpha
    integrals, subdivision = system.quadrature.integrate(
        w, system.sparsity / alpha, subdivision, may_have_spikes=alpha < system.resolved_alpha
    )
    misfit_load = system.adjoint_load + matrices.observation @ state

    loads = np.zeros(unknowns.shape)
    loads[0] = integrals.load[system.free]
    sizes = np.array([system.norm(loads[0]), system.norm(misfit_load)])
    terms = tuple(term.at(unknowns) for term in (system.nonlinearity, penalty) if term is not None)
    for term in terms:
        loads += term.loads
        sizes += [system.norm(load) for load in term.loads]

    residuals = loads.copy()
    residuals[0] += system.state_load - matrices.operator @ state
    residuals[1] += misfit_load - matrices.transpose @ adjoint
    return Iterate(alpha, penalty, unknowns, integrals, subdivision, terms, loads, sizes, residuals)


def with_other_alpha(system: OptimalitySystem, iterate: Iterate, alpha: float) -> Iterate:
    """The start for another α. It keeps the active and the inactive sets.

    So the first step is that of an active-set method, and on the inactive set the control scales with 1/α.
    """
    gain = np.zeros(iterate.loads.shape)
    gain[0] = (iterate.alpha / alpha - 1) * iterate.integrals.inactive_load()[system.free]
    return replace(
        iterate,
        alpha=alpha,
        subdivision=Subdivision(),
        loads=iterate.loads + gain,
        residuals=iterate.residuals + gain,
        defect=0.0,
        relative_defect=np.inf,
    )
