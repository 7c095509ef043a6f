"""The enriched counterpart of scikit-fem's ``Basis``."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from skfem import CellBasis, DiscreteField, Element, MeshTri1

from ..arrays import Array, mask_of
from ..geometry.corner import Corner, is_only_logarithmic
from ..geometry.crack import Crack, is_same_crack
from ..geometry.cut_mesh import CutMesh
from ..geometry.mesh_input import select_cells, select_facets
from ..geometry.sectors import THRESHOLD, Sides
from ..geometry.triangles import REFERENCE, roundoff
from ..integration.integrator import MAX_ORDER, check_order, plain_rule
from ..integration.rows import Rows
from ..warning import warn
from .boundary_values import boundary_values
from .element import ElementEnriched
from .facet_basis import EnrichedFacetBasis
from .row_basis import RowBasis
from .sampling import sample_mesh
from .space import Space


class EnrichedBasis(RowBasis, CellBasis):
    """An enriched element on a mesh. Stock forms, ``asm``, ``condense`` and ``solve`` take it as it is.

    A row of its arrays is an integration cell: a plain mesh cell is one row, and a cut or singular one is several.
    ``tind`` gives the mesh cell of each row.

    Parameters
    ----------
    mesh
        A mesh of triangles.
    element
        An `ElementEnriched`, or a Lagrange element to leave as it is.
    dirichlet
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, ``[]`` none.
    intorder
        The quadrature order in plain cells; by default twice the degree. The library raises it where needed.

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

    def __init__(self, mesh: MeshTri1, element: Element, *, dirichlet: Any = None, intorder: int | None = None) -> None:
        element = element if isinstance(element, ElementEnriched) else ElementEnriched(element)
        self._set_up(Sides(CutMesh(mesh, element._cracks, dirichlet, element.maxdeg)), element, intorder, THRESHOLD)

    def _set_up(self, sides: Sides, element: ElementEnriched, intorder: int | None, threshold: float) -> None:
        self._set_order(2 * element.maxdeg if intorder is None else intorder)
        space = Space(sides, element, threshold)
        self._attach(space, 2 if space.elastic else 1)
        self._pieces = np.arange(space.cut.t.shape[1])

    def _set_order(self, intorder: int) -> None:
        self._order = check_order(intorder)
        self.X, self.W = plain_rule(self._order)

    @cached_property
    def _rows(self) -> Rows:  # type: ignore[override]
        return self._space.integrator.piece_rows(self._pieces, self._order)

    @property
    def _is_whole(self) -> bool:
        count = self._space.cut.t.shape[1]
        return len(self._pieces) == count and bool(mask_of(self._pieces, count).all())

    @property
    def singularities(self) -> list[Corner]:
        """The enriched corners and tips, each with ``point`` and ``exponent``.

        A right angle that only gets the logarithm of P3 and P4 has no singular exponent, and is not listed.
        """
        return [corner for corner in self._space.corners if not is_only_logarithmic(corner, self._space.degree)]

    @property
    def dirichlet_dofs(self) -> Array:
        """The DOFs to fix for the Dirichlet facets and crack faces. Functions that vanish there stay free."""
        return self.dofs.expand(self._space.dirichlet_dofs).astype(np.int32)

    def boundary_values(self, g: Any, facets: Any = None) -> Array:
        """The vector for ``condense(..., x=)`` that imposes `g`, on each side of a crack by its own limit.

        Parameters
        ----------
        g
            A number or a function of ``x``, real or complex; for a vector basis, a pair or a function that returns one.
        facets
            Where to impose it, if not on the Dirichlet facets and faces.
        """
        cut = self._space.cut
        edges = cut.dirichlet_edges if facets is None else cut.edges_on(select_facets(self.mesh, facets))
        return boundary_values(self._space, edges, g, self._shape, "The boundary data").T.ravel()

    def mesh_parameters(self) -> DiscreteField:
        return self._per_row(np.sqrt(np.abs(self._space.cut.cell_determinants))[self.tind])

    def default_parameters(self) -> dict[str, DiscreteField]:
        return {"x": self.global_coordinates(), "h": self.mesh_parameters()}

    def with_elements(self, elements: Any = None) -> "EnrichedBasis":
        """The same DOFs, integrated over a subdomain."""
        other = self._copy(self._components)
        cut = self._space.cut
        other._pieces = (
            np.arange(cut.t.shape[1]) if elements is None else cut.pieces_of(select_cells(self.mesh, elements))
        )
        return other

    def with_intorder(self, intorder: int) -> "EnrichedBasis":
        """The same DOFs, with another quadrature order in plain cells."""
        other = self._copy(self._components)
        other._set_order(intorder)
        return other

    def boundary(self, facets: Any = None, intorder: int | None = None, quadrature: None = None) -> EnrichedFacetBasis:
        """The basis on boundary facets, for Neumann and Robin terms. Crack faces have `crack_faces`."""
        if quadrature is not None:
            raise NotImplementedError("An enriched basis chooses its own points; pass intorder.")
        return EnrichedFacetBasis.on_facets(self._space, self._components, facets, self._facet_order(intorder))

    def crack_faces(self, side: int, crack: Crack | None = None, intorder: int | None = None) -> EnrichedFacetBasis:
        """The basis on one face of a crack, or of all. Both sides have the same points, so a form can take both.

        Parameters
        ----------
        side
            +1 for the face on the left of the crack's direction, -1 for the other. ``w.n`` points into the crack.
        crack
            One of the basis's cracks; by default all.
        intorder
            The quadrature order away from tips; by default twice the degree, as in `boundary`.
        """
        numbers = np.flatnonzero([crack is None or is_same_crack(each, crack) for each in self._space.cut.cracks])
        if not len(numbers):
            raise ValueError("The basis has no such crack. The faces of a slit mesh are facets: use boundary().")
        if side not in (1, -1):
            raise ValueError(f"side must be +1 (left of the crack's direction) or -1, not {side!r}.")
        return EnrichedFacetBasis.on_faces(self._space, self._components, numbers, side, self._facet_order(intorder))

    def _facet_order(self, intorder: int | None) -> int:
        if not self._is_whole:
            raise NotImplementedError("A subdomain has no facet basis; take it from the whole basis.")
        return 2 * self._space.degree if intorder is None else check_order(intorder)

    def project(self, interp: Any, elements: Any = None, dtype: Any = None) -> Array:
        """The L² projection of a number, a function of ``x``, or a field at the quadrature points."""
        basis = self if elements is None else self.with_elements(elements)
        if elements is not None and np.ndim(interp) >= 2:
            raise ValueError("To project a field on a subdomain, make it with basis.with_elements(elements).")
        return basis._project(interp, np.unique(basis._shapes.dofs), dtype)

    def probes(self, x: Array, side: Any = None) -> coo_matrix:
        """The matrix that takes coefficients to values at the points `x`, shape ``(2, n)``.

        On a crack, `side` is +1 (left of its direction, the default) or -1. On the slit of a slit mesh, +1 is above,
        or on the left if the slit is vertical.
        """
        pieces, local = self._space.locate(np.asarray(x, dtype=float), side)
        dofs, jets = self._space.shapes(pieces, local[:, None], gradients=False)
        count, component = len(pieces), np.arange(self._components)[:, None, None]
        rows, columns, values = np.broadcast_arrays(
            component * count + np.arange(count), self._components * dofs + component, jets[:, 0, 0]
        )
        return coo_matrix((values.ravel(), (rows.ravel(), columns.ravel())), shape=(self._components * count, self.N))

    def point_source(self, x: Array, side: int | None = None) -> Array:
        """The load vector of a unit source at one point."""
        if self._components > 1:
            raise ValueError("A point force needs a direction: use basis.probes(x[:, None]).T @ force.")
        return self.probes(np.asarray(x)[:, None], side).toarray()[0]

    def interpolator(self, y: Array, side: int | None = None) -> Callable[[Array], Array]:
        """The function with coefficients `y`, for points of shape ``(2, ...)``."""
        self._by_component(y)

        def function(x: Array) -> Array:
            x = np.asarray(x)
            return (self.probes(x.reshape(len(x), -1), side) @ y).reshape(self._shape + x.shape[1:])

        return function

    def refinterp(self, y: Array, nrefs: int = 1, Nrefs: int | None = None) -> tuple[MeshTri1, Array]:
        """A finer mesh that parts along cracks and is graded at singular points, and the values at its vertices."""
        samples = sample_mesh(self._space, self._pieces, nrefs if Nrefs is None else Nrefs)
        mesh = MeshTri1(np.ascontiguousarray(samples.p), samples.t)
        return mesh, samples.evaluate(self._space, self._by_component(y)).ravel()

    def draw(self, visuals: str = "matplotlib", **kwargs: Any) -> Any:
        """Draw the mesh; `plot_enrichment` adds cracks and enriched nodes."""
        return self.mesh.draw(visuals=visuals, **kwargs)


