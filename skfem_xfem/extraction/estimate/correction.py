"""The error of a solution, estimated by solving for it with one degree more.

The residual drives it through the bubbles, so the loads away from the singular points need not be known. The
polynomials then carry it through the body: that is how too stiff a ligament spoils a factor from afar. What the
assembly missed of a rough load drives it too, and so does the residual on singular functions that the basis lacks.
"""

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Array, mask_of, take_last
from ...geometry.cut.edges import Condition
from ...integration.rows import Rows
from ...linalg.direct import factorise
from ...space.matrices import matrix_of
from ...space.region import AtRows
from .residual import Residual

STEPS, ACCURACY = 25, 0.02
SHIFT = 1e-9  # holds parts that nothing is said to hold; no load acts on their rigid motions
UNSTATED = 0.2  # a bubble's residual is not trusted beside a node's that is this large a part of it


class Correction:
    """A `Field` on the residual's pieces. Where those end inside the body, it is free."""

    def __init__(self, residual: Residual) -> None:
        self._residual, self._space = residual, residual.problem.space
        space, bubbles = self._space, residual.bubbles
        matrix = self._matrix()
        load = np.append(residual.on_dofs, self._trusted_residual().T)
        is_free = (matrix.diagonal() > 0) & ~mask_of(self._fixed_dofs(), len(load))
        free = np.flatnonzero(is_free)
        solution = np.zeros(len(load))
        solution[free] = _solve(matrix[free][:, free], load[free], int(is_free[: space.numbering.size].sum()))
        self._weights = space.numbering.by_component(solution[: space.numbering.size]).reshape(space.components, -1)
        self._on_bubbles = solution[space.numbering.size :].reshape(bubbles.count, -1).T.copy()

    def __call__(self, pieces: Array, local: Array) -> Array:
        return self.at(AtRows(self._space, Rows(pieces, local, np.ones(local.shape[1:]))))

    def at(self, points: AtRows) -> Array:
        on_bubbles = self._residual.bubbles.shapes(points.rows.owner, points.rows.local).combine(self._on_bubbles)
        return points.combine(self._weights) + on_bubbles

    def _matrix(self) -> csr_matrix:
        """Of the form's positive part: its symmetric principal part, and a reaction where that is positive."""
        residual, space = self._residual, self._space
        points, size, components = residual.points, space.numbering.size, space.components
        coefficients = (residual.coefficients + np.moveaxis(residual.coefficients, (0, 1), (2, 3))) / 2
        reactions = [np.maximum(coefficients[i, 0, i, 0], 0) for i in range(components)]
        coefficients[:, 0] = coefficients[:, :, :, 0] = 0
        coefficients[range(components), 0, range(components), 0] = reactions

        groups, plain = [], components * points.polynomial_slots
        for group in points.functions:
            dofs, jets = (take_last(array, group.rows) for array in residual.bubble_shapes)
            dofs = (size + components * dofs[:, None] + np.arange(components)[:, None]).reshape(-1, dofs.shape[1])
            dofs = np.vstack([group.dofs[:plain], dofs, group.dofs[plain:]])
            groups.append(group._replace(dofs=dofs, shared=np.concatenate([group.shared, jets])))
        return matrix_of(groups, coefficients, size + components * residual.bubbles.count)

    def _fixed_dofs(self) -> Array:
        space, cut, fixed = self._space, self._space.cut, [self._space.dirichlet_dofs]
        for edges, condition in ((cut.dirichlet_edges, Condition.DIRICHLET), (cut.roller_edges, Condition.ROLLER)):
            bubble = self._residual.bubbles.on(edges)
            component, edge = np.nonzero(edges.fixed_components(condition, space.components) & (bubble >= 0))
            fixed.append(space.numbering.size + space.components * bubble[edge] + component)
        return np.concatenate(fixed)

    def _trusted_residual(self) -> Array:
        """Less that of bubbles under a load that was not stated, which shows on the nodes around them."""
        residual, lagrange, bubbles = self._residual, self._space.lagrange, self._residual.bubbles
        force, nodes = np.linalg.norm(residual.unstated, axis=0), lagrange.dofs[:, residual.pieces]
        beyond = ~mask_of(residual.pieces, lagrange.dofs.shape[1])
        is_inner = ~residual.is_on_outline & ~mask_of(lagrange.dofs[:, beyond], lagrange.count)
        unstated = np.zeros(bubbles.count)
        np.maximum.at(
            unstated, bubbles.numbers.ravel(), np.tile((force * is_inner)[nodes].max(axis=0), len(bubbles.numbers))
        )

        outline = self._space.cut.outline
        outline = outline[bubbles.on(outline) >= 0]
        unstated[bubbles.on_rim] = np.inf
        unstated[bubbles.on(outline)] = (force[lagrange.dofs[:, outline.piece]] * lagrange.on_edges(outline)).max(
            axis=0
        )
        return residual.on_bubbles * (unstated <= UNSTATED * np.linalg.norm(residual.on_bubbles, axis=0))


def _solve(matrix: csr_matrix, load: Array, coarse: int) -> Array:
    """Roughly, by conjugate gradients: exact on the first `coarse` unknowns, and by the diagonal on the bubbles."""
    diagonal = matrix.diagonal()
    scale = diagonal**-0.5
    matrix = (diags(scale) @ matrix @ diags(scale) + diags(np.full(len(load), SHIFT))).tocsr()
    inverse = factorise(matrix[:coarse, :coarse], definite=True) if coarse else np.asarray
    preconditioner = LinearOperator(matrix.shape, lambda r: np.append(inverse(r[:coarse]), r[coarse:]), dtype=float)
    return scale * cg(matrix, scale * load, rtol=ACCURACY, maxiter=STEPS, M=preconditioner)[0]
