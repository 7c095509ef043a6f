"""The mesh cut open along its cracks.

Three kinds of triangle nest in each of the user's cells. A *tile* is the cell, or half of a quadrilateral. A *host*
carries the polynomials: it is a tile, or a part of one that a fitted crack splits. A *piece* is a host, or a part of
one that any other crack splits. The pieces form a slit mesh, in which cracks are boundary like any other.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, Lookup, find_sorted, in_chunks, mask_of, matching_pairs
from ..cells.curved_maps import CurvedTriangles, on_arcs
from ..cells.straight import Cells
from ..crack import Crack, as_cracks
from ..cracks.grazing import check_hosts, check_tips, followed_vertices
from ..cracks.junctions import TOUCHES, join_cracks, joined_groups
from ..cracks.mouths import ROUNDED, reach_boundary, reach_vertices
from ..cracks.opening import open_cracks
from ..cracks.segments import Segments, segments_near
from ..cracks.splitting import split_along
from ..nearby import Discs
from ..selection import Selection
from ..triangles import NEXT, barycentric, dot, edge_keys, key_ends, nearest_on_segments, norm, roundoff
from .conditions import find_conditions
from .edges import Condition, Edges

# In half cell diameters. Hosts need more room than pieces, because a thin host has large stiffness entries.
HOST_SNAP = 1e-6
# On a piece of thickness δ, the quadratics of its host are dependent but for δ².
LINEAR_SNAP, QUADRATIC_SNAP = 1e-8, 1e-6


class CutMesh:
    """The pieces of a mesh, their outline, and the conditions on it."""

    def __init__(
        self,
        cells: Cells,
        cracks: Crack | Sequence[Crack] = (),
        dirichlet: Selection | None = None,
        degree: int = 1,
        rollers: Selection | None = None,
        interfaces: Array | None = None,
    ) -> None:
        """Cracks that all but run through the vertices of `interfaces` (facets) are moved onto them."""
        self.cells, self.cracks = cells, as_cracks(cracks)
        self.mesh = mesh = cells.mesh
        self.cell_determinants, self.cell_diameters = cells.determinants, cells.diameters
        self.roundoff, self.smallest_cell = roundoff(mesh.p), float(cells.diameters.min())
        magnets = np.empty(0, dtype=int) if interfaces is None or not len(interfaces) else mesh.facets[:, interfaces]
        segments = segments_near(self.cracks, mesh.p)
        segments = join_cracks(segments, self.cracks, self._cell_sizes_at, self.cell_diameters.max())
        if isinstance(cells.tiles, CurvedTriangles) and self.cracks:
            magnets = np.append(magnets, followed_vertices(cells.tiles, segments))
        self._cut_along(segments, degree, magnets)
        for number in self._cracks_that_cut_nothing():
            raise ValueError(
                f"{self.cracks[number]} does not cut the mesh: it lies outside it or along its boundary, "
                "or has no length at the mesh's scale. Check its coordinates and units."
            )
        self.outline_conditions, self.dirichlet_edges = find_conditions(self, dirichlet, rollers)
        opened = self._with_mouths_opened(segments, degree)
        self.mouth_shift = 0.0  # how far the ends of cracks were moved
        if opened is not None:
            self._cut_along(opened, degree, magnets)
            # A crack that runs beside the boundary all the way would be moved onto it. That one stays as drawn.
            stays = np.isin(segments.crack, self._cracks_that_cut_nothing())
            if stays.any():
                opened = segments.where(stays, otherwise=opened)
                self._cut_along(opened, degree, magnets)
            self.mouth_shift = float(norm(np.hstack([opened.start - segments.start, opened.end - segments.end])).max())
            self.outline_conditions, self.dirichlet_edges = find_conditions(self, dirichlet, rollers)
        self.roller_edges = self.outline[self.outline_conditions == Condition.ROLLER]

    def vertices(self, pieces: Array) -> Array:
        return self.triangles.vertices(pieces)

    def points(self, pieces: Array, local: Array, centre: Array | None = None) -> Array:
        """The positions of reference points (2, point, row) of pieces, or their offsets from a `centre`."""
        return self.triangles.points(pieces, local, centre)

    def in_cell(self, pieces: Array, local: Array) -> Array:
        """The same points in the reference coordinates of their mesh cells."""
        in_tile = np.einsum("avn,vqn->aqn", self._coordinates_in_tile(pieces)[1:], barycentric(local))
        return self.cells.to_reference(self.cell[pieces], in_tile, self.triangles, pieces, local)

    def endpoints(self, edges: Edges) -> Array:
        """Shape (coordinate, end, edge)."""
        return self.p[:, self.t[edges.ends, edges.piece]]

    def polyline(self, edges: Edges, parts: int = 8) -> Array:
        """`endpoints`, with each curved edge as several chords."""
        ends, bulges = self.endpoints(edges), self.triangles.bulges_between(edges.piece, edges.ends)
        curved = edges.is_curved
        fractions = (np.arange(parts)[:, None] + np.arange(2)[:, None, None]) / parts
        start, end, bulge = (each[:, None, None, curved] for each in (ends[:, 0], ends[:, 1], bulges))
        return np.concatenate([ends[..., ~curved], on_arcs(start, end, bulge, fractions).reshape(2, 2, -1)], axis=2)

    def _coordinates_in_tile(self, pieces: Array) -> Array:
        """Barycentric coordinates of the pieces' vertices."""
        in_host = self.pieces.coordinates_in_parent(pieces)
        return np.einsum("ahn,hvn->avn", self.hosts.coordinates_in_parent(self.host[pieces]), in_host)

    def pieces_of(self, cells: Array) -> Array:
        """In the order of the cells, and as often as each is named."""
        return self._pieces_by_cell(np.asarray(cells, dtype=int))[1]

    def pieces_near(self, point: Array, radius: float) -> Array:
        """Sorted, and among them all the pieces of each cell that comes within `radius` of a point."""
        return self.with_other_tiles(self.discs.near(point, radius))

    @cached_property
    def discs(self) -> Discs:
        """About the centroids of the pieces. Each holds the piece's whole cell."""
        centroids = in_chunks(lambda t: (self.p[:, t[0]] + self.p[:, t[1]] + self.p[:, t[2]]) / 3, self.t)
        return Discs(centroids, (1.5 if self.triangles.is_curved else 1) * self.cell_diameters[self.cell])

    @cached_property
    def _pieces_by_cell(self) -> Lookup:
        return Lookup(self.cell, self.mesh.nelements)

    def fixed_edges_in(self, pieces: Array) -> Edges:
        """The Dirichlet edges and the rollers of some pieces."""
        edges, by_piece = self._fixed_edges
        return edges[by_piece(pieces)[1]]

    @cached_property
    def _fixed_edges(self) -> tuple[Edges, Lookup]:
        edges = self.dirichlet_edges + self.roller_edges
        return edges, Lookup(edges.piece, len(self.cell))

    def with_other_tiles(self, pieces: Array) -> Array:
        """Sorted pieces, completed to whole cells where those have several tiles and may be integrated as one."""
        return pieces if self.cells.tiles_per_cell == 1 else np.sort(self.pieces_of(np.unique(self.cell[pieces])))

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

    def _cut_along(self, segments: Segments, degree: int, magnets: Array) -> None:
        for stale in ("discs", "_pieces_by_cell"):
            vars(self).pop(stale, None)
        is_fitted = self._are_fitted(segments, degree)
        self.hosts = split_along(self.cells.tiles, segments.select(is_fitted), HOST_SNAP, magnets)
        snap = QUADRATIC_SNAP if degree > 1 else LINEAR_SNAP
        self.pieces = split_along(self.hosts.triangles, segments.select(~is_fitted), snap, magnets)
        self.host = self.pieces.parent
        self.cell = (self.hosts.parent // self.cells.tiles_per_cell)[self.host]
        self.is_fitted, self.carrier = self._find_carriers()
        self.tolerance = max(self.hosts.tolerance, self.pieces.tolerance, self.roundoff)
        self.opening = open_cracks(self.hosts, self.pieces, self.carrier, magnets)
        self.p, self.t = self.opening.p, self.opening.t
        self.triangles = self.pieces.triangles.renumbered(self.p, self.t)
        if self.triangles.is_curved:
            check_hosts(self.hosts)
            check_tips(self.p[:, self.opening.tips], segments, self.tolerance)
        self.outline = self._find_outline()

    def _are_fitted(self, segments: Segments, degree: int) -> Array:
        """Whether the cells are split along each segment. Cracks that meet are treated alike."""
        # Beyond P2, the polynomials of a whole cell are dependent on a thin piece of it.
        needs_hosts = np.array([crack.faces == "dirichlet" or degree > 2 for crack in self.cracks], dtype=bool)
        group = joined_groups(segments, len(self.cracks))
        return np.isin(group, group[needs_hosts])[segments.crack]

    def _cracks_that_cut_nothing(self) -> Array:
        return np.setdiff1d(np.arange(len(self.cracks)), self.opening.crack_edges[2])

    def _find_carriers(self) -> tuple[Array, Array]:
        """Whether a fitted crack splits each cell; and for each host, the first of those that share its polynomials."""
        hosts, count, per_cell = self.hosts, self.cells.tiles.t.shape[1], self.cells.tiles_per_cell
        is_fitted = mask_of(hosts.parent[count:] // per_cell, self.mesh.nelements)
        carrier = np.arange(hosts.t.shape[1])
        if per_cell > 1:
            diagonals = edge_keys(*self.cells.tiles.t[::2, ::per_cell])
            is_fitted |= np.isin(diagonals, edge_keys(*hosts.crack_edges[:2]))
            carrier[:count] -= carrier[:count] % per_cell * ~is_fitted.repeat(per_cell)
        return is_fitted, carrier

    def _with_mouths_opened(self, segments: Segments, degree: int) -> Segments | None:
        """If some ends fall just short of the boundary, or just miss a vertex of it, the segments with them on it."""
        if not self.cracks:
            return None
        tails = self.t[self.outline.ends[0], self.outline.piece]
        at_tips, boundary = self.outline[np.isin(tails, self.opening.tips)], self.outline[self.outline.crack < 0]
        tip_sizes, boundary_sizes = (self.cell_diameters[self.cell[edges.piece]] for edges in (at_tips, boundary))
        moved = reach_boundary(
            segments, self.endpoints(at_tips)[:, 0], tip_sizes, self.polyline(boundary), self.triangles.is_curved
        )

        arriving, leaving = matching_pairs(*self.t[boundary.ends, boundary.piece])
        corners = leaving[dot(boundary.tangent_at(1)[:, arriving], boundary.tangent_at(0)[:, leaving]) < 0.9]
        moved = reach_vertices(moved, self.endpoints(boundary[corners])[:, 0], TOUCHES * boundary_sizes[corners])

        # A mouth just off a vertex leaves a cell a sliver of the facet, whose data would fix the whole of it.
        # A fitted crack has a node at its mouth, and may stay where it is.
        fixed = self.dirichlet_edges[self.dirichlet_edges.crack < 0]
        sizes = np.tile(self.cell_diameters[self.cell[fixed.piece]], 2)
        on_vertices = reach_vertices(moved, self.mesh.p[:, key_ends(fixed.facet_key).ravel()], ROUNDED * sizes)
        moved = moved.where(self._are_fitted(segments, degree), otherwise=on_vertices)
        return None if all(map(np.array_equal, moved, segments)) else moved

    def _cell_sizes_at(self, points: Array) -> Array:
        """The diameter of the cell with the nearest centroid."""
        centroids = self.cells.centroids(np.arange(self.mesh.nelements))
        return self.cell_diameters[cKDTree(centroids.T, balanced_tree=False).query(points.T)[1]]

    def _find_outline(self) -> Edges:
        """The edges that only one piece has."""
        keys = in_chunks(lambda t: edge_keys(t, t[NEXT]), self.t)
        ordered = np.sort(keys, axis=None)
        is_new = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])
        single = ordered[is_new[1:] & is_new[:-1]]
        # Looking up only the edges between two vertices of the outline saves a search for all.
        on_outline = mask_of(key_ends(single), self.p.shape[1])[self.t]
        edge, piece = np.nonzero(on_outline & on_outline[NEXT])
        found = find_sorted(single, keys[edge, piece])[0]
        return self._describe(piece[found], edge[found])

    def _describe(self, piece: Array, edge: Array) -> Edges:
        """Direct the local `edge` of each `piece`, and find the facet or the crack on which it lies."""
        is_anticlockwise = self.cell_determinants[self.cell[piece]] > 0
        ends = np.where(is_anticlockwise, [edge, NEXT[edge]], [NEXT[edge], edge])

        facet_key, tangent, bow = self._facets_under(piece, ends)
        tangent *= np.where(is_anticlockwise, 1, -1)
        side = np.where(dot(tangent, np.array([1, 1e-6])) > 0, 1, -1)

        crack, crack_edge = np.full((2, len(piece)), -1)
        face, under, sense = self._cracks_under(piece, ends)
        crack_edge[face], side[face] = under, sense
        crack[face] = self.opening.crack_edges[2, crack_edge[face]]
        tangent[:, face] = side[face] * self.opening.crack_tangents[:, crack_edge[face]]
        bow[:, face[facet_key[face] < 0]] = 0
        return Edges(piece, ends, tangent, bow, facet_key, crack, crack_edge, side)

    def _facets_under(self, piece: Array, ends: Array) -> tuple[Array, Array, Array]:
        """The key of the tile's edge that holds each edge, or -1; its direction in the tile's order; and its bow."""
        tiles, tile, each = self.cells.tiles, self.hosts.parent[self.host[piece]], np.arange(len(piece))
        ends_in_tile = self._coordinates_in_tile(piece)[:, ends, each]
        is_opposite = (ends_in_tile == 0).all(axis=1)  # for each vertex of the tile
        first = NEXT[is_opposite.argmax(axis=0)]
        start, end = tiles.t[[first, NEXT[first]], tile]
        bulge, (low, high) = tiles.bulges(tile)[:, first, each], ends_in_tile[NEXT[first], :, each].T
        velocity = tiles.p[:, end] - tiles.p[:, start] + 4 * (1 - low - high) * bulge
        key = np.where(is_opposite.any(axis=0), edge_keys(start, end), -1)
        return key, velocity / norm(velocity), 4 * np.abs(high - low) * bulge / norm(velocity)

    def _cracks_under(self, piece: Array, ends: Array) -> tuple[Array, Array, Array]:
        """Which edges lie on a crack, on which of its edges, and whether they run with it (+1) or against it."""
        crack_start, crack_end, _ = self.opening.crack_edges
        start, end = self.pieces.t[ends, piece]  # numbered as before the cracks were opened
        face, crack_edge = matching_pairs(edge_keys(crack_start, crack_end), edge_keys(start, end))
        return face, crack_edge, np.where(start[face] == crack_start[crack_edge], 1, -1)
