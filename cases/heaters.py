"""Where to put heaters on a cracked plate of copper and steel, so that it comes near to an even temperature."""

from matplotlib.axes import Axes
from skfem import ElementTriP2

from skfem_xfem import ControlProblem, ControlResult, Crack, enrich, reaction_diffusion

from .meshes import square

FORMS = {"copper": reaction_diffusion(diffusion=8), "steel": reaction_diffusion(diffusion=1)}  # in units of steel's
CRACK = Crack((0.6, -0.7), (0.2, -0.5), (-0.4, -0.6))


def place_heaters(n: int = 32, sparsity: float = 1.2e-2) -> ControlResult:
    """The bottom is held cold. Heaters cannot cool, and those on steel may be only a quarter as strong."""
    mesh = square(n).with_subdomains({"copper": lambda x: x[0] < 0, "steel": lambda x: x[0] > 0})
    basis = enrich(mesh, ElementTriP2(), cracks=[CRACK], dirichlet=lambda x: x[1] == -1, form=FORMS)
    upper = {"copper": 80, "steel": 20}
    return ControlProblem(basis, target=1, alpha=1e-5, sparsity=sparsity, lower=0, upper=upper).solve()


def draw(result: ControlResult) -> Axes:
    """The result's own three panels, with the two metals marked."""
    panels = result.plot()
    for ax in panels:
        ax.axvline(0, color="grey", linestyle="--", linewidth=1)
        for metal, centre in (("copper", -0.5), ("steel", 0.5)):
            ax.text(centre, -0.9, metal, ha="center", va="center", bbox={"facecolor": "white", "linewidth": 0})
    return panels[0]


def main() -> None:
    print(place_heaters())  # cases.gallery draws it


if __name__ == "__main__":
    main()
