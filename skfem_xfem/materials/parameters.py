"""The `parameters` of `enrich`: numbers and values by cell, which every form on the basis finds in `w`."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from skfem import DiscreteField

from ..arrays import Array
from ..warning import warn

SET_BY_SCIKIT_FEM = ("x", "h", "n", "idx")


class _FieldLike:
    """``skfem.autodiff`` takes every entry of a basis's `w` for a field, and asks it for this attribute."""

    @property
    def astuple(self) -> tuple[object]:
        return (self,)


class _Integer(int, _FieldLike):
    pass


class _Real(float, _FieldLike):
    pass


class _Complex(complex, _FieldLike):
    pass


NUMBER_BY_KIND = {"b": _Integer, "i": _Integer, "u": _Integer, "f": _Real, "c": _Complex}


class Parameters:
    """Checked copies of the user's parameters. `values` have no axis, or a last one for the cells."""

    def __init__(self, given: Mapping[str, ArrayLike] | None = None, cell_count: int = 0) -> None:
        self._given = given or {}
        self._as_given = {name: np.array(values) for name, values in self._given.items()}
        self.values = {name: _checked(name, values, cell_count) for name, values in self._as_given.items()}

    def __getstate__(self) -> dict[str, object]:
        # A copy is no longer tied to the user's variables.
        return {"values": self.values, "_given": {}, "_as_given": {}}

    def entries(self, cells: Array, as_field: Callable[[Array], DiscreteField]) -> dict[str, object]:
        """The entries of `w` on rows that lie in these cells. `as_field` takes values (..., row)."""
        entries: dict[str, object] = {}
        for name, values in self.values.items():
            if values.ndim:
                entries[name] = as_field(values[..., cells])
            else:
                entries[name] = NUMBER_BY_KIND[values.dtype.kind](values.item())
        return entries

    def warn_if_changed(self) -> None:
        """A user who changes the original in place expects the basis to follow, which it does not."""
        for name, copy in self._as_given.items():
            if not np.array_equal(self._given.get(name, copy), copy, equal_nan=True):
                warn(
                    f"The parameter {name!r} has changed since enrich copied it, and this basis keeps the old values. "
                    "Call enrich again for the new ones. If you meant to keep the old ones, pass enrich a copy."
                )


def _checked(name: str, values: Array, cell_count: int) -> Array:
    if name in SET_BY_SCIKIT_FEM:
        raise ValueError(f"scikit-fem sets w.{name} itself; give the parameter another name.")
    has_rows_of_points = values.ndim > 1 and values.shape[-2] == cell_count != values.shape[-1]
    if has_rows_of_points and (values == values[..., :1]).all():
        values = values[..., 0]  # as scikit-fem lays out a field that is constant in each cell
    if values.dtype.kind not in NUMBER_BY_KIND or values.shape[-1:] not in ((), (cell_count,)):
        raise ValueError(
            f"The parameter {name!r} must be a number, or an array whose last axis has one entry for each of "
            f"the {cell_count} cells; it has shape {values.shape} and type {values.dtype}."
        )
    return values
