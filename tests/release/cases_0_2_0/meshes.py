"""The meshes that several cases share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay
from skfem import Mesh, MeshQuad, MeshTri, MeshTri2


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


def quadrilateral_square(n: int) -> MeshQuad:
    grid = np.linspace(-1, 1, n + 1)
    return MeshQuad.init_tensor(grid, grid)


def quadrilateral_l_shape(n: int) -> MeshQuad:
    return quadrilateral_square(2 * n).remove_elements(lambda x: (x[0] > 0) & (x[1] < 0))


def distorted(mesh: Mesh, seed: int = 0, amount: float = 0.24) -> Mesh:
    """With each inner node moved at random, by up to `amount` of the shortest facet in each coordinate."""
    p, inner = mesh.p.copy(), mesh.interior_nodes()
    shortest = np.hypot(*np.diff(p[:, mesh.facets], axis=1)[:, 0]).min()
    p[:, inner] += amount * shortest * np.random.default_rng(seed).uniform(-1, 1, (2, len(inner)))
    return replace(mesh, doflocs=p)


def curved(mesh: MeshTri, mapping: Callable[[np.ndarray], np.ndarray]) -> MeshTri2:
    """Six-node triangles, with every node moved by `mapping`."""
    quadratic = MeshTri2.from_mesh(mesh)
    return replace(quadratic, doflocs=np.array(mapping(quadratic.p)))


def bend(x: np.ndarray) -> np.ndarray:
    """The map that makes the bent L."""
    return np.array([x[0] + x[1] ** 2 / 4, x[1] + x[0] ** 2 / 4])


def with_round_rim(mesh: MeshTri) -> MeshTri2:
    """Six-node triangles whose boundary facets follow the unit circle, where both of their ends lie on it."""
    quadratic, facets = MeshTri2.from_mesh(mesh), mesh.boundary_facets()
    on_circle = np.isclose(np.hypot(*mesh.p), 1)[mesh.facets[:, facets]].all(axis=0)
    p, nodes = quadratic.p.copy(), quadratic.dofs.facet_dofs[0, facets[on_circle]]
    p[:, nodes] /= np.hypot(*p[:, nodes])
    return replace(quadratic, doflocs=p)
