"""Abaqus and CalculiX decks. meshio lacks most of their plane elements, their instances and their surfaces.

`abaqus_text.py` finds the keywords, `abaqus_tables.py` reads the nodes and elements, and `abaqus_instances.py` places
them. This file adds the sets and the surfaces.
"""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array, no_indices
from ..geometry.connectivity import edge_keys
from .abaqus_instances import Instance, instances_of
from .abaqus_text import Keyword, Place, keywords_of
from .content import Content, add_to, corner_count, counted

SET_OF_TABLE = {"NODE": "NSET", "ELEMENT": "ELSET"}
NOUNS = {"NSET": "node", "ELSET": "element"}
JOINING = ("TIE", "EQUATION", "MPC")  # keywords that hold together what the mesh leaves apart


class Key(NamedTuple):
    """Of a set. Abaqus ignores the case of letters."""

    kind: str  # NSET, ELSET or SURFACE
    instance: str
    name: str


def read_abaqus(path: Path) -> Content:
    keywords = keywords_of(path)
    instances, unused_parts = instances_of(keywords)
    sets = _Sets(instances)
    content = Content(np.hstack([instance.points for instance in instances]))
    content.blocks = [block.astype(np.int32) for block in sets.blocks if len(block) > 2]
    sets.add_to(content)

    if unused_parts:
        content.notes.append(f"These parts have no instance, and are left out: {', '.join(unused_parts)}.")
    for name in sorted({keyword.name for keyword in keywords}.intersection(JOINING)):
        content.notes.append(f"*{name} is ignored, so the nodes that it joins stay apart.")
    last = keywords[-1] if keywords else None
    if last is not None and last.name == "ELEMENT" and not last.passages[-1][1].endswith("\n"):
        content.may_be_cut_off = True
    return content


