"""All solutions r^λ U(θ) in a wedge of one material, by Stroh's formalism.

Let φ be the stream function of the flux, so that the traction on a ray is ∂φ/∂r. Then ξ = (u, φ) obeys
∂ξ/∂y = N ∂ξ/∂x for a constant matrix N, and so ξ = (x + yN)^λ ξ₀. Half of N's eigenvalues μ lie above the real axis.
On their invariant subspace, the matrix power is a sum of the functions z^λ with z = x + μy. If the two μ of elasticity
coincide, as they do for an isotropic material, the second function is the derivative of the first by μ.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ...arrays import Array

COINCIDENT = 1e-5  # relative distance of two roots; both formulas are good to 1e-10 there


class Wedge(NamedTuple):
    roots: Array  # μ: one for a scalar or a double root, else two
    factors: Array  # (function, component of ξ, amplitude): ξ = Σ function · factor @ amplitudes
    start: float
    end: float

    @classmethod
    def of(cls, principal: Array, start: float, end: float) -> "Wedge":
        size, scale = len(principal), np.abs(principal).max()
        (xx, xy), (yx, yy) = principal.transpose(1, 3, 0, 2) / scale
        inverse = np.linalg.inv(yy)
        stroh = np.block([[-inverse @ yx, inverse], [xy @ inverse @ yx - xx, -xy @ inverse]])
        triangle, vectors, _ = schur(stroh, output="complex", sort=lambda root: root.imag > 0)
        triangle, vectors = triangle[:size, :size], vectors[:, :size] * np.repeat([1, scale], size)[:, None]
        roots, identity = triangle.diagonal(), np.eye(size)
        if abs(roots[0] - roots[-1]) < COINCIDENT * roots[0].imag:
            roots = roots.mean(keepdims=True)
            projectors = [identity, triangle - roots * identity][:size]
        else:
            first = (triangle - roots[1] * identity) / (roots[0] - roots[1])
            projectors = [first, identity - first]
        return cls(roots, vectors @ np.array(projectors), start, end)

    def logarithms(self, x: Array, y: Array, theta: Array) -> Array:
        """log z for each root, on the branch that follows θ."""
        z = x + np.multiply.outer(self.roots, y)
        return np.log(np.abs(z)) + 1j * (theta + np.angle(z * (x - 1j * y)))

    def functions(self, exponent: complex | Array, x: Array, y: Array, logarithms: Array, depth: int = 1) -> Array:
        """Shape (function, depth, ...): the value and, at depth 3, the derivatives by x and y."""
        jets, is_double = [], len(self.roots) < len(self.factors)
        for root, logarithm in zip(self.roots, logarithms, strict=True):
            value = np.exp(exponent * logarithm)
            if depth == 1 and not is_double:
                jets.append([value])
                continue
            inverse = 1 / (x + root * y)
            slope = exponent * value * inverse
            jets.append([value, slope, root * slope][:depth])
            if is_double:
                second = (exponent - 1) * slope * (y * inverse)
                jets.append([y * slope, second, slope + root * second][:depth])
        return np.array(jets)

    def states(self, exponents: Array, theta: float) -> Array:
        """Matrices (exponent, ξ, amplitude) at r = 1. The amplitudes are those of z^λ, and then of conj(z)^λ."""
        x, y = np.cos([theta]), np.sin([theta])
        logarithms = self.logarithms(x, y, np.array([theta]))
        plain, conjugate = (
            np.einsum("fe,fsa->esa", self.functions(each, x, y, logarithms)[:, 0], self.factors)
            for each in (exponents, exponents.conj())
        )
        return np.concatenate([plain, conjugate.conj()], axis=2)

    def transfer(self, exponents: Array) -> Array:
        """Matrices (exponent, ξ, ξ) from the first side to the second."""
        return self.states(exponents, self.end) @ np.linalg.inv(self.states(exponents, self.start))
