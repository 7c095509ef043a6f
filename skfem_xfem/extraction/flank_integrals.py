"""The part of Betti's formula that runs along the flanks of the wedges: ∮ η (t Z − u t(Z)), where t is the traction.

On a straight flank most of it vanishes, because the dual function Z obeys the flank's condition.
"""

import numpy as np

from ..arrays import Array, renumber
from ..enrichment.eigenproblem.frozen import FrozenOperator
from ..enrichment.eigenproblem.modes import Modes
from ..geometry.corners.sectors import Flank
from ..geometry.cut.edges import Condition
from ..geometry.plane import norm
from ..materials.interfaces import ON_FACET
from ..materials.tensors import flux_of, principal_part
from ..space.matrices import load_vector
from ..space.shapes import Shapes
from .linear_field import Field, LinearField
from .prescribed import Prescribed
from .ring import FlankPoints, Ring
from .statement.problem import Problem

# Of the way from a flank to its piece's centroid, at which the material is sampled.
OFF_SIDE = 1e-6
OFF_INTERFACE = ON_FACET  # a curved interface may bulge so far from its facets


class FlankIntegrals:
    """On the flanks of one ring that add anything. Each result has one entry for each dual function."""

    def __init__(self, problem: Problem, frozen: FrozenOperator, ring: Ring, duals: Modes, *, is_loaded: bool) -> None:
        """`is_loaded` says whether a natural flank bears a traction, once the linear field is taken off."""
        self._problem = problem
        self._ring = ring
        self._sector = ring.sector
        self._duals = duals
        self._tensors = principal_part(frozen.coefficients)
        self._flanks = [ring.along(flank) for flank in ring.sector.flanks if _contributes(flank, is_loaded)]

    def of_solution(self, linear: LinearField, prescribed: dict[float, Prescribed], *, for_check: bool) -> Array:
        """For the solution less the linear field. `prescribed` holds the data on each fixed flank, by its angle."""
        total = np.zeros(len(self._duals))
        for on in self._flanks:
            jets = self._problem.field(on.points.rows.owner, on.points.rows.local)
            flux = self._own_flux(on, jets) + self._stated_flux(on)
            trace = jets[:, 0] - linear.jets(on.points)[:, 0]
            if on.flank.is_fixed:
                data = prescribed[on.flank.angle]
                splined = data.spline(for_check=for_check)(norm(on.points.offset))
                rise = np.tensordot(linear.gradient[..., on.flank.wedge], on.points.offset, 1)
                trace += self._held_part(on, splined - rise - trace) * (on.edge < data.edge_count)
            total += self._integral(on, trace, flux, linear)
        return total

    def of_correction(self, correction: Field, at_point: Array) -> Array:
        """For a field that bears no load and has no Dirichlet data, less its jet `at_point`."""
        total = np.zeros(len(self._duals))
        for on in self._flanks:
            if on.is_bent.any():
                jets = correction(on.points.rows.owner, on.points.rows.local) - at_point
                flux = self._held_part(on, flux_of(self._tensors[..., on.flank.wedge], jets[:, 1:]))
                total += self._integral(on, jets[:, 0], flux, taken_off=None)
        return total

    def work_of_missed_reactions(self, reactions: Array) -> Array:
        """On a bent, fixed flank, the solution's own traction is only good to order h. Its reactions know better.

        `reactions` (component, polynomial) are the forces that hold the fixed DOFs.
        """
        total = np.zeros(len(self._duals))
        for on in self._flanks:
            if on.flank.is_fixed and on.is_bent.any():
                loaded, forces = self._nodal_forces_of_own_traction(on)
                total += self._work_at_bent_nodes(on, loaded, reactions[:, loaded] - forces)
        return total

    def _nodal_forces_of_own_traction(self, on: FlankPoints) -> tuple[Array, Array]:
        """The sorted polynomials of the flank's pieces, and the force (component, n) on each."""
        lagrange = self._problem.space.lagrange
        pieces, local, weight = on.points.rows
        flux = self._own_flux(on, self._problem.field(pieces, local))
        tractions = np.sum(flux * on.normal, axis=1) * weight
        dofs, jets = lagrange.shapes(pieces, local, gradients=False)
        loaded, place = renumber(dofs, lagrange.count)
        return loaded, np.array([load_vector(Shapes(place, jets), len(loaded), traction) for traction in tractions])

    def _work_at_bent_nodes(self, on: FlankPoints, loaded: Array, forces: Array) -> Array:
        """The work on ηZ of those `forces` on the `loaded` polynomials that act at the nodes of bent edges."""
        lagrange = self._problem.space.lagrange
        flank = on.flank
        bent = np.unique(on.edge[on.is_bent])
        slot, which = np.nonzero(lagrange.on_edges(flank.edges[bent]))
        nodes, first = np.unique(lagrange.dofs[slot, flank.edges.piece[bent[which]]], return_index=True)
        edge = bent[which[first]]  # one that has each node

        offset = lagrange.locations[:, nodes] - self._ring.point[:, None]
        duals = self._duals(offset, self._sector.branches_on(flank).select(edge), gradients=False)
        held_forces = forces[:, np.searchsorted(loaded, nodes)]
        return duals.reshape(len(self._duals), -1) @ (held_forces * self._ring.step(offset)[0]).ravel()

    def _held_part(self, on: FlankPoints, vectors: Array) -> Array:
        """Of vectors (component, ..., row), the part along which the traction is not data: where u is fixed."""
        if on.flank.condition is None:  # an interface
            return vectors
        projectors = on.flank.edges[on.edge].projectors(on.flank.condition, len(vectors))
        return np.einsum("ijn,j...n->i...n", projectors, vectors)

    def _own_flux(self, on: FlankPoints, jets: Array) -> Array:
        """The solution's flux, where the traction is not data and the dual function does not vanish. Else zero."""
        problem = self._problem
        pieces = on.points.rows.owner
        to_centroids = problem.cut.vertices(pieces).mean(axis=1)[:, None] - on.points.x
        x = on.points.x + to_centroids * (OFF_INTERFACE if on.flank.is_interface else OFF_SIDE)
        flux = problem.flux(problem.material.coefficients(pieces, x), jets, pieces, x)[:, 1:]
        return self._held_part(on, flux) * on.is_bent

    def _stated_flux(self, on: FlankPoints) -> Array | float:
        """A flux that has the stated load as its traction. Only a natural flank has one."""
        if on.flank.condition != Condition.NATURAL:
            return 0.0
        problem = self._problem
        normal = on.normal
        inside = on.points.x - problem.inset(self._ring.radius) * normal
        return problem.side_load(on.points.rows.owner, on.points.rows.local, inside, normal)[:, None] * normal

    def _integral(self, on: FlankPoints, trace: Array, flux: Array, taken_off: LinearField | None) -> Array:
        """`trace` is u less the field that is `taken_off`, and `flux` is that of u itself."""
        weight = on.points.step * on.points.rows.weight
        if not on.flank.is_interface:
            return self._integral_in_wedge(on, on.flank, trace, flux, taken_off, weight)

        # Both wedges must see one traction. Each flank serves both with half weight, so neither's is preferred.
        other = self._sector.across(on.flank)
        other_trace = trace
        if taken_off is not None:
            change = taken_off.gradient[..., on.flank.wedge] - taken_off.gradient[..., other.wedge]
            other_trace = trace + np.tensordot(change, on.points.offset, 1)
        weight = weight * on.is_bent
        in_own = self._integral_in_wedge(on, on.flank, trace, flux, taken_off, weight)
        in_other = self._integral_in_wedge(on, other, other_trace, flux, taken_off, weight)
        return (in_own - in_other) / 2

    def _integral_in_wedge(
        self, on: FlankPoints, side: Flank, trace: Array, flux: Array, taken_off: LinearField | None, weight: Array
    ) -> Array:
        """With the dual functions and the material of the wedge to which `side` belongs."""
        normal = on.normal
        branches = self._sector.branches_on(on.flank, side).select(on.edge)
        duals = self._duals.by_component(on.points.offset, branches)
        if taken_off is not None:
            flux = flux - taken_off.flux[:, :, None, None, side.wedge]
        traction = np.sum(flux * normal, axis=1)
        on_dual_gradient = flux_of(self._tensors[..., side.wedge], trace[:, None] * normal)
        t_z = np.einsum("fiqn,iqn->f", duals[:, :, 0], traction * weight)
        u_t = np.einsum("fiaqn,iaqn->f", duals[:, :, 1:], on_dual_gradient * weight)
        return t_z - u_t


def _contributes(flank: Flank, is_loaded: bool) -> bool:
    """Across a straight interface, the two wedges' integrals cancel. On a straight, free side, each is zero."""
    if flank.path.is_bent.any() or flank.is_fixed:
        return True
    return is_loaded and flank.condition == Condition.NATURAL
