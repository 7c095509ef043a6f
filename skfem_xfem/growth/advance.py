"""Move the tips of cracks on, by the criterion of maximum hoop stress (Erdogan and Sih, 1963)."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..basis.cell_basis import EnrichedBasis
from ..basis.conversion import fields_of
from ..enrichment.points.finding import crack_tips_of
from ..geometry.corner import points_of
from ..geometry.corners.sectors import UNRESOLVED, Sector
from ..geometry.crack import Crack
from ..geometry.nearby import Discs
from ..geometry.plane import direction, norm
from ..warning import format_places, format_point, warn
from .obstacles import end_of_step, outline_in_the_way

CLOSED_OPENING = -0.01  # K_I over |K|; a little below zero, it is the error of pure sliding


class _Polyline(NamedTuple):
    points: list[Array]
    faces: Literal["neumann", "dirichlet"]


def advance_cracks(basis: EnrichedBasis, factors: ArrayLike, length: ArrayLike) -> list[Crack]:
    """Move each crack tip on, in the direction of the largest hoop stress.

    A tip that reaches the boundary, a hole or another crack stops there, and becomes a mouth or a junction. So does
    one that comes within a fifth of a cell. A step under a tenth of a cell makes no kink, which the mesh could not
    see; it bends the crack's last cell instead.

    Parameters
    ----------
    basis
        The basis on which the factors were found.
    factors
        A row (K_I, K_II) for each tip, as `stress_intensity_factors` returns them.
    length
        The step: one number, or one for each tip. A tip with 0 stays.

    Returns
    -------
    list of Crack
        The basis's cracks after the step. The tip of a slit in the mesh starts a new crack, at the end of the list.

    Warns
    -----
    EnrichmentWarning
        If there is no tip, or if a crack is closed (K_I < 0). That tip stays, because its factors ignore the contact
        of the faces.

    Examples
    --------
    >>> from skfem import ElementTriP1, ElementVector, MeshTri
    >>> from skfem_xfem import Crack, advance_cracks, enrich
    >>> basis = enrich(MeshTri().refined(3), ElementVector(ElementTriP1()), cracks=[Crack((0, 0.5), (0.5, 0.5))])
    >>> advance_cracks(basis, [[1.0, 1.0]], 0.25)
    [Crack((0, 0.5), (0.5, 0.5), (0.65, 0.3), faces='neumann')]
    """
    if not isinstance(basis, EnrichedBasis):
        raise TypeError(f"advance_cracks takes a basis from enrich, not {type(basis).__name__}.")
    space = fields_of(basis)[0].region.space
    tips = [space.body.sector(tip) for tip in crack_tips_of(space.body, space.points)]
    table, lengths = _checked(tips, factors, length)
    if not tips:
        warn("The basis has no crack tip, so nothing grows: every crack has reached the boundary or another crack.")
    is_closed = (table[:, 0] < CLOSED_OPENING * np.hypot(*table.T)) & (lengths > 0)
    if is_closed.any():
        closed = format_places([tips[number].corner for number in np.flatnonzero(is_closed)])
        warn(
            f"The crack is closed (K_I < 0) at {closed}, so that tip stays. Solve with solve_contact; "
            "if you did, the tip is stuck or the mesh is too coarse."
        )

    polylines = [_Polyline(list(crack.points), crack.faces) for crack in space.cut.cracks]
    moving = np.flatnonzero(~is_closed & (lengths > 0))
    for number, end in _new_ends(tips, table, lengths, moving).items():
        _extend(polylines, tips[number], end)
    return [Crack(*points, faces=faces) for points, faces in polylines]


def kink_angle(opening: float, sliding: float) -> float:
    """The direction of the largest hoop stress, anticlockwise from straight ahead."""
    opening = max(opening, 0.0)
    return -2 * float(np.arctan2(2 * sliding, opening + np.hypot(opening, np.sqrt(8) * sliding)))


def _new_ends(tips: list[Sector], factors: Array, lengths: Array, moving: Array) -> dict[int, Array]:
    """By the tip's number. The tips move in turn, and each stops at the steps that others have taken before it."""
    tip_discs = Discs(points_of([tip.corner for tip in tips]))
    longest = lengths.max(initial=0) + max((tip.cell_size for tip in tips), default=0)
    ends: dict[int, Array] = {}
    for number in moving.tolist():
        tip = tips[number]
        ahead = tip.corner.start + tip.corner.angle / 2
        heading = direction(ahead + kink_angle(*factors[number]))
        reach = 2 * (lengths[number] + tip.cell_size)
        moved_nearby = [other for other in tip_discs.near(tip.corner.point, reach + longest) if other in ends]
        steps = [np.column_stack([tips[other].corner.point, ends[other]])[:, :, None] for other in moved_nearby]
        obstacles = np.concatenate([outline_in_the_way(tip, reach), *steps], axis=2)
        ends[number] = end_of_step(tip, heading, lengths[number], obstacles)
    return ends


def _extend(polylines: list[_Polyline], tip: Sector, end: Array) -> None:
    """Add the step to the tip's crack, in place. The tip of a slit starts a new one."""
    first_face = tip.flanks[0].edges
    crack = first_face.crack[0]
    if crack < 0:
        polylines.append(_Polyline([tip.corner.point, end], "dirichlet" if all(tip.corner.dirichlet) else "neumann"))
        return
    points = polylines[crack].points
    is_start_of_crack = first_face.side[0] > 0  # the first side leaves the tip, and here it runs with the crack
    if is_start_of_crack:
        points[:] = _with_new_end(points[::-1], end, tip.cell_size)[::-1]
    else:
        points[:] = _with_new_end(points, end, tip.cell_size)


def _with_new_end(points: list[Array], end: Array, cell_size: float) -> list[Array]:
    """The points with a new last one.

    The mesh does not see the kink of a very short step, so the next factors would ask for the same turn again, and the
    crack would curl up. Such a step swings the last half cell or so of the crack round instead.
    """
    *earlier, before, tip = points
    if norm(end - tip) >= UNRESOLVED * cell_size:
        return [*points, end]
    last_length = norm(tip - before)
    if last_length <= cell_size:
        return [*earlier, before, end]
    pivot = tip + (before - tip) * (0.5 * cell_size / last_length)
    return [*earlier, before, pivot, end]


def _checked(tips: list[Sector], factors: ArrayLike, length: ArrayLike) -> tuple[Array, Array]:
    """The factors (tip, 2) and the lengths (tip,)."""
    for tip in tips:
        if tip.is_half_tip:
            where = format_point(tip.corner.point)
            raise ValueError(f"The tip at {where} is a half model's; move the end of its rollers.")
    table = np.asarray(factors, dtype=float)
    if table.shape != (len(tips), 2) and (tips or table.size):
        raise ValueError(
            f"factors must have a row (K_I, K_II) for each of the {len(tips)} tips, not shape {table.shape}."
        )
    lengths = np.asarray(length, dtype=float)
    if lengths.shape not in ((), (len(tips),)) or not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise ValueError(f"length must be a finite number from 0 up, or one for each of the {len(tips)} tips.")

    table = table.reshape(-1, 2)
    lengths = np.broadcast_to(lengths, len(tips))
    lacks_factors = ~np.isfinite(table).all(axis=1) & (lengths > 0)
    if lacks_factors.any():
        raise ValueError(
            f"The factors at {format_point(tips[lacks_factors.argmax()].corner.point)} are NaN or infinite; "
            "solve again on refine_mesh(basis), or give that tip the length 0."
        )
    return table, lengths
