"""The loads that a caller states, and their values at points. They are physical: no weight is in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from skfem import DiscreteField

from ...arrays import Array
from ...contact.result import ContactTractions
from ...geometry.selection import cell_mask
from ...geometry.triangles import CENTROID
from ...inputs import Data, sample
from ...space.data import Datum
from ...space.points import Points
from ...space.space import Space

Load: TypeAlias = Data | Mapping[str, Data]  # a dict gives it by subdomain, and zero elsewhere

FROM_ANOTHER_BASIS = (
    "For a field that you solved for on a basis, such as a temperature T, pass a function of x made from "
    "that_basis.interpolator(T)."
)


@dataclass(frozen=True)
class Loads:
    body: Load = 0  # per area
    traction: Load = 0  # per length of natural side; for a scalar, the flux into the domain
    pressure: Load = 0
    initial_strain: Load = 0
    names: tuple[str, str] = ("body_force", "traction")  # of the first two, in the caller's arguments
    contact: ContactTractions | None = None  # from the result of `solve_contact`; these alone carry the weight

    @property
    def act_on_sides(self) -> bool:
        return self.contact is not None or not (is_zero(self.traction) and is_zero(self.pressure))

    @property
    def vary_on_sides(self) -> bool:
        return self.contact is not None or is_function(self.traction) or is_function(self.pressure)


def is_zero(load: Load) -> bool:
    return isinstance(load, (int, float)) and load == 0


def is_function(load: Load) -> bool:
    """Whether it may vary within a cell in ways that a quadrature rule misses."""
    return any(map(callable, load.values())) if isinstance(load, Mapping) else callable(load)


class LoadValues:
    """Evaluates `Loads`. Points are pieces (row,), reference coordinates and positions (2, point, row)."""

    def __init__(self, loads: Loads, space: Space) -> None:
        self._loads = loads
        self._space = space
        # Both cost as much as the mesh, and are asked for at every singular point.
        self._data: dict[str, Datum] = {}
        self._subdomains: dict[str, Array] = {}

    def in_body(self, pieces: Array, local: Array, x: Array) -> Array:
        """Shape (component, point, row)."""
        return self._force(self._loads.body, self._loads.names[0], pieces, local, x)

    def on_sides(self, pieces: Array, local: Array, x: Array, normal: Array) -> Array:
        """Shape (component, point, row), on natural sides with this outward `normal` (2, point or 1, row)."""
        traction = self._force(self._loads.traction, self._loads.names[1], pieces, local, x)
        if is_zero(self._loads.pressure):
            return traction
        return traction - normal * self._sample(self._loads.pressure, "pressure", (), pieces, x)

    def initial_strain(self, pieces: Array, x: Array) -> Array:
        """Shape (3, 3, point, row). The third axis is the one out of the plane."""
        strain = np.zeros((3, 3, *x.shape[1:]))
        for rows, data in self._by_subdomain(self._loads.initial_strain, pieces):
            values = _sample_strain(data, x[..., rows])
            if values.ndim == 2:
                values = np.multiply.outer(np.eye(3), values)
            strain[: len(values), : len(values), :, rows] = values
        return strain

    def strain_sizes(self) -> set[int]:
        """The sizes of the matrices in which the initial strain is given. A number has the size 0."""
        cut = self._space.cut
        sizes = set()
        pieces = np.arange(cut.piece_count)
        for rows, data in self._by_subdomain(self._loads.initial_strain, pieces):
            some = pieces[rows][:1]
            if len(some):
                values = _sample_strain(data, cut.points(some, CENTROID))
                sizes.add(0 if values.ndim == 2 else len(values))
        return sizes

    def _force(self, load: Load, name: str, pieces: Array, local: Array, x: Array) -> Array:
        if self._space.components > 1 or isinstance(load, Mapping):
            return self._sample(load, name, self._space.numbering.shape, pieces, x).reshape(-1, *x.shape[1:])
        if name not in self._data:
            self._data[name] = Datum(load, name, self._space)
        datum = self._data[name]
        if datum.coefficients is None and not datum.is_by_cell:
            return sample(load, x, name)[None]
        return datum(Points(self._space, pieces, local))[None]

    def _sample(self, load: Load, name: str, shape: tuple[int, ...], pieces: Array, x: Array) -> Array:
        values = np.zeros(shape + x.shape[1:])
        for rows, data in self._by_subdomain(load, pieces):
            _refuse_fields(data, name)
            values[..., rows] = sample(data, x[..., rows], name, shape)
        return values

    def _by_subdomain(self, load: Load, pieces: Array) -> list[tuple[Array | slice, Data]]:
        if not isinstance(load, Mapping):
            return [(slice(None), load)]
        mesh = self._space.cut.mesh
        for name in load.keys() - self._subdomains:
            self._subdomains[name] = cell_mask(mesh, name)
        cells = self._space.cut.cell[pieces]
        return [(np.flatnonzero(self._subdomains[name][cells]), data) for name, data in load.items()]


def _sample_strain(strain: Data, x: Array) -> Array:
    """Shape (point, row) for a strain that is the same in all directions, or else (size, size, point, row)."""
    _refuse_fields(strain, "initial_strain")
    flat = x.reshape(2, -1)  # so that a matrix cannot be taken for values at points
    given = strain(flat) if callable(strain) else strain
    shape: tuple[int, ...] = ()
    if isinstance(given, (list, tuple)):
        shape = (3, 3) if len(given) == 3 else (2, 2)
    elif np.ndim(given) >= 2:
        shape = (3, 3) if np.shape(given)[0] == 3 else (2, 2)
    values = sample((lambda _: given) if callable(strain) else strain, flat, "initial_strain", shape)
    return values.reshape(shape + x.shape[1:])


def _refuse_fields(data: Data, name: str) -> None:
    """Neither coefficients nor values at another basis's points tell the load at ours."""
    if isinstance(data, np.ndarray) and (isinstance(data, DiscreteField) or max(data.shape, default=0) > 3):
        raise ValueError(
            f"{name} has shape {data.shape}; give a constant, a function of x, or a dict of those by subdomain. "
            + FROM_ANOTHER_BASIS
        )
