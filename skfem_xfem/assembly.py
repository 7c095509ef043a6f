"""Assemble any form on an enriched basis, by reading its coefficients instead of calling it for each pair of slots."""

import logging
from collections.abc import Mapping
from inspect import signature
from itertools import product
from typing import NamedTuple, TypeAlias, overload

import numpy as np
from scipy.sparse import csr_matrix
from skfem import AbstractBasis, BilinearForm, Functional, LinearForm
from skfem.assembly.form.form import Form

from .arrays import Array
from .basis.cell_basis import EnrichedBasis
from .basis.conversion import fields_of
from .enrichment.points.suitability import find_unsuited_place
from .materials.reading import ROUND_OFF, FormReader
from .space.matrices import Functions, load_of, matrix_between, paired
from .space.region import RowQuadrature
from .space.space import Space
from .warning import warn

logger = logging.getLogger(__name__)
Assembled: TypeAlias = csr_matrix | Array | float


@overload
def assemble(form: Form, basis: AbstractBasis, /, **parameters: object) -> Assembled: ...
@overload
def assemble(form: Form, basis: AbstractBasis, test_basis: AbstractBasis, /, **parameters: object) -> Assembled: ...
@overload
def assemble(*, form: Form, basis: AbstractBasis, **parameters: object) -> Assembled: ...
@overload
def assemble(form: Form, /, *, basis: AbstractBasis, **parameters: object) -> Assembled: ...
def assemble(*arguments: object, **parameters: object) -> Assembled:
    """Assemble a form. The result is that of ``form.assemble(basis, **parameters)``, but it comes sooner.

    scikit-fem calls a form for each pair of functions in the fullest cell, on all cells. This calls it on a few unit
    fields, and then on random ones to check that it is linear point by point. Any other form or basis takes the stock
    path, which is logged to ``skfem_xfem.assembly`` at level INFO.

    Parameters
    ----------
    form
        A ``BilinearForm``, a ``LinearForm`` or a ``Functional``.
    basis
        Any basis. A second one may follow for the test functions, as in ``form.assemble(basis, test_basis)``.
    **parameters
        Entries of ``w``: numbers, coefficient vectors, and fields or arrays at the quadrature points.

    Returns
    -------
    scipy.sparse.csr_matrix, numpy.ndarray or float
        The matrix, the vector or the number.

    Warns
    -----
    EnrichmentWarning
        If this is the form that `enrich` was given, and it no longer is the operator that `enrich` read.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem.models.poisson import laplace
    >>> from skfem_xfem import assemble, enrich
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> bool(abs(assemble(laplace, basis) - laplace.assemble(basis)).max() < 1e-12)
    True
    """
    # A form's own parameters may be called "form" or "basis", which a plain signature would take for ours.
    by_name = [parameters.pop(name, None) for name in ("form", "basis")[len(arguments) :]]
    form, *bases = [*arguments, *by_name]
    are_bases = len(bases) <= 2 and all(isinstance(basis, AbstractBasis) for basis in bases)
    if not isinstance(form, Form) or not are_bases:
        kinds = " and ".join(type(each).__name__ for each in (form, *bases))
        raise TypeError(
            f"assemble takes a form and a basis, not {kinds}. Wrap a function in BilinearForm, LinearForm or "
            "Functional; for lists of bases, use skfem.asm."
        )
    enriched = [basis for basis in bases if isinstance(basis, EnrichedBasis)]
    result = assemble_by_reading(form, enriched[0], parameters, *enriched[1:]) if enriched == bases else None
    return form.assemble(*bases, **parameters) if result is None else result


def _as_documented(form: Form, basis: AbstractBasis, **parameters: object) -> Assembled:
    """Only lends `assemble` the signature that ``help`` shows."""


assemble.__signature__ = signature(_as_documented)  # type: ignore[attr-defined]


def assemble_by_reading(
    form: Form, basis: EnrichedBasis, parameters: Mapping[str, object], test_basis: EnrichedBasis | None = None
) -> Assembled | None:
    """The fast path, or None for a form that must take the stock one."""
    trial = _blocks_of(basis)
    test = trial if test_basis is None else _blocks_of(test_basis)
    is_bilinear = isinstance(form, BilinearForm)
    if test_basis is not None and not (is_bilinear and test[0].quadrature.rows is trial[0].quadrature.rows):
        return None
    _warn_if_not_as_read(form, fields_of(basis)[0].region.space, parameters)
    components = [blocks[-1].components.stop for blocks in ((test, trial) if is_bilinear else (test,))]
    coefficients = _read(form, basis, components, parameters) if basis.nelems else None
    if coefficients is None:
        return None
    coefficients = coefficients.swapaxes(-1, -2)
    if is_bilinear:
        result = _matrix(test, trial, coefficients, ((test_basis or basis).N, basis.N))
    else:
        result = sum(load_of(block.functions(), coefficients[block.components], basis.N) for block in test)
    return result.astype(form.dtype, copy=False)


