"""From a mesh to an enriched basis in one call."""

from collections.abc import Callable, Sequence
from math import pi
from typing import Literal

from skfem import Element, ElementTriP1, MeshTri1

from ..enrichment.body import Body
from ..enrichment.kinds import CutOff, Enrichment, FixedArea, Heaviside, Radius, Stable, check_radius, inner_and_outer
from ..enrichment.singular import is_elastic_tip
from ..geometry.crack import Crack, as_cracks
from ..geometry.cut_mesh import CutMesh
from ..geometry.mesh_input import Selection
from ..geometry.sides import THRESHOLD
from ..space.supports import check_reach
from ..warning import places, warn
from .cell_basis import EnrichedBasis
from .element import ElementEnriched, components_of, cracks_of

METHODS: dict[str, Callable[..., Enrichment]] = {"stable": Stable, "cutoff": CutOff, "fixed_area": FixedArea}


def enrich(
    mesh: MeshTri1,
    element: Element | None = None,
    *,
    cracks: Crack | Sequence[Crack] = (),
    dirichlet: Selection | None = None,
    method: Literal["stable", "cutoff", "fixed_area"] | None = "stable",
    radius: Radius | None = None,
    intorder: int | None = None,
    threshold: float = THRESHOLD,
    enrichments: Sequence[Enrichment] = (),
) -> EnrichedBasis:
    """Find the corners and crack tips of a problem, and return a basis that resolves them.

    Parameters
    ----------
    mesh
        A mesh of triangles. It need not fit the cracks.
    element
        ``ElementTriP1()`` (the default) to ``ElementTriP4()``; for elasticity, an ``ElementVector`` of P1 or P2.
    cracks
        The cracks.
    dirichlet
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, ``[]`` none.
        The rest is natural.
    method
        How to add the singular functions: see `Stable`, `CutOff` and `FixedArea`. ``None`` adds none.
    radius
        The radius of every support, or ``(r0, r1)`` for the cut-off. By default each comes from the geometry.
    intorder
        The quadrature order in plain cells; by default twice the degree. It does not change the DOFs.
    threshold
        The turn of the boundary, in degrees, up to which `find_corners` sees a smooth curve.
    enrichments
        Further enrichments, such as those of your own functions.

    Returns
    -------
    EnrichedBasis

    Warns
    -----
    EnrichmentWarning
        If the mesh is too coarse at a corner, or a vector field has a singular corner that is not a crack tip.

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
    base = ElementTriP1() if element is None else element
    given = ElementEnriched(base, *map(Heaviside, as_cracks(cracks)), *enrichments)
    cut = CutMesh(mesh, cracks_of(given.enrichments), dirichlet, given.maxdeg)
    body = Body(cut, components_of(base), given.maxdeg, threshold)
    if method is None:
        return EnrichedBasis(body, given, intorder=intorder)

    corners = body.sides.laplace_corners(body.degree)
    if body.components > 1:
        others = [corner for corner in corners if not is_elastic_tip(corner) and corner.angle > pi + 1e-4]
        if others:
            warn(f"A vector field is enriched at crack tips only, not at the re-entrant corner at {places(others)}.")
        corners = [corner for corner in corners if is_elastic_tip(corner)]
    if corners and radius is not None:
        check_reach(inner_and_outer(radius)[1], min(map(body.sector, corners), key=lambda sector: sector.reach))
    singular = [METHODS[method](corner, radius) for corner in corners]
    return EnrichedBasis(body, ElementEnriched(base, *given.enrichments, *singular), intorder=intorder)
