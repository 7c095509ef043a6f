"""Read the coefficients off one bilinear form, by calling it on unit fields."""

import pickle
from collections.abc import Mapping
from importlib import import_module

import numpy as np
from skfem import BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams

from ..arrays import Array, format_point, in_parts
from .tensors import principal_part

READABLE = (
    "It must be bilinear in the values and gradients of u and v, and may use w.x, w.h and what you name in "
    "enrich(..., parameters=), which is also the way to give a coefficient for each cell."
)


class _Watched(FormExtraParams):
    """A form's `w`, which notes what is asked of it."""

    def __init__(self, entries: Mapping[str, object], asked: set[str]) -> None:
        super().__init__(entries)
        self.asked = asked

    def __getitem__(self, name: str) -> object:
        self.asked.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: object = None) -> object:
        return self[name] if name in self else default  # noqa: SIM401


class Reading:
    """A form as a function of position. Points are given by their cells (n,) and coordinates (2, n)."""

    def __init__(
        self, form: BilinearForm, name: str, components: int, by_cell: Mapping[str, Array], cells: Array, x: Array
    ) -> None:
        """`by_cell` holds the entries of `w` but x, with a last axis for the cells. The points are for checks."""
        if not isinstance(form, BilinearForm):
            raise TypeError(
                f"{name} must be a BilinearForm, or a dict of them by subdomain; got {type(form).__name__}."
            )
        self.form, self.name, self.components, self._by_cell = form, name, components, by_cell
        self._asked: set[str] = set()
        self._constant: Array | None = None
        coefficients = self.coefficients(cells, x)
        self._check_bilinear(cells, x, coefficients)
        self._typical_h = float(np.median(by_cell["h"][cells]))
        self.depends_on_x = "x" in self._asked
        self.is_uniform = not self.depends_on_x and all(by_cell[key].ndim == 0 for key in self._asked & set(by_cell))
        if self.is_uniform:
            self._constant = coefficients[..., :1]

    def __getstate__(self) -> dict[str, object]:
        # Forms are closures and decorated functions, which pickle itself cannot store.
        return {**vars(self), "form": import_module("cloudpickle").dumps(self.form)}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        vars(self).update(state, form=pickle.loads(state["form"]))

    def __deepcopy__(self, memo: object) -> "Reading":
        return self

    def coefficients(self, cells: Array, x: Array) -> Array:
        """Shape (component, 3, component, 3, n); the last is 1 if the form is uniform."""
        return in_parts(self._read, cells, x, size=20_000) if self._constant is None else self._constant

    def values(self, cells: Array, x: Array, trial: Array, test: Array) -> Array:
        """For fields with the same jets (component, 3) at every point, and one `w.h`: a cell's size is no material."""
        if self._constant is not None:
            return np.einsum("ia,iajbn,jb->n", test, self._constant, trial)

        def in_part(cells: Array, x: Array) -> Array:
            return self._call(self._field(trial, cells), self._field(test, cells), cells, x, self._typical_h)

        return in_parts(in_part, cells, x)

    def _read(self, cells: Array, x: Array) -> Array:
        size = 3 * self.components
        units = [self._field(unit.reshape(-1, 3), cells) for unit in np.eye(size)]
        values = np.array([[self._call(trial, test, cells, x) for trial in units] for test in units])
        coefficients = values.reshape(self.components, 3, self.components, 3, len(cells))
        if np.iscomplexobj(coefficients) and principal_part(coefficients).imag.any():
            raise ValueError(f"{self.name} has complex coefficients on the gradients; only lower terms may be complex.")
        return coefficients

    def _field(self, jets: Array, cells: Array) -> DiscreteField:
        """One row for each point, with one quadrature point in it."""
        full = np.broadcast_to(jets.reshape(self.components, 3, -1, 1), (self.components, 3, len(cells), 1))
        value, gradient = full[:, 0].copy(), full[:, 1:].copy()
        return DiscreteField(value, gradient) if self.components > 1 else DiscreteField(value[0], gradient[0])

    def _call(self, trial: DiscreteField, test: DiscreteField, cells: Array, x: Array, h: float = 0) -> Array:
        entries = {
            name: DiscreteField(values[..., cells, None]) if values.ndim else values.item()
            for name, values in self._by_cell.items()
        }
        if h:
            entries["h"] = DiscreteField(np.full((len(cells), 1), h))
        w = _Watched({**entries, "x": DiscreteField(x[:, :, None].copy()), "idx": (0, 0)}, self._asked)
        try:
            values = np.broadcast_to(np.asarray(self.form.form(trial, test, w)) * 1.0, (len(cells), 1))[:, 0]
        except Exception as error:
            kind = "vector" if self.components > 1 else "scalar"
            raise ValueError(
                f"{self.name} cannot be read on a {kind} element ({type(error).__name__}: {error}). {READABLE}"
            ) from error
        for point in np.flatnonzero(~np.isfinite(values)):
            raise ValueError(f"{self.name} is NaN or infinite at {format_point(x[:, point])}; check its coefficients.")
        return values

    def _check_bilinear(self, cells: Array, x: Array, coefficients: Array) -> None:
        trial, test = np.random.default_rng(0).normal(size=(2, self.components, 3, len(cells)))
        terms = test[:, :, None, None] * coefficients * trial
        misfit = self._call(self._field(trial, cells), self._field(test, cells), cells, x) - terms.sum(
            axis=(0, 1, 2, 3)
        )
        if (np.abs(misfit) > 1e-6 * np.abs(terms).sum(axis=(0, 1, 2, 3))).any():
            raise ValueError(f"{self.name} cannot be read: it is not bilinear, point by point. {READABLE}")
