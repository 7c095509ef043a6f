"""Refine a mesh around the singular points whose features are smaller than its cells."""

from typing import NamedTuple

import numpy as np
from skfem import Mesh

from .arrays import Array
from .basis.cell_basis import EnrichedBasis
from .basis.conversion import fields_of
from .enrichment.points.interface_corners import find_interface_corners
from .geometry.cells.kinds import cells_of
from .geometry.cells.straight import Cells
from .geometry.corner import points_of
from .geometry.corners.finding import laplace_corners
from .geometry.nearby import distance_to_next, several_nearest
from .integration.foci import CLEAR
from .space.space import Space
from .warning import format_point

CELLS_ACROSS_P1 = 12  # by default, so many cell diameters must fit across a feature
CELLS_ACROSS_HIGHER = 5
GRADING = 3.0  # at a distance d, cells may be as large as for a feature of this times d
NEIGHBOURING_POINTS = 4  # the nearest ones limit a cell's size; the very nearest may ask for less than the next
MOST_CELLS = 2_000_000
SMALLEST_FEATURE = 1e-9  # of the largest coordinate; the cells for a smaller one would be lost in round-off


class _Demands(NamedTuple):
    """Around each point, cell sizes may grow with the distance, from the `finest` up to the `present` one."""

    points: Array  # (2, n)
    finest: Array
    present: Array
    growth: float  # the size that is allowed at unit distance


def refine_mesh(basis: EnrichedBasis, cells: float | None = None) -> Mesh:
    """Refine the basis's mesh around each singular point, until it resolves the nearest feature.

    A feature is the distance to the next boundary, tip, kink, corner or interface. Curved cells keep their shape.
    Quadrilaterals are halved in whole rows, so that no node hangs.

    Parameters
    ----------
    basis
        A basis from `enrich`, however coarse.
    cells
        How many cell diameters must fit across each feature. By default 12 for P1, and 5 for higher degrees.

    Returns
    -------
    skfem.Mesh
        A mesh of the same kind, with the same named boundaries and subdomains. Call `enrich` on it as you did before.

    Examples
    --------
    >>> import warnings
    >>> from skfem import MeshTri
    >>> from skfem_xfem import Crack, enrich, refine_mesh
    >>> crack = Crack((0.50, 0.51), (0.51, 0.52))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore")
    ...     coarse = enrich(MeshTri().refined(2).with_defaults(), cracks=crack)
    >>> enrich(refine_mesh(coarse), cracks=crack, dirichlet="left").singularities[0]
    <Corner at (0.5, 0.51): 360°, Neumann-Neumann, exponent 0.5>
    """
    if not isinstance(basis, EnrichedBasis):
        raise TypeError(f"refine_mesh takes a basis from enrich, not {type(basis).__name__}.")
    space = fields_of(basis)[0].region.space
    if cells is None:
        cells = CELLS_ACROSS_P1 if space.degree == 1 else CELLS_ACROSS_HIGHER
    if not 0 < cells < np.inf:
        raise ValueError(f"cells must be a positive number, not {cells!r}.")
    points, features = _features(space)
    is_tiny = features < SMALLEST_FEATURE * np.abs(basis.mesh.p).max()
    if is_tiny.any():
        raise ValueError(f"The feature at {format_point(points[:, is_tiny.argmax()])} is too small to mesh; remove it.")

    geometry = space.cut.cells
    present = geometry.diameters_at(points)
    unresolved = np.flatnonzero(cells * present > features)
    demands = _Demands(points[:, unresolved], features[unresolved] / cells, present[unresolved], GRADING / cells)
    while len(unresolved):
        marked = _too_large(geometry, demands)
        if not len(marked):
            break
        geometry = cells_of(geometry.refined(marked))
    return geometry.mesh


def _features(space: Space) -> tuple[Array, Array]:
    """The points (2, n) at which the solution is singular, enriched or not, and the size of the feature at each."""
    body = space.body
    corners = list(space.points.found)
    if body.operator is None:
        corners += laplace_corners(body.sides)
    crowded = body.cut.p[:, find_interface_corners(body).crowded]
    points = np.hstack([points_of(corners), points_of(space.corners), crowded])
    features = distance_to_next(points) if points.size else np.empty(0)
    for number, sector in enumerate(map(body.sector, corners)):
        features[number] = min(features[number], sector.reach, sector.to_next_interface)
    has_feature = np.isfinite(features)
    return points[:, has_feature], features[has_feature]


def _too_large(cells: Cells, demands: _Demands) -> Array:
    centroids = cells.centroids(np.arange(cells.mesh.nelements))
    distance, nearest = several_nearest(demands.points, centroids, NEIGHBOURING_POINTS)  # (point, cell)

    def allowed_at(distance: Array) -> Array:
        allowed = np.maximum(demands.finest[nearest], demands.growth * distance)
        return np.where(allowed < demands.present[nearest], allowed, np.inf).min(axis=0)

    # The forecast goes by the far side of each cell, so that it is never too high. The marking goes by the near side.
    children = np.maximum(cells.diameters / allowed_at(distance + cells.diameters), 1) ** 2
    if children.sum() > MOST_CELLS:
        raise ValueError(f"That would take over {MOST_CELLS:,} cells; ask for fewer cells across the features.")
    return np.flatnonzero(cells.diameters > allowed_at(distance - CLEAR * cells.diameters))
