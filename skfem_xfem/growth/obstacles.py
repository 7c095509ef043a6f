"""Stop a growing tip at the boundary or at another crack. Obstacles are segments (coordinate, start or end, n)."""

import numpy as np

from ..arrays import Array
from ..geometry.corners.sectors import Sector
from ..geometry.plane import cross, dot, nearest_on_segments, norm

BREAKS_THROUGH = 0.2  # cell diameters; a thinner ligament would leave the tip without factors
HEAD_ON = 0.05  # of that; a tip that would pass so near to another meets it
DETOUR = 2.0  # the way along a crack over the straight way, beyond which the crack has curled back on its tip


def outline_in_the_way(tip: Sector, reach: float) -> Array:
    """The outline near a tip, less the stretch of its own crack that leads up to it.

    After short steps and sharp kinks, that stretch may lie beside the tip or even ahead of it.
    """
    cut = tip.cut
    near = cut.outline[tip.sides.forwards.discs.near(tip.corner.point, reach)]
    last_edge = tip.flanks[0].edges[:1]
    edges_back = np.abs(near.crack_edge - last_edge.crack_edge)
    own = np.flatnonzero((near.crack == last_edge.crack) & near.is_on_crack & (near.side > 0))
    own = own[np.argsort(edges_back[own])]

    start, end = cut.offsets_of_ends(near[own], tip.corner.point)
    along_crack = np.cumsum(norm(end - start))
    is_in_sequence = edges_back[own] == np.arange(len(own))
    leads_up = is_in_sequence & (along_crack <= DETOUR * np.maximum(norm(start), norm(end)))
    stretch = own[np.logical_and.accumulate(leads_up)]
    return cut.polyline(near[~np.isin(near.crack_edge, near.crack_edge[stretch])])


def end_of_step(tip: Sector, heading: Array, length: float, obstacles: Array) -> Array:
    """A step ends at the first obstacle in its way, or on one that it all but reaches."""
    point = tip.corner.point
    ligament = BREAKS_THROUGH * tip.cell_size
    least = 4 * tip.cut.tolerance  # what is nearer is the tip itself
    start, end = (obstacles - point[:, None, None]).swapaxes(0, 1)
    to_first_hit = _distance_along_ray(heading, start, end, least)

    # Head on, the obstacle is another crack's tip.
    vertices = np.hstack([start, end])
    ahead = dot(heading, vertices)
    met = np.flatnonzero((np.abs(cross(heading, vertices)) < HEAD_ON * ligament) & (ahead > least))
    if ahead[met].min(initial=np.inf) < min(to_first_hit, length + ligament):
        return point + vertices[:, met[ahead[met].argmin()]]
    if to_first_hit <= length + ligament:
        return point + to_first_hit * heading

    step = length * heading
    sideways = nearest_on_segments(start - step[:, None], end - step[:, None]).point
    is_ahead = dot(heading, step[:, None] + sideways) > 0.5 * length  # the crack's own faces lie behind the tip
    gaps = np.where(is_ahead, norm(sideways), np.inf)
    if gaps.min(initial=np.inf) < ligament:
        return point + step + sideways[:, gaps.argmin()]
    return point + step


def _distance_along_ray(heading: Array, start: Array, end: Array, least: float) -> float:
    """From the origin to the first segment that the ray meets beyond `least`. It is infinite if there is none."""
    step = end - start
    area = cross(heading, step)
    is_across = np.abs(area) > 1e-12 * norm(step)
    distance, fraction = np.array([cross(start, step), cross(start, heading)]) / np.where(is_across, area, np.inf)
    hits = is_across & (fraction > -1e-9) & (fraction < 1 + 1e-9) & (distance > least)
    return float(distance[hits].min(initial=np.inf))
