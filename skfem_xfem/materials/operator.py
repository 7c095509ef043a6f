"""The operator of a problem: one form, or one for each subdomain."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from skfem import BilinearForm, Mesh

from ..arrays import Array, format_point, mask_of
from ..geometry.cells import Cells
from ..geometry.mesh_input import select_cells
from .reading import Reading
from .tensors import is_elliptic, principal_part

Forms: TypeAlias = BilinearForm | Mapping[str, BilinearForm]

SAMPLES = 200  # cells of each subdomain at which a form is checked


class Part(NamedTuple):
    reading: Reading
    holds: Array | None  # a mask of its cells, unless it has all


class Operator:
    """Where subdomains overlap, their forms add up, as their matrices do."""

    def __init__(self, geometry: Cells, forms: Forms, components: int, parameters: Mapping[str, Array]) -> None:
        self.mesh = mesh = geometry.mesh
        self.centroids, self.components = geometry.centroids, components
        by_cell = {**parameters, "h": np.sqrt(np.abs(geometry.determinants))}
        self.parts, checked = [], []
        for name, form, holds in _named_forms(mesh, forms):
            cells = np.arange(mesh.nelements) if holds is None else np.flatnonzero(holds)
            if len(cells):
                # Not as many as the cells, so that a form that holds an array over the cells cannot pass by chance.
                checked.append(np.random.default_rng(0).choice(cells, SAMPLES + (mesh.nelements == SAMPLES)))
                reading = Reading(form, name, components, by_cell, checked[-1], self.centroids(checked[-1]))
                self.parts.append(Part(reading, holds))
        self.is_uniform = len(self.parts) == 1 and self.parts[0].reading.is_uniform
        self.depends_on_x = any(part.reading.depends_on_x for part in self.parts)
        self.typical = self.checked_in(np.concatenate(checked))

    @property
    def uniform_coefficients(self) -> Array:
        """Of an operator that `is_uniform`."""
        return self.parts[0].reading.coefficients(np.empty(0, dtype=int), np.empty((2, 0))).real[..., 0]

    def at(self, cells: Array, x: Array) -> Array:
        """The real coefficients at points (2, ..., n) of cells (n,). Uniform ones have axes of length 1."""
        shape = (self.components, 3, self.components, 3)
        if self.is_uniform:
            return self.uniform_coefficients.reshape(shape + (1,) * (x.ndim - 1))
        if not self.depends_on_x:
            x = x.reshape(2, -1, len(cells))[:, 0].reshape(2, *(1,) * (x.ndim - 2), -1)
        cells, points = np.broadcast_to(cells, x.shape[1:]).ravel(), x.reshape(2, -1)
        total = np.zeros((*shape, len(cells)))
        for reading, holds in self.parts:
            own = np.arange(len(cells)) if holds is None else np.flatnonzero(holds[cells])
            if len(own):
                total[..., own] += reading.coefficients(cells[own], points[:, own]).real
        return total.reshape(shape + x.shape[1:])

    def fingerprints(self, cells: Array, x: Array) -> Array:
        """Three energies (3, n) that tell materials apart, at a small part of the cost of all coefficients."""
        jets = np.zeros((3, 2, self.components, 3))
        gradients = np.random.default_rng(1).normal(size=(3, 2, self.components, 2))
        jets[..., 1:] = gradients[:, :1] + 0.3 * gradients
        total = np.zeros((3, len(cells)))
        for reading, holds in self.parts:
            own = np.arange(len(cells)) if holds is None else np.flatnonzero(holds[cells])
            if len(own):
                total[:, own] += np.real([reading.values(cells[own], x[:, own], *pair) for pair in jets])
        return total

    def checked_in(self, cells: Array) -> Array:
        """The principal parts at the centroids of cells, which must be elliptic."""
        x = self.centroids(cells)
        principal = principal_part(self.at(cells, x))
        for bad in np.flatnonzero(~is_elliptic(principal)):
            name = next(reading.name for reading, holds in self.parts if holds is None or holds[cells[bad]])
            raise ValueError(
                f"{name} is not elliptic at {format_point(x[:, bad])}: its terms in the gradients of u and v must "
                "be positive definite. Check its signs and constants, and pass the whole form of the equation."
            )
        return principal


def _named_forms(mesh: Mesh, forms: Forms) -> list[tuple[str, BilinearForm, Array | None]]:
    if not isinstance(forms, Mapping):
        return [(_name("The form", forms), forms, None)]
    count = mesh.nelements
    masks = {key: mask_of(select_cells(mesh, key), count) for key in forms}
    covered = np.any([np.zeros(count, dtype=bool), *masks.values()], axis=0)
    for cell in np.flatnonzero(~covered):
        where = format_point(mesh.p[:, mesh.t[:, cell]].mean(axis=1))
        raise ValueError(f"No form is given for the cell at {where}; the subdomains {list(forms)} must cover the mesh.")
    return [(_name("The form", form) + f" of the subdomain {key!r}", form, masks[key]) for key, form in forms.items()]


def _name(prefix: str, form: object) -> str:
    name = getattr(getattr(form, "form", form), "__name__", "<lambda>")
    return prefix if name == "<lambda>" else f"{prefix} {name!r}"
