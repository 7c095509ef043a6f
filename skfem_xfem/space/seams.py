"""Keep S − I_h S conforming where a Dirichlet side, a roller or an interface bends away from its ray.

There S does not vanish, or its two formulas differ. The defect of S − I_h S is as small as an interpolation error, and
is zero at the nodes, so a lifting within the one host next to the edge takes it away at no cost in order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, find_sorted, matching_pairs
from ..enrichment.family import Family
from ..geometry.cells.curved_maps import on_arcs
from ..geometry.connectivity import key_ends, shared_edges
from ..geometry.corners.sectors import Branches, Flank, Sector
from ..geometry.cut.edges import Condition
from ..geometry.plane import direction, dot, norm
from ..geometry.triangles import NEXT, determinants, diameters
from .lagrange import Lagrange

SLIVER = 0.05  # height over diameter


@dataclass(frozen=True)
class Seams:
    """One entry for each bent host edge and each piece that its lifting covers."""

    family: Family
    degree: int
    piece: Array
    vertices: Array  # (2, seam): the slots of the edge's ends
    ends: Array  # (2, end, seam): their offsets from the centre
    bulge: Array
    ahead: Array  # if the edge runs past the centre, the direction of the part on which the formulas hold; else zero
    branches: tuple[Branches, Branches]  # on this side and on the other
    shares: Array  # (side, function and part, seam): the defect is this combination of the two formulas
    slivers: Array  # pieces on which the functions are zero

    def close(self, remainder: Array, pieces: Array, hats: Array) -> None:
        """Subtract the liftings from `remainder` (function and part, depth, point, row), in place.

        With the hats a and b of the edge's ends, the lifting of a defect D is (a + b)^(k+1) D(b / (a + b)).
        """
        row, seam = matching_pairs(self.piece, pieces)
        if len(row):
            np.subtract.at(np.moveaxis(remainder, -1, 0), row, np.moveaxis(self._lifting(row, seam, hats), -1, 0))
        remainder[..., np.isin(pieces, self.slivers)] = 0

    def _lifting(self, row: Array, seam: Array, hats: Array) -> Array:
        first, second = (np.moveaxis(hats[vertex, :, :, row], 0, -1) for vertex in self.vertices[:, seam])
        total, power = first + second, self.degree + 1
        t = np.clip(second[0] / np.maximum(total[0], np.finfo(float).tiny), 0, 1)
        value, slope = self._defect(seam, t)
        lifting = np.empty((len(value), *first.shape))
        lifting[:, 0] = total[0] ** power * value
        lifting[:, 1:] = power * value[:, None] * total[1:] + slope[:, None] * (second[1:] - t * total[1:])
        lifting[:, 1:] *= total[0] ** self.degree
        return lifting

    def _defect(self, seam: Array, t: Array) -> Array:
        """The mismatch of S less its interpolant, and its derivative, at fractions t (point, row) of the edges."""
        nodes = np.linspace(0, 1, self.degree + 1)
        at_nodes = self._mismatch(seam, np.repeat(nodes[:, None], len(seam), axis=1))[0]
        coefficients = np.einsum("kl,fln->kfn", np.linalg.inv(np.vander(nodes, increasing=True)), at_nodes)
        defect = self._mismatch(seam, t)
        for k, coefficient in enumerate(coefficients[:, :, None]):
            defect[0] -= coefficient * t**k
            defect[1] -= k * coefficient * t ** max(k - 1, 0)
        return defect

    def _mismatch(self, seam: Array, t: Array) -> Array:
        start, end = self.ends.take(seam, axis=2)[:, :, None].swapaxes(0, 1)
        bulge = self.bulge[:, None, seam]
        x = on_arcs(start, end, bulge, t)
        own, other = (
            share[:, None, None, seam] * self.family(x, branches.select(seam))
            for share, branches in zip(self.shares, self.branches, strict=True)
        )
        jets = (own + other) * (dot(self.ahead[:, None, seam], x) >= 0)
        return np.array([jets[:, 0], dot(jets[:, 1:].swapaxes(0, 1), end - start + 4 * (1 - 2 * t) * bulge)])


def bent_flanks(sector: Sector, radius: float) -> list[Flank]:
    """The flanks that need seams within a radius."""
    return [
        flank
        for flank in sector.flanks
        if flank.condition != Condition.NATURAL and flank.path.is_bent[flank.path.radii[:-1] < radius].any()
    ]


def is_only_rounded(sector: Sector, radius: float) -> bool:
    """Whether the flanks that bend within a radius do so no more than rounding can make them."""
    paths = (flank.path for flank in bent_flanks(sector, radius))
    return all(path.radii[path.straight_edges] >= 0.99 * radius for path in paths)


class _Found(NamedTuple):
    """Edges of pieces at which a function must be closed."""

    piece: Array
    opposite: Array  # the host's vertex across from the edge
    own: Branches
    other: Branches
    shares: Array  # (side, component, edge)
    ahead: Array


class _Spread(NamedTuple):
    """The arrays of `Seams`, for one flank."""

    piece: Array
    vertices: Array
    ends: Array
    bulge: Array
    ahead: Array
    shares: Array
    angles: Array  # (side, seam): of the branches
    wedges: Array


def find_seams(
    lagrange: Lagrange, sector: Sector, family: Family, pieces: Array, *, skip_slivers: bool = True
) -> Seams | None:
    """For a function that lives on some sorted pieces."""
    flanks = bent_flanks(sector, np.inf)
    if not flanks:
        return None
    found = [_on_flank(lagrange, sector, flank, pieces, family.parts) for flank in flanks]
    slivers = np.empty(0, dtype=int)
    if skip_slivers and _may_have_slivers(sector, flanks):
        slivers, beyond = _around_slivers(sector, flanks, pieces, family.parts)
        found.append(beyond)
    parts = [_spread_over_hosts(lagrange, each, family) for each in found]
    piece, vertices, ends, bulge, ahead, shares, angles, wedges = (
        np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)
    )
    sides = Branches(angles[0], wedges[0]), Branches(angles[1], wedges[1])
    return Seams(family, lagrange.degree, piece, vertices, ends, bulge, ahead, sides, shares, slivers)


def slivers_along(sector: Sector, pieces: Array) -> Array:
    """Those among some sorted pieces on which `find_seams` makes the functions zero."""
    flanks = bent_flanks(sector, np.inf)
    return _around_slivers(sector, flanks, pieces, 1)[0] if _may_have_slivers(sector, flanks) else pieces[:0]


def _may_have_slivers(sector: Sector, flanks: list[Flank]) -> bool:
    return sector.wedges == 1 and any((flank.edges.crack >= 0).any() for flank in flanks)


def _on_flank(lagrange: Lagrange, sector: Sector, flank: Flank, pieces: Array, components: int) -> _Found:
    bent = find_sorted(pieces, flank.edges.piece)[0]
    bent = bent[flank.path.is_bent[bent]]
    edges, own = flank.edges[bent], sector.branches_on(flank).select(bent)
    other, shares = own, np.zeros((2, components, len(bent)))
    if flank.condition is None:
        other = sector.branches_on(flank, sector.across(flank)).select(bent)
        shares[0], shares[1] = 0.5, -0.5  # each side closes half of the gap
    else:
        shares[0] = edges.fixed_components(flank.condition, components)
    ahead = direction(flank.path.direction)[:, None] * (edges.facet_key == flank.edges.facet_key[0]) * (edges.crack < 0)
    return _Found(edges.piece, lagrange.opposite_vertices(edges), own, other, shares, ahead)


def _around_slivers(sector: Sector, flanks: list[Flank], pieces: Array, components: int) -> tuple[Array, _Found]:
    """The thin hosts along a bent Dirichlet crack, and the edges beyond them.

    A lifting within one would be so steep as to lock the function. It is zero there instead, and closed further out.
    """
    cut = sector.cut
    near, on_bends = pieces[find_sorted(cut.opening.near_cracks, pieces)[0]], [np.empty(0, dtype=int)]
    for flank in (each for each in flanks if each.condition == Condition.DIRICHLET):
        edges = flank.edges[flank.path.is_bent & (flank.edges.crack >= 0)]
        on_bends.append(cut.t[edges.ends, edges.piece].ravel())
    t, triangles = cut.t[:, near], cut.vertices(near)
    is_sliver = np.isin(t, np.concatenate(on_bends)).any(axis=0) & (
        np.abs(determinants(triangles)) < SLIVER * diameters(triangles) ** 2
    )
    is_sliver &= (t != sector.vertex).all(axis=0) & (cut.pieces.frame_index[near] == 0)
    is_sliver &= cut.is_fitted[cut.cell[near]] | (cut.cells.tiles_per_cell == 1)
    # A needle that only points at the crack has room for a lifting.
    offsets = (triangles[:, :, is_sliver] - sector.corner.point[:, None, None]).reshape(2, -1)
    from_crack = (np.abs(sector.branches(offsets)[1]) * norm(offsets)).reshape(3, -1).max(axis=0)
    is_sliver[is_sliver] = from_crack < SLIVER * diameters(triangles[:, :, is_sliver])

    pairs, keys = shared_edges(t)
    is_rim = is_sliver[pairs[0]] != is_sliver[pairs[1]]
    beyond = near[np.where(is_sliver[pairs[0]], pairs[1], pairs[0])[is_rim]]
    in_piece = (cut.t[:, None, beyond] != key_ends(keys[is_rim])).all(axis=1)
    in_host = cut.pieces.coordinates_in_parent(beyond)
    opposite = np.argmax((in_host * ~in_piece).sum(axis=1) == 0, axis=0)
    own = sector.branches(cut.vertices(beyond).mean(axis=1) - sector.corner.point[:, None])[0]
    shares = np.zeros((2, components, len(beyond)))
    shares[0] = 1
    return near[is_sliver], _Found(beyond, opposite, own, own, shares, np.zeros((2, len(beyond))))


def _spread_over_hosts(lagrange: Lagrange, found: _Found, family: Family) -> _Spread:
    """A lifting covers the pieces of the host that share the edge's polynomials: those on its side of any crack."""
    cut = lagrange.cut
    once = np.unique(3 * cut.host[found.piece] + found.opposite, return_index=True)[1]
    nearby = cut.pieces_of(np.unique(cut.cell[found.piece]))
    which, piece = matching_pairs(cut.carrier[cut.host[nearby]], cut.carrier[cut.host[found.piece[once]]])
    piece = nearby[piece]
    same_side = (lagrange.vertex_dofs[:, piece] == lagrange.vertex_dofs[:, found.piece[once[which]]]).all(axis=0)
    edge, piece = once[which[same_side]], piece[same_side]
    corners, host = np.array([NEXT, NEXT[NEXT]])[:, found.opposite[edge]], cut.host[found.piece[edge]]
    vertices = np.take_along_axis(lagrange.vertex_slots(found.piece[edge]), corners, axis=0)
    ends = cut.hosts.p[:, cut.hosts.t[corners, host]] - family.centre[:, None, None]
    bulge = cut.hosts.triangles.bulges_between(host, corners)
    shares = np.tile(found.shares[..., edge], (1, len(family), 1))
    own, other = found.own.select(edge), found.other.select(edge)
    angles, wedges = np.array([own.angle, other.angle]), np.array([own.wedge, other.wedge])
    return _Spread(piece, vertices, ends, bulge, found.ahead[:, edge], shares, angles, wedges)
