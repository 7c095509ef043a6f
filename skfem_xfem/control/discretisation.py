"""From the user's data to the optimality system."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, spmatrix
from skfem import BilinearForm, CellBasis

from ..arrays import Array, mask_of
from ..basis.cell_basis import EnrichedBasis
from ..basis.conversion import as_enriched, region_of
from ..geometry.selection import Selection, select_cells
from ..inputs import Data, as_coefficients
from ..linalg.multigrid import MIN_SIZE
from ..space.boundary_values import boundary_values
from ..space.coarsening import layout_of
from ..space.data import CellData, Datum
from ..space.matrices import load_vector, mass_matrix
from ..space.points import Points
from ..space.region import Region
from ..space.space import Space
from .coupled import SystemMatrices
from .law import Bounds
from .optimality import OptimalitySystem
from .quadrature.base import ControlQuadrature
from .quadrature.cells import CellQuadrature, Source
from .quadrature.facets import FacetQuadrature
from .state_equation import check_solvable, operator_matrix, warn_of_adjoint_modes
from .tracking import Tracking

NEGATIVE_WEIGHTS = (3, 7)  # the orders at which scikit-fem's rules have some


class ControlData(NamedTuple):
    """The arguments of `ControlProblem`, but for the basis and α."""

    target: Data | CellData
    source: Data | CellData
    lower: Data | CellData
    upper: Data | CellData
    boundary: Data
    operator: BilinearForm | spmatrix | None
    control_domain: Selection | None
    observation_domain: Selection | None
    sparsity: float
    control_boundary: Selection | None


class Discretisation(NamedTuple):
    system: OptimalitySystem
    tracking: Tracking
    lifting: Array  # the coefficients that are the boundary data on the fixed DOFs, and zero elsewhere


def control_basis(given: CellBasis) -> EnrichedBasis:
    """The basis, with a rule that makes the masses exact. Its weights are positive, which keeps the problem convex."""
    basis = as_enriched(given)
    region = region_of(basis)
    if region.space.components > 1 or not region.is_whole:
        raise ValueError("ControlProblem takes a scalar basis on the whole mesh; for subdomains, use control_domain.")
    order = max(region.order, 2 * basis.elem.maxdeg)
    if order in NEGATIVE_WEIGHTS:
        order += 1
    return basis if order == region.order else basis.with_intorder(order)


def discretise(basis: EnrichedBasis, data: ControlData) -> Discretisation:
    whole = region_of(basis)
    space = whole.space
    weight = whole.quadrature.weight
    bounds = Bounds(data.lower, data.upper, space)
    source = Datum(data.source, "source", space)
    target = Datum(data.target, "target", space)
    everywhere = Points(space, whole.quadrature.rows.owner, whole.quadrature.rows.local, whole.quadrature.shapes)
    source_values = source(everywhere)
    mass = mass_matrix(everywhere.shapes, space.count, weight)

    if data.observation_domain is None:
        tracking = Tracking(whole, everywhere, target)
        observation = mass
    else:
        tracking = Tracking(*_subdomain(whole, data.observation_domain, "observation_domain"), target)
        observation = tracking.mass()

    quadrature: ControlQuadrature
    if data.control_boundary is not None:
        quadrature = FacetQuadrature(space, data.control_boundary, bounds, whole.order)
    elif data.control_domain is not None:
        region, points = _subdomain(whole, data.control_domain, "control_domain")
        quadrature = CellQuadrature(region, points, bounds, Source(source, source(points)), mass=None)
    else:
        quadrature = CellQuadrature(whole, everywhere, bounds, Source(source, source_values), mass)

    # The Dirichlet data move to the right-hand sides.
    is_fixed = mask_of(space.dirichlet_dofs, space.count)
    free = np.flatnonzero(~is_fixed)
    lifting = _lifting(space, data.boundary, is_fixed)
    operator = operator_matrix(data.operator, basis)
    warn_of_adjoint_modes(space)
    state_load = load_vector(everywhere.shapes, space.count, source_values * weight) - operator @ lifting
    adjoint_load = observation @ lifting - tracking.load()

    matrices = _on_free_dofs(space, free, operator, observation, mass)
    system = OptimalitySystem(matrices, quadrature, data.sparsity, free, state_load[free], adjoint_load[free])
    return Discretisation(system, tracking, lifting)


def _on_free_dofs(
    space: Space, free: Array, operator: csr_matrix, observation: csr_matrix, mass: csr_matrix
) -> SystemMatrices:
    free_operator = operator[free][:, free]
    is_polynomial = free < space.lagrange.count
    check_solvable(free_operator, is_polynomial)
    free_mass = mass[free][:, free]
    free_observation = free_mass if observation is mass else observation[free][:, free]
    layout = layout_of(space, free) if space.degree > 1 and len(free) >= MIN_SIZE else None
    return SystemMatrices(free_operator, free_observation, free_mass, 1.0 * is_polynomial, layout)


def _subdomain(whole: Region, cells: Selection, name: str) -> tuple[Region, Points]:
    """A region, and the points of its quadrature."""
    cut = whole.space.cut
    region = Region(whole.space, whole.order, cut.pieces_of(np.unique(select_cells(cut.mesh, cells))))
    if not len(region.pieces):
        raise ValueError(f"{name} holds no cell; a function is tested at the cells' midpoints.")
    rows = region.quadrature.rows
    return region, Points(whole.space, rows.owner, rows.local)


def _lifting(space: Space, boundary: Data, is_fixed: Array) -> Array:
    prescribed = Datum(boundary, "boundary", space)
    if prescribed.is_by_cell:
        raise ValueError("boundary cannot be given by cell; give a number, a function or a coefficient vector.")
    if prescribed.coefficients is not None:
        return prescribed.coefficients * is_fixed
    values = boundary_values(space, space.cut.dirichlet_edges, boundary, "boundary")
    return as_coefficients(values, space.count, "boundary")
