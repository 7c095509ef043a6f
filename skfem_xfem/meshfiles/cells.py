"""Make one kind of cell of a file's cells: merge what is collapsed or repeated, and split quadrilaterals."""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, no_indices
from ..geometry.connectivity import component_labels
from ..geometry.plane import cross, dot, norm
from ..warning import format_point
from .content import MeshFileError, corner_count, counted

COLLAPSED = 1e-7  # of a cell's longest side; a shorter one has no length
QUARTER_POINT = 0.1  # of a side; a node that is further along it from the middle was put there for a singularity
ROUNDED = 2e-7  # of the largest coordinate; files hold single precision or better
STRAIGHT = 1e-3  # of a side; no rounding is taken to bend it further
FLAT = 1e-10  # the sine of an angle, up to which it is none


class FileCells(NamedTuple):
    """Cells that have the same number of corners."""

    corners: Array  # (corner, cell)
    bulges: Array | None  # (2, side, cell): from the middle of each side's chord to the middle of the side
    origin: Array  # the number in the file of each

    def select(self, which: Array) -> "FileCells":
        bulges = None if self.bulges is None else self.bulges[..., which]
        return FileCells(self.corners[:, which], bulges, self.origin[which])


def cells_of_blocks(p: Array, blocks: list[Array], changes: list[str]) -> list[FileCells]:
    """The triangles and the quadrilaterals. This and the following functions add what they do to `changes`."""
    is_curved = any(len(block) > 4 for block in blocks)
    starts = np.cumsum([0, *(block.shape[1] for block in blocks)])
    groups = []
    moved = [no_indices()]
    for count in (3, 4):
        own = [number for number, block in enumerate(blocks) if corner_count(block) == count]
        corners = np.hstack([np.empty((count, 0), dtype=np.int32), *(blocks[number][:count] for number in own)])
        origin = np.concatenate([no_indices(), *(np.arange(starts[number], starts[number + 1]) for number in own)])
        bulges = None
        if is_curved:
            found = [_bulges(p, blocks[number]) for number in own]
            bulges = np.concatenate([np.empty((2, count, 0)), *(each for each, _ in found)], axis=2)
            moved += [nodes for _, nodes in found]
        groups.append(FileCells(corners, bulges, origin))
    if count_moved := len(np.unique(np.concatenate(moved))):
        changes.append(f"{counted(count_moved, 'quarter-point node')} went back to the middle.")
    return groups


def merged_nodes(p: Array, quadrilaterals: Array) -> Array:
    """For each node, the one that stands for it. The ends of a collapsed side become one; those of a seam do not."""
    following = np.roll(quadrilaterals, -1, axis=0)
    lengths = norm(p[:, following] - p[:, quadrilaterals])
    is_collapsed = (lengths <= COLLAPSED * lengths.max(axis=0)) & (following != quadrilaterals)
    if not is_collapsed.any():
        return np.arange(p.shape[1], dtype=np.int32)
    labels = component_labels(quadrilaterals[is_collapsed], following[is_collapsed], p.shape[1])
    _, first = np.unique(labels, return_index=True)
    return first[labels].astype(np.int32)


def with_collapsed_as_triangles(triangles: FileCells, quadrilaterals: FileCells, changes: list[str]) -> list[FileCells]:
    is_collapsed = quadrilaterals.corners == np.roll(quadrilaterals.corners, -1, axis=0)  # (side, cell)
    has_three_corners = np.asarray(is_collapsed.any(axis=0))
    if not has_three_corners.any():
        return [triangles, quadrilaterals]
    changes.append(f"{counted(has_three_corners.sum(), 'collapsed quadrilateral')} became triangles.")
    collapsed = quadrilaterals.select(has_three_corners)
    kept = (is_collapsed[:, has_three_corners].argmax(axis=0) + np.arange(1, 4)[:, None]) % 4  # corners and sides
    bulges = None if collapsed.bulges is None else np.take_along_axis(collapsed.bulges, kept[None], axis=1)
    new = FileCells(np.take_along_axis(collapsed.corners, kept, axis=0), bulges, collapsed.origin)
    return [joined(triangles, new), quadrilaterals.select(~has_three_corners)]


