"""Evaluate Lagrange polynomials on triangles and squares, far faster than an element's ``lbasis`` does."""

from functools import cache

import numpy as np
from skfem import ElementQuad2

from ...arrays import Array
from ...geometry.cells.straight import Cells
from ...geometry.cut.mesh import CutMesh
from ...geometry.triangles import barycentric
from ...jets import jet_length


def triangle_hats(cut: CutMesh, pieces: Array, local: Array, gradients: bool) -> Array:
    """The jets (vertex, jet, point, row) of the hat functions of the pieces' hosts."""
    hosts = cut.hosts.triangles
    host = cut.host[pieces]
    hats = np.empty((3, jet_length(gradients), *local.shape[1:]))
    values = hats[:, 0]  # a view
    values[...] = barycentric(local)

    split = np.flatnonzero(cut.pieces.frame_index[pieces])
    if len(split):
        in_host = np.einsum("avn,vqn->aqn", cut.pieces.coordinates_in_parent(pieces[split]), values[:, :, split])
        if hosts.is_curved:
            exact = hosts.pull_back(host[split], in_host[1:], cut.triangles, pieces[split], local[..., split])
            in_host = barycentric(exact)
        values[:, :, split] = in_host
    if gradients:
        hats[:, 1:] = hosts.hat_gradients(host, values[1:])
    return hats


def triangle_functions(degree: int, hats: Array) -> Array:
    """The jets (slot, jet, point, row) of the element's functions, from those of the hat functions."""
    if degree == 1:
        return hats
    to_values, *to_derivatives = _from_monomials(degree)
    monomials = _monomials(hats[1:, 0], degree)
    flat = monomials.reshape(len(monomials), -1)
    jets = np.empty((len(monomials), *hats.shape[1:]))
    jets[:, 0] = (to_values @ flat).reshape(monomials.shape)
    if hats.shape[1] > 1:
        by_xi, by_eta = ((matrix @ flat).reshape(monomials.shape) for matrix in to_derivatives)
        for derivative in (1, 2):
            jets[:, derivative] = by_xi * hats[1, derivative] + by_eta * hats[2, derivative]
    return jets


def square_functions(degree: int, reference: Array, inverse_jacobian: Array | None) -> Array:
    """The jets (slot, jet, point, row) of Q1 or Q2. Without an `inverse_jacobian`, they have no gradients."""
    s = reference
    # Of the polynomials on a line, by [node][ξ or η].
    if degree == 1:
        values = [1 - s, s]
        slopes = [np.array([-1, -1]), np.array([1, 1])]
    else:
        values = [(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)]
        slopes = [4 * s - 3, 4 - 8 * s, 4 * s - 1]

    nodes = (degree * ElementQuad2.doflocs[: (degree + 1) ** 2]).astype(int)
    jets = np.empty((len(nodes), jet_length(inverse_jacobian is not None), *reference.shape[1:]))
    for jet, (i, j) in zip(jets, nodes, strict=True):
        jet[0] = values[i][0] * values[j][1]
        if inverse_jacobian is not None:
            by_xi = slopes[i][0] * values[j][1]
            by_eta = values[i][0] * slopes[j][1]
            jet[1:] = by_xi * inverse_jacobian[0] + by_eta * inverse_jacobian[1]
    return jets


def _exponents(degree: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]


def _monomials(local: Array, degree: int) -> Array:
    """They are centred on the triangle, which keeps the coefficients small."""
    powers = np.ones((degree + 1, *local.shape))  # (power, ξ or η, ...)
    powers[1] = local - 1 / 3
    for power in range(1, degree):
        np.multiply(powers[power], powers[1], out=powers[power + 1])
    monomials = np.empty((len(_exponents(degree)), *local.shape[1:]))
    for monomial, (i, j) in zip(monomials, _exponents(degree), strict=True):
        np.multiply(powers[i, 0], powers[j, 1], out=monomial)
    return monomials


@cache
def _from_monomials(degree: int) -> Array:
    """The three matrices from monomials to the element's functions, and to their derivatives by ξ and η."""
    exponents = _exponents(degree)
    nodes = Cells.elements[degree - 1].doflocs.T
    to_values = np.linalg.inv(_monomials(nodes, degree))
    derivatives = np.zeros((2, len(exponents), len(exponents)))
    for number, (i, j) in enumerate(exponents):
        if i:
            derivatives[0, number, exponents.index((i - 1, j))] = i
        if j:
            derivatives[1, number, exponents.index((i, j - 1))] = j
    return np.array([to_values, *(to_values @ derivatives)])
