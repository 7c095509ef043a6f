"""Find the singular points of a body, and warn of those that cannot be served."""

from collections.abc import Sequence
from math import pi

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, format_point
from ..geometry.corner import Corner, has_logarithm, singular_exponents
from ..geometry.edges import Condition
from ..geometry.sectors import Sector
from ..geometry.triangles import dot
from ..materials.tensors import locks_linear_elements
from ..warning import places, warn
from .body import Body
from .frozen import Frozen
from .modes import stretch_of
from .singular import is_elastic_tip
from .singularity import Singularity

CROWDED = 1.1  # cell diameters; corners of interfaces nearer to each other than this are not resolved
WEAKEST = 0.04  # below this exponent, most of the energy lies nearer to the point than coordinates can tell
MOST_STRETCH = 32.0  # the square root of the ratio of conductivities, about 1000

LOCKING_WARNING = (
    "The material is all but incompressible, and P1 locks: displacements and factors come out too small. "
    "Use ElementVector(ElementTriP2())."
)


def find_singular_points(body: Body) -> list[Corner]:
    """The tips of cracks first, in their order."""
    if body.operator is not None:
        return _points_of_operator(body)
    if body.components == 1:
        return body.sides.laplace_corners(body.degree)
    return [corner for corner in body.sides.laplace_corners() if is_elastic_tip(corner)] + _half_tips(body)


def crack_tips_of(body: Body, enriched: Sequence[Corner]) -> list[Corner]:
    """Those that are enriched, or else all. Half tips count."""
    corners = enriched or body.singular_points or find_singular_points(body)
    tips = (corner for corner in corners if body.sector(corner).is_tip or body.sector(corner).is_half_tip)
    # A wedge that is held on its faces is a thin support, not a crack.
    return [tip for tip in tips if not any(tip.dirichlet) or abs(tip.angle - 2 * pi) < 1e-4]


def warn_of_elastic_corners(body: Body) -> None:
    corners = body.sides.laplace_corners()
    others = [corner for corner in corners if not is_elastic_tip(corner) and corner.angle > pi + body.sides.sharp / 2]
    if others:
        warn(
            f"Without its form, a vector field is enriched at crack tips only, not at the re-entrant corner at "
            f"{places(others)}. Pass form= to enrich."
        )


def _half_tips(body: Body) -> list[Corner]:
    """Where a roller goes on as a free face, any isotropic material has the exponents of a crack's opening mode."""
    joints = body.sides.joints
    changes = np.flatnonzero((joints.conditions == Condition.ROLLER).sum(axis=0) == 1)
    sectors = (body.sector(body.sides.corner(joint)) for joint in changes.tolist())
    tips = [_singularity(sector, (0.5, 1.5)[: body.degree]) for sector in sectors if sector.is_half_tip]
    return body.sides.in_order(tips, np.full((1, len(tips)), -1))


def _points_of_operator(body: Body) -> list[Corner]:
    sides = body.sides
    is_bend = np.abs(sides.joints.angle - pi) > sides.sharp
    of_outline = is_bend | (sides.joints.conditions[0] != sides.joints.conditions[1])
    of_interfaces = ~of_outline & np.isin(sides.joints.vertex, sides.interfaces.tail)
    inner = _inner_corners(body)
    resolved = _resolved_vertices(body, np.union1d(sides.joints.vertex[of_interfaces], inner[0]))

    joints = np.flatnonzero(of_outline | (of_interfaces & np.isin(sides.joints.vertex, resolved))).tolist()
    candidates = [(sides.corner(joint), joint) for joint in joints]
    candidates += [(_inner_corner(body, edge), -1) for edge in inner[1][np.isin(inner[0], resolved)].tolist()]
    laplace_joints = set(sides.laplace_joints(body.degree).tolist())

    points, keys, frozen_points = [], [], []
    for corner, joint in candidates:
        frozen = body.frozen(corner)
        assert frozen is not None
        frozen_points.append(frozen)
        if frozen.vanishes or (frozen.is_laplacian and joint not in laplace_joints):
            continue
        point = _with_exponents(frozen, body.degree)
        if point is not None:
            sector = frozen.sector
            is_other_tip = body.components > 1 and (sector.is_tip or sector.is_half_tip)
            points.append(point)
            keys.append((joint, not is_other_tip, float(np.real(point.exponent))))
    _warn_of_materials(body, frozen_points)
    return sides.in_order(points, np.reshape(keys, (-1, 3)).T)


def _with_exponents(frozen: Frozen, degree: int) -> Corner | None:
    corner = frozen.sector.corner
    if frozen.is_laplacian:
        exponents = singular_exponents(corner, degree)
        only_logarithm = corner if has_logarithm(corner, degree) else None
        return _singularity(frozen.sector, tuple(exponents)) if exponents else only_logarithm
    found = frozen.modes(frozen.singular_roots(degree)).exponents
    return _singularity(frozen.sector, tuple(z if z.imag else float(z.real) for z in found)) if len(found) else None


