"""The control problem: check its data, assemble it once, and solve it for any α."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import spmatrix
from skfem import BilinearForm, CellBasis, LinearForm

from ..arrays import Array
from ..errors import ConvergenceError
from ..geometry.selection import Selection
from ..inputs import Data
from ..linalg.direct import Solver
from ..space.data import CellData
from ..warning import warn
from .checks import check_limits, checked_alpha, checked_sparsity, is_at_round_off
from .continuation import Continuation, NewtonStep, Start
from .discretisation import ControlData, control_basis, discretise
from .newton import Advance
from .nonlinearity import Reaction
from .optimality import Iterate
from .penalty_path import PenaltyPath
from .places import Places
from .result import ControlResult, StateBoundsError
from .tracking import Tracking

logger = logging.getLogger(__name__)

WELL_TRACKED = 30  # times the α that the mesh just resolves; below it, the cost needs a finer quadrature


class ControlProblem:
    """Minimise ½‖y − target‖² + ½α‖u‖² + sparsity ∫|u|, where a(y, v) = (u + source, v) and lower ≤ u ≤ upper.

    The control is not a mesh function: it is −p shrunk, scaled and clipped point by point, with p the adjoint state.
    Data are numbers, functions of ``x`` (shape ``(2, ...)``), or coefficient vectors of `basis`. All but `boundary`
    may also have one value for each cell, or be a dict by subdomain, outside of which they take their default.

    Parameters
    ----------
    basis
        A scalar enriched basis, or a stock Lagrange ``Basis``, whose whole boundary is then Dirichlet.
    target
        The desired state.
    alpha
        The weight α > 0 of the control's cost.
    source
        The fixed part of the load.
    lower, upper
        The bounds.
    boundary
        The state on the basis's Dirichlet facets and crack faces.
    operator
        A ``BilinearForm`` a(y, v), which need not be symmetric; by default the basis's form, or else the Laplacian.
        A matrix assembled on `basis` works too, and can hold Robin terms.
    control_domain, observation_domain
        The cells on which the control acts and the state is observed, as ``Basis.with_elements`` takes them.
    sparsity
        The weight of the L¹ term. The control is exactly zero where the adjoint state is smaller in size.
    control_boundary
        Natural facets, as ``Basis.get_dofs`` takes them, on which the control acts as a flux in place of the domain:
        a(y, v) = (source, v) + ∫ u v ds. Its cost and its bounds live there.
    load
        A ``LinearForm`` on the cells, or any assembled vector, which is added to the state's right-hand side. Neumann
        data are a form assembled on ``basis.boundary(facets)``, and a point source is ``basis.point_source(x)``.
    observation_boundary
        Facets on which the misfit ½ ∫ (y − target)² ds is measured, in place of the domain.
    observation_points
        Sensors, of shape ``(2, n)``, at which the misfit ½ Σ (y − target)² is measured, in place of the domain.
        `target` may then be n values. If several kinds of observation are given, their misfits add up.
    nonlinearity
        A function ``d(x, y)`` that increases in y, for the state equation a(y, v) + (d(x, y), v) = (u + source, v).
        It gets points of shape ``(2, n)`` and the n states there. No derivatives are needed.
    state_lower, state_upper
        Pointwise bounds on y, as data like `lower` and `upper`. The result says how far they are passed.

    Warns
    -----
    EnrichmentWarning
        If a bound jumps within a cell, if the operator is not bilinear or does not suit the basis, or if the boundary
        data, the load or the observation can have no effect.

    Raises
    ------
    ValueError
        If the bounds on the state contradict each other or the Dirichlet data.

    See Also
    --------
    ControlResult : What `solve` returns.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import ControlProblem, enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> problem = ControlProblem(basis, target=lambda x: 1 + x[0] * x[1], alpha=1e-3, lower=0, upper=12)
    >>> print(f"{problem.solve().cost:.2f}")
    0.50
    """

    def __init__(
        self,
        basis: CellBasis,
        *,
        target: Data | CellData,
        alpha: float,
        source: Data | CellData = 0,
        lower: Data | CellData = -np.inf,
        upper: Data | CellData = np.inf,
        boundary: Data = 0,
        operator: BilinearForm | spmatrix | None = None,
        control_domain: Selection | None = None,
        observation_domain: Selection | None = None,
        sparsity: float = 0,
        control_boundary: Selection | None = None,
        load: LinearForm | Array | None = None,
        observation_boundary: Selection | None = None,
        observation_points: ArrayLike | None = None,
        nonlinearity: Reaction | None = None,
        state_lower: Data | CellData = -np.inf,
        state_upper: Data | CellData = np.inf,
    ) -> None:
        sparsity = checked_sparsity(sparsity)
        places = Places(control_domain, control_boundary, observation_domain, observation_boundary, observation_points)
        self._alpha = checked_alpha(alpha)
        self._basis = control_basis(basis)
        data = ControlData(
            target=target,
            source=source,
            lower=lower,
            upper=upper,
            boundary=boundary,
            operator=operator,
            places=places,
            sparsity=sparsity,
            load=load,
            nonlinearity=nonlinearity,
            state_lower=state_lower,
            state_upper=state_upper,
        )
        self._system = discretise(self._basis, data)

    def solve(
        self,
        *,
        alpha: float | None = None,
        start: ControlResult | None = None,
        tol: float = 1e-7,
        max_iterations: int = 100,
        solver: Solver | None = None,
        callback: Callable[[ControlResult], object] | None = None,
        state_tol: float | None = None,
    ) -> ControlResult:
        """Solve by semi-smooth Newton. Each step is logged to ``skfem_xfem.control`` at level INFO.

        Parameters
        ----------
        alpha
            Another α for this solve. The assembled matrices are reused.
        start
            An earlier result on the same basis, to start from.
        tol
            The relative L² accuracy of the control at which to stop; at least 10⁻¹⁵. If Newton creeps under bounds on
            the state, it stops at a thousand times that, up to 10⁻⁴.
        max_iterations
            The most Newton steps.
        solver
            ``solver(A, b)`` for each step's unsymmetric system, in place of ours. The unknowns are δy and then δp/√α,
            on the free DOFs.
        callback
            Called with each iterate, as a `ControlResult`.
        state_tol
            How far the state may pass its bounds at the nodes, in its own units. By default it is 2 · 10⁻⁴ of the
            state's range or less, and falls with the square of the mesh size.

        Returns
        -------
        ControlResult
            The state, the adjoint, the control and the cost.

        Warns
        -----
        EnrichmentWarning
            If α is so small that the mesh cannot resolve the control. The result is then that of a larger ``alpha``.
            Also if the nonlinearity decreases at the result's state, or if that passes its bounds far between nodes.

        Raises
        ------
        ConvergenceError
            With the history and the last iterate. If the bounds on the state cannot be met, it says so, and is a
            ``ValueError`` too.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import ControlProblem, enrich
        >>> problem = ControlProblem(enrich(MeshTri().refined(3)), target=1, alpha=1e-2, upper=5)
        >>> first = problem.solve()
        >>> problem.solve(alpha=1e-3, start=first).cost < first.cost
        True
        """
        alpha = self._alpha if alpha is None else checked_alpha(alpha)
        check_limits(tol, max_iterations)
        path = self._penalty_path(state_tol)
        continuation = Continuation(self._system, alpha, tol, solver, path)
        history: tuple[NewtonStep, ...] = ()
        for advance in continuation.steps(self._warm_start(start, alpha)):
            step = self._history_line(advance)
            history += (step,)
            logger.info("Newton step %d: alpha %.1e, residual %.2e, length %.3g, active %.4f", len(history), *step)
            result = self._result(advance, history)
            if callback is not None:
                callback(result)
            if advance.has_converged:
                if result.alpha != alpha:
                    warn(f"{self._why_too_small(alpha)} The result is that for alpha = {result.alpha:.3g}.")
                self._warn_of_terms(result, advance.iterate, path)
                return result
            if path is not None and path.failure is not None:
                raise StateBoundsError(result, path.failure)
            if len(history) == max_iterations:
                break
            if is_at_round_off(history, tol):
                raise ConvergenceError(result, f"That is its round-off; give a larger tol than {tol:g}.")
        too_small = self._why_too_small(alpha) if continuation.aim != alpha else None
        remedy = self._describe_decrease(advance.iterate) or too_small or _describe_violation(result)
        raise ConvergenceError(result, remedy)

    def _penalty_path(self, state_tol: float | None) -> PenaltyPath | None:
        bounds = self._system.state_bounds
        if state_tol is not None and (bounds is None or not 0 < state_tol < np.inf):
            raise ValueError("state_tol needs state_lower or state_upper, and must be a positive number.")
        return None if bounds is None else PenaltyPath(self._system, bounds, state_tol)

    def _warm_start(self, start: ControlResult | None, alpha: float) -> Start | None:
        if start is None:
            return None
        if not isinstance(start, ControlResult) or start.state.shape != (self._basis.N,):
            raise ValueError("start must be an earlier ControlResult on the same basis.")
        free = self._system.free
        # From any other solution, Newton would creep under a stiff penalty, so the path starts anew.
        penalty = start._penalty
        goes_on = start.alpha == alpha and penalty is not None and penalty.bounds is self._system.state_bounds
        return Start(start.alpha, np.array([start.state[free], start.adjoint[free]]), penalty if goes_on else None)

    def _warn_of_terms(self, result: ControlResult, iterate: Iterate, path: PenaltyPath | None) -> None:
        if decrease := self._describe_decrease(iterate):
            warn(decrease)
        bounds = self._system.state_bounds
        if bounds is None or path is None:
            return
        if overshoot := bounds.describe_overshoot(result.state, path.tolerance_at(iterate)):
            warn(overshoot)

    def _describe_decrease(self, iterate: Iterate) -> str | None:
        nonlinearity = self._system.nonlinearity
        return None if nonlinearity is None else nonlinearity.at(iterate.unknowns).describe_decrease()

    def _history_line(self, advance: Advance) -> NewtonStep:
        iterate = advance.iterate
        inactive_fraction = iterate.integrals.inactive_measure / self._system.quadrature.measure
        return NewtonStep(iterate.alpha, iterate.relative_defect, advance.length, max(1 - inactive_fraction, 0))

    def _result(self, advance: Advance, history: tuple[NewtonStep, ...]) -> ControlResult:
        system = self._system
        iterate = advance.iterate
        state, adjoint = system.on_all_dofs(iterate.unknowns)
        of_control = system.cost_of_control(iterate)
        if advance.has_converged and iterate.alpha < WELL_TRACKED * system.resolved_alpha:
            # This calls the user's target again, so it cannot wait: the target may change later.
            cost = partial(float, system.tracking.cost_by_finer_rule(state) + of_control)
        else:
            cost = partial(_cost, system.tracking, state.copy(), of_control)
        return ControlResult(
            basis=self._basis,
            alpha=iterate.alpha,
            state=state,
            adjoint=adjoint,
            history=history,
            _quadrature=system.quadrature,
            _cost=cost,
            _sparsity=system.sparsity,
            _tracking=system.tracking,
            _penalty=iterate.penalty,
        )

    def _why_too_small(self, alpha: float) -> str:
        quadrature = self._system.quadrature
        cut = quadrature.space.cut
        size = float(np.ptp(cut.p, axis=1).max())
        power = 2 + quadrature.dimension
        return (
            f"alpha = {alpha:g} is too small for the mesh size h = {np.median(cut.cells.diameters):.3g}: the control "
            f"changes over far less than a cell. Check the units. For the Laplacian, alpha has those of "
            f"length^{power}; on this domain of size L = {size:.3g}, alpha / L^{power} is {alpha / size**power:.1e}. "
            "Raise alpha, bound the control on both sides, or refine the mesh."
        )


def _describe_violation(result: ControlResult) -> str | None:
    if not result.state_violation:
        return None
    return (
        f"The state passes its bounds by {result.state_violation:.3g}. Give a larger state_tol, or go on with "
        "solve(start=error.result)."
    )


def _cost(tracking: Tracking, state: Array, of_control: float) -> float:
    return float(tracking.cost(state) + of_control)
