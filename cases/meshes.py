"""The meshes that several cases share."""

import numpy as np
from scipy.spatial import Delaunay
from skfem import MeshTri


def square(n: int) -> MeshTri:
    """(-1, 1)² in n × n squares, each split along its rising diagonal."""
    grid = np.linspace(-1, 1, n + 1)
    return MeshTri.init_tensor(grid, grid)


def l_shape(n: int) -> MeshTri:
    """(-1, 1)² without the quadrant x₁ > 0, x₂ < 0, with n squares to the unit length."""
    return square(2 * n).remove_elements(lambda x: (x[0] > 0) & (x[1] < 0))


def three_quarter_disc(rings: int) -> MeshTri:
    """The unit disc without the same quadrant, with nodes on rings."""
    nodes = [np.zeros(1, dtype=complex)]
    for ring in range(1, rings + 1):
        nodes.append(ring / rings * np.exp(1j * np.linspace(0, 1.5 * np.pi, round(5.1 * ring) + 1)))
    z = np.concatenate(nodes)
    points = np.array([z.real, z.imag]).round(15)
    mesh = MeshTri(points, Delaunay(points.T).simplices.T.copy())
    return mesh.remove_elements(lambda x: (x[0] > 0) & (x[1] < 0))
