"""The pieces of a mesh as a slit mesh, in which cracks are boundary like any other."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array, Lookup, find_sorted, in_chunks, mask_of, matching_pairs
from ..cells.curved_maps import on_arcs
from ..cells.straight import Cells
from ..connectivity import edge_keys, key_ends, keys_of_edges
from ..crack import Crack
from ..nearby import Discs, several_nearest
from ..plane import distance_to_segments, dot, norm, roundoff
from ..triangles import NEXT, barycentric
from .edges import Edges
from .partition import Partition

CURVED_MARGIN = 1.5  # on a curved cell's diameter, so that a disc holds its bulges too
FACING_CANDIDATES = 4  # the edges with the nearest midpoints, among which the opposite face of a slit is sought


class SlitMesh:
    """`p` and `t` are the vertices and the pieces. `outline` holds the edges that only one piece has."""

    def __init__(self, cells: Cells, cracks: Sequence[Crack], partition: Partition) -> None:
        self.cells = cells
        self.mesh = cells.mesh
        self.cracks = cracks
        self.hosts = partition.hosts
        self.pieces = partition.pieces
        self.is_fitted = partition.is_fitted
        self.carrier = partition.carrier
        self.opening = partition.opening
        self.snap_targets = partition.snap_targets
        self.tolerance = partition.tolerance
        self.roundoff = roundoff(cells.p)
        self.smallest_cell = float(cells.diameters.min())

        self.host = self.pieces.parent  # of each piece
        self.cell = (self.hosts.parent // cells.tiles_per_cell)[self.host]
        self.piece_count = len(self.host)
        self.p = self.opening.p
        self.t = self.opening.t
        self.triangles = self.pieces.triangles.renumbered(self.p, self.t)
        self.outline = self._find_outline()

    def vertices(self, pieces: Array) -> Array:
        """Shape (coordinate, vertex, piece)."""
        return self.triangles.vertices(pieces)

    def points(self, pieces: Array, local: Array, centre: Array | None = None) -> Array:
        """The positions of reference points (2, point, row) of pieces, or their offsets from a `centre`."""
        return self.triangles.points(pieces, local, centre)

    def in_cell(self, pieces: Array, local: Array) -> Array:
        """The same points in the reference coordinates of their mesh cells."""
        in_tile = np.einsum("avn,vqn->aqn", self._coordinates_in_tile(pieces)[1:], barycentric(local))
        return self.cells.to_reference(self.cell[pieces], in_tile, self.triangles, pieces, local)

    def cell_sizes(self, pieces: Array) -> Array:
        """The diameters of the pieces' whole cells."""
        return self.cells.diameters[self.cell[pieces]]

    def carrier_of(self, pieces: Array) -> Array:
        """A number that is the same for the pieces that lie under one set of polynomials."""
        return self.carrier[self.host[pieces]]

    def pieces_of(self, cells: Array) -> Array:
        """The pieces in the order of the cells, and as often as each cell is named."""
        _, pieces = self._pieces_by_cell(np.asarray(cells, dtype=int))
        return pieces

    def pieces_near(self, point: Array, radius: float) -> Array:
        """Sorted pieces, among which are all those of each cell that comes within `radius` of a point."""
        return self.with_other_tiles(self.discs.near(point, radius))

    def with_other_tiles(self, pieces: Array) -> Array:
        """Complete sorted pieces to whole cells, if those have several tiles and may be integrated as one."""
        if self.cells.tiles_per_cell == 1:
            return pieces
        return np.sort(self.pieces_of(np.unique(self.cell[pieces])))

    @cached_property
    def is_split(self) -> Array:
        """Whether a crack parts each cell into more pieces than it has tiles."""
        return np.bincount(self.cell) > self.cells.tiles_per_cell

    @cached_property
    def discs(self) -> Discs:
        """A disc about the centroid of each piece, which holds the piece's whole cell."""
        centroids = in_chunks(lambda t: (self.p[:, t[0]] + self.p[:, t[1]] + self.p[:, t[2]]) / 3, self.t)
        margin = CURVED_MARGIN if self.triangles.is_curved else 1
        return Discs(centroids, margin * self.cells.diameters[self.cell])

    def end_vertices(self, edges: Edges) -> Array:
        """The numbers (start or end, edge) of the edges' vertices."""
        return self.t[edges.ends, edges.piece]

    def endpoints(self, edges: Edges) -> Array:
        """Shape (coordinate, start or end, edge)."""
        return self.p[:, self.end_vertices(edges)]

    def offsets_of_ends(self, edges: Edges, centre: Array) -> Array:
        """Shape (start or end, coordinate, edge), from one centre (2,) or from one for each edge."""
        return (self.endpoints(edges) - centre.reshape(2, 1, -1)).swapaxes(0, 1)

    def lengths(self, edges: Edges) -> Array:
        """Of the chords."""
        ends = self.endpoints(edges)
        return norm(ends[:, 1] - ends[:, 0])

    def polyline(self, edges: Edges, parts: int = 8) -> Array:
        """As `endpoints`, but with each curved edge as several chords."""
        ends = self.endpoints(edges)
        is_curved = edges.is_curved
        arcs = ends[:, :, None, None, is_curved]
        bulges = self.triangles.bulges_between(edges.piece, edges.ends)[:, None, None, is_curved]
        fractions = (np.arange(parts)[:, None] + np.arange(2)[:, None, None]) / parts  # (start or end, part, 1)
        chords = on_arcs(arcs[:, 0], arcs[:, 1], bulges, fractions).reshape(2, 2, -1)
        return np.concatenate([ends[..., ~is_curved], chords], axis=2)

    def facet_keys(self, facets: Array) -> Array:
        """To compare with `Edges.facet_key`."""
        return edge_keys(*self.mesh.facets[:, facets])

    def edges_on(self, facets: Array) -> Edges:
        """The edges that make up mesh facets, as seen from each cell that has the facet."""
        cells = self.mesh.f2t[:, facets]
        pieces = self.pieces_of(np.unique(cells[cells >= 0]))
        edges = self._describe(np.repeat(pieces, 3), np.tile(np.arange(3), len(pieces)))
        return edges[np.isin(edges.facet_key, self.facet_keys(facets))]

    def are_faces(self, edges: Edges) -> Array:
        """Whether each edge lies on a crack, or on a slit of the mesh with another edge of the outline facing it."""
        outline_ends = self.endpoints(self.outline)
        middles = self.endpoints(edges).mean(axis=1)
        _, near = several_nearest(outline_ends.mean(axis=1), middles, FACING_CANDIDATES)
        start = outline_ends[:, 0, near] - middles[:, None]  # (coordinate, candidate, edge)
        end = outline_ends[:, 1, near] - middles[:, None]
        touches = distance_to_segments(start, end) <= self.tolerance + 1e-8 * norm(end - start)
        is_opposed = dot(self.outline.tangent[:, near], edges.tangent[:, None]) < 0
        return edges.is_on_crack | (touches & is_opposed).any(axis=0)

    @cached_property
    def _pieces_by_cell(self) -> Lookup:
        return Lookup(self.cell, self.mesh.nelements)

    def _coordinates_in_tile(self, pieces: Array) -> Array:
        """The barycentric coordinates (tile's vertex, vertex, piece) of the pieces' vertices."""
        in_host = self.pieces.coordinates_in_parent(pieces)
        host_in_tile = self.hosts.coordinates_in_parent(self.host[pieces])
        return np.einsum("ahn,hvn->avn", host_in_tile, in_host)

    def _find_outline(self) -> Edges:
        keys = in_chunks(keys_of_edges, self.t)
        ordered = np.sort(keys, axis=None)
        differs = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])
        single = ordered[differs[1:] & differs[:-1]]
        # Looking up only the edges between two vertices of the outline saves a search for all.
        is_on_outline = mask_of(key_ends(single), self.p.shape[1])[self.t]
        edge, piece = np.nonzero(is_on_outline & is_on_outline[NEXT])
        found, _ = find_sorted(single, keys[edge, piece])
        return self._describe(piece[found], edge[found])

    def _describe(self, piece: Array, edge: Array) -> Edges:
        """Direct the local `edge` of each `piece`, and find the facet or the crack on which it lies."""
        is_anticlockwise = self.cells.determinants[self.cell[piece]] > 0
        ends = np.where(is_anticlockwise, [edge, NEXT[edge]], [NEXT[edge], edge])
        facet_key, tangent, bow = self._facets_under(piece, ends)
        tangent *= np.where(is_anticlockwise, 1, -1)
        rightwards_or_up = np.array([1, 1e-6])
        side = np.where(dot(tangent, rightwards_or_up) > 0, 1, -1)

        # The crack's edges are numbered as before the mesh was opened.
        crack_edges = self.opening.crack_edges
        start, end = self.pieces.t[ends, piece]
        face, under = matching_pairs(crack_edges.keys, edge_keys(start, end))
        crack_edge = np.full(len(piece), -1)
        crack_edge[face] = under
        crack = np.full(len(piece), -1)
        crack[face] = crack_edges.crack[under]
        side[face] = np.where(start[face] == crack_edges.start[under], 1, -1)
        tangent[:, face] = side[face] * crack_edges.tangent[:, under]
        bow[:, face[facet_key[face] < 0]] = 0  # within a cell, a crack is straight
        return Edges(piece, ends, tangent, bow, facet_key, crack, crack_edge, side)

    def _facets_under(self, piece: Array, ends: Array) -> tuple[Array, Array, Array]:
        """The key of the tile's edge that holds each edge, or -1; its direction in the tile's order; and its bow."""
        tiles = self.cells.tiles
        tile = self.hosts.parent[self.host[piece]]
        each = np.arange(len(piece))
        ends_in_tile = self._coordinates_in_tile(piece)[:, ends, each]  # (tile's vertex, start or end, edge)
        is_opposite = (ends_in_tile == 0).all(axis=1)
        tile_edge = NEXT[is_opposite.argmax(axis=0)]
        start, end = tiles.t[[tile_edge, NEXT[tile_edge]], tile]
        key = np.where(is_opposite.any(axis=0), edge_keys(start, end), -1)

        # The edge is the part of the tile's edge between these fractions of the way.
        first, last = ends_in_tile[NEXT[tile_edge], :, each].T
        bulge = tiles.bulges(tile)[:, tile_edge, each]
        velocity = tiles.p[:, end] - tiles.p[:, start] + 4 * (1 - first - last) * bulge  # at the part's middle
        speed = norm(velocity)
        return key, velocity / speed, 4 * np.abs(last - first) * bulge / speed
