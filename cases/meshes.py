"""The meshes that several cases share."""

import numpy as np
from scipy.spatial import Delaunay
from skfem import MeshTri


def square(n: int) -> MeshTri:
    """(-1, 1)² in n × n squares, each split along its rising diagonal."""
    grid = np.linspace(-1, 1, n + 1)
    return MeshTri.init_tensor(grid, grid)


def alternating_square(n: int) -> MeshTri:
    """The same squares with their diagonals in a chequerboard, as GetFEM's "regular_simplices" has them."""
    i, j = np.divmod(np.arange(n * n), n)
    corners = i * (n + 1) + j + np.array([[0], [n + 1], [n + 2], [1]])
    corners = np.where((i + j) % 2 == 1, np.roll(corners, 1, axis=0), corners)
    return MeshTri(square(n).p, np.hstack([corners[[0, 1, 2]], corners[[0, 2, 3]]]))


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
