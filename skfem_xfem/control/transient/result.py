"""What a control problem in time returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...basis.cell_basis import EnrichedBasis
from ..continuation import NewtonStep
from ..result import control_at
from ..sampled import SampledControl, sample_control
from ..tracking import Tracking
from .controls import DataOfControl
from .grid import TimeGrid, interpolate_rows
from .output import animate_frames, plot_frames, write_series

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation

PLOTTED_TIMES = 4  # by default


class View(NamedTuple):
    """What a result needs of its problem. It holds no factorisation, so that results are light and can be pickled."""

    grid: TimeGrid
    free: Array
    control: DataOfControl
    tracking: Tracking


@dataclass(frozen=True, eq=False)
class TransientControlResult:
    """The solution of a `TransientControlProblem`.

    Attributes
    ----------
    basis : EnrichedBasis
        That of the problem, as an enriched one.
    alpha : float
        The α that was solved for.
    times : ndarray
        Those of the problem.
    states : ndarray
        The coefficient vector of y at each of the times, of shape ``(len(times), basis.N)``.
    cost : float
        J, with all its terms.
    history : tuple
        One line for each Newton step, as in `ControlResult`. Its ``residual`` bounds the control's relative error.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import TransientControlProblem, enrich
    >>> result = TransientControlProblem(enrich(MeshTri().refined(3)), [0, 1], target=1, alpha=1e-3, upper=5).solve()
    >>> bool(result.states[-1].max() > 0.3)
    True
    """

    basis: EnrichedBasis
    alpha: float
    times: Array
    states: Array
    cost: float
    history: tuple[NewtonStep, ...]
    _dual_state: Array = field(repr=False)
    _adjoint: Array = field(repr=False)
    _view: View = field(repr=False)

    @property
    def iterations(self) -> int:
        """The number of Newton steps."""
        return len(self.history)

    def __repr__(self) -> str:
        last = self.history[-1]
        measure = "area" if self._view.control.quadrature.dimension == 2 else "length"
        return (
            f"TransientControlResult: {self.basis.N} DOFs, alpha = {self.alpha:g}\n"
            f"  times:        {len(self.times) - 1} steps from {self.times[0]:g} to {self.times[-1]:g}\n"
            f"  cost:         {self.cost:.8g}\n"
            f"  Newton steps: {self.iterations} (residual {last.residual:.1e})\n"
            f"  active set:   {last.active_fraction:.1%} of the control's {measure}, on average over time"
        )

    def adjoint(self, t: float) -> Array:
        """Evaluate the adjoint state p. It is linear within each step, and may jump a little between two.

        Parameters
        ----------
        t
            Any time from the first to the last.

        Returns
        -------
        numpy.ndarray
            Its coefficient vector.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import TransientControlProblem, enrich
        >>> result = TransientControlProblem(enrich(MeshTri().refined(3)), [0, 1], target=1, alpha=1e-3).solve()
        >>> result.adjoint(0.3).shape
        (81,)
        """
        if np.ndim(t) != 0:
            raise ValueError(f"t must be one number, not an array of shape {np.shape(t)}; loop over the times.")
        coefficients = self.basis.zeros()
        coefficients[self._view.free] = self._view.grid.value_at(self._adjoint, float(t))
        return coefficients

    def control(self, x: Array, t: float, side: int | None = None) -> Array:
        """Evaluate the control.

        Parameters
        ----------
        x
            Points of the domain, of shape ``(2, ...)``.
        t
            Any time from the first to the last.
        side
            For points on a crack, as in `EnrichedBasis.probes`.

        Returns
        -------
        numpy.ndarray
            Its values. They are zero off the control's subdomain, or off its facets.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import TransientControlProblem, enrich
        >>> problem = TransientControlProblem(enrich(MeshTri().refined(3)), [0, 1], target=1, alpha=1e-3, upper=5)
        >>> problem.solve().control([[0.5], [0.5]], 0.3)
        array([5.])
        """
        data = self._view.control
        w = -self.adjoint(t) / self.alpha
        return control_at(data.quadrature, data.bounds_at(t), w, data.sparsity / self.alpha, x, side)

    def plot(self, times: ArrayLike | None = None) -> Array:
        """Plot the state and the control at some times, each on one colour scale.

        Parameters
        ----------
        times
            By default, four that are spread over the run. Between the problem's times, the state is interpolated.

        Returns
        -------
        numpy.ndarray
            The axes, with a row for the state, a row for the control, and a column for each time.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import TransientControlProblem, enrich
        >>> result = TransientControlProblem(enrich(MeshTri().refined(3)), [0, 1], target=1, alpha=1e-3).solve()
        >>> [ax.get_title() for ax in result.plot([0.5, 1])[0]]
        ['state, t = 0.5', 'state, t = 1']
        """
        if times is None:
            places = np.linspace(0, len(self.times) - 1, PLOTTED_TIMES + 1)[1:]
            times = self.times[np.unique(np.ceil(places).astype(int))]
        chosen = np.ravel(times).astype(float)
        if not len(chosen):
            raise ValueError("times is empty; give one or more, or leave it out.")
        return plot_frames(self._view.control.quadrature.space.cut, chosen, self._sampled)

    def animate(self, interval: float = 100) -> FuncAnimation:
        """Animate the state and the control, with a frame for each of the problem's times.

        Parameters
        ----------
        interval
            The milliseconds between two frames.

        Returns
        -------
        matplotlib.animation.FuncAnimation
            Keep it in a variable while it runs. It has ``save("heating.gif")``, and ``to_jshtml()`` for notebooks.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import TransientControlProblem, enrich
        >>> result = TransientControlProblem(enrich(MeshTri().refined(2)), [0, 1], target=1, alpha=1e-3).solve()
        >>> html = result.animate().to_jshtml()
        """
        return animate_frames(self._view.control.quadrature.space.cut, self.times, self._sampled, interval)

    def export_pvd(self, path: str | PathLike[str]) -> None:
        """Write a time series for ParaView, with the fields of `ControlResult.export_vtu`.

        Parameters
        ----------
        path
            A name that ends in ``.pvd``. The file lists one VTU file for each time. For ``run.pvd``, those are
            ``run_0000.vtu`` and so on, in the same folder.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from skfem import MeshTri
        >>> from skfem_xfem import TransientControlProblem, enrich
        >>> result = TransientControlProblem(enrich(MeshTri().refined(2)), [0, 1], target=1, alpha=1e-3).solve()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.export_pvd(pathlib.Path(folder, "run.pvd"))
        """
        write_series(path, self.times, self._sampled)

    def _sampled(self, t: float) -> SampledControl:
        view = self._view
        adjoint = self.adjoint(t)
        state = interpolate_rows(self.times, self.states, t)
        quadrature = view.control.quadrature_at(t)
        return sample_control(
            quadrature, view.tracking.misfits, None, state, adjoint, self.alpha, view.control.sparsity
        )
