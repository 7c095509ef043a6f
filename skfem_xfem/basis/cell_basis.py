"""The enriched counterpart of scikit-fem's ``Basis``."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse import coo_matrix
from skfem import CellBasis, DiscreteField, Element, Mapping, Mesh, MeshTri1

from ..arrays import Array
from ..enrichment.body import Body
from ..geometry.cells.kinds import KINDS, cells_of
from ..geometry.corner import Corner
from ..geometry.crack import Crack, is_same_crack
from ..geometry.cut.building import cut_mesh
from ..geometry.cut.mesh import Fixings
from ..geometry.plane import cross, roundoff
from ..geometry.selection import Selection, select_cells, select_facets
from ..inputs import Data
from ..integration.integrator import MAX_ORDER, check_order, plain_rule
from ..space.boundary_values import boundary_values, default_boundary_values
from ..space.building import build_space
from ..space.region import Quadrature, Region
from ..space.sampling import sample_mesh
from ..space.space import Space
from ..warning import warn
from .element import ElementEnriched, components_of, cracks_of, degree_on, scalar_part
from .facet_basis import EnrichedFacetBasis, curve_of_face, curve_of_facets, curve_of_interior_facets
from .plain_basis import PlainBasis
from .row_basis import RowBasis


class EnrichedBasis(RowBasis, CellBasis):
    """An enriched element on a mesh. Stock forms, ``asm``, ``condense`` and ``solve`` take it as it is.

    A row of its arrays is an integration cell: a plain mesh cell is one row, and a cut or singular one is several.
    ``tind`` gives the mesh cell of each row.

    Parameters
    ----------
    mesh
        A ``MeshTri``, a ``MeshTri2``, or a ``MeshQuad`` of convex cells.
    element
        An `ElementEnriched`, or a Lagrange element to leave as it is.
    dirichlet
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, ``[]`` none.
    intorder
        The quadrature order in plain cells; by default scikit-fem's. The library raises it where needed.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import ElementEnriched, EnrichedBasis, Stable, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(3)
    >>> EnrichedBasis(mesh, ElementEnriched(ElementTriP1(), *map(Stable, find_corners(mesh))))
    <EnrichedBasis(MeshTri1, ElementTriP1): 226 DOFs, corners and tips: 1, cracks: 0>

    See Also
    --------
    enrich : Does the same in one call.
    """

    def __init__(
        self,
        mesh: Mesh | Body,
        element: Element,
        *,
        dirichlet: Selection | None = None,
        intorder: int | None = None,
    ) -> None:
        element = element if isinstance(element, ElementEnriched) else ElementEnriched(element)
        order = check_order(2 * element.maxdeg if intorder is None else intorder)
        # `enrich` has cut the mesh already, to find its singular points.
        body = mesh
        if not isinstance(body, Body):
            cells = cells_of(mesh)
            degree = degree_on(cells, element.base)
            body = Body(
                cut_mesh(cells, cracks_of(element.enrichments), degree, Fixings(dirichlet)),
                components_of(element.base),
                degree,
            )
        self._cover(Region(build_space(body, scalar_part(element.base), element.enrichments), order), element)

    def _cover(self, region: Region, element: ElementEnriched) -> None:
        self._attach(region.space, element)
        self._region = region
        self.X, self.W = (shared.copy() for shared in plain_rule(region.order, element.refdom))

    def _with_region(self, region: Region, element: ElementEnriched | None = None) -> "EnrichedBasis":
        other = copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(other, name)
        other._cover(region, element or self.elem)
        return other

    def _on(self, space: Space, element: ElementEnriched) -> "EnrichedBasis":
        return self._with_region(Region(space, self._region.order, self._region.pieces), element)

    @property
    def _quadrature(self) -> Quadrature:
        return self._region.quadrature

    @property
    def singularities(self) -> list[Corner]:
        """The enriched corners and tips, each with ``point`` and ``exponent``.

        A right angle that only gets the logarithm of P3 and P4 has no singular exponent, and is not listed.
        Nor is a corner that is milder than the threshold.
        """
        return self._space.singularities

    @property
    def dirichlet_dofs(self) -> Array:
        """The DOFs to fix for the Dirichlet facets and crack faces. Functions that vanish there stay free."""
        return self._space.dirichlet_dofs.copy()

    def boundary_values(self, g: Data, facets: Selection | None = None) -> Array:
        """The vector for ``condense(..., x=)`` that imposes `g`, on each side of a crack by its own limit.

        Parameters
        ----------
        g
            A number or a function of ``x``, real or complex; for a vector basis, a pair or a function that returns one.
        facets
            Where to impose it, if not on the Dirichlet facets and faces. Name rollers here to move them. If the basis
            has nothing but rollers, they are the default.

        Warns
        -----
        EnrichmentWarning
            If `g` would move rollers that `facets` does not name. They stay at zero.
        """
        cut = self._space.cut
        cut.cells.warn_if_moved()
        if facets is None:
            return default_boundary_values(self._space, g, "The boundary data")
        return boundary_values(self._space, cut.edges_on(select_facets(self.mesh, facets)), g, "The boundary data")

    def mesh_parameters(self) -> DiscreteField:
        cells = self._space.cut.cells
        return self._per_row(np.sqrt(np.abs(cells.determinants))[self.tind]) if cells.is_affine else self._local_sizes

    @cached_property
    def _local_sizes(self) -> DiscreteField:
        tangents = self._space.cut.cells.tangents(self.tind, self._quadrature.in_cell)
        return DiscreteField(np.sqrt(np.abs(cross(*tangents))).T)

    def with_elements(self, elements: Selection | None = None) -> "EnrichedBasis":
        """The same DOFs, integrated over a subdomain."""
        pieces = None if elements is None else self._space.cut.pieces_of(select_cells(self.mesh, elements))
        return self._with_region(Region(self._space, self._region.order, pieces))

    def with_intorder(self, intorder: int) -> "EnrichedBasis":
        """The same DOFs, with another quadrature order in plain cells."""
        return self._with_region(Region(self._space, check_order(intorder), self._region.pieces))

    def boundary(
        self, facets: Selection | None = None, intorder: int | None = None, quadrature: None = None
    ) -> EnrichedFacetBasis:
        """The basis on boundary facets, for Neumann and Robin terms. Crack faces have `crack_faces`."""
        if quadrature is not None:
            raise NotImplementedError("An enriched basis chooses its own points; pass intorder.")
        order = self._facet_order(intorder)
        return EnrichedFacetBasis(self._space, self.elem, curve_of_facets(self._space.cut, facets), order)

    def interior_facets(
        self, side: int = 0, facets: Selection | None = None, intorder: int | None = None
    ) -> EnrichedFacetBasis:
        """The counterpart of ``InteriorFacetBasis``. Both sides have the same points, so a form can take both.

        Parameters
        ----------
        side
            0 or 1: the row of ``mesh.f2t`` that holds the cells. On both, ``w.n`` points out of those of side 0.
        facets
            By default all facets between two cells, also those along which a crack runs.
        intorder
            The quadrature order away from singular points; by default scikit-fem's.
        """
        if side not in (0, 1):
            raise ValueError(f"side must be 0 or 1, as in InteriorFacetBasis, not {side!r}.")
        order = self._facet_order(intorder)
        return EnrichedFacetBasis(
            self._space, self.elem, curve_of_interior_facets(self._space.cut, facets, side), order
        )

    def crack_faces(self, side: int, crack: Crack | None = None, intorder: int | None = None) -> EnrichedFacetBasis:
        """The basis on one face of a crack, or of all. Both sides have the same points, so a form can take both.

        Parameters
        ----------
        side
            +1 for the face on the left of the crack's direction, -1 for the other. ``w.n`` points into the crack.
        crack
            One of the basis's cracks; by default all.
        intorder
            The quadrature order away from tips; by default scikit-fem's, as in `boundary`.
        """
        numbers = np.flatnonzero([crack is None or is_same_crack(each, crack) for each in self._space.cut.cracks])
        if not len(numbers):
            raise ValueError("The basis has no such crack. The faces of a slit mesh are facets: use boundary().")
        if side not in (1, -1):
            raise ValueError(f"side must be +1 (left of the crack's direction) or -1, not {side!r}.")
        order = self._facet_order(intorder)
        return EnrichedFacetBasis(self._space, self.elem, curve_of_face(self._space.cut, numbers, side), order)

    def _facet_order(self, intorder: int | None) -> int:
        if not self._region.is_whole:
            raise NotImplementedError("A subdomain has no facet basis; take it from the whole basis.")
        return 2 * self.elem.maxdeg if intorder is None else check_order(intorder)

    def project(self, interp: Data, elements: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        """The L² projection of a number, a function of ``x``, or a field at the quadrature points."""
        basis = self if elements is None else self.with_elements(elements)
        if elements is not None and getattr(interp, "ndim", 0) >= 2:
            raise ValueError("To project a field on a subdomain, make it with basis.with_elements(elements).")
        return basis._project(interp, np.unique(basis._quadrature.shapes.dofs), dtype)

    def probes(self, x: ArrayLike, side: int | Array | None = None) -> coo_matrix:
        """The matrix that takes coefficients to values at the points `x`, shape ``(2, n)``.

        On a crack, `side` is +1 (left of its direction, the default) or -1. On the slit of a slit mesh, +1 is above,
        or on the left if the slit is vertical.
        """
        pieces, local = self._space.locate(np.asarray(x, dtype=float), side)
        return self._space.numbering.evaluation(self._space.shapes(pieces, local[:, None], gradients=False))

    def point_source(self, x: Array, side: int | None = None) -> Array:
        """The load vector of a unit source at one point."""
        if self._space.components > 1:
            raise ValueError("A point force needs a direction: use basis.probes(x[:, None]).T @ force.")
        return self.probes(np.asarray(x)[:, None], side).toarray()[0]

    def interpolator(self, y: Array, side: int | None = None) -> Callable[[Array], Array]:
        """The function with coefficients `y`, for points of shape ``(2, ...)``."""
        numbering = self._space.numbering
        numbering.check(y)

        def function(x: Array) -> Array:
            x = np.asarray(x)
            return (self.probes(x.reshape(len(x), -1), side) @ y).reshape(numbering.shape + x.shape[1:])

        return function

    def refinterp(self, y: Array, nrefs: int = 1, Nrefs: int | None = None) -> tuple[MeshTri1, Array]:
        """A finer mesh that parts along cracks and is graded at singular points, and the values at its vertices."""
        samples = sample_mesh(self._space, self._region.pieces, nrefs if Nrefs is None else Nrefs)
        mesh = MeshTri1(np.ascontiguousarray(samples.p), samples.t)
        return mesh, samples.evaluate(self._space, self._space.numbering.by_component(y)).ravel()

    def draw(self, visuals: str = "matplotlib", **kwargs: object) -> object:
        """Draw the mesh; `plot_enrichment` adds cracks and enriched nodes."""
        return self.mesh.draw(visuals=visuals, **kwargs)


def region_of(basis: CellBasis) -> Region:
    """The space, pieces and quadrature behind an enriched or stock basis."""
    return as_enriched(basis)._region


def as_enriched(basis: CellBasis) -> EnrichedBasis:
    """A stock basis as one with the same DOFs and a Dirichlet boundary."""
    if isinstance(basis, EnrichedBasis):
        basis._space.cut.cells.warn_if_moved()
        return basis
    if isinstance(basis, PlainBasis) and isinstance(basis.host, EnrichedBasis):
        converted = EnrichedBasis(basis.mesh, basis.elem, intorder=region_of(basis.host).order)
        return converted.with_elements(np.unique(basis.tind))
    if type(basis) is not CellBasis:
        raise TypeError(f"Expected a basis from enrich, or a stock Basis, not {type(basis).__name__}.")
    rules = ((order, plain_rule(order, basis.mesh.refdom)) for order in range(2, MAX_ORDER + 1))
    order = next((order for order, rule in rules if _is_same_rule(rule, basis.quadrature)), None)
    converted = EnrichedBasis(_mapped_mesh(basis), basis.elem, intorder=order)
    differs = {
        "quadrature": order is None,
        "mapping": not _is_same_mapping(basis.mapping, converted.mapping, converted.mesh),
        "dofs": not np.array_equal(basis.dofs.element_dofs, converted.dofs.stock.element_dofs),
    }
    for argument in filter(differs.get, differs):
        warn(f"The stock basis's own {argument}= is ignored here, in favour of the default for its mesh and element.")
    return converted if basis.tind is None else converted.with_elements(basis.tind)


def _mapped_mesh(basis: CellBasis) -> Mesh:
    """A stock basis takes the shape of its cells from its mapping, which may be that of a moved copy of its mesh."""
    mesh = basis.mesh
    moved = getattr(basis.mapping, "mesh", mesh)
    if moved is mesh or moved.elem not in KINDS or not np.array_equal(moved.t, mesh.t):
        return mesh
    return replace(moved, _boundaries=mesh.boundaries, _subdomains=mesh.subdomains)


def _is_same_mapping(first: Mapping, second: Mapping, mesh: Mesh) -> bool:
    """At the vertices of the cells and at the middles of their facets."""
    vertices = mesh.refdom.p
    points = np.hstack([vertices, (vertices + np.roll(vertices, 1, axis=1)) / 2])
    return np.allclose(first.F(points), second.F(points), rtol=0, atol=8 * roundoff(mesh.p))


def _is_same_rule(first: tuple[Array, Array], second: tuple[Array, Array]) -> bool:
    return all(map(np.array_equal, first, second))
