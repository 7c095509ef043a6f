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
from ..errors import ConvergenceError
from ..output.export import write_samples
from .continuation import NewtonStep
from .law import Bounds
from .plots import plot_control
from .quadrature.base import FINE, ControlQuadrature, Subdivision
from .quadrature.facets import FacetQuadrature
from .sampled import SampledControl, sample_control
from .state_bounds import Penalty
from .tracking import Tracking

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class ControlResult:
    """The solution of a `ControlProblem`.

    Attributes
    ----------
    basis : EnrichedBasis
        That of the problem, as an enriched one.
    alpha : float
        The α that was solved for.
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
    _quadrature: ControlQuadrature = field(repr=False)
    _cost: Callable[[], float] = field(repr=False)
    _sparsity: float = field(default=0.0, repr=False)
    _tracking: Tracking | None = field(default=None, repr=False)
    _penalty: Penalty | None = field(default=None, repr=False)

    @property
    def iterations(self) -> int:
        """The number of Newton steps."""
        return len(self.history)

    @cached_property
    def cost(self) -> float:
        """J = ½‖y − target‖² + ½α‖u‖² + sparsity ∫|u|."""
        return self._cost()

    @property
    def state_violation(self) -> float:
        """The furthest that the state passes ``state_lower`` or ``state_upper``, at the nodes and between them."""
        return 0.0 if self._penalty is None else self._penalty.bounds.violation(self.state)

    @property
    def state_multiplier(self) -> Array:
        """The multiplier μ of the bounds on the state, as the load vector ∫ v dμ that it adds to the adjoint equation.

        It is a measure: positive where the upper bound holds the state, and negative where the lower one does. To first
        order, raising the bounds by a function with the coefficients v lowers the cost by ``state_multiplier @ v``.
        """
        return self.basis.zeros() if self._penalty is None else self._penalty.multiplier(self.state)

    def __repr__(self) -> str:
        last = self.history[-1]
        measure = "area" if self._quadrature.dimension == 2 else "length"
        summary = (
            f"ControlResult: {self.basis.N} DOFs, alpha = {self.alpha:g}\n"
            f"  cost:         {self.cost:.8g}\n"
            f"  Newton steps: {self.iterations} (residual {last.residual:.1e})\n"
            f"  active set:   {last.active_fraction:.1%} of the control's {measure}"
        )
        if self._penalty is None:
            return summary
        return f"{summary}\n  state bounds: passed by {self.state_violation:.1e}"

    def control(self, x: Array, side: int | None = None) -> Array:
        """Evaluate the control.

        Parameters
        ----------
        x
            Points of the domain, of shape ``(2, ...)``.
        side
            For points on a crack, as in `EnrichedBasis.probes`.

        Returns
        -------
        numpy.ndarray
            Its values. They are zero off the control's subdomain, or off its facets.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import ControlProblem, enrich
        >>> result = ControlProblem(enrich(MeshTri().refined(3)), target=1, alpha=1e-3, upper=5).solve()
        >>> result.control([[0.0, 0.5], [0.0, 0.5]]).round(6) + 0
        array([0., 5.])
        """
        w = -self.adjoint / self.alpha
        return control_at(self._quadrature, self._quadrature.bounds, w, self._sparsity / self.alpha, x, side)

    def inactive_mass(self) -> csr_matrix:
        """Assemble the mass matrix over the inactive set, where the control is neither at a bound nor held at zero.

        Returns
        -------
        scipy.sparse.csr_matrix
            On all DOFs of the basis.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import ControlProblem, enrich
        >>> unbounded = ControlProblem(enrich(MeshTri().refined(3)), target=1, alpha=1e-3).solve()
        >>> print(f"{unbounded.inactive_mass().sum():.4f}")
        1.0000
        """
        w = -self.adjoint / self.alpha
        integrals, _ = self._quadrature.integrate(w, self._sparsity / self.alpha, Subdivision(FINE))
        return self._quadrature.inactive_mass(integrals)

    def plot(self, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
        """Plot the state, the control and the active set.

        Sensors and observed facets are marked on the state. Where the state is at a bound, the active set is hatched.

        Parameters
        ----------
        axes
            Three axes to draw on. By default, those of a new figure.

        Returns
        -------
        sequence of matplotlib.axes.Axes
            The three axes.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import ControlProblem, enrich
        >>> result = ControlProblem(enrich(MeshTri().refined(3)), target=1, alpha=1e-3, upper=5).solve()
        >>> [ax.get_title() for ax in result.plot()]
        ['state', 'control', 'active set']
        """
        return plot_control(self._quadrature.space.cut, self._sampled(), axes)

    def export_vtu(self, path: str | PathLike[str]) -> None:
        """Write ``state``, ``adjoint``, ``control`` and ``active`` (-1 lower, +1 upper, else 0) to a VTU file.

        Facets on which the control acts or the state is observed get line cells, and sensors get vertex cells. The
        field ``observed`` is then 1 on those that are observed. With bounds on the state, ``state_active`` is like
        ``active``.

        Parameters
        ----------
        path
            A name that ends in ``.vtu``.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from skfem import MeshTri
        >>> from skfem_xfem import ControlProblem, enrich
        >>> result = ControlProblem(enrich(MeshTri().refined(3)), target=1, alpha=1e-3, upper=5).solve()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.export_vtu(pathlib.Path(folder, "control.vtu"))
        """
        sampled = self._sampled()
        write_samples(path, sampled.samples, sampled.fields, sampled.other_cells)

    def _sampled(self) -> SampledControl:
        misfits = () if self._tracking is None else self._tracking.misfits
        bounds = None if self._penalty is None else self._penalty.bounds
        return sample_control(self._quadrature, misfits, bounds, self.state, self.adjoint, self.alpha, self._sparsity)


def control_at(
    quadrature: ControlQuadrature, bounds: Bounds, w: Array, threshold: float, x: Array, side: int | None
) -> Array:
    """The control that the law makes of the coefficients `w`, at the user's points."""
    x = np.asarray(x, dtype=float)
    flat = x.reshape(len(x), -1)
    inside, points = quadrature.locate(flat, side)
    values = np.zeros(flat.shape[1])
    values[inside] = bounds(points, threshold).control(points.values(w))[0]
    return values.reshape(x.shape[1:])


def rule_of_control_on_facets(function: object, order: int) -> tuple[Array, Array] | None:
    """Points and weights along its facets, if the function is the ``control`` of a result that acts on facets."""
    result = getattr(function, "__self__", None)
    if not isinstance(result, ControlResult) or not isinstance(result._quadrature, FacetQuadrature):
        return None
    space = result._quadrature.space
    rows, _ = space.integrator.edge_rows(result._quadrature.edges, order)
    return space.cut.points(rows.owner, rows.local), rows.weight


class StateBoundsError(ConvergenceError, ValueError):
    """No control keeps the state within its bounds. The `result` is the nearest that Newton came."""

    def __str__(self) -> str:
        return self._remedy
