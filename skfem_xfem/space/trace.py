"""A user's data on edges. On a crack or a slit, each side has its own limit of them."""

from functools import partial

import numpy as np

from ..arrays import Array
from ..geometry.cut.edges import Edges
from ..geometry.plane import norm, turned_right
from ..inputs import Data, sample
from .space import Space

OFF_THE_CRACK = 1e-5  # cell diameters, at which the data are asked for their limit
ONE_SIDED_JUMP = 8  # a value is from the other side if it is this many times further from the limit than the next one


class Trace:
    """Called with the numbers of edges, and with points (2, ...) on them."""

    def __init__(self, space: Space, edges: Edges, data: Data, name: str) -> None:
        cut = space.cut
        self._evaluate = partial(sample, data, name=name, shape=space.numbering.shape, allow_complex=True)
        self._roundoff = cut.roundoff
        self._ends = cut.endpoints(edges)
        self._tangents = edges.tangent
        self._lengths = cut.lengths(edges)
        # The data go by the crack as the user drew it, from which ours may have been moved.
        self._steps = OFF_THE_CRACK * cut.cell_sizes(edges.piece) + 4 * cut.tolerance + 2 * cut.mouth_shift
        faces = cut.outline[cut.are_faces(cut.outline)]
        self._ends_on_face = np.isin(cut.end_vertices(edges), cut.end_vertices(faces))  # (start or end, edge)
        self._is_face = cut.are_faces(edges)

    def __call__(self, edge: Array, x: Array) -> Array:
        shape = x.shape[1:]
        points = x.reshape(2, -1)
        shift = self._towards_own_side(np.broadcast_to(edge, shape).ravel(), points)
        values = np.array(self._evaluate(points))
        is_two_sided = shift.any(axis=0)
        if is_two_sided.any():
            near = self._evaluate((points + shift)[:, is_two_sided])
            far = self._evaluate((points + 2 * shift)[:, is_two_sided])
            limit = 2 * near - far
            at_point = values[..., is_two_sided]
            jumps = np.abs(at_point - limit) > ONE_SIDED_JUMP * np.abs(far - near)
            values[..., is_two_sided] = np.where(jumps, limit, at_point)
        return values.reshape(values.shape[:-1] + shape)

    def _towards_own_side(self, edge: Array, x: Array) -> Array:
        """A small step from each point (2, n). It is zero where the data have one side only."""
        tangent = self._tangents[:, edge]
        step = self._steps[edge]
        at_start, at_end = self._ends_on_face[:, edge] & (norm(x[:, None] - self._ends[:, :, edge]) <= self._roundoff)
        # At a mouth, step along the boundary, so that data that are defined only on the boundary still work.
        along = tangent * np.minimum(step, self._lengths[edge] / 4) * (1.0 * at_start - at_end)
        inwards = -turned_right(tangent) * step / 8
        return np.where(self._is_face[edge], along + inwards, along)
