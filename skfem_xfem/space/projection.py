"""The L² projection onto a space."""

import numpy as np
from scipy.sparse import block_diag

from ..arrays import Array
from ..linalg.direct import solve_direct
from .matrices import load_vector, mass_matrix
from .region import Quadrature


def project(quadrature: Quadrature, values: Array, dofs: Array) -> Array:
    """The coefficients, zero but for `dofs`, that come nearest to `values` of shape (..., point, row)."""
    numbering = quadrature.space.numbering
    shapes = quadrature.shapes
    weight = quadrature.weight
    mass = mass_matrix(shapes, numbering.functions, weight)
    components = values.reshape(-1, *weight.shape)
    load = np.concatenate([load_vector(shapes, numbering.functions, component * weight) for component in components])
    if numbering.components > 1:
        by_component = numbering.by_component_matrix()
        mass = (by_component.T @ block_diag([mass] * numbering.components) @ by_component).tocsr()
        load = by_component.T @ load
    coefficients = np.zeros(numbering.size, dtype=values.dtype)
    coefficients[dofs] = solve_direct(mass[dofs][:, dofs], load[dofs])
    return coefficients
