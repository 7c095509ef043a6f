"""Refine a mesh around the singular points whose features are smaller than its cells."""

import numpy as np
from scipy.spatial import cKDTree
from skfem import MeshTri1
from skfem.generic_utils import OrientedBoundary

from .arrays import Array, format_point, matches
from .basis.cell_basis import EnrichedBasis, region_of
from .enrichment.body import Body
from .enrichment.interface_corners import find_interface_corners
from .geometry.triangles import cross, diameters, edge_keys, norm

GRADING = 3.0  # at a distance d, cells may be as large as for a feature of this times d
MOST_CELLS = 2_000_000
SMALLEST = 1e-9  # feature, in units of the largest coordinate


def refine_mesh(basis: EnrichedBasis, cells: float | None = None) -> MeshTri1:
    """The basis's mesh, refined around each singular point until it resolves the nearest feature.

    A feature is the distance to the next boundary, tip, kink, corner or interface. Named boundaries and subdomains are
    kept. Call `enrich` on the result as you did before.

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
    triangles = mesh.p[:, mesh.t]
    present = diameters(triangles)[cKDTree(triangles.mean(axis=1).T).query(points.T)[1]]
    is_unresolved = across * present > features
    needs = points[:, is_unresolved], features[is_unresolved] / across, present[is_unresolved]
    while is_unresolved.any() and len(marked := _too_large(mesh, *needs, GRADING / across)):
        if mesh.nelements + 3 * len(marked) > MOST_CELLS:
            raise ValueError(f"That would take over {MOST_CELLS:,} cells; ask for fewer cells across the features.")
        mesh = _refined(mesh, marked)
    return mesh


def _features(body: Body, enriched: list[Array]) -> tuple[Array, Array]:
    """The points (2, n) at which the solution is singular, enriched or not, and the size of the feature at each."""
    corners = body.singular_points if body.operator else [*body.singular_points, *body.sides.laplace_corners()]
    sectors = [body.sector(corner) for corner in corners]
    crowded = body.cut.p[:, find_interface_corners(body).crowded]
    points = np.reshape([*(corner.point for corner in corners), *enriched, *crowded.T], (-1, 2))
    features = np.full(len(points), np.inf)
    features[: len(sectors)] = [min(sector.reach, sector.to_next_interface) for sector in sectors]
    if len(points):
        distinct = np.unique(points, axis=0)
        features = np.minimum(features, cKDTree(distinct).query(points, k=2)[0][:, 1])
    return points[np.isfinite(features)].T, features[np.isfinite(features)]


def _too_large(mesh: MeshTri1, points: Array, finest: Array, present: Array, growth: float) -> Array:
    """Around each point, sizes may grow with the distance from its `finest` up to those that were `present` there."""
    triangles = mesh.p[:, mesh.t]
    centroids, sizes = triangles.mean(axis=1), diameters(triangles)
    distance, nearest = cKDTree(points.T).query(centroids.T, k=np.arange(1, min(4, len(finest)) + 1))
    allowed = np.maximum(finest[nearest], growth * (distance - 0.7 * sizes[:, None]))
    return np.flatnonzero(sizes > np.where(allowed < present[nearest], allowed, np.inf).min(axis=1))


def _refined(mesh: MeshTri1, marked: Array) -> MeshTri1:
    """scikit-fem carries subdomains through an adaptive step, but not boundaries."""
    fine = MeshTri1(mesh.p, mesh.t).with_subdomains(_cell_sets(mesh)).refined(marked)
    if not mesh.subdomains:
        fine = MeshTri1(fine.p, fine.t)
    named = {name: _children(mesh, fine, facets) for name, facets in (mesh.boundaries or {}).items()}
    return fine.with_boundaries(named) if named else fine


def _cell_sets(mesh: MeshTri1) -> dict[str, Array]:
    """Gmsh files bring entries that are not sets of cells."""
    return {
        name: np.asarray(cells, dtype=int)
        for name, cells in (mesh.subdomains or {}).items()
        if not name.startswith("gmsh:")
    }


def _children(mesh: MeshTri1, fine: MeshTri1, facets: Array) -> Array:
    """The facets of `fine` that make up these of `mesh`, with their orientation if they have one."""
    ends, keys = mesh.facets[:, facets], edge_keys(*fine.facets)
    kept, whole = matches(keys, edge_keys(*ends))
    # A half runs from an old end to a new vertex at the midpoint. The other end tells the faces of a slit apart.
    parent, half = matches(fine.facets.min(axis=0), ends.ravel())
    other_end, parent, middle = ends[::-1].ravel()[parent], parent % max(len(facets), 1), fine.facets.max(axis=0)[half]
    first, last = mesh.p[:, ends[:, parent]].swapaxes(0, 1)
    is_half = (middle >= mesh.p.shape[1]) & np.isin(edge_keys(other_end, middle), keys)
    is_half &= norm(fine.p[:, middle] - (first + last) / 2) < 1e-6 * norm(last - first)
    children, parent = np.append(whole, half[is_half]), np.append(kept, parent[is_half])
    order = np.argsort(children)
    children, parent = children[order], parent[order]
    if not isinstance(facets, OrientedBoundary):
        return children

    def side(of: MeshTri1, cells: Array) -> Array:
        first, last = mesh.p[:, ends[:, parent]].swapaxes(0, 1)
        return cross(last - first, of.p[:, of.t[:, cells]].mean(axis=1) - first) > 0

    is_flipped = side(fine, fine.f2t[0, children]) != side(mesh, mesh.f2t[0, np.asarray(facets)[parent]])
    return OrientedBoundary(children, facets.ori[parent] ^ is_flipped)