def without_repeats(cells: FileCells, same_as: Array) -> FileCells:
    """Gmsh 2 lists a cell once for each group that it is in. `same_as` gets the origin that stays for each repeat."""
    weights = np.random.default_rng(0).integers(2**60, size=cells.corners.max(initial=0) + 1)
    sums = weights[cells.corners].sum(axis=0)  # the same for the same corners in any order
    if np.diff(np.sort(sums)).all():
        return cells
    _, first, inverse = np.unique(np.sort(cells.corners, axis=0), axis=1, return_index=True, return_inverse=True)
    same_as[cells.origin] = cells.origin[first[inverse.ravel()]]
    return cells.select(np.sort(first))


def are_convex(p: Array, quadrilaterals: FileCells) -> bool:
    sines = _sines_of_angles(p, quadrilaterals.corners)
    return bool(((sines > FLAT).all(axis=0) | (sines < -FLAT).all(axis=0)).all())


def split_in_two(p: Array, quadrilaterals: FileCells) -> FileCells:
    """Along the diagonal that leaves the better triangles. In a cell that is not convex, that is the inner one."""
    corners, bulges, origin = quadrilaterals
    x = p[:, corners]
    sense = np.sign(cross(x[:, 2] - x[:, 0], x[:, 3] - x[:, 1]))
    before = x - np.roll(x, 1, axis=1)
    after = np.roll(x, -1, axis=1) - x
    # Of the triangle that a diagonal cuts off at each corner: its area over the squares of its sides.
    squares = dot(before, before) + dot(after, after) + dot(before + after, before + after)
    quality = sense * cross(before, after) / np.maximum(squares, TINY)
    starts_at_second = quality[[0, 2]].min(axis=0) > quality[[1, 3]].min(axis=0) + 1e-4  # rounding must break no tie
    turned = (starts_at_second + np.arange(4)[:, None]) % 4
    corners = np.take_along_axis(corners, turned, axis=0)
    halves = np.hstack([corners[[0, 1, 2]], corners[[2, 3, 0]]])
    if bulges is None:
        return FileCells(halves, None, np.tile(origin, 2))
    diagonal = bulges.sum(axis=1) / 2  # as far as the curved sides move the centre of an eight-node cell
    sides = np.concatenate([np.take_along_axis(bulges, turned[None], axis=1), diagonal[:, None]], axis=1)
    return FileCells(halves, np.concatenate([sides[:, [0, 1, 4]], sides[:, [2, 3, 4]]], axis=2), np.tile(origin, 2))


def joined(first: FileCells, second: FileCells) -> FileCells:
    bulges = None if first.bulges is None or second.bulges is None else np.dstack([first.bulges, second.bulges])
    return FileCells(np.hstack([first.corners, second.corners]), bulges, np.append(first.origin, second.origin))


def check_areas(p: Array, triangles: Array) -> None:
    x, y = p
    first, second, third = triangles
    areas = (x[second] - x[first]) * (y[third] - y[first]) - (y[second] - y[first]) * (x[third] - x[first])
    if not areas.all():
        where = format_point(p[:, triangles[:, np.abs(areas).argmin()]].mean(axis=1))
        raise MeshFileError(f"The cell at {where} has no area. Remove it, or mesh again.")


def _bulges(p: Array, block: Array) -> tuple[Array, Array]:
    """Those of a block's sides, and the quarter-point nodes among its middles."""
    count = corner_count(block)
    if len(block) == count:
        return np.zeros((2, *block.shape)), no_indices()
    start = p[:, block[:count]]
    chords = np.roll(start, -1, axis=1) - start
    middles = block[count : 2 * count]
    bulges = p[:, middles] - start - chords / 2
    squares = dot(chords, chords)
    shift = np.divide(dot(bulges, chords), squares, out=np.zeros_like(squares), where=squares > 0)
    is_quarter_point = np.abs(shift) > QUARTER_POINT
    bulges -= is_quarter_point * shift * chords
    is_straight = norm(bulges) <= np.minimum(ROUNDED * np.abs(start).max(initial=0), STRAIGHT * np.sqrt(squares))
    return bulges * ~is_straight, middles[is_quarter_point]


def _sines_of_angles(p: Array, corners: Array) -> Array:
    x = p[:, corners]
    sides = np.roll(x, -1, axis=1) - x
    sides /= norm(sides)
    return cross(np.roll(sides, 1, axis=1), sides)
