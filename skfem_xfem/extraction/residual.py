"""What a solution leaves over when it is put into the stated problem."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Lookup, mask_of
from ..geometry.edges import Condition, Edges
from ..geometry.sectors import Sector
from ..materials.tensors import apply, principal_part
from ..space.region import AtRows
from ..space.scalar_assembly import assemble_load
from ..space.shapes import Shapes
from .bubbles import Bubbles
from .problem import Problem, is_zero


class Residual:
    """Load less flux, tested with the polynomials (`on_nodes`) and with bubbles, on some sorted pieces.

    With the basis's own quadrature, the first is round-off wherever the statement is true. The second is the source
    of the discretisation error.
    """

    def __init__(self, problem: Problem, pieces: Array, sectors: Sequence[Sector]) -> None:
        space = problem.space
        self.problem, self.pieces, self.bubbles = problem, pieces, Bubbles(space.cut, pieces, space.degree)
        self.points = points = AtRows(space, space.integrator.piece_rows(pieces, problem.order, within_pieces=True))
        owner, local, _ = points.rows
        self.rows_of = Lookup(owner, len(space.cut.cell))
        self.coefficients = problem.coefficients(owner, points.x)
        self.bubble_shapes = self.bubbles.shapes(owner, local)
        self.polynomials = polynomials = space.lagrange.shapes(owner, local, 3)

        jets = points.combine(problem.weights)
        self.stress_squared = self._stress_squared(jets)
        excess = self._excess(points, self.coefficients, jets)
        self.on_bubbles = _test(self.bubble_shapes, self.bubbles.count, excess)
        if space.cut.cells.tiles_per_cell > 1:  # the bubbles need rows within pieces, and those are not the basis's own
            points = AtRows(space, space.integrator.piece_rows(pieces, problem.order))
            jets = points.combine(problem.weights)
            excess = self._excess(points, problem.coefficients(points.rows.owner, points.x), jets)
            polynomials = space.lagrange.shapes(points.rows.owner, points.rows.local, 3)
        self.on_nodes = _test(polynomials, space.lagrange.count, excess)
        if not (is_zero(problem.loads.traction) and is_zero(problem.loads.pressure)):
            self._add_side_loads(sectors)

        self.reactions = -self.on_nodes
        is_fixed = mask_of(space.dirichlet_dofs, space.numbering.size)
        self.on_nodes[is_fixed[space.numbering.table[:, : space.lagrange.count]]] = 0
        self.is_on_outline = mask_of(space.lagrange.dofs_on(space.cut.outline), space.lagrange.count)

    def _excess(self, points: AtRows, coefficients: Array, jets: Array) -> Array:
        """Load less flux, times the weights."""
        problem, (owner, local, weight) = self.problem, points.rows
        excess = -problem.flux(coefficients, jets, owner, points.x)
        if not is_zero(problem.loads.body):
            excess[:, 0] += problem.body_load(owner, local, points.x)
        return excess * weight

    def _stress_squared(self, jets: Array) -> Array:
        """∫ |σ|² on each row. A floor at the round-off of the solution itself makes a rigid motion count as right."""
        principal, weight = principal_part(self.coefficients), self.points.weight
        sizes = self.problem.cut.cell_diameters[self.points.cell]
        noise = 1e-7 * np.abs(principal).max(axis=(0, 1, 2, 3)) * np.abs(jets[:, 0]).max(axis=0) / sizes
        return np.sum(((apply(principal, jets[:, 1:]) ** 2).sum(axis=(0, 1)) + noise**2) * weight, axis=0)

    def _add_side_loads(self, sectors: Sequence[Sector]) -> None:
        problem, space = self.problem, self.problem.space
        edges = self._natural_sides(sectors)
        rows, edge = space.integrator.edge_rows(edges.piece, edges.ends, 2 * space.degree + 2)
        normal, hair = edges[edge].normals_at(rows.local), problem.hair(max(each.extent for each in sectors))
        x = space.cut.points(rows.owner, rows.local) - hair * normal
        load = problem.side_load(rows.owner, rows.local, x, normal) * rows.weight
        polynomials = space.lagrange.shapes(rows.owner, rows.local, 1)
        for total, shapes in (
            (self.on_nodes, polynomials),
            (self.on_bubbles, self.bubbles.shapes(rows.owner, rows.local)),
        ):
            total += [assemble_load(shapes, total.shape[1], component) for component in load]

    def _natural_sides(self, sectors: Sequence[Sector]) -> Edges:
        cut = self.problem.cut
        own = [each.path.numbers for sector in sectors for each in sector.borders if each.condition is not None]
        is_own = mask_of(np.concatenate([np.empty(0, dtype=int), *own]), len(cut.outline))
        return cut.outline[
            is_own & (cut.outline_conditions == Condition.NATURAL) & np.isin(cut.outline.piece, self.pieces)
        ]


def _test(shapes: Shapes, count: int, weighted: Array) -> Array:
    """Shape (component, function), for `weighted` (component, 3, point, row)."""
    by_slot = np.einsum("saqn,iaqn->isn", shapes.jets, weighted)
    return np.array([np.bincount(shapes.dofs.ravel(), each.ravel(), count) for each in by_slot])
