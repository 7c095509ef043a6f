"""The arguments that the methods share, and their checks."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..enrichment.user import EnrichmentFunction
from ..geometry.corner import Corner

Radius: TypeAlias = float | tuple[float, float]
NodeFilter: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class OnNodes:
    """The base of the methods that multiply their functions by hat functions."""

    function: Corner | EnrichmentFunction
    radius: float | None = None
    _: KW_ONLY
    nodes: NodeFilter | None = None

    def __post_init__(self) -> None:
        check_radius(self.radius, may_be_pair=False)
        check_support(self.function, self.radius, self.nodes)


def check_radius(radius: Radius | None, *, may_be_pair: bool) -> None:
    if radius is None:
        return
    shapes = [(), (2,)] if may_be_pair else [()]
    if np.shape(radius) not in shapes or np.asarray(radius).dtype.kind not in "fiu":
        raise ValueError(f"radius must be one number, or (r0, r1) for the cut-off method only; got {radius!r}.")
    inner, outer = inner_and_outer(radius)
    if not 0 <= inner < outer < np.inf:
        rule = "(r0, r1) must have 0 <= r0 < r1" if np.ndim(radius) else "must be positive and finite"
        raise ValueError(f"radius {rule}; got {radius!r}.")


def inner_and_outer(radius: Radius) -> tuple[float, float]:
    """One number is the outer radius, with an inner one of 0."""
    inner, outer = np.append(0.0, radius)[-2:]
    return float(inner), float(outer)


def check_support(function: object, radius: Radius | None, nodes: object) -> None:
    if isinstance(function, Corner):
        if nodes is not None:
            raise ValueError("A corner's support is a sector: give radius, not nodes.")
        return
    if not isinstance(function, EnrichmentFunction):
        raise TypeError(f"Enrich with a Corner or an EnrichmentFunction, not {type(function).__name__}.")
    if nodes is None and (radius is None or function.center is None):
        raise ValueError(
            "An EnrichmentFunction needs a support: give it a center and the enrichment a radius, "
            "or give nodes to FixedArea or Stable."
        )
    if nodes is not None and (radius is not None or not callable(nodes)):
        raise ValueError("Give either radius or nodes, and nodes as a function of x.")
