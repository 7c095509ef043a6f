"""Assemble any form on an enriched basis, by reading its coefficients instead of calling it for each pair of slots."""

import logging
from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix
from skfem import AbstractBasis, BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import Form, FormExtraParams

from .arrays import Array
from .basis.cell_basis import EnrichedBasis, region_of
from .space.matrices import load_of, matrix_of

logger = logging.getLogger(__name__)
RANKS = {BilinearForm: 2, LinearForm: 1}
FEW_ROWS = 7
Integrand = Callable[..., Array]  # from the jets (component, 3, row, point) of each field, test field first


def assemble(form: Form, basis: AbstractBasis, **parameters: object) -> csr_matrix | Array | float:
    """What ``form.assemble(basis, **parameters)`` returns, but fast.

    scikit-fem calls a form for each pair of functions in the fullest cell, on all cells. This calls it on a few unit
    fields, and once on random ones to check that it is linear point by point. Any other form or basis takes the stock
    path, which is logged to ``skfem_xfem.assembly`` at level INFO.

    Parameters
    ----------
    form
        A ``BilinearForm``, a ``LinearForm`` or a ``Functional``.
    basis
        Any basis.
    **parameters
        Entries of ``w``: numbers, coefficient vectors, and fields or arrays at the quadrature points.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem.models.poisson import laplace
    >>> from skfem_xfem import assemble, enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> bool(abs(assemble(laplace, basis) - laplace.assemble(basis)).max() < 1e-12)
    True
    """
    if not isinstance(form, Form) or not isinstance(basis, AbstractBasis):
        raise TypeError(
            f"assemble takes a form and a basis, not {type(form).__name__} and {type(basis).__name__}. Wrap a function "
            "in BilinearForm, LinearForm or Functional; for lists of bases, use skfem.asm."
        )
    if type(form) not in RANKS or not isinstance(basis, EnrichedBasis) or not basis.nelems or "vbasis" in parameters:
        return form.assemble(basis, **parameters)
    given = Form._normalize_asm_kwargs(dict(parameters), basis)
    coefficients = _read(form, basis, FormExtraParams({**basis.default_parameters(), **given}))
    if coefficients is None:
        logger.info("The form is not linear in values and gradients, point by point; assembling it the stock way.")
        return form.assemble(basis, **parameters)
    gather = matrix_of if isinstance(form, BilinearForm) else load_of
    result = gather(region_of(basis).quadrature.functions, coefficients.swapaxes(-1, -2), basis.N)
    return result.astype(form.dtype, copy=False)


def _read(form: Form, basis: EnrichedBasis, w: FormExtraParams) -> Array | None:
    """Coefficients ((component, 3) for each field, row or 1, point or 1); None if the form has none."""
    components, shape = region_of(basis).space.components, basis.dx.shape

    def integrand(*jets: Array) -> Array:
        fields = [DiscreteField(*(part if components > 1 else part[0] for part in (j[:, 0], j[:, 1:]))) for j in jets]
        values = np.asarray(form.form(*fields[::-1], w))
        if values.ndim > 2 or (np.iscomplexobj(values) and np.dtype(form.dtype).kind != "c"):
            raise ValueError("The stock path knows what to say of this.")
        return np.atleast_2d(values * 1.0)

    # Fields of a single point broadcast against all else in most forms, and cost nothing.
    for field_shape in ((1, 1), shape):
        try:
            coefficients = _on_unit_fields(integrand, RANKS[type(form)], components, field_shape)
            # A form that is the same on all rows needs all of them and all points, but not both at once.
            checks = (
                [(min(shape[0], FEW_ROWS), shape[1]), (shape[0], 1)] if coefficients.shape[-2:] == (1, 1) else [shape]
            )
            if all(_is_linear(integrand, coefficients, check) for check in checks):
                return coefficients
        except Exception:  # whatever it is, the stock path will raise it again if it is the form's own fault
            continue
    return None


def _on_unit_fields(integrand: Integrand, rank: int, components: int, shape: tuple[int, ...]) -> Array:
    units = np.eye(3 * components).reshape(-1, components, 3, 1, 1)
    values = {}
    for numbers in product(range(len(units)), repeat=rank):
        value = integrand(*(np.tile(units[number], shape) for number in numbers))
        if value.any():
            values[numbers] = value
    # Pages of zeros that are never written to take no memory.
    shape = np.broadcast_shapes((1, 1), *(value.shape for value in values.values()))
    coefficients = np.zeros((len(units),) * rank + shape[::-1], dtype=np.result_type(float, *values.values()))
    for numbers, value in values.items():
        coefficients[numbers] = value.T
    return coefficients.reshape((components, 3) * rank + shape[::-1]).swapaxes(-1, -2)


def _is_linear(integrand: Integrand, coefficients: Array, shape: tuple[int, ...]) -> bool:
    """On fields that differ from point to point, and in sign and size."""
    rank, rng = (coefficients.ndim - 2) // 2, np.random.default_rng(0)
    size = (rank, len(coefficients), 3)
    fields = rng.uniform(-1, 1, (*size, shape[0], 1)) + rng.uniform(-1, 1, (*size, 1, shape[1]))
    fields *= np.resize(np.logspace(-6, 6, FEW_ROWS), (shape[0], 1))
    misfit, magnitude = np.broadcast_to(integrand(*fields), shape), np.zeros(shape)
    for index in zip(*np.nonzero(coefficients.any(axis=(-1, -2))), strict=True):
        term = coefficients[index]
        for number, field in enumerate(fields):
            term = term * field[index[2 * number : 2 * number + 2]]
        misfit, magnitude = misfit - term, magnitude + np.abs(term)
    return bool((np.abs(misfit) <= 1e-12 * magnitude).all())
