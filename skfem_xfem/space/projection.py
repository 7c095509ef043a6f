"""The L² projection onto a space."""

import numpy as np
from scipy.sparse import block_diag

from ..arrays import Array
from ..linalg.direct import solve_direct
from .region import Quadrature
from .scalar_assembly import assemble_load, assemble_symmetric


def project(quadrature: Quadrature, values: Array, dofs: Array) -> Array:
    """The coefficients, zero but for `dofs`, that come nearest to `values` of shape (..., point, row)."""
    numbering, shapes, weight = quadrature.space.numbering, quadrature.shapes, quadrature.weight
    mass = assemble_symmetric(shapes, numbering.functions, mass=weight)
    loads = [assemble_load(shapes, numbering.functions, part * weight) for part in values.reshape(-1, *weight.shape)]
    load = np.concatenate(loads)
    if numbering.shape:
        gather = numbering.gather()
        mass, load = (gather.T @ block_diag([mass] * numbering.components) @ gather).tocsr(), gather.T @ load
    coefficients = np.zeros(numbering.size, dtype=values.dtype)
    coefficients[dofs] = solve_direct(mass[dofs][:, dofs], load[dofs])
    return coefficients