class _Block(NamedTuple):
    """One field of a basis."""

    quadrature: RowQuadrature
    dofs: Array | None  # from the field's own DOFs to the basis's, if they differ
    components: slice  # its place among those of all fields

    def functions(self) -> list[Functions]:
        """With the basis's DOFs. They take much memory, so they are made only once the form has been read."""
        groups = self.quadrature.functions
        if self.dofs is None:
            return groups
        return [group._replace(dofs=self.dofs[group.dofs]) for group in groups]


def _blocks_of(basis: EnrichedBasis) -> list[_Block]:
    blocks = []
    first = 0
    for region, dofs in fields_of(basis):
        components = slice(first, first + region.space.components)
        blocks.append(_Block(region.quadrature, dofs, components))
        first = components.stop
    return blocks


def _matrix(tests: list[_Block], trials: list[_Block], coefficients: Array, shape: tuple[int, int]) -> csr_matrix:
    matrices: list[csr_matrix] = []
    for test, trial in product(tests, trials):
        own = coefficients[test.components, :, trial.components]
        if own.any() or not matrices:
            test_functions = test.functions()
            trial_functions = test_functions if trial is test else trial.functions()
            pairs = paired(test_functions, trial_functions, len(test.quadrature.cell))
            matrices.append(matrix_between(pairs, own, shape))
    return sum(matrices[1:], start=matrices[0])


def _read(form: Form, basis: EnrichedBasis, components: list[int], parameters: Mapping[str, object]) -> Array | None:
    """The form's coefficients at the basis's points, or None unless they surely stand for it."""
    # A subclass may assemble in its own way, and scikit-fem takes these names for arguments of its own.
    if type(form) not in (BilinearForm, LinearForm) or parameters.keys() & {"ubasis", "vbasis", "self"}:
        return None
    cells = fields_of(basis)[0].region.space.cut.cells
    defaults = basis.default_parameters()
    try:
        w = {**defaults, **_as_entries_of_w(parameters, basis)}
        reader = FormReader(form, components, w, basis.dx.shape)
        coefficients, misfit, _ = reader.read(cells.diameters[basis.tind])
    except Exception:  # if the fault is the form's own, the stock path raises it again
        logger.info("The form cannot be called on unit fields; assembling it the stock way.")
        return None
    if misfit > ROUND_OFF or not np.can_cast(coefficients.dtype, form.dtype, "same_kind"):
        logger.info("The form is not linear in values and gradients, point by point; assembling it the stock way.")
        return None
    return coefficients


def _as_entries_of_w(parameters: Mapping[str, object], basis: EnrichedBasis) -> dict[str, object]:
    """Let scikit-fem make fields of the parameters, by looking at the `w` that it hands to a functional."""
    entries: dict[str, object] = {}

    def note_entries(w: Mapping[str, object]) -> float:
        entries.update({name: w[f"given {name}"] for name in parameters})
        return 0.0

    if parameters:
        # The prefix keeps their names apart from those of the method's own arguments.
        Functional(note_entries).elemental(basis, **{f"given {name}": value for name, value in parameters.items()})
    return entries


def _warn_if_not_as_read(form: Form, space: Space, parameters: Mapping[str, object]) -> None:
    """The matrix is right in any case. But the singular functions, and the factors, go by what `enrich` read."""
    body = space.body
    if body.operator is None:
        return
    laws = [part.law for part in body.operator.parts if part.law.form.form == form.form]
    if not laws:
        return
    for name in parameters.keys() & body.parameters.values.keys():
        given = parameters[name]
        if not (np.isscalar(given) and np.array_equal(given, body.parameters.values[name])):
            warn(
                f"The parameter {name!r} replaces the one that enrich was given, but only in this matrix. The singular "
                "functions and the factors keep the old one; call enrich again with the new parameters=."
            )
    if not any(law.has_changed() for law in laws):
        return
    try:
        now = body.operator.read_again()
    except ValueError:  # assembling it shows what is wrong, if anything is
        return
    place = find_unsuited_place(body, space.corners, now)
    if place is not None:
        warn(
            f"The form has changed since enrich read it, and now has other singular functions at {place}, so the "
            "order is lost. Call enrich again."
        )
