"""From a mesh to an enriched basis in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from skfem import Element, Mesh

from ..enrichment.body import Body
from ..enrichment.points.finding import SingularPoints, find_mild_points, find_singular_points, warn_of_elastic_corners
from ..geometry.cells.kinds import cells_of
from ..geometry.corner import Corner
from ..geometry.corners.sides import THRESHOLD
from ..geometry.crack import Crack, as_cracks
from ..geometry.cut.building import cut_mesh
from ..geometry.cut.mesh import Fixings
from ..geometry.dropped import warn_of_dropped_cells
from ..geometry.selection import Selection
from ..materials.medium import read_medium
from ..materials.operator import Forms
from ..materials.saddle import MIXED
from ..methods.arguments import Radius, check_radius, inner_and_outer
from ..methods.building import METHODS, Enrichment, build_space
from ..methods.heaviside import Heaviside
from ..methods.interface import check_reach
from ..methods.pressure import pressure_space
from ..methods.stable import Stable
from ..space.region import Region
from .cell_basis import EnrichedBasis, basis_on, default_order
from .element import ElementEnriched, components_of, cracks_of, degree_on, is_taylor_hood, scalar_part
from .mixed import MixedBasis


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
        ``ElementQuad2()``. For elasticity, an ``ElementVector`` of one of those. For Stokes flow and incompressible
        solids, ``ElementVector(ElementTriP2()) * ElementTriP1()`` or its like on quadrilaterals, with a `form`.
    cracks
        The cracks.
    dirichlet
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, and ``[]`` is none.
        The rest is natural.
    rollers
        For a vector field, the facets on which only the normal displacement is fixed, such as a plane of symmetry.
        If they are slanted or curved, solve with ``basis.constrain``. With `rollers`,
        ``dirichlet=None`` is the rest of the boundary.
    form
        The ``BilinearForm`` that you will solve, or a dict of them by subdomain. The singular points and their
        functions are then that operator's. Without it, they are the Laplacian's, or those of isotropic crack tips.
    parameters
        Numbers, or arrays whose last axis runs over the mesh's cells. Every form on this basis finds them in ``w``.
    method
        How to add the singular functions: see `Stable`, `CutOff` and `FixedArea`. ``None`` adds none.
    radius
        The radius of every enrichment, or ``(r0, r1)`` for the cut-off. The stable method's functions have their full
        strength up to it, and taper off beyond. By default each point's comes from the geometry.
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
        Your forms take it as they take a stock basis.

    Warns
    -----
    EnrichmentWarning
        If the mesh is too coarse at a singular point or does not fit an interface, if a material is too extreme for
        the element, if a vector field with no `form` has a re-entrant corner, or if the mesh seems to have lost cells.

    See Also
    --------
    solver_enriched, intensity_factors, ControlProblem, plot_solution : What to call next.

    Examples
    --------
    >>> from skfem import MeshTri, condense, solve
    >>> from skfem.models.poisson import laplace, unit_load
    >>> from skfem_xfem import enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> A = laplace.assemble(basis)
    >>> b = unit_load.assemble(basis)
    >>> y = solve(*condense(A, b, D=basis.dirichlet_dofs))
    >>> print(f"{b @ y:.3f}")
    0.214
    """
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be one of {[*METHODS, None]}, not {method!r}.")
    check_radius(radius, may_be_pair=method in ("cutoff", None))
    cells = cells_of(mesh)
    base = cells.elements[0]() if element is None else element
    given = ElementEnriched(base, *map(Heaviside, as_cracks(cracks)), *enrichments)
    components = components_of(base)
    if rollers is not None and components == 1:
        raise ValueError("rollers fix one component of a vector field. For a scalar, a plane of symmetry is natural.")
    degree = degree_on(cells, base)
    is_mixed = is_taylor_hood(base)
    if is_mixed and form is None:
        raise ValueError(
            "A Taylor–Hood element takes its modes from its form: pass the BilinearForm a(u, p, v, q, w) as form=. To "
            "assemble the blocks one by one all the same, take their two bases from basis.split_bases()."
        )

    # Read the form, and cut the mesh along the cracks.
    medium = read_medium(cells, form, MIXED if is_mixed else components, parameters, axisymmetric)
    cut = cut_mesh(cells, cracks_of(given), degree, Fixings(dirichlet, rollers), medium.interfaces.facets)
    warn_of_dropped_cells(cut)
    body = Body(cut, components, degree, threshold, medium)

    # Find the singular points, and give each an enrichment.
    found = find_singular_points(body)
    mild: list[Corner] = []
    added: list[Enrichment] = []
    if method is not None:
        if form is None and components > 1:
            warn_of_elastic_corners(body)
        _check_common_radius(body, found, radius)
        if threshold <= THRESHOLD:
            mild = _not_enriched_by(find_mild_points(body, found), enrichments)
        make_enrichment: Callable[..., Enrichment] = METHODS[method].enrichment
        added = [make_enrichment(corner, radius) for corner in found] + [Stable(corner) for corner in mild]

    whole = ElementEnriched(base, *given.enrichments, *added)
    order = default_order(whole, intorder)
    space = build_space(body, scalar_part(base), whole.enrichments, SingularPoints(found=found, mild=mild))
    if is_mixed:
        return MixedBasis(Region(space, order), pressure_space(space, base.elems[1], whole.enrichments), whole)
    return basis_on(Region(space, order), whole)


def _check_common_radius(body: Body, corners: list[Corner], radius: Radius | None) -> None:
    """Check it at the point with the least room, so that the message names a radius that suits all."""
    if radius is None or not corners:
        return
    _, outer = inner_and_outer(radius)
    sectors = [body.sector(corner).for_radius(outer) for corner in corners]
    check_reach(outer, min(sectors, key=lambda sector: sector.reach))


def _not_enriched_by(corners: list[Corner], enrichments: Sequence[Enrichment]) -> list[Corner]:
    functions = [enrichment.function for enrichment in enrichments if not isinstance(enrichment, Heaviside)]
    taken = [function.point for function in functions if isinstance(function, Corner)]
    return [corner for corner in corners if not any(np.allclose(corner.point, point, atol=0) for point in taken)]
