"""Move the tips of cracks on, by the criterion of maximum hoop stress."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .basis.cell_basis import EnrichedBasis, region_of
from .enrichment.points.finding import crack_tips_of
from .geometry.corners.sectors import UNRESOLVED, Sector
from .geometry.crack import Crack
from .geometry.nearby import Discs
from .geometry.plane import cross, direction, dot, nearest_on_segments, norm
from .warning import format_places, format_point, warn

CLOSED = -0.01  # K_I over |K|; a little below zero, it is the error of pure sliding
BREAKS_THROUGH = 0.2  # cell diameters; a thinner ligament would leave the tip without factors
DETOUR = 2.0  # the way along a crack over the straight way, beyond which the crack has curled back on its tip


def advance_cracks(basis: EnrichedBasis, factors: ArrayLike, length: ArrayLike) -> list[Crack]:
    """The basis's cracks, with each tip moved on in the direction of the largest hoop stress.

    A tip that reaches the boundary, a hole or another crack stops there, and becomes a mouth or a junction. So does
    one that comes within a fifth of a cell. The tip of a slit in the mesh starts a new crack, at the end of the list.
    A step under a tenth of a cell makes no kink, which the mesh could not see; it bends the crack's last cell instead.

    Parameters
    ----------
    basis
        The basis on which the factors were found.
    factors
        A row (K_I, K_II) for each tip, as `stress_intensity_factors` returns them.
    length
        The step: one number, or one for each tip. A tip with 0 stays.

    Warns
    -----
    EnrichmentWarning
        If a crack is closed (K_I < 0). That tip stays, because its factors ignore the contact of the faces.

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
    space = region_of(basis).space
    tips = [space.body.sector(tip) for tip in crack_tips_of(space.body, space.corners)]
    factors, lengths = _checked(tips, factors, length)
    if not tips:
        warn("The basis has no crack tip, so nothing grows: every crack has reached the boundary or another crack.")
    is_closed = (factors[:, 0] < CLOSED * np.hypot(*factors.T)) & (lengths > 0)
    if is_closed.any():
        closed = [tip.corner for tip, stays in zip(tips, is_closed, strict=True) if stays]
        warn(
            f"The crack is closed (K_I < 0) at {format_places(closed)}, so that tip stays. There is no contact of faces."
        )

    cut = space.cut
    paths, faces = [list(crack.points) for crack in cut.cracks], [crack.faces for crack in cut.cracks]
    tip_discs = Discs(np.reshape([tip.corner.point for tip in tips], (-1, 2)).T)
    longest = lengths.max(initial=0) + max((tip.cell_size for tip in tips), default=0)
    steps: dict[int, Array] = {}
    for number in np.flatnonzero(~is_closed & (lengths > 0)):
        tip, point = tips[number], tips[number].corner.point
        heading = direction(tip.corner.start + tip.corner.angle / 2 + kink_angle(*factors[number]))
        reach = 2 * (lengths[number] + tip.cell_size)
        earlier = [steps[other] for other in tip_discs.near(point, reach + longest) if other in steps]
        obstacles = np.concatenate([_outline_in_the_way(tip, reach), *earlier], axis=2)
        end = _step(tip, heading, lengths[number], obstacles)
        steps[int(number)] = np.array([point, end]).T[:, :, None]
        crack = tip.flanks[0].edges.crack[0]
        if crack < 0:
            paths.append([point, end])
            faces.append("dirichlet" if all(tip.corner.dirichlet) else "neumann")
        elif tip.flanks[0].edges.side[0] > 0:  # the first side leaves the tip, so here the crack starts
            paths[crack] = _extended(paths[crack][::-1], end, tip.cell_size)[::-1]
        else:
            paths[crack] = _extended(paths[crack], end, tip.cell_size)
    return [Crack(*path, faces=kind) for path, kind in zip(paths, faces, strict=True)]


def kink_angle(opening: float, sliding: float) -> float:
    """Erdogan and Sih's: anticlockwise from straight ahead."""
    opening = max(opening, 0.0)
    return -2 * float(np.arctan2(2 * sliding, opening + np.hypot(opening, np.sqrt(8) * sliding)))


