"""A Lagrange element together with its enrichments."""

from typing import NoReturn

from skfem import Element, ElementComposite, ElementVector

from ..geometry.cells.kinds import KINDS
from ..geometry.cells.straight import Cells
from ..geometry.crack import Crack
from ..methods.building import Enrichment
from ..methods.heaviside import Heaviside

DEGREES = {element: number + 1 for kind in KINDS.values() for number, element in enumerate(kind.elements)}


class ElementEnriched(Element):
    """A Lagrange element with enrichments.

    Parameters
    ----------
    base
        ``ElementTriP1()`` to ``ElementTriP4()``, ``ElementQuad1()`` or ``ElementQuad2()``; or an ``ElementVector`` of
        one of those. `enrich` also takes the Taylor–Hood pairs.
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
        self.maxdeg = base.maxdeg if is_taylor_hood(base) else scalar.maxdeg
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
        return type(base.elem) in DEGREES and base.dim == 2
    return type(base) in DEGREES


def is_taylor_hood(base: Element) -> bool:
    """Whether it is a vector of degree 2, and then a scalar of degree 1."""
    if not isinstance(base, ElementComposite) or len(base.elems) != 2:
        return False
    velocity, pressure = base.elems
    is_vector = isinstance(velocity, ElementVector) and is_enrichable(velocity)
    return is_vector and DEGREES[type(velocity.elem)] == 2 and DEGREES.get(type(pressure)) == 1


def scalar_part(base: Element) -> Element:
    """The scalar Lagrange element in a supported base element. In a Taylor–Hood pair, it is the velocity's."""
    if is_taylor_hood(base):
        return scalar_part(base.elems[0])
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
    """Not counting a pressure."""
    return 2 if isinstance(base, ElementVector) or is_taylor_hood(base) else 1


def cracks_of(element: ElementEnriched) -> tuple[Crack, ...]:
    return tuple(enrichment.crack for enrichment in element.enrichments if isinstance(enrichment, Heaviside))


def _why_not_enrichable(base: Element) -> str:
    if isinstance(base, ElementComposite):
        return (
            f"Cannot enrich {' * '.join(map(_name, base.elems))}. The composite elements that can be enriched are "
            "ElementVector(ElementTriP2()) * ElementTriP1() and ElementVector(ElementQuad2()) * ElementQuad1(), in "
            "that order. A further field that is coupled only by lower terms, such as a temperature, can have a basis "
            "of its own, from enrich or from basis.with_element."
        )
    return (
        f"Cannot enrich {_name(base)}; use ElementTriP1() to ElementTriP4(), ElementQuad1() or ElementQuad2(), or a "
        "two-component ElementVector of one of those. Plate, DG and edge elements have other singular functions, "
        "which are not supported."
    )


def _name(element: Element) -> str:
    if isinstance(element, ElementVector):
        return f"a vector of {type(element.elem).__name__}"
    return getattr(element, "__name__", type(element).__name__)  # the user may have passed the class
