"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array

SOLID = "It is a solid mesh, and only plane ones are supported. Mesh a section of the body instead."


class MeshFileError(ValueError):
    """Its message lacks the name of the file that was asked for, which `read_mesh` adds."""


@dataclass
class Content:
    """Nodes are numbered by their places in `points`, and cells through all `blocks` in a row.

    A block has the shape (node, cell), with 3, 4, 6, 8 or 9 nodes. The corners come first, in their order round the
    cell. The middles of the sides follow, from that after the first corner, and then the centre.
    """

    points: Array  # (2 or 3, node)
    blocks: list[Array] = field(default_factory=list)
    cell_sets: dict[str, Array] = field(default_factory=dict)
    edge_sets: dict[str, Array] = field(default_factory=dict)  # the nodes (2, edge) at the ends
    node_sets: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # sentences on what was changed or left out
    may_be_cut_off: bool = False  # whether it ends within a line, which may yet be a whole one

    @property
    def cell_count(self) -> int:
        return sum(block.shape[1] for block in self.blocks)


def corner_count(block: Array) -> int:
    return 3 if len(block) in (3, 6) else 4


def add_to(sets: dict[str, Array], name: str, members: Array) -> None:
    """Along the last axis."""
    sets[name] = np.concatenate([sets[name], members], axis=-1) if name in sets else members


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
