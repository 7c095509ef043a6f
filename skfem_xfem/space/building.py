"""Build a space from enrichments, and warn of what will keep it from its order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from skfem import Element

from ..enrichment.body import Body
from ..enrichment.kinds import Enrichment, Heaviside
from ..geometry.corner import Corner
from ..integration.foci import focus_at
from ..integration.integrator import Integrator
from ..warning import places, warn
from .binding import Binder
from .lagrange import Lagrange
from .space import Space
from .supports import on_vertex


def build_space(body: Body, scalar_element: Element, enrichments: Sequence[Enrichment]) -> Space:
    lagrange = Lagrange(body.cut, scalar_element)
    added = [
        replace(each, function=on_vertex(body.cut, each.function)) if isinstance(each.function, Corner) else each
        for each in enrichments
        if not isinstance(each, Heaviside)
    ]
    corners = [each.function for each in added if isinstance(each.function, Corner)]
    if len({(*corner.point, corner.start, corner.angle) for corner in corners}) < len(corners):
        raise ValueError("A corner is enriched twice, which makes the functions dependent; enrich each once.")
    # Data and exact solutions are singular at a corner whether or not the space is enriched there.
    found = body.sides.laplace_corners() if body.operator is None else body.singular_points
    foci = [focus_at(body, corner) for corner in (*corners, *found)]
    integrator = Integrator(body.cut, foci, lagrange.degree)
    binder = Binder(body, lagrange, integrator)
    blocks = [block for enrichment in added for block in binder.bind(enrichment)]
    space = Space(body, lagrange, integrator, blocks, corners, body.components)
    _warn_of_limits(space, binder)
    return space


def _warn_of_limits(space: Space, binder: Binder) -> None:
    cut = space.cut
    if not np.isin(cut.dirichlet_edges.facet_key, cut.outline.facet_key).all():
        warn(
            "dirichlet holds facets inside the domain, whose ends are not enriched. Give such a line as a "
            "Dirichlet Crack; if you meant the boundary, check that you passed facets and not nodes."
        )
    if binder.too_coarse:
        warn(
            f"The mesh is too coarse for the enrichment to help at {places(binder.too_coarse)}: its support, which "
            "ends at the next corner, tip or boundary, is hardly wider than a cell. Refine the mesh there."
        )
    if binder.too_narrow:
        warn(
            f"The mesh is too coarse for the radius that you gave at {places(binder.too_narrow)}: "
            "it is hardly wider than a cell. Give a larger radius, or none."
        )
    global_functions = [first + np.arange(block.has_part.size) for block, first, _ in space.placed if block.is_global]
    if global_functions and np.isin(space.dofs_of(np.concatenate(global_functions)), space.dirichlet_dofs).any():
        warn(
            "An enrichment with a single DOF does not vanish on the Dirichlet boundary, so the boundary data fix "
            "it. Shrink its support, or use FixedArea."
        )
