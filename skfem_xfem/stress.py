"""The stress of a solution at any point, from the basis's own form."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from skfem import CellBasis

from .arrays import Array, in_chunks
from .extraction.statement.checks import stress_problem
from .extraction.statement.loads import Load, Loads
from .extraction.statement.problem import Problem
from .geometry.corner import points_of
from .geometry.nearby import nearest_of
from .geometry.triangles import CENTROID
from .inputs import as_coefficients
from .integration.rows import Rows
from .materials.tensors import Plane, check_plane, lame_moduli
from .space.region import RowQuadrature
from .warning import warn

INWARDS = 1e-9  # of the way to a piece's centroid, so that a point on an interface or on the axis has a material
ROTATES = 1e-3  # of the shear modulus; a smaller stress under a unit rotation is round-off
Side = int | Array | None


class StressField:
    """Call it with points ``(2, ...)``. `side` chooses the face of a crack, as in `EnrichedBasis.probes`.

    It returns the stress ``(2, 2, ...)``, or for a scalar the flux ``(2, ...)``. At a point where that is unbounded,
    such as a tip itself, all its values are NaN.
    """

    def __init__(self, problem: Problem, solution: Array, plane: Plane | None) -> None:
        self._problem = problem
        self._solution = solution
        self._plane = plane

    def __call__(self, x: ArrayLike, side: Side = None) -> Array:
        return self._at_positions(self._in_plane, x, side)

    def out_of_plane(self, x: ArrayLike, side: Side = None) -> Array:
        """The third normal stress: σ_zz, or the hoop stress of an axisymmetric problem."""
        return self._at_positions(self._in_space, x, side)[2, 2]

    def von_mises(self, x: ArrayLike, side: Side = None) -> Array:
        """The equivalent stress, with the part out of the plane."""
        return von_mises(self._at_positions(self._in_space, x, side))

    def principal(self, x: ArrayLike, side: Side = None) -> Array:
        """The larger and the smaller principal stress in the plane, with shape ``(2, ...)``."""
        self._need_vector()
        return principal(self(x, side))

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        """The solution's coefficients, so that a plot can deform the body."""
        return np.array(self._solution, dtype=dtype)

    def _at_positions(self, function: Callable[[Array, Array], Array], x: ArrayLike, side: Side) -> Array:
        space = self._problem.space
        given = np.asarray(x, dtype=float)
        if given.shape[:1] != (2,):
            raise ValueError(f"The points must have shape (2, ...), not {given.shape}.")
        points = given.reshape(2, -1)
        pieces, local = space.locate(points, side.ravel() if isinstance(side, np.ndarray) and side.ndim else side)
        values = in_chunks(function, pieces, (local + INWARDS * (CENTROID[:, 0] - local))[:, None])[..., 0, :]
        unbounded = points_of([corner for corner in space.corners if np.real(corner.exponent) < 1])
        if unbounded.size:
            values[..., nearest_of(unbounded, points)[0] <= space.cut.roundoff] = np.nan
        return values.reshape(values.shape[:-1] + given.shape[1:])

    def _in_plane(self, pieces: Array, local: Array) -> Array:
        """For reference points (2, point, row) of pieces."""
        points = self._points(pieces, local)
        stress = self._problem.balance(points).flux[:, 1:] / self._problem.weight(points.x)
        return stress[0] if len(stress) == 1 else stress

    def _in_space(self, pieces: Array, local: Array) -> Array:
        """The same with shape (3, 3, point, row)."""
        self._need_vector()
        problem = self._problem
        points = self._points(pieces, local)
        balance = problem.balance(points)
        weight = problem.weight(points.x)
        stress = np.zeros((3, 3, *local.shape[1:]))
        stress[:2, :2] = balance.flux[:, 1:] / weight
        radial = problem.weight.radial_axis
        if radial is not None:
            # The form holds σ_θθ v_r / r. A term of inertia acts on both components alike, and is no stress.
            inertia = balance.coefficients[1 - radial, 0, 1 - radial, 0] * balance.jets[radial, 0]
            stress[2, 2] = (balance.flux[radial, 0] - inertia) * points.x[radial] / weight
        elif self._plane == "strain":
            stress[2, 2] = self._of_plane_strain(points, stress[0, 0] + stress[1, 1])
        elif self._plane is None:
            raise ValueError(
                "A form does not tell plane strain from plane stress, and the stress out of the plane depends on that. "
                'Pass plane="strain" or plane="stress" to stress_field, and use its result in place of u.'
            )
        return stress

    def _of_plane_strain(self, points: RowQuadrature, trace: Array) -> Array:
        problem = self._problem
        pieces = points.rows.owner
        moduli = lame_moduli(problem.material.coefficients(pieces, points.x)[:, 1:, :, 1:])
        if moduli is None:
            raise ValueError(
                "The form is not that of an isotropic solid, so it does not tell the stress out of the plane. "
                "The stresses in the plane are known."
            )
        lame, shear = moduli
        poisson = lame / (2 * (lame + shear))
        initial_strain = problem.load_values.initial_strain(pieces, points.x)[2, 2]
        return poisson * trace - 2 * shear / problem.weight(points.x) * initial_strain

    def _points(self, pieces: Array, local: Array) -> RowQuadrature:
        return RowQuadrature(self._problem.space, Rows(pieces, local, np.ones(local.shape[1:])))

    def _need_vector(self) -> None:
        if self._problem.space.components == 1:
            raise TypeError("A scalar field has a flux, and no stress tensor; call the field itself.")


