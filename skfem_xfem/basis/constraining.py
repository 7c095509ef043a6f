"""A system with its conditions imposed, in the shape that ``skfem.solve`` expands again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, issparse, spmatrix

from ..arrays import Array
from ..linalg.constraints import Constraints


class ConstrainedSystem(NamedTuple):
    matrix: csr_matrix
    load: Array | csr_matrix
    prescribed: Array
    expansion: tuple[Array, Callable[[Array], Array]]  # `solve` adds the function's result to these entries


def constrained_system(
    constraints: Constraints, matrix: spmatrix, load: Array | spmatrix | None, x: Array | None
) -> ConstrainedSystem:
    size = constraints.size
    matrix = checked_matrix(matrix, size, "A")
    prescribed = constraints.held_part(checked_vector(x, size, "x"))
    expansion = constraints.expansion
    if issparse(load):
        reduced_load = constraints.reduced(checked_matrix(load, size, "b"))
    else:
        reduced_load = expansion.T @ (checked_vector(load, size, "b") - matrix @ prescribed)
    prescribed = prescribed.astype(np.result_type(prescribed, matrix.dtype, reduced_load.dtype))
    return ConstrainedSystem(constraints.reduced(matrix), reduced_load, prescribed, (np.arange(size), expansion.dot))


def checked_matrix(matrix: spmatrix, size: int, name: str) -> csr_matrix:
    if not issparse(matrix) or matrix.shape != (size, size):
        raise ValueError(f"{name} must be a sparse matrix of shape ({size}, {size}), as assembled on this basis.")
    return csr_matrix(matrix)


def checked_vector(given: object, size: int, name: str) -> Array:
    """None stands for zero."""
    vector = np.zeros(size) if given is None else np.asarray(given)
    if vector.shape != (size,) or vector.dtype.kind not in "fiuc":
        raise ValueError(f"{name} must be a vector of {size} numbers, one for each DOF of this basis.")
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} holds NaN or infinite entries; check the data that it was made from.")
    return vector.astype(np.result_type(vector, float), copy=False)