class _Sets:
    """The sets of all instances. Elements are numbered through all `blocks`, of which those of two nodes are lines."""

    def __init__(self, instances: list[Instance]) -> None:
        self.blocks = [block for instance in instances for block in instance.blocks]
        self._starts = np.cumsum([0, *(block.shape[1] for block in self.blocks)])
        self._instances = {instance.name.upper(): instance for instance in instances}
        self._members: dict[Key, Array] = {}
        self._spellings: dict[Key, str] = {}
        self._skipped: list[str] = []
        for instance in instances:
            self._read_tables(instance)
            for keyword in instance.keywords:
                if keyword.name in NOUNS:
                    self._read_set(keyword, instance)
            for keyword in instance.keywords:
                if keyword.name == "SURFACE":
                    self._read_surface(keyword, instance)

    def add_to(self, content: Content) -> None:
        """A set keeps its bare name. If another of its kind has that name too, an instance's name goes before it."""
        uses = Counter((key.kind, key.name) for key in self._members)
        is_cell = np.repeat([len(block) > 2 for block in self.blocks], np.diff(self._starts)).astype(bool)
        cell_of_element = np.cumsum(is_cell) - 1
        for key, members in self._members.items():
            name = self._spellings[key]
            if key.instance and uses[key.kind, key.name] > 1:
                name = f"{self._instances[key.instance].name}.{name}"
            if key.kind == "NSET":
                content.node_sets[name] = members
            elif key.kind == "SURFACE":
                add_to(content.edge_sets, name, members)
            else:
                lines = members[~is_cell[members]]
                if len(lines):
                    add_to(content.edge_sets, name, self._sides(lines, side=0))
                if len(lines) < len(members) or not len(members):
                    content.cell_sets[name] = cell_of_element[members[is_cell[members]]]
        if not is_cell.all():
            content.notes.append(f"Its {counted((~is_cell).sum(), 'truss element')} only mark boundaries.")
        if self._skipped:
            content.notes.append(f"These surfaces are not on the mesh, and are left out: {', '.join(self._skipped)}.")

    def _add(self, kind: str, instance: Instance, name: str, members: Array) -> None:
        key = Key(kind, instance.name.upper(), name.upper())
        self._spellings.setdefault(key, name)
        earlier = self._members.get(key, members[..., :0])
        self._members[key] = np.concatenate([earlier, members], axis=-1)

    def _read_tables(self, instance: Instance) -> None:
        """*Node and *Element may name a set for all that they list."""
        for table, kind in SET_OF_TABLE.items():
            start = instance.first[kind]
            keywords = (keyword for keyword in instance.keywords if keyword.name == table)
            for keyword, count in zip(keywords, instance.counts[kind], strict=True):
                if keyword.parameters.get(kind):
                    self._add(kind, instance, keyword.parameters[kind], start + np.arange(count))
                start += count

    def _read_set(self, keyword: Keyword, scope: Instance) -> None:
        kind = keyword.name
        owner = self._instance_named(keyword.parameters.get("INSTANCE", scope.name), keyword.place)
        parts = [no_indices()]
        if "GENERATE" in keyword.parameters:
            parts += [_generated(kind, owner, place, entries) for place, entries in keyword.entries()]
        elif any(re.search(r"[^\d\s,]", text) for _, text in keyword.passages):
            parts += [self._named(kind, owner, place, entry) for place, line in keyword.entries() for entry in line]
        else:
            parts.append(_listed(kind, owner, keyword))
        if kind == "NSET" and keyword.parameters.get("ELSET"):
            elements = self._named("ELSET", owner, keyword.place, keyword.parameters["ELSET"])
            parts += [nodes.ravel() for nodes in self._by_block(elements)]
        self._add(kind, scope, keyword.needed(kind), np.concatenate(parts))

    def _read_surface(self, keyword: Keyword, scope: Instance) -> None:
        name = keyword.needed("NAME")
        kind = keyword.parameters.get("TYPE", "ELEMENT").upper()
        if kind not in ("ELEMENT", "NODE") or keyword.parameters.keys() & {"COMBINE", "CROP"}:
            self._skipped.append(name)
            return
        if kind == "NODE":
            nodes = [self._named("NSET", scope, place, entries[0]) for place, entries in keyword.entries()]
            self._add("NSET", scope, name, np.concatenate([no_indices(), *nodes]))
            return
        edges = [np.empty((2, 0), dtype=int)]
        for place, (entry, *face) in keyword.entries():
            edges.append(self._faces(self._named("ELSET", scope, place, entry), face, place))
        self._add("SURFACE", scope, name, np.hstack(edges))

    def _faces(self, elements: Array, face: list[str], place: Place) -> Array:
        """Those with a label such as S2. With no label, those that no other element has."""
        if not face:
            everything = np.arange(self._starts[-1])
            keys, uses = np.unique(edge_keys(*self._all_sides(everything)), return_counts=True)
            sides = self._all_sides(elements)
            return sides[:, np.isin(edge_keys(*sides), keys[uses == 1])]
        side = "1234".find(face[0].upper().removeprefix("S")) if len(face[0]) == 2 else -1
        if side < 0 or any(side >= corner_count(nodes) for nodes in self._by_block(elements)):
            raise place.error(f"names the face {face[0]}, which these elements do not have")
        return self._sides(elements, side)

    def _named(self, kind: str, owner: Instance, place: Place, entry: str) -> Array:
        """An entry is a label or the name of a set, perhaps after the name of an instance and a dot."""
        prefix, dot, rest = entry.partition(".")
        if dot and prefix.upper() in self._instances:
            owner = self._instances[prefix.upper()]
            entry = rest
        if entry.isdecimal():
            found = owner.numbers[kind].places(np.array([int(entry)]))
            if found[0] >= 0:
                return owner.first[kind] + found
        elif (key := Key(kind, owner.name.upper(), entry.upper())) in self._members:
            return self._members[key]
        raise place.error(f"names the {NOUNS[kind]} or set {entry}, which the deck does not define before it")

    def _instance_named(self, name: str, place: Place) -> Instance:
        if name.upper() not in self._instances:
            raise place.error(f"names the instance {name}, which the deck does not define")
        return self._instances[name.upper()]

    def _by_block(self, elements: Array) -> list[Array]:
        """The nodes of some elements, for each block that has any."""
        numbers = np.searchsorted(self._starts, elements, side="right") - 1
        return [self.blocks[n][:, elements[numbers == n] - self._starts[n]] for n in np.unique(numbers)]

    def _sides(self, elements: Array, side: int) -> Array:
        ends = [nodes[[side, (side + 1) % corner_count(nodes)]] for nodes in self._by_block(elements)]
        return np.hstack([np.empty((2, 0), dtype=int), *ends])

    def _all_sides(self, elements: Array) -> Array:
        corners = [nodes[: corner_count(nodes)] for nodes in self._by_block(elements) if len(nodes) > 2]
        ends = [np.array([each.ravel(), np.roll(each, -1, axis=0).ravel()]) for each in corners]
        return np.hstack([np.empty((2, 0), dtype=int), *ends])


def _listed(kind: str, owner: Instance, keyword: Keyword) -> Array:
    labels, counts, lines = keyword.table(int)
    places = owner.numbers[kind].places(labels)
    if (places < 0).any():
        missing = places.argmin()
        line = lines[np.searchsorted(np.cumsum(counts), missing, side="right")]
        raise keyword.place_of(line).error(f"names the {NOUNS[kind]} {labels[missing]}, which the deck does not define")
    return owner.first[kind] + places


def _generated(kind: str, owner: Instance, place: Place, entries: list[str]) -> Array:
    if len(entries) not in (2, 3) or not all(entry.isdecimal() and int(entry) > 0 for entry in entries):
        raise place.error("should hold the first number, the last one and perhaps a step")
    first, last, step = map(int, [*entries, "1"][:3])
    places = owner.numbers[kind].in_range(first, last, step)
    if not len(places):
        raise place.error(f"names a range of {NOUNS[kind]}s of which the deck defines none")
    return owner.first[kind] + places