def _singularity(sector: Sector, exponents: tuple[float | np.complex128, ...]) -> Singularity:
    corner, ends = sector.corner, (sector.borders[0].condition, sector.borders[-1].condition)
    names = "-".join(condition.name.capitalize() for condition in ends if condition is not None)
    place = "inside" if sector.is_inner else f"{np.degrees(corner.angle):.4g}°, {names}"
    description = place + (f", {sector.wedges} wedges" if sector.wedges > 1 else "")
    return Singularity(corner.point, corner.start, corner.angle, corner.dirichlet, exponents, description)


def _inner_corners(body: Body) -> tuple[Array, Array]:
    """The vertices inside the domain at which interfaces meet or turn, and an edge that leaves each."""
    network = body.sides.interfaces
    vertices, edges, counts = np.unique(network.tail, return_index=True, return_counts=True)
    goes_on = np.flatnonzero(network.successor >= 0)
    turns = dot(network.tangent[:, goes_on], network.tangent[:, network.successor[goes_on]]) < np.cos(body.sides.sharp)
    is_corner = (counts > 2) | np.isin(vertices, network.head[goes_on[turns]])
    is_corner &= ~np.isin(vertices, body.sides.forwards.tail)
    return vertices[is_corner], edges[is_corner]


def _inner_corner(body: Body, edge: int) -> Corner:
    """θ starts where the stiffest wedge does, so that it does not depend on the numbering."""
    network, operator = body.sides.interfaces, body.operator
    assert operator is not None
    leaving = np.flatnonzero(network.tail == network.tail[edge])
    tensors = operator.checked_in(body.cut.cell[network.edges.piece[leaving]])
    stiffness = np.broadcast_to(np.log(np.einsum("iaian->n", tensors)).round(6), len(leaving))
    bearings = np.arctan2(network.tangent[1, leaving], network.tangent[0, leaving])
    first = np.lexsort(((bearings + 1e-6) % (2 * pi), -stiffness))[0]
    return Corner(body.cut.p[:, network.tail[edge]], float(bearings[first]), 2 * pi, (False, False))


def _resolved_vertices(body: Body, vertices: Array) -> Array:
    """Leave out, with a warning, the corners of interfaces that are a cell or less from the next."""
    if len(vertices) < 2:
        return vertices
    cut, network = body.cut, body.sides.interfaces
    sizes = np.full(cut.p.shape[1], np.inf)
    np.minimum.at(sizes, network.tail, cut.cell_diameters[cut.cell[network.edges.piece]])
    points, inverse = np.unique(cut.p[:, vertices].T, axis=0, return_inverse=True)  # a crack's faces share a point
    is_crowded = cKDTree(points).query(points, k=2)[0][inverse.ravel(), 1] < CROWDED * sizes[vertices]
    body.crowded_points = cut.p[:, vertices[is_crowded]]
    if is_crowded.any():
        warn(
            f"The mesh is too coarse for {is_crowded.sum()} corners of the interfaces, as at "
            f"{format_point(cut.p[:, vertices[is_crowded.argmax()]])}: they are a cell apart, and are not enriched. "
            "Use refine_mesh(basis); if the steps stand for a smooth interface, fit the mesh to it."
        )
    return vertices[~is_crowded]


def _warn_of_materials(body: Body, points: list[Frozen]) -> None:
    cut, operator, interfaces = body.cut, body.operator, body.interfaces
    assert operator is not None
    # A crack through cells may part two materials without harm.
    crossed_cells = np.setdiff1d(interfaces.crossed_cells, cut.cell[cut.outline.piece[cut.outline.crack >= 0]])
    crossed = [
        each.sector.corner
        for each in points
        if each.is_crossed or np.isin(cut.cell[each.sector.fan], crossed_cells).any()
    ]
    if crossed or len(crossed_cells):
        where = places(crossed) or format_point(operator.centroids(crossed_cells[:1])[:, 0])
        warn(
            f"An interface cuts through the cells at {where}, so its singular functions are wrong or missing, and "
            "the order is lost. Fit the mesh to the interface."
        )
    elif len(interfaces.grainy_cells):
        where = format_point(operator.centroids(interfaces.grainy_cells[:1])[:, 0])
        warn(
            f"The material changes from cell to cell, as at {where}. The corners of single cells are not enriched; "
            "refine the mesh if they are real."
        )
    degenerate = [each.sector.corner for each in points if each.vanishes and each.sector.corner.angle > 0.6 * pi]
    if degenerate:
        warn(f"The form vanishes at {places(degenerate)}, as on an axis. That point is not enriched; refine there.")
    extreme = [each.sector.corner for each in points if not each.vanishes and _is_extreme(each)]
    if extreme:
        warn(
            f"The contrast or the anisotropy at {places(extreme)} is too strong to resolve. Model a rigid or empty "
            "part by a boundary condition, or stretch the coordinates to make the material nearer to isotropic."
        )
    if body.components > 1 and body.degree == 1 and locks_linear_elements(operator.typical).any():
        warn(LOCKING_WARNING)


def _is_extreme(frozen: Frozen) -> bool:
    if frozen.is_laplacian:
        return False
    sizes = np.abs(frozen.tensors).max(axis=(1, 2, 3, 4))
    if sizes.max() > 1e8 * sizes.min() or any(stretch_of(w.roots) > MOST_STRETCH for w in frozen.spectrum.wedges):
        return True
    return any(root.value.real < WEAKEST for root in frozen.singular_roots(1))
