"""Build a space from enrichments, and warn of what will keep it from its order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from skfem import Element

from ..enrichment.body import Body
from ..enrichment.kinds import Enrichment, Heaviside, Stable
from ..geometry.cells.curved import CurvedCells
from ..geometry.cells.quadrilaterals import Quadrilaterals
from ..geometry.cells.straight import Cells
from ..geometry.corner import Corner
from ..geometry.corners.finding import laplace_corners
from ..geometry.cut.edges import Condition
from ..integration.foci import focus_at
from ..integration.integrator import Integrator
from ..integration.mapped import MappedIntegrator
from ..integration.tensor import TensorIntegrator
from ..warning import format_places, warn
from .binding import Binder
from .lagrange import Lagrange
from .quadrilateral_lagrange import QuadrilateralLagrange
from .space import Space
from .supports import on_vertex

NEARLY_A_MOUTH = 0.5  # cell diameters
BY_KIND_OF_CELL: dict[type[Cells], tuple[type[Lagrange], type[Integrator]]] = {
    Cells: (Lagrange, Integrator),
    CurvedCells: (Lagrange, MappedIntegrator),
    Quadrilaterals: (QuadrilateralLagrange, TensorIntegrator),
}


def build_space(body: Body, scalar_element: Element, enrichments: Sequence[Enrichment]) -> Space:
    make_lagrange, make_integrator = BY_KIND_OF_CELL[type(body.cut.cells)]
    lagrange = make_lagrange(body.cut, scalar_element)
    added = [
        replace(each, function=on_vertex(body.cut, each.function)) if isinstance(each.function, Corner) else each
        for each in enrichments
        if not isinstance(each, Heaviside)
    ]
    corners = [each.function for each in added if isinstance(each.function, Corner)]
    if len({(*corner.point, corner.start, corner.angle) for corner in corners}) < len(corners):
        raise ValueError("A corner is enriched twice, which makes the functions dependent; enrich each once.")
    # Data and exact solutions are singular at a corner whether or not the space is enriched there.
    found = laplace_corners(body.sides) if body.operator is None else body.singular_points
    foci = [focus_at(body, corner) for corner in (*corners, *found)]
    integrator = make_integrator(body.cut, foci, lagrange.degree)
    binder = Binder(body, lagrange, integrator)
    blocks = [block for enrichment in added for block in binder.bind(enrichment)]
    space = Space(body, lagrange, integrator, blocks, corners, body.components)
    _warn_of_other_conditions(body, corners)
    _warn_of_limits(space, binder)
    return space


def with_stable_enrichment(space: Space, corners: Sequence[Corner]) -> Space:
    """The space with the default functions at more corners. Its old DOFs keep their numbers."""
    binder = Binder(space.body, space.lagrange, space.integrator)
    blocks = [placed.block for placed in space.placed]
    for corner in corners:
        blocks += binder.bind(Stable(corner))
    return Space(space.body, space.lagrange, space.integrator, blocks, [*space.corners, *corners], space.components)


def _warn_of_other_conditions(body: Body, corners: Sequence[Corner]) -> None:
    """Without an operator, a corner's own conditions choose its functions."""
    if body.operator is not None:
        return
    misfits = []
    for corner in corners:
        first, *_, last = body.sector(corner).flanks
        if corner.dirichlet != (first.condition == Condition.DIRICHLET, last.condition == Condition.DIRICHLET):
            misfits.append(corner)
    if misfits:
        warn(
            f"The corner at {format_places(misfits)} has other conditions than the basis has on its sides, so its functions "
            "are those of another problem. Give the same dirichlet= to find_corners and to the basis."
        )


def _warn_of_limits(space: Space, binder: Binder) -> None:
    cut = space.cut
    if not np.isin(cut.dirichlet_edges.facet_key, cut.outline.facet_key).all():
        warn(
            "dirichlet holds facets inside the domain, whose ends are not enriched. Give such a line as a "
            "Dirichlet Crack; if you meant the boundary, check that you passed facets and not nodes."
        )
    sectors = [space.body.sector(corner) for corner in binder.too_coarse]
    near_mouths = [each for each in sectors if each.is_tip and each.ligament < NEARLY_A_MOUTH * each.cell_size]
    if near_mouths:
        warn(
            f"The mesh is too coarse for the ligament at {format_places([each.corner for each in near_mouths])}: a crack ends "
            f"{near_mouths[0].ligament / near_mouths[0].cell_size:.2g} of a cell from the boundary or another crack, "
            "and is taken to have a tip there. For a mouth or a junction, move that end onto or past what it should "
            "meet. If the ligament is real, use refine_mesh(basis)."
        )
    named = set(near_mouths)
    others = [each.corner for each in sectors if each not in named]
    if others:
        warn(
            f"The mesh is too coarse for the enrichment to help at {format_places(others)}: its support, which ends at the "
            "next corner, tip or boundary, is hardly wider than a cell. Enrich refine_mesh(basis) instead."
        )
    if binder.too_narrow:
        warn(
            f"The mesh is too coarse for the radius that you gave at {format_places(binder.too_narrow)}: "
            "it is hardly wider than a cell. Give a larger radius, or none."
        )
    global_functions = [first + np.arange(block.has_part.size) for block, first, _ in space.placed if block.is_global]
    if global_functions and np.isin(space.dofs_of(np.concatenate(global_functions)), space.dirichlet_dofs).any():
        warn(
            "An enrichment with a single DOF does not vanish on the Dirichlet boundary, so the boundary data fix "
            "it. Shrink its support, or use FixedArea."
        )
