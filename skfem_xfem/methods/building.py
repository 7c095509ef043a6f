"""Build a space from enrichments."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from skfem import Element

from ..enrichment.body import Body
from ..enrichment.points.finding import SingularPoints
from ..enrichment.user import UserFamily
from ..geometry.cells.curved import CurvedCells
from ..geometry.cells.quadrilaterals import Quadrilaterals
from ..geometry.cells.straight import Cells
from ..geometry.corner import Corner, corner_key
from ..geometry.corners.finding import laplace_corners
from ..geometry.cut.mesh import CutMesh
from ..geometry.plane import norm
from ..integration.adaptive import needs_of_function
from ..integration.foci import focus_at
from ..integration.integrator import Integrator
from ..integration.mapped import MappedIntegrator
from ..integration.tensor import TensorIntegrator
from ..space.blocks import Block, in_both_components
from ..space.lagrange import Lagrange
from ..space.polynomials.quadrilaterals import QuadrilateralPolynomials
from ..space.polynomials.triangles import Polynomials
from ..space.space import Space
from . import cutoff, fixed_area, stable
from .alike import with_alike_merged
from .arguments import OnNodes, inner_and_outer
from .heaviside import Heaviside, with_jumps
from .interface import Contribution, Placement, Room, room_at
from .shortcomings import Outcome, warn_of_space

Added: TypeAlias = cutoff.CutOff | fixed_area.FixedArea | stable.Stable
Enrichment: TypeAlias = Heaviside | Added


class Method(NamedTuple):
    """The parts of one method's file. `interface.py` describes the two functions."""

    enrichment: type[Added]
    at_corner: Callable[[Body, Lagrange, Room], Contribution | None]
    of_function: Callable[[Lagrange, UserFamily, Placement], Contribution]
    default_share: float = 1.0  # of a sector's extent


# By the name that `enrich` takes.
METHODS = {
    "stable": Method(stable.Stable, stable.at_corner, stable.of_function),
    "cutoff": Method(cutoff.CutOff, cutoff.at_corner, cutoff.of_function),
    "fixed_area": Method(fixed_area.FixedArea, fixed_area.at_corner, fixed_area.of_function, fixed_area.DEFAULT_SHARE),
}
BY_KIND_OF_CELL: dict[type[Cells], tuple[type[Polynomials], type[Integrator]]] = {
    Cells: (Polynomials, Integrator),
    CurvedCells: (Polynomials, MappedIntegrator),
    Quadrilaterals: (QuadrilateralPolynomials, TensorIntegrator),
}


def build_space(body: Body, element: Element, enrichments: Sequence[Enrichment], known: SingularPoints) -> Space:
    """`element` is the scalar Lagrange element, and `known` holds the points that `enrich` has found, if any.

    The body's mesh is cut along the cracks of the `Heaviside` enrichments already.
    """
    make_polynomials, make_integrator = BY_KIND_OF_CELL[type(body.cut.cells)]
    lagrange = with_jumps(make_polynomials(body.cut, element))
    added = [_on_its_vertex(body.cut, each) for each in enrichments if not isinstance(each, Heaviside)]
    corners = [each.function for each in added if isinstance(each.function, Corner)]
    if len(set(map(corner_key, corners))) < len(corners):
        raise ValueError("A corner is enriched twice, which makes the functions dependent; enrich each once.")

    outcomes = [_add(body, lagrange, enrichment) for enrichment in added]
    blocks = [block for outcome in outcomes for block in outcome.contribution.blocks]
    needs = [need for outcome in outcomes for need in outcome.contribution.needs]
    # Data and exact solutions are singular at a corner whether or not the space is enriched there.
    others = laplace_corners(body.sides) if body.operator is None else known.found
    foci = [focus_at(body, corner) for corner in (*corners, *others)]
    integrator = make_integrator(body.cut, foci, lagrange.degree, needs)

    points = known._replace(enriched=corners)
    space = Space(body, lagrange, integrator, _in_components(blocks, body), points, body.components, with_alike_merged)
    warn_of_space(space, outcomes)
    return space


def with_stable_enrichment(space: Space, corners: Sequence[Corner]) -> Space:
    """The space with the default functions at more corners. Its old DOFs keep their numbers."""
    blocks = list(space.blocks)
    for corner in corners:
        outcome = _add(space.body, space.lagrange, stable.Stable(corner))
        blocks += _in_components(outcome.contribution.blocks, space.body)
    return replace(space, blocks=blocks, points=space.points._replace(enriched=[*space.corners, *corners]))


def _add(body: Body, lagrange: Lagrange, enrichment: Added) -> Outcome:
    method = next(method for method in METHODS.values() if isinstance(enrichment, method.enrichment))
    if isinstance(enrichment.function, Corner):
        room = room_at(body.sector(enrichment.function), enrichment.radius, method.default_share)
        contribution = method.at_corner(body, lagrange, room)
        if contribution is None:
            return Outcome(Contribution([], [], room.radius), room=None)
        return Outcome(contribution, room)

    family = UserFamily(enrichment.function)
    inner, radius = inner_and_outer(np.inf if enrichment.radius is None else enrichment.radius)
    nodes = enrichment.nodes if isinstance(enrichment, OnNodes) else None
    contribution = method.of_function(lagrange, family, Placement(inner, radius, nodes))
    if not contribution.blocks:
        raise ValueError("The support of an EnrichmentFunction holds no node at which it varies; widen or move it.")
    adaptive = needs_of_function(body.cut, family, contribution.blocks[0].pieces, lagrange.degree)
    return Outcome(contribution._replace(needs=contribution.needs + adaptive), room=None)


def _in_components(blocks: list[Block], body: Body) -> list[Block]:
    """In a vector field, a scalar function serves each component."""
    return [block if block.family.components == body.components else in_both_components(block) for block in blocks]


def _on_its_vertex(cut: CutMesh, enrichment: Added) -> Added:
    """Move the enrichment's corner, if it has one, exactly onto the vertex at which it stands."""
    corner = enrichment.function
    if not isinstance(corner, Corner):
        return enrichment
    allowed = 4 * cut.tolerance + 1e-6 * cut.smallest_cell
    vertices = cut.p[:, cut.t[:, cut.pieces_near(corner.point, allowed)].ravel()]
    distance = norm(vertices - corner.point[:, None])
    if distance.min(initial=np.inf) > allowed:
        raise ValueError(
            f"{corner} is not at a mesh vertex or on a crack of the element. Take corners from find_corners, "
            "and add a Heaviside for each crack."
        )
    if distance.min() == 0:
        return enrichment
    return replace(enrichment, function=replace(corner, point=vertices[:, distance.argmin()]))
