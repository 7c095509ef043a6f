"""What a solution leaves over when it is put into the stated problem."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, Lookup, mask_of, take_last
from ...geometry.corners.sectors import Sector
from ...geometry.cut.edges import Condition, Edges
from ...integration.edge_rules import Spans
from ...integration.rows import pack
from ...materials.tensors import largest_entry, principal_part
from ...space.matrices import mass_matrix
from ...space.region import RowQuadrature
from ...space.shapes import Shapes
from ..statement.load_rule import LoadRule
from ..statement.loads import is_zero
from ..statement.problem import Balance, Problem
from .bubbles import Bubbles

# How many times the usual rule's error on a rough load the error of the user's own rule may be.
OTHER_RULES = 5.0


class Residual:
    """R(v) = ℓ(v) − a(u, v), for the stated load ℓ and the solution u, on some sorted pieces. It has three parts.

    `unstated` (component, polynomial) is a load that u bears but that ℓ lacks, so it is a part of −R. It is round-off
    if the statement is true. `on_dofs` is the rest of R on the DOFs: what the assembly missed of rough loads, and all
    that acts on functions which the space lacks. `on_bubbles` (component, bubble) is R on the bubbles.
    """

    def __init__(self, problem: Problem, pieces: Array, sectors: Sequence[Sector]) -> None:
        space = problem.space
        self.problem = problem
        self.pieces = pieces
        inset = problem.inset(max(sector.extent for sector in sectors))
        self.load_rule = LoadRule(problem, pieces, _loaded_sides(problem, pieces, sectors), inset)

        self.points = self._accurate_points()
        owner, local, _ = self.points.rows
        self.rows_of = Lookup(owner, space.cut.piece_count)
        balance = problem.balance(self.points)
        self.coefficients = balance.coefficients
        self.bubbles = Bubbles(space.cut, pieces, space.degree)
        self.bubble_shapes = self.bubbles.shapes(owner, local)
        self.polynomials = space.lagrange.shapes(owner, local, gradients=False)
        self.is_on_outline = mask_of(space.lagrange.dofs_on(space.cut.outline), space.lagrange.count)

        self.stress_squared = self._stress_squared(balance)
        excess = self._excess(self.points, balance)
        self.on_bubbles = _test(self.bubble_shapes, self.bubbles.count, excess) + self._side_loads_on_bubbles()

        accurate = self._on_dofs(self.points, excess, self.load_rule.spans)
        unexplained, self.on_dofs = self._unexplained_and_missed(accurate)
        self.on_dofs[problem.lacking_dofs] = accurate[problem.lacking_dofs]

        polynomial_dofs = space.numbering.table[:, : space.lagrange.count]
        held = space.constraints.held_part(unexplained)
        self.reactions = -(held + space.constraints.held_part(self.on_dofs))[polynomial_dofs]
        self.unstated = (held - unexplained)[polynomial_dofs]

    @cached_property
    def mass(self) -> csr_matrix:
        """Of the polynomials."""
        return mass_matrix(self.polynomials, self.problem.space.lagrange.count, self.points.weight)

    def work_of(self, flux: Array) -> tuple[Array, Array]:
        """∫ flux · v for a flux (component, 3, point, row) at the `points`: on the DOFs, and on the bubbles."""
        weighted = flux * self.points.weight
        on_dofs = self._on_dofs(self.points, weighted, Spans.whole(0))
        return on_dofs, _test(self.bubble_shapes, self.bubbles.count, weighted)

    def _accurate_points(self) -> RowQuadrature:
        """Rows that each stay within a piece, as bubbles need, and that follow rough loads."""
        problem = self.problem
        integrator = problem.space.integrator
        rough = self.load_rule.rough_pieces
        region = problem.region
        has_same_functions = region.space is problem.space and problem.cut.cells.tiles_per_cell == 1
        if has_same_functions and not len(rough) and np.array_equal(region.pieces, self.pieces):
            return region.quadrature  # the assembly has evaluated the functions there already
        rows = integrator.piece_rows(np.setdiff1d(self.pieces, rough), problem.order, within_pieces=True)
        if len(rough):
            on_patches, _ = integrator.patch_rows(self.load_rule.patches, problem.order)
            rows = pack([rows, on_patches], len(rows.weight))
        return RowQuadrature(problem.space, rows)

    def _unexplained_and_missed(self, accurate: Array) -> tuple[Array, Array]:
        """Part the residual on the DOFs into what no quadrature explains, and what the assembly's quadrature does."""
        space = self.problem.space
        rough_pieces = np.union1d(self.load_rule.rough_pieces, self.load_rule.rough_sides.piece)
        has_own_rows = space.cut.cells.tiles_per_cell == 1
        usual = accurate if has_own_rows and not len(rough_pieces) else self._by_usual_rules()
        if not len(rough_pieces):
            return usual, np.zeros(len(usual))

        # The user may have assembled a rough load by any rule. Its error is then about that of the usual one.
        is_rough = mask_of(space.numbering.dofs_of(space.functions_in(rough_pieces)), len(usual))
        rule_error = np.abs(accurate - usual)
        dofs = space.numbering.table[:, space.lagrange.dofs[:, rough_pieces]].reshape(-1, len(rough_pieces))
        largest_in_piece = np.broadcast_to(rule_error[dofs].max(axis=0), dofs.shape)
        np.maximum.at(rule_error, dofs.ravel(), largest_in_piece.ravel())
        unexplained = np.where(is_rough & (np.abs(usual) <= OTHER_RULES * rule_error), 0, usual)
        return unexplained, np.where(is_rough, accurate - unexplained, 0)

    def _by_usual_rules(self) -> Array:
        """The residual on the DOFs, by the rules of the basis and of its facet bases."""
        problem = self.problem
        points = RowQuadrature(problem.space, problem.space.integrator.piece_rows(self.pieces, problem.order))
        excess = self._excess(points, problem.balance(points))
        return self._on_dofs(points, excess, Spans.whole(len(self.load_rule.sides)))

    def _on_dofs(self, points: RowQuadrature, excess: Array, spans: Spans) -> Array:
        space = self.problem.space
        by_function = np.zeros((space.components, space.count))
        for rows, shapes in points.groups:
            by_function += _test(shapes, space.count, take_last(excess, rows))
        if len(spans.edge):
            on_sides, _, load = self.load_rule.side_loads(spans)
            shapes = space.shapes(on_sides.owner, on_sides.local, gradients=False)
            by_function += _test(shapes, space.count, (load * on_sides.weight)[:, None])
        table = space.numbering.table
        return np.bincount(table[table >= 0], by_function[table >= 0], space.numbering.size)

    def _side_loads_on_bubbles(self) -> Array | float:
        if not len(self.load_rule.sides):
            return 0.0
        rows, _, load = self.load_rule.side_loads(self.load_rule.spans)
        shapes = self.bubbles.shapes(rows.owner, rows.local).without_gradients()
        return _test(shapes, self.bubbles.count, (load * rows.weight)[:, None])

    def _excess(self, points: RowQuadrature, balance: Balance) -> Array:
        """Load less flux (component, 3, point, row), times the weights."""
        problem = self.problem
        owner, local, weight = points.rows
        excess = -balance.flux
        if not is_zero(problem.loads.body):
            excess[:, 0] += problem.body_load(owner, local, points.x)
        return excess * weight

    def _stress_squared(self, balance: Balance) -> Array:
        """∫ |σ|² on each row. A floor at the round-off of the solution itself makes a rigid motion count as right."""
        principal = principal_part(self.coefficients)
        sizes = self.problem.cut.cells.diameters[self.points.cell]
        noise = 1e-7 * largest_entry(principal) * np.abs(balance.jets[:, 0]).max(axis=0) / sizes
        squares = (balance.stress**2).sum(axis=(0, 1)) + noise**2
        return np.sum(squares * self.points.weight, axis=0)


def _loaded_sides(problem: Problem, pieces: Array, sectors: Sequence[Sector]) -> Edges:
    """Stated loads act on the natural sides of the singular points."""
    cut = problem.cut
    if not problem.loads.act_on_sides:
        return cut.outline[:0]
    is_own = np.zeros(len(cut.outline), dtype=bool)
    for sector in sectors:
        for flank in sector.flanks:
            if flank.condition == Condition.NATURAL:
                is_own[flank.path.numbers] = True
    return cut.outline[is_own & np.isin(cut.outline.piece, pieces)]


def _test(shapes: Shapes, count: int, weighted: Array) -> Array:
    """Shape (component, function), for `weighted` (component, 3 or 1, point, row)."""
    by_slot = np.einsum("saqn,iaqn->isn", shapes.jets, weighted)
    return np.array([np.bincount(shapes.dofs.ravel(), each.ravel(), count) for each in by_slot])
