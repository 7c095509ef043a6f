"""From a mesh to an enriched basis in one call."""

from collections.abc import Sequence
from math import pi
from typing import Any, Literal

import numpy as np
from skfem import Element, ElementTriP1, MeshTri1

from ..enrichment.kinds import CutOff, Enrichment, FixedArea, Heaviside, Stable, check_radius
from ..enrichment.singular import is_elastic_tip
from ..geometry.crack import Crack
from ..geometry.cut_mesh import CutMesh
from ..geometry.sectors import THRESHOLD, Sides
from ..warning import places, warn
from .cell_basis import EnrichedBasis
from .element import ElementEnriched, scalar_part
from .supports import check_reach

METHODS: dict[str | None, Any] = {"stable": Stable, "cutoff": CutOff, "fixed_area": FixedArea, None: None}


def enrich(
    mesh: MeshTri1,
    element: Element | None = None,
    *,
    cracks: Crack | Sequence[Crack] = (),
    dirichlet: Any = None,
    method: Literal["stable", "cutoff", "fixed_area"] | None = "stable",
    radius: float | tuple[float, float] | None = None,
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
    if method not in METHODS:
        raise ValueError(f"method must be one of {list(METHODS)}, not {method!r}.")
    check_radius(radius, pair=method in ("cutoff", None))
    base = ElementTriP1() if element is None else element
    scalar = scalar_part(base)
    cracks = [cracks] if isinstance(cracks, Crack) else list(cracks)
    extra = ElementEnriched(base, *enrichments)
    sides = Sides(CutMesh(mesh, cracks + extra._cracks, dirichlet, scalar.maxdeg))

    corners = sides.corners(threshold, scalar.maxdeg) if method else []
    if scalar is not base:
        others = [corner for corner in corners if not is_elastic_tip(corner) and corner.angle > pi + 1e-4]
        if others:
            warn(f"A vector field is enriched at crack tips only, not at the re-entrant corner at {places(others)}.")
        corners = [corner for corner in corners if is_elastic_tip(corner)]
    if corners and radius is not None:
        tightest = min(corners, key=sides.reach)
        check_reach(float(np.max(radius)), sides.reach(tightest), tightest, sides.cut)

    singular = [METHODS[method](corner, radius) for corner in corners]
    basis = object.__new__(EnrichedBasis)
    basis._set_up(sides, ElementEnriched(base, *map(Heaviside, cracks), *enrichments, *singular), intorder, threshold)
    return basis
