"""The error of an iteration that does not end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol


class Step(Protocol):
    @property
    def residual(self) -> float: ...


class LastIterate(Protocol):
    @property
    def iterations(self) -> int: ...

    @property
    def history(self) -> Sequence[Step]: ...


class ConvergenceError(RuntimeError):
    """Newton's iteration did not converge.

    Attributes
    ----------
    result : ControlResult, TransientControlResult or ContactResult
        The last iterate. A control problem's ``solve(start=...)`` can go on from it.
    history : tuple
        Its history.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import ControlProblem, ConvergenceError, enrich
    >>> problem = ControlProblem(enrich(MeshTri().refined(3)), target=1, alpha=1e-4, upper=30)
    >>> try:
    ...     problem.solve(max_iterations=2)
    ... except ConvergenceError as error:
    ...     print(len(error.history))
    2
    """

    def __init__(self, result: LastIterate, remedy: str | None = None) -> None:
        remedy = remedy or "Raise max_iterations, or start from the result for a larger alpha."
        super().__init__(
            f"Newton's iteration did not converge in {result.iterations} steps (residual "
            f"{result.history[-1].residual:.1e}). {remedy}"
        )
        self.result = result
        self.history = result.history
        self._remedy = remedy

    def __reduce__(self) -> tuple[type[ConvergenceError], tuple[LastIterate, str]]:
        return type(self), (self.result, self._remedy)
