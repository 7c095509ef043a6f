"""Draw the manual's pictures into docs/images. That of the growing crack is its notebook's."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from skfem_xfem import plot_solution, stress_field

from . import abaqus_deck, compact_tension, heaters, hot_spot, ramp, step_flow, wing_crack
from .pages import python_blocks, run_blocks

DOCS = Path(__file__).parents[1] / "docs"
# These pictures are the first that a page's own code draws.
PAGES = {
    "control": "tutorials/first_control.md",
    "first_corner": "tutorials/first_corner.md",
    "first_crack": "tutorials/first_crack.md",
    "cracks_and_corners": "how_to/cracks_and_corners.md",
}


def first_picture_of(page: Path) -> Axes:
    earlier = set(plt.get_fignums())
    run_blocks(python_blocks(page), page.name)
    number = min(set(plt.get_fignums()) - earlier)
    return plt.figure(number).axes[0]


def stressed_specimen() -> Axes:
    basis, u = compact_tension.pull("triangles")
    ax = plot_solution(basis, stress_field(basis, u, plane="strain"), scale=0.002)
    ax.set_axis_off()
    ax.figure.set_size_inches(4.6, 3.8)
    return ax


def main(folder: Path = DOCS / "images") -> None:
    plt.switch_backend("agg")
    pictures = {name: first_picture_of(DOCS / page) for name, page in PAGES.items()}
    pictures["compact_tension"] = stressed_specimen()
    pictures["heaters"] = heaters.draw(heaters.place_heaters())
    pictures["hot_spot"] = hot_spot.heat_plate().plot()[0]
    pictures["ramp"] = ramp.follow_ramp().plot([0.25, 0.75, 1.25, 1.75])[0, 0]
    basis, flow = step_flow.stokes_flow(step_flow.channel())
    pictures["step_flow"] = step_flow.draw(basis, step_flow.navier_stokes(basis, flow, reynolds=50))
    pictures["wing_crack"] = wing_crack.draw(*wing_crack.grow()[:2])
    abaqus_deck.main()
    pictures["abaqus_deck"] = plt.gcf().axes[0]
    for name, ax in pictures.items():
        ax.figure.savefig(folder / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
