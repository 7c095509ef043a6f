"""The field that is taken off a solution before Betti's formula, so that all its integrals converge at the point.

It is linear in each wedge, and has the solution's value, Dirichlet data and loads at the point P itself.
"""

from collections.abc import Callable
from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array
from ..enrichment.eigenproblem.frozen import SAMPLED_AT, FrozenOperator
from ..geometry.corners.sectors import Flank, Sector
from ..geometry.plane import direction, norm, turned_right
from ..geometry.triangles import REFERENCE
from ..materials.tensors import largest_entry, principal_part
from .prescribed import projector_at_point
from .ring import Ring, RingPoints
from .statement.problem import Problem

Field: TypeAlias = Callable[[Array, Array], Array]  # from pieces and reference points to jets (component, 3, ...)

ILL_POSED = 3e-3  # the relative singular value under which no linear field has the data, as at an angle of 180°


class LinearField(NamedTuple):
    """u(P) + gradient · (x − P)."""

    value: Array  # (component,)
    gradient: Array  # (component, 2, wedge)
    flux: Array  # (component, 2, wedge): with the initial stress at the point
    initial_flux: Array  # that part alone

    def jets(self, points: RingPoints) -> Array:
        gradient = self.gradient[:, :, None, points.branches.wedge]
        value = self.value[:, None, None] + np.sum(gradient * points.offset, axis=1)
        gradient = np.broadcast_to(gradient, (len(value), *points.offset.shape))
        return np.concatenate([value[:, None], gradient], axis=1)


def value_at_point(sector: Sector, field: Field) -> Array:
    piece = sector.fan[:1]
    vertex = np.flatnonzero(sector.cut.t[:, piece[0]] == sector.vertex)
    return field(piece, REFERENCE[:, None, vertex])[:, 0, 0, 0]


def fit_linear_field(problem: Problem, frozen: FrozenOperator, ring: Ring, slopes: dict[float, Array]) -> LinearField:
    """By least squares, because where no such field has the data, the solution has a logarithm instead.

    `slopes` holds the derivative of the Dirichlet data along each fixed flank, by the flank's angle.
    """
    sector = ring.sector
    components = problem.space.components
    tensors = principal_part(frozen.coefficients)
    # That of each wedge gives tractions the units of slopes.
    stiffness = largest_entry(tensors) if frozen.saddle is None else frozen.saddle.shear
    value = value_at_point(sector, problem.field)
    initial_flux = _initial_flux(problem, frozen, sector, value)

    gradients = _trial_gradients(frozen, initial_flux)
    fluxes = np.einsum("iajbw,jbwk->iawk", tensors, gradients)

    equations = []
    wanted = []
    for flank in sector.flanks:
        wedge = flank.wedge
        along = direction(flank.path.direction)
        normal = turned_right(along) * np.sign(along @ flank.edges.tangent[:, 0])
        slope = along @ gradients[:, :, wedge]
        traction = normal @ fluxes[:, :, wedge]
        initial_traction = initial_flux[..., wedge] @ normal
        if flank.is_interface:
            # Both the slope and the traction are continuous.
            other = sector.across(flank).wedge
            unit = max(stiffness[wedge], stiffness[other])
            equations += [slope - along @ gradients[:, :, other], (traction - normal @ fluxes[:, :, other]) / unit]
            wanted += [np.zeros(components), (initial_flux[..., other] @ normal - initial_traction) / unit]
        else:
            fixed = projector_at_point(flank, components)
            free = (np.eye(components) - fixed) / stiffness[wedge]
            load = 0.0 if flank.is_fixed else _load_at_point(problem, ring, flank)
            equations.append(fixed @ slope + free @ traction)
            wanted.append(fixed @ slopes.get(flank.angle, np.zeros(components)) + free @ (load - initial_traction))

    matrix = np.vstack(equations)
    step, *_ = np.linalg.lstsq(matrix[:, 1:], np.concatenate(wanted) - matrix[:, 0], rcond=ILL_POSED)
    weights = np.append(1, step)
    return LinearField(value, gradients @ weights, fluxes @ weights + initial_flux, initial_flux)


def _trial_gradients(frozen: FrozenOperator, initial_flux: Array) -> Array:
    """Shape (component, 2, wedge, 1 + unknown): the gradient from which the fit starts, and those that it may add."""
    shape = initial_flux.shape
    start = np.zeros(shape)
    units = np.eye(prod(shape)).reshape(*shape, -1)
    if frozen.saddle is not None:
        # A dilatation has a huge stress here. So start from the free expansion, and add only small dilatations.
        expansion = -np.einsum("iiw->w", initial_flux) / np.einsum("wiijj->w", frozen.tensors)
        start = np.multiply.outer(np.eye(2), expansion)
        dilatations = np.multiply.outer(np.eye(2) / 2, np.einsum("iiwk->wk", units))
        softness = np.abs(frozen.saddle.shear * frozen.saddle.compliance)
        units = units - dilatations / (1 + softness[:, None])
    return np.concatenate([start[..., None], units], axis=-1)


def _initial_flux(problem: Problem, frozen: FrozenOperator, sector: Sector, value: Array) -> Array:
    """The flux (component, 2, wedge) at the point, but for the part that the gradient makes."""
    cut = problem.cut
    point = sector.corner.point
    pieces = np.array([flank.edges.piece[0] for flank in sector.flanks[::2]])
    to_centroids = cut.vertices(pieces).mean(axis=1) - point[:, None]
    # It is extrapolated from two points. In one material they lie very near, because a temperature may be singular.
    near = max(1e-9, 1e3 * cut.roundoff / norm(to_centroids).min()) if sector.wedges == 1 else SAMPLED_AT
    x = point[:, None, None] + np.array([near, 2 * near])[:, None] * to_centroids[:, None]
    jets = np.zeros((len(value), 3, 2, sector.wedges))
    jets[:, 0] = value[:, None, None]
    flux = problem.flux(frozen.coefficients[..., None, :], jets, pieces, x)[:, 1:]
    return 2 * flux[:, :, 0] - flux[:, :, 1]


def _load_at_point(problem: Problem, ring: Ring, flank: Flank) -> Array:
    """It is extrapolated along the side, since data may jump at the point itself."""
    edge = flank.edges[:1]
    fractions = np.array([1e-6, 2e-6])
    starts_at_point = problem.cut.end_vertices(edge)[0] == ring.sector.vertex
    local = edge.local_points(fractions if starts_at_point else 1 - fractions)
    normal = edge.normals_at(local)
    x = problem.cut.points(edge.piece, local) - problem.inset(ring.radius) * normal
    near, further = problem.side_load(edge.piece, local, x, normal)[:, :, 0].T
    return 2 * near - further
