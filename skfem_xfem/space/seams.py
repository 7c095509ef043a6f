"""Keep S − I_h S conforming where a Dirichlet side, a roller or an interface bends away from its ray.

There S does not vanish, or its two formulas differ. The defect of S − I_h S is as small as an interpolation error, and
is zero at the nodes, so a lifting within the one host next to the edge takes it away at no cost in order.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, matches
from ..enrichment.family import Family
from ..geometry.edges import Condition
from ..geometry.sectors import Border, Branches, Sector
from ..geometry.triangles import NEXT, dot
from .lagrange import Lagrange


@dataclass(frozen=True)
class Seams:
    """One entry for each bent host edge and each piece that its lifting covers."""

    family: Family
    degree: int
    piece: Array
    vertices: Array  # (2, seam): the edge's ends among the host's vertices
    ends: Array  # (2, end, seam): their offsets from the centre
    branches: tuple[Branches, Branches]  # on this side and on the other
    shares: Array  # (side, function and part, seam): the defect is this combination of the two formulas

    def close(self, remainder: Array, pieces: Array, hats: Array) -> None:
        """Subtract the liftings from `remainder` (function and part, depth, point, row), in place.

        With the hats a and b of the edge's ends, the lifting of a defect D is (a + b)^(k+1) D(b / (a + b)).
        """
        row, seam = matches(self.piece, pieces)
        if not len(row):
            return
        first, second = (np.moveaxis(hats[vertex, :, :, row], 0, -1) for vertex in self.vertices[:, seam])
        total, power = first + second, self.degree + 1
        t = np.clip(second[0] / np.maximum(total[0], np.finfo(float).tiny), 0, 1)
        value, slope = self._defect(seam, t)
        lifting = np.empty((len(value), *first.shape))
        lifting[:, 0] = total[0] ** power * value
        lifting[:, 1:] = power * value[:, None] * total[1:] + slope[:, None] * (second[1:] - t * total[1:])
        lifting[:, 1:] *= total[0] ** self.degree
        np.subtract.at(np.moveaxis(remainder, -1, 0), row, np.moveaxis(lifting, -1, 0))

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
        own, other = (
            share[:, None, None, seam] * self.family(start + t * (end - start), branches.select(seam))
            for share, branches in zip(self.shares, self.branches, strict=True)
        )
        jets = own + other
        return np.array([jets[:, 0], dot(jets[:, 1:].swapaxes(0, 1), end - start)])


def bent_borders(sector: Sector, radius: float) -> list[Border]:
    """The borders that need seams within a radius."""
    return [
        border
        for border in sector.borders
        if border.condition != Condition.NATURAL and border.path.is_bent[border.path.radii[:-1] < radius].any()
    ]


def find_seams(lagrange: Lagrange, sector: Sector, family: Family) -> Seams | None:
    borders = bent_borders(sector, np.inf)
    if not borders:
        return None
    parts = [_seams_on(lagrange, sector, border, family) for border in borders]
    piece, vertices, ends, shares, *branches = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    sides = Branches(*branches[:2]), Branches(*branches[2:])
    return Seams(family, lagrange.degree, piece, vertices, ends, sides, shares)


def _seams_on(lagrange: Lagrange, sector: Sector, border: Border, family: Family) -> tuple[Array, ...]:
    cut = lagrange.cut
    bent = np.flatnonzero(border.path.is_bent)
    host, opposite = cut.host[border.edges.piece[bent]], lagrange.opposite_vertices(border.edges[bent])
    once = np.unique(3 * host + opposite, return_index=True)[1]
    bent, host, opposite = bent[once], host[once], opposite[once]

    # A lifting covers the pieces of the host that share the edge's polynomials: those on its side of any crack.
    seam, piece = matches(cut.host, host)
    same_side = (lagrange.dofs[:3, piece] == lagrange.dofs[:3, border.edges.piece[bent[seam]]]).all(axis=0)
    seam, piece = seam[same_side], piece[same_side]
    edge, vertices = bent[seam], np.array([NEXT[opposite], NEXT[NEXT[opposite]]])[:, seam]
    ends = cut.hosts.p[:, cut.hosts.t[vertices, host[seam]]] - family.centre[:, None, None]

    own = other = sector.branches_on(border).select(edge)
    shares = np.zeros((2, len(family) * family.parts, len(edge)))
    if border.condition is None:
        other = sector.branches_on(border, sector.across(border)).select(edge)
        shares[0], shares[1] = 0.5, -0.5  # each side closes half of the gap
    else:
        shares[0] = np.tile(border.edges[edge].fixed_components(border.condition, family.parts), (len(family), 1))
    return piece, vertices, ends, shares, *own, *other
