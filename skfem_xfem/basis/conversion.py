"""Get at the space behind any basis. The layers above use only this of a basis, beyond its public attributes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from skfem import CellBasis, Mapping, Mesh

from ..arrays import Array
from ..geometry.cells.kinds import KINDS
from ..geometry.plane import roundoff
from ..integration.plain import MAX_ORDER, plain_rule
from ..space.region import Region
from ..warning import warn
from .cell_basis import EnrichedBasis
from .mixed import MixedBasis
from .plain_basis import PlainBasis


class Field(NamedTuple):
    """The one field of a basis, or its velocity or its pressure."""

    region: Region
    dofs: Array | None  # the basis's numbers of the field's DOFs, unless they are the same


def fields_of(basis: CellBasis) -> list[Field]:
    """For callers that also take a Taylor–Hood basis."""
    if not isinstance(basis, MixedBasis):
        return [Field(region_of(basis), dofs=None)]
    return [Field(region_of(part), dofs) for part, dofs in zip(basis.split_bases(), basis.dofs.of_fields, strict=True)]


def region_of(basis: CellBasis) -> Region:
    """The space, pieces and quadrature behind an enriched or stock basis."""
    return as_enriched(basis)._region


def as_enriched(basis: CellBasis) -> EnrichedBasis:
    """A stock basis becomes one with the same DOFs and a Dirichlet boundary."""
    if isinstance(basis, MixedBasis):
        raise TypeError("A Taylor–Hood basis holds two fields, and this takes one; see basis.split(y) for each.")
    if isinstance(basis, EnrichedBasis):
        basis._space.cut.cells.warn_if_moved()
        return basis
    if isinstance(basis, PlainBasis) and isinstance(basis.host, EnrichedBasis):
        converted = EnrichedBasis(basis.mesh, basis.elem, intorder=fields_of(basis.host)[0].region.order)
        return converted.with_elements(np.unique(basis.tind))
    if type(basis) is not CellBasis:
        raise TypeError(f"Expected a basis from enrich, or a stock Basis, not {type(basis).__name__}.")
    return _from_stock(basis)


def _from_stock(basis: CellBasis) -> EnrichedBasis:
    order = _order_of_rule(basis)
    converted = EnrichedBasis(_mapped_mesh(basis), basis.elem, intorder=order)
    is_kept = {
        "quadrature": order is not None,
        "mapping": _is_same_mapping(basis.mapping, converted.mapping, converted.mesh),
        "dofs": np.array_equal(basis.dofs.element_dofs, converted.dofs.stock.element_dofs),
    }
    for argument in (name for name in is_kept if not is_kept[name]):
        warn(f"The stock basis's own {argument}= is ignored here, in favour of the default for its mesh and element.")
    return converted if basis.tind is None else converted.with_elements(basis.tind)


def _order_of_rule(basis: CellBasis) -> int | None:
    """None if the basis has a rule of the user's own."""
    for order in range(2, MAX_ORDER + 1):
        if all(map(np.array_equal, plain_rule(order, basis.mesh.refdom), basis.quadrature)):
            return order
    return None


def _mapped_mesh(basis: CellBasis) -> Mesh:
    """A stock basis takes the shape of its cells from its mapping, which may be that of a moved copy of its mesh."""
    mesh = basis.mesh
    moved = getattr(basis.mapping, "mesh", mesh)
    if moved is mesh or moved.elem not in KINDS or not np.array_equal(moved.t, mesh.t):
        return mesh
    return replace(moved, _boundaries=mesh.boundaries, _subdomains=mesh.subdomains)


def _is_same_mapping(first: Mapping, second: Mapping, mesh: Mesh) -> bool:
    """Compare them at the vertices of the cells and at the middles of their facets."""
    vertices = mesh.refdom.p
    points = np.hstack([vertices, (vertices + np.roll(vertices, 1, axis=1)) / 2])
    return np.allclose(first.F(points), second.F(points), rtol=0, atol=8 * roundoff(mesh.p))
