"""The control problem: check its data, assemble it once, and solve it for any α."""

import logging
from collections.abc import Callable
from functools import partial
from numbers import Integral, Real

import numpy as np
from scipy.sparse import spmatrix
from skfem import BilinearForm, CellBasis

from ..arrays import Array, chunks, mask_of
from ..basis.cell_basis import EnrichedBasis, as_enriched, region_of
from ..geometry.selection import Selection, select_cells
from ..inputs import Data, as_coefficients
from ..integration.integrator import MAX_ORDER
from ..linalg.direct import Solver
from ..linalg.multigrid import MIN_SIZE
from ..space.boundary_values import boundary_values
from ..space.coarsening import layout_of
from ..space.data import CellData, Datum
from ..space.points import Points
from ..space.region import Region
from ..space.scalar_assembly import assemble_load, assemble_symmetric
from ..space.space import Space
from ..warning import warn
from .continuation import Continuation, NewtonStep
from .coupled import CoupledSystem
from .law import Bounds
from .newton import OptimalitySystem
from .quadrature.base import Projection
from .quadrature.cells import CellProjection
from .quadrature.facets import FacetProjection
from .result import ControlResult, ConvergenceError
from .state_equation import check_solvable, operator_matrix, warn_of_adjoint_modes

logger = logging.getLogger(__name__)
ROUND_OFF = 1e-15
NEGATIVE_WEIGHTS = (3, 7)  # the orders at which scikit-fem's rules have some
WELL_TRACKED = 30  # times the α that the mesh just resolves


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
        The weight of the L¹ term. The control is exactly zero where |p| is under it.
    control_boundary
        Natural facets, as ``Basis.get_dofs`` takes them, on which the control acts as a flux in place of the domain:
        a(y, v) = (source, v) + ∫ u v ds. Its cost and its bounds live there.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import ControlProblem, enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> problem = ControlProblem(basis, target=lambda x: 1 + x[0] * x[1], alpha=1e-3, lower=0, upper=12)
    >>> print(f"{problem.solve().cost:.2f}")
    0.50

    See Also
    --------
    ControlResult : What `solve` returns.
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
    ) -> None:
        sparsity = _checked_sparsity(sparsity)
        if control_boundary is not None and control_domain is not None:
            raise ValueError("The control acts on control_domain or on control_boundary; give only one of them.")
        self._alpha = _checked_alpha(alpha)
        self._basis = basis = _control_basis(basis)
        whole, count = region_of(basis), basis.N
        space, quadrature = whole.space, whole.quadrature
        bounds, load = Bounds(lower, upper, space), Datum(source, "source", space)
        wanted = Datum(target, "target", space)

        everywhere = Points(space, quadrature.rows.owner, quadrature.rows.local, quadrature.shapes)
        f = load(everywhere)
        observed, self._observed_points = _part(whole, everywhere, observation_domain, "observation_domain")
        self._wanted, self._observed = wanted, observed
        self._target, self._observed_weight = wanted(self._observed_points), observed.quadrature.weight
        projection: Projection
        if control_boundary is None:
            controlled, points = _part(whole, everywhere, control_domain, "control_domain")
            projection = CellProjection(controlled, points, bounds, load, f if controlled is whole else load(points))
        else:
            projection = FacetProjection(space, control_boundary, bounds, whole.order)

        fixed = mask_of(space.dirichlet_dofs, count)
        free = np.flatnonzero(~fixed)
        self._lifting = _lifting(space, boundary, fixed)
        matrix = operator_matrix(operator, basis)
        warn_of_adjoint_modes(space)
        mass = observation = assemble_symmetric(
            everywhere.shapes, count, mass=quadrature.weight, owners=everywhere.pieces
        )
        if observed is not whole:
            observation = assemble_symmetric(self._observed_points.shapes, count, mass=self._observed_weight)
        if isinstance(projection, CellProjection) and control_domain is None:
            projection.remember(mass)
        state_load = assemble_load(everywhere.shapes, count, f * quadrature.weight) - matrix @ self._lifting
        target_load = assemble_load(self._observed_points.shapes, count, self._target * self._observed_weight)

        adjoint_load = observation @ self._lifting - target_load
        matrix, mass, polynomial = matrix[free][:, free], mass[free][:, free], free < space.lagrange.count
        check_solvable(matrix, polynomial)
        layout = layout_of(space, free) if space.degree > 1 and len(free) >= MIN_SIZE else None
        coupled = CoupledSystem(
            matrix, mass if observed is whole else observation[free][:, free], mass, 1.0 * polynomial, layout
        )
        self._system = OptimalitySystem(coupled, projection, sparsity, free, state_load[free], adjoint_load[free])

    def solve(
        self,
        *,
        alpha: float | None = None,
        start: ControlResult | None = None,
        tol: float = 1e-7,
        max_iterations: int = 100,
        solver: Solver | None = None,
        callback: Callable[[ControlResult], object] | None = None,
    ) -> ControlResult:
        """Solve by semi-smooth Newton. Each step is logged to ``skfem_xfem.control`` at level INFO.

        Parameters
        ----------
        alpha
            Another α for this solve. The assembled matrices are reused.
        start
            An earlier result on the same basis, to start from.
        tol
            The relative L² accuracy of the control at which to stop; at least 10⁻¹⁵.
        max_iterations
            The most Newton steps.
        solver
            ``solver(A, b)`` for each step's unsymmetric system in the free DOFs of y and then p, in place of ours.
        callback
            Called with each iterate, as a `ControlResult`.

        Warns
        -----
        EnrichmentWarning
            If α is so small that the mesh cannot resolve the control. The result is then that of a larger ``alpha``.

        Raises
        ------
        ConvergenceError
            With the history and the last iterate.
        """
        alpha = self._alpha if alpha is None else _checked_alpha(alpha)
        if not 0 < tol < 1 or not isinstance(max_iterations, Integral) or max_iterations < 1:
            raise ValueError("tol must be between 0 and 1, and max_iterations a positive integer.")
        if tol < ROUND_OFF:
            raise ValueError(f"tol = {tol:g} is below round-off; give {ROUND_OFF:g} or more. The default is 1e-7.")
        free = self._system.free
        if start is not None and (not isinstance(start, ControlResult) or start.state.shape != (self._basis.N,)):
            raise ValueError("start must be an earlier ControlResult on the same basis.")
        warm = None if start is None else (start.alpha, np.array([start.state[free], start.adjoint[free]]))

        history: tuple[NewtonStep, ...] = ()
        continuation, sparsity = Continuation(self._system, alpha, tol, solver), self._system.sparsity
        for iterate, step, converged in continuation.steps(warm):
            history += (step,)
            logger.info("Newton step %d: alpha %.1e, residual %.2e, length %.3g, active %.4f", len(history), *step)
            state, adjoint = self._lifting.copy(), self._basis.zeros()
            state[free], adjoint[free] = iterate.unknowns
            control_term = step.alpha * iterate.projected.square + 2 * sparsity * iterate.projected.magnitude
            cost = partial(self._cost, state.copy(), control_term)
            if converged and step.alpha < WELL_TRACKED * self._system.resolved_alpha:
                cost = partial(float, self._finer_cost(state, control_term))  # now, while the target is as it was
            result = ControlResult(
                self._basis, step.alpha, state, adjoint, history, self._system.projection, cost, sparsity
            )
            if callback is not None:
                callback(result)
            if converged:
                if step.alpha != alpha:
                    warn(f"{self._too_small(alpha)} The result is that for alpha = {step.alpha:.3g}.")
                return result
            if len(history) == max_iterations:
                break
            if _is_at_round_off(history, tol):
                raise ConvergenceError(result, f"That is its round-off; give a larger tol than {tol:g}.")
        raise ConvergenceError(result, self._too_small(alpha) if continuation.alpha != alpha else None)

    def _too_small(self, alpha: float) -> str:
        cut = self._system.projection.space.cut
        size, power = float(np.ptp(cut.p, axis=1).max()), 2 + self._system.projection.dimension
        return (
            f"alpha = {alpha:g} is too small for the mesh size h = {np.median(cut.cells.diameters):.3g}: the control "
            f"changes over far less than a cell. Check the units. For the Laplacian, alpha has those of "
            f"length^{power}; on this domain of size L = {size:.3g}, alpha / L^{power} is {alpha / size**power:.1e}. "
            "Raise alpha, bound the control on both sides, or refine the mesh."
        )

    def _finer_cost(self, state: Array, control_term: float) -> float:
        """A small α leaves a misfit like an interpolation error, whose square needs a higher order of quadrature."""
        space, order = self._observed.space, min(self._observed.order + 2, MAX_ORDER)
        for part in chunks(len(self._observed.pieces), 50_000):
            pieces, local, weight = space.integrator.piece_rows(self._observed.pieces[part], order)
            points = Points(space, pieces, local)
            control_term += float(np.sum((points.values(state) - self._wanted(points)) ** 2 * weight))
        return control_term / 2

    def _cost(self, state: Array, control_term: float) -> float:
        misfit = self._observed_points.values(state) - self._target
        return float(np.vdot(misfit, misfit * self._observed_weight) + control_term) / 2


