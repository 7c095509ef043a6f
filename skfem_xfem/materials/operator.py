"""The operator of a problem: one form, or one for each subdomain."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from skfem import BilinearForm, Mesh

from ..arrays import TINY, Array
from ..geometry.cells.straight import Cells
from ..geometry.selection import cell_mask
from ..warning import format_point
from .material_law import SAME, MaterialLaw
from .parameters import Parameters
from .saddle import MIXED, check_saddle, without_pressure
from .tensors import is_elliptic, principal_part

Forms: TypeAlias = BilinearForm | Mapping[str, BilinearForm]

SAMPLES = 200  # cells of each subdomain at which a form is checked


class NamedForm(NamedTuple):
    name: str  # what messages call it
    form: BilinearForm
    holds: Array | None  # a mask of its cells, unless it has all


class Part(NamedTuple):
    law: MaterialLaw
    holds: Array | None


class Operator:
    """Forms as they were when it was made. Where subdomains overlap, their forms add up, as their matrices do.

    A form is a closure over the user's variables, which may change later. `read_again` finds that out.
    Of a saddle-point form, only `whole_at` shows the pressure. All else is that of `without_pressure`.
    """

    def __init__(self, geometry: Cells, forms: list[NamedForm], components: int, parameters: Parameters) -> None:
        self.geometry = geometry
        self.mesh = geometry.mesh
        self.centroids = geometry.centroids
        self.is_mixed = components == MIXED
        self.components = 2 if self.is_mixed else components
        self._whole_components = components
        self._parameters = parameters

        self.parts: list[Part] = []
        samples = []
        for name, form, holds in forms:
            samples.append(self._sample_cells(holds))
            self.parts.append(Part(MaterialLaw(form, name, components, geometry, parameters, samples[-1]), holds))
        self.is_uniform = len(self.parts) == 1 and self.parts[0].law.is_uniform
        self.depends_on_x = any(part.law.depends_on_x for part in self.parts)

        self.sampled_cells = np.concatenate(samples)
        whole = self.whole_at(self.sampled_cells, self.centroids(self.sampled_cells))
        if self.is_mixed:
            check_saddle(whole, forms[0].name if len(forms) == 1 else "The form of a subdomain")
        self.sampled_coefficients = without_pressure(whole)
        self.typical = self._elliptic_part(self.sampled_coefficients, self.sampled_cells)
        cells = np.arange(1 if self.is_uniform else self.mesh.nelements)
        self.cell_fingerprints = self.fingerprints(cells, self.centroids(cells))  # (3, cell or 1)

    def read_again(self) -> "Operator":
        """The operator of the same forms as they are now. It is this one if nothing has changed."""
        forms = [NamedForm(law.name, law.form, holds) for law, holds in self.parts]
        now = Operator(self.geometry, forms, self._whole_components, self._parameters)
        if self.has_principal_part_of(now) and _agree(self.sampled_coefficients, now.sampled_coefficients):
            return self
        return now

    def has_principal_part_of(self, other: "Operator") -> bool:
        """For two readings of the same forms."""
        return _agree(self.typical, other.typical) and _agree(self.cell_fingerprints, other.cell_fingerprints)

    @property
    def uniform_coefficients(self) -> Array:
        """The whole ones, of an operator that `is_uniform`."""
        return self.parts[0].law.coefficients(np.empty(0, dtype=int), np.empty((2, 0))).real[..., 0]

    def at(self, cells: Array, x: Array) -> Array:
        """The real coefficients at points (2, ..., n) of cells (n,). Uniform ones have axes of length 1."""
        return without_pressure(self.whole_at(cells, x))

    def whole_at(self, cells: Array, x: Array) -> Array:
        """The same, with the pressure as a third component if the form has one."""
        shape = (self._whole_components, 3, self._whole_components, 3)
        if self.is_uniform:
            return self.uniform_coefficients.reshape(shape + (1,) * (x.ndim - 1))
        if not self.depends_on_x:
            one_in_each_cell = x.reshape(2, -1, len(cells))[:, 0]
            x = one_in_each_cell.reshape(2, *(1,) * (x.ndim - 2), -1)
        cells = np.broadcast_to(cells, x.shape[1:]).ravel()
        points = x.reshape(2, -1)
        total = np.zeros((*shape, len(cells)))
        for law, own in self._laws_in(cells):
            total[..., own] += law.coefficients(cells[own], points[:, own]).real
        return total.reshape(shape + x.shape[1:])

    def fingerprints(self, cells: Array, x: Array) -> Array:
        """Three energies (3, n) that tell materials apart, at a small part of the cost of all coefficients."""
        gradients = np.random.default_rng(1).normal(size=(3, 2, self.components, 2))
        jets = np.zeros((3, 2, self._whole_components, 3))  # (energy, trial or test, component, jet)
        # Test and trial gradients are alike, so the energies are positive, yet differ, so a skew part shows too.
        jets[:, :, : self.components, 1:] = gradients[:, :1] + 0.3 * gradients
        energies = self._integrands(cells, x, jets)
        if self.is_mixed:
            energies[0] += self._moderate_bulk(cells, x, shear=energies[0])
        return energies

    def checked_in(self, cells: Array) -> Array:
        """The principal parts at the centroids of cells, which must be elliptic."""
        return self._elliptic_part(self.at(cells, self.centroids(cells)), cells)

    def _integrands(self, cells: Array, x: Array, jets: Array) -> Array:
        """Shape (pair, n), for `jets` (pair, trial or test, component, jet)."""
        total = np.zeros((len(jets), len(cells)))
        for law, own in self._laws_in(cells):
            total[:, own] += np.real([law.values(cells[own], x[:, own], trial, test) for trial, test in jets])
        return total

    def _moderate_bulk(self, cells: Array, x: Array, shear: Array) -> Array:
        """A number that tells Poisson's ratios apart, and that is never larger than the `shear`."""
        stretch, pressure = np.zeros((2, MIXED, 3))
        stretch[0, 1] = 1
        pressure[2, 0] = 1
        pairs = np.array([(pressure, stretch), (stretch, pressure), (pressure, pressure)])
        force, constraint, diagonal = self._integrands(cells, x, pairs)
        coupling = np.abs(force * constraint)
        return shear * coupling / np.maximum(coupling + np.abs(shear * diagonal), TINY)

    def _elliptic_part(self, coefficients: Array, cells: Array) -> Array:
        principal = principal_part(coefficients)
        bad = cells[np.flatnonzero(~is_elliptic(principal))][:1]
        if len(bad):
            law, _ = self._laws_in(bad)[0]
            of_pressure = " Beside - p div v - q div u, a term in p q must be negative." if self.is_mixed else ""
            raise ValueError(
                f"{law.name} is not elliptic at {format_point(self.centroids(bad)[:, 0])}: its terms in the gradients "
                "of u and v must be positive definite. Check its signs and constants, and pass the whole form of the "
                f"equation.{of_pressure}"
            )
        return principal

    def _laws_in(self, cells: Array) -> list[tuple[MaterialLaw, Array]]:
        """Each law that holds in some of these cells, with their places in `cells`."""
        found = []
        for law, holds in self.parts:
            own = np.arange(len(cells)) if holds is None else np.flatnonzero(holds[cells])
            if len(own):
                found.append((law, own))
        return found

    def _sample_cells(self, holds: Array | None) -> Array:
        cells = self.mesh.nelements if holds is None else np.flatnonzero(holds)
        return np.random.default_rng(0).choice(cells, SAMPLES)


