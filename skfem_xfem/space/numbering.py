"""Which DOF weights which of a space's scalar functions, in each component."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..arrays import Array
from .shapes import Shapes


class Numbering:
    """A polynomial serves every component, with one DOF in each; they are interleaved, as in scikit-fem.

    An enriched function has one DOF, and one scalar function for each component, which is its *part* there.
    In a scalar space, DOFs and functions are the same.
    """

    def __init__(self, components: int, polynomials: int, has_part: Sequence[Array]) -> None:
        """`has_part` holds, block by block, a mask (component, enriched DOF) of the parts that are not zero."""
        self.components, self.polynomials = components, polynomials
        self.shape = (components,) if components > 1 else ()
        self._has_part = np.hstack([np.empty((components, 0), dtype=bool), *has_part])
        self.size = components * polynomials + self._has_part.shape[1]
        self.functions = polynomials + self._has_part.size

    @cached_property
    def table(self) -> Array:
        """The DOF of each (component, function), or -1."""
        table = np.full((self.components, self.functions), -1, dtype=np.int32)
        first_enriched = self.components * self.polynomials
        table[:, : self.polynomials] = np.arange(first_enriched).reshape(-1, self.components).T
        component, enriched = np.nonzero(self._has_part)
        table[component, self.polynomials + self.components * enriched + component] = first_enriched + enriched
        return table

    def dofs_of(self, functions: Array, component: int) -> Array:
        dofs = self.table[component, functions]
        return dofs[dofs >= 0]

    def check(self, y: Array) -> None:
        if np.shape(y) != (self.size,):
            raise ValueError(f"A coefficient vector of this basis has shape ({self.size},), not {np.shape(y)}.")

    def by_component(self, y: Array) -> Array:
        """The weights of the functions, of shape (*shape, function), in the field with coefficients `y`."""
        self.check(y)
        return np.append(y, 0)[self.table] if self.shape else np.asarray(y)

    def gather(self) -> csr_matrix:
        """`by_component` as a matrix, whose rows run through the functions of each component in turn."""
        rows = np.flatnonzero(self.table >= 0)
        return csr_matrix((np.ones(len(rows)), (rows, self.table.flat[rows])), shape=(self.table.size, self.size))

    def evaluation(self, shapes: Shapes) -> coo_matrix:
        """The matrix from coefficients to the values at the shapes' points, ordered by component, point and row."""
        values = shapes.jets[:, 0]
        points = np.arange(self.components * values[0].size).reshape(self.components, 1, *values.shape[1:])
        rows, columns, values = np.broadcast_arrays(points, self.table[:, shapes.dofs][:, :, None], values)
        used = columns >= 0
        return coo_matrix((values[used], (rows[used], columns[used])), shape=(points.size, self.size))

    def slot_dofs(self, functions: Array, plain: int) -> Array:
        """From `Shapes.dofs`, whose first `plain` slots are polynomials, the DOFs (slot, row) of vector functions."""
        if not self.shape:
            return functions
        polynomial = self.table[:, functions[:plain]].swapaxes(0, 1).reshape(self.components * plain, -1)
        first_part = functions[plain :: self.components]
        enriched = self.components * self.polynomials + (first_part - self.polynomials) // self.components
        return np.vstack([polynomial, np.where(first_part < self.polynomials, polynomial[0], enriched)])
