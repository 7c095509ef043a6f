import numpy as np
import pytest
from scipy.spatial import Delaunay
from skfem import (
    Basis,
    BilinearForm,
    ElementTriP1,
    ElementTriP2,
    ElementTriP4,
    ElementVector,
    LinearForm,
    MeshTri,
    condense,
    solve,
)
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace

from cases.benchmarks.estimates import pins
from cases.meshes import square
from skfem_xfem import Crack, assemble, observed_orders, solver_enriched

METHODS = ("stable", "cutoff", "fixed_area")
FACES = ("neumann", "dirichlet")
EDGE_CRACK = Crack((-1, 0), (0, 0))
VECTOR_P1, VECTOR_P2 = ElementVector(ElementTriP1()), ElementVector(ElementTriP2())
may_be_coarse = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


def poisson(basis, source=lambda x: 1.0, boundary=0, solver=None):
    """The solution and its energy, through stock forms."""
    matrix = laplace.assemble(basis)
    load = LinearForm(lambda v, w: source(np.asarray(w.x)) * v).assemble(basis)
    y = solve(*condense(matrix, load, x=basis.boundary_values(boundary), D=basis.dirichlet_dofs), solver=solver)
    return y, y @ matrix @ y


def smooth_error_bound(n, source=lambda x: 1.0):
    """A quarter more than the error in energy that stock P1 leaves on `square(n)`, where nothing is singular.

    Enrichment promises that a corner or a crack costs no more than that.
    """
    energies = []
    for basis in (Basis(square(16), ElementTriP4()), Basis(square(n), ElementTriP1())):
        load = LinearForm(lambda v, w: source(np.asarray(w.x)) * v).assemble(basis)
        energies.append(load @ solve(*condense(laplace.assemble(basis), load, D=basis.get_dofs())))
    return 1.25 * (energies[0] - energies[1])


def last_order(sizes, errors):
    return observed_orders(1 / np.array(sizes), np.abs(errors))[-1]


def jittered_square(n, rng):
    p = square(n).p.copy()
    inner = (np.abs(p) < 1).all(axis=0)
    p[:, inner] += rng.uniform(-0.6, 0.6, (2, inner.sum())) / n
    return MeshTri(p, Delaunay(p.T).simplices.T.copy())


def slit_square(n):
    """The square with its nodes doubled along (0, 1] × {0}."""
    mesh = square(n)
    on_slit = np.flatnonzero((mesh.p[1] == 0) & (mesh.p[0] > 1e-12))
    copy = np.arange(mesh.p.shape[1])
    copy[on_slit] = mesh.p.shape[1] + np.arange(len(on_slit))
    below = mesh.p[1, mesh.t].mean(axis=0) < 0
    return MeshTri(np.hstack([mesh.p, mesh.p[:, on_slit]]), np.where(below, copy[mesh.t], mesh.t))


def sector(angle, refinements):
    """A fan of triangles about the origin, from the x axis to `angle`; its far sides are straight."""
    count = int(np.ceil(angle / (np.pi / 3)))
    turns = np.linspace(0, angle, count + 1)
    p = np.hstack([np.zeros((2, 1)), [np.cos(turns), np.sin(turns)]])
    k = np.arange(count)
    return MeshTri(p, np.array([0 * k, k + 1, k + 2])).refined(refinements)


class TipField:
    """A harmonic function with three terms of a tip's expansion, for a crack that comes from far behind the tip."""

    def __init__(self, tip, angle, faces="neumann"):
        self.tip, self.turn = complex(*tip), np.exp(-1j * angle)
        self.factor = 1 if faces == "dirichlet" else -1j
        self.crack = Crack(np.array(tip) - 3 * np.array([np.cos(angle), np.sin(angle)]), tip, faces=faces)

    def local(self, x):
        return (x[0] + 1j * x[1] - self.tip) * self.turn

    def value(self, x):
        z = self.local(x)
        return (self.factor * np.sqrt(z) * (1 + 0.3 * z + 0.2 * z**2)).real

    def gradient(self, x):
        z = self.local(x)
        derivative = self.factor * self.turn * (0.5 + 0.45 * z + 0.5 * z**2) / np.sqrt(z)
        return np.array([derivative.real, -derivative.imag])


def conduction(conductivity):
    """The form of a constant matrix, or of a function of x that returns a number or a matrix."""

    def form(u, v, w):
        k = np.asarray(conductivity(np.asarray(w.x)) if callable(conductivity) else conductivity)
        return np.einsum("ij...,j...,i...", k, u.grad, v.grad) if k.shape[:2] == (2, 2) else k * dot(u.grad, v.grad)

    return BilinearForm(form)


def elasticity(young=1.0, poisson=0.3):
    """In plane strain. Young's modulus may be a function of x."""
    unit = linear_elasticity(*lame_parameters(1.0, poisson))
    return BilinearForm(lambda u, v, w: (young(np.asarray(w.x)) if callable(young) else young) * unit.form(u, v, w))


def energy(basis, form, load):
    """∫ f y, with zero Dirichlet data."""
    b = LinearForm(load).assemble(basis)
    return b @ solve(*condense(assemble(form, basis), b, D=basis.dirichlet_dofs), solver=solver_enriched())


def tilted_load(v, w):
    return (1 + 4 * w.x[1] - 3 * w.x[0]) * v


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def strip(n, half_height=1.5):
    """(0, 1) × (-half_height, half_height), with n squares across and no mesh line at x₂ = 0."""
    return MeshTri.init_tensor(np.linspace(0, 1, n + 1), np.linspace(-1, 1, 2 * round(half_height * n)) * half_height)


def wide_plate(n):
    """(-60, 60)², fine within 1.5 of the origin."""
    s = np.linspace(-1, 1, n + 1)
    return MeshTri.init_tensor(*[2 * s + 58 * s**7] * 2)


def pulled(basis, form, load=None):
    """The displacement of a free body: under a unit tension along x₂, unless another load is given."""
    if load is None:
        ends = basis.boundary(lambda x: np.abs(x[1]) > basis.mesh.p[1].max() - 1e-9)
        load = LinearForm(lambda v, w: w.n[1] * v[1]).assemble(ends)
    return solve(*condense(assemble(form, basis), load, D=pins(basis)), solver=solver_enriched())


def on_faces(basis, form):
    return sum(LinearForm(form).assemble(basis.crack_faces(side)) for side in (1, -1))


def even_plate(size, half_width=1.6):
    """About (-80, 80)², with squares of one `size` within `half_width` of the origin, where no mesh line runs."""
    even = np.arange(0.5, half_width / size) * size
    grid = np.append(even, even[-1] + np.cumsum(size * 1.5 ** np.arange(1, 40)))
    grid = grid[grid < 90]
    return MeshTri.init_tensor(*[np.append(-grid[::-1], grid)] * 2)


def bent(mesh):
    x, y = mesh.p
    return MeshTri(np.array([x + y * y / 4, y + x * x / 4]), mesh.t)
