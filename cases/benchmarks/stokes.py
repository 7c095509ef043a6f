"""Stokes flow in the L-shape with 100,000 unknowns, beside stock scikit-fem with no enrichment."""

import argparse
from functools import partial

import numpy as np
from skfem import Basis, LinearForm, Mesh, condense, solve

from skfem_xfem import assemble, enrich, solver_enriched

from ..flows import QUADRILATERAL_PAIR, TRIANGLE_PAIR, stokes
from ..meshes import l_shape, quadrilateral_l_shape
from .timing import alternate, in_new_process, peak_gigabytes, spread, timed

CELLS = {"triangles": (l_shape, TRIANGLE_PAIR), "quadrilaterals": (quadrilateral_l_shape, QUADRILATERAL_PAIR)}


@LinearForm
def force(v, q, w):
    return (w.x[1] ** 2 + w.x[0]) * v[0] + (1 + 2 * w.x[0]) * v[1]


def enriched(mesh: Mesh, cells: str) -> np.ndarray:
    basis = enrich(mesh, CELLS[cells][1], form=stokes)
    system = condense(assemble(stokes, basis), assemble(force, basis), D=basis.dirichlet_dofs)
    return solve(*system, solver=solver_enriched(basis))


def enriched_with_stock_calls(mesh: Mesh, cells: str) -> np.ndarray:
    basis = enrich(mesh, CELLS[cells][1], form=stokes)
    fixed = np.append(basis.dirichlet_dofs, basis.nodal_dofs[2, 0])
    return solve(*condense(stokes.assemble(basis), force.assemble(basis), D=fixed))


def stock(mesh: Mesh, cells: str) -> np.ndarray:
    basis = Basis(mesh, CELLS[cells][1])
    fixed = np.append(basis.get_dofs().drop("u^2").flatten(), basis.nodal_dofs[2, 0])
    return solve(*condense(stokes.assemble(basis), force.assemble(basis), D=fixed))


RUNS = {run.__name__: run for run in (stock, enriched, enriched_with_stock_calls)}


def measure(run: str, cells: str) -> dict[str, float]:
    seconds, _ = timed(RUNS[run], CELLS[cells][0](61), cells)
    return {"seconds": seconds, "gigabytes": peak_gigabytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    for cells in CELLS:
        results = alternate({run: partial(in_new_process, measure, run, cells) for run in RUNS}, repeats)
        for run, result in results.items():
            ratio = spread(result["seconds"] / results["stock"]["seconds"])
            print(
                f"{cells}, {run}: {spread(result['seconds'])} s, {result['gigabytes'].max():.1f} GB, {ratio} of stock"
            )


if __name__ == "__main__":
    main()
