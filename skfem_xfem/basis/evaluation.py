"""Evaluate the functions of any cell basis anywhere. Norms, plots and export need no more of a basis than this."""

from typing import Protocol

import numpy as np
from skfem import CellBasis

from ..arrays import Array
from ..geometry.cells.straight import Cells
from ..jets import jet_length
from ..space.region import Region
from ..space.sampling import Samples, sample_mesh
from .cell_basis import EnrichedBasis
from .conversion import as_enriched, fields_of, region_of
from .element import is_enrichable
from .mixed import MixedBasis
from .plain_basis import PlainBasis, stock_function


class Evaluator(Protocol):
    """Points are pieces (row,) of the `region`, and reference coordinates (2, point, row) in them."""

    region: Region
    shape: tuple[int, ...]  # of the value at one point
    degree: int
    may_jump: bool  # between cells

    def values(self, y: Array, pieces: Array, local: Array) -> Array:
        """Shape (*shape, point, row), for the coefficients `y`."""
        ...

    def jets(self, y: Array, pieces: Array, local: Array) -> Array:
        """Shape (*shape, 3, point, row): the value and the two derivatives."""
        ...


def evaluator_of(basis: CellBasis) -> Evaluator:
    """For an enriched basis, a stock one, or what ``with_element`` makes of either."""
    if isinstance(basis, PlainBasis) and isinstance(basis.host, EnrichedBasis):
        return _StockEvaluator(fields_of(basis.host)[0].region, basis)
    if type(basis) is CellBasis and not is_enrichable(basis.elem):
        host = as_enriched(basis.with_element(basis.mesh.elem()))
        return _StockEvaluator(region_of(host), basis)
    return _EnrichedEvaluator(region_of(basis))


def evaluators_of(basis: CellBasis) -> list[tuple[Evaluator, Array | slice]]:
    """One for each field, with its DOFs: two for a Taylor–Hood basis, and else one."""
    if not isinstance(basis, MixedBasis):
        return [(evaluator_of(basis), slice(None))]
    return list(zip(map(evaluator_of, basis.split_bases()), basis.split_indices(), strict=True))


def samples_for(evaluator: Evaluator, refinements: int | None = None, *, by_cell: bool = False) -> Samples:
    """A mesh on which linear interpolation shows the evaluator's functions well. `by_cell` is for others that jump."""
    region = evaluator.region
    by_cell = by_cell or evaluator.may_jump
    return sample_mesh(region.space, region.pieces, refinements, by_cell=by_cell, degree=evaluator.degree)


def values_at(samples: Samples, evaluator: Evaluator, y: Array) -> Array:
    """Shape (*shape, vertex)."""
    return evaluator.values(y, samples.piece, samples.local)[..., 0, :]


class _EnrichedEvaluator:
    def __init__(self, region: Region) -> None:
        self.region = region
        self.shape: tuple[int, ...] = region.space.numbering.shape
        self.degree = region.space.degree
        self.may_jump = region.space.is_pressure and len(region.space.body.interfaces.facets) > 0

    def values(self, y: Array, pieces: Array, local: Array) -> Array:
        space = self.region.space
        shapes = space.shapes(pieces, local, gradients=False)
        return shapes.combine(space.numbering.by_component(y))[..., 0, :, :]

    def jets(self, y: Array, pieces: Array, local: Array) -> Array:
        space = self.region.space
        return space.shapes(pieces, local).combine(space.numbering.by_component(y))


class _StockEvaluator:
    def __init__(self, region: Region, basis: CellBasis) -> None:
        field, *other_fields = basis.basis[0]
        if other_fields:
            raise TypeError("A composite element holds several fields; pass one of the pairs from basis.split(y).")
        self._basis = basis
        self._has_gradient = field.grad is not None
        self.region = region
        self.shape: tuple[int, ...] = field.shape[:-2]
        self.degree = min(max(basis.elem.maxdeg, 1), len(Cells.elements))
        self.may_jump = not is_enrichable(basis.elem)

    def values(self, y: Array, pieces: Array, local: Array) -> Array:
        return self._combine(y, pieces, local, with_gradient=False)[..., 0, :, :]

    def jets(self, y: Array, pieces: Array, local: Array) -> Array:
        if not self._has_gradient:
            raise ValueError(f"{type(self._basis.elem).__name__} has no gradient; leave out gradient=.")
        return self._combine(y, pieces, local, with_gradient=True)

    def _combine(self, y: Array, pieces: Array, local: Array, *, with_gradient: bool) -> Array:
        basis = self._basis
        if np.shape(y) != (basis.N,):
            raise ValueError(f"A coefficient vector of this basis has shape ({basis.N},), not {np.shape(y)}.")
        cut = self.region.space.cut
        cells = cut.cell[pieces]
        points = cut.in_cell(pieces, local).swapaxes(1, 2)  # (2, row, point), as scikit-fem has them

        total = np.zeros((*self.shape, jet_length(with_gradient), *points.shape[1:]), np.result_type(y, float))
        for slot, dofs in enumerate(basis.dofs.element_dofs):
            (field,) = stock_function(basis.elem, basis.mapping, slot, cells, points)
            weights = np.asarray(y)[dofs[cells], None]
            total[..., 0, :, :] += weights * field
            if with_gradient:
                total[..., 1:, :, :] += weights * field.grad
        return total.swapaxes(-1, -2)
