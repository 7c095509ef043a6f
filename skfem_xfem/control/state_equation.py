"""The matrix, the load and the boundary data of the state equation, and the checks on them."""

import numpy as np
from scipy.sparse import csr_matrix, spmatrix
from scipy.sparse.csgraph import connected_components
from skfem import BilinearForm, LinearForm
from skfem.assembly.form.form import FormExtraParams

from ..arrays import Array, mask_of
from ..assembly import assemble, assemble_by_reading
from ..basis.cell_basis import EnrichedBasis
from ..basis.conversion import region_of
from ..enrichment.points.suitability import find_unsuited_place
from ..forms import reaction_diffusion
from ..inputs import Data, as_coefficients
from ..linalg.scaling import as_double
from ..materials.operator import Operator, name_forms, name_of_form
from ..materials.reading import AMPLITUDES
from ..space.boundary_values import boundary_values
from ..space.data import Datum
from ..space.space import Space
from ..warning import format_places, warn

NONLINEAR = 1e-5  # the relative misfit from which a form is not bilinear; one in single precision stays under it


def operator_matrix(operator: BilinearForm | spmatrix | None, basis: EnrichedBasis) -> csr_matrix:
    space = region_of(basis).space
    if space.body.axisymmetric:
        raise ValueError(
            "ControlProblem integrates its cost and its control over the plane, without the weight r of an "
            "axisymmetric body. It takes no basis from enrich(..., axisymmetric=True)."
        )
    if operator is None:
        operator = _own_matrix(basis)
    elif isinstance(operator, BilinearForm):
        _warn_of_other_singularities(operator, space)
        operator = _matrix_of(operator, basis)
    if not hasattr(operator, "tocsr") or operator.shape != (basis.N, basis.N):
        raise TypeError(f"operator must be a BilinearForm, or a sparse matrix of shape {(basis.N, basis.N)}.")
    matrix = operator.tocsr()
    if np.iscomplexobj(matrix.data) or not np.isfinite(matrix.data).all():
        raise ValueError("The operator's matrix holds NaN, infinite or complex entries; check its coefficients.")
    return as_double(matrix)


def _own_matrix(basis: EnrichedBasis) -> csr_matrix:
    """Of the form that `enrich` was given, or else of the Laplacian."""
    operator = region_of(basis).space.body.operator
    if operator is None:
        return reaction_diffusion().assemble(basis)
    parts = [(law.form, basis if holds is None else basis.with_elements(holds)) for law, holds in operator.parts]
    return sum(_matrix_of(form, part) for form, part in parts)


def _matrix_of(form: BilinearForm, basis: EnrichedBasis) -> csr_matrix:
    matrix = assemble_by_reading(form, basis, {})
    if matrix is not None:
        return matrix
    matrix = form.assemble(basis)
    if type(form) is BilinearForm and not _stands_for(matrix, form, basis):
        warn(
            f"{name_of_form(form)} is not bilinear, so its matrix is not that operator, and the results are those of "
            "another problem. Only ControlProblem takes a term that is nonlinear in y, as nonlinearity=."
        )
    return matrix


def _stands_for(matrix: csr_matrix, form: BilinearForm, basis: EnrichedBasis) -> bool:
    """Whether vᵀ A u is the form's value, for random u and v. A form with a mean over the cell passes."""
    w = FormExtraParams(basis.default_parameters())
    for amplitude in AMPLITUDES[::3]:
        trial, test = amplitude * np.random.default_rng(0).uniform(-1, 1, (2, basis.N))
        with np.errstate(all="ignore"):
            value = np.sum(form.form(basis.interpolate(trial), basis.interpolate(test), w) * basis.dx)
        size_of_terms = np.linalg.norm(np.abs(test) * (abs(matrix) @ np.abs(trial)))
        if not abs(value - test @ matrix @ trial) <= NONLINEAR * size_of_terms:
            return False
    return True


