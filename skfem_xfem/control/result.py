"""What a control problem returns, or raises."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, mask_of
from ..basis.cell_basis import EnrichedBasis
from ..output.export import write_samples
from ..output.plots import plot_control
from ..space.data import Points
from ..space.sampling import Samples, sample_mesh
from .newton import NewtonStep
from .projection import Projection
from .steep import MAX_DEPTH, Steep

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
        For each Newton step: its ``residual``, its ``length`` (1 if full) and the ``active_fraction`` of the area.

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

    @property
    def iterations(self) -> int:
        """The number of Newton steps."""
        return len(self.history)

    @cached_property
    def cost(self) -> float:
        """J = ½‖y − target‖² + ½α‖u‖²."""
        return self._cost()

    def __repr__(self) -> str:
        last = self.history[-1]
        return (
            f"ControlResult: {self.basis.N} DOFs, alpha = {self.alpha:g}\n"
            f"  cost:         {self.cost:.8g}\n"
            f"  Newton steps: {self.iterations} (residual {last.residual:.1e})\n"
            f"  active set:   {last.active_fraction:.1%} of the control's area"
        )

    def control(self, x: Array, side: int | None = None) -> Array:
        """The control at points of shape ``(2, ...)``: -p/α projected onto the bounds; zero off its subdomain."""
        x, space = np.asarray(x, dtype=float), self._projection.space
        pieces, local = space.locate(x.reshape(len(x), -1), side)
        return self._levels(pieces, local[:, None], x.reshape(2, 1, -1))[0].reshape(x.shape[1:])

    def inactive_mass(self) -> csr_matrix:
        """The mass matrix over the inactive set, on cells cut along its boundary."""
        return self._projection.inactive_mass(self._projection(-self.adjoint / self.alpha, Steep(limit=MAX_DEPTH)))

    def plot(self, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
        """Plot the state, the control and the active set on three axes, and return the axes."""
        samples, fields, margins = self._sampled()
        return plot_control(self._projection.space.cut, samples, fields["state"], fields["control"], margins, axes)

    def export_vtu(self, path: str | PathLike[str]) -> None:
        """Write ``state``, ``adjoint``, ``control`` and ``active`` (-1 lower, 0 free, +1 upper) to a VTU file."""
        write_samples(path, *self._sampled()[:2])

    def _levels(self, pieces: Array, local: Array, x: Array | None = None) -> Array:
        """The control, and how far -p/α lies below the lower and above the upper bound."""
        space = self._projection.space
        inside = mask_of(self._projection.pieces, space.cut.t.shape[1])[pieces]
        # Bounds are taken at the caller's own points, so that they hold there to the last bit.
        points = Points(space, pieces[inside], local[:, :, inside], x=None if x is None else x[:, :, inside])
        w, (lower, upper) = -points.values(self.adjoint) / self.alpha, self._projection.bounds(points)
        levels = np.full((3, len(pieces)), -np.inf)
        levels[0] = 0
        levels[:, inside] = np.concatenate([np.clip(w, lower, upper), lower - w, w - upper])
        return levels

    def _sampled(self) -> tuple[Samples, dict[str, Array], Array]:
        space = self._projection.space
        samples = sample_mesh(space, np.arange(space.cut.t.shape[1]))
        state, adjoint = samples.evaluate(space, np.array([self.state, self.adjoint]))
        control, below, above = self._levels(samples.piece, samples.local)
        fields = {"state": state, "adjoint": adjoint, "control": control, "active": 1.0 * (above > 0) - (below > 0)}
        return samples, fields, np.array([below, above])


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

    def __init__(self, result: ControlResult) -> None:
        super().__init__(
            f"Newton's iteration did not converge in {result.iterations} steps (residual "
            f"{result.history[-1].residual:.1e}). Raise max_iterations, or start from the result for a larger alpha."
        )
        self.result, self.history = result, result.history
