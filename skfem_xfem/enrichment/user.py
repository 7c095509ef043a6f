"""A user's own enrichment function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry.corners.sectors import Branches
from ..inputs import sample
from .family import Family, Tapered


@dataclass(frozen=True, eq=False)
class EnrichmentFunction:
    """Your own function to add to a space. The quadrature adapts to it.

    Parameters
    ----------
    value, gradient
        Functions of ``x``, shape ``(2, ...)``, that return shapes ``(...)`` and ``(2, ...)``.
        The function must be continuous on the domain.
    center
        The point from which an enrichment's radius is measured.

    Examples
    --------
    >>> import numpy as np
    >>> from skfem import MeshTri
    >>> from skfem_xfem import EnrichmentFunction, FixedArea, enrich
    >>> layer = EnrichmentFunction(
    ...     lambda x: 1 - np.exp(-50 * x[0]), lambda x: [50 * np.exp(-50 * x[0]), 0]
    ... )
    >>> enrich(MeshTri().refined(2), enrichments=[FixedArea(layer, nodes=lambda x: x[0] < 0.3)]).N
    35

    See Also
    --------
    Stable, CutOff, FixedArea : Add it to a space.
    """

    value: Callable[[Array], ArrayLike]
    gradient: Callable[[Array], ArrayLike]
    center: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not (callable(self.value) and callable(self.gradient)):
            raise TypeError("value and gradient must be functions of x.")
        if self.center is not None and (
            np.shape(self.center) != (2,) or not np.isfinite(np.asarray(self.center)).all()
        ):
            raise ValueError("center must be a finite (x, y) point.")


@dataclass(frozen=True)
class UserField:
    """An `EnrichmentFunction` as a `Family`."""

    function: EnrichmentFunction
    parts: ClassVar[int] = 1

    @property
    def centre(self) -> Array:
        return np.zeros(2) if self.function.center is None else np.asarray(self.function.center, dtype=float)

    def __len__(self) -> int:
        return 1

    def __call__(self, offset: Array, branches: Branches | None = None, depth: int = 3) -> Array:
        x = (offset.T + self.centre).T
        jets = np.empty((1, depth, *x.shape[1:]))
        jets[0, 0] = sample(self.function.value, x, "The enrichment function")
        if depth > 1:
            jets[0, 1:] = sample(self.function.gradient, x, "The enrichment function's gradient", (2,))
        return jets


def is_users(family: Family) -> bool:
    return isinstance(family.family if isinstance(family, Tapered) else family, UserField)
