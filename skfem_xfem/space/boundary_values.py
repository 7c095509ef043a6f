"""Coefficients that impose Dirichlet data."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csc_matrix, diags
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, mask_of
from ..geometry.cut.edges import Condition, Edges
from ..geometry.plane import dot, norm
from ..inputs import Data, sample
from ..integration.rows import Rows
from ..warning import warn
from .space import Space

Wanted = Callable[[Array], Array]


def default_boundary_values(space: Space, data: Data, name: str) -> Array:
    """On the Dirichlet edges. Rollers are mostly planes of symmetry, so they move only if nothing else is fixed."""
    cut = space.cut
    if not len(cut.dirichlet_edges):
        values = boundary_values(space, cut.roller_edges, data, name)
        return values * mask_of(space.dirichlet_dofs, len(values))
    values = boundary_values(space, cut.dirichlet_edges, data, name)
    if len(cut.roller_edges) and _moves_rollers(space, data, name):
        warn(
            f"{name} have a normal part on the rollers, but are imposed on the Dirichlet facets only: the rollers "
            "stay at zero. Name the facets that you mean, with or without the rollers, in boundary_values(g, facets)."
        )
    return values


def _moves_rollers(space: Space, data: Data, name: str) -> bool:
    rollers = space.cut.roller_edges
    middles = space.cut.endpoints(rollers).mean(axis=1)
    try:
        with np.errstate(all="ignore"):
            values = np.abs(sample(data, middles, name, space.numbering.shape, allow_complex=True))
    except Exception:  # data that are defined on the Dirichlet facets alone
        return False
    is_normal = rollers.fixed_components(Condition.ROLLER, space.components)
    return bool(values[is_normal].max() > 1e-9 * values.max())


def boundary_values(space: Space, edges: Edges, data: Data, name: str) -> Array:
    """Nodes on the edges interpolate; the other fixed DOFs fit what is left."""
    lagrange, table = space.lagrange, space.numbering.table
    if not len(edges) or (isinstance(data, (int, float)) and data == 0):
        return np.zeros(space.numbering.size)
    trace = _Trace(space, edges, data, name)
    node, edge = np.nonzero(lagrange.on_edges(edges) & lagrange.held_by(edges.piece))
    nodes = lagrange.dofs[node, edges.piece[edge]]
    at_nodes = trace(edge, lagrange.locations[:, nodes])
    values = np.zeros(space.numbering.size, dtype=complex)
    values[table[:, nodes]] = at_nodes

    rest = np.setdiff1d(space.functions_on(edges), nodes)
    copies, enriched = rest[rest < lagrange.count], rest[rest >= lagrange.count]
    if len(copies):
        # A copy across a mouth makes the trace interpolate on its own part of the facet.
        edge = np.flatnonzero(np.isin(lagrange.dofs[:, edges.piece], copies).any(axis=0))
        _continue_linearly(space, values, copies, edges[edge], partial(trace, edge))
        local = edges[edge].local_points(np.linspace(0, 1, space.degree + 1))
        rows = Rows(edges.piece[edge], local, np.ones(local.shape[1:]))
        # A part under 1e-4 of its facet says nothing of the data's curvature.
        _fit(space, values, copies, rows, partial(trace, edge), rcond=1e-4 if space.degree > 1 else 1e-7)
    if len(enriched):
        rows, edge = space.integrator.edge_rows(edges.piece, edges.ends, 2 * space.degree + 4)
        _fit(space, values, enriched, rows, partial(trace, edge), rcond=1e-7)
    return values if np.iscomplexobj(at_nodes) or values.imag.any() else values.real.copy()


def _continue_linearly(space: Space, values: Array, copies: Array, edges: Edges, wanted: Wanted) -> None:
    """Give the `copies` the values of the line through the data at their edge's ends."""
    lagrange, ends = space.lagrange, space.cut.endpoints(edges)
    at_ends, step = wanted(ends), ends[:, 1] - ends[:, 0]
    node, edge = np.nonzero(lagrange.on_edges(edges) & np.isin(lagrange.dofs[:, edges.piece], copies))
    nodes = lagrange.dofs[node, edges.piece[edge]]
    fraction = dot(lagrange.locations[:, nodes] - ends[:, 0, edge], step[:, edge]) / dot(step, step)[edge]
    start, end = at_ends[..., 0, edge], at_ends[..., 1, edge]
    values[space.numbering.table[:, nodes]] = start + fraction * (end - start)