def name_forms(mesh: Mesh, forms: Forms) -> list[NamedForm]:
    """The user's form, or those of the subdomains that hold any cell."""
    if not isinstance(forms, Mapping):
        return [NamedForm(name_of_form(forms), forms, None)]
    named = []
    is_covered = np.zeros(mesh.nelements, dtype=bool)
    for subdomain, form in forms.items():
        holds = cell_mask(mesh, subdomain)
        is_covered |= holds
        if holds.any():
            named.append(NamedForm(f"{name_of_form(form)} of the subdomain {subdomain!r}", form, holds))
    if not is_covered.all():
        where = format_point(mesh.p[:, mesh.t[:, is_covered.argmin()]].mean(axis=1))
        raise ValueError(f"No form is given for the cell at {where}; the subdomains {list(forms)} must cover the mesh.")
    return named


def name_of_form(form: object) -> str:
    name = getattr(getattr(form, "form", form), "__name__", "<lambda>")
    return "The form" if name == "<lambda>" else f"The form {name!r}"


def _agree(first: Array, second: Array) -> bool:
    """Point by point along the last axis, relative to the largest entry there."""
    first = first.reshape(-1, first.shape[-1])
    second = second.reshape(-1, second.shape[-1])
    return bool((np.abs(first - second) <= SAME * np.abs(first).max(axis=0)).all())
