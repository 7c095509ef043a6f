"""The elements and forms that the cases of Stokes flow share."""

from skfem import BilinearForm, ElementQuad1, ElementQuad2, ElementTriP1, ElementTriP2, ElementVector
from skfem.helpers import ddot, div, grad

TRIANGLE_PAIR = ElementVector(ElementTriP2()) * ElementTriP1()
QUADRILATERAL_PAIR = ElementVector(ElementQuad2()) * ElementQuad1()


@BilinearForm
def stokes(u, p, v, q, w):
    return ddot(grad(u), grad(v)) - p * div(v) - q * div(u)
