"""The matrix of the state equation, and the checks on it."""

import numpy as np
from scipy.sparse import csr_matrix, spmatrix
from scipy.sparse.csgraph import connected_components
from skfem import BilinearForm

from ..arrays import Array, mask_of
from ..assembly import assemble
from ..basis.cell_basis import EnrichedBasis, region_of
from ..forms import reaction_diffusion
from ..linalg.direct import as_double
from ..space.space import Space
from ..warning import places, warn


def operator_matrix(operator: BilinearForm | spmatrix | None, basis: EnrichedBasis) -> csr_matrix:
    if operator is None:
        operator = _own_matrix(basis)
    matrix: spmatrix = assemble(operator, basis) if isinstance(operator, BilinearForm) else operator
    if not hasattr(matrix, "tocsr") or matrix.shape != (basis.N, basis.N):
        raise TypeError(f"operator must be a BilinearForm, or a sparse matrix of shape {(basis.N, basis.N)}.")
    matrix = matrix.tocsr()
    if np.iscomplexobj(matrix.data) or not np.isfinite(matrix.data).all():
        raise ValueError("The operator's matrix holds NaN, infinite or complex entries; check its coefficients.")
    return as_double(matrix)


def _own_matrix(basis: EnrichedBasis) -> csr_matrix:
    """Of the form that `enrich` was given, or else of the Laplacian."""
    operator = region_of(basis).space.body.operator
    if operator is None:
        return reaction_diffusion().assemble(basis)
    return sum(
        assemble(reading.form, basis if holds is None else basis.with_elements(holds))
        for reading, holds in operator.parts
    )


def warn_of_adjoint_modes(space: Space) -> None:
    """A skew conductivity turns the flux, so the adjoint has other modes unless both sides are fixed."""
    differing = []
    for frozen in filter(None, map(space.body.frozen, space.corners if space.body.operator else [])):
        conductivity, sector = frozen.tensors[:, 0, :, 0], frozen.sector
        is_skew = np.abs(conductivity[:, 0, 1] - conductivity[:, 1, 0]) > 1e-6 * np.abs(conductivity).max(axis=(1, 2))
        if is_skew.any() and (sector.wedges > 1 or not all(sector.corner.dirichlet)):
            differing.append(sector.corner)
    if differing:
        warn(
            f"The form's conductivity is not symmetric at {places(differing)}, so the adjoint state has singular "
            "functions that the basis lacks, and the control loses order. Grade the mesh there."
        )


def check_solvable(matrix: csr_matrix, polynomial: Array) -> None:
    """Refuse an operator that a constant on some part of the domain does not feel."""
    if not polynomial.any():
        raise ValueError("Every node is on the Dirichlet boundary; refine the mesh.")
    felt = np.abs(matrix @ polynomial.astype(float)) > 1e-12 * np.abs(matrix.diagonal())
    count, part = connected_components(matrix, connection="weak")
    if not mask_of(part[felt & polynomial], count)[part[polynomial]].all():
        raise ValueError(
            "The state equation is singular: every part of the domain, also one that a crack cuts off, needs a "
            "Dirichlet condition or a reaction term in the operator."
        )
