"""Find the facets across which an operator's principal part jumps.

Materials are compared by their *fingerprints*: three energies that `Operator.fingerprints` gets cheaply.
"""

from typing import NamedTuple

import numpy as np
from skfem import Mesh

from ..arrays import TINY, Array, mask_of, no_indices
from ..jumps import Jumps, find_jumps
from .operator import Operator

JUMP = 1e-3  # the least relative change that counts
GATES = (0.8, 0.2)  # a facet is crossed at these fractions of its length, since an interface may cut it at any one
# Of the way from a facet to a centroid. A curved interface may bulge this far from the facets that stand for it.
ON_FACET = 0.4
GRAIN = 4.0  # a jump is an interface if it is this many times the least one around each of its cells
GRAINY = 0.3  # a cell that differs by this much from all its neighbours is a material of its own
LONGEST_STUB = 2  # facets; an interface through cells leaves such stubs by chance


class Interfaces(NamedTuple):
    facets: Array = no_indices()
    crossed_cells: Array = no_indices()  # those through which an interface cuts
    grainy_cells: Array = no_indices()  # those that differ much from all their neighbours


def find_interfaces(operator: Operator) -> Interfaces:
    if operator.is_uniform:
        return Interfaces()
    mesh = operator.mesh
    inner = np.flatnonzero(mesh.f2t[1] >= 0)
    jumps = np.zeros(mesh.nfacets)
    jumps[inner] = _change(*(operator.cell_fingerprints[:, cells] for cells in mesh.f2t[:, inner]))
    jumps[jumps <= JUMP] = 0

    # A coefficient that depends on x may also change smoothly between two centroids, or jump within a cell.
    crossed_cells = no_indices()
    for gate in GATES if operator.depends_on_x else ():
        facets = np.flatnonzero(jumps > JUMP)
        size, place = _jumps_across(operator, facets, gate)
        is_off_facet = np.abs(2 * place - 1) > ON_FACET
        holder = mesh.f2t[(place > 0.5).astype(int), facets]
        crossed_cells = np.append(crossed_cells, holder[(size > JUMP) & is_off_facet])
        jumps[facets] = np.where(is_off_facet, 0, size)

    grain = jumps[mesh.t2f].min(axis=0)  # for each cell
    facets = np.flatnonzero(jumps > JUMP)
    stands_out = jumps[facets] > GRAIN * grain[mesh.f2t[:, facets]].max(axis=0)
    facets = _without_stubs(mesh, facets[stands_out])
    if len(facets):
        operator.checked_in(np.unique(mesh.f2t[:, facets]))
    return Interfaces(facets, np.unique(crossed_cells), np.flatnonzero(grain > GRAINY))


def jumps_between(operator: Operator, cells: Array, start: Array, end: Array) -> Array:
    """Whether the material jumps on the way between two points (2, n) of each cell."""

    def fingerprints_at(paths: Array, s: Array) -> Array:
        return operator.fingerprints(cells[paths], start[:, paths] + s * (end - start)[:, paths])

    at_start = operator.fingerprints(cells, start)
    at_end = operator.fingerprints(cells, end)
    return find_jumps(fingerprints_at, at_start, at_end, _change, JUMP).size > JUMP


def _jumps_across(operator: Operator, facets: Array, gate: float) -> Jumps:
    """On the way from one cell's centroid (s = 0), through a point of the facet (s = 1/2), to the other's centroid."""
    mesh = operator.mesh
    first_cell, second_cell = mesh.f2t[:, facets]
    ends = operator.geometry.p[:, mesh.facets[:, facets]]
    gates = (1 - gate) * ends[:, 0] + gate * ends[:, 1]

    def fingerprints_at(paths: Array, s: Array) -> Array:
        cell = np.where(s < 0.5, first_cell[paths], second_cell[paths])
        to_centroid = operator.centroids(cell) - gates[:, paths]
        return operator.fingerprints(cell, gates[:, paths] + np.abs(2 * s - 1) * to_centroid)

    at_centroids = operator.cell_fingerprints
    return find_jumps(fingerprints_at, at_centroids[:, first_cell], at_centroids[:, second_cell], _change, JUMP)


def _change(first: Array, second: Array) -> Array:
    size = np.maximum(np.abs(first), np.abs(second)).max(axis=0)
    return np.abs(first - second).max(axis=0) / np.maximum(size, TINY)


def _without_stubs(mesh: Mesh, facets: Array) -> Array:
    is_on_boundary = mask_of(mesh.facets[:, mesh.f2t[1] < 0], mesh.p.shape[1])
    for _ in range(LONGEST_STUB):
        ends = mesh.facets[:, facets]
        is_loose_end = (np.bincount(ends.ravel(), minlength=len(is_on_boundary)) == 1) & ~is_on_boundary
        facets = facets[~is_loose_end[ends].any(axis=0)]
    return facets
