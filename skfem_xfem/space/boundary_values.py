"""Coefficients that impose Dirichlet data."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.sparse import csc_matrix, diags
from scipy.sparse.csgraph import connected_components

from ..arrays import TINY, Array, groups_of_equals
from ..geometry.cut.edges import Edges
from ..geometry.plane import dot
from ..inputs import Data, sample
from ..integration.rows import Rows
from ..warning import warn
from .rollers import without_slide_at_ends
from .space import Space
from .trace import Trace

Wanted: TypeAlias = Callable[[Array], Array]  # the data at points

DEPENDENT = 1e-7  # in a fit, the relative singular value under which functions count as dependent
SHORT_PART = 1e-4  # of a facet; a shorter part says nothing of the data's curvature


def default_boundary_values(space: Space, data: Data, name: str) -> Array:
    """On the Dirichlet edges. Rollers are mostly planes of symmetry, so they move only if nothing else is fixed."""
    cut = space.cut
    if not len(cut.dirichlet_edges):
        values = boundary_values(space, cut.roller_edges, data, name)
        return space.constraints.held_part(values)
    values = boundary_values(space, cut.dirichlet_edges, data, name)
    if len(cut.roller_edges) and _moves_rollers(space, data, name):
        warn(
            f"{name} have a normal part on the rollers, but are imposed on the Dirichlet facets only: the rollers "
            "stay at zero. Name the facets that you mean, with or without the rollers, in boundary_values(g, facets)."
        )
    return values


def boundary_values(space: Space, edges: Edges, data: Data, name: str) -> Array:
    """The nodes on the edges interpolate the data. The other functions that live there fit what is left."""
    lagrange = space.lagrange
    if not len(edges) or (isinstance(data, (int, float)) and data == 0):
        return np.zeros(space.numbering.size)
    trace = Trace(space, edges, data, name)
    slot, edge = np.nonzero(lagrange.on_edges(edges) & lagrange.held_by(edges.piece))
    nodes = lagrange.dofs[slot, edges.piece[edge]]
    at_nodes = trace(edge, lagrange.locations[:, nodes])
    values = np.zeros(space.numbering.size, dtype=complex)
    values[space.numbering.table[:, nodes]] = at_nodes

    others = np.setdiff1d(space.functions_on(edges), nodes)
    copies = others[others < lagrange.count]
    if len(copies):
        _fit_copies(space, values, copies, edges, trace)
    enriched = others[others >= lagrange.count]
    if len(enriched):
        rows, edge = space.integrator.edge_rows(edges, 2 * space.degree + 4)
        _fit(space, values, enriched, rows, partial(trace, edge), DEPENDENT)
    if space.components == 2 and len(space.cut.roller_edges):
        of_nodes = space.numbering.table[:, : lagrange.count]
        is_held = np.isin(of_nodes[0], space.constraints.fixed)
        values[of_nodes] = without_slide_at_ends(lagrange, edges, is_held, values[of_nodes])
    is_complex = np.iscomplexobj(at_nodes) or values.imag.any()
    return values if is_complex else values.real.copy()


def _moves_rollers(space: Space, data: Data, name: str) -> bool:
    rollers = space.cut.roller_edges
    middles = space.cut.endpoints(rollers).mean(axis=1)
    try:
        with np.errstate(all="ignore"):
            values = sample(data, middles, name, space.numbering.shape, allow_complex=True)
    except Exception:  # data that are defined on the Dirichlet facets alone
        return False
    if space.components == 1:  # one component of a vector field, which no roller fixes
        return False
    return bool(np.abs(dot(rollers.normal, values)).max() > 1e-9 * np.abs(values).max())


def _fit_copies(space: Space, values: Array, copies: Array, edges: Edges, trace: Trace) -> None:
    """At a mouth, set the copies of nodes in `values` so that each side interpolates on its own part of the facet."""
    lagrange = space.lagrange
    is_copy = np.isin(lagrange.dofs[:, edges.piece], copies)  # (slot, edge)
    numbers = np.flatnonzero(is_copy.any(axis=0))
    at_mouths = edges[numbers]
    wanted = partial(trace, numbers)

    # Start from the line through the data at the edge's ends. On a very short edge, the fit keeps to that.
    slot, edge = np.nonzero(lagrange.on_edges(at_mouths) & is_copy[:, numbers])
    nodes = lagrange.dofs[slot, at_mouths.piece[edge]]
    ends = space.cut.endpoints(at_mouths)
    at_start, at_end = np.moveaxis(wanted(ends)[..., edge], -2, 0)
    step = (ends[:, 1] - ends[:, 0])[:, edge]
    fraction = dot(lagrange.locations[:, nodes] - ends[:, 0, edge], step) / dot(step, step)
    values[space.numbering.table[:, nodes]] = at_start + fraction * (at_end - at_start)

    local = at_mouths.local_points(np.linspace(0, 1, space.degree + 1))
    rows = Rows(at_mouths.piece, local, np.ones(local.shape[1:]))
    _fit(space, values, copies, rows, wanted, SHORT_PART if space.degree > 1 else DEPENDENT)


def _fit(space: Space, values: Array, functions: Array, rows: Rows, wanted: Wanted, rcond: float) -> None:
    """Correct the DOFs of `functions` in `values`, by weighted least squares at the rows' points."""
    root_weights = np.tile(np.sqrt(rows.weight).ravel(), space.components)
    shapes = space.shapes(rows.owner, rows.local, gradients=False)
    evaluation = diags(root_weights) @ space.numbering.evaluation_matrix(shapes)
    misfit = root_weights * wanted(space.cut.points(rows.owner, rows.local)).ravel() - evaluation @ values
    if not misfit.any():
        return
    unknown = space.numbering.dofs_of(functions)
    matrix = evaluation.tocsc()[:, unknown]

    # Each mouth and each support is a small problem of its own.
    _, problem = connected_components(abs(matrix).T @ abs(matrix), directed=False)
    for columns in groups_of_equals(problem):
        values[unknown[columns]] += _least_squares(matrix[:, columns], misfit, rcond)


def _least_squares(matrix: csc_matrix, misfit: Array, rcond: float) -> Array:
    """For a few columns, of which most rows are empty."""
    rows, place = np.unique(matrix.indices, return_inverse=True)
    dense = csc_matrix((matrix.data, place, matrix.indptr), shape=(len(rows), matrix.shape[1])).toarray()
    scale = 1 / np.maximum(np.linalg.norm(dense, axis=0), TINY)
    solution, *_ = np.linalg.lstsq(dense * scale, misfit[rows], rcond=rcond)
    return solution * scale
