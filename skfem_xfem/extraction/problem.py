"""A solution, and the problem that it is said to solve."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..arrays import Array, Data, mask_of, sample
from ..enrichment.frozen import Frozen, freeze_uniform
from ..geometry.corner import Corner
from ..geometry.mesh_input import select_cells
from ..materials.tensors import apply
from ..space.data import Datum
from ..space.points import Points
from ..space.region import Region

Load: TypeAlias = Data | Mapping[str, Data]  # a dict gives it by subdomain, and zero elsewhere


@dataclass(frozen=True)
class Loads:
    body: Load = 0  # per area
    traction: Load = 0  # per length of natural side; for a scalar, the flux into the domain
    pressure: Load = 0
    initial_strain: Load = 0
    names: tuple[str, str] = ("body_force", "traction")  # of the first two, in the caller's arguments


def is_zero(load: Load) -> bool:
    return isinstance(load, (int, float)) and load == 0


class Problem:
    """Arrays end in (point, row); `pieces` gives each row's piece."""

    def __init__(
        self, region: Region, coefficients: Array, loads: Loads, stated: Array | None = None, per_radius: float = 1.0
    ) -> None:
        """`stated` are the coefficients of a uniform material, for a basis that has no form.

        An axisymmetric form is the physical one times the radius and `per_radius`.
        """
        self.space, self.order, self.loads, self._stated = region.space, region.order, loads, stated
        self.cut, self.body, self.operator = self.space.cut, self.space.body, self.space.body.operator
        self.weights = self.space.numbering.by_component(coefficients).reshape(self.space.components, -1)
        self.is_uniform = self.operator is None or self.operator.is_uniform
        self._per_radius = per_radius
        # Both cost as much as the mesh, and are asked for at every point.
        self._data: dict[str, Datum] = {}
        self._subdomains: dict[str, Array] = {}

    def frozen(self, corner: Corner) -> Frozen:
        return self.body.frozen(corner) or freeze_uniform(self.body.sector(corner), np.asarray(self._stated))

    def field(self, pieces: Array, local: Array) -> Array:
        """The solution's jets (component, 3, point, row)."""
        return self.space.field(self.weights, pieces, local)

    def coefficients(self, pieces: Array, x: Array) -> Array:
        if self.operator is None:
            return np.asarray(self._stated)[..., None, None]
        return self.operator.at(self.cut.cell[pieces], x)

    def flux(self, coefficients: Array, jets: Array, pieces: Array, x: Array) -> Array:
        """What the form multiplies the test function's jets by, with the initial strain taken off."""
        if is_zero(self.loads.initial_strain):
            return apply(coefficients, jets)
        return apply(coefficients, jets - self._stress_free_jets(pieces, x))

    def body_load(self, pieces: Array, local: Array, x: Array) -> Array:
        return self._force(self.loads.body, self.loads.names[0], pieces, local, x) * self.weight(x)

    def hair(self, length: float) -> float:
        """Within this length of a point, data on a crack are taken so far inside a face as to tell the faces apart."""
        return 2 * self.cut.tolerance + 1e-9 * length

    def side_load(self, pieces: Array, local: Array, x: Array, normal: Array) -> Array:
        """On natural sides with this outward `normal` (2, point or 1, row)."""
        load = self._force(self.loads.traction, self.loads.names[1], pieces, local, x)
        if not is_zero(self.loads.pressure):
            load = load - normal * self._sample(self.loads.pressure, "pressure", (), pieces, x)
        return load * self.weight(x)

    def weight(self, x: Array) -> Array | float:
        """The form over the physical one."""
        return 1.0 if self.radial_axis is None else self._per_radius * x[self.radial_axis]

    @cached_property
    def radial_axis(self) -> int | None:
        """If the form is axisymmetric elasticity, the coordinate that is its radius.

        Such a form grows in proportion to that coordinate, and has a term for the hoop strain.
        """
        if self.operator is None or not self.operator.depends_on_x or self.space.components == 1:
            return None
        cells = np.linspace(0, self.cut.mesh.nelements - 1, 7).astype(int)
        centroids = self.operator.centroids(cells)
        x = np.stack([centroids, 0.9 * centroids + 0.1 * self.cut.mesh.p[:, self.cut.mesh.t[0, cells]]], axis=1)
        coefficients = self.operator.at(cells, x)
        for axis in range(2):
            stiffness, hoop = coefficients[axis, 1 + axis, axis, 1 + axis], coefficients[axis, 0, axis, 0]
            grows = np.isclose(stiffness[0] * x[axis, 1], stiffness[1] * x[axis, 0], rtol=1e-9, atol=0)
            if grows.sum() > len(cells) / 2 and (hoop * x[axis] ** 2 > 0.01 * stiffness).all():
                return axis
        return None

    def _force(self, load: Load, name: str, pieces: Array, local: Array, x: Array) -> Array:
        if self.space.components > 1 or isinstance(load, Mapping):
            return self._sample(load, name, self.space.numbering.shape, pieces, x).reshape(-1, *x.shape[1:])
        if name not in self._data:
            self._data[name] = Datum(load, name, self.space)
        datum = self._data[name]
        if datum.coefficients is None and not datum.is_by_cell:
            return sample(load, x, name)[None]
        return datum(Points(self.space, pieces, local))[None]

    def _stress_free_jets(self, pieces: Array, x: Array) -> Array:
        jets = np.zeros((2, 3, *x.shape[1:]))
        for rows, strain in self._by_subdomain(self.loads.initial_strain, pieces):
            values = _sample_strain(strain, x[..., rows])
            is_tensor = values.ndim > 2
            jets[:, 1:, :, rows] = values if is_tensor else np.multiply.outer(np.eye(2), values)
            if self.radial_axis is not None and not is_tensor:
                jets[self.radial_axis, 0][:, rows] = values * x[self.radial_axis][:, rows]  # the hoop strain
        return jets

    def _sample(self, load: Load, name: str, shape: tuple[int, ...], pieces: Array, x: Array) -> Array:
        values = np.zeros(shape + x.shape[1:])
        for rows, data in self._by_subdomain(load, pieces):
            values[..., rows] = sample(data, x[..., rows], name, shape)
        return values

    def _by_subdomain(self, load: Load, pieces: Array) -> list[tuple[Array | slice, Data]]:
        if not isinstance(load, Mapping):
            return [(slice(None), load)]
        mesh, cells = self.cut.mesh, self.cut.cell[pieces]
        for name in load.keys() - self._subdomains:
            self._subdomains[name] = mask_of(select_cells(mesh, name), mesh.nelements)
        return [(np.flatnonzero(self._subdomains[name][cells]), data) for name, data in load.items()]


def _sample_strain(strain: Data, x: Array) -> Array:
    """Shape (point, row) for a strain that is the same in all directions, or else (2, 2, point, row)."""
    flat = x.reshape(2, -1)  # so that a matrix cannot be taken for values at points
    given = strain(flat) if callable(strain) else strain
    shape = (2, 2) if isinstance(given, (list, tuple)) or np.ndim(given) >= 2 else ()
    return sample(lambda _: given, flat, "initial_strain", shape).reshape(shape + x.shape[1:])
