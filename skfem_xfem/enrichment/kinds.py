"""The enrichments that a user combines into an element."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..arrays import Array
from ..geometry.corner import Corner
from ..geometry.crack import Crack
from .user import EnrichmentFunction


@dataclass(frozen=True)
class Heaviside:
    """Let the solution jump across a crack.

    Each side gets its own copy of every node whose support the crack cuts through. That spans the same space as
    the functions φᵢH. For Dirichlet faces, and for P3 and P4, the cut cells also get nodes on the crack.

    Parameters
    ----------
    crack
        The crack.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import Crack, ElementEnriched, EnrichedBasis, Heaviside
    >>> element = ElementEnriched(ElementTriP1(), Heaviside(Crack((0, 0.4), (1, 0.4))))
    >>> EnrichedBasis(MeshTri(), element).N
    8

    See Also
    --------
    ElementEnriched : Combines enrichments.
    """

    crack: Crack

    def __post_init__(self) -> None:
        if not isinstance(self.crack, Crack):
            raise TypeError(f"Heaviside takes a Crack, not {type(self.crack).__name__}.")


@dataclass(frozen=True)
class CutOff:
    """Add χS: each function S times a smooth radial step, with one DOF.

    Parameters
    ----------
    function
        A `Corner`, for the terms of its expansion that the element needs, or an `EnrichmentFunction`.
    radius
        ``r1`` or ``(r0, r1)``: χ is 1 up to r0 and 0 from r1. By default r0 is 0, and r1 comes from the geometry.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import CutOff, ElementEnriched, EnrichedBasis, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(2)
    >>> element = ElementEnriched(ElementTriP1(), CutOff(find_corners(mesh)[0], radius=(0.01, 0.99)))
    >>> EnrichedBasis(mesh, element).N - mesh.p.shape[1]
    1

    See Also
    --------
    ElementEnriched : Combines enrichments.
    """

    function: Corner | EnrichmentFunction
    radius: float | tuple[float, float] | None = None

    def __post_init__(self) -> None:
        _check_support(self.function, self.radius, None, pair=True)


@dataclass(frozen=True)
class _OnNodes:
    function: Corner | EnrichmentFunction
    radius: float | None = None
    _: KW_ONLY
    nodes: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        _check_support(self.function, self.radius, self.nodes, pair=False)


class FixedArea(_OnNodes):
    """Add φᵢS: each function S times the hat function of every node within a radius.

    The basis holds φᵢ(S − S(xᵢ)), which spans the same space and vanishes at the vertices.

    Parameters
    ----------
    function
        A `Corner`, for the terms of its expansion that the element needs, or an `EnrichmentFunction`.
    radius
        The radius r_s. By default, half of what the other methods take.
    nodes
        For an `EnrichmentFunction`, in place of `radius`: a function of ``x`` that is true at the nodes to enrich.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import ElementEnriched, EnrichedBasis, FixedArea, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(2)
    >>> element = ElementEnriched(ElementTriP1(), FixedArea(find_corners(mesh)[0], radius=0.5))
    >>> EnrichedBasis(mesh, element).N - mesh.p.shape[1]
    12

    See Also
    --------
    ElementEnriched : Combines enrichments.
    """


class Stable(_OnNodes):
    """Add Φ(S − I_h S): what the element's interpolant misses of each function S, with one DOF.

    Φ is the sum of the hat functions within a radius, tapered beyond it. This is the stable GFEM of Babuška and
    Banerjee with its DOFs gathered into one. The added function vanishes at the nodes.

    Parameters
    ----------
    function
        A `Corner`, for the terms of its expansion that the element needs, or an `EnrichmentFunction`.
    radius
        The radius up to which Φ is 1, as far as there is room to taper. By default it comes from the geometry.
    nodes
        For an `EnrichmentFunction`, in place of `radius`: a function of ``x`` that is true where Φ is 1.

    Examples
    --------
    >>> from skfem import ElementTriP2, MeshTri
    >>> from skfem_xfem import ElementEnriched, EnrichedBasis, Stable, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(2)
    >>> EnrichedBasis(mesh, ElementEnriched(ElementTriP2(), Stable(find_corners(mesh)[0]))).N
    227

    See Also
    --------
    ElementEnriched : Combines enrichments.
    """


Enrichment = Heaviside | CutOff | FixedArea | Stable


Radius = float | tuple[float, float]


def check_radius(radius: Radius | None, *, pair: bool) -> None:
    if radius is None:
        return
    if np.shape(radius) not in (((), (2,)) if pair else ((),)) or np.asarray(radius).dtype.kind not in "fiu":
        raise ValueError(f"radius must be one number, or (r0, r1) for the cut-off method only; got {radius!r}.")
    inner, outer = inner_and_outer(radius)
    if not 0 <= inner < outer < np.inf:
        rule = "(r0, r1) must have 0 <= r0 < r1" if np.ndim(radius) else "must be positive and finite"
        raise ValueError(f"radius {rule}; got {radius!r}.")


def inner_and_outer(radius: Radius) -> tuple[float, float]:
    inner, outer = np.append(0.0, radius)[-2:]
    return float(inner), float(outer)


def _check_support(function: object, radius: Radius | None, nodes: object, *, pair: bool) -> None:
    check_radius(radius, pair=pair)
    if isinstance(function, Corner):
        if nodes is not None:
            raise ValueError("A corner's support is a sector: give radius, not nodes.")
    elif not isinstance(function, EnrichmentFunction):
        raise TypeError(f"Enrich with a Corner or an EnrichmentFunction, not {type(function).__name__}.")
    elif nodes is None and (radius is None or function.center is None):
        raise ValueError(
            "An EnrichmentFunction needs a support: give it a center and the enrichment a radius, "
            "or give nodes to FixedArea or Stable."
        )
    elif nodes is not None and (radius is not None or not callable(nodes)):
        raise ValueError("Give either radius or nodes, and nodes as a function of x.")
