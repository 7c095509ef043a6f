"""A user's own enrichment function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry.corners.sectors import Branches
from ..inputs import sample
from ..jets import jet_length
from .family import DerivedFamily, Family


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

    See Also
    --------
    Stable, CutOff, FixedArea : Add it to a space.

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
    """

    value: Callable[[Array], ArrayLike]
    gradient: Callable[[Array], ArrayLike]
    center: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not (callable(self.value) and callable(self.gradient)):
            raise TypeError("value and gradient must be functions of x.")
        if self.center is None:
            return
        if np.shape(self.center) != (2,) or not np.isfinite(np.asarray(self.center)).all():
            raise ValueError("center must be a finite (x, y) point.")


@dataclass(frozen=True)
class UserFamily:
    """An `EnrichmentFunction` as a `Family`. It has one formula, so it needs no branches."""

    function: EnrichmentFunction
    components: ClassVar[int] = 1

    @property
    def centre(self) -> Array:
        return np.zeros(2) if self.function.center is None else np.asarray(self.function.center, dtype=float)

    def __len__(self) -> int:
        return 1

    def __call__(self, offset: Array, branches: Branches | None = None, gradients: bool = True) -> Array:
        x = (offset.T + self.centre).T
        jets = np.empty((1, jet_length(gradients), *x.shape[1:]))
        jets[0, 0] = sample(self.function.value, x, "The enrichment function")
        if gradients:
            jets[0, 1:] = sample(self.function.gradient, x, "The enrichment function's gradient", (2,))
        return jets


def is_users(family: Family) -> bool:
    """Whether evaluating it calls a user's function."""
    if isinstance(family, DerivedFamily):
        return is_users(family.family)
    return isinstance(family, UserFamily)
