import numpy as np
from skfem import BilinearForm, condense, solve
from skfem.helpers import ddot, div, sym_grad

from cases.flows import QUADRILATERAL_PAIR, TRIANGLE_PAIR
from cases.meshes import l_shape, quadrilateral_l_shape, quadrilateral_square, square
from skfem_xfem import Crack, assemble, solver_enriched

L_SHAPES = {"triangles": (l_shape, TRIANGLE_PAIR), "quadrilaterals": (quadrilateral_l_shape, QUADRILATERAL_PAIR)}
SQUARES = {"triangles": (square, TRIANGLE_PAIR), "quadrilaterals": (quadrilateral_square, QUADRILATERAL_PAIR)}


def solid(poisson=0.5, young=1.0):
    """Plane strain in Herrmann's form. Young's modulus may be a function of x."""

    def form(u, p, v, q, w):
        shear = (young(np.asarray(w.x)) if callable(young) else young) / (2 + 2 * poisson)
        compliance = (1 - 2 * poisson) / (2 * shear * poisson)
        return 2 * shear * ddot(sym_grad(u), sym_grad(v)) - p * div(v) - q * div(u) - compliance * p * q

    return BilinearForm(form)


def solved(basis, form, load=None, x=None, pins=()):
    fixed = np.append(basis.dirichlet_dofs, pins).astype(int)
    load = basis.zeros() if load is None else load
    return solve(*condense(assemble(form, basis), load, x=x, D=fixed), solver=solver_enriched(basis, fixed))


class FlowPastPlate:
    """A Stokes flow of unit viscosity that sticks to a plate, from Goursat's functions f = a z^λ and g' = b z^λ."""

    TERMS = ((0.5, 1 + 0.6j), (1.5, -0.4 + 0.3j), (2.5, 0.3 - 0.2j))

    def __init__(self, tip, angle):
        self.tip = complex(*tip)
        self.heading = np.exp(1j * angle)
        self.baffle = Crack(np.array(tip) - 3 * np.array([np.cos(angle), np.sin(angle)]), tip, faces="dirichlet")

    def velocity(self, x):
        z = (x[0] + 1j * x[1] - self.tip) / self.heading
        total = 0
        for power, a in self.TERMS:
            conjugate = np.conj(z**power)
            turn = np.exp(2j * np.angle(z))  # z over its conjugate
            total = total - a * z**power + (power * np.conj(a) * (turn - 1) - a) * conjugate
        total = total * self.heading
        return np.array([total.real, total.imag])

    def pressure(self, x):
        z = (x[0] + 1j * x[1] - self.tip) / self.heading
        return sum(4 * power * a * z ** (power - 1) for power, a in self.TERMS).real
