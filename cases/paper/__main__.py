"""Print the paper's seven tables, ours beside its own, and save the figures."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt

from . import figures
from .examples import EXAMPLES, RADII
from .published import PUBLISHED
from .study import paper_sizes, run

LEGEND = """\
"ours" is our relative error, "order" its observed order, and "paper" the published error.
"paper/ours" is their ratio. It is not 1, because the paper divided its errors by other norms than it states.
A ratio that stays the same down a column shows that both converge alike. docs/how_to/paper.md says more.
"""


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m cases.paper", description=__doc__)
    parser.add_argument("--example", choices=EXAMPLES, help="only this example")
    parser.add_argument("--method", choices=RADII, help="only this method")
    parser.add_argument("--sizes", type=int, nargs="+", metavar="N", help="N x N squares, or rings for 6.3")
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for the figures (results)")
    options = parser.parse_args(arguments)
    if options.sizes and (min(options.sizes) < 4 or len(set(options.sizes)) < len(options.sizes)):
        parser.error("--sizes must be distinct, and 4 or more")
    options.output.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    print(LEGEND)

    for name in [options.example] if options.example else EXAMPLES:
        example, studies = EXAMPLES[name], []
        for method in [options.method] if options.method else [m for n, m in PUBLISHED if n == name]:
            sizes = options.sizes or paper_sizes(example, method)
            if method == "p1" and example.cracks:
                sizes = sorted({size + size % 2 for size in sizes})  # the slit must run along edges
            studies.append(run(example, method, sizes, lambda text: print(text, file=sys.stderr)))
            print(studies[-1], end="\n\n", flush=True)
        shown = studies[0].sizes[0 if example.cracks else min(1, len(studies[0].sizes) - 1)]
        for kind, figure in (
            ("convergence", figures.convergence(studies)),
            ("spaces", figures.spaces(example, 9 if example.cracks else 8)),
            ("solution", figures.solution(example, example.solve(studies[0].method, shown))),
        ):
            figure.savefig(options.output / f"example_{name}_{kind}.png", dpi=130)
            plt.close(figure)
    print(f"Figures are in {options.output}")


if __name__ == "__main__":
    main()
