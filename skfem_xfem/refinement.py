"""Refine a mesh around the singular points whose features are smaller than its cells."""

import numpy as np
from scipy.spatial import cKDTree
from skfem import Mesh

from .arrays import Array
from .basis.cell_basis import EnrichedBasis, region_of
from .enrichment.body import Body
from .enrichment.points.interface_corners import find_interface_corners
from .geometry.cells.kinds import cells_of
from .geometry.cells.straight import Cells
from .geometry.corners.finding import laplace_corners
from .warning import format_point

GRADING = 3.0  # at a distance d, cells may be as large as for a feature of this times d
MOST_CELLS = 2_000_000
SMALLEST = 1e-9  # feature, in units of the largest coordinate


def refine_mesh(basis: EnrichedBasis, cells: float | None = None) -> Mesh:
    """The basis's mesh, refined around each singular point until it resolves the nearest feature.

    A feature is the distance to the next boundary, tip, kink, corner or interface. Named boundaries and subdomains are
    kept. Call `enrich` on the result as you did before. Curved cells keep their shape. Quadrilaterals are halved in
    whole rows, so that no node hangs.

    Parameters
    ----------
    basis
        A basis from `enrich`, however coarse.
    cells
        How many cell diameters must fit across each feature. By default 12 for P1, and 5 for higher degrees.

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
    space, mesh = region_of(basis).space, basis.mesh
    across = (12 if space.degree == 1 else 5) if cells is None else cells
    if not 0 < across < np.inf:
        raise ValueError(f"cells must be a positive number, not {cells!r}.")
    points, features = _features(space.body, [corner.point for corner in space.corners])
    for tiny in np.flatnonzero(features < SMALLEST * np.abs(mesh.p).max()):
        raise ValueError(f"The feature at {format_point(points[:, tiny])} is too small to mesh; remove it.")
    geometry = space.cut.cells
    present = geometry.diameters[cKDTree(geometry.centroids(np.arange(mesh.nelements)).T).query(points.T)[1]]
    is_unresolved = across * present > features
    needs = points[:, is_unresolved], features[is_unresolved] / across, present[is_unresolved]
    while is_unresolved.any() and len(marked := _too_large(geometry, *needs, GRADING / across)):
        geometry = cells_of(geometry.refined(marked))
    return geometry.mesh


def _features(body: Body, enriched: list[Array]) -> tuple[Array, Array]:
    """The points (2, n) at which the solution is singular, enriched or not, and the size of the feature at each."""
    corners = body.singular_points if body.operator else [*body.singular_points, *laplace_corners(body.sides)]
    sectors = [body.sector(corner) for corner in corners]
    crowded = body.cut.p[:, find_interface_corners(body).crowded]
    points = np.reshape([*(corner.point for corner in corners), *enriched, *crowded.T], (-1, 2))
    features = np.full(len(points), np.inf)
    features[: len(sectors)] = [min(sector.reach, sector.to_next_interface) for sector in sectors]
    if len(points):
        distinct = np.unique(points, axis=0)
        features = np.minimum(features, cKDTree(distinct).query(points, k=2)[0][:, 1])
    return points[np.isfinite(features)].T, features[np.isfinite(features)]


def _too_large(cells: Cells, points: Array, finest: Array, present: Array, growth: float) -> Array:
    """Around each point, sizes may grow with the distance from its `finest` up to those that were `present` there."""
    centroids, sizes = cells.centroids(np.arange(cells.mesh.nelements)), cells.diameters
    distance, nearest = cKDTree(points.T).query(centroids.T, k=np.arange(1, min(4, len(finest)) + 1))

    def allowed_at(distance: Array) -> Array:
        allowed = np.maximum(finest[nearest], growth * distance)
        return np.where(allowed < present[nearest], allowed, np.inf).min(axis=1)

    # By the far side of each cell, so that the forecast is never too high.
    if np.sum(np.maximum(sizes / allowed_at(distance + sizes[:, None]), 1) ** 2) > MOST_CELLS:
        raise ValueError(f"That would take over {MOST_CELLS:,} cells; ask for fewer cells across the features.")
    return np.flatnonzero(sizes > allowed_at(distance - 0.7 * sizes[:, None]))
