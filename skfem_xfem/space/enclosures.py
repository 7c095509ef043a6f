"""The constant pressures that an enclosed flow leaves free, and how a solver fixes them: by a mean of zero."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, groups_of_equals, mask_of
from ..geometry.connectivity import component_labels
from ..linalg.saddle import solve_saddle
from ..warning import warn
from .matrices import load_of
from .region import Region

NO_FORCE = 1e-4  # a constant pressure acts on no velocity if its terms cancel so far; quadrature leaves a little
LEAK = 1e-2  # of all flow through the boundary; interpolating data that balance leaves less
ROUND_OFF = 1e-10  # of all flow between the cells


class Enclosure(NamedTuple):
    """A part of the domain that no crack parts. The arrays run over the unknowns of a system."""

    constant: Array  # the pressure that is 1 there
    mean: Array  # a product with it gives the mean of the pressure there


def solve_with_zero_means(matrix: csr_matrix, b: Array, pressure: Region, rows: Array) -> Array:
    """`rows` has the row in the system of each of the pressure's DOFs, or -1 for one that is fixed."""
    is_pressure = mask_of(rows[rows >= 0], len(b))
    enclosures = [part for part in _parts(pressure, rows, len(b)) if _is_free(matrix, part.constant, is_pressure)]
    is_kept = np.ones(len(b), dtype=bool)
    balanced = b
    for constant, mean in enclosures:
        balanced = balanced - (constant @ b) * mean  # no solution has a net flow, so it is spread evenly
        is_kept[np.argmax(constant * mean)] = False
    x = np.zeros_like(b)
    x[is_kept] = solve_saddle(matrix[is_kept][:, is_kept], balanced[is_kept], is_pressure[is_kept])
    for constant, mean in enclosures:
        x -= (mean @ x) * constant
        _warn_of_net_flow(b, constant, inner_flow=constant @ (abs(matrix) @ np.abs(x)))
    return x


def _parts(pressure: Region, rows: Array, size: int) -> list[Enclosure]:
    """Those in which no pressure is fixed."""
    space = pressure.space
    cut = space.cut
    label_of_piece = component_labels(np.tile(cut.t[0], 3), cut.t.ravel(), cut.p.shape[1])[cut.t[0]]
    quadrature = (pressure if pressure.is_whole else Region(space, pressure.order)).quadrature
    is_unknown = rows >= 0
    parts = []
    for pieces in groups_of_equals(label_of_piece):
        nodes = np.unique(space.lagrange.dofs[:, pieces])
        if not is_unknown[nodes].all():
            continue
        indicator = np.zeros((1, 3, 1, len(quadrature.cell)))  # as the coefficients of a load
        indicator[0, 0] = mask_of(pieces, cut.piece_count)[quadrature.rows.owner]
        integrals = load_of(quadrature.functions, indicator, space.count)
        constant, mean = np.zeros((2, size))
        constant[rows[nodes]] = 1
        mean[rows[is_unknown]] = integrals[is_unknown] / integrals[nodes].sum()
        parts.append(Enclosure(constant, mean))
    return parts


def _is_free(matrix: csr_matrix, constant: Array, is_pressure: Array) -> bool:
    forces = matrix @ constant
    is_compressible = forces[is_pressure].any()
    return not is_compressible and np.abs(forces).max() <= NO_FORCE * (abs(matrix) @ constant).max()


def _warn_of_net_flow(b: Array, constant: Array, inner_flow: float) -> None:
    """If the boundary data make more flow in than out. Under a sliding lid, both are round-off."""
    net = (constant @ b).item()
    total = constant @ np.abs(b)
    if abs(net) > LEAK * total + ROUND_OFF * inner_flow:
        warn(
            f"The velocity is given all round an incompressible region, and {abs(net) / total:.0%} of the flow through "
            "its boundary does not balance. The solver spreads that over the region, as a source. Correct the boundary "
            "data, or leave an outlet out of dirichlet=."
        )
