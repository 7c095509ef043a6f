"""Find the facets across which an operator's principal part jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, mask_of
from .operator import Operator

JUMP = 1e-3  # the least relative change that counts
HALVINGS = 10
# Of the way from a facet to a centroid. A curved interface may bulge this far from the facets that stand for it.
ON_FACET = 0.4
GRAIN = 4.0  # a jump is an interface if it is this many times the least around each of its cells
NONE = np.empty(0, dtype=int)


class Interfaces(NamedTuple):
    facets: Array = NONE
    crossed_cells: Array = NONE  # those through which an interface cuts
    grainy_cells: Array = NONE  # those that differ much from all their neighbours


def find_interfaces(operator: Operator) -> Interfaces:
    mesh = operator.mesh
    if operator.is_uniform:
        return Interfaces()
    centroids = operator.centroids(np.arange(mesh.nelements))
    prints = operator.cell_fingerprints
    facets = np.flatnonzero(mesh.f2t[1] >= 0)
    facets = facets[_change(prints[:, mesh.f2t[0, facets]], prints[:, mesh.f2t[1, facets]]) > JUMP]
    cells = mesh.f2t[:, facets]
    jumps, crossed = _change(prints[:, cells[0]], prints[:, cells[1]]), NONE
    if operator.depends_on_x:
        # At two places, because an interface through cells may cross a facet at any one.
        for along in (0.8, 0.2):
            left = np.flatnonzero(jumps > JUMP)
            sizes, places = _jumps_across(operator, facets[left], along, centroids, prints)
            is_off_facet = np.abs(2 * places - 1) > ON_FACET
            holder = cells[(places > 0.5).astype(int), left]
            crossed = np.append(crossed, holder[(sizes > JUMP) & is_off_facet])
            jumps[left] = np.where(is_off_facet, 0, sizes)

    by_facet = np.zeros(mesh.nfacets)
    by_facet[facets] = jumps
    grain = by_facet[mesh.t2f].min(axis=0)
    chosen = facets[by_facet[facets] > np.maximum(GRAIN * grain[cells].max(axis=0), JUMP)]
    chosen = _without_loose_ends(operator, chosen)
    if len(chosen):
        operator.checked_in(np.unique(mesh.f2t[:, chosen]))
    return Interfaces(chosen, np.unique(crossed), np.flatnonzero(grain > 0.3))


def _jumps_across(
    operator: Operator, facets: Array, along: float, centroids: Array, prints: Array
) -> tuple[Array, Array]:
    """On the way from one cell's centroid (s = 0), through a point of the facet (s = 1/2), to the other's."""
    mesh = operator.mesh
    cells, ends = mesh.f2t[:, facets], operator.geometry.p[:, mesh.facets[:, facets]]
    gates = (1 - along) * ends[:, 0] + along * ends[:, 1]

    def prints_at(which: Array, s: Array) -> Array:
        cell, gate = np.where(s < 0.5, cells[0, which], cells[1, which]), gates[:, which]
        return operator.fingerprints(cell, gate + np.abs(2 * s - 1) * (centroids[:, cell] - gate))

    return _find_jumps(prints_at, prints[:, cells[0]], prints[:, cells[1]])


def _find_jumps(prints_at: Callable[[Array, Array], Array], first: Array, last: Array) -> tuple[Array, Array]:
    """The size and the place of a jump on each of some paths from s = 0 to 1, whose ends have these fingerprints.

    A path is halved towards its larger change. A jump survives that, and a smooth change does not.
    """
    first, last = first.copy(), last.copy()
    start, width = np.zeros(first.shape[1]), 1.0
    jumps, which = _change(first, last), np.flatnonzero(_change(first, last) > JUMP)
    for _ in range(HALVINGS):
        if not len(which):
            break
        width /= 2
        middle = prints_at(which, start[which] + width)
        before, after = _change(first[:, which], middle), _change(middle, last[:, which])
        is_later = after > before
        first[:, which[is_later]], last[:, which[~is_later]] = middle[:, is_later], middle[:, ~is_later]
        start[which[is_later]] += width
        larger = np.maximum(before, after)
        jumps[which] = np.where(larger > 0.6 * jumps[which], larger, 0)
        which = which[jumps[which] > JUMP]
    return jumps, start + width / 2


def jumps_towards_centroids(operator: Operator, cells: Array, x: Array, centroids: Array) -> Array:
    """Whether the material jumps between each point and the centroid that goes with it."""

    def prints_at(which: Array, s: Array) -> Array:
        return operator.fingerprints(cells[which], x[:, which] + s * (centroids - x)[:, which])

    ends = (operator.fingerprints(cells, points) for points in (x, centroids))
    return _find_jumps(prints_at, *ends)[0] > JUMP


def _change(first: Array, second: Array) -> Array:
    size = np.maximum(np.abs(first), np.abs(second)).max(axis=0)
    return np.abs(first - second).max(axis=0) / np.maximum(size, np.finfo(float).tiny)


def _without_loose_ends(operator: Operator, facets: Array) -> Array:
    """Drop stubs of one or two facets, such as those that an interface through cells leaves by chance."""
    mesh = operator.mesh
    on_boundary = mask_of(mesh.facets[:, mesh.f2t[1] < 0], mesh.p.shape[1])
    for _ in range(2):
        ends = mesh.facets[:, facets]
        is_loose = (np.bincount(ends.ravel(), minlength=len(on_boundary)) == 1) & ~on_boundary
        facets = facets[~is_loose[ends].any(axis=0)]
    return facets
