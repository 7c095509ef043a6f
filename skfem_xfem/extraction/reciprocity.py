"""Betti's (Green's) formula between a solution u and dual functions Z, which grow like r^-λ towards the point.

With a step η, the frozen principal part C, and τ for what the true flux has beyond C∇u, the arc around the point gives

    factor = ∫ ∇η · (u C∇Z − Z C∇u) + ∫ η f Z − ∫ τ · ∇(ηZ) + ∮ η (t Z − u t(Z)),

where t is the traction, and the last integral runs round each wedge. On straight flanks most of it vanishes.
First a field that is linear in each wedge, and has the data at the point, is taken off u, so that all of it converges.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, renumber
from ..enrichment.eigenproblem.frozen import Frozen
from ..enrichment.eigenproblem.modes import Modes
from ..geometry.corners.sectors import Flank
from ..geometry.cut.edges import Condition
from ..geometry.plane import direction, norm
from ..geometry.triangles import REFERENCE
from ..materials.tensors import flux_of, principal_part
from ..space.region import AtRows
from ..space.scalar_assembly import assemble_load
from ..space.shapes import Shapes
from .estimate.correction import Correction
from .prescribed import prescribed_on
from .ring import Ring, RingPoints
from .statement.loads import is_zero
from .statement.problem import Problem

Field = Callable[[Array, Array], Array]  # from pieces and reference points to jets (component, 3, point, row)

# In cell diameters. Nearer to the point, rounded coordinates may give the wrong material, and τ is negligible.
FROZEN_WITHIN = 3e-3


def jets_of(modes: Modes, points: RingPoints) -> Array:
    """Shape (function, component, 3, point, row)."""
    return modes(points.offset, points.branches).reshape(len(modes), modes.parts, 3, *points.step.shape)


class Linear(NamedTuple):
    """The field that is taken off: u(P) + gradient · (x − P). Arrays end in the wedge."""

    value: Array
    gradient: Array  # (component, 2, wedge)
    flux: Array  # its flux, with the initial stress at the point
    initial_flux: Array  # that part alone

    def jets(self, points: RingPoints) -> Array:
        gradient = self.gradient[:, :, None, points.branches.wedge]
        value = self.value[:, None, None] + np.sum(gradient * points.offset, axis=1)
        return np.concatenate([value[:, None], np.broadcast_to(gradient, (len(value), *points.offset.shape))], axis=1)


class Reciprocity:
    """The factors of a problem's solution on one ring, and what a correction would add to them."""

    def __init__(self, problem: Problem, frozen: Frozen, ring: Ring, duals: Modes, reactions: Array) -> None:
        """`reactions` (component, polynomial) are the forces that hold the fixed DOFs."""
        self._reactions = reactions
        self.problem, self.frozen, self.ring, self.duals, self.sector = problem, frozen, ring, duals, ring.sector
        lower_terms = np.abs(frozen.coefficients[:, 0]).max() + np.abs(frozen.coefficients[:, :, :, 0]).max()
        self._has_remainder = (
            not problem.material.is_uniform or lower_terms > 0 or not is_zero(problem.loads.initial_strain)
        )
        self._area = area = ring.area(with_centre=self._has_remainder or not is_zero(problem.loads.body))
        self._points = AtRows(problem.space, area.rows)
        self._dual = jets_of(duals, area)
        self._tensors = np.moveaxis(frozen.tensors, 0, -1)
        self._coefficients = problem.material.coefficients(area.rows.owner, area.x)
        self._jets = self._points.combine(problem.weights)
        fixed_sides = (each for each in self.sector.flanks if each.condition not in (None, Condition.NATURAL))
        self._prescribed = {flank.angle: prescribed_on(problem, ring, flank) for flank in fixed_sides}
        self.linear = self._fit_linear_field(for_check=False)
        self._flanks = [(flank, *ring.along(flank)) for flank in self.sector.flanks if self._contributes(flank)]

    def _contributes(self, flank: Flank) -> bool:
        """Across a straight interface, the two wedges' integrals cancel. On a straight, free side, each is zero."""
        if flank.path.is_bent.any():
            return True
        is_loaded = self.linear.flux.any() or self.problem.loads.act_on_sides
        return bool(is_loaded) if flank.condition == Condition.NATURAL else flank.condition is not None

    @property
    def has_dirichlet_data(self) -> bool:
        """Whether they vary along the sides."""
        return any(
            self._prescribed[flank.angle].values[self._is_unknown(flank, np.zeros(1, dtype=int))[:, 0]].any()
            for flank in self.sector.flanks
            if flank.angle in self._prescribed and flank.condition is not None
        )

    def of_solution(self, *, for_check: bool = False) -> tuple[Array, Linear]:
        """The factors, and the field that was taken off. `for_check` takes the other spline of `Prescribed`."""
        area, problem, jets = self._area, self.problem, self._jets
        linear = self._fit_linear_field(for_check=True) if for_check else self.linear
        total = self._betti(jets - linear.jets(area))
        if self._has_remainder:
            flux = problem.flux(self._coefficients, jets, area.rows.owner, area.x)
            total += self._remainder(flux, jets, linear.initial_flux[:, :, None, area.branches.wedge])
        if not is_zero(problem.loads.body):
            load = problem.body_load(area.rows.owner, area.rows.local, area.x)
            total += np.einsum("fiqn,iqn->f", self._dual[:, :, 0], load * area.step * area.rows.weight)
        for flank, points, edge in self._flanks:
            total += self._along_for_solution(flank, points, edge, linear, for_check)
        return total + self._missed_work, linear

    def of_correction(self, field: Correction) -> Array:
        """What a field that vanishes where u is prescribed adds to the factors."""
        at_point = np.zeros((self.duals.parts, 3, 1, 1))
        at_point[:, 0, 0, 0] = self._value_at_point(field)
        jets = field.at(self._points)
        total = self._betti(jets - at_point) - self._missed_work  # the field's own traction takes its place
        if self._has_remainder:
            total += self._remainder(flux_of(self._coefficients, jets - at_point), jets, np.zeros(1))
        for flank, points, edge in self._flanks:
            if flank.path.is_bent[edge].any():
                jets = field(points.rows.owner, points.rows.local) - at_point
                flux = (
                    flux_of(self._tensors[..., flank.wedge], jets[:, 1:]) * self._is_unknown(flank, edge)[:, None, None]
                )
                total += self._along(flank, points, edge, jets[:, 0], flux, None)
        return total

    def _betti(self, jets: Array) -> Array:
        area, total = self._area, np.zeros(len(self.duals))
        slope = area.step_gradient * area.rows.weight
        for wedge, tensor in enumerate(self.frozen.tensors):
            own = slice(None) if self.sector.wedges == 1 else np.flatnonzero(area.branches.wedge == wedge)
            u, dual = jets[..., own], self._dual[..., own]
            on_gradient = flux_of(tensor, u[:, :1] * slope[..., own])
            on_value = np.sum(flux_of(tensor, u[:, 1:]) * slope[..., own], axis=1)
            total += np.einsum("fiaqn,iaqn->f", dual[:, :, 1:], on_gradient)
            total -= np.einsum("fiqn,iqn->f", dual[:, :, 0], on_value)
        return total

    def _remainder(self, flux: Array, jets: Array, initial_flux: Array) -> Array:
        """−∫ τ · ∇(ηZ), and the form's terms in the test function's value."""
        area = self._area
        by_gradient = flux_of(principal_part(self._coefficients), jets[:, 1:])
        is_clear = norm(area.offset) > FROZEN_WITHIN * self.sector.cell_size
        excess = (by_gradient - flux_of(self._tensors[..., None, area.branches.wedge], jets[:, 1:])) * is_clear
        # A temperature may itself be singular, so within one material the initial stress counts right up to the point.
        excess += (flux[:, 1:] - by_gradient - initial_flux) * (is_clear | (self.sector.wedges == 1))
        excess *= area.rows.weight
        on_value = np.sum(excess * area.step_gradient, axis=1) + flux[:, 0] * area.step * area.rows.weight
        return -np.einsum("fiaqn,iaqn->f", self._dual, np.concatenate([on_value[:, None], excess * area.step], axis=1))

    def _along_for_solution(
        self, flank: Flank, points: RingPoints, edge: Array, linear: Linear, for_check: bool
    ) -> Array:
        problem, rows, normal = self.problem, points.rows, flank.edges[edge].normals_at(points.rows.local)
        jets = problem.field(rows.owner, rows.local)
        inside = points.x - self.problem.hair(self.ring.radius) * normal
        flux, is_unknown = self._own_flux(flank, points, edge, jets), self._is_unknown(flank, edge)
        if not is_unknown.all():
            # A roller carries no load along it.
            load = problem.side_load(rows.owner, rows.local, inside, normal) * (flank.condition == Condition.NATURAL)
            flux += load[:, None] * normal

        trace = jets[:, 0] - linear.jets(points)[:, 0]
        if flank.condition is not None and is_unknown.any():
            prescribed = self._prescribed[flank.angle]
            splined = prescribed.spline(for_check=for_check)(norm(points.offset))
            rise = np.tensordot(linear.gradient[..., flank.wedge], points.offset, 1)
            is_splined = is_unknown & (edge < prescribed.edge_count)
            trace = np.where(is_splined[:, None], splined - rise, trace)
        return self._along(flank, points, edge, trace, flux, linear)

    @cached_property
    def _missed_work(self) -> Array:
        """On a bent, fixed side, the solution's own traction is only good to order h. Its reactions know better."""
        lagrange, total = self.problem.space.lagrange, np.zeros(len(self.duals))
        for flank, points, edge in self._flanks:
            bent, rows = np.unique(edge[flank.path.is_bent[edge]]), points.rows
            if flank.condition in (None, Condition.NATURAL) or not len(bent):
                continue
            flux = self._own_flux(flank, points, edge, self.problem.field(rows.owner, rows.local))
            tractions = np.sum(flux * flank.edges[edge].normals_at(rows.local), axis=1) * rows.weight
            loaded, place = renumber(lagrange.dofs[:, rows.owner], lagrange.count)
            polynomials = Shapes(place, lagrange.jets(rows.owner, rows.local, 1)[1])
            missed = self._reactions[:, loaded] - [assemble_load(polynomials, len(loaded), each) for each in tractions]

            local, which = np.nonzero(lagrange.on_edges(flank.edges[bent]))
            nodes, first = np.unique(lagrange.dofs[local, flank.edges.piece[bent[which]]], return_index=True)
            holder, offset = bent[which[first]], lagrange.locations[:, nodes] - self.ring.point[:, None]
            dual = self.duals(offset, self.sector.branches_on(flank).select(holder), 1)
            forces = (
                missed[:, np.searchsorted(loaded, nodes)] * self._is_unknown(flank, holder) * self.ring.step(offset)[0]
            )
            total += dual.reshape(len(self.duals), -1) @ forces.ravel()
        return total

    def _own_flux(self, flank: Flank, points: RingPoints, edge: Array, jets: Array) -> Array:
        """The solution's, where the traction is not data and the dual function does not vanish."""
        problem, pieces = self.problem, points.rows.owner
        # The material is sampled off an interface.
        towards_centroid = problem.cut.vertices(pieces).mean(axis=1)[:, None] - points.x
        x = points.x + towards_centroid * (0.4 if flank.condition is None else 1e-6)
        flux = problem.flux(problem.material.coefficients(pieces, x), jets, pieces, x)[:, 1:]
        return flux * (self._is_unknown(flank, edge) & flank.path.is_bent[edge])[:, None, None]

    def _along(
        self, flank: Flank, points: RingPoints, edge: Array, trace: Array, flux: Array, taken: Linear | None
    ) -> Array:
        """∮ η (t Z − u t(Z)). `trace` is u less the linear field that is `taken` off, if any."""
        normal, weight = flank.edges[edge].normals_at(points.rows.local), points.step * points.rows.weight
        sides = [(flank, 1.0, trace)]
        if flank.condition is None:
            # Both wedges must see one traction. Each flank serves both with half weight, so neither's is preferred.
            other = self.sector.across(flank)
            other_trace = trace
            if taken is not None:
                change = taken.gradient[..., flank.wedge] - taken.gradient[..., other.wedge]
                other_trace = trace + np.tensordot(change, points.offset, 1)
            sides = [(flank, 0.5, trace), (other, -0.5, other_trace)]
            weight = weight * flank.path.is_bent[edge]
        total = np.zeros(len(self.duals))
        for side, share, values in sides:
            dual = jets_of(self.duals, points._replace(branches=self.sector.branches_on(flank, side).select(edge)))
            rest = flux if taken is None else flux - taken.flux[:, :, None, None, side.wedge]
            traction = np.sum(rest * normal, axis=1)
            on_gradient = flux_of(self._tensors[..., side.wedge], values[:, None] * normal)
            total += share * np.einsum("fiqn,iqn->f", dual[:, :, 0], traction * weight)
            total -= share * np.einsum("fiaqn,iaqn->f", dual[:, :, 1:], on_gradient * weight)
        return total

    def _is_unknown(self, flank: Flank, edge: Array) -> Array:
        """Mask (component, row) of where the traction is not data."""
        condition = Condition.DIRICHLET if flank.condition is None else flank.condition
        return flank.edges[edge].fixed_components(condition, self.duals.parts)

    def _value_at_point(self, field: Field) -> Array:
        piece = self.sector.fan[:1]
        vertex = np.flatnonzero(self.problem.cut.t[:, piece[0]] == self.sector.vertex)
        return field(piece, REFERENCE[:, None, vertex])[:, 0, 0, 0]

    def _fit_linear_field(self, *, for_check: bool) -> Linear:
        """By least squares: where no such field has the data, the solution has a logarithm."""
        problem, sector, size = self.problem, self.sector, self.duals.parts
        value = self._value_at_point(problem.field)
        initial_flux = self._initial_flux(value)
        shape, scale = (size, 2, sector.wedges), np.abs(self._tensors).max(axis=(0, 1, 2, 3))
        unknowns = np.eye(2 * size * sector.wedges).reshape(*shape, -1)
        fluxes = np.einsum("iajbw,jbwk->iawk", self._tensors, unknowns)

        matrix, wanted = [], []
        for flank in sector.flanks:
            along, wedge = direction(flank.path.direction), flank.wedge
            normal = np.array([along[1], -along[0]]) * np.sign(along @ flank.edges.tangent[:, 0])
            slopes, tractions = along @ unknowns[:, :, wedge], normal @ fluxes[:, :, wedge]
            initial = initial_flux[..., wedge] @ normal
            if flank.condition is None:
                other = sector.across(flank).wedge
                unit = max(scale[wedge], scale[other])
                matrix += [slopes - along @ unknowns[:, :, other], (tractions - normal @ fluxes[:, :, other]) / unit]
                wanted += [np.zeros(size), (initial_flux[..., other] @ normal - initial) / unit]
                continue
            is_fixed = self._is_unknown(flank, np.zeros(1, dtype=int))[:, 0]
            slope = self._prescribed[flank.angle].spline(for_check=for_check)(0.0, 1) if is_fixed.any() else 0.0
            load = self._load_at_point(flank) if flank.condition == Condition.NATURAL else 0.0
            matrix.append(np.where(is_fixed[:, None], slopes, tractions / scale[wedge]))
            wanted.append(np.where(is_fixed, slope, (load - initial) / scale[wedge]))
        gradient = np.linalg.lstsq(np.vstack(matrix), np.concatenate(wanted), rcond=3e-3)[0]
        return Linear(value, gradient.reshape(shape), fluxes @ gradient + initial_flux, initial_flux)

    def _initial_flux(self, value: Array) -> Array:
        """The flux (component, 2, wedge) at the point, but for the part that the gradient makes."""
        sector, cut = self.sector, self.problem.cut
        pieces = np.array([flank.edges.piece[0] for flank in sector.flanks[::2]])
        inwards = cut.vertices(pieces).mean(axis=1) - self.ring.point[:, None]
        near = max(1e-9, 1e3 * cut.roundoff / norm(inwards).min()) if sector.wedges == 1 else 0.01
        x = self.ring.point[:, None, None] + np.array([near, 2 * near])[:, None] * inwards[:, None]
        jets = np.zeros((len(value), 3, 2, sector.wedges))
        jets[:, 0] = value[:, None, None]
        flux = self.problem.flux(self.frozen.coefficients[..., None, :], jets, pieces, x)[:, 1:]
        return 2 * flux[:, :, 0] - flux[:, :, 1]

    def _load_at_point(self, flank: Flank) -> Array:
        """Extrapolated along the side, since data may jump at the point itself."""
        edge, fractions = flank.edges[:1], np.array([1e-6, 2e-6])
        starts_here = self.problem.cut.t[edge.ends[0], edge.piece] == self.sector.vertex
        local = edge.local_points(fractions if starts_here else 1 - fractions)
        normal = edge.normals_at(local)
        x = self.problem.cut.points(edge.piece, local) - self.problem.hair(self.ring.radius) * normal
        near, further = self.problem.side_load(edge.piece, local, x, normal)[:, :, 0].T
        return 2 * near - further
