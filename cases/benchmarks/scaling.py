"""What ten times the problem costs: more unknowns, more cracks, more corners, and more segments."""

import argparse
from functools import partial
from typing import Any

import numpy as np
from skfem import ElementTriP2, ElementTriP4, MeshTri, condense, solve
from skfem.models.poisson import laplace, unit_load

from skfem_xfem import Crack, assemble, enrich, solver_enriched

from ..meshes import l_shape
from .timing import alternate, in_new_process, peak_gigabytes, spread, timed

Setting = tuple[MeshTri, dict[str, Any]]


def grid(width: float, height: float, cells_per_unit: float) -> MeshTri:
    return MeshTri.init_tensor(*(np.linspace(0, side, round(side * cells_per_unit) + 1) for side in (width, height)))


def cracks(count: int) -> Setting:
    places = np.transpose(np.divmod(np.arange(count), 10))
    return grid(count // 10, 10, 20), {
        "cracks": [Crack(*(place + np.array([[0.41, 0.43], [0.59, 0.56]]))) for place in places]
    }


def comb(corners: int) -> Setting:
    return grid(corners // 2, 1.5, 16).remove_elements(lambda x: (x[1] > 0.75) & (x[0] % 1 > 0.5)), {}


def segments(count: int) -> Setting:
    s = np.linspace(0, 1, count + 1)
    return grid(1, 1, 5 * np.sqrt(count)), {
        "cracks": [Crack(*np.transpose([0.1 + 0.8 * s, 0.5 + 0.1 * np.sin(6 * s)]))]
    }


def p2(unknowns: int) -> Setting:
    return l_shape(round(np.sqrt(unknowns / 12))), {"element": ElementTriP2()}


def p4(unknowns: int) -> Setting:
    return l_shape(round(np.sqrt(unknowns / 48))), {"element": ElementTriP4()}


SERIES = {"p2": 100_000, "p4": 100_000, "cracks": 100, "comb": 100, "segments": 1000}


def poisson(mesh: MeshTri, options: dict[str, Any]) -> float:
    basis = enrich(mesh, **options)
    load = assemble(unit_load, basis)
    return load @ solve(
        *condense(assemble(laplace, basis), load, D=basis.dirichlet_dofs), solver=solver_enriched(basis)
    )


def measure(name: str, size: int) -> dict[str, float]:
    return {"seconds": timed(poisson, *globals()[name](size))[0], "gigabytes": peak_gigabytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--series", nargs="+", default=list(SERIES), choices=list(SERIES))
    options = parser.parse_args()
    for name in options.series:
        runs = {str(size): partial(in_new_process, measure, name, size) for size in (SERIES[name], 10 * SERIES[name])}
        small, large = alternate(runs, options.repeats).values()
        time, memory = (spread(large[key] / small[key]) for key in ("seconds", "gigabytes"))
        print(f"{name} from {SERIES[name]}: time grows {time}, memory {memory},", end=" ")
        print(f"to {spread(large['seconds'])} s and {large['gigabytes'].max():.2f} GB", flush=True)


if __name__ == "__main__":
    main()
