"""The inf-sup constant of enriched Taylor–Hood elements, under refinement and as a crack moves across a cell.

It is the least ratio, over all pressures q of mean zero, of sup ∫ q div v / |v|₁ to the L² norm of q.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import splu
from skfem import BilinearForm
from skfem.helpers import ddot, div, grad
from skfem.models.poisson import mass

from skfem_xfem import Crack, EnrichedBasis, assemble, enrich

from .flows import QUADRILATERAL_PAIR, TRIANGLE_PAIR, stokes
from .meshes import l_shape, quadrilateral_l_shape, quadrilateral_square, square

# Of a cell, by which a crack is lifted off a mesh line. Its tips move along by as much.
SHIFTS = (0, 1e-5, 1e-3, 0.03, 0.25, 0.5, 0.75, 0.97, 0.999)


def inf_sup_constant(basis: EnrichedBasis) -> float:
    """For a basis with one enclosed region, whose constant pressure is left out."""
    velocity, pressure = basis.split_bases()
    free = velocity.complement_dofs(velocity.dirichlet_dofs)
    stiffness = assemble(BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))), velocity)[free][:, free]
    divergence = assemble(BilinearForm(lambda u, q, w: div(u) * q), velocity, pressure)[:, free]
    masses = assemble(mass, pressure).toarray()
    schur = divergence @ splu(stiffness.tocsc()).solve(divergence.T.toarray())
    scale = masses.diagonal() ** -0.5
    squares = eigh(scale[:, None] * schur * scale, scale[:, None] * masses * scale, eigvals_only=True)
    is_enclosed = all(crack.faces == "dirichlet" for crack in cracks_of(basis))
    return float(np.sqrt(squares[1 if is_enclosed else 0]))


def cracks_of(basis: EnrichedBasis) -> list[Crack]:
    return [each.crack for each in basis.elem.enrichments if hasattr(each, "crack")]


def shifted_crack(n: int, shift: float, faces: str, slope: float = 0.0) -> Crack:
    """On the square with n cells across."""
    step = shift * 2 / n
    return Crack((-0.5 + step, step - slope / 2), (0.5 + step, step + slope / 2), faces=faces)


def main() -> None:
    kinds = {
        "P2 × P1": (TRIANGLE_PAIR, l_shape, square),
        "Q2 × Q1": (QUADRILATERAL_PAIR, quadrilateral_l_shape, quadrilateral_square),
    }
    for name, (element, make_l_shape, make_square) in kinds.items():
        print(f"{name}\n  L-shape with h = 1/4, 1/8 and 1/16")
        for method in (None, "stable"):
            bases = [enrich(make_l_shape(n), element, form=stokes, method=method) for n in (4, 8, 16)]
            print(f"    {'enriched' if method else 'plain':18}", *(f"{inf_sup_constant(each):.3f}" for each in bases))
        print(f"  A crack that is lifted by {', '.join(map(str, SHIFTS))} of a cell")
        for faces in ("dirichlet", "neumann"):
            for slope in (0.0, 0.3):
                cracks = [shifted_crack(12, shift, faces, slope) for shift in SHIFTS]
                bases = [enrich(make_square(12), element, form=stokes, cracks=crack) for crack in cracks]
                print(f"    {faces:10} {slope:7}", *(f"{inf_sup_constant(each):.3f}" for each in bases))


if __name__ == "__main__":
    main()
