"""Scalar data that are given as numbers, functions, coefficient vectors, by cell or by subdomain."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ..arrays import Array, chunks
from ..geometry.selection import cell_mask
from ..inputs import Data, as_coefficients, sample
from ..jumps import find_jumps
from ..warning import warn
from .points import Points
from .space import POINTS_IN_CACHE, Space

CellData: TypeAlias = Mapping[str, Data]  # by subdomain

HUGE = 1e300  # stands for infinity in the search for a jump, so that differences are numbers
LEAST_JUMP = 1e-3  # of the data's largest finite magnitude
MOST_SUSPECTS = 100  # rows that are searched for a jump


class Datum:
    """Called with `Points`, it returns its values (point, row)."""

    def __init__(self, value: Data | CellData, name: str, space: Space, *, elsewhere: float = 0.0) -> None:
        """`elsewhere` is the value outside a dict's subdomains. If it is infinite, the data may be too."""
        self.name = name
        self.coefficients: Array | None = None
        self._allow_infinite = bool(np.isinf(elsewhere))
        self._number_or_function: Data = elsewhere
        self._by_cell: Array | None = None
        self._subdomains: list[tuple[Array, Datum]] = []  # a mask of the cells of each, and its data

        mesh = space.cut.mesh
        if isinstance(value, Mapping):
            self._by_cell = np.full(mesh.nelements, elsewhere)
            for key, part in value.items():
                own = Datum(part, f"{name}[{key!r}]", space, elsewhere=elsewhere)
                self._subdomains.append((cell_mask(mesh, key), own))
        elif callable(value) or np.ndim(value) == 0:
            self._number_or_function = value
        elif _is_by_cell(np.shape(value), space, name):
            centroids = space.cut.cells.centroids(np.arange(mesh.nelements))
            self._by_cell = self._sample(lambda _: np.asarray(value), centroids).copy()
        else:
            self.coefficients = as_coefficients(value, space.count, name).copy()
        self.is_by_cell = self._by_cell is not None

    def __call__(self, points: Points) -> Array:
        if self.coefficients is not None:
            return points.values(self.coefficients)
        if self._by_cell is not None:
            return self._in_cells(points, self._by_cell)
        shape = points.local.shape[1:]
        if not callable(self._number_or_function):
            return np.broadcast_to(self._sample(self._number_or_function, points.space.cut.p[:, :1]), shape)
        values = np.empty(shape)
        for rows in chunks(len(points.pieces), POINTS_IN_CACHE // len(values)):
            values[:, rows] = self._sample(self._number_or_function, points.positions(rows))
        return values

    def find_jump(self, points: Points, values: Array) -> Array | None:
        """A point at which the data, which have these `values`, jump within a row. None if there is none."""
        if callable(self._number_or_function):
            return self._find_jump_of_function(points, np.clip(values, -HUGE, HUGE))
        cells = points.space.cut.cell[points.pieces]
        for holds, part in self._subdomains:
            own = points.select(np.flatnonzero(holds[cells]))
            where = part.find_jump(own, part(own)) if len(own.pieces) else None
            if where is not None:
                return where
        return None

    def _sample(self, data: Data, x: Array) -> Array:
        return sample(data, x, self.name, allow_infinite=self._allow_infinite)

    def _in_cells(self, points: Points, by_cell: Array) -> Array:
        """Where subdomains overlap, the last counts."""
        cells = points.space.cut.cell[points.pieces]
        values = np.tile(by_cell[cells], (points.local.shape[1], 1))
        for holds, part in self._subdomains:
            rows = np.flatnonzero(holds[cells])
            values[:, rows] = part(points.select(rows))
        return values

    def _find_jump_of_function(self, points: Points, values: Array) -> Array | None:
        """In the rows that change most, search the way from the lowest value to the highest."""
        changes = np.ptp(values, axis=0)
        least = LEAST_JUMP * np.abs(values[np.abs(values) < HUGE]).max(initial=0)
        rows = np.flatnonzero(changes > max(changes.max() / 2, least))
        rows = rows[:: len(rows) // MOST_SUSPECTS + 1]
        values = values[:, rows]
        x = points.select(rows).positions()
        start = x[:, values.argmin(axis=0), np.arange(len(rows))]
        step = x[:, values.argmax(axis=0), np.arange(len(rows))] - start

        def values_at(paths: Array, s: Array) -> Array:
            on_paths = self._sample(self._number_or_function, start[:, paths] + s * step[:, paths])
            return np.clip(on_paths, -HUGE, HUGE)[None]

        def change(first: Array, second: Array) -> Array:
            return np.abs(first - second)[0]

        size, place = find_jumps(values_at, values.min(axis=0)[None], values.max(axis=0)[None], change, least)
        found = (start + place * step)[:, size > least]
        return found[:, 0] if found.size else None


def _is_by_cell(shape: tuple[int, ...], space: Space, name: str) -> bool:
    """Whether an array of this shape has a value for each cell, and is not a coefficient vector."""
    cells = space.cut.mesh.nelements
    if shape not in ((space.count,), (cells,)):
        raise ValueError(
            f"{name} has shape {shape}; a coefficient vector of this basis has shape ({space.count},), "
            f"and one value for each cell ({cells},)."
        )
    if cells == space.count:
        warn(
            f"The mesh has as many cells as the basis has DOFs, and {name} is taken for a coefficient vector. "
            "For values by cell, give a dict by subdomain."
        )
    return shape != (space.count,)
