"""Make a scikit-fem mesh of a file's content, with its names."""

from functools import cached_property

import numpy as np
from skfem import Mesh, MeshQuad1, MeshTri1, MeshTri2

from ..arrays import Array, find_sorted, mask_of
from ..geometry.connectivity import edge_keys, key_ends
from ..warning import NAMED_PLACES, format_point
from .cells import (
    FileCells,
    are_convex,
    cells_of_blocks,
    check_areas,
    joined,
    merged_nodes,
    split_in_two,
    with_collapsed_as_triangles,
    without_repeats,
)
from .content import Content, MeshFileError, counted

PLANE = 1e-6  # of the mesh's width; the third coordinate may vary by this


def mesh_of(content: Content) -> tuple[Mesh, list[str]]:
    """Returns the mesh, and sentences on what was changed."""
    if not content.cell_count:
        raise MeshFileError(
            "It holds no triangles or quadrilaterals, and may be cut off. In Gmsh, mesh in 2D, and put the surfaces "
            "into a physical group if there is any."
        )
    changes: list[str] = []
    p = _plane_points(content, changes)
    cells, node_for, same_as = _one_kind_of_cell(p, content, changes)

    # Only corners are vertices. The middles of sides are in the bulges.
    is_vertex = mask_of(cells.corners, p.shape[1])
    new_numbers = np.cumsum(is_vertex, dtype=np.int32) - 1
    vertex_of_node = np.where(is_vertex, new_numbers, -1)[node_for]
    t = new_numbers[cells.corners]
    p = p[:, is_vertex]
    facets = _Facets(t)

    subdomains = {}
    for name, members in content.cell_sets.items():
        is_member = mask_of(same_as[members], content.cell_count)
        subdomains[name] = np.flatnonzero(is_member[cells.origin]).astype(np.int32)
    boundaries = _boundaries(content, facets, vertex_of_node, changes)
    kind = MeshTri1 if len(t) == 3 else MeshQuad1
    if cells.bulges is not None:
        kind = MeshTri2
        p = np.hstack([p, _middles(p, cells.bulges, facets)])
    p, t = map(np.ascontiguousarray, (p, t))
    return kind(p, t, _boundaries=boundaries or None, _subdomains=subdomains or None), changes


class _Facets:
    """In scikit-fem's numbering, which is that of their sorted ends. Its own search takes far longer."""

    def __init__(self, t: Array) -> None:
        self.t = t
        self.keys_by_cell = edge_keys(t, np.roll(t, -1, axis=0))
        keys = np.sort(self.keys_by_cell, axis=None)
        is_new = np.concatenate([[True], keys[1:] != keys[:-1], [True]])
        self.keys = keys[is_new[:-1]]
        self.is_on_boundary = is_new[1:][is_new[:-1]]

    def between(self, ends: Array) -> tuple[Array, int]:
        """The facets with these ends (2, n), and the number of pairs that are no facet."""
        ends = ends[:, ends[0] != ends[1]] if (ends >= 0).all() else ends  # a collapsed side is none, and no loss
        found, facets = find_sorted(self.keys, edge_keys(*ends))
        return np.unique(facets).astype(np.int32), ends.shape[1] - len(found)

    def among(self, vertices: Array) -> Array:
        """The facets of the boundary between some vertices. If those lie along a line, its inner facets count too."""
        is_member = mask_of(vertices, self.t.max() + 1)
        ends = self.ends
        facets = np.flatnonzero(is_member[ends[0]] & is_member[ends[1]])
        on_boundary = facets[self.is_on_boundary[facets]]
        if len(on_boundary) == len(facets) or is_member[self.t].all(axis=0).any():
            return on_boundary.astype(np.int32)
        return facets.astype(np.int32)

    @cached_property
    def ends(self) -> Array:
        return key_ends(self.keys)


def _plane_points(content: Content, changes: list[str]) -> Array:
    is_used = np.zeros(content.points.shape[1], dtype=bool)
    for block in content.blocks:
        is_used[block] = True
    if unused := int(np.count_nonzero(~is_used)):
        changes.append(f"{counted(unused, 'node')} that no cell has went.")
        if content.may_be_cut_off:
            changes.append("The file ends within a line of elements, so it may be cut off.")
    used = content.points[:, is_used]
    if not np.isfinite(used).all():
        raise MeshFileError("A node has a NaN or infinite coordinate. Export it again.")
    if len(used) > 2:
        extents = np.ptp(used, axis=1)
        if extents[2] > PLANE * extents.max():
            raise MeshFileError(
                f"Its cells reach from z = {used[2].min():g} to {used[2].max():g}, as those of a shell do. Only plane "
                "meshes are supported; if this one is flat, turn it into the xy plane."
            )
        if abs(used[2, 0]) > PLANE * extents.max():
            changes.append(f"Its constant z = {used[2, 0]:g} went.")
    return np.ascontiguousarray(content.points[:2])


def _one_kind_of_cell(p: Array, content: Content, changes: list[str]) -> tuple[FileCells, Array, Array]:
    """Returns the cells, the node that stands for each of the file's, and likewise the cell."""
    triangles, quadrilaterals = cells_of_blocks(p, content.blocks, changes)
    node_for = merged_nodes(p, quadrilaterals.corners)
    triangles, quadrilaterals = (each._replace(corners=node_for[each.corners]) for each in (triangles, quadrilaterals))
    triangles, quadrilaterals = with_collapsed_as_triangles(triangles, quadrilaterals, changes)
    same_as = np.arange(content.cell_count)
    triangles = without_repeats(triangles, same_as)
    quadrilaterals = without_repeats(quadrilaterals, same_as)

    count = len(quadrilaterals.origin)
    if not len(triangles.origin) and quadrilaterals.bulges is None and are_convex(p, quadrilaterals):
        return quadrilaterals, node_for, same_as
    if count:
        changes.append(f"{counted(count, 'quadrilateral')} became two triangles each.")
        triangles = joined(triangles, split_in_two(p, quadrilaterals))
        triangles = triangles.select(np.argsort(triangles.origin, kind="stable"))
    check_areas(p, triangles.corners)
    return triangles, node_for, same_as


def _middles(p: Array, bulges: Array, facets: _Facets) -> Array:
    """Of all facets. Where a six-node cell meets a three-node one, the curve counts."""
    middles = p[:, facets.ends].mean(axis=1)
    is_curved = bulges.any(axis=0)
    middles[:, np.searchsorted(facets.keys, facets.keys_by_cell[is_curved])] += bulges[:, is_curved]
    return middles


def _boundaries(content: Content, facets: _Facets, vertex_of_node: Array, changes: list[str]) -> dict[str, Array]:
    boundaries = {}
    for name, ends in content.edge_sets.items():
        boundaries[name], strays = facets.between(vertex_of_node[ends])
        if strays:
            changes.append(f"{name!r} lost {counted(strays, 'line')} that no cell has as a side.")
    for name, nodes in content.node_sets.items():
        vertices = vertex_of_node[nodes]
        found = facets.among(vertices[vertices >= 0])
        if name in boundaries:
            if np.array_equal(found, boundaries[name]):
                continue
            changes.append(f"The nodes of {name!r} are named '{name}_nodes', since lines or faces have that name too.")
            name = f"{name}_nodes"
        boundaries[name] = found
        if not len(found) and name not in content.cell_sets:
            points = ", ".join(map(format_point, content.points[:2, nodes[:NAMED_PLACES]].T))
            more = " and more" if len(nodes) > NAMED_PLACES else ""
            changes.append(f"{name!r} holds no facet, but only nodes: {points}{more}.")
    return boundaries
