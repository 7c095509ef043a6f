"""Check the nodes and elements of a Gmsh text file. meshio takes a short line or a missing node without a word."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .content import SOLID, MeshFileError
from .text import are_word_starts

if TYPE_CHECKING:
    import meshio

NODES_BY_TYPE = {15: 1, 1: 2, 8: 3, 2: 3, 3: 4, 9: 6, 16: 8, 10: 9}  # of points, lines and plane cells
SOLID_TYPES = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19}
SPARSE = 10_000_000  # meshio makes a table as long as the largest number of a node


class Section(NamedTuple):
    data: bytes  # the whole file
    start: int
    end: int

    @property
    def text(self) -> bytes:
        return self.data[self.start : self.end]

    @property
    def first_line(self) -> int:
        return self.data.count(b"\n", 0, self.start) + 1


def has_odd_numbers(nodes: bytes, has_entities: bool) -> bool:
    """Whether a node has the number 0, which meshio takes for the last node's, or a huge one."""
    if not has_entities:
        return bool(re.search(rb"\n *(?:0|\d{8,})\s", nodes))
    header = re.match(rb"\s*\d+\s+(\d+)\s+(\d+)\s+(\d+)\s", nodes)
    return not header or int(header[2]) == 0 or int(header[3]) > int(header[1]) + SPARSE


def is_read_whole(file: "meshio.Mesh", nodes: bytes, elements: bytes, has_entities: bool) -> bool:
    """Whether the text has just the words that the mesh accounts for, and every element has its nodes."""
    if has_entities:
        node_words = 4 + 4 * int(nodes.split(None, 1)[0]) + 4 * len(file.points)
        element_words = 4 + sum(4 + len(block) + block.data.size for block in file.cells)
    else:
        node_words = 1 + 4 * len(file.points)
        element_words = 1 + sum(5 * len(block) + block.data.size for block in file.cells)  # with the usual two tags
    counts = [np.count_nonzero(are_word_starts(text)) for text in (nodes, elements)]
    return counts == [node_words, element_words] and all(block.data.min(initial=0) >= 0 for block in file.cells)


def checked_and_renumbered(nodes: Section, elements: Section, has_entities: bool) -> tuple[bytes, bytes]:
    """Both sections as Gmsh would write them, with the nodes numbered from 1. A fault is named with its line."""
    places: dict[int, int] = {}
    node_lines = _Lines(nodes)
    element_lines = _Lines(elements)
    if has_entities:
        rows = [list(_nodes_in_blocks(node_lines, places)), list(_elements_in_blocks(element_lines, places))]
    else:
        rows = [list(_nodes_in_a_list(node_lines, places)), list(_elements_in_a_list(element_lines, places))]
    node_lines.check_end()
    element_lines.check_end()
    of_nodes, of_elements = ("".join(" ".join(map(str, row)) + "\n" for row in each).encode() for each in rows)
    return of_nodes, of_elements


class _Lines:
    """Those of a section that hold anything."""

    def __init__(self, section: Section) -> None:
        numbered = enumerate(section.text.decode().replace(",", " ").split("\n"), section.first_line)
        self._lines = ((number, line.split()) for number, line in numbered if line.strip())
        self._number = section.first_line

    def integers(self, count: int | None = None) -> list[int]:
        numbers = self.numbers(count)
        if not all(number.is_integer() for number in numbers):
            raise self.error("should hold whole numbers")
        return [int(number) for number in numbers]

    def numbers(self, count: int | None = None) -> list[float]:
        self._number, words = next(self._lines, (self._number + 1, []))
        if not words:
            raise self.error("ends its section before all that the section's header announces")
        if count is not None and len(words) != count:
            raise self.error(f"should hold {count} numbers, and has {len(words)}")
        try:
            return [float(word) for word in words]
        except ValueError:
            raise self.error("holds something that is no number") from None

    def check_end(self) -> None:
        self._number, words = next(self._lines, (self._number, []))
        if words:
            raise self.error("is more than its section's header announces")

    def error(self, complaint: str) -> MeshFileError:
        return MeshFileError(f"Line {self._number} {complaint}.")


def _nodes_in_a_list(lines: _Lines, places: dict[int, int]) -> Iterator[Sequence[float]]:
    (count,) = lines.integers(1)
    yield [count]
    for _ in range(count):
        number, *point = lines.numbers(4)
        yield [_define(lines, places, int(number)), *point]


def _nodes_in_blocks(lines: _Lines, places: dict[int, int]) -> Iterator[Sequence[float]]:
    blocks, count, _, _ = lines.integers(4)
    yield [blocks, count, 1, count]
    for _ in range(blocks):
        dimension, entity, is_parametric, in_block = lines.integers(4)
        yield [dimension, entity, 0, in_block]
        yield from ([_define(lines, places, *lines.integers(1))] for _ in range(in_block))
        yield from (lines.numbers(3 + is_parametric * dimension)[:3] for _ in range(in_block))
    if len(places) != count:
        raise lines.error(f"ends {len(places)} nodes, but the section's header announces {count}")


def _elements_in_a_list(lines: _Lines, places: dict[int, int]) -> Iterator[Sequence[float]]:
    (count,) = lines.integers(1)
    yield [count]
    for number in range(1, count + 1):
        row = lines.integers()
        if len(row) < 4:
            raise lines.error("is too short for an element")
        _, kind, tag_count, *rest = row
        physical, entity, *_ = [*rest[:tag_count], 0, 0]
        yield [number, kind, 2, physical, entity, *_nodes_of(lines, places, kind, rest[tag_count:])]


def _elements_in_blocks(lines: _Lines, places: dict[int, int]) -> Iterator[Sequence[float]]:
    header = lines.integers(4)
    yield [*header]
    for _ in range(header[0]):
        dimension, entity, kind, in_block = lines.integers(4)
        yield [dimension, entity, kind, in_block]
        for _ in range(in_block):
            number, *nodes = lines.integers()
            yield [number, *_nodes_of(lines, places, kind, nodes)]


def _define(lines: _Lines, places: dict[int, int], number: int) -> int:
    if number in places:
        raise lines.error(f"defines the node {number} a second time")
    places[number] = len(places) + 1
    return places[number]


def _nodes_of(lines: _Lines, places: dict[int, int], kind: int, nodes: list[int]) -> list[int]:
    if kind in SOLID_TYPES:
        raise MeshFileError(SOLID)
    if kind not in NODES_BY_TYPE:
        raise lines.error(f"has an element of the type {kind}. Mesh with triangles or quadrilaterals of order 1 or 2")
    if len(nodes) != NODES_BY_TYPE[kind]:
        raise lines.error(f"has {len(nodes)} nodes for an element that needs {NODES_BY_TYPE[kind]}")
    for node in nodes:
        if node not in places:
            raise lines.error(f"has an element with the node {node}, which the file does not define")
    return [places[node] for node in nodes]
