"""The package's warning."""

import inspect
import warnings

from ..arrays import format_point
from ..geometry.corner import Corner


class EnrichmentWarning(UserWarning):
    """The basis is valid, but it will not reach the order that you may expect.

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


def places(corners: list[Corner]) -> str:
    more = f" and {len(corners) - 3} more points" if len(corners) > 3 else ""
    return ", ".join(format_point(corner.point) for corner in corners[:3]) + more
