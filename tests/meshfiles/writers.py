"""A random mesh, and its text in each format and spelling."""

from typing import NamedTuple

import numpy as np

GMSH_TYPES = {2: 1, 3: 2, 4: 3, 6: 9, 8: 16, 9: 10}  # by the number of nodes
ABAQUS_TYPES = {3: "CPS3", 4: "CPE4R", 6: "CAX6", 8: "CPS8R", 9: "M3D9"}


class Sample(NamedTuple):
    points: np.ndarray  # (node, 2)
    cells: list[list[int]]
    sets: dict[str, list[int]]  # of cells
    lines: dict[str, list[list[int]]]


def random_sample(random, kinds):
    """The square (0, 4)² with a seam from (0, 2) to (2, 2). Its cells have any of these numbers of nodes."""
    numbers = {}
    points = []
    jitter = (
        random.uniform(-0.2, 0.2, (5, 5, 2))
        * np.array([0, 1, 0, 1, 0])[:, None, None]
        * np.array([0, 1, 0, 1, 0])[:, None]
    )

    def node(corners, is_above):
        """In the middle of some corners of the grid."""
        place = np.mean(corners, axis=0)
        key = (*place, is_above and place[1] == 2 and place[0] < 2)
        if key not in numbers:
            numbers[key] = len(points)
            points.append(np.mean([np.add(corner, jitter[corner]) for corner in corners], axis=0))
        return numbers[key]

    cells = []
    sets = {"Left half": [], "all": []}
    for i, j in np.ndindex(4, 4):
        kind = random.choice(kinds)
        ring = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
        for corners in [ring[:3], [*ring[2:], ring[0]]] if kind in (3, 6) else [ring]:
            groups = [[corner] for corner in corners]
            groups += [list(side) for side in zip(corners, [*corners[1:], corners[0]], strict=True)] + [corners]
            for name in ["all", "Left half"][: 1 + (i < 2)]:
                sets[name].append(len(cells))
            cells.append([node(group, j >= 2) for group in groups[:kind]])
    lines = {
        name: [[node([(i + k, j)], False) for k in (0, 1)] for i in range(4)] for name, j in (("base", 0), ("Top", 4))
    }
    return Sample(np.array(points), cells, sets, lines)


def _labels(random, count, spread):
    return random.permutation(count) * spread + 1 + (spread > 1)


def _elements_by_group(sample):
    """Each with its dimension, and the tags of its groups. Lines and cells share their tags, as Gmsh allows."""
    for tag, lines in enumerate(sample.lines.values(), 1):
        yield from ((1, [tag], line) for line in lines)
    for number, cell in enumerate(sample.cells):
        yield 2, [tag for tag, members in enumerate(sample.sets.values(), 1) if number in members], cell


def _gmsh_text(version, sample, sections):
    names = [
        f'{dimension} {tag} "{name}"'
        for dimension, named in ((1, sample.lines), (2, sample.sets))
        for tag, name in enumerate(named, 1)
    ]
    text = ""
    for name, rows in {"MeshFormat": [f"{version} 0 8"], "PhysicalNames": [len(names), *names], **sections}.items():
        lines = (" ".join(map(str, row)) if isinstance(row, list) else str(row) for row in rows)
        text += "\n".join([f"${name}", *lines, f"$End{name}\n"])
    return text


def gmsh_2(sample, random, spread=1):
    labels = _labels(random, len(sample.points), spread)
    nodes = [[label, *point, 0] for label, point in zip(labels, sample.points, strict=True)]
    elements = [
        [GMSH_TYPES[len(each)], 2, tag, 1, *labels[each]]
        for _, tags, each in _elements_by_group(sample)
        for tag in tags
    ]
    numbered = [[number, *row] for number, row in enumerate(elements, 1)]
    return _gmsh_text("2.2", sample, {"Nodes": [len(nodes), *nodes], "Elements": [len(numbered), *numbered]})


def gmsh_4(sample, random, spread=1):
    """Each element is an entity of its own."""
    labels = _labels(random, len(sample.points), spread)
    nodes = [
        [1, len(labels), labels.min(), labels.max()],
        [2, 1, 0, len(labels)],
        *labels,
        *([*point, 0] for point in sample.points),
    ]
    elements = list(enumerate(_elements_by_group(sample), 1))
    entities = [[0, len(elements) - len(sample.cells), len(sample.cells), 0]]
    blocks = [[len(elements), len(elements), 1, len(elements)]]
    for number, (dimension, tags, each) in elements:
        entities.append([number, 0, 0, 0, 4, 4, 0, len(tags), *tags, 0])
        blocks += [[dimension, number, GMSH_TYPES[len(each)], 1], [number, *labels[each]]]
    return _gmsh_text("4.1", sample, {"Entities": entities, "Nodes": nodes, "Elements": blocks})


def abaqus(sample, random, spread=1, *, in_part=False):
    """`base` is a set of nodes, and `Top` a surface. A part is drawn away from where its instance puts it."""
    labels = _labels(random, len(sample.points), spread)
    cell_labels = _labels(random, len(sample.cells), spread)
    shift = np.array([3.5, -1.25]) * in_part

    def listed(*entries):
        return ", ".join(map(str, entries))

    part = ["*Node", *(listed(label, *(point - shift)) for label, point in zip(labels, sample.points, strict=True))]
    for label, cell in zip(cell_labels, sample.cells, strict=True):
        part += [f"*Element, type={ABAQUS_TYPES[len(cell)]}, elset=all", listed(label, *labels[cell])]
    part += ['*Elset, elset="Left half"', *(listed(cell_labels[number]) for number in sample.sets["Left half"])]
    owner, prefix = (", instance=Plate-1", "Plate-1.") if in_part else ("", "")
    sets = [f"*Nset, nset=base{owner}", listed(*labels[np.unique(sample.lines["base"])]), "*Surface, name=Top"]
    for label, cell in zip(cell_labels, sample.cells, strict=True):
        corners = cell[: 3 if len(cell) in (3, 6) else 4]
        sides = enumerate(zip([*corners[1:], corners[0]], corners, strict=True), 1)
        sets += [f"{prefix}{label}, S{side}" for side, ends in sides if list(ends) in sample.lines["Top"]]
    if in_part:
        placing = ["*Assembly, name=A", "*Instance, name=Plate-1, part=Plate", listed(*shift, 0), "*End Instance"]
        part = ["*Part, name=Plate", *part, "*End Part", *placing]
        sets.append("*End Assembly")
    return "\n".join(
        ["*Heading", "A plate, 4 * 4", *part, *sets, "*Step", "*Node Print, nset=base", "U", "*End Step", ""]
    )
