"""The mesh cut open along its cracks.

Three kinds of triangle nest here. A *cell* is the user's. A *host* carries the polynomials: it is a cell, or a
part of one that a fitted crack splits. A *piece* is a host, or a part of one that any other crack splits.
The pieces form a slit mesh, in which cracks are boundary like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from skfem import MeshTri1

from ..arrays import Array, find_sorted, in_parts, mask_of, matches
from .connectivity import separate, shared_edges
from .crack import Crack, as_cracks
from .mesh_input import check_mesh, select_facets
from .segments import refuse_contact, segments_near
from .splitting import split_along
from .triangles import NEXT, REFERENCE, determinants, diameters, dot, edge_keys, nearest_on_segments, norm, roundoff

# In half cell diameters. Hosts need more room than pieces, because a thin host has large stiffness entries.
HOST_SNAP = 1e-6
# By degree. On a piece of thickness δ, the quadratics of its host are dependent but for δ².
PIECE_SNAP = {1: 1e-8, 2: 1e-6}


@dataclass(frozen=True)
class Edges:
    """Edges of pieces, each directed so that its piece lies on the left."""

    piece: Array
    ends: Array  # (2, n): the local numbers of the start and end vertices
    tangent: Array  # from the facet or the crack, because a cut edge can be too short to tell
    facet_key: Array  # of the mesh facet that holds the edge, or -1
    crack: Array  # or -1
    crack_edge: Array  # the same on both faces, rising along the crack; or -1
    side: Array  # +1 where the edge runs with its crack; elsewhere, where it runs to the right or straight up

    def __getitem__(self, which: Array) -> "Edges":
        return Edges(*(field[..., which] for field in vars(self).values()))

    def local_points(self, fractions: Array) -> Array:
        """Reference coordinates (2, point, edge) at fractions of the way along every edge."""
        along = fractions[:, None]
        return (1 - along) * REFERENCE[:, None, self.ends[0]] + along * REFERENCE[:, None, self.ends[1]]

    def __add__(self, other: "Edges") -> "Edges":
        return Edges(*(np.hstack(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))


class CutMesh:
    """The pieces of a mesh, their outline, and which edges are Dirichlet."""

    def __init__(
        self, mesh: MeshTri1, cracks: Crack | Sequence[Crack] = (), dirichlet: Any = None, degree: int = 1
    ) -> None:
        check_mesh(mesh)
        self.mesh, self.cracks = mesh, as_cracks(cracks)
        segments = segments_near(self.cracks, mesh.p)
        refuse_contact(segments, self.cracks)
        # Beyond P2, the polynomials of a whole cell are dependent on a thin piece of it.
        is_fitted = np.array([crack.faces == "dirichlet" or degree > 2 for crack in self.cracks], dtype=bool)
        fitted, unfitted = segments.select(is_fitted[segments.crack]), segments.select(~is_fitted[segments.crack])
        self.cell_determinants, self.cell_diameters = (
            in_parts(lambda t, measure=measure: measure(mesh.p.take(t, axis=1)), mesh.t)
            for measure in (determinants, diameters)
        )
        flat = np.flatnonzero(np.abs(self.cell_determinants) <= 1e-14 * self.cell_diameters**2)
        if len(flat):
            raise ValueError(f"Cell {flat[0]} of the mesh has zero area; remove it or mesh again.")

        self.hosts = split_along(mesh.p, mesh.t, fitted, HOST_SNAP)
        self.pieces = split_along(self.hosts.p, self.hosts.t, unfitted, PIECE_SNAP[min(degree, 2)])
        self.host = self.pieces.parent
        self.cell = self.hosts.parent[self.host]
        self.roundoff = roundoff(mesh.p)
        self.tolerance = max(self.hosts.tolerance, self.pieces.tolerance, self.roundoff)
        self._open_cracks()
        self.outline = self._find_outline()
        self.outline_is_dirichlet, self.dirichlet_edges = self._find_dirichlet(dirichlet)

    def vertices(self, pieces: Array) -> Array:
        return self.p.take(self.t.take(pieces, axis=1), axis=1)

    def endpoints(self, edges: Edges) -> Array:
        """Shape (coordinate, end, edge)."""
        return self.p[:, self.t[edges.ends, edges.piece]]

    def coordinates_in_cell(self, pieces: Array) -> Array:
        """Barycentric coordinates of the pieces' vertices."""
        in_host = self.pieces.coordinates_in_parent(pieces)
        return np.einsum("ahn,hvn->avn", self.hosts.coordinates_in_parent(self.host[pieces]), in_host)

    def pieces_of(self, cells: Array) -> Array:
        """In the order of the cells, and as often as each is named."""
        pieces = np.flatnonzero(mask_of(cells, self.mesh.nelements)[self.cell])
        return pieces[matches(self.cell[pieces], cells)[1]]

    def edges_on(self, facets: Array) -> Edges:
        """The edges that make up mesh facets, as seen from each cell that has the facet."""
        cells = self.mesh.f2t[:, facets]
        pieces = self.pieces_of(np.unique(cells[cells >= 0]))
        edges = self._describe(np.repeat(pieces, 3), np.tile(np.arange(3), len(pieces)))
        return edges[np.isin(edges.facet_key, edge_keys(*self.mesh.facets[:, facets]))]

    def are_faces(self, edges: Edges) -> Array:
        """Whether each edge lies on a crack or a slit, with another edge of the outline facing it."""
        ends, middles = self.endpoints(self.outline), self.endpoints(edges).mean(axis=1)
        near = cKDTree(ends.mean(axis=1).T).query(middles.T, k=min(4, ends.shape[2]))[1].T
        start, end = (ends[:, k, near] - middles[:, None] for k in (0, 1))
        touching = norm(nearest_on_segments(start, end)[1]) <= self.tolerance + 1e-8 * norm(end - start)
        opposed = dot(self.outline.tangent[:, near], edges.tangent[:, None]) < -0.99
        return (edges.crack >= 0) | (touching & opposed).any(axis=0)

    def _open_cracks(self) -> None:
        """Double the vertices along cracks, and note which pieces still touch across which edges."""
        p, t = self.pieces.p, self.pieces.t
        edges = np.hstack([self.hosts.crack_edges, self.pieces.crack_edges])
        tangents = np.hstack([self.hosts.crack_tangents, self.pieces.crack_tangents])
        on_crack = mask_of(edges[:2], p.shape[1])
        self.cracked_hosts = np.unique(self.host[on_crack[t].any(axis=0)])
        around: Any = mask_of(self.hosts.t[:, self.cracked_hosts], p.shape[1])[self.hosts.t].any(axis=0)
        self.near_cracks = np.flatnonzero(around[self.host])
        near = t[:, self.near_cracks]
        links, keys = shared_edges(near)

        inner = np.isin(edge_keys(edges[0], edges[1]), keys)
        for number in np.setdiff1d(np.arange(len(self.cracks)), edges[2, inner]):
            raise ValueError(
                f"{self.cracks[number]} does not cut the mesh: it lies outside it or along its boundary, "
                "or has no length at the mesh's scale. Check its coordinates and units."
            )
        self._crack_edges, self._crack_tangents = edges[:, inner], tangents[:, inner]
        across = np.isin(keys, edge_keys(*self._crack_edges[:2]))
        opened, originals = separate(near, on_crack[near], links[:, ~across], np.zeros(near.shape), p.shape[1])
        self.p, self.t = np.hstack([p, p[:, originals]]), t.copy()
        self.t[:, self.near_cracks] = opened

        # The paper's rule: the host that holds a tip carries no jump of its own.
        is_tip = on_crack & ~mask_of(originals, p.shape[1])
        at_tip = is_tip[keys >> 32] | is_tip[keys & 0xFFFFFFFF]
        same_host = np.equal(*self.host[self.near_cracks[links]])
        self.links = links[:, ~across | (at_tip & same_host)]

    def _find_outline(self) -> Edges:
        keys = in_parts(lambda t: edge_keys(t, t[NEXT]), self.t)
        ordered = np.sort(keys, axis=None)
        new = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])
        single = ordered[new[1:] & new[:-1]]
        touches = mask_of(np.concatenate([single >> 32, single & 0xFFFFFFFF]), self.p.shape[1])[self.t]
        edge, piece = np.nonzero(touches & touches[NEXT])
        found = find_sorted(single, keys[edge, piece])[0]
        return self._describe(piece[found], edge[found])

    def _describe(self, piece: Array, edge: Array) -> Edges:
        each, cell = np.arange(len(piece)), self.cell[piece]
        forward = self.cell_determinants[cell] > 0
        ends = np.where(forward, [edge, NEXT[edge]], [NEXT[edge], edge])

        on_facet = (self.coordinates_in_cell(piece)[:, ends, each] == 0).all(axis=1)
        first = NEXT[on_facet.argmax(axis=0)]
        facet = self.mesh.t[[first, NEXT[first]], cell]
        tangent = (self.mesh.p[:, facet[1]] - self.mesh.p[:, facet[0]]) * np.where(forward, 1, -1)
        tangent /= norm(tangent)
        side = np.where(dot(tangent, np.array([1, 1e-6])) > 0, 1, -1)

        closed = self.pieces.t[ends, piece]
        keys = edge_keys(*self._crack_edges[:2])
        order = np.argsort(keys)
        face, position = find_sorted(keys[order], edge_keys(*closed))
        crack, crack_edge = np.full((2, len(piece)), -1)
        crack_edge[face] = order[position]
        start, _, crack[face] = self._crack_edges[:, crack_edge[face]]
        side[face] = np.where(closed[0, face] == start, 1, -1)
        tangent[:, face] = side[face] * self._crack_tangents[:, crack_edge[face]]
        facet_key = np.where(on_facet.any(axis=0), edge_keys(*facet), -1)
        return Edges(piece, ends, tangent, facet_key, crack, crack_edge, side)

    def _find_dirichlet(self, selection: Any) -> tuple[Array, Edges]:
        outline = self.outline
        faces = np.isin(outline.crack, [n for n, crack in enumerate(self.cracks) if crack.faces == "dirichlet"])
        if selection is None:
            flags = faces | (outline.crack < 0)
            return flags, outline[flags]
        facets = select_facets(self.mesh, selection)
        if callable(selection) and not len(facets):
            raise ValueError("The function given as dirichlet holds at no facet's midpoint; pass [] if you mean none.")
        named = self.edges_on(facets)
        named = named[named.crack < 0]
        return faces | np.isin(outline.facet_key, named.facet_key), outline[faces] + named
