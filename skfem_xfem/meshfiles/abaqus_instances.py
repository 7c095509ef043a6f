"""The instances of a deck: the parts as its assembly places them, with their nodes and elements in one numbering."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Array, no_indices
from .abaqus_tables import Elements, Numbers, read_elements, read_nodes
from .abaqus_text import Keyword
from .content import MeshFileError

# These make or move nodes and elements, so the mesh would be wrong without them.
NOT_SUPPORTED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")
SCOPES = ("PART", "ASSEMBLY", "INSTANCE")


class Scope(NamedTuple):
    """Keywords among which labels and names are unique."""

    name: str  # of the instance; empty for all that is outside of parts and instances
    keywords: list[Keyword]
    placement: Keyword | None = None


class Instance:
    """Its nodes and elements are numbered on from those of the instances before it."""

    def __init__(self, scope: Scope, first_node: int, first_element: int) -> None:
        self.name = scope.name
        self.keywords = scope.keywords
        self.first = {"NSET": first_node, "ELSET": first_element}
        node_keywords = [keyword for keyword in scope.keywords if keyword.name == "NODE"]
        nodes = [read_nodes(keyword) for keyword in node_keywords]
        elements = [read_elements(keyword) for keyword in scope.keywords if keyword.name == "ELEMENT"]
        self.numbers = {
            "NSET": _checked_numbers([labels for labels, _ in nodes], node_keywords, "node"),
            "ELSET": _checked_numbers(
                [each.labels for each in elements], [each.keyword for each in elements], "element"
            ),
        }
        self.points = _placed(np.hstack([np.empty((3, 0)), *(points for _, points in nodes)]), scope.placement)
        self.blocks = [first_node + self._places_of_nodes(each) for each in elements]
        self.counts = {"NSET": [len(labels) for labels, _ in nodes], "ELSET": [len(each.labels) for each in elements]}

    def _places_of_nodes(self, elements: Elements) -> Array:
        places = self.numbers["NSET"].places(elements.nodes)
        if (places < 0).any():
            element, node = np.argwhere(places.T < 0)[0]
            complaint = f"has an element with the node {elements.nodes[node, element]}, which the deck does not define"
            raise elements.keyword.place_of(elements.lines[element]).error(complaint)
        return places


def instances_of(keywords: list[Keyword]) -> tuple[list[Instance], list[str]]:
    """The last one holds what is outside of all parts. Returns the names of the parts that are not used, too."""
    scopes, unused = _scopes(keywords)
    instances = []
    nodes = 0
    elements = 0
    for scope in scopes:
        instances.append(Instance(scope, nodes, elements))
        nodes += sum(instances[-1].counts["NSET"])
        elements += sum(instances[-1].counts["ELSET"])
    return instances, unused


def _scopes(keywords: list[Keyword]) -> tuple[list[Scope], list[str]]:
    outside = Scope("", [])
    parts: dict[str, Scope] = {}
    placed = []
    used = set()
    current = outside
    unclosed: list[Keyword] = []
    for keyword in keywords:
        _check_supported(keyword)
        if keyword.name in SCOPES:
            unclosed.append(keyword)
        if keyword.name == "PART":
            current = parts[keyword.needed("NAME").upper()] = Scope(keyword.needed("NAME"), [])
        elif keyword.name == "INSTANCE":
            part = keyword.needed("PART")
            if part.upper() not in parts:
                raise keyword.place.error(f"places the part {part}, which the deck does not define")
            used.add(part.upper())
            current = Scope(keyword.needed("NAME"), list(parts[part.upper()].keywords), keyword)
            placed.append(current)
        elif unclosed and keyword.name == f"END{unclosed[-1].name}":
            unclosed.pop()
            current = outside
        else:
            current.keywords.append(keyword)
    if unclosed:
        raise unclosed[-1].place.error(f"has no *End {unclosed[-1].name.capitalize()}. The file may be cut off")
    if not placed:  # a deck of parts alone
        return [*parts.values(), outside], []
    return [*placed, outside], [part.name for key, part in parts.items() if key not in used]


def _check_supported(keyword: Keyword) -> None:
    moves_nodes = keyword.name == "SYSTEM" and keyword.table(float).numbers.any()
    if keyword.name in NOT_SUPPORTED or moves_nodes:
        raise keyword.place.error(
            f"has *{keyword.name}, which is not supported. Import the deck into a preprocessor and write it again, so "
            "that it lists all nodes and elements"
        )


def _checked_numbers(labels: list[Array], keywords: list[Keyword], noun: str) -> Numbers:
    whole = np.concatenate([no_indices(), *labels])
    numbers = Numbers(whole)
    if len(numbers.repeated):
        place = numbers.repeated.min()
        keyword = keywords[np.searchsorted(np.cumsum([len(each) for each in labels]), place, side="right")]
        raise keyword.place.error(f"begins a list that defines the {noun} {whole[place]} a second time")
    return numbers


def _placed(points: Array, placement: Keyword | None) -> Array:
    """An instance's first data line is a translation. A second has two points on an axis, and an angle in degrees."""
    if placement is None:
        return points
    numbers, counts, _ = placement.table(float)
    if counts.tolist() not in ([], [2], [3], [2, 7], [3, 7]):
        raise placement.place.error("should be followed by a translation, and perhaps by a line with a rotation")
    shift, turn = np.split(numbers, counts[:1]) if len(counts) else (numbers, numbers)
    points = points + np.pad(shift, (0, 3 - len(shift)))[:, None]
    if not len(turn):
        return points
    start, end = turn[:3], turn[3:6]
    if (start == end).all():
        raise MeshFileError(f"The axis of the rotation after line {placement.place.line} has no length.")
    rotation = Rotation.from_rotvec(turn[6] * (end - start) / np.linalg.norm(end - start), degrees=True)
    return rotation.as_matrix() @ (points - start[:, None]) + start[:, None]