def stress_field(
    basis: CellBasis,
    u: ArrayLike,
    *,
    young: float | None = None,
    poisson: float | None = None,
    plane: Plane | None = None,
    thickness: float = 1,
    initial_strain: Load = 0,
) -> StressField:
    """Make the function that gives a solution's stress at any point, right up to a tip and on either face of a crack.

    Parameters
    ----------
    basis
        An enriched basis, or a stock one.
    u
        The solution's coefficients, or the result of `solve_contact`.
    young, poisson, thickness, initial_strain
        As in `stress_intensity_factors`. The material is that of the basis's form, if it has one.
    plane
        ``"strain"`` or ``"stress"``. With `young` and `poisson`, the default is plane strain. A form does not tell the
        two apart, so with one you must say which to get the stress out of the plane, or von Mises's.

    Returns
    -------
    callable
        ``stress(x, side=None)`` takes points ``(2, ...)`` and returns ``(2, 2, ...)``. For a scalar y with the
        conductivity K, it returns the flux K∇y, with shape ``(2, ...)``. Its methods ``von_mises``, ``principal`` and
        ``out_of_plane`` take the same arguments. `plot_solution` and `export_vtu` take it in place of `u`.

    Examples
    --------
    >>> from skfem import ElementTriP1, ElementVector, MeshTri
    >>> from skfem_xfem import enrich, stress_field
    >>> basis = enrich(MeshTri().refined(), ElementVector(ElementTriP1()))
    >>> u = basis.project(lambda x: [x[0], -0.25 * x[1]])
    >>> stress = stress_field(basis, u, young=2.0, poisson=0.25, plane="stress")
    >>> print(f"{stress([0.3, 0.4])[0, 0]:.3f} {stress.von_mises([0.3, 0.4]):.3f}")
    2.000 2.000
    """
    if plane is None and young is not None:
        plane = "strain"
    if plane is not None:
        check_plane(plane)
    loads = Loads(initial_strain=initial_strain)
    problem = stress_problem(basis, u, loads, young, poisson, plane or "strain", thickness)
    _warn_of_pseudo_stress(problem)
    return StressField(problem, as_coefficients(u, basis.N, "u").copy(), plane)


def _warn_of_pseudo_stress(problem: Problem) -> None:
    """A form in grad(u) alone gives the same equation as one in sym_grad(u), but not the same stress."""
    if problem.space.components == 1:
        return
    first_piece = np.array([0])
    tensor = problem.material.coefficients(first_piece, problem.cut.points(first_piece, CENTROID))
    of_rotation = tensor[:, 1:, 0, 2] - tensor[:, 1:, 1, 1]
    if np.abs(of_rotation).max() > ROTATES * np.abs(tensor[0, 2, 0, 2]).max():
        warn(
            "The form resists a rotation, as ddot(grad(u), grad(v)) does, so what it yields is no true stress. "
            "Write it with sym_grad, as in 2 * viscosity * ddot(sym_grad(u), sym_grad(v))."
        )


def stress_in_pieces(field: StressField, pieces: Array, local: Array, *, in_space: bool) -> Array:
    """For plots and files: at reference points (2, 1, n) of pieces, with shape (..., n)."""
    return in_chunks(field._in_space if in_space else field._in_plane, pieces, local)[..., 0, :]


def von_mises(stress: Array) -> Array:
    """Of tensors (3, 3, ...)."""
    deviator = stress - np.multiply.outer(np.eye(3), np.trace(stress) / 3)
    return np.sqrt(1.5 * (deviator**2).sum(axis=(0, 1)))


def principal(stress: Array) -> Array:
    """Those in the plane, with the larger first."""
    mean = (stress[0, 0] + stress[1, 1]) / 2
    radius = np.hypot(stress[0, 0] - stress[1, 1], stress[0, 1] + stress[1, 0]) / 2
    return np.array([mean + radius, mean - radius])
