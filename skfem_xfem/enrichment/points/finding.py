"""Find the singular points of a body."""

from collections.abc import Sequence
from math import pi

import numpy as np

from ...geometry.corner import Corner, has_logarithm, singular_exponents
from ...geometry.corners.finding import in_order, laplace_corners, laplace_joints
from ...geometry.corners.mild import find_costly_mild_corners
from ...geometry.corners.sectors import Sector
from ...geometry.cut.edges import Condition
from ...warning import format_places, format_point, warn
from ..body import Body
from ..eigenproblem.frozen import Frozen
from ..expansion import is_elastic_tip
from ..singularity import Singularity
from .interface_corners import find_interface_corners, inner_corner
from .limits import warn_of_materials


def find_singular_points(body: Body) -> list[Corner]:
    """The tips of cracks first, in their order."""
    if body.operator is not None:
        return _points_of_operator(body)
    if body.components == 1:
        return laplace_corners(body.sides, body.degree)
    return [corner for corner in laplace_corners(body.sides) if is_elastic_tip(corner)] + _half_tips(body)


def crack_tips_of(body: Body, enriched: Sequence[Corner]) -> list[Corner]:
    """Those that are enriched, or else all. Half tips count."""
    corners = enriched or (body.singular_points if body.operator else find_singular_points(body))
    tips = (corner for corner in corners if body.sector(corner).is_tip or body.sector(corner).is_half_tip)
    # A wedge that is held on its faces is a thin support, not a crack.
    return [tip for tip in tips if not any(tip.dirichlet) or abs(tip.angle - 2 * pi) < 1e-4]


def warn_of_elastic_corners(body: Body) -> None:
    corners = laplace_corners(body.sides)
    others = [corner for corner in corners if not is_elastic_tip(corner) and corner.angle > pi + body.sides.sharp / 2]
    if others:
        warn(
            f"Without its form, a vector field is enriched at crack tips only, not at the re-entrant corner at "
            f"{format_places(others)}. Pass form= to enrich."
        )


def find_mild_points(body: Body) -> list[Corner]:
    """Lone corners under the threshold that would cost the element its order. They are enriched, but not listed."""
    if body.operator is None and body.components > 1:
        return []
    found = {(*corner.point, corner.start) for corner in body.singular_points}
    points = []
    for corner in find_costly_mild_corners(body.sides, body.degree):
        if (*corner.point, corner.start) in found:
            continue
        frozen = body.frozen(corner)
        if frozen is None:
            points.append(corner)
        elif not frozen.vanishes and (point := _with_exponents(frozen, body.degree)) is not None:
            points.append(point)
    return points


def _half_tips(body: Body) -> list[Corner]:
    """Where a roller goes on as a free face, any isotropic material has the exponents of a crack's opening mode."""
    joints = body.sides.joints
    changes = np.flatnonzero((joints.conditions == Condition.ROLLER).sum(axis=0) == 1)
    sectors = (body.sector(body.sides.corner(joint)) for joint in changes.tolist())
    tips = [_singularity(sector, (0.5, 1.5)[: body.degree]) for sector in sectors if sector.is_half_tip]
    return in_order(body.sides, tips, np.full(len(tips), -1), [])


def _points_of_operator(body: Body) -> list[Corner]:
    sides, singular_joints = body.sides, set(laplace_joints(body.sides, body.degree).tolist())
    points, keys, examined = [], [], []
    for corner, joint in _candidates(body):
        frozen = body.frozen(corner)
        assert frozen is not None
        examined.append(frozen)
        is_mild = frozen.is_laplacian and joint not in singular_joints
        point = None if frozen.vanishes or is_mild else _with_exponents(frozen, body.degree)
        if point is not None:
            has_stress_factors = body.components > 1 and (frozen.sector.is_tip or frozen.sector.is_half_tip)
            points.append(point)
            keys.append((joint, not has_stress_factors, float(np.real(point.exponent))))
    warn_of_materials(body, examined)
    joints, *others = np.reshape(keys, (-1, 3)).T
    return in_order(sides, points, joints, others)


def _candidates(body: Body) -> list[tuple[Corner, int]]:
    """Wherever the geometry, a condition or the material changes abruptly, with the joint there or -1."""
    sides = body.sides
    resolved, crowded, grazed = find_interface_corners(body)
    if len(grazed):
        warn(
            f"A crack weaves along an interface, as at {format_point(body.cut.p[:, grazed[0]])}, and leaves slivers of "
            "one material on the other's side. If it is meant to lie on the interface, draw it with more points on it."
        )
    if len(crowded):
        warn(
            f"The mesh is too coarse for {len(crowded)} corners of the interfaces, as at "
            f"{format_point(body.cut.p[:, crowded[0]])}: they are a cell apart, and are not enriched. "
            "Use refine_mesh(basis); if the steps stand for a smooth interface, fit the mesh to it."
        )
    joints = np.flatnonzero(sides.are_corners | np.isin(sides.joints.vertex, resolved)).tolist()
    inner = np.setdiff1d(resolved, sides.joints.vertex).tolist()
    return [(sides.corner(joint), joint) for joint in joints] + [(inner_corner(body, vertex), -1) for vertex in inner]


def _with_exponents(frozen: Frozen, degree: int) -> Corner | None:
    corner = frozen.sector.corner
    if frozen.is_laplacian:
        exponents = singular_exponents(corner, degree)
        only_logarithm = corner if has_logarithm(corner, degree) else None
        return _singularity(frozen.sector, tuple(exponents)) if exponents else only_logarithm
    found = frozen.modes(frozen.singular_roots(degree)).exponents
    return _singularity(frozen.sector, tuple(z if z.imag else float(z.real) for z in found)) if len(found) else None


def _singularity(sector: Sector, exponents: tuple[float | np.complex128, ...]) -> Singularity:
    corner, ends = sector.corner, (sector.flanks[0].condition, sector.flanks[-1].condition)
    names = "-".join(condition.name.capitalize() for condition in ends if condition is not None)
    place = "inside" if sector.is_inner else f"{np.degrees(corner.angle):.4g}°, {names}"
    description = place + (f", {sector.wedges} wedges" if sector.wedges > 1 else "")
    return Singularity(corner.point, corner.start, corner.angle, corner.dirichlet, exponents, description)
