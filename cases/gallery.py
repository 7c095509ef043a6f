"""Draw the README's pictures into docs/images. That of the growing crack is its notebook's."""

from pathlib import Path

import matplotlib.pyplot as plt
from skfem import MeshTri

from skfem_xfem import ControlProblem, Crack, enrich, plot_solution, stress_field

from . import abaqus_deck, compact_tension, heaters, hot_spot, ramp, step_flow, wing_crack

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def main(folder: Path = IMAGES) -> None:
    plt.switch_backend("agg")
    basis = enrich(MeshTri.init_lshaped().refined(5), cracks=[Crack((-0.7, -0.2), (-0.2, -0.6))])
    control = ControlProblem(basis, target=lambda x: 1 + x[0] * x[1], alpha=1e-3, lower=0, upper=12).solve()
    basis, u = compact_tension.pull("triangles")
    specimen = plot_solution(basis, stress_field(basis, u, plane="strain"), scale=0.002)
    specimen.set_axis_off()
    specimen.figure.set_size_inches(4.6, 3.8)
    pictures = {"control": control.plot()[0], "heaters": heaters.place_heaters().plot()[0], "compact_tension": specimen}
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