def _fit(space: Space, values: Array, functions: Array, rows: Rows, wanted: Wanted, rcond: float) -> None:
    """Correct the DOFs of `functions` in `values` by weighted least squares at the rows' points."""
    unknown, root = space.dofs_of(functions), np.tile(np.sqrt(rows.weight).ravel(), space.components)
    matrix = diags(root) @ space.numbering.evaluation(space.shapes(rows.owner, rows.local, gradients=False))
    misfit = root * wanted(space.cut.points(rows.owner, rows.local)).ravel() - matrix @ values
    matrix = matrix.tocsc()[:, unknown]
    if not misfit.any():
        return
    # Each mouth and each support is a small problem of its own.
    labels = connected_components(abs(matrix).T @ abs(matrix), directed=False)[1]
    order = np.argsort(labels, kind="stable")
    for columns in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        part = matrix[:, columns]
        seen, place = np.unique(part.indices, return_inverse=True)
        dense = csc_matrix((part.data, place, part.indptr), shape=(len(seen), len(columns))).toarray()
        scale = 1 / np.maximum(np.linalg.norm(dense, axis=0), np.finfo(float).tiny)
        values[unknown[columns]] += np.linalg.lstsq(dense * scale, misfit[seen], rcond=rcond)[0] * scale


class _Trace:
    """The data on edges. On a crack or a slit it is the limit from the edge's own side."""

    def __init__(self, space: Space, edges: Edges, data: Data, name: str) -> None:
        cut = space.cut
        self._evaluate = lambda x: sample(data, x, name, space.numbering.shape, allow_complex=True)
        self._ends, self._roundoff = cut.endpoints(edges), cut.roundoff
        self._tangent, self._length = edges.tangent, norm(self._ends[:, 1] - self._ends[:, 0])
        self._step = 1e-5 * cut.cells.diameters[cut.cell[edges.piece]] + 4 * cut.tolerance + 2 * cut.mouth_shift
        faces = cut.outline[cut.are_faces(cut.outline)]
        self._two_sided = np.isin(cut.t[edges.ends, edges.piece], cut.t[faces.ends, faces.piece])
        self._is_face = cut.are_faces(edges)

    def __call__(self, edge: Array, x: Array) -> Array:
        shape, edge, x = x.shape[1:], np.broadcast_to(edge, x.shape[1:]).ravel(), x.reshape(2, -1)
        at_end = self._two_sided[:, edge] & (norm(x[:, None] - self._ends[:, :, edge]) <= self._roundoff)
        tangent, step = self._tangent[:, edge], self._step[edge]
        # Step along the boundary at a mouth, so that data defined only on the boundary still work.
        shift = tangent * np.minimum(step, self._length[edge] / 4) * (1.0 * at_end[0] - at_end[1])
        shift = np.where(self._is_face[edge], shift + np.array([-tangent[1], tangent[0]]) * step / 8, shift)
        values = np.array(self._evaluate(x))
        moved = shift.any(axis=0)
        if moved.any():
            near, far = (self._evaluate((x + n * shift)[:, moved]) for n in (1, 2))
            limit = 2 * near - far
            jumps = np.abs(values[..., moved] - limit) > 8 * np.abs(far - near)
            values[..., moved] = np.where(jumps, limit, values[..., moved])
        return values.reshape(values.shape[:-1] + shape)
