"""All solutions r^λ U(θ) in a wedge of one material, by Stroh's formalism (Stroh, 1958; Ting, 1996).

Let φ be the stream function of the flux, so that the traction on a ray is ∂φ/∂r. The *state* ξ = (u, φ) obeys
∂ξ/∂y = N ∂ξ/∂x for a constant matrix N, and so ξ = (x + yN)^λ ξ₀. Half of N's eigenvalues μ lie above the real axis.
On their invariant subspace, the matrix power is a sum of the functions z^λ with z = x + μy. If the two μ of elasticity
coincide, as they do for an isotropic material, the second function is the derivative of the first by μ.

A saddle-point form has the same state. Its pressure is solved for along with ∂u/∂y, so N stays finite where the
material is incompressible. The pressure is then a linear function of ∂ξ/∂x.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ...arrays import Array
from ...geometry.plane import direction
from ...jets import jet_length

COINCIDENT = 1e-5  # the relative distance of two μ under which they are one; both formulas are good to 1e-10 there


class Wedge(NamedTuple):
    roots: Array  # μ: one for a scalar or a double root, else two
    factors: Array  # (function, entry of ξ, amplitude): ξ = Σ function · factor @ amplitudes
    start: float  # θ on its two flanks
    end: float
    pressure_factors: Array  # (function, 1 or 0, amplitude): the same for the pressure, with ∂function/∂x

    @classmethod
    def of(cls, principal: Array, start: float, end: float, compliance: float | None = None) -> "Wedge":
        """With a `compliance` c, the stress has the further term −P I, where div u + c P = 0."""
        components = len(principal)
        scale = np.abs(principal).max()
        stroh, to_pressure = _stroh_matrix(principal / scale, None if compliance is None else compliance * scale)
        schur_form, schur_vectors, _ = schur(stroh, output="complex", sort=lambda root: root.imag > 0)
        on_subspace = schur_form[:components, :components]
        units = np.repeat([1, scale], components)[:, None]  # of u and of φ
        subspace = schur_vectors[:, :components]

        roots = on_subspace.diagonal()
        identity = np.eye(components)
        if abs(roots[0] - roots[-1]) < COINCIDENT * roots[0].imag:
            roots = roots.mean(keepdims=True)
            projectors = [identity, on_subspace - roots * identity][:components]
        else:
            first = (on_subspace - roots[1] * identity) / (roots[0] - roots[1])
            projectors = [first, identity - first]
        factors = subspace @ np.array(projectors)
        return cls(roots, units * factors, start, end, pressure_factors=scale * to_pressure @ factors)

    @property
    def stretch(self) -> float:
        """How anisotropic the material is: the largest ratio of axes of the ellipses |x + μy| = 1."""
        skew = np.abs((self.roots - 1j) / (self.roots + 1j)).max()
        return float((1 + skew) / (1 - skew))

    def logarithms(self, x: Array, y: Array, theta: Array) -> Array:
        """log z for each root, on the branch that follows θ."""
        z = x + np.multiply.outer(self.roots, y)
        return np.log(np.abs(z)) + 1j * (theta + np.angle(z * (x - 1j * y)))

    def functions(self, exponent: complex | Array, x: Array, y: Array, logarithms: Array, gradients: bool) -> Array:
        """The jets (function, jet, ...) of the functions z^λ."""
        is_double = len(self.roots) < len(self.factors)
        length = jet_length(gradients)
        jets = []
        for root, logarithm in zip(self.roots, logarithms, strict=True):
            value = np.exp(exponent * logarithm)
            if not gradients and not is_double:
                jets.append([value])
                continue
            inverse = 1 / (x + root * y)
            slope = exponent * value * inverse  # by z
            jets.append([value, slope, root * slope][:length])
            if is_double:
                by_root_and_x = (exponent - 1) * slope * (y * inverse)
                jets.append([y * slope, by_root_and_x, slope + root * by_root_and_x][:length])
        return np.array(jets)

    def states(self, exponents: Array, theta: float) -> Array:
        """Matrices (exponent, ξ, amplitude) at r = 1. The amplitudes are those of z^λ, and then of conj(z)^λ."""
        x, y = direction(np.array([theta]))
        logarithms = self.logarithms(x, y, np.array([theta]))

        def of_powers(powers: Array) -> Array:
            values = self.functions(powers, x, y, logarithms, gradients=False)[:, 0]
            return np.einsum("fe,fsa->esa", values, self.factors)

        return np.concatenate([of_powers(exponents), of_powers(exponents.conj()).conj()], axis=2)

    def transfer(self, exponents: Array) -> Array:
        """Matrices (exponent, ξ, ξ) that take the state on the first flank to that on the second."""
        return self.states(exponents, self.end) @ np.linalg.inv(self.states(exponents, self.start))


def _stroh_matrix(principal: Array, compliance: float | None) -> tuple[Array, Array]:
    """N, and the row that takes ∂ξ/∂x to the pressure. Without a pressure, there is no such row."""
    (xx, xy), (yx, yy) = principal.transpose(1, 3, 0, 2)
    components = len(principal)
    # The stress on a line y = const is ∂φ/∂x. That gives ∂u/∂y, and the stress on a line x = const gives ∂φ/∂y.
    on_unknowns = yy
    known = np.hstack([-yx, np.eye(components)])
    stress_of_unknowns = xy
    if compliance is not None:
        # P is a further unknown, and div u + c P = 0 a further equation.
        minus_x, minus_y = -np.eye(2)[:, :, None]
        on_unknowns = np.block([[yy, minus_y], [minus_y.T, -compliance]])
        known = np.vstack([known, [1, 0, 0, 0]])
        stress_of_unknowns = np.hstack([xy, minus_x])
    unknowns = np.linalg.solve(on_unknowns, known)
    stress = np.hstack([xx, np.zeros_like(xx)]) + stress_of_unknowns @ unknowns
    return np.vstack([unknowns[:components], -stress]), unknowns[components:]
