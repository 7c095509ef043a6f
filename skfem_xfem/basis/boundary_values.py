"""Coefficients that impose Dirichlet data."""

from typing import Any

import numpy as np

from ..arrays import Array, mask_of, sample
from ..geometry.cut_mesh import Edges
from ..geometry.triangles import REFERENCE, norm
from ..integration.graded import gauss
from .space import Space


def boundary_values(space: Space, edges: Edges, data: Any, shape: tuple[int, ...], name: str) -> Array:
    """Shape ``(*shape, DOF)``. Nodes on the edges interpolate; the other fixed DOFs fit what is left."""
    lagrange, cut = space.lagrange, space.cut
    values = np.zeros((*shape, space.count))
    if not len(edges.piece):
        return values
    trace = _Trace(space, edges, data, shape, name)
    node, edge = np.nonzero(lagrange.on_edges(edges) & lagrange.held_by(edges.piece))
    dofs = lagrange.dofs[node, edges.piece[edge]]
    values[..., dofs] = trace(edge, lagrange.locations[:, dofs])

    rest = mask_of(np.setdiff1d(space.dofs_on(edges), dofs), space.count)
    if rest.any():
        # Copies across a mouth make the trace interpolate on their own part of the facet.
        along = np.linspace(0, 1, space.degree + 1)[:, None]
        if rest[lagrange.count :].any():
            along = np.vstack([along, gauss(space.degree + 3)[0]])
        first, last = REFERENCE[:, None, edges.ends[0]], REFERENCE[:, None, edges.ends[1]]
        shapes = space.shapes(edges.piece, first + along * (last - first), gradients=False)
        edge = np.flatnonzero(rest[shapes.dofs].any(axis=0))
        dofs, functions = shapes.dofs[:, edge], shapes.jets[:, 0][:, :, edge]
        ends = cut.endpoints(edges[edge])
        x = ends[:, :1] + along * (ends[:, 1:] - ends[:, :1])
        x[:, space.degree] = ends[:, 1]
        wanted = trace(np.tile(edge, len(along)), x.reshape(2, -1))
        misfit = wanted - np.einsum("...sn,sqn->...qn", values[..., dofs], functions).reshape(wanted.shape)
        values[..., rest] = _fit(dofs, functions, rest, misfit)
    return values


def _fit(dofs: Array, functions: Array, unknown: Array, misfit: Array) -> Array:
    slot, edge = np.nonzero(unknown[dofs])
    matrix = np.zeros((*functions.shape[1:], unknown.sum()))
    column = (np.cumsum(unknown) - 1)[dofs[slot, edge]]
    np.add.at(matrix, (slice(None), edge, column), functions[slot, :, edge].T)  # empty slots repeat a DOF
    matrix = matrix.reshape(-1, matrix.shape[2])
    scale = 1 / np.maximum(np.linalg.norm(matrix, axis=0), np.finfo(float).tiny)
    return np.linalg.lstsq(matrix * scale, misfit.T, rcond=1e-7)[0].T * scale


class _Trace:
    """The data on edges. On a crack or a slit it is the limit from the edge's own side."""

    def __init__(self, space: Space, edges: Edges, data: Any, shape: tuple[int, ...], name: str) -> None:
        cut = space.cut
        self._evaluate = lambda x: sample(data, x, name, shape)
        self._ends, self._roundoff = cut.endpoints(edges), cut.roundoff
        self._tangent, self._length = edges.tangent, norm(self._ends[:, 1] - self._ends[:, 0])
        self._step = 1e-5 * cut.cell_diameters[cut.cell[edges.piece]] + 4 * cut.tolerance
        vertices = np.unique(cut.t[cut.outline.ends, cut.outline.piece])
        places, counts = np.unique(cut.p[0, vertices] + 1j * cut.p[1, vertices], return_counts=True)
        self._two_sided = np.isin(self._ends[0] + 1j * self._ends[1], places[counts > 1])
        starts, ends = (cut.endpoints(cut.outline)[:, k] for k in (0, 1))
        middles, counts = np.unique(np.array([1, 1j]) @ (starts + ends), return_counts=True)
        self._is_face = np.isin(np.array([1, 1j]) @ self._ends.sum(axis=1), middles[counts > 1])

    def __call__(self, edge: Array, x: Array) -> Array:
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
        return values