def _warn_of_other_singularities(form: BilinearForm, space: Space) -> None:
    body = space.body
    if not space.corners and body.operator is None:  # nothing is enriched, so nothing was promised
        return
    cells = body.cut.cells
    try:
        operator = Operator(cells, name_forms(cells.mesh, form), space.components, body.parameters)
    except ValueError:  # enrich could not have read it either
        return
    place = find_unsuited_place(body, space.corners, operator)
    if place is not None:
        warn(
            f"The operator has other singular functions at {place} than the basis was made for, so the order is lost. "
            "Pass it to enrich as form=, and leave out operator=."
        )


def warn_of_adjoint_modes(space: Space) -> None:
    """A skew conductivity turns the flux, so the adjoint has other modes unless both sides are fixed."""
    differing = []
    for corner in space.corners:
        frozen = space.body.frozen(corner)
        if frozen is None:
            continue
        conductivities = frozen.tensors[:, 0, :, 0]  # (wedge, 2, 2)
        skew = np.abs(conductivities[:, 0, 1] - conductivities[:, 1, 0])
        is_skew = (skew > 1e-6 * np.abs(conductivities).max(axis=(1, 2))).any()
        if is_skew and (frozen.sector.wedges > 1 or not all(corner.dirichlet)):
            differing.append(corner)
    if differing:
        warn(
            f"The form's conductivity is not symmetric at {format_places(differing)}, so the adjoint state has "
            "singular functions that the basis lacks, and the control loses order. Grade the mesh there."
        )


def free_dofs(space: Space) -> Array:
    """Those that no Dirichlet condition fixes."""
    free = np.flatnonzero(~mask_of(space.dirichlet_dofs, space.count))
    if not (free < space.lagrange.count).any():
        raise ValueError("Every node is on the Dirichlet boundary; refine the mesh.")
    return free


def given_load(load: LinearForm | Array, basis: EnrichedBasis, free: Array) -> Array:
    """The user's `load` as a vector."""
    on_facets = "For Neumann data, pass form.assemble(basis.boundary(facets))."
    if isinstance(load, LinearForm):
        try:
            load = assemble(load, basis)
        except AttributeError as error:
            raise ValueError(f"load is assembled on the cells, with no parameters: {error} {on_facets}") from error
    elif callable(load) or np.ndim(load) == 0:
        raise TypeError(f"load must be a LinearForm or an assembled vector; a function is a source=. {on_facets}")
    vector = as_coefficients(load, basis.N, "load")
    if np.abs(vector[free]).max(initial=0) < 1e-12 * np.abs(vector).max():
        warn(
            "load acts on Dirichlet DOFs only, so it has no effect. "
            "Leave the facets that carry it out of enrich(..., dirichlet=)."
        )
    return vector


def lifting_of(boundary: Data, space: Space) -> Array:
    """The coefficients that are the boundary data on the fixed DOFs, and zero elsewhere."""
    prescribed = Datum(boundary, "boundary", space)
    if prescribed.is_by_cell:
        raise ValueError("boundary cannot be given by cell; give a number, a function or a coefficient vector.")
    if not len(space.cut.dirichlet_edges) and (callable(boundary) or np.any(boundary)):
        warn(
            "boundary is the state on the Dirichlet facets, and the basis has none, so it has no effect. "
            "Name them in enrich(..., dirichlet=), or give a flux as load=."
        )
    if prescribed.coefficients is not None:
        return prescribed.coefficients * mask_of(space.dirichlet_dofs, space.count)
    values = boundary_values(space, space.cut.dirichlet_edges, boundary, "boundary")
    return as_coefficients(values, space.count, "boundary")


def check_solvable(matrix: csr_matrix, is_polynomial: Array) -> None:
    """Refuse an operator that a constant on some part of the domain does not feel."""
    feels_constant = np.abs(matrix @ is_polynomial.astype(float)) > 1e-12 * np.abs(matrix.diagonal())
    count, part = connected_components(matrix, connection="weak")
    is_held = mask_of(part[feels_constant & is_polynomial], count)
    if not is_held[part[is_polynomial]].all():
        raise ValueError(
            "The state equation is singular: every part of the domain, also one that a crack cuts off, needs a "
            "Dirichlet condition, a reaction term in the operator, or a nonlinearity that rises."
        )
