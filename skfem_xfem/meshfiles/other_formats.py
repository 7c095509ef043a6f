"""Read a file through meshio, and take its cells and sets over."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array, groups_of_equals
from .content import SOLID, Content, MeshFileError, add_to

if TYPE_CHECKING:
    import meshio

PLANE_CELLS = ("triangle", "quad", "triangle6", "quad8", "quad9")
# The cell data in which formats that have no names keep the numbers of their groups.
NUMBERED_GROUPS = ("gmsh:physical", "medit:ref", "su2:tag", "nastran:ref", "netgen:index", "avsucd:material")


class Group(NamedTuple):
    """Some of the elements of one of meshio's blocks."""

    name: str
    block: int
    members: Array


def read_by_meshio(path: Path, file_format: str | None = None) -> Content:
    file = meshio_mesh(path, file_format or _format_of(path))
    content = content_of(file, _groups_of(file))
    for name, nodes in file.point_sets.items():
        add_to(content.node_sets, name, np.asarray(nodes, dtype=int))
    return content


def meshio_mesh(path: Path, file_format: str) -> "meshio.Mesh":
    """Call the format's own reader, because ``meshio.read`` ends the process if that fails."""
    import meshio  # here, because it is slow to import

    reader = getattr(meshio, file_format.partition("-")[0])
    try:
        return reader.read(str(path))
    except ImportError:  # of h5py or netCDF4, which the message names
        raise
    except Exception as error:
        raise MeshFileError(
            f"It is cut off or damaged, or holds what meshio cannot read in a {file_format} file: {error!r}. "
            "Export it again, best as Gmsh 4.1 text."
        ) from error


def content_of(file: "meshio.Mesh", groups: Iterator[Group]) -> Content:
    content = Content(np.asarray(file.points, dtype=float).T)
    first_cells = []
    if any(block.dim == 3 for block in file.cells):
        raise MeshFileError(SOLID)
    for block in file.cells:
        first_cells.append(content.cell_count)
        if block.dim == 2 and block.type not in PLANE_CELLS:
            raise MeshFileError(
                f"It has cells of the type {block.type}. Mesh with triangles or quadrilaterals of order 1 or 2."
            )
        if len(block.data) and not 0 <= block.data.min() <= block.data.max() < len(file.points):
            raise MeshFileError("An element has a node that the file does not define. Export it again.")
        if block.dim == 2:
            content.blocks.append(np.ascontiguousarray(block.data.T, dtype=np.int32))

    for name, number, members in groups:
        block = file.cells[number]
        if block.dim == 2:
            add_to(content.cell_sets, name, first_cells[number] + members)
        elif block.dim == 1:
            add_to(content.edge_sets, name, block.data[members, :2].T.astype(int))
        else:
            add_to(content.node_sets, name, block.data[members].ravel().astype(int))
    return content


def by_tag(tags: Array) -> Iterator[tuple[int, Array]]:
    """Each tag but zero, with the elements that have it."""
    for members in groups_of_equals(tags):
        if len(members) and tags[members[0]]:
            yield int(tags[members[0]]), members


def _groups_of(file: "meshio.Mesh") -> Iterator[Group]:
    for name, by_block in file.cell_sets.items():
        for block, members in enumerate(by_block):
            if members is not None and len(members) and not name.startswith("gmsh:"):
                yield Group(name, block, np.asarray(members, dtype=int))
    for key in file.cell_data.keys() & NUMBERED_GROUPS:
        for block, tags in enumerate(file.cell_data[key]):
            yield from (Group(str(tag), block, members) for tag, members in by_tag(np.ravel(tags)))
    # A MED file gives each element a family, and each family the names of its groups.
    families = getattr(file, "cell_tags", {})
    for block, tags in enumerate(file.cell_data.get("cell_tags", ())):
        for tag, members in by_tag(tags):
            yield from (Group(name, block, members) for name in families.get(tag, [str(tag)]))


def _format_of(path: Path) -> str:
    import meshio

    known = meshio.extension_to_filetypes
    for ending, formats in known.items():
        if path.name.lower().endswith(ending):
            return formats[0]
    raise MeshFileError(f"Its ending tells no mesh format. These are known: {', '.join(sorted(known))}.")
