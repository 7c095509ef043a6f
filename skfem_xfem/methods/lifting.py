"""Keep S − I_h S conforming where a Dirichlet side, a roller or an interface bends away from its ray.

There S does not vanish, or its two formulas differ. The *defect* of S − I_h S is as small as an interpolation error,
and is zero at the nodes. So a lifting within the one host next to the edge takes it away at no cost in order.
With the hat functions a and b of the edge's ends, the lifting of a defect D is (a + b)^(k+1) D(b / (a + b)).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, find_sorted, first_occurrences, matching_pairs
from ..enrichment.family import Family
from ..geometry.cells.curved_maps import arc_velocity, on_arcs
from ..geometry.connectivity import key_ends, shared_edges
from ..geometry.corners.sectors import Branches, Flank, Sector
from ..geometry.plane import direction, dot
from ..geometry.triangles import NEXT, PREVIOUS
from ..space.lagrange import Lagrange
from .bends import bent_flanks, find_slivers, is_in_first_facet, pieces_near_cracks


class _Gaps(NamedTuple):
    """Edges of hosts on which a function has a defect. Every array has the edge as its last axis."""

    piece: Array  # that has the edge
    opposite: Array  # the host's vertex across from the edge
    angles: Array  # (this side or the other, edge): the branches of the two formulas
    wedges: Array
    shares: Array  # (this side or the other, component, component, edge): the defect is this mix of the two formulas
    ahead: Array  # (2, edge): if the edge runs past the centre, the direction in which the formulas hold; else zero

    def select(self, which: Array) -> "_Gaps":
        return _Gaps(*(field[..., which] for field in self))


@dataclass(frozen=True)
class Liftings:
    """There is one for each gap and each piece that it covers."""

    family: Family
    degree: int
    gaps: _Gaps
    covered: Array  # the piece of each
    slots: Array  # (2, lifting): of the edge's ends
    ends: Array  # (coordinate, start or end, lifting): their offsets from the centre
    bulge: Array
    slivers: Array  # pieces on which the functions are zero

    def subtract_from(self, remainder: Array, pieces: Array, hats: Array) -> None:
        """Change `remainder` (function · component, jet, point, row) in place. `pieces` are those of its rows."""
        row, lifting = matching_pairs(self.covered, pieces)
        if len(row):
            jets = self._jets(lifting, hats[..., row])
            np.subtract.at(np.moveaxis(remainder, -1, 0), row, np.moveaxis(jets, -1, 0))
        remainder[..., np.isin(pieces, self.slivers)] = 0

    def _jets(self, lifting: Array, hats: Array) -> Array:
        a, b = np.take_along_axis(hats, self.slots[:, None, None, lifting], axis=0)
        total = a + b
        t = np.clip(b[0] / np.maximum(total[0], TINY), 0, 1)
        value, slope = self._defect(lifting, t)

        k = self.degree
        jets = np.empty((len(value), *total.shape))
        jets[:, 0] = total[0] ** (k + 1) * value
        jets[:, 1:] = (k + 1) * value[:, None] * total[1:] + slope[:, None] * (b[1:] - t * total[1:])
        jets[:, 1:] *= total[0] ** k
        return jets

    def _defect(self, lifting: Array, t: Array) -> tuple[Array, Array]:
        """The mismatch less its interpolant, and its derivative, at fractions t (point, row) of the edges."""
        nodes = np.linspace(0, 1, self.degree + 1)
        at_nodes, _ = self._mismatch(lifting, np.repeat(nodes[:, None], len(lifting), axis=1))
        from_nodes = np.linalg.inv(np.vander(nodes, increasing=True))
        coefficients = np.einsum("kl,fln->kfn", from_nodes, at_nodes)
        value, slope = self._mismatch(lifting, t)
        for power, coefficient in enumerate(coefficients[:, :, None]):
            value -= coefficient * t**power
            slope -= power * coefficient * t ** max(power - 1, 0)
        return value, slope

    def _mismatch(self, lifting: Array, t: Array) -> tuple[Array, Array]:
        """What S has beyond its condition on the edges, and the derivative of that by t."""
        gaps = self.gaps.select(lifting)
        start, end = self.ends.take(lifting, axis=2)[:, :, None].swapaxes(0, 1)
        bulge = self.bulge[:, None, lifting]
        x = on_arcs(start, end, bulge, t)
        formulas = np.array([self.family(x, Branches(*side)) for side in zip(gaps.angles, gaps.wedges, strict=True)])
        by_component = formulas.reshape(2, len(self.family), -1, *formulas.shape[2:])
        jets = np.einsum("sijn,sfjdqn->fidqn", gaps.shares, by_component).reshape(formulas.shape[1:])
        jets *= dot(gaps.ahead[:, None], x) >= 0
        return jets[:, 0], dot(jets[:, 1:].swapaxes(0, 1), arc_velocity(end - start, bulge, t))


def find_liftings(
    lagrange: Lagrange, sector: Sector, family: Family, pieces: Array, *, skip_slivers: bool = True
) -> Liftings | None:
    """For a family that lives on some sorted pieces. None if no flank bends."""
    flanks = bent_flanks(sector)
    if not flanks:
        return None
    found = [_gaps_on_flank(lagrange, sector, flank, pieces, family.components) for flank in flanks]
    slivers = find_slivers(sector, pieces) if skip_slivers else pieces[:0]
    if len(slivers):
        found.append(_gaps_around_slivers(sector, slivers, pieces, family.components))
    gaps, covered = _with_covered_pieces(lagrange, found)

    cut = lagrange.cut
    host = cut.host[gaps.piece]
    corners = np.array([NEXT[gaps.opposite], PREVIOUS[gaps.opposite]])
    return Liftings(
        family=family,
        degree=lagrange.degree,
        gaps=gaps,
        covered=covered,
        slots=np.take_along_axis(lagrange.polynomials.vertex_slots(gaps.piece), corners, axis=0),
        ends=cut.hosts.p[:, cut.hosts.t[corners, host]] - family.centre[:, None, None],
        bulge=cut.hosts.triangles.bulges_between(host, corners),
        slivers=slivers,
    )


def _gaps_on_flank(lagrange: Lagrange, sector: Sector, flank: Flank, pieces: Array, components: int) -> _Gaps:
    in_support, _ = find_sorted(pieces, flank.edges.piece)
    bent = in_support[flank.path.is_bent[in_support]]
    edges = flank.edges[bent]
    own = sector.branches_on(flank).select(bent)
    shares = np.zeros((2, components, components, len(bent)))
    if flank.condition is None:
        other = sector.branches_on(flank, sector.across(flank)).select(bent)
        # Each side of an interface closes half of the gap.
        shares[0] = 0.5 * np.eye(components)[:, :, None]
        shares[1] = -shares[0]
    else:
        other = own
        shares[0] = edges.projectors(flank.condition, components)
    return _Gaps(
        piece=edges.piece,
        opposite=lagrange.opposite_vertices(edges),
        angles=np.array([own.angle, other.angle]),
        wedges=np.array([own.wedge, other.wedge]),
        shares=shares,
        ahead=direction(flank.path.direction)[:, None] * is_in_first_facet(flank)[bent],
    )


def _gaps_around_slivers(sector: Sector, slivers: Array, pieces: Array, components: int) -> _Gaps:
    """The function is zero on slivers, so their neighbours must lift it to zero on the edges that they share."""
    cut = sector.cut
    near = pieces_near_cracks(cut, pieces)
    pairs, keys = shared_edges(cut.t[:, near])
    first_is_sliver, second_is_sliver = np.isin(near[pairs], slivers)
    is_rim = first_is_sliver != second_is_sliver
    neighbour = near[np.where(first_is_sliver, pairs[1], pairs[0])[is_rim]]

    is_end = (cut.t[:, None, neighbour] == key_ends(keys[is_rim])).any(axis=1)  # (piece's vertex, edge)
    weights_in_ends = (cut.pieces.coordinates_in_parent(neighbour) * is_end).sum(axis=1)  # (host's vertex, edge)
    branches, _ = sector.branches(cut.vertices(neighbour).mean(axis=1) - sector.corner.point[:, None])
    shares = np.zeros((2, components, components, len(neighbour)))
    shares[0] = np.eye(components)[:, :, None]
    return _Gaps(
        piece=neighbour,
        opposite=np.argmax(weights_in_ends == 0, axis=0),
        angles=np.array([branches.angle, branches.angle]),
        wedges=np.array([branches.wedge, branches.wedge]),
        shares=shares,
        ahead=np.zeros((2, len(neighbour))),
    )


def _with_covered_pieces(lagrange: Lagrange, found: list[_Gaps]) -> tuple[_Gaps, Array]:
    """Repeat each gap for each piece that its lifting covers, and return those pieces too.

    They are the pieces of the host that share the edge's polynomials: those on its side of any crack.
    """
    cut = lagrange.cut
    # Cracks may part one edge of a host into the edges of several pieces. It needs one lifting only.
    distinct = [gaps.select(first_occurrences(3 * cut.host[gaps.piece] + gaps.opposite)) for gaps in found]
    gaps = _Gaps(*(np.concatenate(fields, axis=-1) for fields in zip(*distinct, strict=True)))
    nearby = cut.pieces_of(np.unique(cut.cell[gaps.piece]))
    gap, candidate = matching_pairs(cut.carrier_of(nearby), cut.carrier_of(gaps.piece))
    piece = nearby[candidate]
    is_on_same_side = (lagrange.vertex_dofs[:, piece] == lagrange.vertex_dofs[:, gaps.piece[gap]]).all(axis=0)
    return gaps.select(gap[is_on_same_side]), piece[is_on_same_side]
