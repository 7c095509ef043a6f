"""The enriched counterpart of scikit-fem's ``Basis``."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse import coo_matrix, spmatrix
from skfem import CellBasis, DiscreteField, Element, Mesh, MeshTri1

from ..arrays import Array
from ..enrichment.body import Body
from ..enrichment.points.finding import SingularPoints
from ..geometry.cells.kinds import cells_of
from ..geometry.corner import Corner
from ..geometry.crack import Crack, is_same_crack
from ..geometry.cut.building import cut_mesh
from ..geometry.cut.mesh import Fixings
from ..geometry.plane import cross
from ..geometry.selection import Selection, select_cells, select_facets
from ..inputs import Data
from ..integration.plain import check_order, plain_rule
from ..methods.building import build_space
from ..space.boundary_values import boundary_values, default_boundary_values
from ..space.region import Quadrature, Region
from ..space.sampling import sample_mesh
from ..space.space import Space
from ..warning import warn
from .constraining import ConstrainedSystem, constrained_system
from .curves import Curve, curve_of_face, curve_of_facets, curve_of_interior_facets
from .dofs import FixedDofs, dof_numbers
from .element import ElementEnriched, components_of, cracks_of, degree_on, is_taylor_hood, scalar_part
from .facet_basis import EnrichedFacetBasis
from .row_basis import RowBasis


class EnrichedBasis(RowBasis, CellBasis):
    """An enriched element on a mesh. Stock forms, ``asm``, ``condense`` and ``solve`` take it as it is.

    A row of its arrays is an integration cell: a plain mesh cell is one row, and a cut or singular one is several.
    ``tind`` gives the mesh cell of each row. The methods of scikit-fem's ``Basis`` keep their meaning.

    Parameters
    ----------
    mesh
        A ``MeshTri``, a ``MeshTri2``, or a ``MeshQuad`` of convex cells.
    element
        An `ElementEnriched`, or a Lagrange element to leave as it is.
    dirichlet
        The Dirichlet facets, as ``Basis.get_dofs`` takes them. ``None`` is the whole boundary, and ``[]`` is none.
    intorder
        The quadrature order in plain cells; by default scikit-fem's. The library raises it where needed.

    Warns
    -----
    EnrichmentWarning
        If the mesh is too coarse for an enrichment, or if a corner has other conditions than `dirichlet` gives it.

    See Also
    --------
    enrich : Does the same in one call.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import ElementEnriched, EnrichedBasis, Stable, find_corners
    >>> mesh = MeshTri.init_lshaped().refined(3)
    >>> EnrichedBasis(mesh, ElementEnriched(ElementTriP1(), *map(Stable, find_corners(mesh))))
    <EnrichedBasis(MeshTri1, ElementTriP1): 226 DOFs, corners and tips: 1, cracks: 0>
    """

    def __init__(
        self, mesh: Mesh, element: Element, *, dirichlet: Selection | None = None, intorder: int | None = None
    ) -> None:
        if not isinstance(element, ElementEnriched):
            element = ElementEnriched(element)
        if is_taylor_hood(element.base):
            raise TypeError("A Taylor–Hood element takes its modes from a form; use enrich(mesh, element, form=...).")
        order = default_order(element, intorder)
        cells = cells_of(mesh)
        degree = degree_on(cells, element.base)
        cut = cut_mesh(cells, cracks_of(element), degree, Fixings(dirichlet))
        body = Body(cut, components_of(element.base), degree)
        space = build_space(body, scalar_part(element.base), element.enrichments, SingularPoints())
        self._initialise(Region(space, order), element)

    @property
    def singularities(self) -> list[Corner]:
        """The enriched corners and tips, each with ``point`` and ``exponent``.

        A right angle that only gets the logarithm of P3 and P4 has no singular exponent, and is not listed.
        Nor is a corner that is milder than the threshold.
        """
        return self._space.singularities

    @property
    def dirichlet_dofs(self) -> Array:
        """The DOFs to fix for the Dirichlet facets, crack faces and rollers. Functions that vanish there stay free.

        A slanted roller fixes no single DOF, so there this warns. Use `constrain` instead.
        """
        constraints = self.dofs.constraints
        if constraints.are_slanted:
            warn(
                "Some rollers are slanted or curved, and fixing dirichlet_dofs would hold them along an axis. "
                "Solve with solve(*basis.constrain(A, b)), and give it only your own pins as D."
            )
        return constraints.eliminated.copy()

    def constrain(
        self, A: spmatrix, b: Array | spmatrix | None = None, x: Array | None = None, D: FixedDofs | None = None
    ) -> ConstrainedSystem:
        """Impose the basis's own conditions on a system, as ``condense`` would. Rollers may be slanted or curved.

        Parameters
        ----------
        A
            The assembled matrix.
        b
            The load, by default zero; or the mass matrix of an eigenproblem.
        x
            The prescribed values, from `boundary_values`. On rollers, only their normal part counts.
        D
            Further DOFs to fix at their values in `x`, such as pins against rigid motions.

        Returns
        -------
        tuple
            The arguments for ``skfem.solve``, which returns the whole coefficient vector.

        Examples
        --------
        >>> from skfem import ElementTriP1, ElementVector, MeshTri, solve
        >>> from skfem.models.elasticity import linear_elasticity
        >>> from skfem_xfem import enrich
        >>> triangle = MeshTri().remove_elements([1]).refined(2)
        >>> basis = enrich(triangle, ElementVector(ElementTriP1()), rollers=triangle.boundary_facets())
        >>> x = basis.boundary_values(lambda x: [1, 1], lambda x: x[0] + x[1] > 0.99)
        >>> u = solve(*basis.constrain(linear_elasticity().assemble(basis), x=x))
        >>> print(f"{(basis.probes([[0.5], [0.5]]) @ u).sum():.3f}")
        2.000
        """
        return constrained_system(self.dofs.constraints.with_pins(dof_numbers(D, self.N)), A, b, x)

    def boundary_values(self, g: Data, facets: Selection | None = None) -> Array:
        """Make the vector for ``condense(..., x=)`` that imposes `g`, on each side of a crack by its own limit.

        Parameters
        ----------
        g
            A number or a function of ``x``, real or complex; for a vector basis, a pair or a function that returns one.
        facets
            Where to impose it, if not on the Dirichlet facets and faces. Name rollers here to move them. If the basis
            has nothing but rollers, they are the default.

        Returns
        -------
        numpy.ndarray
            A coefficient vector that is zero off those facets.

        Warns
        -----
        EnrichmentWarning
            If `g` would move rollers that `facets` does not name. They stay at zero.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import enrich
        >>> enrich(MeshTri()).boundary_values(lambda x: x[0])
        array([0., 1., 0., 1.])
        """
        cut = self._space.cut
        cut.cells.warn_if_moved()
        if facets is None:
            return default_boundary_values(self._space, g, "The boundary data")
        return boundary_values(self._space, cut.edges_on(select_facets(self.mesh, facets)), g, "The boundary data")

    def with_elements(self, elements: Selection | None = None) -> "EnrichedBasis":
        """As scikit-fem's: the same DOFs, integrated over a subdomain."""
        pieces = None if elements is None else self._space.cut.pieces_of(select_cells(self.mesh, elements))
        return basis_on(Region(self._space, self._region.order, pieces), self.elem, like=self)

    def with_intorder(self, intorder: int) -> "EnrichedBasis":
        """Make a basis with the same DOFs and another quadrature.

        Parameters
        ----------
        intorder
            The quadrature order in plain cells.

        Returns
        -------
        EnrichedBasis
            It shares this one's coefficient vectors.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import enrich
        >>> enrich(MeshTri()).with_intorder(4).dx.shape
        (2, 6)
        """
        return basis_on(Region(self._space, check_order(intorder), self._region.pieces), self.elem, like=self)

    def boundary(
        self, facets: Selection | None = None, intorder: int | None = None, quadrature: None = None
    ) -> EnrichedFacetBasis:
        """As scikit-fem's: the basis on boundary facets, for Neumann and Robin terms. Cracks have `crack_faces`."""
        if quadrature is not None:
            raise NotImplementedError("An enriched basis chooses its own points; pass intorder.")
        order = self._facet_order(intorder)
        return self._on_curve(curve_of_facets(self._space.cut, facets), order)

    def interior_facets(
        self, side: int = 0, facets: Selection | None = None, intorder: int | None = None
    ) -> EnrichedFacetBasis:
        """Make the counterpart of ``InteriorFacetBasis``.

        Parameters
        ----------
        side
            0 or 1: the row of ``mesh.f2t`` that holds the cells. On both, ``w.n`` points out of those of side 0.
        facets
            By default all facets between two cells, also those along which a crack runs.
        intorder
            The quadrature order away from singular points; by default scikit-fem's.

        Returns
        -------
        skfem.FacetBasis
            Both sides have the same points, so a form can take both.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import enrich
        >>> print(f"{enrich(MeshTri()).interior_facets().dx.sum():.4f}")
        1.4142
        """
        if side not in (0, 1):
            raise ValueError(f"side must be 0 or 1, as in InteriorFacetBasis, not {side!r}.")
        order = self._facet_order(intorder)
        curve = curve_of_interior_facets(self._space.cut, facets, side)
        return self._on_curve(curve, order)

    def crack_faces(self, side: int, crack: Crack | None = None, intorder: int | None = None) -> EnrichedFacetBasis:
        """Make the basis on one face of a crack, or of all cracks.

        Parameters
        ----------
        side
            +1 for the face on the left of the crack's direction, -1 for the other. ``w.n`` points into the crack.
        crack
            One of the basis's cracks; by default all.
        intorder
            The quadrature order away from tips; by default scikit-fem's, as in `boundary`.

        Returns
        -------
        skfem.FacetBasis
            Both sides have the same points, so a form can take both.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import Crack, enrich
        >>> basis = enrich(MeshTri().refined(3), cracks=[Crack((0, 0.45), (0.55, 0.45))])
        >>> print(f"{basis.crack_faces(1).dx.sum():.2f}")
        0.55
        """
        cut = self._space.cut
        numbers = np.flatnonzero([crack is None or is_same_crack(each, crack) for each in cut.cracks])
        if not len(numbers):
            raise ValueError("The basis has no such crack. The faces of a slit mesh are facets: use boundary().")
        if side not in (1, -1):
            raise ValueError(f"side must be +1 (left of the crack's direction) or -1, not {side!r}.")
        order = self._facet_order(intorder)
        return self._on_curve(curve_of_face(cut, numbers, side), order)

    def project(self, interp: Data, elements: Selection | None = None, dtype: DTypeLike | None = None) -> Array:
        """As scikit-fem's: the L² projection of a number, a function of ``x``, or a field at the quadrature points."""
        basis = self if elements is None else self.with_elements(elements)
        if elements is not None and getattr(interp, "ndim", 0) >= 2:
            raise ValueError("To project a field on a subdomain, make it with basis.with_elements(elements).")
        return basis._project(interp, np.unique(basis._quadrature.shapes.dofs), dtype)

    def probes(self, x: ArrayLike, side: int | Array | None = None) -> coo_matrix:
        """Make the matrix that takes coefficients to values at points.

        Parameters
        ----------
        x
            The points, of shape ``(2, n)``.
        side
            For points on a crack: +1 (left of its direction, the default) or -1, once or for each point. On the slit
            of a slit mesh, +1 is above, or on the left if the slit is vertical.

        Returns
        -------
        scipy.sparse.coo_matrix
            It has a row for each point, in each component in turn.

        Examples
        --------
        >>> from skfem import MeshTri
        >>> from skfem_xfem import Crack, enrich
        >>> basis = enrich(MeshTri(), cracks=[Crack((0, 0.4), (1, 0.4))])
        >>> step = basis.project(lambda x: 1.0 + (x[1] > 0.4))
        >>> (basis.probes([[0.5, 0.5], [0.4, 0.4]], side=[1, -1]) @ step).round(6)
        array([2., 1.])
        """
        space = self._space
        pieces, local = space.locate(np.asarray(x, dtype=float), side)
        return space.numbering.evaluation_matrix(space.shapes(pieces, local[:, None], gradients=False))

    def point_source(self, x: Array, side: int | None = None) -> Array:
        """As scikit-fem's: the load vector of a unit source at one point. `side` is as in `probes`."""
        if self._space.components > 1:
            raise ValueError("A point force needs a direction: use basis.probes(x[:, None]).T @ force.")
        return self.probes(np.asarray(x)[:, None], side).toarray()[0]

    def interpolator(self, y: Array, side: int | None = None) -> Callable[[Array], Array]:
        """As scikit-fem's: the function with coefficients `y`, for points ``(2, ...)``. `side` is as in `probes`."""
        numbering = self._space.numbering
        numbering.check(y)

        def function(x: Array) -> Array:
            x = np.asarray(x)
            values = self.probes(x.reshape(len(x), -1), side) @ y
            return values.reshape(numbering.shape + x.shape[1:])

        return function

    def refinterp(self, y: Array, nrefs: int = 1, Nrefs: int | None = None) -> tuple[MeshTri1, Array]:
        """As scikit-fem's: a finer mesh and the values at its vertices. It parts along cracks, and is graded."""
        samples = sample_mesh(self._space, self._region.pieces, nrefs if Nrefs is None else Nrefs)
        mesh = MeshTri1(np.ascontiguousarray(samples.p), samples.t)
        return mesh, samples.evaluate(self._space, self._space.numbering.by_component(y)).ravel()

    def draw(self, visuals: str = "matplotlib", **kwargs: object) -> object:
        """As scikit-fem's: draw the mesh. `plot_enrichment` adds cracks and enriched nodes."""
        return self.mesh.draw(visuals=visuals, **kwargs)

    def mesh_parameters(self) -> DiscreteField:
        """As scikit-fem's: ``w.h``."""
        cells = self._space.cut.cells
        if cells.is_affine:
            return self._per_row(np.sqrt(np.abs(cells.determinants))[self.tind])
        return self._local_sizes

    def _initialise(self, region: Region, element: ElementEnriched) -> None:
        self._attach(region.space, element)
        self._region = region
        points, weights = plain_rule(region.order, element.refdom)
        self.X = points.copy()
        self.W = weights.copy()

    def _in_space(self, space: Space, element: ElementEnriched) -> "EnrichedBasis":
        return basis_on(self._region.in_space(space), element, like=self)

    def _on_curve(self, curve: Curve, order: int) -> EnrichedFacetBasis:
        return EnrichedFacetBasis(self._space, self.elem, curve, order)

    @property
    def _quadrature(self) -> Quadrature:
        return self._region.quadrature

    @cached_property
    def _local_sizes(self) -> DiscreteField:
        tangents = self._space.cut.cells.tangents(self.tind, self._quadrature.in_cell)
        return DiscreteField(np.sqrt(np.abs(cross(*tangents))).T)

    def _facet_order(self, intorder: int | None) -> int:
        if not self._region.is_whole:
            raise NotImplementedError("A subdomain has no facet basis; take it from the whole basis.")
        return default_order(self.elem, intorder)


def default_order(element: ElementEnriched, intorder: int | None) -> int:
    """The user's order, or else scikit-fem's default."""
    return check_order(2 * element.maxdeg if intorder is None else intorder)


def basis_on(region: Region, element: ElementEnriched, like: EnrichedBasis | None = None) -> EnrichedBasis:
    """Make a basis on a space that is built already. It takes the class and any further attributes of `like`."""
    kind = EnrichedBasis if like is None else type(like)
    basis = object.__new__(kind)
    if like is not None:
        for name, value in vars(like).items():
            if not isinstance(getattr(kind, name, None), cached_property):
                setattr(basis, name, value)
    basis._initialise(region, element)
    return basis
