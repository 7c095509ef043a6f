"""Where the control acts, and where the state is observed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..geometry.selection import Selection, select_cells
from ..inputs import Data
from ..space.data import CellData, Datum
from ..space.points import Points
from ..space.region import Region
from ..space.space import Space
from .law import Bounds
from .quadrature.base import ControlQuadrature
from .quadrature.cells import CellQuadrature
from .quadrature.facets import FacetQuadrature
from .tracking import AtSensors, Misfit, OnCells, OnFacets, Tracking, sensor_positions


@dataclass(frozen=True)
class Places:
    """The user's arguments of these names."""

    control_domain: Selection | None
    control_boundary: Selection | None
    observation_domain: Selection | None
    observation_boundary: Selection | None
    observation_points: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.control_boundary is not None and self.control_domain is not None:
            raise ValueError("The control acts on control_domain or on control_boundary; give only one of them.")


def control_quadrature(
    whole: Region, everywhere: Points, places: Places, bounds: Bounds, source: Datum, mass: csr_matrix | None
) -> ControlQuadrature:
    """`everywhere` are the points of the whole region. Pass its `mass` matrix if that is known already."""
    if places.control_boundary is not None:
        return FacetQuadrature(whole.space, places.control_boundary, bounds, whole.order)
    if places.control_domain is not None:
        region, points = _subdomain(whole, places.control_domain, "control_domain")
        return CellQuadrature(region, points, bounds, source, mass=None)
    return CellQuadrature(whole, everywhere, bounds, source, mass)


def tracking_of(whole: Region, everywhere: Points, places: Places, target: Data | CellData) -> Tracking:
    """What is named is observed, and the misfits add up. If nothing is named, it is the whole domain."""
    space = whole.space
    sensors = None if places.observation_points is None else sensor_positions(places.observation_points)
    if sensors is not None and _is_one_for_each(target, sensors, space):
        if places.observation_domain is not None or places.observation_boundary is not None:
            raise ValueError("target has a value for each sensor, but more than those is observed; give a function.")
        return Tracking([AtSensors(space, sensors, np.asarray(target))])

    datum = Datum(target, "target", space)
    misfits: list[Misfit] = []
    if places.observation_domain is not None:
        misfits.append(OnCells(*_subdomain(whole, places.observation_domain, "observation_domain"), datum))
    if places.observation_boundary is not None:
        misfits.append(OnFacets(space, places.observation_boundary, datum, whole.order))
    if sensors is not None:
        misfits.append(AtSensors(space, sensors, datum))
    return Tracking(misfits or [OnCells(whole, everywhere, datum)])


def _is_one_for_each(target: Data | CellData, sensors: Array, space: Space) -> bool:
    if callable(target) or isinstance(target, Mapping) or np.ndim(target) == 0:
        return False
    count = sensors.shape[1]
    if np.shape(target) not in ((count,), (space.count,), (space.cut.mesh.nelements,)):
        raise ValueError(f"target has shape {np.shape(target)}; one value for each sensor has shape ({count},).")
    return np.shape(target) == (count,)


def _subdomain(whole: Region, cells: Selection, name: str) -> tuple[Region, Points]:
    """A region, and the points of its quadrature."""
    cut = whole.space.cut
    region = Region(whole.space, whole.order, cut.pieces_of(np.unique(select_cells(cut.mesh, cells))))
    if not len(region.pieces):
        raise ValueError(f"{name} holds no cell; a function is tested at the cells' midpoints.")
    rows = region.quadrature.rows
    return region, Points(whole.space, rows.owner, rows.local)
