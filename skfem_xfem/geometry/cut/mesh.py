"""A slit mesh with the user's Dirichlet facets and rollers on its outline."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Lookup
from ..cells.straight import Cells
from ..crack import Crack
from ..selection import Selection, select_facets
from .edges import Condition, Edges
from .partition import Partition
from .slit_mesh import SlitMesh


class Fixings(NamedTuple):
    """As the user has named them to `enrich`."""

    dirichlet: Selection | None = None  # None for the whole boundary but the rollers
    rollers: Selection | None = None


class CutMesh(SlitMesh):
    """`dirichlet_edges` may hold edges inside the domain too. `mouth_shift` is how far ends of cracks were moved."""

    def __init__(
        self, cells: Cells, cracks: Sequence[Crack], partition: Partition, fixings: Fixings, mouth_shift: float = 0.0
    ) -> None:
        super().__init__(cells, cracks, partition)
        self.mouth_shift = mouth_shift
        outline = self.outline
        is_roller = _find_rollers(self, fixings.rollers)
        dirichlet_cracks = [number for number, crack in enumerate(cracks) if crack.faces == "dirichlet"]
        is_dirichlet = np.isin(outline.crack, dirichlet_cracks)
        if fixings.dirichlet is None:
            is_dirichlet |= ~outline.is_on_crack & ~is_roller
            self.dirichlet_edges = outline[is_dirichlet]
        else:
            named = _named_edges(self, fixings.dirichlet, "dirichlet")
            self.dirichlet_edges = outline[is_dirichlet] + named
            is_dirichlet |= np.isin(outline.facet_key, named.facet_key)

        conditions = [Condition.DIRICHLET, Condition.ROLLER]
        self.outline_conditions = np.select([is_dirichlet, is_roller], conditions, Condition.NATURAL)
        self.roller_edges = outline[self.outline_conditions == Condition.ROLLER]

    def fixed_edges_in(self, pieces: Array) -> Edges:
        """The Dirichlet edges and the rollers of some pieces."""
        edges, by_piece = self._fixed_edges
        _, found = by_piece(pieces)
        return edges[found]

    @cached_property
    def _fixed_edges(self) -> tuple[Edges, Lookup]:
        edges = self.dirichlet_edges + self.roller_edges
        return edges, Lookup(edges.piece, self.piece_count)


def _find_rollers(slit: SlitMesh, selection: Selection | None) -> Array:
    """A mask over the outline."""
    if selection is None:
        return np.zeros(len(slit.outline), dtype=bool)
    named = _named_edges(slit, selection, "rollers")
    if not np.isin(named.facet_key, slit.outline.facet_key).all():
        raise ValueError("rollers holds facets inside the domain; select boundary facets only.")
    return np.isin(slit.outline.facet_key, named.facet_key)


def _named_edges(slit: SlitMesh, selection: Selection, name: str) -> Edges:
    facets = select_facets(slit.mesh, selection)
    if callable(selection) and not len(facets):
        raise ValueError(f"The function given as {name} holds at no facet's midpoint; pass [] if you mean none.")
    edges = slit.edges_on(facets)
    return edges[~edges.is_on_crack]
