"""Solve an elastic problem whose cracks may close."""

from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy.sparse import block_diag, csr_matrix, diags, spmatrix

from ..arrays import Array, chunks, mask_of
from ..basis.cell_basis import EnrichedBasis
from ..basis.constraining import checked_matrix, checked_vector
from ..basis.conversion import fields_of
from ..basis.dofs import FixedDofs, dof_numbers
from ..errors import ConvergenceError
from ..inputs import Data, check_thickness, sample
from ..linalg.constraints import Constraints
from ..linalg.direct import SOLVED, factorise
from ..linalg.saddle import factorise_saddle
from ..linalg.scaling import is_symmetric
from ..materials.axisymmetry import radial_axis_of
from ..warning import warn
from .active_set import Body, Step, active_set_steps
from .faces import find_faces
from .result import ContactResult, ContactStep, ContactTractions
from .tractions import FacePoints, TractionSpace

SPRINGS = 0.01  # of the stiffness of a cell. They only make the matrix regular, and leave no trace in the solution
FEW_NODES = 8  # on a stretch with so few, smoothing is as soft as a cell. It fades on longer ones, which need none
MOST_NODES = 4000  # the steps solve dense systems of twice this size
NUMBERS_AT_ONCE = 4_000_000  # in the right-hand sides of one solve


def solve_contact(
    basis: EnrichedBasis,
    A: spmatrix,
    b: Array,
    x: Array | None = None,
    D: FixedDofs | None = None,
    friction: Data = 0,
    *,
    thickness: float = 1,
    max_iterations: int = 200,
) -> ContactResult:
    """Solve ``A u = b`` so that the faces of cracks do not pass through each other, with Coulomb friction.

    The load is applied in one step, and slip counts from the unloaded state. The basis's own conditions are imposed as
    by `EnrichedBasis.constrain`. Slits in the mesh and the cracks of half models close too.

    Parameters
    ----------
    basis
        An enriched vector or Taylor–Hood basis.
    A, b
        The assembled matrix and load.
    x, D
        The prescribed values, and any pins beyond the basis's own conditions.
    friction
        Coulomb's coefficient: a number, or a function of ``x``.
    thickness
        The factor that the form carries, as in `stress_intensity_factors`. It only scales the result's tractions.
    max_iterations
        The limit on the number of steps.

    Returns
    -------
    ContactResult
        Pass it to the factors in place of ``u``, so that they know of the tractions on the faces.

    Raises
    ------
    ConvergenceError
        If the steps do not end. That may happen with much friction, where the solution need not be unique.
    numpy.linalg.LinAlgError
        If a part of the body is not held, or is pulled or pushed off the rest.

    Warns
    -----
    EnrichmentWarning
        If no faces can touch.

    Examples
    --------
    >>> from skfem import ElementTriP2, ElementVector, MeshTri
    >>> from skfem.models.elasticity import linear_elasticity
    >>> from skfem_xfem import Crack, enrich, solve_contact, stress_intensity_factors
    >>> form = linear_elasticity(1.0, 1.0)
    >>> crack = Crack((0.3, 0.3), (0.7, 0.7))
    >>> basis = enrich(MeshTri().refined(4), ElementVector(ElementTriP2()), cracks=crack, form=form)
    >>> squeeze = basis.boundary_values(lambda x: [0, -x[1]])
    >>> result = solve_contact(basis, form.assemble(basis), basis.zeros(), x=squeeze, friction=0.2)
    >>> opening_factor, sliding_factor = stress_intensity_factors(basis, result)[0]
    >>> print(f"{abs(opening_factor):.2f} {abs(sliding_factor):.2f}")
    0.00 0.46
    """
    if not isinstance(basis, EnrichedBasis) or fields_of(basis)[0].region.space.components != 2:
        raise TypeError("solve_contact takes a basis from enrich(mesh, ElementVector(...)).")
    check_thickness(thickness)
    if not isinstance(max_iterations, (int, np.integer)) or max_iterations < 1:
        raise ValueError(f"max_iterations must be a positive integer, not {max_iterations!r}.")
    matrix = checked_matrix(A, basis.N, "A")
    load = checked_vector(b, basis.N, "b")
    prescribed = checked_vector(x, basis.N, "x")
    if any(map(np.iscomplexobj, (matrix.data, load, prescribed))):
        raise TypeError("Contact needs a real matrix, load and prescribed values.")
    displacement, *_ = fields_of(basis)
    own_dofs = np.arange(basis.N) if displacement.dofs is None else displacement.dofs
    is_pressure = ~mask_of(own_dofs, basis.N)

    space = displacement.region.space
    tractions = TractionSpace(space, find_faces(space))
    _check_count(tractions.count)
    coefficients = _friction_at_nodes(tractions, friction)
    jumps = tractions.mean_jumps()
    jumps = csr_matrix((jumps.data, own_dofs[jumps.indices], jumps.indptr), shape=(jumps.shape[0], basis.N))
    scale = _scale_of_nodes(jumps, matrix)
    constraints = basis.dofs.constraints.with_pins(dof_numbers(D, basis.N))
    scaled_jumps = (diags(np.tile(scale, 2)) @ jumps).tocsr()
    system = _SprungSystem(matrix, load, prescribed, scaled_jumps, constraints, is_pressure)

    body = system.condensed(_smoothing(tractions, scale))
    steps = list(islice(active_set_steps(body, coefficients), max_iterations))
    last = steps[-1]
    u = system.displacement(last)
    history = tuple(ContactStep(int((step.tractions[0] > 0).sum()), step.residual) for step in steps)
    found = ContactTractions(tractions, scale * last.tractions)
    radial_axis = radial_axis_of(space.body.operator, space.body.axisymmetric).radial_axis
    result = ContactResult(u, history, found, u[own_dofs], thickness, radial_axis)
    if last.residual > 0:
        raise ConvergenceError(result, "Raise max_iterations, or check that friction and supports hold the body.")
    system.check_balance(u, last)
    return result


