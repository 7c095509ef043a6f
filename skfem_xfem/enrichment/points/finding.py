"""Find the singular points of a body."""

from collections.abc import Sequence
from math import pi
from typing import NamedTuple

import numpy as np

from ...geometry.corner import Corner, corner_key, is_only_logarithmic, singular_exponents
from ...geometry.corners.finding import in_order, laplace_corners, laplace_joints
from ...geometry.corners.mild import find_costly_mild_corners
from ...geometry.corners.sectors import Sector
from ...geometry.cut.edges import Condition
from ...warning import format_places, warn
from ..body import Body
from ..eigenproblem.frozen import FrozenOperator
from ..elastic_tip import is_elastic_tip, tip_exponents
from ..singularity import Exponent, Singularity
from .interface_corners import find_interface_corners, inner_corner, warn_of_interface_corners
from .limits import warn_of_materials

TRUE_CRACK = 1e-4  # radians short of a full turn; a wedge that is held on its faces is a thin support, not a crack


class SingularPoints(NamedTuple):
    """The points of one basis."""

    enriched: Sequence[Corner] = ()
    found: Sequence[Corner] = ()  # all that `enrich` found, whether or not it enriched them
    mild: Sequence[Corner] = ()  # under the threshold, but among the enriched all the same


class _Candidate(NamedTuple):
    """A point at which the geometry, a condition or the material changes abruptly."""

    frozen: FrozenOperator
    joint: int  # -1 at an inner point


def find_singular_points(body: Body) -> list[Corner]:
    """The tips of cracks come first, in their order."""
    if body.operator is not None:
        return _points_of_operator(body)
    if body.components == 1:
        return laplace_corners(body.sides, body.degree)
    return [corner for corner in laplace_corners(body.sides) if is_elastic_tip(corner)] + _half_tips(body)


def find_mild_points(body: Body, found: Sequence[Corner]) -> list[Corner]:
    """Lone corners under the threshold that would cost the element its order, and are not among those `found`."""
    if body.operator is None and body.components > 1:
        return []
    known = set(map(corner_key, found))
    points = []
    for corner in find_costly_mild_corners(body.sides, body.degree):
        if corner_key(corner) in known:
            continue
        frozen = body.frozen(corner)
        point = corner if frozen is None else _with_exponents(frozen, body.degree)
        if point is not None:
            points.append(point)
    return points


def crack_tips_of(body: Body, points: SingularPoints) -> list[Corner]:
    """The tips and half tips that are enriched, or all of them if nothing is."""
    corners = points.enriched or (points.found if body.operator else find_singular_points(body))
    tips = [corner for corner in corners if body.sector(corner).is_whole_or_half_tip]
    return [tip for tip in tips if not any(tip.dirichlet) or abs(tip.angle - 2 * pi) < TRUE_CRACK]


def warn_of_elastic_corners(body: Body) -> None:
    """For a vector field with no form."""
    re_entrant = [corner for corner in laplace_corners(body.sides) if corner.angle > pi + body.sides.sharp / 2]
    left_out = [corner for corner in re_entrant if not is_elastic_tip(corner)]
    if left_out:
        warn(
            f"Without its form, a vector field is enriched at crack tips only, not at the re-entrant corner at "
            f"{format_places(left_out)}. Pass form= to enrich."
        )


def _half_tips(body: Body) -> list[Corner]:
    """Where a roller goes on as a free face, any isotropic material has the exponents of a crack's opening mode."""
    sides = body.sides
    ends_of_rollers = np.flatnonzero((sides.joints.conditions == Condition.ROLLER).sum(axis=0) == 1)
    sectors = [body.sector(sides.corner(joint)) for joint in ends_of_rollers.tolist()]
    tips = [_singularity(sector, tip_exponents(body.degree)) for sector in sectors if sector.is_half_tip]
    return in_order(sides, tips, joints=np.full(len(tips), -1), keys=[])


def _points_of_operator(body: Body) -> list[Corner]:
    singular_for_laplacian = set(laplace_joints(body.sides, body.degree).tolist())
    candidates = _candidates(body)
    points = []
    joints = []
    has_no_stress_factors = []
    for frozen, joint in candidates:
        is_regular = frozen.is_laplacian and joint not in singular_for_laplacian
        point = None if is_regular else _with_exponents(frozen, body.degree)
        if point is not None:
            points.append(point)
            joints.append(joint)
            has_no_stress_factors.append(body.components == 1 or not frozen.sector.is_whole_or_half_tip)
    warn_of_materials(body, [candidate.frozen for candidate in candidates])
    exponents = [float(np.real(point.exponent)) for point in points]
    return in_order(body.sides, points, joints, keys=[has_no_stress_factors, exponents])


def _candidates(body: Body) -> list[_Candidate]:
    sides = body.sides
    of_interfaces = find_interface_corners(body)
    warn_of_interface_corners(body, of_interfaces)
    joints = np.flatnonzero(sides.are_corners | np.isin(sides.joints.vertex, of_interfaces.resolved)).tolist()
    inner_vertices = np.setdiff1d(of_interfaces.resolved, sides.joints.vertex).tolist()
    corners = [(sides.corner(joint), joint) for joint in joints]
    corners += [(inner_corner(body, vertex), -1) for vertex in inner_vertices]

    candidates = []
    for corner, joint in corners:
        frozen = body.frozen(corner)
        assert frozen is not None
        candidates.append(_Candidate(frozen, joint))
    return candidates


def _with_exponents(frozen: FrozenOperator, degree: int) -> Corner | None:
    """The point with the exponents that the element misses, or None if it misses nothing there."""
    if frozen.vanishes:
        return None
    corner = frozen.sector.corner
    exponents: Sequence[Exponent]
    if frozen.is_laplacian:
        exponents = singular_exponents(corner, degree)
        if is_only_logarithmic(corner, degree):
            return corner
    else:
        of_modes = frozen.modes(frozen.singular_roots(degree)).exponents
        exponents = [exponent if exponent.imag else float(exponent.real) for exponent in of_modes]
    return _singularity(frozen.sector, exponents) if exponents else None


def _singularity(sector: Sector, exponents: Sequence[Exponent]) -> Singularity:
    corner = sector.corner
    if sector.is_inner:
        description = "inside"
    else:
        conditions = (sector.flanks[0].condition, sector.flanks[-1].condition)
        names = "-".join(condition.name.capitalize() for condition in conditions if condition is not None)
        description = f"{np.degrees(corner.angle):.4g}°, {names}"
    if sector.wedges > 1:
        description += f", {sector.wedges} wedges"
    return Singularity(corner.point, corner.start, corner.angle, corner.dirichlet, tuple(exponents), description)
