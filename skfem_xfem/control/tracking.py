"""The first term of the cost, equation (1.1) of the paper: ½‖y − target‖² over cells, on facets or at sensors."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from ..arrays import Array, chunks
from ..geometry.cut.edges import Edges
from ..geometry.selection import Selection, select_facets
from ..inputs import sample
from ..integration.plain import MAX_ORDER
from ..space.data import Datum
from ..space.matrices import load_vector, mass_matrix
from ..space.points import Points
from ..space.region import Region
from ..space.space import Space
from ..warning import warn


class Misfit:
    """½ Σ weight (y − target)², for arrays of the shape (point, row)."""

    def __init__(self, points: Points, weight: Array, target: Array) -> None:
        self.points = points
        self.weight = weight
        self.target = target

    def mass(self) -> csr_matrix:
        return mass_matrix(self.points.shapes, self.points.space.count, self.weight)

    def load(self) -> Array:
        """∫ target v."""
        return load_vector(self.points.shapes, self.points.space.count, self.target * self.weight)

    def cost(self, state: Array) -> float:
        difference = self.points.values(state) - self.target
        return float(np.vdot(difference, difference * self.weight)) / 2

    def cost_by_finer_rule(self, state: Array) -> float:
        """Only a rule on cells has a finer one."""
        return self.cost(state)


class OnCells(Misfit):
    def __init__(self, region: Region, points: Points, target: Datum) -> None:
        """`points` are those of the region's quadrature."""
        super().__init__(points, region.quadrature.weight, target(points))
        self._region = region
        self._datum = target

    def cost_by_finer_rule(self, state: Array) -> float:
        """A small α leaves a misfit like an interpolation error, whose square needs a higher order of quadrature."""
        region = self._region
        order = min(region.order + 2, MAX_ORDER)
        total = 0.0
        for chunk in chunks(len(region.pieces)):
            pieces, local, weight = region.space.integrator.piece_rows(region.pieces[chunk], order)
            points = Points(region.space, pieces, local)
            total += Misfit(points, weight, self._datum(points)).cost(state)
        return total


class OnFacets(Misfit):
    def __init__(self, space: Space, selection: Selection, target: Datum, order: int) -> None:
        self.edges, shares = _observed_edges(space, selection)
        rows, edge = space.integrator.edge_rows(self.edges, order + 2)
        points = Points(space, rows.owner, rows.local)
        super().__init__(points, rows.weight * shares[edge], target(points))


class AtSensors(Misfit):
    def __init__(self, space: Space, x: Array, target: Datum | ArrayLike) -> None:
        """`target` may be the values at the sensors."""
        self.x = x
        try:
            pieces, local = space.locate(x, None)
        except ValueError as error:
            raise ValueError(f"observation_points: {error}") from None
        points = Points(space, pieces, local[:, None], x=x[:, None])
        values = target(points) if isinstance(target, Datum) else sample(lambda _: target, x, "target")[None].copy()
        super().__init__(points, np.ones(values.shape), values)


def sensor_positions(given: ArrayLike) -> Array:
    x = np.array(given, dtype=float)
    if x.shape == (2,):
        return x[:, None]
    if x.ndim != 2 or len(x) != 2 or not x.size:
        raise ValueError(f"observation_points must have shape (2, n), with a column for each sensor, not {x.shape}.")
    return x


class Tracking:
    """The sum of some misfits."""

    def __init__(self, misfits: Sequence[Misfit]) -> None:
        self.misfits = misfits
        self.measure = sum(float(misfit.weight.sum()) for misfit in misfits)  # area, length and number, added
        self.is_on_cells = all(isinstance(misfit, OnCells) for misfit in misfits)

    def mass(self) -> csr_matrix:
        return reduce(add, (misfit.mass() for misfit in self.misfits))

    def load(self) -> Array:
        return reduce(add, (misfit.load() for misfit in self.misfits))

    def cost(self, state: Array) -> float:
        return sum(misfit.cost(state) for misfit in self.misfits)

    def cost_by_finer_rule(self, state: Array) -> float:
        return sum(misfit.cost_by_finer_rule(state) for misfit in self.misfits)

    def against(self, target: Datum) -> "Tracking":
        """The same observation with another target."""
        return Tracking([Misfit(misfit.points, misfit.weight, target(misfit.points)) for misfit in self.misfits])

    def warn_if_fixed(self, free_mass: csr_matrix) -> None:
        """For its `mass` on the free DOFs."""
        if free_mass.diagonal().max() <= 1e-20 * self.measure:
            warn(
                "The state is observed only where the Dirichlet data fix it, so no control can change the misfit. "
                "Leave the observed facets out of enrich(..., dirichlet=), or move the sensors."
            )

    def extreme_target(self) -> float:
        """Its largest value in magnitude, with its sign."""
        extremes = [extreme for misfit in self.misfits for extreme in (misfit.target.max(), misfit.target.min())]
        return float(max(extremes, key=abs))


def _observed_edges(space: Space, selection: Selection) -> tuple[Edges, Array]:
    """The edges, and the share of each: an inner facet is seen from two cells, which count half each."""
    cut = space.cut
    facets = np.unique(select_facets(cut.mesh, selection))
    is_inner = cut.mesh.f2t[1, facets] >= 0
    # A function of the midpoints, such as x[0] == 0, may well hold inside too. It means the boundary if it can.
    if callable(selection) and not is_inner.all():
        facets = facets[~is_inner]
        is_inner = is_inner[~is_inner]
    if not len(facets):
        raise ValueError("observation_boundary holds no facet; a function is tested at the facets' midpoints.")
    edges = cut.edges_on(facets)
    return edges, np.where(np.isin(edges.facet_key, cut.facet_keys(facets[is_inner])), 0.5, 1.0)
