"""How the time and the memory of control in time grow with the number of steps."""

import argparse
from functools import partial

from ..meshes import l_shape
from .beside_cashocs import optimal_cost
from .timing import alternate, in_new_process, peak_gigabytes, spread, timed


def measure(unknowns: int, steps: int) -> dict[str, float]:
    seconds, _ = timed(optimal_cost, l_shape(round((unknowns / 12) ** 0.5)), steps)
    return {"seconds": seconds, "gigabytes": peak_gigabytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=int, default=3000)
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    counts = {"a tenth": options.steps // 10, "all": options.steps}
    runs = {name: partial(in_new_process, measure, options.unknowns, steps) for name, steps in counts.items()}
    few, many = alternate(runs, options.repeats).values()
    print(
        f"{options.steps} steps: {spread(many['seconds'])} s and {many['gigabytes'].max():.2f} GB; "
        f"{spread(many['seconds'] / few['seconds'])} times as long as a tenth of them"
    )


if __name__ == "__main__":
    main()
