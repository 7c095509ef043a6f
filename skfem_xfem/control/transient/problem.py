"""The control problem for the heat equation: check its data, prepare it once, and solve it for any α."""

import logging
from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import spmatrix
from skfem import BilinearForm, CellBasis, LinearForm

from ...arrays import Array
from ...errors import ConvergenceError
from ...geometry.selection import Selection
from ..checks import check_limits, checked_alpha, checked_sparsity
from ..continuation import NewtonStep
from ..discretisation import control_basis
from ..places import Places
from .data import TimeData
from .discretisation import TransientData, discretise
from .grid import AT_END, checked_times
from .newton import Iterate, Start, steps_towards
from .result import TransientControlResult

logger = logging.getLogger(__name__)


class TransientControlProblem:
    """Minimise ½∬(y − target)² + ½α∬u² + sparsity ∬|u|, where c ∂y/∂t + A y = u + source and lower ≤ u ≤ upper.

    The integrals are over space and time. As in `ControlProblem`, the control is no mesh function, and obeys its bounds
    at every point and time. Data are numbers or functions of ``(x, t)``, where t is a number. They may also be anything
    that `ControlProblem` takes, which is then constant in time, or one coefficient vector for each of the `times`.

    Parameters
    ----------
    basis
        A scalar enriched basis, or a stock Lagrange ``Basis``, whose whole boundary is then Dirichlet.
    times
        The rising times at which steps begin and end. Each distinct length of step costs one factorisation.
    target
        The desired state. With ``None``, only the `final_target` counts.
    alpha
        The weight α > 0 of the control's cost.
    initial
        The state at the first time.
    lower, upper
        The bounds.
    source
        The fixed part of the load.
    boundary
        The state on the basis's Dirichlet facets and crack faces.
    capacity
        The heat capacity c per area, which is positive and constant in time.
    operator
        The form or the matrix of A, as in `ControlProblem`.
    load
        A ``LinearForm`` or an assembled vector, as in `ControlProblem`. It is constant in time.
    sparsity
        The weight of the L¹ term.
    control_domain, control_boundary
        The cells, or the natural facets, on which the control acts.
    observation_domain, observation_boundary
        The cells and the facets on which the state is observed.
    final_target, final_weight
        They add ½ final_weight ∫ (y − final_target)² at the last time, where the state is observed.

    Warns
    -----
    EnrichmentWarning
        As `ControlProblem` does.

    Raises
    ------
    ValueError
        If the times do not increase, if data are NaN or of the wrong shape, or if the run would not fit into memory.

    See Also
    --------
    TransientControlResult : What `solve` returns.

    Examples
    --------
    >>> import numpy as np
    >>> from skfem import MeshTri
    >>> from skfem_xfem import TransientControlProblem, enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(3))
    >>> problem = TransientControlProblem(basis, [0, 0.5, 1], target=lambda x, t: t, alpha=1e-2, lower=0, upper=5)
    >>> problem.solve().states.shape
    (3, 226)
    """

    def __init__(
        self,
        basis: CellBasis,
        times: ArrayLike,
        *,
        target: TimeData | None,
        alpha: float,
        initial: TimeData = 0,
        lower: TimeData = -np.inf,
        upper: TimeData = np.inf,
        source: TimeData = 0,
        boundary: TimeData = 0,
        capacity: TimeData = 1,
        operator: BilinearForm | spmatrix | None = None,
        load: LinearForm | Array | None = None,
        sparsity: float = 0,
        control_domain: Selection | None = None,
        control_boundary: Selection | None = None,
        observation_domain: Selection | None = None,
        observation_boundary: Selection | None = None,
        final_target: TimeData | None = None,
        final_weight: float = 1,
    ) -> None:
        _check_targets(target, final_target, final_weight)
        self._alpha = checked_alpha(alpha)
        data = TransientData(
            times=checked_times(times),
            target=target,
            final_target=final_target,
            final_weight=float(final_weight),
            initial=initial,
            lower=lower,
            upper=upper,
            source=source,
            boundary=boundary,
            capacity=capacity,
            operator=operator,
            load=load,
            sparsity=checked_sparsity(sparsity),
            places=Places(control_domain, control_boundary, observation_domain, observation_boundary),
        )
        self._basis = control_basis(basis)
        self._discrete = discretise(self._basis, data)

    def solve(
        self,
        *,
        alpha: float | None = None,
        start: TransientControlResult | None = None,
        tol: float = 1e-6,
        max_iterations: int = 100,
        callback: Callable[[TransientControlResult], object] | None = None,
    ) -> TransientControlResult:
        """Solve by semi-smooth Newton. Progress is logged to ``skfem_xfem.control`` at level INFO.

        Parameters
        ----------
        alpha
            Another α for this solve. The factorisations are reused.
        start
            An earlier result on the same basis and times, to start from.
        tol
            The relative L² accuracy of the control at which to stop.
        max_iterations
            The most Newton steps.
        callback
            Called with each iterate, as a `TransientControlResult`.

        Returns
        -------
        TransientControlResult
            The states, the control and the cost.

        Raises
        ------
        ConvergenceError
            With the history and the last iterate.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import TransientControlProblem, enrich
        >>> problem = TransientControlProblem(enrich(MeshTri().refined(3)), [0, 1, 2], target=1, alpha=1e-2, upper=5)
        >>> first = problem.solve()
        >>> problem.solve(alpha=1e-3, start=first).cost < first.cost
        True
        """
        alpha = self._alpha if alpha is None else checked_alpha(alpha)
        check_limits(tol, max_iterations)
        history: tuple[NewtonStep, ...] = ()
        for iterate, length in steps_towards(self._discrete.system, alpha, tol, self._warm_start(start)):
            step = NewtonStep(iterate.alpha, iterate.relative_residual, length, iterate.active_fraction)
            history += (step,)
            logger.info("Newton step %d: alpha %.1e, residual %.2e, length %.3g, active %.4f", len(history), *step)
            if callback is not None:
                callback(self._result(iterate, history))
            if any(each is not None and each.is_exhausted for each in iterate.subdivisions):
                raise ConvergenceError(self._result(iterate, history), _why_too_small(iterate.alpha))
            if iterate.alpha == alpha and iterate.relative_residual <= tol and not iterate.is_uncut:
                return self._result(iterate, history)
            if len(history) == max_iterations:
                break
        raise ConvergenceError(self._result(iterate, history), "Give a larger tol or alpha, or raise max_iterations.")

    def _warm_start(self, start: TransientControlResult | None) -> Start | None:
        if start is None:
            return None
        is_alike = (
            isinstance(start, TransientControlResult)
            and start.states.shape[1] == self._basis.N
            and start._dual_state.shape == self._discrete.system.misfit.load.shape
        )
        if not is_alike:
            raise ValueError("start must be an earlier TransientControlResult on the same basis and times.")
        return Start(start.alpha, start._dual_state)

    def _result(self, iterate: Iterate, history: tuple[NewtonStep, ...]) -> TransientControlResult:
        discrete = self._discrete
        states = np.empty((len(discrete.view.grid.times), self._basis.N))
        states[0] = discrete.initial_state
        for state, step in zip(states[1:], discrete.view.grid.step_ending_at, strict=True):
            state[:] = discrete.system.misfit.uncontrolled_ends[step]
            state[discrete.view.free] += AT_END @ (iterate.dual_state[step] + iterate.residual[step])
        return TransientControlResult(
            basis=self._basis,
            alpha=iterate.alpha,
            times=discrete.view.grid.times.copy(),
            states=states,
            cost=iterate.cost,
            history=history,
            _dual_state=iterate.dual_state,
            _adjoint=iterate.adjoint.copy(),
            _view=discrete.view,
        )


def _why_too_small(alpha: float) -> str:
    return (
        f"alpha = {alpha:g} is too small for the mesh: the control changes over far less than a cell. Check the units, "
        "raise alpha, bound the control on both sides, or refine the mesh."
    )


def _check_targets(target: object, final_target: object, final_weight: object) -> None:
    if target is None and final_target is None:
        raise ValueError("Give a target, or a final_target with target=None.")
    if not isinstance(final_weight, Real) or not 0 < float(final_weight) < np.inf:
        raise ValueError(f"final_weight must be a positive, finite number, not {final_weight!r}.")
    if final_target is None and final_weight != 1:
        raise ValueError("final_weight has no effect without a final_target; give one, such as 0.")
