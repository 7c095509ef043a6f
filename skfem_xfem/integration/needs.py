"""What an enrichment asks of the quadrature, beyond the graded rules at its singular point."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..arrays import Array
from .patches import Patches


class LeastOrder(NamedTuple):
    """Never integrate these pieces with a lower order."""

    pieces: Array
    order: int | Array


class FinerPatches(NamedTuple):
    """Replace the patches of these pieces by what `refine` makes of them."""

    pieces: Array
    refine: Callable[[Patches], Patches]


class SupportEnds(NamedTuple):
    """A function lives on just these pieces, so no row may reach from them into others."""

    pieces: Array


Need: TypeAlias = LeastOrder | FinerPatches | SupportEnds
