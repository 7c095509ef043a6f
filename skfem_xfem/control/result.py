"""What a control problem returns, or raises."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..basis.cell_basis import EnrichedBasis
from ..geometry.cut.locate import check_points
from ..output.export import write_samples
from ..output.plots import plot_control
from ..space.points import Points
from ..space.sampling import Lines, Samples, sample_mesh
from .continuation import FINE, NewtonStep
from .quadrature.base import Cut, Projection
from .quadrature.cells import CellProjection
from .quadrature.facets import FacetProjection

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class ControlResult:
    """The solution of a `ControlProblem`.

    Attributes
    ----------
    basis : EnrichedBasis
    alpha : float
    state, adjoint : ndarray
        The coefficient vectors of y and p.
    history : tuple
        For each Newton step: its ``alpha``, its ``residual``, its ``length`` (1 if full), and the ``active_fraction``
        of the control's cells or facets on which it is at a bound or held at zero.

    Examples
    --------
    >>> import numpy as np
    >>> from skfem import MeshTri
    >>> from skfem_xfem import ControlProblem, enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(3))
    >>> result = ControlProblem(basis, target=1, alpha=1e-3, upper=5).solve()
    >>> result.control(np.array([[-0.5], [-0.5]]))
    array([5.])
    """

    basis: EnrichedBasis
    alpha: float
    state: Array
    adjoint: Array
    history: tuple[NewtonStep, ...]
    _projection: Projection = field(repr=False)
    _cost: Callable[[], float] = field(repr=False)
    _sparsity: float = field(default=0.0, repr=False)

    @property
    def iterations(self) -> int:
        """The number of Newton steps."""
        return len(self.history)

    @cached_property
    def cost(self) -> float:
        """J = ½‖y − target‖² + ½α‖u‖² + sparsity ∫|u|."""
        return self._cost()

    def __repr__(self) -> str:
        last, measure = self.history[-1], "length" if isinstance(self._projection, FacetProjection) else "area"
        return (
            f"ControlResult: {self.basis.N} DOFs, alpha = {self.alpha:g}\n"
            f"  cost:         {self.cost:.8g}\n"
            f"  Newton steps: {self.iterations} (residual {last.residual:.1e})\n"
            f"  active set:   {last.active_fraction:.1%} of the control's {measure}"
        )

    def control(self, x: Array, side: int | None = None) -> Array:
        """The control at points of shape ``(2, ...)``. It is zero off its subdomain, or off its facets."""
        x = np.asarray(x, dtype=float)
        flat = x.reshape(len(x), -1)
        if isinstance(self._projection, FacetProjection):
            check_points(flat, side)
        inside, points = self._projection.locate(flat, side)
        if isinstance(self._projection, FacetProjection) and len(inside) < flat.shape[1]:
            self._projection.space.locate(np.delete(flat, inside, axis=1), None)  # which refuses points outside
        return self._levels(inside, points, flat.shape[1])[0].reshape(x.shape[1:])

    def inactive_mass(self) -> csr_matrix:
        """The mass matrix over the inactive set, where the control is neither at a bound nor held at zero."""
        projected = self._projection(-self.adjoint / self.alpha, self._sparsity / self.alpha, Cut(FINE))
        return self._projection.inactive_mass(projected).copy()  # the projection keeps its own

    def plot(self, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
        """Plot the state, the control and the active set on three axes, and return the axes."""
        samples, fields, margins, lines = self._sampled()
        return plot_control(
            self._projection.space.cut, samples, fields["state"], fields["control"], margins, lines, axes
        )

    def export_vtu(self, path: str | PathLike[str]) -> None:
        """Write ``state``, ``adjoint``, ``control`` and ``active`` (-1 lower, +1 upper, else 0) to a VTU file.

        A control on facets also gets line cells along them.
        """
        samples, fields, _, lines = self._sampled()
        write_samples(path, samples, fields, lines)

    def _levels(self, inside: Array, points: Points, count: int) -> Array:
        """The control at `count` points, of which `points` are those `inside`; and the margins of `plot_control`."""
        w = -points.values(self.adjoint) / self.alpha
        law = self._projection.bounds(points, self._sparsity / self.alpha)
        zero = np.minimum(w - law.kinks[1], law.kinks[2] - w) if self._sparsity else np.full_like(w, -np.inf)
        levels = np.full((4, count), -np.inf)
        levels[0] = 0
        levels[:, inside] = np.concatenate([law.control(w), law.kinks[0] - w, w - law.kinks[-1], zero])
        return levels

    def _sampled(self) -> tuple[Samples, dict[str, Array], Array, Lines | None]:
        projection, space, lines = self._projection, self._projection.space, None
        is_part = isinstance(projection, CellProjection) and len(projection.pieces) < len(space.cut.cell)
        samples = sample_mesh(space, np.arange(len(space.cut.cell)), by_cell=is_part or projection.bounds.are_by_cell)
        if isinstance(projection, FacetProjection):
            lines = samples.lines_on(space.cut, projection.edges)
            inside = np.unique(lines.ends)
            points = Points(space, samples.piece[inside], samples.local[..., inside])
        else:
            assert isinstance(projection, CellProjection)
            inside, points = projection.at(samples.piece, samples.local)
        state, adjoint = samples.evaluate(space, np.array([self.state, self.adjoint]))
        control, *margins = self._levels(inside, points, len(samples.piece))
        fields = {
            "state": state,
            "adjoint": adjoint,
            "control": control,
            "active": 1.0 * (margins[1] > 0) - (margins[0] > 0),
        }
        return samples, fields, np.array(margins), lines


class ConvergenceError(RuntimeError):
    """Newton's iteration did not converge.

    Attributes
    ----------
    result : ControlResult
        The last iterate, from which ``solve(start=...)`` can go on.
    history : tuple
        Its history.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import ControlProblem, ConvergenceError, enrich
    >>> problem = ControlProblem(enrich(MeshTri().refined(3)), target=1, alpha=1e-4, upper=30)
    >>> try:
    ...     problem.solve(max_iterations=2)
    ... except ConvergenceError as error:
    ...     print(len(error.history))
    2
    """

    def __init__(self, result: ControlResult, remedy: str | None = None) -> None:
        remedy = remedy or "Raise max_iterations, or start from the result for a larger alpha."
        super().__init__(
            f"Newton's iteration did not converge in {result.iterations} steps (residual "
            f"{result.history[-1].residual:.1e}). {remedy}"
        )
        self.result, self.history, self._remedy = result, result.history, remedy

    def __reduce__(self) -> tuple[type[ConvergenceError], tuple[ControlResult, str]]:
        return type(self), (self.result, self._remedy)
