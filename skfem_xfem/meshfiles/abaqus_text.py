"""Part an Abaqus or CalculiX deck into its keywords, and read their data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .content import MeshFileError
from .text import are_word_starts, decoded

# After a keyword line that ends in a comma, such a line holds more parameters. Any other holds data.
MORE_PARAMETERS = re.compile(r"\n[ \t]*(?:[A-Za-z][^\n]*=|generate\b|internal\b|unsorted\b)[^\n]*", re.IGNORECASE)
ENTRY = re.compile(r'(?:"[^"]*"|[^,"])+')  # between commas that are not within quotes
EMPTY_ENTRY = re.compile(r",[ \t]*(?=,[ \t,]*[^\s,])")


class Place(NamedTuple):
    file: str | None  # None for the deck itself
    line: int

    def error(self, complaint: str) -> MeshFileError:
        where = f"Line {self.line}" if self.file is None else f"Line {self.line} of {self.file}"
        return MeshFileError(f"{where} {complaint}.")

    def further(self, lines: int) -> "Place":
        return Place(self.file, self.line + int(lines))


class Table(NamedTuple):
    """All numbers under a keyword in a row, and how the lines that hold any part them."""

    numbers: Array
    counts: Array  # of numbers, in each such line
    lines: Array  # the places of those lines among all of the keyword's


@dataclass
class Keyword:
    """Its name and the keys of its parameters are in capitals, without spaces."""

    name: str
    parameters: dict[str, str]
    place: Place
    passages: list[tuple[Place, str]] = field(default_factory=list)  # of data lines, between comments and files

    def needed(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.place.error(f"lacks the parameter {parameter}=")
        return self.parameters[parameter]

    def entries(self) -> Iterator[tuple[Place, list[str]]]:
        """Line by line."""
        for place, text in self.passages:
            for number, line in enumerate(text.split("\n")):
                if entries := _entries(line):
                    yield place.further(number), entries

    def table(self, dtype: type) -> Table:
        """An empty entry between two others is a zero."""
        text = "\n".join(text for _, text in self.passages)
        if ",," in text or ", ," in text:
            text = EMPTY_ENTRY.sub(",0", text)
        data = text.encode().translate(bytes.maketrans(b",dD", b" ee"))  # Fortran writes 1.5D-3
        line_ends = np.append(np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")), len(data))
        counts = np.diff(np.searchsorted(np.flatnonzero(are_word_starts(data)), line_ends), prepend=0)
        try:
            numbers: Array = np.fromiter(map(dtype, data.split()), dtype, count=counts.sum())
        except (ValueError, OverflowError):
            raise self._first_bad_line(data, dtype) from None
        return Table(numbers, counts[counts > 0], np.flatnonzero(counts))

    def place_of(self, line: int) -> Place:
        """For one of a table's `lines`."""
        for place, text in self.passages:
            count = text.count("\n") + 1
            if line < count:
                return place.further(line)
            line -= count
        return self.place

    def _first_bad_line(self, data: bytes, dtype: type) -> MeshFileError:
        for number, line in enumerate(data.split(b"\n")):
            try:
                np.array([dtype(word) for word in line.split()], dtype)
            except (ValueError, OverflowError):
                wanted = "whole numbers" if dtype is int else "numbers"
                return self.place_of(number).error(f"should hold {wanted} with commas between them")
        return self.place.error("has data that are no numbers")


def keywords_of(path: Path) -> list[Keyword]:
    """With those of included files in their places."""
    keywords = [Keyword("", {}, Place(None, 1))]  # takes any text before the first
    _read_into(keywords, [path])
    return keywords[1:]


def _read_into(keywords: list[Keyword], paths: list[Path]) -> None:
    """Read the last of the `paths`, each of which is included by the one before."""
    text = decoded(paths[-1].read_bytes())
    place = Place(paths[-1].name if len(paths) > 1 else None, 1)
    position = 0
    for start, end in _starred_lines(text):
        keywords[-1].passages.append((place, text[position:start]))
        place = place.further(text.count("\n", position, start))
        line = text[start:end].strip()
        if not line.startswith("**"):
            keyword = _keyword(line, place)
            if keyword.name != "INCLUDE":
                keywords.append(keyword)
            if keyword.name == "INCLUDE" or (keyword.name in ("NODE", "ELEMENT") and "INPUT" in keyword.parameters):
                _read_into(keywords, [*paths, _included(keyword, paths)])
        place = place.further(text.count("\n", start, end))
        position = end
    keywords[-1].passages.append((place, text[position:]))


def _starred_lines(text: str) -> Iterator[tuple[int, int]]:
    """Where each keyword line and each comment starts and ends."""
    end = 0
    while (star := text.find("*", end)) >= 0:
        start = text.rfind("\n", 0, star) + 1
        end = text.find("\n", star)
        end = len(text) if end < 0 else end
        if text[start:star].strip():
            continue
        is_keyword = not text.startswith("**", star)
        while is_keyword and text[start:end].rstrip().endswith(",") and (more := MORE_PARAMETERS.match(text, end)):
            end = more.end()
        yield start, end


def _keyword(line: str, place: Place) -> Keyword:
    name, *parameters = _entries(line[1:].replace("\n", " ")) or [""]
    pairs = (parameter.partition("=") for parameter in parameters)
    return Keyword(_as_key(name), {_as_key(key): value.strip() for key, _, value in pairs}, place)


def _entries(line: str) -> list[str]:
    entries = (entry.replace('"', "").strip() for entry in ENTRY.findall(line))
    return [entry for entry in entries if entry]


def _as_key(name: str) -> str:
    return "".join(name.split()).upper()


def _included(keyword: Keyword, paths: list[Path]) -> Path:
    """Beside the file that names it, or else beside the deck. A deck from Windows may spell it in other letters."""
    name = keyword.needed("INPUT").replace("\\", "/")
    exact = [paths[-1].parent / name, paths[0].parent / name]
    alike = (other for path in exact for other in path.parent.glob("*") if other.name.lower() == path.name.lower())
    found = next(filter(Path.is_file, exact), None) or next(filter(Path.is_file, alike), None)
    if found is None:
        raise keyword.place.error(f"includes {name}, which is not there. Put it beside the deck")
    if any(found.samefile(path) for path in paths):
        raise keyword.place.error(f"includes {name}, which includes itself")
    return found
