"""The polynomial step from which cut-offs and integration rings are made."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial import Polynomial

from ..arrays import Array
from ..geometry.plane import norm


@dataclass(frozen=True)
class Step:
    """χ(r): 1 up to `inner`, 0 from `outer`, with `smoothness` continuous derivatives (2 is the quintic)."""

    inner: float
    outer: float
    smoothness: int

    @cached_property
    def _factor(self) -> Polynomial:
        return Polynomial([comb(self.smoothness + j, j) for j in range(self.smoothness + 1)])

    def __call__(self, offset: Array) -> tuple[Array, Array]:
        """Value and gradient at offsets from the centre."""
        n, width = self.smoothness, self.outer - self.inner
        r = np.maximum(norm(offset), 1e-60 * self.outer)
        s = np.clip((r - self.inner) / width, 0, 1)
        slope = -(2 * n + 1) * comb(2 * n, n) / width * (s * (1 - s)) ** n
        return (1 - s) ** (n + 1) * self._factor(s), offset * (slope / r)
