"""The one reader of forms. It finds a form's coefficients by calling it on unit fields, and then checks them.

A form that is linear point by point is a sum of products of one entry from each field's jet, which is its value and its
two derivatives. So a call on fields with a single 1 in their jets gives one coefficient.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams

from ..arrays import TINY, Array
from .saddle import MIXED

ROUND_OFF = 1e-12  # the misfit up to which the coefficients stand for the form exactly
AMPLITUDES = np.logspace(-6, 6, 7)  # of the checking fields, from row to row, so that a clipped field shows too
SINGLE_POINT = (1, 1)


class Reading(NamedTuple):
    """What `FormReader.read` found."""

    coefficients: Array  # (component, 3) for each field with the test field first, then (row or 1, point or 1)
    misfit: float  # how far the form is from those coefficients, relative to the size of its terms
    needs_full_fields: bool  # whether the form fails on fields of a single point


class FormReader:
    """Calls a linear or bilinear form on rows of points, with one `w`."""

    def __init__(
        self,
        form: BilinearForm | LinearForm,
        components: Sequence[int],
        w: Mapping[str, object],
        shape: tuple[int, ...],
    ) -> None:
        """`components` counts those of the test field, and for a bilinear form those of the trial field too.

        `shape` is (row, point). The arrays in `w` end in it, as they do in scikit-fem.
        """
        self._form = form
        self._components = components
        self._w = FormExtraParams(w)
        self._shape = shape

    def read(self, cell_sizes: Array) -> Reading:
        """Find the coefficients and check them. `cell_sizes` (row,) give the check its unit of length.

        An exception that the form raises on fields of full size is passed on.
        """
        # In most forms, fields of a single point broadcast against all else, and cost nothing.
        try:
            coefficients = self.coefficients(full_fields=False)
            misfit = self.misfit(coefficients, cell_sizes)
            if misfit <= ROUND_OFF:
                return Reading(coefficients, misfit, needs_full_fields=False)
        except Exception:  # if the fault is the form's own, the next call raises it again
            pass
        coefficients = self.coefficients(full_fields=True)
        return Reading(coefficients, self.misfit(coefficients, cell_sizes), needs_full_fields=True)

    def coefficients(self, *, full_fields: bool) -> Array:
        """The coefficients without the check, shaped as in `Reading`."""
        field_shape = self._shape if full_fields else SINGLE_POINT
        unit_jets = [np.eye(3 * count).reshape(-1, count, 3, 1, 1) for count in self._components]  # for each field
        entries = tuple(map(len, unit_jets))

        nonzero = {}
        for numbers in product(*map(range, entries)):
            jets = [np.tile(units[number], field_shape) for units, number in zip(unit_jets, numbers, strict=True)]
            values = self.evaluate(*jets)
            if values.any():
                nonzero[numbers] = values

        rows, points = np.broadcast_shapes(SINGLE_POINT, *(values.shape for values in nonzero.values()))
        dtype = np.result_type(float, *nonzero.values())
        # Assembly wants the row last in memory. Pages of zeros that are never written to take none.
        table = np.zeros((*entries, points, rows), dtype=dtype)
        for numbers, values in nonzero.items():
            table[numbers] = values.T
        by_component = [length for count in self._components for length in (count, 3)]
        return table.reshape(*by_component, points, rows).swapaxes(-1, -2)

    def evaluate(self, *jets: Array) -> Array:
        """The integrand (row or 1, point or 1), for jets (component, 3, row, point) with the test field's first."""
        fields = [field for jet in reversed(jets) for field in _as_fields(jet)]
        # Made-up fields may divide by zero where real ones do not. The result shows it.
        with np.errstate(all="ignore"):
            values = np.atleast_2d(np.asarray(self._form.form(*fields, self._w)) * 1.0)
        if np.broadcast_shapes(values.shape, self._shape) != self._shape:
            raise ValueError(f"the form returns shape {values.shape}, not one number for each point")
        return values

    def misfit(self, coefficients: Array, cell_sizes: Array, amplitudes: Array = AMPLITUDES) -> float:
        """Compare the form with its coefficients on random fields. The result is infinite if either is not finite.

        Like basis functions, the fields change by their own size across a cell. So each term of the form has the
        weight that it has in the matrix, in any units.
        """
        rows, points = self._shape
        shapes = [self._shape]
        if coefficients.shape[-2:] == SINGLE_POINT and points > 1:
            # Such a form takes fields of any shape. Two points show a mean, and cost less than all.
            shapes = [(min(rows, len(amplitudes)), points), (rows, 2)]
        return max(self._misfit_on(shape, coefficients, cell_sizes, amplitudes) for shape in shapes)

    def _misfit_on(self, shape: tuple[int, ...], coefficients: Array, cell_sizes: Array, amplitudes: Array) -> float:
        jets = self._random_jets(shape, cell_sizes, amplitudes)
        # The reader for this shape only differs in what it lets the form return.
        reader = FormReader(self._form, self._components, self._w, shape)
        remainder = np.broadcast_to(reader.evaluate(*jets), shape)
        size_of_terms = np.zeros(shape)
        with np.errstate(all="ignore"):
            for index in np.argwhere(coefficients.any(axis=(-1, -2))):
                term = coefficients[tuple(index)]
                for jet, (component, entry) in zip(jets, index.reshape(-1, 2), strict=True):
                    term = term * jet[component, entry]
                remainder = remainder - term
                size_of_terms += np.abs(term)
            misfit = (np.abs(remainder) / np.maximum(size_of_terms, TINY)).max()
        return float(misfit) if np.isfinite(misfit) else np.inf

    def _random_jets(self, shape: tuple[int, ...], cell_sizes: Array, amplitudes: Array) -> list[Array]:
        """Shape (component, 3, row, point) for each field. They differ from point to point, and in sign and size."""
        rows, points = shape
        random = np.random.default_rng(0)
        leading = (len(self._components), max(self._components), 3)
        jets = random.uniform(-1, 1, (*leading, rows, 1)) + random.uniform(-1, 1, (*leading, 1, points))
        jets *= np.resize(amplitudes, (rows, 1))
        jets[:, :, 1:] /= cell_sizes[:rows, None]
        return [jet[:count] for jet, count in zip(jets, self._components, strict=True)]


def _as_fields(jet: Array) -> list[DiscreteField]:
    """The arguments that scikit-fem makes of one function."""
    if len(jet) == MIXED:
        return _as_fields(jet[:2]) + _as_fields(jet[2:])
    if len(jet) == 1:
        return [DiscreteField(jet[0, 0], jet[0, 1:])]
    return [DiscreteField(jet[:, 0], jet[:, 1:])]
