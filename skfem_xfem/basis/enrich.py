"""From a mesh to an enriched basis in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from skfem import Element, Mesh

from ..enrichment.body import Body
from ..enrichment.kinds import CutOff, Enrichment, FixedArea, Heaviside, Radius, Stable, check_radius, inner_and_outer
from ..enrichment.points.finding import find_mild_points, find_singular_points, warn_of_elastic_corners
from ..geometry.cells.kinds import cells_of
from ..geometry.corner import Corner
from ..geometry.corners.sides import THRESHOLD
from ..geometry.crack import Crack, as_cracks
from ..geometry.cut.building import cut_mesh
from ..geometry.cut.mesh import Fixings
from ..geometry.selection import Selection
from ..materials.medium import read_medium
from ..materials.operator import Forms
from ..space.supports import check_reach
from .cell_basis import EnrichedBasis
from .element import ElementEnriched, components_of, cracks_of, degree_on

METHODS: dict[str, Callable[..., Enrichment]] = {"stable": Stable, "cutoff": CutOff, "fixed_area": FixedArea}


def enrich(
    mesh: Mesh,
    element: Element | None = None,
    *,
    cracks: Crack | Sequence[Crack] = (),
    dirichlet: Selection | None = None,
    rollers: Selection | None = None,
    form: Forms | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    method: Literal["stable", "cutoff", "fixed_area"] | None = "stable",
    radius: Radius | None = None,
    intorder: int | None = None,
    threshold: float = THRESHOLD,
    enrichments: Sequence[Enrichment] = (),
    axisymmetric: bool | None = None,
) -> EnrichedBasis:
    """Find the corners and crack tips of a problem, and return a basis that resolves them.

    Parameters
    ----------
    mesh
        A ``MeshTri``, a ``MeshTri2``, or a ``MeshQuad`` of convex cells. It need not fit the cracks.
    element
        ``ElementTriP1()`` (the default) to ``ElementTriP4()``; on quadrilaterals, ``ElementQuad1()`` (the default) or
        ``ElementQuad2()``. For elasticity, an ``ElementVector`` of degree 1 or 2.
    cracks
        The cracks.
    dirichlet
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, ``[]`` none.
        The rest is natural.
    rollers
        For a vector field, the facets on which only the normal displacement is fixed, such as a plane of symmetry.
        They must run along the axes. With `rollers`, ``dirichlet=None`` is the rest of the boundary.
    form
        The ``BilinearForm`` that you will solve, or a dict of them by subdomain. The singular points and their
        functions are then that operator's. Without it, they are the Laplacian's, or those of isotropic crack tips.
    parameters
        Numbers, or arrays whose last axis runs over the mesh's cells. Every form on this basis finds them in ``w``.
    method
        How to add the singular functions: see `Stable`, `CutOff` and `FixedArea`. ``None`` adds none.
    radius
        The radius of every support, or ``(r0, r1)`` for the cut-off. By default each comes from the geometry.
    intorder
        The quadrature order in plain cells; by default scikit-fem's. It does not change the DOFs.
    threshold
        The turn of the boundary, in degrees, up to which `find_corners` sees a smooth curve. A milder corner between
        straight sides is still enriched if the degree needs it, unless you raise the threshold.
    enrichments
        Further enrichments, such as those of your own functions.
    axisymmetric
        ``True`` if ``x[0]`` is the radius, and `form` carries it as a weight and holds the hoop terms. ``False`` for
        a plane problem. With ``None``, the factors go by the form's hoop terms, and warn where those leave a doubt.

    Returns
    -------
    EnrichedBasis

    Warns
    -----
    EnrichmentWarning
        If the mesh is too coarse at a singular point or does not fit an interface, if a material is too extreme for
        the element, or if a vector field with no `form` has a re-entrant corner.

    Examples
    --------
    >>> from skfem import MeshTri, condense, solve
    >>> from skfem.models.poisson import laplace, unit_load
    >>> from skfem_xfem import enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> A, b = laplace.assemble(basis), unit_load.assemble(basis)
    >>> y = solve(*condense(A, b, D=basis.dirichlet_dofs))
    >>> print(f"{b @ y:.3f}")
    0.214

    See Also
    --------
    solver_enriched, intensity_factors, ControlProblem, plot_solution : What to call next.
    """
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be one of {[*METHODS, None]}, not {method!r}.")
    check_radius(radius, pair=method in ("cutoff", None))
    cells = cells_of(mesh)
    base = cells.elements[0]() if element is None else element
    given = ElementEnriched(base, *map(Heaviside, as_cracks(cracks)), *enrichments)
    if rollers is not None and components_of(base) == 1:
        raise ValueError("rollers fix one component of a vector field. For a scalar, a plane of symmetry is natural.")
    degree = degree_on(cells, base)
    medium = read_medium(cells, form, components_of(base), parameters, axisymmetric)
    cut = cut_mesh(cells, cracks_of(given.enrichments), degree, Fixings(dirichlet, rollers), medium.interfaces.facets)
    body = Body(cut, components_of(base), degree, threshold, medium)
    body.singular_points = find_singular_points(body)
    if method is None:
        return EnrichedBasis(body, given, intorder=intorder)

    corners = body.singular_points
    if form is None and body.components > 1:
        warn_of_elastic_corners(body)
    if corners and radius is not None:
        outer, sectors = inner_and_outer(radius)[1], [body.sector(corner) for corner in corners]
        sectors = [sector.for_radius(outer) for sector in sectors]
        check_reach(outer, min(sectors, key=lambda sector: sector.reach))
    singular = [METHODS[method](corner, radius) for corner in corners]
    if threshold <= THRESHOLD:
        body.mild_points = _not_among(find_mild_points(body), enrichments)
    mild = map(Stable, body.mild_points)
    return EnrichedBasis(body, ElementEnriched(base, *given.enrichments, *singular, *mild), intorder=intorder)


def _not_among(corners: list[Corner], enrichments: Sequence[Enrichment]) -> list[Corner]:
    """Those that the user has not enriched by hand."""
    functions = [getattr(enrichment, "function", None) for enrichment in enrichments]
    taken = [function.point for function in functions if isinstance(function, Corner)]
    return [corner for corner in corners if not any(np.allclose(corner.point, point, atol=0) for point in taken)]
