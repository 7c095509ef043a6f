"""A mesh on which linear interpolation shows an enriched function well."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.triangles import REFERENCE, diameters, norm, to_global
from ..integration.patches import Patches
from .space import Space

LEVELS = 7


class Samples(NamedTuple):
    """Triangles that part along cracks and grow finer towards singular points. Some vertices hang."""

    p: Array
    t: Array
    cell: Array  # for each triangle
    piece: Array  # for each vertex
    local: Array  # for each vertex, shape (2, 1, n)

    def evaluate(self, space: Space, coefficients: Array) -> Array:
        """Values at the vertices, for coefficients of shape (..., DOF)."""
        dofs, jets = space.shapes(self.piece, self.local, gradients=False)
        return np.einsum("...sn,sn->...n", coefficients[..., dofs], jets[:, 0, 0])


def sample_mesh(space: Space, pieces: Array, refinements: int | None = None) -> Samples:
    """By default, quarter the pieces as often as the degree needs and the mesh's size allows."""
    cut = space.cut
    if refinements is None:
        affordable = int(np.log(max(50_000 / len(pieces), 1)) / np.log(4))
        refinements = max(min(affordable, space.degree), int(space.degree > 1))
    if not isinstance(refinements, (int, np.integer)) or not 0 <= refinements <= 8:
        raise ValueError(f"nrefs must be an integer from 0 to 8, not {refinements!r}.")

    def near_a_corner(patches: Patches) -> Array:
        triangles = patches.offsets(cut, np.zeros(2))
        centres, size = triangles.mean(axis=1), diameters(triangles)
        return np.any([norm(centres - corner.point[:, None]) < 1.5 * size for corner in space.corners], axis=0)

    patches = space.integrator.patches(pieces).subdivided(2**refinements)
    if space.corners:
        patches = patches.refined(near_a_corner, LEVELS)

    # Patches share a vertex of the cut mesh, or a point of one piece; their dyadic coordinates are exact.
    piece, local = np.tile(patches.piece, 3), patches.frame.reshape(2, -1)
    is_vertex = (local[:, None] == REFERENCE[:, :, None]).all(axis=0)
    at_vertex = is_vertex.any(axis=0)
    number = cut.t[is_vertex.argmax(axis=0), piece].astype(np.int64)
    inner = np.flatnonzero(~at_vertex)
    keys = 2 * piece[inner] + local[0, inner] + 1j * local[1, inner]
    number[inner] = cut.p.shape[1] + np.unique(keys, return_inverse=True)[1]
    _, first, t = np.unique(number, return_index=True, return_inverse=True)
    piece, local = piece[first], local[:, None, first]
    return Samples(to_global(cut.vertices(piece), local)[:, 0], t.reshape(3, -1), cut.cell[patches.piece], piece, local)
