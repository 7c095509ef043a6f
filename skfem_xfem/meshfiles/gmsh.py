"""Gmsh files of the versions 2 and 4.1, as text or binary.

meshio reads the nodes and the elements. The groups are read here, because meshio loses those that have no name or share
one, and fails if only some elements are in a group.
"""

import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from .content import Content, MeshFileError
from .gmsh_text import Section, checked_and_renumbered, has_odd_numbers, is_read_whole
from .other_formats import Group, by_tag, content_of, meshio_mesh, read_by_meshio
from .text import decoded

if TYPE_CHECKING:
    import meshio

SECTION_START = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
PHYSICAL_NAME = re.compile(r'\s*(\d)\s+(-?\d+)\s+"?(.*?)"?\s*')


class Format(NamedTuple):
    has_entities: bool  # from version 4
    is_binary: bool
    size_bytes: int


def read_gmsh(path: Path) -> Content:
    data = path.read_bytes().removeprefix(BOM_UTF8)
    if data.lstrip()[:1] == b"(":  # Fluent's files have the same ending
        return read_by_meshio(path, "ansys")
    is_text = not re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:10_000])
    sections = _sections(decoded(data).encode() if is_text else data)
    file_format = _format(sections)
    file = _nodes_and_elements(sections, file_format)
    names = _physical_names(sections["PhysicalNames"]) if "PhysicalNames" in sections else {}
    if file_format.has_entities:
        tags = _physical_tags(sections["Entities"], file_format) if "Entities" in sections else {}
        content = content_of(file, _groups_by_entity(file, names, tags))
    else:
        content = content_of(file, _groups_by_element(file, names))
    empty = sorted(set(names.values()) - {"", *content.cell_sets, *content.edge_sets, *content.node_sets})
    if empty:
        content.notes.append(f"No element is in these groups, as happens with Mesh.SaveAll in version 2: {empty}.")
    return content


def _sections(data: bytes) -> dict[str, Section]:
    sections = {}
    position = 0
    while found := SECTION_START.search(data, position):
        name = found[1].decode()
        section = Section(data, found.end(), data.find(b"$End" + found[1], found.end()))
        if section.end < 0:
            raise MeshFileError(f"It is cut off: ${name} in line {section.first_line - 1} has no end. Export it again.")
        sections[name] = section
        position = section.end + 1
    if "ParametricNodes" in sections:
        raise MeshFileError("It has parametric nodes. Export it from Gmsh without them.")
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections:
            raise MeshFileError(f"It has no ${name}, so it is cut off or is no Gmsh mesh. Mesh it and export it again.")
    if "PartitionedEntities" in sections:
        raise MeshFileError("It is partitioned. Unpartition it in Gmsh, and export it again.")
    return sections


def _format(sections: dict[str, Section]) -> Format:
    found = re.match(rb"\s*(2|2\.\d|4\.1)\s+([01])\s+([48])\s", sections["MeshFormat"].text)
    if not found:
        raise MeshFileError("Its $MeshFormat is not of version 2 or 4.1. Export it as one of those.")
    return Format(has_entities=found[1] == b"4.1", is_binary=found[2] == b"1", size_bytes=int(found[3]))


def _nodes_and_elements(sections: dict[str, Section], file_format: Format) -> "meshio.Mesh":
    """meshio trusts the text. If there is any doubt of it, a slow reading finds the fault or cleans it."""
    header = sections["MeshFormat"].text.lstrip()
    nodes = sections["Nodes"]
    elements = sections["Elements"]
    if file_format.is_binary:
        return _by_meshio(header, nodes.text, elements.text)
    if not has_odd_numbers(nodes.text, file_format.has_entities):
        try:
            file = _by_meshio(header, nodes.text, elements.text)
            if is_read_whole(file, nodes.text, elements.text, file_format.has_entities):
                return file
        except MeshFileError:
            pass
    return _by_meshio(header, *checked_and_renumbered(nodes, elements, file_format.has_entities))


def _by_meshio(header: bytes, nodes: bytes, elements: bytes) -> "meshio.Mesh":
    with TemporaryDirectory() as folder:
        path = Path(folder, "mesh.msh")
        with path.open("wb") as file:
            for name, text in ((b"MeshFormat", header), (b"Nodes", nodes), (b"Elements", elements)):
                file.writelines([b"$", name, b"\n", text, b"$End", name, b"\n"])
        return meshio_mesh(path, "gmsh")


def _physical_names(section: Section) -> dict[tuple[int, int], str]:
    """By dimension and tag."""
    names = {}
    lines = [(number, line) for number, line in enumerate(decoded(section.text).split("\n")) if line.strip()]
    for number, line in lines[1:]:
        found = PHYSICAL_NAME.fullmatch(line)
        if not found:
            raise MeshFileError(f'Line {section.first_line + number} should hold a dimension, a tag and a "name".')
        names[int(found[1]), abs(int(found[2]))] = found[3]
    return names


def _physical_tags(section: Section, file_format: Format) -> dict[tuple[int, int], list[int]]:
    """Those of each entity, by its dimension and its own tag."""
    size = f"u{file_format.size_bytes}"
    stream = BytesIO(section.text)
    words = iter(section.text.split())

    def take(kind: str, count: int = 1) -> Array:
        if file_format.is_binary:
            return np.frombuffer(stream.read(count * np.dtype(kind).itemsize), kind, count)
        return np.array([float(next(words, b"")) for _ in range(count)])

    tags = {}
    try:
        for dimension, count in enumerate(take(size, 4)):
            for _ in range(int(count)):
                entity = int(take("i4")[0])
                take("f8", 6 if dimension else 3)  # its bounding box
                tags[dimension, entity] = [abs(int(tag)) for tag in take("i4", int(take(size)[0]))]
                if dimension:
                    take("i4", int(take(size)[0]))  # the entities that bound it
    except ValueError as error:
        raise MeshFileError(f"Its $Entities, from line {section.first_line}, are damaged. Export it again.") from error
    return tags


def _groups_by_element(file: "meshio.Mesh", names: dict[tuple[int, int], str]) -> Iterator[Group]:
    """A group that has no name goes by its number."""
    for number, tags in enumerate(file.cell_data.get("gmsh:physical", ())):
        for tag, members in by_tag(np.abs(tags)):
            yield Group(names.get((file.cells[number].dim, tag)) or str(tag), number, members)


def _groups_by_entity(
    file: "meshio.Mesh", names: dict[tuple[int, int], str], tags: dict[tuple[int, int], list[int]]
) -> Iterator[Group]:
    for number, (block, entities) in enumerate(zip(file.cells, file.cell_data["gmsh:geometrical"], strict=True)):
        for tag in tags.get((block.dim, int(entities[0])), ()) if len(block) else ():
            yield Group(names.get((block.dim, tag)) or str(tag), number, np.arange(len(block)))
