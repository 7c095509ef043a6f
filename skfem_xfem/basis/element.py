"""A Lagrange element together with its enrichments."""

from typing import NoReturn

from skfem import Element, ElementComposite, ElementVector

from ..geometry.cells.kinds import KINDS
from ..geometry.cells.straight import Cells
from ..geometry.crack import Crack
from ..methods.building import Enrichment
from ..methods.heaviside import Heaviside

DEGREES = {element: number + 1 for kind in KINDS.values() for number, element in enumerate(kind.elements)}
VECTOR_DEGREES = (1, 2)


class ElementEnriched(Element):
    """A Lagrange element with enrichments.

    Parameters
    ----------
    base
        ``ElementTriP1()`` to ``ElementTriP4()``, ``ElementQuad1()`` or ``ElementQuad2()``; or an ``ElementVector`` of
        degree 1 or 2.
    *enrichments
        Any number of `Heaviside`, `Stable`, `CutOff` and `FixedArea`.

    Attributes
    ----------
    base : skfem.Element
        As given.
    enrichments : tuple
        As given.

    See Also
    --------
    EnrichedBasis : Puts the element on a mesh.

    Examples
    --------
    The paper's space W₁*:

    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import Crack, CutOff, ElementEnriched, EnrichedBasis, Heaviside, find_corners
    >>> mesh = MeshTri().refined(3)
    >>> crack = Crack((0, 0.45), (0.55, 0.45))
    >>> (tip,) = find_corners(mesh, cracks=[crack])
    >>> EnrichedBasis(mesh, ElementEnriched(ElementTriP1(), Heaviside(crack), CutOff(tip))).N
    90
    """

    def __init__(self, base: Element, *enrichments: Enrichment) -> None:
        scalar = scalar_part(base)
        for enrichment in enrichments:
            if not isinstance(enrichment, Enrichment):
                raise TypeError(
                    f"{type(enrichment).__name__} is not an enrichment; wrap a crack in Heaviside, "
                    "and a corner or a function in Stable, CutOff or FixedArea."
                )
        self.base = base
        self.enrichments = enrichments
        self.refdom = base.refdom
        self.maxdeg = scalar.maxdeg
        self.dofnames = base.dofnames
        self.facet_dofs = base.facet_dofs
        self.interior_dofs = base.interior_dofs
        self.doflocs = base.doflocs

    @property
    def nodal_dofs(self) -> NoReturn:
        """Raises, because this is the first thing that a stock basis asks of an element."""
        raise TypeError(
            "An ElementEnriched needs EnrichedBasis(mesh, element); for facets, call that basis's boundary(). "
            "To make a stock element from it, such as an ElementVector, use basis.elem.base."
        )

    def __repr__(self) -> str:
        return f"ElementEnriched({', '.join([type(self.base).__name__, *map(repr, self.enrichments)])})"


def is_enrichable(base: Element) -> bool:
    """Whether it is a Lagrange element of a degree that can be enriched."""
    if isinstance(base, ElementVector):
        return DEGREES.get(type(base.elem)) in VECTOR_DEGREES and base.dim == 2
    return type(base) in DEGREES


def scalar_part(base: Element) -> Element:
    """The scalar Lagrange element in a supported base element."""
    if not is_enrichable(base):
        raise TypeError(_why_not_enrichable(base))
    scalar = base.elem if isinstance(base, ElementVector) else base
    if scalar.interior_dofs != type(scalar).interior_dofs or scalar.nodal_dofs != 1:
        raise TypeError("Cannot enrich a part of a condensed element; pass the whole one.")
    return scalar


def degree_on(cells: Cells, base: Element) -> int:
    scalar = type(scalar_part(base))
    if scalar not in cells.elements:
        names = ", ".join(f"{element.__name__}()" for element in cells.elements)
        raise TypeError(f"{scalar.__name__} is not an element of a {type(cells.mesh).__name__}; use one of {names}.")
    return DEGREES[scalar]


def components_of(base: Element) -> int:
    return 2 if isinstance(base, ElementVector) else 1


def cracks_of(element: ElementEnriched) -> tuple[Crack, ...]:
    return tuple(enrichment.crack for enrichment in element.enrichments if isinstance(enrichment, Heaviside))


def _why_not_enrichable(base: Element) -> str:
    if isinstance(base, ElementVector):
        name = f"a vector of {type(base.elem).__name__}"
    else:
        name = getattr(base, "__name__", type(base).__name__)  # the user may have passed the class
    if isinstance(base, ElementComposite):
        advice = "Enrich one field, and give the other a stock element on the same points with basis.with_element."
    else:
        advice = "Plate, DG and edge elements have other singular functions, which are not supported."
    return (
        f"Cannot enrich {name}; use ElementTriP1() to ElementTriP4(), ElementQuad1() or ElementQuad2(), or a "
        f"two-component ElementVector of degree 1 or 2. {advice}"
    )
