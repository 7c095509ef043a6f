"""Read the user's Dirichlet facets and rollers onto the outline of a cut mesh."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from skfem import Mesh

from ...arrays import Array
from ...warning import format_point
from ..crack import Crack
from ..selection import Selection, select_facets
from .edges import Condition, Edges

SLANTED = 1e-2  # radians from an axis


class Outlined(Protocol):
    """A `CutMesh` that has its outline, but no conditions yet."""

    mesh: Mesh
    outline: Edges

    @property
    def cracks(self) -> Sequence[Crack]: ...

    def edges_on(self, facets: Array) -> Edges: ...

    def endpoints(self, edges: Edges) -> Array: ...


def find_conditions(cut: Outlined, dirichlet: Selection | None, rollers: Selection | None) -> tuple[Array, Edges]:
    """The condition on each edge of the outline, and all Dirichlet edges, also those inside the domain."""
    outline = cut.outline
    rolling = np.zeros(len(outline), dtype=bool) if rollers is None else _find_rollers(cut, rollers)
    fixed = np.isin(outline.crack, [n for n, crack in enumerate(cut.cracks) if crack.faces == "dirichlet"])
    if dirichlet is None:
        fixed |= (outline.crack < 0) & ~rolling
        edges = outline[fixed]
    else:
        named = _named_edges(cut, dirichlet, "dirichlet")
        edges = outline[fixed] + named
        fixed |= np.isin(outline.facet_key, named.facet_key)
    return np.select([fixed, rolling], [Condition.DIRICHLET, Condition.ROLLER], Condition.NATURAL), edges


def _find_rollers(cut: Outlined, selection: Selection) -> Array:
    named = _named_edges(cut, selection, "rollers")
    if not np.isin(named.facet_key, cut.outline.facet_key).all():
        raise ValueError("rollers holds facets inside the domain; select boundary facets only.")
    off_axis = np.abs([named.tangent_at(0), named.tangent_at(1)]).min(axis=1).max(axis=0)
    slanted = np.flatnonzero(off_axis > SLANTED)
    if len(slanted):
        raise ValueError(
            f"The roller at {format_point(cut.endpoints(named)[:, 0, slanted[0]])} is slanted, so its normal "
            "displacement is not a DOF. Turn the mesh so that the rollers run along the axes."
        )
    return np.isin(cut.outline.facet_key, named.facet_key)


def _named_edges(cut: Outlined, selection: Selection, name: str) -> Edges:
    facets = select_facets(cut.mesh, selection)
    if callable(selection) and not len(facets):
        raise ValueError(f"The function given as {name} holds at no facet's midpoint; pass [] if you mean none.")
    edges = cut.edges_on(facets)
    return edges[edges.crack < 0]
