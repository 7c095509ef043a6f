"""The polynomial step χ(r), equation (2.4) of the paper. The cut-off method and the factors' rings use it."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial import Polynomial

from ..arrays import Array
from ..geometry.plane import norm

AT_CENTRE = 1e-60  # of a function's own length; a floor on r, so that its gradient is finite at the centre itself


@dataclass(frozen=True)
class Step:
    """χ is 1 up to `inner` and 0 from `outer`. It has `smoothness` continuous derivatives: 2 gives the quintic."""

    inner: float
    outer: float
    smoothness: int

    def __call__(self, offset: Array) -> Array:
        """The jet (3, ...) at offsets (2, ...) from the centre."""
        n = self.smoothness
        width = self.outer - self.inner
        r = np.maximum(norm(offset), AT_CENTRE * self.outer)
        s = np.clip((r - self.inner) / width, 0, 1)
        value = (1 - s) ** (n + 1) * self._factor(s)
        slope = -(2 * n + 1) * comb(2 * n, n) / width * (s * (1 - s)) ** n
        return np.concatenate([value[None], offset * (slope / r)])

    @cached_property
    def _factor(self) -> Polynomial:
        return Polynomial([comb(self.smoothness + j, j) for j in range(self.smoothness + 1)])
