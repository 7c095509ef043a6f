"""The tables of nodes and of elements in a deck, under the labels that the deck gives them."""

import re
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .abaqus_text import Keyword
from .content import SOLID

PLANE_TYPE = re.compile(r"(?:CPE|CPS|CAX|CPEG|CGAX|DC2D|DCAX|DCC2D|DCCAX|AC2D|ACAX)([3468])[A-Z]*|M3D(9)")
LINE_TYPE = re.compile(r"T[23]D([23])[A-Z]*")  # Gmsh writes its curves as trusses
SOLID_TYPE = re.compile(r"(?:C|DC|AC|COH|CCL|SC)3?D?\d+[A-Z]*")
SHELL_TYPE = re.compile(r"(?:S|STRI|DS|M3D|SAX|SAXA|R3D)\d+\w*")


class Elements(NamedTuple):
    labels: Array
    nodes: Array  # (node, element): their labels. A line has only those at its ends
    keyword: Keyword
    lines: Array  # on which each starts, as `Keyword.place_of` takes them


class Numbers:
    """Finds the places of labels, which may have any gaps."""

    def __init__(self, labels: Array) -> None:
        self._order = np.argsort(labels, kind="stable")
        self._sorted = labels[self._order]

    @property
    def repeated(self) -> Array:
        """The places of labels that stand earlier too."""
        return self._order[1:][np.diff(self._sorted) == 0]

    def places(self, labels: Array) -> Array:
        """They are -1 for unknown labels."""
        if not len(self._sorted):
            return np.full(labels.shape, -1)
        has_no_gaps = self._sorted[-1] - self._sorted[0] == len(self._sorted) - 1
        ranks = labels - self._sorted[0] if has_no_gaps else np.searchsorted(self._sorted, labels)
        ranks = np.clip(ranks, 0, len(self._sorted) - 1)
        return np.where(self._sorted[ranks] == labels, self._order[ranks], -1)

    def in_range(self, first: int, last: int, step: int) -> Array:
        """The places of those that exist. A range may run over gaps, and be far longer than the file."""
        low, high = np.searchsorted(self._sorted, [first, last + 1])
        return self._order[low:high][(self._sorted[low:high] - first) % step == 0]


def read_nodes(keyword: Keyword) -> tuple[Array, Array]:
    """Their labels, and their coordinates (3, node)."""
    if keyword.parameters.get("SYSTEM", "R").upper() != "R":
        raise keyword.place.error("gives nodes in curved coordinates. Export the deck with Cartesian ones")
    numbers, counts, lines = keyword.table(float)
    starts = np.cumsum(counts) - counts
    labels = numbers[starts]
    # Three further numbers may give a normal. Five or six in all are the sign of decimal commas.
    is_wrong = ~np.isin(counts, (3, 4, 7)) | (labels != np.rint(labels))
    if is_wrong.any():
        complaint = "should hold a node's number and its two or three coordinates, with decimal points"
        raise keyword.place_of(lines[is_wrong.argmax()]).error(complaint)
    heights = np.where(counts > 3, numbers[np.minimum(starts + 3, len(numbers) - 1)], 0)
    return labels.astype(int), np.array([numbers[starts + 1], numbers[starts + 2], heights])


def read_elements(keyword: Keyword) -> Elements:
    name = keyword.needed("TYPE").upper()
    plane = PLANE_TYPE.fullmatch(name)
    found = plane or LINE_TYPE.fullmatch(name)
    if not found:
        raise keyword.place.error(_why_not(name))
    length = 1 + int(found[1] or found[2])
    numbers, counts, lines = keyword.table(int)

    # An element may go on in the next line, but must end with a line.
    ends = np.cumsum(counts)
    starts = ends - counts
    is_first = starts % length == 0
    is_wrong = starts // length != (ends - 1) // length
    is_wrong[-1:] |= len(numbers) % length != 0
    if is_wrong.any():
        first_line = np.flatnonzero(is_first[: is_wrong.argmax() + 1])[-1]
        complaint = f"should hold an element's number and its {length - 1} nodes. The file may be cut off"
        raise keyword.place_of(lines[first_line]).error(complaint)
    labels, *nodes = numbers.reshape(-1, length).T
    return Elements(labels, np.array(nodes if plane else [nodes[0], nodes[-1]]), keyword, lines[is_first])


def _why_not(name: str) -> str:
    if "3D" in name and SOLID_TYPE.fullmatch(name):
        return f"has elements of the type {name}. {SOLID.removesuffix('.')}"
    if SHELL_TYPE.fullmatch(name):
        return f"has shell or membrane elements, {name}. If the body is flat and loaded in its plane, make them CPS"
    return (
        f"has the unknown element type {name}. The known ones are those of plane stress, plane strain, axisymmetry and "
        "plane heat transfer, such as CPS4R, CPE8, CAX6 and DC2D3. Remove these elements, or change their type"
    )
