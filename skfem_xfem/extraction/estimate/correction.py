"""The error of a solution, estimated by solving for it with one degree more (Bank and Smith, 1993).

It solves a(e, v) = R(v), for e and v in the space plus its bubbles, where R is the `Residual`. On the bubbles, R is the
error of the discretisation. On the space's own DOFs it is zero, but for what the assembly missed of a rough load, and
for singular functions that the basis lacks. Those DOFs are unknowns all the same, so that an error that is made far
away, as in too stiff a ligament, reaches the singular point.
"""

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Array, mask_of, take_last
from ...geometry.cut.edges import Condition
from ...integration.rows import Rows
from ...linalg.direct import factorise
from ...materials.tensors import principal_part
from ...space.matrices import matrix_of
from ...space.region import RowQuadrature
from ...space.space import Space
from ..statement.mixed import MixedProblem
from .residual import Residual

# An estimate needs only its first digits.
CORRECTION_STEPS = 25
CORRECTION_TOLERANCE = 0.02
HOLDING_SHIFT = 1e-9  # holds the parts that nothing is said to hold; no load acts on their rigid motions
UNSTATED = 0.2  # a bubble's residual is not trusted beside a node's that is this large a part of it


class Correction:
    """A field on the residual's pieces. Where those end inside the body, it is free.

    Its unknowns are the space's DOFs, followed by each bubble in every component.
    """

    def __init__(self, residual: Residual) -> None:
        space = residual.problem.space
        self._problem = residual.problem
        self._space = space
        self._bubbles = residual.bubbles
        matrix = _matrix(residual)
        load = np.append(residual.on_dofs, _trusted_residual(residual).T)
        if isinstance(self._problem, MixedProblem):
            on_dofs, on_bubbles = residual.work_of(self._problem.flux_of_defect(residual.points))
            load -= np.append(on_dofs, on_bubbles.T)
        is_free = (matrix.diagonal() > 0) & ~mask_of(_fixed_unknowns(residual), len(load))
        free = np.flatnonzero(is_free)
        solution = np.zeros(len(load))
        solution[free] = _solve(matrix[free][:, free], load[free], int(is_free[: space.numbering.size].sum()))

        on_dofs, on_bubbles = np.split(solution, [space.numbering.size])
        self._weights = space.numbering.by_component(on_dofs).reshape(space.components, -1)
        self._bubble_weights = on_bubbles.reshape(self._bubbles.count, -1).T.copy()

    def __call__(self, pieces: Array, local: Array) -> Array:
        """The jets (component, 3, point, row)."""
        return self.at(RowQuadrature(self._space, Rows(pieces, local, np.ones(local.shape[1:]))))

    def at(self, points: RowQuadrature) -> Array:
        pieces, local, _ = points.rows
        jets = points.combine(self._weights) + self._bubbles.shapes(pieces, local).combine(self._bubble_weights)
        if isinstance(self._problem, MixedProblem):
            return self._problem.with_pressure_of_correction(jets, pieces, local)
        return jets


def _matrix(residual: Residual) -> csr_matrix:
    space = residual.problem.space
    components = space.components
    polynomial_slots = components * space.lagrange.slots
    groups = []
    for group in residual.points.functions:
        bubble = take_last(residual.bubble_shapes.dofs, group.rows)  # (slot, row)
        unknowns = _bubble_unknowns(space, bubble[:, None], np.arange(components)[:, None]).reshape(-1, bubble.shape[1])
        # Like the polynomials, the bubbles serve every component.
        dofs = np.vstack([group.dofs[:polynomial_slots], unknowns, group.dofs[polynomial_slots:]])
        shared = np.concatenate([group.shared, take_last(residual.bubble_shapes.jets, group.rows)])
        groups.append(group._replace(dofs=dofs, shared=shared))
    count = space.numbering.size + components * residual.bubbles.count
    return matrix_of(groups, _positive_part(residual.coefficients), count)


def _positive_part(coefficients: Array) -> Array:
    """The symmetric principal part, and a reaction where that is positive."""
    positive = np.zeros_like(coefficients)
    principal = principal_part(coefficients)
    positive[:, 1:, :, 1:] = (principal + np.moveaxis(principal, (0, 1), (2, 3))) / 2
    for component in range(len(coefficients)):
        positive[component, 0, component, 0] = np.maximum(coefficients[component, 0, component, 0], 0)
    return positive


def _bubble_unknowns(space: Space, bubble: Array, component: Array) -> Array:
    return space.numbering.size + space.components * bubble + component


def _fixed_unknowns(residual: Residual) -> Array:
    space = residual.problem.space
    cut = space.cut
    fixed = [space.dirichlet_dofs]
    for edges, condition in ((cut.dirichlet_edges, Condition.DIRICHLET), (cut.roller_edges, Condition.ROLLER)):
        bubble = residual.bubbles.on(edges)
        component, edge = np.nonzero(edges.fixed_components(condition, space.components) & (bubble >= 0))
        fixed.append(_bubble_unknowns(space, bubble[edge], component))
    return np.concatenate(fixed)


def _trusted_residual(residual: Residual) -> Array:
    """The residual on the bubbles, less that of those under a load that was not stated."""
    is_trusted = _unstated_force_beside_bubbles(residual) <= UNSTATED * np.linalg.norm(residual.on_bubbles, axis=0)
    return residual.on_bubbles * is_trusted


def _unstated_force_beside_bubbles(residual: Residual) -> Array:
    """Such a load shows on the nodes around a bubble. Take the largest force there."""
    cut = residual.problem.cut
    lagrange = residual.problem.space.lagrange
    bubbles = residual.bubbles
    force = np.linalg.norm(residual.unstated, axis=0)  # on each polynomial
    is_beyond = ~mask_of(residual.pieces, cut.piece_count)
    is_inner = ~residual.is_on_outline & ~mask_of(lagrange.dofs[:, is_beyond], lagrange.count)
    in_piece = (force * is_inner)[lagrange.dofs[:, residual.pieces]].max(axis=0)
    beside = np.zeros(bubbles.count)
    np.maximum.at(beside, bubbles.numbers.ravel(), np.tile(in_piece, len(bubbles.numbers)))

    # Where the pieces end, nothing is known. On the outline, the nodes of the bubble's own edge count.
    beside[bubbles.on_rim] = np.inf
    outline = cut.outline[bubbles.on(cut.outline) >= 0]
    beside[bubbles.on(outline)] = (force[lagrange.dofs[:, outline.piece]] * lagrange.on_edges(outline)).max(axis=0)
    return beside


def _solve(matrix: csr_matrix, load: Array, dof_count: int) -> Array:
    """Solve roughly, by conjugate gradients. The preconditioner is exact on the DOFs, and diagonal on the bubbles."""
    scale = matrix.diagonal() ** -0.5
    scaled = (diags(scale) @ matrix @ diags(scale) + diags(np.full(len(load), HOLDING_SHIFT))).tocsr()
    on_dofs = factorise(scaled[:dof_count, :dof_count], definite=True) if dof_count else np.asarray

    def precondition(residual: Array) -> Array:
        return np.append(on_dofs(residual[:dof_count]), residual[dof_count:])

    preconditioner = LinearOperator(scaled.shape, precondition, dtype=float)
    solution, _ = cg(scaled, scale * load, rtol=CORRECTION_TOLERANCE, maxiter=CORRECTION_STEPS, M=preconditioner)
    return scale * solution