class _SprungSystem:
    """The body with weak springs between its faces, factorised once. They hold a part that a crack cuts off."""

    def __init__(
        self, matrix: csr_matrix, load: Array, x: Array, jumps: csr_matrix, constraints: Constraints, is_pressure: Array
    ) -> None:
        self._matrix = matrix
        self._load = load
        self._jumps = jumps
        self._expansion = constraints.expansion
        self._prescribed = constraints.held_part(x)
        self._sprung = matrix + SPRINGS * (jumps.T @ jumps)
        reduced = constraints.reduced(self._sprung)
        self._inverse: Callable[[Array], Array]
        if is_pressure.any():
            self._inverse = factorise_saddle(reduced, is_pressure[constraints.kept])
        else:
            self._inverse = factorise(reduced, definite=is_symmetric(reduced))

    def condensed(self, smoothing: csr_matrix) -> Body:
        """All that the faces feel of the body."""
        loads = (self._jumps @ self._expansion).tocsr()
        count, size = loads.shape
        compliance = np.empty((count, count))
        for some in chunks(count, NUMBERS_AT_ONCE // size):
            compliance[:, some] = loads @ self._inverse(loads[some].toarray().T)
        return Body(compliance, self._jumps @ self._solve(self._load), SPRINGS, smoothing)

    def displacement(self, step: Step) -> Array:
        return self._solve(self._load + self._jumps.T @ (step.tractions + SPRINGS * step.jumps).ravel())

    def check_balance(self, u: Array, step: Step) -> None:
        """Without the springs."""
        residual = self._load + self._jumps.T @ step.tractions.ravel() - self._matrix @ u
        given = self._load - self._matrix @ self._prescribed
        if not np.linalg.norm(self._expansion.T @ residual) <= SOLVED * np.linalg.norm(self._expansion.T @ given):
            raise np.linalg.LinAlgError(
                "No displacement balances the load. Pin the body against rigid motions with D=, and check that the "
                "load does not lift or slide off a part that a crack cuts from it."
            )

    def _solve(self, load: Array) -> Array:
        u = self._prescribed.copy()
        for _ in range(3):  # iterative refinement
            u += self._expansion @ self._inverse(self._expansion.T @ (load - self._sprung @ u))
        return u


def _check_count(nodes: int) -> None:
    if not nodes:
        warn("The basis has no faces that could touch, so this is the linear solution. Pass cracks= to enrich.")
    if nodes > MOST_NODES:
        raise ValueError(
            f"The cracks have {nodes:,} contact nodes, and the limit is {MOST_NODES:,}; use larger cells along them."
        )


def _friction_at_nodes(tractions: TractionSpace, friction: Data) -> Array:
    """Its mean under each hat function. There is none on a plane of symmetry."""
    pair, fractions = tractions.spans()
    points = FacePoints(pair, fractions.mean(axis=0)[None])
    left = tractions.left[pair]
    middles = tractions.space.cut.points(left.piece, left.local_points(points.fraction))[:, 0]
    values = sample(friction, middles, "friction")
    if (values < 0).any():
        raise ValueError("friction must not be negative.")
    hats = tractions.hats(points).T
    return hats @ (values * (tractions.faces.right[pair] >= 0)) / (hats @ np.ones(len(pair)))


def _scale_of_nodes(jumps: csr_matrix, matrix: csr_matrix) -> Array:
    """The root of a cell's stiffness against each node's jump. With it, the steps do not depend on units."""
    diagonal = np.abs(matrix.diagonal())
    softness = np.divide(1, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 0)
    compliance = (jumps.multiply(jumps) @ softness).reshape(2, -1).max(axis=0)
    for_rigid_nodes = compliance.max(initial=0) or 1
    return np.where(compliance > 0, compliance, for_rigid_nodes) ** -0.5


def _smoothing(tractions: TractionSpace, scale: Array) -> csr_matrix:
    """A penalty on the curvature of the scaled pressure and shear. It leaves linear tractions exact."""
    differences = tractions.second_differences()
    strength = np.minimum(FEW_NODES / tractions.stretch_sizes(), 1) ** 4
    weights = abs(differences) @ (strength / scale**2) / 4  # the mean over each three nodes
    scaled = differences @ diags(scale)
    penalty = scaled.T @ diags(weights) @ scaled
    return block_diag([penalty, penalty], format="csr")