def _is_at_round_off(history: tuple[NewtonStep, ...], tol: float) -> bool:
    last = [step.residual for step in history[-8:] if step.alpha == history[-1].alpha]
    return len(last) == 8 and tol < min(last) and max(last) < 1e-11 and min(last[4:]) > min(last[:4]) / 2


def _checked_alpha(alpha: object) -> float:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < np.inf:
        raise ValueError(f"alpha must be a positive, finite number, not {alpha!r}.")
    return float(alpha)


def _checked_sparsity(sparsity: object) -> float:
    if not isinstance(sparsity, Real) or not 0 <= float(sparsity) < np.inf:
        raise ValueError(f"sparsity must be a finite number from 0 up, not {sparsity!r}.")
    return float(sparsity)


def _lifting(space: Space, boundary: Data, fixed: Array) -> Array:
    """The coefficients that are the boundary data on the `fixed` DOFs, and zero elsewhere."""
    prescribed = Datum(boundary, "boundary", space)
    if prescribed.is_by_cell:
        raise ValueError("boundary cannot be given by cell; give a number, a function or a coefficient vector.")
    if prescribed.coefficients is not None:
        return prescribed.coefficients * fixed
    return as_coefficients(
        boundary_values(space, space.cut.dirichlet_edges, boundary, "boundary"), space.count, "boundary"
    )


def _control_basis(given: CellBasis) -> EnrichedBasis:
    basis = as_enriched(given)
    region = region_of(basis)
    if region.space.components > 1 or not region.is_whole:
        raise ValueError("ControlProblem takes a scalar basis on the whole mesh; for subdomains, use control_domain.")
    # The masses must be exact, and the weights positive for the problem to stay convex.
    order = max(region.order, 2 * basis.elem.maxdeg)
    if order in NEGATIVE_WEIGHTS:
        order += 1
    return basis if order == region.order else basis.with_intorder(order)


def _part(whole: Region, everywhere: Points, cells: Selection | None, name: str) -> tuple[Region, Points]:
    if cells is None:
        return whole, everywhere
    cut = whole.space.cut
    part = Region(whole.space, whole.order, cut.pieces_of(np.unique(select_cells(cut.mesh, cells))))
    if not len(part.pieces):
        raise ValueError(f"{name} holds no cell; a function is tested at the cells' midpoints.")
    return part, Points(whole.space, part.quadrature.rows.owner, part.quadrature.rows.local)
