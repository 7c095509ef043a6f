"""Heat a cracked plate that radiates, so that three sensors come near their temperatures and no point overheats."""

import numpy as np
from skfem import ElementTriP2
from skfem.models.poisson import unit_load

from skfem_xfem import ControlProblem, ControlResult, Crack, enrich

from .meshes import l_shape

SENSORS = np.array([[-0.7, -0.5, 0.55], [-0.75, 0.75, 0.6]])
WANTED = [1.2, 1.3, 1.2]  # in units of the surroundings' temperature
HOTTEST = 1.6


def heat_plate(n: int = 16) -> ControlResult:
    """Only a band is heated. The left side loses heat at a fixed rate, and the others are held cold."""
    mesh = l_shape(n).with_boundaries({"left": lambda x: x[0] == -1})
    fixed = np.setdiff1d(mesh.boundary_facets(), mesh.boundaries["left"])
    basis = enrich(mesh, ElementTriP2(), cracks=[Crack((-0.75, -0.1), (-0.25, -0.45))], dirichlet=fixed)
    problem = ControlProblem(
        basis,
        observation_points=SENSORS,
        target=WANTED,
        control_domain=lambda x: np.abs(x[1]) < 0.375,
        alpha=1e-5,
        lower=0,
        upper=30,
        boundary=1,
        load=-0.3 * unit_load.assemble(basis.boundary("left")),
        nonlinearity=lambda x, y: y**4 - 1,
        state_upper=HOTTEST,
    )
    return problem.solve()


def main() -> None:
    result = heat_plate()  # cases.gallery draws it
    print(result)
    print("at the sensors:", (result.basis.probes(SENSORS) @ result.state).round(3))


if __name__ == "__main__":
    main()
