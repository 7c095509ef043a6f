"""One bilinear form as a function of position: its coefficients at any points of the mesh."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import TypeVar

import numpy as np
from skfem import BilinearForm, DiscreteField

from ..arrays import Array, in_chunks
from ..geometry.cells.straight import Cells
from ..warning import format_point, warn
from .parameters import Parameters
from .pickling import PickledForm, copy_form
from .reading import SINGLE_POINT, FormReader
from .saddle import MIXED
from .tensors import principal_part

Result = TypeVar("Result")

BILINEAR = 1e-6  # the misfit up to which a form counts as bilinear; one that rounds to single precision does
SAME = 1e-9  # the relative difference up to which two readings agree
POINTS_AT_ONCE = 20_000
ELEMENTS = {1: "a scalar element", 2: "a vector element", MIXED: "a Taylor–Hood element, as a(u, p, v, q, w)"}
READABLE = (
    "It must be bilinear in the values and gradients of u and v, and may use w.x, w.h and what you name in "
    "enrich(..., parameters=), which is also the way to give a coefficient for each cell."
)


class MaterialLaw:
    """Points are given by their cells (n,) and their coordinates (2, n). Each is a row with one point in it."""

    def __init__(
        self, form: BilinearForm, name: str, components: int, geometry: Cells, parameters: Parameters, cells: Array
    ) -> None:
        """The form is checked at the centroids of `cells`. `name` is what messages call it."""
        if not isinstance(form, BilinearForm):
            kind = type(form).__name__
            raise TypeError(f"{name} must be a BilinearForm, or a dict of them by subdomain; got {kind}.")
        self.form = form
        self.name = name
        self._components = components
        self._geometry = geometry
        self._parameters = parameters
        self._typical_size = float(np.median(self._sizes(cells)))

        x = geometry.centroids(cells)
        reader = self._reader(cells, x)
        reading = self._or_refuse(lambda: reader.read(self._sizes(cells)))
        coefficients = self._checked(reading.coefficients[..., 0], x)
        if reading.misfit > BILINEAR:
            self._report_nonlinearity(reader, reading.coefficients, len(cells))

        self._needs_full_fields = reading.needs_full_fields
        self.is_uniform = coefficients.shape[-1] == 1
        self.depends_on_x = not self.is_uniform and self._uses_x(cells[:1], x)
        self._constant = coefficients if self.is_uniform else None
        self._checked_cells = cells
        self._first_energies = self._energies()

    def has_changed(self) -> bool:
        """Whether the terms in the gradients differ from what they were, at the cells where they were checked."""
        try:
            return not np.allclose(self._energies(), self._first_energies, rtol=SAME, atol=0)
        except ValueError:
            return True

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "form": PickledForm(self.form, owner=self)}

    def __deepcopy__(self, memo: dict[int, object]) -> "MaterialLaw":
        other = object.__new__(MaterialLaw)
        vars(other).update(vars(self), form=copy_form(self.form, memo), _parameters=copy(self._parameters))
        return other

    def coefficients(self, cells: Array, x: Array) -> Array:
        """Shape (component, 3, component, 3, n); the last is 1 if the form is uniform."""
        if self._constant is not None:
            return self._constant
        return in_chunks(self._coefficients_in_part, cells, x, size=POINTS_AT_ONCE)

    def values(self, cells: Array, x: Array, trial: Array, test: Array) -> Array:
        """The integrand (n,) for fields that have the same jets (component, 3) at every point.

        All points get one ``w.h``, because the size of a cell is no material.
        """
        if self._constant is not None:
            return np.einsum("ia,iajbn,jb->n", test, self._constant, trial)
        return in_chunks(partial(self._values_in_part, trial, test), cells, x)

    def _values_in_part(self, trial: Array, test: Array, cells: Array, x: Array) -> Array:
        shape = (len(cells), 1) if self._needs_full_fields else SINGLE_POINT
        jets = [np.tile(jet[:, :, None, None], shape) for jet in (test, trial)]
        reader = self._reader(cells, x, sizes=np.full(len(cells), self._typical_size))
        values = self._or_refuse(lambda: reader.evaluate(*jets))[:, 0]
        self._check_finite(values, x)
        return np.broadcast_to(values, len(cells))

    def _energies(self) -> Array:
        """The integrand for one arbitrary gradient, which any change of a material alters."""
        jet = np.zeros((self._components, 3))
        jet[:, 1:] = np.random.default_rng(0).normal(size=(self._components, 2))
        jet[2:, 0] = 1  # the value of a pressure, if there is one
        return self._values_in_part(jet, jet, self._checked_cells, self._geometry.centroids(self._checked_cells))

    def _coefficients_in_part(self, cells: Array, x: Array) -> Array:
        reader = self._reader(cells, x)
        found = self._or_refuse(lambda: reader.coefficients(full_fields=self._needs_full_fields))
        coefficients = self._checked(found[..., 0], x)
        return np.broadcast_to(coefficients, (*coefficients.shape[:-1], len(cells)))

    def _sizes(self, cells: Array) -> Array:
        """As scikit-fem's ``w.h``."""
        return np.sqrt(np.abs(self._geometry.determinants[cells]))

    def _reader(self, cells: Array, x: Array, sizes: Array | None = None) -> FormReader:
        def as_field(values: Array) -> DiscreteField:
            return DiscreteField(values[..., None].copy())

        w = self._parameters.entries(cells, as_field)
        w["x"] = as_field(x)
        w["h"] = as_field(self._sizes(cells) if sizes is None else sizes)
        w["idx"] = (0, 0)
        return FormReader(self.form, (self._components, self._components), w, (x.shape[1], 1))

    def _uses_x(self, one_cell: Array, x: Array) -> bool:
        """If all else that the form is given has one row, only ``w.x`` can give its result more."""
        jet = np.ones((self._components, 3, *SINGLE_POINT))
        try:
            return self._needs_full_fields or len(self._reader(one_cell, x).evaluate(jet, jet)) > 1
        except Exception:  # it stacks x with something of another shape
            return True

    def _or_refuse(self, call: Callable[[], Result]) -> Result:
        try:
            return call()
        except Exception as error:
            element = ELEMENTS[self._components]
            raise ValueError(
                f"{self.name} cannot be read on {element} ({type(error).__name__}: {error}). {READABLE}"
            ) from error

    def _checked(self, coefficients: Array, x: Array) -> Array:
        self._check_finite(coefficients, x)
        if np.iscomplexobj(coefficients) and principal_part(coefficients).imag.any():
            raise ValueError(f"{self.name} has complex coefficients on the gradients; only lower terms may be complex.")
        return coefficients

    def _check_finite(self, values: Array, x: Array) -> None:
        is_finite = np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)
        if not is_finite.all():
            where = format_point(x[:, is_finite.argmin()])
            raise ValueError(f"{self.name} is NaN or infinite at {where}; check its coefficients.")

    def _report_nonlinearity(self, reader: FormReader, coefficients: Array, rows: int) -> None:
        """Release 0.2 took a form that looks bilinear on jets of size 1, so such a form only warns."""
        if reader.misfit(coefficients, cell_sizes=np.ones(rows), amplitudes=np.ones(1)) > BILINEAR:
            raise ValueError(f"{self.name} cannot be read: it is not bilinear, point by point. {READABLE}")
        warn(f"{self.name} is not bilinear, point by point, and is taken for what it is on unit fields. {READABLE}")
