"""Data that may depend on time."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...inputs import Data
from ...space.data import CellData, Datum
from ...space.space import Space
from .grid import interpolate_rows

InTime: TypeAlias = Data | Callable[[Array, float], ArrayLike]
TimeData: TypeAlias = InTime | Mapping[str, InTime]

NAMES_OF_TIME = ("t", "time")
NAMES_OF_COORDINATE = ("y", "x1", "x2", "z")


class TimeDatum:
    """What `Datum` takes, or a function of (x, t), or a coefficient vector for each of the user's times."""

    def __init__(self, value: TimeData, name: str, space: Space, times: Array) -> None:
        self._name = name
        self._space = space
        self._times = times
        self._value = value
        self._parts = {}
        if isinstance(value, Mapping):
            self._parts = {key: TimeDatum(part, f"{name}[{key!r}]", space, times) for key, part in value.items()}
            self.is_steady: bool = all(part.is_steady for part in self._parts.values())
        elif callable(value):
            self.is_steady = not _takes_time(value, name)
        else:
            self.is_steady = np.ndim(value) < 2
            self._value = np.array(value) if np.ndim(value) else value  # a copy, since it is read again later
            if not self.is_steady and np.shape(value) != (len(times), space.count):
                raise ValueError(
                    f"{name} has shape {np.shape(value)}; a coefficient vector for each time has shape "
                    f"{(len(times), space.count)}."
                )

    def at(self, t: float) -> Data | CellData:
        """As a stationary problem takes it."""
        value = self._value
        if isinstance(value, Mapping):
            return cast(CellData, {key: part.at(t) for key, part in self._parts.items()})
        if self.is_steady:
            return cast(Data, value)
        if callable(value):
            of_both = cast(Callable[[Array, float], ArrayLike], value)
            return lambda x: of_both(x, float(t))
        return interpolate_rows(self._times, np.asarray(value), t)

    def datum_at(self, t: float) -> Datum:
        return Datum(self.at(t), self._name if self.is_steady else f"{self._name} at t = {t:g}", self._space)


def _takes_time(function: Callable[..., object], name: str) -> bool:
    """A second parameter that has a default is the time only if it is named so, unlike k in ``lambda x, k=k``."""
    parameters = list(inspect.signature(function).parameters.values())
    positional = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    required = [each for each in positional if each.default is each.empty]
    takes_any = any(each.kind == each.VAR_POSITIONAL for each in parameters)
    if len(required) > 2 or not (positional or takes_any):
        raise TypeError(f"{name} must be a function of (x, t), or of x alone.")
    names = [each.name for each in required]
    if names[:1] and names[0] in NAMES_OF_TIME:
        raise TypeError(f"{name} seems to take the time first; write it as a function of (x, t).")
    if names[1:] and names[1] in NAMES_OF_COORDINATE:
        raise TypeError(f"{name} seems to take two coordinates; write it as a function of (x, t), with x[0] and x[1].")
    names_time = len(positional) > 1 and positional[1].name in NAMES_OF_TIME
    return len(required) == 2 or names_time or takes_any
