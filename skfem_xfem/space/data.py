"""Data given as numbers, functions, coefficient vectors or by cell."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ..arrays import Array, chunks, mask_of
from ..geometry.selection import select_cells
from ..inputs import Data, as_coefficients, sample
from ..warning import warn
from .points import Points
from .space import SPACE_CHUNK, Space

CellData: TypeAlias = Mapping[str, Data]  # by subdomain


class Datum:
    """A number, a function of x, a coefficient vector, a value for each cell, or a dict by subdomain."""

    def __init__(self, value: Data | CellData, name: str, space: Space, *, elsewhere: float = 0.0) -> None:
        """`elsewhere` is the value outside a dict's subdomains. If it is infinite, so may the data be."""
        self.name, self.value, self.allow_infinite = name, value, np.isinf(elsewhere)
        self.coefficients: Array | None = None
        self._by_cell: Array | None = None
        self._parts: list[tuple[Array, Datum]] = []
        mesh = space.cut.mesh
        if isinstance(value, Mapping):
            self._by_cell = np.full(mesh.nelements, elsewhere)
            for key, part in value.items():
                holds = mask_of(select_cells(mesh, key), mesh.nelements)
                self._parts.append((holds, Datum(part, f"{name}[{key!r}]", space, elsewhere=elsewhere)))
        elif not callable(value) and np.ndim(value) > 0:
            self._read_array(np.asarray(value), space)
        self.is_by_cell = self._by_cell is not None

    def _read_array(self, values: Array, space: Space) -> None:
        cells = space.cut.mesh.nelements
        if values.shape == (cells,) and cells != space.count:
            centroids = space.cut.cells.centroids(np.arange(cells))
            self._by_cell = sample(lambda _: values, centroids, self.name, allow_infinite=self.allow_infinite).copy()
            return
        if values.shape != (space.count,):
            raise ValueError(
                f"{self.name} has shape {values.shape}; a coefficient vector of this basis has shape ({space.count},), "
                f"and one value for each cell ({cells},)."
            )
        if cells == space.count:
            warn(
                f"The mesh has as many cells as the basis has DOFs, and {self.name} is taken for a coefficient vector. "
                "For values by cell, give a dict by subdomain."
            )
        self.coefficients = as_coefficients(values, space.count, self.name).copy()

    def _in_cells(self, points: Points, by_cell: Array) -> Array:
        """Where subdomains overlap, the last counts."""
        cells = points.space.cut.cell[points.pieces]
        values = np.tile(by_cell[cells], (points.local.shape[1], 1))
        for holds, part in self._parts:
            rows = np.flatnonzero(holds[cells])
            values[:, rows] = part(points.select(rows))
        return values

    def find_jump(self, points: Points, values: Array) -> Array | None:
        """A point at which a function with these `values` jumps within a row. A jump survives halving the way."""
        for holds, part in self._parts:
            rows = np.flatnonzero(holds[points.space.cut.cell[points.pieces]])
            if callable(part.value) and len(rows):
                own = points.select(rows)
                if (where := part.find_jump(own, part(own))) is not None:
                    return where
        if not callable(self.value):
            return None
        values = np.clip(values, -1e300, 1e300)
        changes = np.ptp(values, axis=0)
        rows = np.flatnonzero(
            changes > max(0.5 * changes.max(), 1e-3 * np.abs(values[np.abs(values) < 1e300]).max(initial=0))
        )
        rows = rows[:: len(rows) // 100 + 1]
        x, each = points.select(rows).positions(slice(None)), np.arange(len(rows))
        ends = np.array([x[:, choose(values[:, rows], axis=0), each] for choose in (np.argmin, np.argmax)])
        at_ends = np.array([values[:, rows].min(axis=0), values[:, rows].max(axis=0)])
        for _ in range(12 if len(rows) else 0):
            middle = ends.mean(axis=0)
            value = np.clip(sample(self.value, middle, self.name, allow_infinite=True), -1e300, 1e300)
            nearer = np.abs(at_ends - value).argmin(axis=0)
            ends[nearer, :, each], at_ends[nearer, each] = middle.T, value
        jumps = np.flatnonzero(np.ptp(at_ends, axis=0) > changes[rows] / 2)
        return ends[0, :, jumps[0]] if len(jumps) else None

    def __call__(self, points: Points) -> Array:
        if self.coefficients is not None:
            return points.values(self.coefficients)
        if self._by_cell is not None:
            return self._in_cells(points, self._by_cell)
        assert not isinstance(self.value, Mapping)
        if callable(self.value):
            # In parts, so that the function's temporaries stay in the cache.
            values = np.empty(points.local.shape[1:])
            for rows in chunks(len(points.pieces), SPACE_CHUNK // len(values)):
                values[:, rows] = sample(
                    self.value, points.positions(rows), self.name, allow_infinite=self.allow_infinite
                )
            return values
        number = sample(self.value, points.space.cut.p[:, :1], self.name, allow_infinite=self.allow_infinite)
        return np.broadcast_to(number, points.local.shape[1:])
