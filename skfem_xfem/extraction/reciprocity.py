"""Betti's (Green's) formula between a solution u and dual functions Z, which grow like r^-λ towards the point.

Let η be a smooth step, C the frozen principal part, f the body load, and τ what the true flux has beyond C∇u. Then

    factor = ∫ ∇η · (u C∇Z − Z C∇u) + ∫ η f Z − ∫ τ · ∇(ηZ) + ∮ η (t Z − u t(Z)),

where t is the traction, and the last integral runs round each wedge. A linear field is taken off u first.

Source: the cut-off function method of Babuška and Miller (1984). In fracture it is known as the interaction integral.
"""

import numpy as np

from ..arrays import Array
from ..enrichment.eigenproblem.frozen import FrozenOperator
from ..geometry.plane import norm
from ..materials.reading import ROUND_OFF
from ..materials.tensors import flux_of, principal_part
from ..space.region import RowQuadrature
from .estimate.correction import Correction
from .flank_integrals import FlankIntegrals
from .linear_field import LinearField, fit_linear_field, value_at_point
from .prescribed import prescribed_on, projector_at_point
from .readouts import Readout
from .ring import Ring
from .statement.loads import is_zero
from .statement.problem import Problem

# In cell diameters. Nearer to the point, rounded coordinates may give the wrong material, and τ is negligible.
FROZEN_WITHIN = 3e-3


class Reciprocity:
    """The factors of a problem's solution on one ring, and what a correction would add to them."""

    def __init__(
        self, problem: Problem, frozen: FrozenOperator, ring: Ring, readout: Readout, reactions: Array
    ) -> None:
        """`reactions` (component, polynomial) are the forces that hold the fixed DOFs."""
        self._problem = problem
        self._frozen = frozen
        self._ring = ring
        self._sector = ring.sector
        self._readout = readout
        self._tensors = principal_part(frozen.coefficients)

        has_lower_terms = bool(frozen.coefficients[:, 0].any() or frozen.coefficients[:, :, :, 0].any())
        has_initial_strain = not is_zero(problem.loads.initial_strain)
        self._has_remainder = not problem.material.is_uniform or has_lower_terms or has_initial_strain
        self._area = ring.area(with_centre=self._has_remainder or not is_zero(problem.loads.body))
        self._quadrature = RowQuadrature(problem.space, self._area.rows)
        self._duals = readout.duals.by_component(
            self._area.offset, self._area.branches
        )  # (factor, component, jet, ...)
        self._coefficients = problem.material.coefficients(self._area.rows.owner, self._area.x)
        self._solution = problem.jets_at(self._quadrature)

        fixed_flanks = (flank for flank in self._sector.flanks if flank.is_fixed)
        self._prescribed = {flank.angle: prescribed_on(problem, ring, flank) for flank in fixed_flanks}
        self._linear = self._fit_linear_field(for_check=False)
        is_loaded = bool(self._linear.flux.any()) or problem.loads.act_on_sides
        self._flanks = FlankIntegrals(problem, frozen, ring, readout.duals, is_loaded=is_loaded)
        self._missed_work = self._flanks.work_of_missed_reactions(reactions)

    @property
    def has_dirichlet_data(self) -> bool:
        """Whether they vary along a flank."""
        components = self._problem.space.components
        fixed_flanks = (flank for flank in self._sector.flanks if flank.is_fixed)
        for flank in fixed_flanks:
            values = self._prescribed[flank.angle].values
            if np.abs(projector_at_point(flank, components) @ values).max() > ROUND_OFF * np.abs(values).max():
                return True
        return False

    def of_solution(self, *, for_check: bool = False) -> Array:
        """The factors. `for_check` takes the other spline of the Dirichlet data."""
        problem = self._problem
        area = self._area
        pieces, local, weight = area.rows
        linear = self._fit_linear_field(for_check=True) if for_check else self._linear

        total = self._step_term(self._solution - linear.jets(area))
        if self._has_remainder:
            flux = problem.flux(self._coefficients, self._solution, pieces, area.x)
            total += self._remainder_term(flux, self._solution, linear.initial_flux[:, :, None, area.branches.wedge])
        if not is_zero(problem.loads.body):
            load = problem.body_load(pieces, local, area.x)
            total += np.einsum("fiqn,iqn->f", self._duals[:, :, 0], load * area.step * weight)
        total += self._flanks.of_solution(linear, self._prescribed, for_check=for_check) + self._missed_work
        if self._readout.on_linear_flux is not None:
            total += np.tensordot(self._readout.on_linear_flux, linear.flux, 3)
        return total

    def of_correction(self, correction: Correction) -> Array:
        """What a field that vanishes where u is prescribed adds to the factors."""
        at_point = np.zeros((self._problem.space.components, 3, 1, 1))
        at_point[:, 0, 0, 0] = value_at_point(self._sector, correction)
        jets = correction.at(self._quadrature)
        total = self._step_term(jets - at_point)
        if self._has_remainder:
            total += self._remainder_term(flux_of(self._coefficients, jets), jets, initial_flux=0.0)
        # The correction's own traction takes the place of the missed reactions.
        return total + self._flanks.of_correction(correction, at_point) - self._missed_work

    def _step_term(self, jets: Array) -> Array:
        """∫ ∇η · (u C∇Z − Z C∇u)."""
        area = self._area
        weighted_slope = area.step_gradient * area.rows.weight
        total = np.zeros(len(self._duals))
        for wedge, tensor in enumerate(self._frozen.tensors):
            rows = slice(None) if self._sector.wedges == 1 else np.flatnonzero(area.branches.wedge == wedge)
            u = jets[..., rows]
            duals = self._duals[..., rows]
            slope = weighted_slope[..., rows]
            on_dual_gradient = flux_of(tensor, u[:, :1] * slope)
            on_dual_value = np.sum(flux_of(tensor, u[:, 1:]) * slope, axis=1)
            total += np.einsum("fiaqn,iaqn->f", duals[:, :, 1:], on_dual_gradient)
            total -= np.einsum("fiqn,iqn->f", duals[:, :, 0], on_dual_value)
        return total

    def _remainder_term(self, flux: Array, jets: Array, initial_flux: Array | float) -> Array:
        """−∫ τ · ∇(ηZ), with the form's terms in the test function's value."""
        area = self._area
        weight = area.rows.weight
        of_gradient = flux_of(principal_part(self._coefficients), jets[:, 1:])
        frozen_flux = flux_of(self._tensors[..., None, area.branches.wedge], jets[:, 1:])
        is_clear = norm(area.offset) > FROZEN_WITHIN * self._sector.cell_size
        tau = (of_gradient - frozen_flux) * is_clear
        # A temperature may itself be singular, so within one material the initial stress counts right up to the point.
        tau += (flux[:, 1:] - of_gradient - initial_flux) * (is_clear | (self._sector.wedges == 1))
        tau *= weight

        on_dual_value = np.sum(tau * area.step_gradient, axis=1) + flux[:, 0] * area.step * weight
        on_dual_jet = np.concatenate([on_dual_value[:, None], tau * area.step], axis=1)
        return -np.einsum("fiaqn,iaqn->f", self._duals, on_dual_jet)

    def _fit_linear_field(self, *, for_check: bool) -> LinearField:
        slopes = {angle: data.spline(for_check=for_check)(0.0, 1) for angle, data in self._prescribed.items()}
        return fit_linear_field(self._problem, self._frozen, self._ring, slopes)
