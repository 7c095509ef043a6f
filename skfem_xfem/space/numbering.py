"""Which DOF weights which of a space's scalar functions, in each component."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..arrays import Array
from .shapes import Shapes


class Numbering:
    """A polynomial serves every component, with one DOF in each. They are interleaved, as in scikit-fem.

    An enriched function has one DOF, and one scalar function for each of its components.
    In a scalar space, DOFs and functions are the same.
    """

    def __init__(self, components: int, polynomials: int, has_component: Sequence[Array]) -> None:
        """`has_component` holds, block by block, a mask (component, enriched DOF) of what is not zero everywhere."""
        self.components = components
        self.polynomials = polynomials
        self.shape = (components,) if components > 1 else ()  # of a field's value at one point
        self._has_component = np.hstack([np.empty((components, 0), dtype=bool), *has_component])
        self.first_enriched = components * polynomials  # DOF
        self.size = self.first_enriched + self._has_component.shape[1]
        self.functions = polynomials + self._has_component.size

    @cached_property
    def table(self) -> Array:
        """The DOF of each (component, function), or -1."""
        table = np.full((self.components, self.functions), -1, dtype=np.int32)
        table[:, : self.polynomials] = np.arange(self.first_enriched).reshape(-1, self.components).T
        component, enriched = np.nonzero(self._has_component)
        function = self.polynomials + self.components * enriched + component
        table[component, function] = self.first_enriched + enriched
        return table

    def dofs_in_component(self, functions: Array, component: int) -> Array:
        dofs = self.table[component, functions]
        return dofs[dofs >= 0]

    def dofs_of(self, functions: Array) -> Array:
        """The sorted DOFs that weight these functions in any component."""
        dofs = self.table[:, functions]
        return np.unique(dofs[dofs >= 0])

    def check(self, y: Array) -> None:
        if np.shape(y) != (self.size,):
            raise ValueError(f"A coefficient vector of this basis has shape ({self.size},), not {np.shape(y)}.")

    def by_component(self, y: Array) -> Array:
        """The weights of the functions, of shape (*shape, function), in the field with coefficients `y`."""
        self.check(y)
        if not self.shape:
            return np.asarray(y)
        return np.append(y, 0)[self.table]  # -1 picks the zero

    def by_component_matrix(self) -> csr_matrix:
        """`by_component` as a matrix, whose rows run through the functions of each component in turn."""
        rows = np.flatnonzero(self.table >= 0)
        return csr_matrix((np.ones(len(rows)), (rows, self.table.flat[rows])), shape=(self.table.size, self.size))

    def evaluation_matrix(self, shapes: Shapes) -> coo_matrix:
        """From coefficients to the values at the shapes' points, ordered by component, point and row."""
        values = shapes.jets[:, 0]  # (slot, point, row)
        points = np.arange(self.components * values[0].size).reshape(self.components, 1, *values.shape[1:])
        dofs = self.table[:, shapes.dofs][:, :, None]  # (component, slot, 1, row)
        rows, columns, entries = np.broadcast_arrays(points, dofs, values)
        is_used = columns >= 0
        return coo_matrix((entries[is_used], (rows[is_used], columns[is_used])), shape=(points.size, self.size))

    def slot_dofs(self, functions: Array, polynomial_slots: int) -> Array:
        """From the `dofs` of `Shapes`, which number scalar functions, the DOFs (slot, row) of vector functions."""
        if not self.shape:
            return functions
        by_component = self.table[:, functions[:polynomial_slots]]  # (component, slot, row)
        polynomial = by_component.swapaxes(0, 1).reshape(self.components * polynomial_slots, -1)
        first_components = functions[polynomial_slots :: self.components]
        enriched = self.first_enriched + (first_components - self.polynomials) // self.components
        is_empty = first_components < self.polynomials
        return np.vstack([polynomial, np.where(is_empty, polynomial[0], enriched)])