def _extended(path: list[Array], end: Array, cell_size: float) -> list[Array]:
    """The path with a new last point.

    The mesh does not see the kink of a very short step, so the next factors would ask for the same turn again, and the
    crack would curl up. Such a step swings the last half cell or so of the crack round instead.
    """
    *earlier, before, tip = path
    if norm(end - tip) >= UNRESOLVED * cell_size:
        return [*path, end]
    last_length = norm(tip - before)
    if last_length <= cell_size:
        return [*earlier, before, end]
    pivot = tip + (before - tip) * (0.5 * cell_size / last_length)
    return [*earlier, before, pivot, end]


def _outline_in_the_way(tip: Sector, reach: float) -> Array:
    """The segments (2, end, n) of the outline near a tip, less the stretch of its own crack that leads up to it.

    After short steps and sharp kinks, that stretch may lie beside the tip or even ahead of it.
    """
    cut = tip.cut
    near = cut.outline[tip.sides.forwards.discs.near(tip.corner.point, reach)]
    last_edge = tip.flanks[0].edges[:1]
    edges_back = np.abs(near.crack_edge - last_edge.crack_edge)
    own = np.flatnonzero((near.crack == last_edge.crack) & (near.crack >= 0) & (near.side > 0))
    own = own[np.argsort(edges_back[own])]

    ends = cut.endpoints(near[own]) - tip.corner.point[:, None, None]
    along_crack = np.cumsum(norm(ends[:, 1] - ends[:, 0]))
    leads_up = (edges_back[own] == np.arange(len(own))) & (along_crack <= DETOUR * norm(ends).max(axis=0))
    stretch = own[np.logical_and.accumulate(leads_up)]
    return cut.polyline(near[~np.isin(near.crack_edge, near.crack_edge[stretch])])


def _step(tip: Sector, heading: Array, length: float, obstacles: Array) -> Array:
    """The end of a step: at the first of the `obstacles` (2, end, n) in its way, or on one that it all but reaches."""
    point, thin = tip.corner.point, BREAKS_THROUGH * tip.cell_size
    start, end = (obstacles - point[:, None, None]).swapaxes(0, 1)
    step = end - start
    sine = cross(heading, step)
    is_across = np.abs(sine) > 1e-12 * norm(step)
    distance, along = np.array([cross(start, step), cross(start, heading)]) / np.where(is_across, sine, np.inf)
    hits = is_across & (along > -1e-9) & (along < 1 + 1e-9) & (distance > 4 * tip.cut.tolerance)
    first_hit = distance[hits].min(initial=np.inf)
    # Head on, the obstacle is another crack's tip.
    vertices = np.hstack([start, end])
    ahead = dot(heading, vertices)
    is_met = (np.abs(cross(heading, vertices)) < thin / 20) & (ahead > 4 * tip.cut.tolerance)
    if ahead[is_met].min(initial=np.inf) < min(first_hit, length + thin):
        return point + vertices[:, is_met][:, ahead[is_met].argmin()]
    if first_hit <= length + thin:
        return point + first_hit * heading

    reached = length * heading
    nearest = nearest_on_segments(start - reached[:, None], end - reached[:, None])[1]
    # The crack's own faces lie behind the tip.
    gaps = np.where(dot(heading, reached[:, None] + nearest) > 0.5 * length, norm(nearest), np.inf)
    return point + reached + (nearest[:, gaps.argmin()] if gaps.min(initial=np.inf) < thin else 0)


def _checked(tips: list[Sector], factors: ArrayLike, length: ArrayLike) -> tuple[Array, Array]:
    for half in (tip.corner for tip in tips if tip.is_half_tip):
        raise ValueError(f"The tip at {format_point(half.point)} is a half model's; move the end of its rollers.")
    table, lengths = np.asarray(factors, dtype=float), np.asarray(length, dtype=float)
    if table.shape != (len(tips), 2) and (tips or table.size):
        raise ValueError(
            f"factors must have a row (K_I, K_II) for each of the {len(tips)} tips, not shape {table.shape}."
        )
    if lengths.shape not in ((), (len(tips),)) or not (np.isfinite(lengths) & (lengths >= 0)).all():
        raise ValueError(f"length must be a finite number from 0 up, or one for each of the {len(tips)} tips.")
    table, lengths = table.reshape(-1, 2), np.broadcast_to(lengths, len(tips))
    for number in np.flatnonzero(~np.isfinite(table).all(axis=1) & (lengths > 0)):
        raise ValueError(
            f"The factors at {format_point(tips[number].corner.point)} are NaN or infinite; "
            "solve again on refine_mesh(basis), or give that tip the length 0."
        )
    return table, lengths
