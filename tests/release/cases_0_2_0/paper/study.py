"""One example with one method on a sequence of meshes, and its table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skfem_xfem import observed_orders

from .examples import COLUMNS, Example
from .published import PUBLISHED

TITLES = {"cutoff": "cut-off XFEM", "fixed_area": "fixed-area XFEM", "stable": "stable XFEM", "p1": "plain P1"}


@dataclass(frozen=True)
class Study:
    example: Example
    method: str
    sizes: Sequence[int]
    nodes: np.ndarray
    steps: np.ndarray
    errors: np.ndarray  # (size, column)

    @property
    def resolution(self) -> np.ndarray:
        """As in the paper: N on the square, and the number of nodes on the disc."""
        return np.array(self.sizes) if self.example.cracks else self.nodes

    @property
    def orders(self) -> np.ndarray:
        return observed_orders(1 / self.resolution, self.errors)

    def __str__(self) -> str:
        published = PUBLISHED.get((self.example.name, self.method), {})
        against = "h" if self.example.cracks else "the number of nodes"
        lines = [
            f"Example {self.example.name}, {TITLES[self.method]}: relative errors, with orders against {against}",
            "error  size  nodes  steps       ours  order   paper  paper/ours",
        ]
        for column, name in enumerate(COLUMNS if np.isfinite(self.example.upper) else COLUMNS[:4]):
            for row, size in enumerate(self.sizes):
                error = self.errors[row, column]
                line = f"{'' if row else name:5} {size:5} {self.nodes[row]:6} {self.steps[row]:6} {error:10.3e}"
                line += f"{self.orders[row - 1, column]:7.2f}" if row else " " * 7
                if size in published:
                    line += f"{published[size][column]:8.4f} {published[size][column] / error:11.2f}"
                lines.append(line.rstrip())
        return "\n".join(lines)


def paper_sizes(example: Example, method: str) -> list[int]:
    """Odd N lets the crack cross cells; plain P1 needs it along edges."""
    if not example.cracks:
        return [4, 8, 12, 16]
    return [n + (method == "p1") for n in (39, 49, 59, 69, 79)]


def run(
    example: Example, method: str, sizes: Sequence[int] | None = None, progress: Callable[[str], None] | None = None
) -> Study:
    sizes = paper_sizes(example, method) if sizes is None else sizes
    nodes, steps, errors = [], [], []
    for size in sizes:
        if progress:
            progress(f"solving Example {example.name}, {TITLES[method]}, size {size}")
        result = example.solve(method, size)
        nodes.append(result.basis.mesh.p.shape[1])
        steps.append(result.iterations)
        errors.append(example.errors(result))
    return Study(example, method, sizes, np.array(nodes), np.array(steps), np.array(errors))