def as_enriched(basis: Any) -> EnrichedBasis:
    """A stock basis as one with the same DOFs and a Dirichlet boundary."""
    if isinstance(basis, EnrichedBasis):
        return basis
    if type(basis) is not CellBasis:
        raise TypeError(f"Expected a basis from enrich, or a stock Basis, not {type(basis).__name__}.")
    order = next((n for n in range(2, MAX_ORDER + 1) if _is_same_rule(plain_rule(n), basis.quadrature)), None)
    converted = EnrichedBasis(basis.mesh, basis.elem, intorder=order)
    vertices, own_vertices = (each.mapping.F(REFERENCE) for each in (basis, converted))
    ignored = {
        "quadrature": order is None,
        "mapping": not np.allclose(vertices, own_vertices, rtol=0, atol=8 * roundoff(basis.mesh.p)),
        "dofs": not np.array_equal(basis.dofs.element_dofs, converted.dofs.stock.element_dofs),
    }
    for argument in (name for name, differs in ignored.items() if differs):
        warn(f"The stock basis's own {argument}= is ignored here, in favour of the default for its mesh and element.")
    return converted if basis.tind is None else converted.with_elements(basis.tind)


def _is_same_rule(first: tuple[Array, Array], second: tuple[Array, Array]) -> bool:
    return all(map(np.array_equal, first, second))
