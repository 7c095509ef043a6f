"""The package's warning, and how its messages name points."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Protocol

from .arrays import Array

NAMED_PLACES = 3  # a message lists so many points, and counts the rest


class EnrichmentWarning(UserWarning):
    """The call worked, but its result is less accurate than you may expect, or is not quite what you asked for.

    The message names the place, the cause and the remedy.

    Examples
    --------
    >>> import warnings
    >>> from skfem import MeshTri
    >>> from skfem_xfem import EnrichmentWarning, enrich
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", EnrichmentWarning)
    ...     coarse = enrich(MeshTri.init_lshaped())
    """


def warn(message: str) -> None:
    """Warn from the first caller outside the package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skfem_xfem."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, EnrichmentWarning, stacklevel=level)


class Located(Protocol):
    @property
    def point(self) -> Array: ...


def format_point(point: Array) -> str:
    return f"({point[0]:.6g}, {point[1]:.6g})"


def format_places(things: Sequence[Located]) -> str:
    distinct = list(dict.fromkeys(format_point(thing.point) for thing in things))
    listed = ", ".join(distinct[:NAMED_PLACES])
    if len(distinct) <= NAMED_PLACES:
        return listed
    return f"{listed} and {len(distinct) - NAMED_PLACES} more points"
