"""The first Dirichlet eigenvalue of the L-shape, with P1 to P4 on uniform meshes."""

from scipy.sparse.linalg import eigsh
from skfem import ElementTriP1, ElementTriP2, ElementTriP3, ElementTriP4, condense
from skfem.models.poisson import laplace, mass

from skfem_xfem import EnrichedBasis, enrich

from .meshes import l_shape

REFERENCE = 9.639723844021941  # Trefethen and Betcke give 9.6397238440219


def lowest_eigenvalues(basis: EnrichedBasis, count: int = 1) -> list[float]:
    stiffness, weight = condense(laplace.assemble(basis), mass.assemble(basis), D=basis.dirichlet_dofs, expand=False)
    return sorted(eigsh(stiffness, count, weight, sigma=-1, return_eigenvectors=False))


def main() -> float:
    print("element       unknowns  relative error: plain  enriched")
    for element, n in ((ElementTriP1(), 32), (ElementTriP2(), 16), (ElementTriP3(), 11), (ElementTriP4(), 8)):
        bases = enrich(l_shape(n), element, method=None), enrich(l_shape(n), element)
        plain, enriched = (lowest_eigenvalues(basis)[0] / REFERENCE - 1 for basis in bases)
        print(f"{type(element).__name__} {bases[1].N:9} {plain:22.1e} {enriched:9.1e}")
    return enriched


if __name__ == "__main__":
    main()
