"""The package's warning."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Protocol

from .arrays import Array, format_point


class EnrichmentWarning(UserWarning):
    """The call worked, but its result is less accurate than you may expect, or is not quite what you asked for.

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
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skfem_xfem."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EnrichmentWarning, stacklevel=level)


class Located(Protocol):
    @property
    def point(self) -> Array: ...


def places(things: Sequence[Located]) -> str:
    points = list(dict.fromkeys(format_point(thing.point) for thing in things))
    return ", ".join(points[:3]) + (f" and {len(points) - 3} more points" if len(points) > 3 else "")
