"""The error of a solution, estimated by solving for it with one degree more (Bank and Smith, 1993).

It solves a(e, v) = R(v), for e and v in the space plus its bubbles, where R is the `Residual`. On the bubbles, R is the
error of the discretisation. On the space's own DOFs it is zero, but for what the assembly missed of a rough load, and
for singular functions that the basis lacks. Those DOFs are unknowns all the same, so that an error that is made far
away, as in too stiff a ligament, reaches the singular point.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import TINY, Array, mask_of, take_last
from ...integration.rows import Rows
from ...linalg.constraints import Constraints
from ...linalg.direct import factorise
from ...materials.tensors import principal_part, weakest_stiffness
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

    Its unknowns are the space's DOFs, followed by each bubble in every component. It is solved for on first use.
    """

    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        self._problem = residual.problem
        self._space = residual.problem.space
        self._bubbles = residual.bubbles
        self._load = np.append(residual.on_dofs, _trusted_residual(residual).T)
        if isinstance(self._problem, MixedProblem):
            on_dofs, on_bubbles = residual.work_of(self._problem.flux_of_defect(residual.points))
            self._load -= np.append(on_dofs, on_bubbles.T)
        self._constraints = _constraints(residual, len(self._load))

    @cached_property
    def rough_norm(self) -> float:
        """About its energy norm, from each bubble alone in the material's weakest direction. That needs no solve.

        It is infinite if a load acts on the space's own DOFs, which the bubbles do not show.
        """
        free_load = self._load - self._constraints.held_part(self._load)
        on_dofs, on_bubbles = np.split(free_load, [self._space.numbering.size])
        if on_dofs.any():
            return np.inf
        residual = self._residual
        stiffness = weakest_stiffness(principal_part(residual.coefficients)[..., 0, :])
        numbers, jets = residual.bubble_shapes
        by_slot = np.einsum("saqn,saqn,qn->sn", jets[:, 1:], jets[:, 1:], residual.points.weight) * stiffness
        energies = np.bincount(numbers.ravel(), by_slot.ravel(), self._bubbles.count)
        squares = (on_bubbles.reshape(len(energies), -1) ** 2).sum(axis=1)
        return float(np.sqrt(np.sum(squares / np.maximum(energies, TINY))))

    def __call__(self, pieces: Array, local: Array) -> Array:
        """The jets (component, 3, point, row)."""
        return self.at(RowQuadrature(self._space, Rows(pieces, local, np.ones(local.shape[1:]))))

    def at(self, points: RowQuadrature) -> Array:
        pieces, local, _ = points.rows
        of_functions, of_bubbles = self._weights
        jets = points.combine(of_functions) + self._bubbles.shapes(pieces, local).combine(of_bubbles)
        if isinstance(self._problem, MixedProblem):
            return self._problem.with_pressure_of_correction(jets, pieces, local)
        return jets

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """By component: those of the space's functions, and those of the bubbles."""
        numbering = self._space.numbering
        matrix = _matrix(self._residual)
        constraints = self._constraints.with_pins(np.flatnonzero(matrix.diagonal() <= 0))
        dof_count = int(np.searchsorted(constraints.kept, numbering.size))
        expansion = constraints.expansion
        solution = expansion @ _solve(constraints.reduced(matrix), expansion.T @ self._load, dof_count)
        on_dofs, on_bubbles = np.split(solution, [numbering.size])
        of_functions = numbering.by_component(on_dofs).reshape(numbering.components, -1)
        return of_functions, on_bubbles.reshape(self._bubbles.count, -1).T.copy()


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


def _constraints(residual: Residual, size: int) -> Constraints:
    """Those of the space, and the same on the bubbles."""
    space = residual.problem.space
    cut = space.cut
    components = np.arange(space.components)[:, None]
    bubbles = residual.bubbles.on(cut.dirichlet_edges)
    fixed = _bubble_unknowns(space, bubbles[bubbles >= 0], components).ravel()
    if space.components == 1:
        return space.constraints.joined(Constraints(size, fixed))
    bubbles = residual.bubbles.on(cut.roller_edges)
    pairs = _bubble_unknowns(space, bubbles[bubbles >= 0], components)
    return space.constraints.joined(Constraints(size, fixed, pairs, cut.roller_edges.normal[:, bubbles >= 0]))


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
